"""A scenario's stored events, and those of them that a query asks for."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.names import Names
from screening.results.data import AnswerData, Event, Outcome, Remedy
from screening.results.limits import stored_reasons
from screening.results.outcomes import name_actions, read_outcome, warnings_of
from screening.results.plain import plain, secure_or_none, violation_names
from screening.study.dynamics import clearing_margin_s, make_dynamics
from screening.study.options import StoredOptions
from screening.table.format.outcome_details import read_details
from screening.table.format.schema import BLOCKED, CRITICAL_CLEARING, OF_OUTCOME, OUTCOME, RESPONSES
from solver.dynamics.results import Actions, Caveats
from solver.errors import InputError
from solver.remedy.results import Verdict
from solver.settings import MAX_DURATION_S

Row = Mapping[str, Any]
_REPLAY_MARGIN_S = 1.0
"""A replay takes other steps, so it may fail a little later."""
_DEADLINE_DECIMALS = 3
_SAME_CLEARING_S = 1e-9
"""Clearing times that differ by no more than this are the same."""

_CRITICAL_STEP_S = 0.001
"""A critical clearing time is rounded down to this."""


def with_events(answer: AnswerData, row: Row, names: Names, options: StoredOptions) -> AnswerData:
    """The answer with the scenario's events, and what their simulation rests on."""
    caveats_json = str(row.get("simulation_caveats", ""))
    events = list(_events(row, names, options)) if "event_verdict" in row else []
    if not (caveats_json or events):
        return answer
    warnings = list(answer.warnings)
    if caveats_json:
        caveats = Caveats(**json.loads(caveats_json))
        warnings += warnings_of(caveats, names)
    return replace(
        answer,
        events=events,
        clearing_s=_clearing_times_s(row, options),
        stand_in_mw=plain(row["stand_in_mw"]),
        warnings=warnings,
    )


def _clearing_times_s(row: Row, options: StoredOptions) -> list[float]:
    """The study's clearing times, or the one that the scenario's outage has for itself."""
    first = read_details(row["event_json"][0, 0]) if "event_json" in row else {}
    return [first["clearing_s"]] if "clearing_s" in first else list(options.clearing)


def _events(row: Row, names: Names, options: StoredOptions) -> Iterator[Event]:
    """The events that were simulated, by clearing time and then by the place of the fault."""
    dynamics = make_dynamics(options, names.grid)

    def outcome(at: tuple[int, int], response: str) -> Outcome | None:
        """The outcome of one response to an event; None if it was not simulated."""
        index = (*at, RESPONSES.index(response))
        stored = [each.name for each in OF_OUTCOME if OUTCOME + each.name in row]
        values = {name: row[OUTCOME + name][index] for name in stored}
        return read_outcome(values, names, dynamics) if values["failures"] >= 0 else None

    def sequel(at: tuple[int, int], response: str) -> dict[str, Any]:
        """The `outcome_json` of one response to an event."""
        stored = row.get(OUTCOME + "json")
        return {} if stored is None else read_details(stored[*at, RESPONSES.index(response)])

    for clearing, place in np.argwhere(row["event_verdict"] >= 0).tolist():
        at = (clearing, place)
        unaided = outcome(at, "unaided")
        recommended = outcome(at, "recommended")
        remedied = outcome(at, "remedy")
        if unaided is None:
            raise InputError("the table is damaged: an event has no outcome")
        fault = read_details(row["event_json"][at]) if "event_json" in row else {}
        fault.setdefault("clearing_s", options.clearing[clearing])
        critical_s = _if_stored(row, CRITICAL_CLEARING.name, at)
        longest_s = (
            dynamics.longest_clearing_s(fault.get("stuck_breaker_s", 0.0)) - _CRITICAL_STEP_S
        )
        remedy = None
        if remedied:
            remedy = read_remedy(row, at, remedied, sequel(at, "remedy"), names, options)
        yield Event(
            **fault,
            fault_bus=plain(row["event_fault_bus"][at]),
            verdict=Verdict(row["event_verdict"][at]).name.lower(),
            unaided=unaided,
            violations=violation_names(row["event_violations"][at]),
            reasons=stored_reasons(sequel(at, "unaided"), names, options),
            recommended=recommended,
            remedy=remedy,
            marginal=bool("event_marginal" in row and row["event_marginal"][at] == 1),
            critical_clearing_s=critical_s,
            critical_clearing_is_bound=critical_s is not None and critical_s > longest_s,
        )


def _if_stored(row: Row, name: str, at: tuple[int, ...]) -> Any:
    """An event's value of a variable that only some tables have; None if it has no value."""
    return plain(row[name][at]) if name in row else None


def read_remedy(
    row: Row,
    at: tuple[int, ...],
    outcome: Outcome,
    sequel: Row,
    names: Names,
    options: StoredOptions,
) -> Remedy:
    """The stored remedy of one event, in names.

    `at` is the event's index in the row, and `sequel` has the keys of its `outcome_json`.
    """
    violations = row["remedy_violations"][at]
    holds_margin = _if_stored(row, "remedy_holds_margin", at)
    has_margin = holds_margin is not None
    elsewhere = sequel.get("elsewhere")
    deadline_margin_s = _if_stored(row, "remedy_deadline_margin_s", at) or 0.0
    return Remedy(
        **name_actions(stored_actions(row, at), names),
        secure=secure_or_none(violations),
        violations=violation_names(violations),
        reasons=stored_reasons(sequel, names, options),
        works_elsewhere=elsewhere["latest_s"] is not None if elsewhere else None,
        elsewhere_latest_s=elsewhere["latest_s"] if elsewhere else None,
        further_shed_mw=plain(row["remedy_further_shed_mw"][at]),
        delay_s=options.delay,
        earliest_s=plain(row["remedy_earliest_s"][at]),
        latest_s=plain(row["remedy_latest_s"][at]),
        outcome=outcome,
        holds_margin=bool(holds_margin) if has_margin else None,
        clearing_margin_s=clearing_margin_s(options, names.grid) if has_margin else 0.0,
        deadline_margin_s=round(deadline_margin_s, _DEADLINE_DECIMALS),
    )


def stored_actions(row: Row, at: tuple[int, ...]) -> Actions:
    """What the stored remedy of one event opens, trips and sheds."""
    shed_mw = row["remedy_shed_mw"][at]
    branches = np.flatnonzero(row["remedy_cut"][at] == 1).tolist()
    generators = np.flatnonzero(row["remedy_tripped"][at] == 1).tolist()
    shedding = [(bus, float(shed_mw[bus])) for bus in np.flatnonzero(shed_mw > 0).tolist()]
    blocked = np.flatnonzero(row[BLOCKED.name][at] == 1).tolist() if BLOCKED.name in row else []
    return Actions(tuple(branches), tuple(generators), tuple(shedding), tuple(blocked))


def replay_duration_s(stored: Outcome, duration_s: float) -> float:
    """How long a replay must run. A run whose frequency drifted went on past its duration."""
    if stored.ended_s <= duration_s:
        return duration_s
    return min(stored.ended_s + _REPLAY_MARGIN_S, MAX_DURATION_S)


def match_clearing(stored: Sequence[float], asked: float) -> tuple[float, list[str]]:
    """The stored clearing time that answers for the one asked, with a warning if they differ.

    It is the shortest that is at least as long, or else the longest.
    """
    if not 0 <= asked < math.inf:
        raise InputError(f"clearing cannot be {asked:g}: it must be 0 or more")
    long_enough = [each for each in stored if each >= asked - _SAME_CLEARING_S]
    found = min(long_enough, default=max(stored))
    if math.isclose(found, asked, abs_tol=_SAME_CLEARING_S):
        return found, []
    if found > asked:
        return found, [
            f"clearing in {asked:g} s was not screened; this is for {found:g} s, the next longer"
        ]
    return found, [
        f"clearing in {asked:g} s is longer than any that was screened; this is for {found:g} s, "
        "and the real event may be worse"
    ]
