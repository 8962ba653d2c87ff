"""Precompute where to split a power grid, and look it up.

`check` says what is made of a case's files. `screen` fills a table, `arm` finds its few schemes,
`open_table` opens one, and `assess` rechecks it at a snapshot. `plan` solves a single scenario, and
`simulate` runs one event in time. The names below are the whole public API. They load on first use,
so that a query never imports the solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from screening.installation import __version__ as __version__
from screening.installation import require as _require

if TYPE_CHECKING:
    from screening.api.answer import Answer
    from screening.api.simulation import Simulation
    from screening.api.table import Table, open_table, verify
    from screening.errors import InputError, IslandingError, RunError
    from screening.results.data import (
        Cascade,
        CascadeRemedy,
        Event,
        Island,
        IslandOutcome,
        Match,
        Order,
        Outcome,
        OverloadTrip,
        Plan,
        Redispatch,
        Remedy,
    )
    from screening.signatures import arm, assess, check, plan, screen, simulate

__all__ = [
    "Answer",
    "Cascade",
    "CascadeRemedy",
    "Event",
    "InputError",
    "Island",
    "IslandOutcome",
    "IslandingError",
    "Match",
    "Order",
    "Outcome",
    "OverloadTrip",
    "Plan",
    "Redispatch",
    "Remedy",
    "RunError",
    "Simulation",
    "Table",
    "arm",
    "assess",
    "check",
    "open_table",
    "plan",
    "screen",
    "simulate",
    "verify",
]

_MODULE_OF = {
    "Answer": "api.answer",
    "Cascade": "results.data",
    "CascadeRemedy": "results.data",
    "Event": "results.data",
    "InputError": "errors",
    "Island": "results.data",
    "IslandOutcome": "results.data",
    "IslandingError": "errors",
    "Match": "results.data",
    "Order": "results.data",
    "Outcome": "results.data",
    "OverloadTrip": "results.data",
    "Plan": "results.data",
    "Redispatch": "results.data",
    "Remedy": "results.data",
    "RunError": "errors",
    "Simulation": "api.simulation",
    "Table": "api.table",
    "arm": "workflows.arming.arm",
    "assess": "workflows.assess",
    "check": "workflows.check",
    "open_table": "api.table",
    "plan": "workflows.plan",
    "screen": "workflows.screen",
    "simulate": "workflows.simulate",
    "verify": "api.table",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'screening' has no attribute {name!r}")
    module = _MODULE_OF[name]
    _require("solver", "scenarios")
    if module.startswith("workflows"):
        _require("cluster")
    return getattr(import_module(f"screening.{module}"), name)


def __dir__() -> list[str]:
    return __all__
