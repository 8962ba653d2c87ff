"""The errors of the public API."""

from solver.errors import InputError, IslandingError

__all__ = ["InputError", "IslandingError", "RunError"]


class RunError(IslandingError):
    """A run stopped before its table was complete. What it stored is kept, and can be resumed."""


class DamageError(InputError):
    """A table's file is not as it was written. `key` names the file."""

    def __init__(self, table: str, key: str, fault: str) -> None:
        super().__init__(table, key, fault)
        self.table, self.key, self.fault = table, key, fault

    def __str__(self) -> str:
        return (
            f"{self.table} is damaged at {self.key}: {self.fault}. "
            "To repair it, run the screen command that made it again"
        )
