"""What `outcome_json` and `event_json` hold. Tables store these keys: only add.

An element is its kind and its index, as `Element` has them. Most outcomes have no details.
"""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solver.cascade.results import Spread
from solver.dynamics.results import FAULT_X_PU, Disturbance, SimulationResult
from solver.remedy.results import CorrectiveAction, EventResult
from solver.security.results import IslandCheck

_DECIMALS = 6
_OF_LIMITS = (
    *("violations", "rocof_hz_s", "loading_pct", "loading_branch"),
    *("vmin_pu", "vmin_bus", "vmax_pu", "vmax_bus"),
)
"""The fields of `IslandCheck` that say which limits an island breaks, where, and by how much."""


def outcome_json(outcome: SimulationResult, more: Mapping[str, Any]) -> str:
    """An outcome's trips, near miss and failed criteria, with `more` on what follows it."""
    details: dict[str, Any] = {
        "trips": [_flat(trip) for trip in outcome.trips],
        "near_miss": outcome.near_miss and _flat(outcome.near_miss),
        "failed_criteria": [_flat(each) for each in outcome.failed_criteria],
    }
    return _as_json({key: value for key, value in (details | dict(more)).items() if value})


def spread_details(spread: Spread | None) -> dict[str, Any]:
    """The key of the cascade that follows an outcome."""
    if spread is None:
        return {}
    return {"cascade": _flat(spread) | {"trips": [_flat(trip) for trip in spread.trips]}}


def sequel_details(result: EventResult | CorrectiveAction) -> dict[str, Any]:
    """The keys of all that follows an outcome: a cascade, broken limits, and trials elsewhere."""
    islands = result.check.islands if result.check else ()
    details = spread_details(result.spread)
    details["insecure_islands"] = [_limits(each) for each in islands if each.violations]
    if isinstance(result, CorrectiveAction) and result.works_elsewhere is not None:
        details["elsewhere"] = {"latest_s": result.elsewhere_latest_s}
    return details


def _limits(island: IslandCheck) -> dict[str, Any]:
    """An island's violations, with the figures that it has for them."""
    figures = {name: np.asarray(getattr(island, name)).item() for name in _OF_LIMITS}
    return {name: value for name, value in figures.items() if not math.isnan(value)}


def event_json(event: Disturbance) -> str:
    """What an event's fault has beyond its bus: any clearing time of its own, and the rest."""
    own_s = event.outage.fault.clearing_s
    details = {key: value for key, value in fault_details(event).items() if value}
    return _as_json(details if own_s is None else details | {"clearing_s": own_s})


def fault_details(event: Disturbance) -> dict[str, Any]:
    """The impedance of a fault that is not bolted, and the time of a stuck breaker."""
    x_pu = event.impedance_pu.imag
    return {
        "fault_r_pu": event.impedance_pu.real,
        "fault_x_pu": x_pu if x_pu > FAULT_X_PU else 0.0,
        "stuck_breaker_s": event.stuck_s,
    }


def read_details(text: Any) -> dict[str, Any]:
    """The keys of either variable. An older table has none."""
    return json.loads(str(text)) if text else {}


def clearing_times(part: Mapping[str, np.ndarray], by_row: Sequence[float]) -> np.ndarray:
    """By scenario and event: its own clearing time if it has one, and else that of its row."""
    times_s = np.broadcast_to(np.array(by_row)[:, None], part["event_verdict"].shape).copy()
    if "event_json" in part:
        for at in zip(*np.nonzero(part["event_json"]), strict=True):
            times_s[at] = read_details(part["event_json"][at]).get("clearing_s", times_s[at])
    return times_s


def _flat(record: Any) -> dict[str, Any]:
    """A named tuple's fields, with those of a relay's name among them, and rounded numbers."""
    fields = record._asdict()
    if "name" in fields:
        fields |= fields.pop("name")._asdict()
    return {
        key: round(value, _DECIMALS) if isinstance(value, float) else value
        for key, value in fields.items()
    }


def _as_json(details: dict[str, Any]) -> str:
    """The details as compact JSON; an empty text if there are none."""
    return json.dumps(details, separators=(",", ":")) if details else ""
