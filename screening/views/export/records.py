"""An answer as rows for people: of its scenario, its events, its cascade, and its actions."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from screening.results.data import AnswerData, Cascade, Event, Plan, Remedy
from screening.results.order import (
    any_place_latest_s,
    leading_cascade_remedy,
    leading_plan,
    leading_remedy,
    leading_verdict,
    spreading,
    worst_first,
)
from screening.views.common.formatting import breakable
from screening.views.text.caveats import event_fault
from screening.views.wording import cascade_words, event_words
from screening.views.wording.outcomes import action_cautions, broken_limits
from screening.views.wording.reasons import with_units

Record = dict[str, Any]


class Column(NamedTuple):
    """How one key of a record is shown."""

    heading: str
    kind: str = "text"
    """`text`, `flag`, `count`, or a number's unit."""

    @property
    def is_number(self) -> bool:
        """Whether its cells are numbers."""
        return self.kind not in ("text", "flag")


COLUMNS = {
    "outage": Column("Contingency"),
    "load_level": Column("Load level"),
    "status": Column("Solver's status"),
    "message": Column("Message"),
    "total_load_mw": Column("Load served", "MW"),
    "lost_before_mw": Column("Cut off or shed before any action", "MW"),
    "cascade_verdict": Column("Cascade"),
    "event_verdict": Column("Worst fault"),
    "disturbance": Column("Disturbance"),
    "fault_bus": Column("Faulted bus", "count"),
    "clearing_s": Column("Clearing time", "s"),
    "verdict": Column("Verdict"),
    "with_no_action": Column("With no action"),
    "what_happens": Column("What happens with no action"),
    "branches_tripped": Column("Branches that trip", "count"),
    "first_trip_s": Column("First trip", "s"),
    "unaided_load_lost_mw": Column("Load lost with no action", "MW"),
    "action": Column("Corrective action"),
    "scheme": Column("Armed scheme"),
    "cut": Column("Open"),
    "tripped": Column("Trip"),
    "shed": Column("Shed (bus:MW)"),
    "blocked": Column("Block the relays of"),
    "latest_s": Column("Act within", "s"),
    "earliest_s": Column("Not sooner than", "s"),
    "any_place_latest_s": Column("Serves any fault location, if done within", "s"),
    "at_any_location": Column("Action to use if the location is not known"),
    "load_lost_mw": Column("Load lost", "MW"),
    "load_shed_mw": Column("Load shed", "MW"),
    "rocof_hz_s": Column("RoCoF", "Hz/s"),
    "nadir_hz": Column("Lowest frequency", "Hz"),
    "zenith_hz": Column("Highest frequency", "Hz"),
    "critical_clearing_s": Column("Critical clearing time", "s"),
    "marginal": Column("Marginal", "flag"),
    "slips": Column("Briefly out of step", "flag"),
    "holds_margin": Column("Works if cleared late", "flag"),
    "secure": Column("Secure afterwards", "flag"),
    "broken_limits": Column("Limits broken"),
    "redispatch_in_time": Column("Redispatch alone is in time", "flag"),
    "caveats": Column("Caveats"),
}
"""Every key that a record may have."""
ACTIONS = {"remedied": "found", "no_remedy": "NONE FOUND", "unknown": "UNKNOWN", "error": "ERROR"}
"""The column `action`, by the verdicts that need one."""
_NAMES = ("outage", "load_level")
_STEPS = ("scheme", "cut", "tripped", "shed")
_RESULT = ("load_lost_mw", "secure", "broken_limits", "caveats")
SCENARIO_KEYS = (
    *(*_NAMES, "status", "total_load_mw", "lost_before_mw", "cascade_verdict", "event_verdict"),
    *(*_STEPS, "load_shed_mw", "rocof_hz_s", "secure", "broken_limits", "message"),
)
EVENT_KEYS = (
    *(*_NAMES, "fault_bus", "clearing_s", "verdict", "with_no_action", "what_happens"),
    *(*_STEPS, "blocked", "latest_s", "any_place_latest_s", *_RESULT),
    *("nadir_hz", "zenith_hz", "marginal", "critical_clearing_s"),
)
CASCADE_KEYS = (
    *(*_NAMES, "verdict", "branches_tripped", "first_trip_s", "unaided_load_lost_mw"),
    *("what_happens", *_STEPS, "blocked", "latest_s", *_RESULT, "redispatch_in_time"),
)
ORDER_KEYS = (
    *(*_NAMES, "disturbance", "with_no_action", "action", "latest_s", "any_place_latest_s"),
    *(*_STEPS, "blocked", *_RESULT),
)


def scenario_records(answer: AnswerData) -> Iterator[Record]:
    """One record: the scenario's verdicts, and where to split it in the steady state."""
    record = _names(answer) | {
        "status": answer.status,
        "message": answer.message,
        "total_load_mw": answer.total_load_mw,
    }
    if answer.prior_shed_mw is not None:
        record["lost_before_mw"] = answer.prior_shed_mw + (answer.detached_load_mw or 0.0)
    if answer.cascade:
        record["cascade_verdict"] = _cascade_verdict(answer.cascade)
    if answer.events:
        record["event_verdict"] = leading_verdict(worst_first(answer)[0]).name.lower()
    if plan := leading_plan(answer):
        record |= _steps(plan) | {
            "load_shed_mw": plan.load_shed_mw,
            "rocof_hz_s": max((abs(each.rocof_hz_s) for each in plan.checks), default=None),
            "secure": plan.secure,
            "broken_limits": "; ".join(map(with_units, plan.reasons)),
        }
    yield record


def event_records(answer: AnswerData) -> Iterator[Record]:
    """A record for each event. Its figures are with its corrective action, if it has one."""
    for event in answer.events:
        remedy = leading_remedy(event)
        record = _names(answer) | {
            "disturbance": event_fault(event),
            "fault_bus": event.fault_bus,
            "clearing_s": event.clearing_s,
            "verdict": leading_verdict(event).name.lower(),
            "with_no_action": event_words.unaided_verdict(event, answer),
            "what_happens": event_words.unaided_course(event, answer),
            "marginal": event.marginal,
            "critical_clearing_s": event.critical_clearing_s,
        }
        if remedy:
            record |= _action(remedy) | {"any_place_latest_s": any_place_latest_s(event, answer)}
        elif event.verdict == "no_split_needed":
            record |= _without_action(event, answer)
        yield record


def _without_action(event: Event, answer: AnswerData) -> Record:
    """The figures of an event that needs no action."""
    return {
        "load_lost_mw": event_words.lost_unaided_mw(event, answer),
        "nadir_hz": event.unaided.nadir_hz,
        "zenith_hz": event.unaided.zenith_hz,
        "secure": event_words.is_secure_afterwards(event, answer),
        "broken_limits": broken_limits(event),
    }


def cascade_records(answer: AnswerData) -> Iterator[Record]:
    """A record for the cascade, if there is one."""
    cascade = spreading(answer)
    if cascade is None:
        return
    record = _names(answer) | {
        "disturbance": "outage with no fault",
        "verdict": _cascade_verdict(cascade),
        "with_no_action": "CASCADES" if cascade.trips else "COLLAPSES",
        "what_happens": cascade_words.sequence(cascade) or cascade_words.headline(cascade),
        "branches_tripped": len(cascade.trips),
        "first_trip_s": cascade.trips[0].time_s if cascade.trips else None,
        "unaided_load_lost_mw": cascade.load_lost_mw,
        "redispatch_in_time": cascade.redispatch.in_time if cascade.redispatch else None,
        "caveats": cascade.why_no_remedy,
    }
    remedy = leading_cascade_remedy(cascade)
    yield record | _action(remedy) if remedy else record


def order_records(answer: AnswerData) -> Iterator[Record]:
    """A record for each event and cascade that needs action, whether or not one was found."""
    for record in (*event_records(answer), *cascade_records(answer)):
        if record["verdict"] in ACTIONS:
            yield record | {"action": ACTIONS[record["verdict"]]}


def _cascade_verdict(cascade: Cascade) -> str:
    """A cascade's verdict, counting it as remedied if a scheme stops it."""
    return "remedied" if cascade.scheme else cascade.verdict


def _names(answer: AnswerData) -> Record:
    """The keys that say which scenario a record is of."""
    return {"outage": answer.outage, "load_level": answer.load}


def _steps(order: Plan | Remedy) -> Record:
    """The keys of what an order switches."""
    return {
        "scheme": order.name,
        "cut": ", ".join(order.cut),
        "tripped": ", ".join(order.tripped),
        "shed": ", ".join(f"{bus}:{mw:.1f}" for bus, mw in order.shed_by_bus_mw.items()),
    }


def _action(remedy: Remedy) -> Record:
    """The keys of a corrective action, and of what it leads to."""
    return _steps(remedy) | {
        "blocked": ", ".join(remedy.blocked),
        "latest_s": remedy.latest_s,
        "load_lost_mw": remedy.outcome.load_lost_mw,
        "nadir_hz": remedy.outcome.nadir_hz,
        "zenith_hz": remedy.outcome.zenith_hz,
        "secure": remedy.secure,
        "broken_limits": broken_limits(remedy),
        "caveats": "; ".join(action_cautions(remedy)),
    }


def cells(record: Record, keys: tuple[str, ...]) -> list[Any]:
    """A record's values for these keys: None where it has none, and text with ordinary spaces."""
    values = map(record.get, keys)
    return [breakable(each) if isinstance(each, str) else each for each in values]
