"""The events of a table's scenarios, in a few numbers each."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from screening.analysis.scan import Part
from screening.results.order import severity
from screening.results.plain import plain, violation_names
from screening.results.schemes import SchemeOrders
from screening.table.format.outcome_details import clearing_times
from screening.table.format.schema import CRITICAL_CLEARING, OUTCOME, RESPONSES
from screening.table.storage.store import Store
from solver.remedy.results import Verdict
from solver.results import Status
from solver.security.results import Violation, is_insecure

TO_COUNT = ("event_verdict", "event_violations", "remedy_violations", "outcome_load_lost_mw")
"""The variables that counting events needs."""
TO_RANK = (
    *(*TO_COUNT, "event_fault_bus", "remedy_latest_s", "outcome_nadir_hz", "event_json"),
    CRITICAL_CLEARING.name,
)
"""The variables that ranking them needs."""
BY_URGENCY = ("deadline", "nadir", "cct")
"""The measures that only events have."""

_UNAIDED = RESPONSES.index("unaided")
_REMEDY = RESPONSES.index("remedy")


def has_events(store: Store) -> bool:
    """Whether the table was screened with clearing times."""
    return "event_verdict" in store.arrays


def outcome_of(part: Part, name: str) -> np.ndarray:
    """By event, one figure of its outcome: with its remedy if it has one, and else unaided."""
    values = part[OUTCOME + name]
    is_remedied = part["event_verdict"] == Verdict.REMEDIED
    return np.where(is_remedied, values[..., _REMEDY], values[..., _UNAIDED])


def is_survived(verdict: np.ndarray) -> np.ndarray:
    """Where the grid comes through, unaided or with a remedy. Only then are its figures final."""
    return (verdict == Verdict.NO_SPLIT_NEEDED) | (verdict == Verdict.REMEDIED)


def final_violations(part: Part) -> np.ndarray:
    """By event, the violations of the steady state that it ends in. Only one of two is stored."""
    return np.maximum(part["event_violations"], part["remedy_violations"])


def has_no_solution(violations: np.ndarray) -> np.ndarray:
    """Where a steady state was checked, and has no power flow."""
    return is_insecure(violations) & (violations & Violation.NO_SOLUTION != 0)


def is_unsolved(part: Part) -> np.ndarray:
    """By scenario, given its worst event: whether a failure kept it from being simulated."""
    return (part["verdict"] < 0) & (part["status"] >= Status.NO_PLAN)


def events_as_ordered(
    part: Part, clearing_s: list[float], schemes: Mapping[int, SchemeOrders]
) -> Part:
    """By scenario and event, the figures of the order that a query gives.

    `schemes` has the armed orders, by the scenario's position in the part.
    """
    verdict = part["event_verdict"]
    by_fault_case = {
        "verdict": verdict,
        "event_violations": final_violations(part),
        "fault_bus": part["event_fault_bus"],
        "clearing_s": clearing_times(part, clearing_s),
        "latest_s": part["remedy_latest_s"],
        "load_lost_mw": outcome_of(part, "load_lost_mw"),
        "nadir_hz": outcome_of(part, "nadir_hz"),
        "critical_clearing_s": part.get(CRITICAL_CLEARING.name, np.full(verdict.shape, np.nan)),
        "event_scheme": np.full(verdict.shape, None),
    }
    events = {name: each.reshape(len(verdict), -1).copy() for name, each in by_fault_case.items()}
    for scenario, orders in schemes.items():
        stored = np.flatnonzero(events["verdict"][scenario] >= 0)
        for position, remedy in orders.remedies.items():
            at = scenario, stored[position]
            events["verdict"][at] = Verdict.REMEDIED
            events["event_violations"][at] = sum(Violation[v.upper()] for v in remedy.violations)
            events["latest_s"][at] = remedy.latest_s
            events["load_lost_mw"][at] = remedy.outcome.load_lost_mw
            events["nadir_hz"][at] = remedy.outcome.nadir_hz
            events["event_scheme"][at] = remedy.name
    return events


def worst_events(events: Part, by: str) -> Part:
    """By scenario, the event that is worst by one of `BY_URGENCY`, or else by its severity.

    With it come the soonest deadline, the most load lost and any insecurity or collapse among all.
    """
    insecure = is_insecure(events["event_violations"])
    if by in BY_URGENCY:
        worst = urgency(events, by).argmax(axis=1)
    else:
        keys = severity(
            verdict=events["verdict"],
            load_lost_mw=np.nan_to_num(events["load_lost_mw"]),
            insecure=insecure,
            latest_s=np.nan_to_num(events["latest_s"]),
            clearing_s=events["clearing_s"],
        )
        # Among equals the first is taken, as an answer does.
        position = np.broadcast_to(np.arange(insecure.shape[1]), insecure.shape)
        worst = np.lexsort((-position, *keys[::-1]))[:, -1]

    survived = is_survived(events["verdict"])
    events = events | {
        name: np.where(survived, events[name], np.nan) for name in ("load_lost_mw", "nadir_hz")
    }
    scenarios = np.arange(len(worst))
    return {name: values[scenarios, worst] for name, values in events.items()} | {
        "soonest_s": np.fmin.reduce(events["latest_s"], axis=1),
        "most_lost_mw": np.fmax.reduce(events["load_lost_mw"], axis=1),
        "any_insecure": insecure.any(axis=1),
        "may_collapse": np.any(has_no_solution(events["event_violations"]), axis=1),
    }


BEYOND_ANY_FIGURE = 1e9
"""More than any time in seconds or any frequency."""


def urgency(events: Part, by: str) -> np.ndarray:
    """A number to rank events by one of `BY_URGENCY`. But for `cct`, failures come first."""
    verdict = events["verdict"]
    if by == "cct":
        return np.where(events["critical_clearing_s"] >= 0, -events["critical_clearing_s"], -np.inf)
    if by == "nadir":
        figure = -events["nadir_hz"]
    else:
        figure = np.where(verdict == Verdict.REMEDIED, -events["latest_s"], -BEYOND_ANY_FIGURE)
    measure = np.where(is_survived(verdict), figure, verdict * BEYOND_ANY_FIGURE)
    return np.where(verdict < 0, -np.inf, measure)


def event_record(values: dict[str, Any]) -> dict[str, Any] | None:
    """A scenario's worst event as plain data, or None if it has no event."""
    if values["verdict"] < 0:
        return None
    figures = ("fault_bus", "clearing_s", "latest_s", "load_lost_mw", "nadir_hz")
    return {
        "verdict": Verdict(values["verdict"]).name.lower(),
        "violations": violation_names(values["event_violations"]),
        **{name: plain(values[name]) for name in figures},
        "scheme": values["event_scheme"],
        "critical_clearing_s": plain(values["critical_clearing_s"]),
    }
