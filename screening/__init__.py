"""Precompute where to split a power grid, and look it up.

`screen` fills a table, `arm` finds its few schemes, `open_table` opens one, `plan` solves a single
scenario, and `simulate` runs one event in time. The names below are the whole public API. They load
on first use, so that a query never imports the solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from screening.installation import __version__ as __version__
from screening.installation import require as _require

if TYPE_CHECKING:
    from screening.answers.data import Event, Island, IslandOutcome, Match, Outcome, Plan, Remedy
    from screening.errors import InputError, IslandingError, RunError
    from screening.faces.answer import Answer
    from screening.faces.simulation import Simulation
    from screening.faces.table import Table, open_table, verify
    from screening.running.arming.arm import arm
    from screening.running.plan import plan
    from screening.running.screen import screen
    from screening.running.simulate import simulate

__all__ = [
    "Answer",
    "Event",
    "InputError",
    "Island",
    "IslandOutcome",
    "IslandingError",
    "Match",
    "Outcome",
    "Plan",
    "Remedy",
    "RunError",
    "Simulation",
    "Table",
    "arm",
    "open_table",
    "plan",
    "screen",
    "simulate",
    "verify",
]

_MODULES = {
    **dict.fromkeys(
        ("Event", "Island", "IslandOutcome", "Match", "Outcome", "Plan", "Remedy"), "answers.data"
    ),
    **dict.fromkeys(("InputError", "IslandingError", "RunError"), "errors"),
    **dict.fromkeys(("Table", "open_table", "verify"), "faces.table"),
    "Answer": "faces.answer",
    "Simulation": "faces.simulation",
    "simulate": "running.simulate",
    "arm": "running.arming.arm",
    "plan": "running.plan",
    "screen": "running.screen",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'screening' has no attribute {name!r}")
    _require("solver", "scenarios")
    if _MODULES[name].startswith("running"):
        _require("cluster")
    return getattr(import_module(f"screening.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
