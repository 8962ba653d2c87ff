"""Precompute where to split a power grid, and look it up.

`screen` fills a table, `open_table` opens one, and `plan` solves a single scenario. The names
below are the whole public API. They load on first use, so that a query never imports the solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from screening.answer import Answer, Island, Match, Plan
    from screening.errors import InputError, IslandingError, RunError
    from screening.lookup import Table, open_table
    from screening.run import screen
    from screening.single import plan

__version__ = "0.1.0"
__all__ = [
    "Answer",
    "InputError",
    "Island",
    "IslandingError",
    "Match",
    "Plan",
    "RunError",
    "Table",
    "open_table",
    "plan",
    "screen",
]

_MODULES = {
    **dict.fromkeys(("Answer", "Island", "Match", "Plan"), "answer"),
    **dict.fromkeys(("InputError", "IslandingError", "RunError"), "errors"),
    **{"Table": "lookup", "open_table": "lookup", "plan": "single", "screen": "run"},
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'screening' has no attribute {name!r}")
    return getattr(import_module(f"screening.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
