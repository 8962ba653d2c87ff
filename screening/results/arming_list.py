"""The entries of an arming list, as plain data: what one contingency needs at a snapshot."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from screening.results.data import AnswerData, Cascade, Event, Order
from screening.results.interpret import WARNINGS, flag_warning
from screening.results.order import any_place_latest_s, as_order, leading_verdict, worst_first

Record = dict[str, Any]
_OF_EVENT = ("fault_bus", "clearing_s", "verdict", "marginal", "critical_clearing_s")


def bare_entry(outage: str, verdict: str, message: str = "") -> Record:
    """An entry with no order."""
    return {
        "outage": outage,
        "verdict": verdict,
        "order": None,
        "events": [],
        "cascade": None,
        "flags": [],
        "message": message,
    }


def entry_of(answer: AnswerData) -> Record:
    """An answer as an entry. Its verdict and order are its worst event's, or else its cascade's."""
    verdict = answer.cascade.verdict if answer.cascade else "no_split_needed"
    if answer.events:
        verdict = leading_verdict(worst_first(answer)[0]).name.lower()
    return bare_entry(answer.outage, verdict, answer.message) | {
        "order": _plain(answer.order),
        "events": [_event_record(event, answer) for event in answer.events],
        "cascade": answer.cascade and _cascade_record(answer.cascade),
        "flags": answer.flags,
    }


def general_warnings(answer: AnswerData) -> list[str]:
    """An answer's warnings, but for those that only put its own flags in words."""
    of_flags = [flag_warning(flag, answer) for flag in WARNINGS if _is_set(flag.name, answer)]
    return [each for each in answer.warnings if each not in of_flags]


def _is_set(flag: str | None, answer: AnswerData) -> bool:
    """Whether an answer has the flag of this name."""
    return str(flag).lower() in answer.flags


def disturbances(entries: Iterable[Record]) -> Iterator[Record]:
    """Each event with its outage; or where a contingency has none, its cascade or itself."""
    for entry in entries:
        for disturbance in entry["events"] or [entry["cascade"] or entry]:
            yield {"outage": entry["outage"], "message": entry["message"]} | disturbance


def _event_record(event: Event, answer: AnswerData) -> Record:
    """One event, with the load that is lost with its order, or else unaided."""
    remedy = event.remedy
    outcome = remedy.outcome if remedy else event.unaided
    return {key: getattr(event, key) for key in _OF_EVENT} | {
        "survives_unaided": event.unaided.survives,
        "order": _plain(event.order),
        "holds_margin": remedy and remedy.holds_margin,
        "any_place_latest_s": any_place_latest_s(event, answer),
        "reasons": (remedy or event).reasons,
        "load_lost_mw": outcome.load_lost_mw if outcome.survives else None,
    }


def _cascade_record(cascade: Cascade) -> Record:
    """A cascade, likewise."""
    return {
        "verdict": cascade.verdict,
        "order": _plain(as_order(cascade.remedy)),
        "load_lost_mw": (cascade.remedy or cascade).load_lost_mw,
        "reasons": cascade.remedy.reasons if cascade.remedy else [],
        "unaided_load_lost_mw": cascade.load_lost_mw,
    }


def _plain(order: Order | None) -> Record | None:
    """An order as plain data."""
    return asdict(order) if order else None
