"""The errors of the public API."""

from solver.errors import InputError, IslandingError

__all__ = ["InputError", "IslandingError", "RunError"]


class RunError(IslandingError):
    """A run stopped before its table was complete. What it stored is kept, and can be resumed."""
