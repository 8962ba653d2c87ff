"""The worst scenarios."""

import heapq
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from screening.analysis.cascade_statistics import (
    cascade_record,
    has_cascades,
    lost_as_ordered_mw,
)
from screening.analysis.event_statistics import (
    BEYOND_ANY_FIGURE,
    BY_URGENCY,
    event_record,
    has_events,
    is_unsolved,
    urgency,
)
from screening.analysis.scan import Part, Records, check_top, scenario_name
from screening.analysis.survey import Survey
from screening.results.plain import SOME_MW, plain, secure_or_none, violation_names
from screening.results.schemes import SchemeOrders
from screening.table.format.schema import CRITICAL_CLEARING
from solver.errors import InputError, did_you_mean
from solver.results import Status
from solver.security.results import NOT_CHECKED, Security, is_insecure, security_of

_NUMBERS = ("lost_before_mw", "load_shed_mw", "rocof_hz_s", "imbalance_mw", "branches_opened")

# A ranking is one number, in which each criterion is too small to outweigh the one before it.
_NO_PLAN = max(Security) + 1
_WORSE_THAN_ANY_PLAN = 2 * (_NO_PLAN + 1)
_UNSOLVED_PLAN = _WORSE_THAN_ANY_PLAN + 1
"""Added where there is no plan, so that a failure is not hidden below the cascades."""
_HALF_WAY_MW = 100
"""The harm that `_below_one` maps to a half."""
_COLLAPSE_MW = 1e3
"""In an event, a steady state that collapses counts as this much more load lost."""
_TIE_BREAK_MW = 1e-3
"""The most that an insecure steady state, or a short deadline, adds to the load lost."""
_STEADY_STATE_WEIGHT = 1e-9
_UNSOLVED = 10 * BEYOND_ANY_FIGURE
"""A scenario that could not be simulated is as bad as any."""


def badness(part: Part) -> np.ndarray:
    """By scenario, one number to rank by: of its worst event, its cascade, or else its plan."""
    if "verdict" in part:
        return _event_badness(part) + _STEADY_STATE_WEIGHT * _plan_badness(part)
    if "spreads" in part:
        return _cascade_badness(part)
    return _plan_badness(part)


def _cascade_badness(part: Part) -> np.ndarray:
    """An outage that spreads is worse than any that has a plan, and ranks by what it will lose."""
    harm_mw = np.nan_to_num(lost_as_ordered_mw(part).astype(float))
    harm_mw += np.nan_to_num(_TIE_BREAK_MW / (1 + part["cascade_remedy_latest_s"]))
    of_cascade = _WORSE_THAN_ANY_PLAN + _below_one(harm_mw)
    of_plan = _plan_badness(part) + _UNSOLVED_PLAN * (part["branches_opened"] < 0)
    return np.where(part["spreads"], of_cascade, of_plan)


def _lost_in_cascade_mw(part: Part) -> np.ndarray:
    """By scenario, the load that its cascade loses with no action; -1 if nothing spreads."""
    unknown_or_none = np.where(part["cascade_verdict"] < 0, np.nan, -1.0)
    return np.where(part["spreads"], part["cascade_load_lost_mw"], unknown_or_none)


def _plan_badness(part: Part) -> np.ndarray:
    """No plan is worst, and then the grades of `Security`.

    Within each a collapse comes first, then the load lost before and by the split, and then RoCoF
    or, for plans that were not checked, imbalance.
    """
    codes, which = np.unique(part["violations"], return_inverse=True)
    grade = np.array([security_of(code) for code in codes.tolist()])[which]
    grade[part["branches_opened"] < 0] = _NO_PLAN
    lost_mw = np.nan_to_num(part["lost_before_mw"]) + np.nan_to_num(part["load_shed_mw"])
    strain = np.where(part["violations"] == NOT_CHECKED, part["imbalance_mw"], part["rocof_hz_s"])
    strain = np.nan_to_num(strain.astype(float))
    harm_mw = lost_mw.round(1) + SOME_MW * strain / (strain + 1)
    return 2 * grade + (part["status"] == Status.COLLAPSE) + _below_one(harm_mw)


def _event_badness(part: Part) -> np.ndarray:
    """The worst event's verdict, and within it the load lost, insecurity and the deadline."""
    # Both count the load that the outage cuts off, so they are not added.
    harm_mw = np.nan_to_num(np.fmax(part["load_lost_mw"].astype(float), part["lost_before_mw"]))
    harm_mw += _COLLAPSE_MW * ((part["status"] == Status.COLLAPSE) | part["may_collapse"])
    harm_mw += _TIE_BREAK_MW * is_insecure(part["event_violations"])
    harm_mw += np.nan_to_num(_TIE_BREAK_MW / (1 + part["latest_s"]))
    measure = np.where(part["verdict"] < 0, 0, part["verdict"] + _below_one(harm_mw))
    return np.where(is_unsolved(part), _UNSOLVED, measure)


def _below_one(harm_mw: np.ndarray) -> np.ndarray:
    """Any amount, mapped to between 0 and 1 in the same order."""
    return harm_mw / (harm_mw + _HALF_WAY_MW)


def _urgency(by: str, part: Part) -> np.ndarray:
    """By scenario, how its worst event ranks by one of `BY_URGENCY`."""
    return np.where(is_unsolved(part), _UNSOLVED, urgency(part, by))


_MEASURES: dict[str, Callable[[Part], np.ndarray]] = {
    "shed": lambda part: part["load_shed_mw"],
    "lost": lambda part: part["lost_before_mw"] + part["load_shed_mw"],
    "rocof": lambda part: part["rocof_hz_s"],
    "verdict": badness,
    "cascade": _lost_in_cascade_mw,
    "imbalance": lambda part: part["imbalance_mw"],
    **{by: partial(_urgency, by) for by in BY_URGENCY},
}


def worst(survey: Survey, by: str, top: int) -> Records:
    """The `top` worst scenarios by one measure, as plain data."""
    check_top(top)
    by = {"frequency": "rocof"}.get(by, by)
    _check_measure(survey, by)
    kept: list[tuple[float, dict[str, Any]]] = []
    for part in survey.summaries(by):
        # No value is worse than any value: there is no plan, or an island has no solution.
        measure = np.nan_to_num(_MEASURES[by](part), nan=np.inf)
        for at in np.argsort(-measure, kind="stable")[:top]:
            kept.append((measure[at], scalars_of(part, at)))
        kept = heapq.nlargest(top, kept, key=lambda each: each[0])
    return [record_of(survey, values) for _, values in kept]


def soonest_deadline(survey: Survey) -> tuple[float, dict[str, str]] | None:
    """The shortest deadline of any event, with its scenario's names; None if none has one."""
    found = []
    for part in survey.summaries():
        if not np.isnan(part["soonest_s"]).all():
            at = np.nanargmin(part["soonest_s"])
            found.append((plain(part["soonest_s"][at]), part["load"][at], part["outage"][at]))
    if not found:
        return None
    latest_s, load, outage = min(found)
    return latest_s, scenario_name(survey.store, load, outage)


def _check_measure(survey: Survey, by: str) -> None:
    """Refuse a measure that is unknown, or that this table does not have."""
    if by not in _MEASURES:
        hint = did_you_mean(by, _MEASURES)
        raise InputError(f"by cannot be {by}: it is one of {', '.join(_MEASURES)}{hint}")
    if by in ("shed", "lost", "rocof") and not survey.checked:
        raise InputError(f"this table's plans were not checked, so it has no {by}; use imbalance")
    if by == "cascade" and not has_cascades(survey.store):
        raise InputError("this table has no cascades; screen it anew with --cascade overload")
    if by == "cct" and CRITICAL_CLEARING.name not in survey.store.arrays:
        raise InputError("this table has no critical clearing times; screen it anew with --cct")
    if by in BY_URGENCY and not has_events(survey.store):
        raise InputError(f"this table has no events, so it has no {by}; screen with --clearing")


def scalars_of(part: Part, at: int) -> dict[str, Any]:
    """One scenario's values, of the variables that have just one."""
    return {name: values[at] for name, values in part.items() if values.ndim == 1}


def record_of(survey: Survey, values: dict[str, Any]) -> dict[str, Any]:
    """One scenario's summary as plain data."""
    record = {
        **scenario_name(survey.store, values["load"], values["outage"]),
        "status": Status(values["status"]).name.lower(),
        "secure": secure_or_none(values["violations"]),
        "violations": violation_names(values["violations"]),
        **{name: plain(values[name]) for name in _NUMBERS},
    }
    if values.get("is_covered"):
        scenario = {axis: values[axis][None] for axis in ("load", "outage")}
        [text] = survey.read_armed("orders_json", scenario)
        plan = SchemeOrders.from_json(text).plan
        assert plan
        record["scheme"] = plan.name
        record["imbalance_mw"] = plan.imbalance_mw
        record["branches_opened"] = len(plan.cut)
    if "cascade_verdict" in values:
        record["cascade"] = cascade_record(values)
    if "verdict" in values:
        record["event"] = event_record(values)
    return record
