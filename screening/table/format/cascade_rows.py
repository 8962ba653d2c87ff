"""A cascade as the table's variables. `cascade_json` has all that an answer needs, by index."""

import json
from typing import Any

import numpy as np

from screening.table.format.event_rows import outcome_values
from screening.table.format.outcome_details import sequel_details
from solver.dynamics.results import Failure, SimulationResult
from solver.grid.equipment import Grid
from solver.remedy.results import CascadeResult, CorrectiveAction


def cascade_values(cascade: CascadeResult, grid: Grid) -> dict[str, Any]:
    """By variable, one scenario's values. Where nothing spreads, that is only two numbers."""
    spread = cascade.spread
    values: dict[str, Any] = {
        "cascade_verdict": cascade.verdict,
        "cascade_load_lost_mw": spread.load_lost_mw,
    }
    if not spread.needs_action:
        return values
    trip_s = np.full(len(grid.branches), np.nan)
    for trip in spread.trips:
        trip_s[trip.branch] = trip.time_s
    values["cascade_trip_s"] = trip_s
    values["cascade_json"] = json.dumps(_details(cascade, grid), separators=(",", ":"))
    if remedy := cascade.remedy:
        opened = np.zeros(len(grid.branches), np.int8)
        opened[list(remedy.actions.branches)] = 1
        values["cascade_remedy_cut"] = opened
        values["cascade_remedy_load_lost_mw"] = remedy.outcome.load_lost_mw
        values["cascade_remedy_latest_s"] = remedy.latest_s
    return values


def _details(cascade: CascadeResult, grid: Grid) -> dict[str, Any]:
    """What `cascade_json` holds. Tables store these keys: only add."""
    return {
        "trips": [trip._asdict() for trip in cascade.spread.trips],
        "collapses": cascade.spread.collapses,
        "time_to_act_s": cascade.spread.time_to_act_s,
        "swings": _swings(cascade.unaided),
        "redispatch": cascade.redispatch._asdict() if cascade.redispatch else None,
        "remedy": remedy_details(cascade.remedy, grid) if cascade.remedy else None,
        "caveats": cascade.caveats._asdict() if cascade.caveats else None,
        "failure": cascade.failure,
        "why_no_remedy": cascade.why_no_remedy,
    }


def _swings(unaided: SimulationResult | None) -> dict[str, Any] | None:
    """What the outage's own swings do, with no action; None if that is not known."""
    if unaided is None or unaided.failures & Failure.UNKNOWN:
        return None
    return {"survives": unaided.works, "relay_shed_mw": float(unaided.relay_shed_mw)}


def remedy_details(remedy: CorrectiveAction, grid: Grid) -> dict[str, Any]:
    """A cascade's remedy as plain data: its actions, its steady state and its simulation."""
    assert remedy.check
    set_points = []
    for state in filter(None, remedy.check.states):
        for unit in np.flatnonzero(state.running).tolist():
            vm_pu = abs(state.voltage[grid.generators.bus[unit]])
            set_points.append([unit, round(float(state.gen_mw[unit]), 4), round(float(vm_pu), 8)])
    outcome = outcome_values(remedy.outcome, grid, sequel_details(remedy))
    return {
        "cut": remedy.actions.branches,
        "tripped": remedy.actions.generators,
        "shed_mw": remedy.actions.shed_mw,
        "blocked": remedy.actions.blocked,
        "set_points": sorted(set_points),
        "violations": remedy.check.violations,
        "earliest_s": remedy.earliest_s,
        "latest_s": remedy.latest_s,
        "lost_if_late_mw": remedy.lost_if_late_mw,
        "outcome": {name: _without_nan(values) for name, values in outcome.items()},
    }


def _without_nan(values: np.ndarray | str) -> Any:
    """A number or a list of them, with None for NaN, which JSON lacks. A text stays."""
    if isinstance(values, str):
        return values
    return np.ma.masked_array(values, np.isnan(values)).tolist()
