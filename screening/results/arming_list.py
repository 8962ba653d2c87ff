"""The entries of an arming list, as plain data: what one contingency needs at a snapshot."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from screening.results.data import AnswerData, Cascade, Event, Order
from screening.results.interpret import WARNINGS, flag_warning
from screening.results.order import any_place_latest_s, as_order, leading_verdict
from screening.results.plain import SOME_MW
from solver.remedy.results import Verdict

Record = dict[str, Any]
_OF_EVENT = ("fault_bus", "clearing_s", "verdict", "marginal", "cascades", "critical_clearing_s")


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


def entry_of(answer: AnswerData, is_checked: bool) -> Record:
    """An answer as an entry, with the worst verdict of its events and its cascade.

    `is_checked` is whether the study checks steady states.
    """
    verdicts = [leading_verdict(event) for event in answer.events]
    verdicts += [Verdict[answer.cascade.verdict.upper()]] if answer.cascade else []
    verdict = max(verdicts, default=Verdict.NO_SPLIT_NEEDED)
    return bare_entry(answer.outage, verdict.name.lower(), answer.message) | {
        "order": _plain(answer.order),
        "events": [_event_record(event, answer, is_checked) for event in answer.events],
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
    """Each contingency's events, and its outage with no fault if no event stands for that."""
    for entry in entries:
        listed = entry["events"] or [entry["cascade"] or entry]
        has_only_faults = all(each.get("fault_bus") is not None for each in listed)
        if has_only_faults and entry["cascade"] and needs_action(entry["cascade"]):
            listed = [*listed, entry["cascade"]]
        for disturbance in listed:
            of_entry = {"outage": entry["outage"], "message": entry["message"]}
            yield of_entry | disturbance | {"any_place": _any_place(disturbance, entry)}


def _any_place(disturbance: Record, entry: Record) -> Record | None:
    """The event whose order serves wherever this fault is: itself, another, or none."""
    same_time = [e for e in entry["events"] if e["clearing_s"] == disturbance.get("clearing_s")]
    serving = [each for each in same_time if each["any_place_latest_s"] is not None]
    return disturbance if disturbance in serving else next(iter(serving), None)


def needs_its_location(disturbance: Record) -> bool:
    """Whether a fault has an order, but no order serves all of its contingency's faults."""
    is_a_fault = disturbance.get("fault_bus") is not None
    return bool(is_a_fault and disturbance["order"] and not disturbance["any_place"])


def does_harm(disturbance: Record) -> bool:
    """Whether a disturbance loses load, or leaves a limit broken."""
    return (disturbance.get("load_lost_mw") or 0) >= SOME_MW or disturbance.get("secure") is False


def needs_action(disturbance: Record) -> bool:
    """Whether a disturbance needs a corrective action, or may."""
    return disturbance["verdict"] not in ("no_split_needed", "already_out")


def most_urgent_first(entries: Iterable[Record]) -> list[Record]:
    """The disturbances that need action: those that have no order, and then by deadline."""
    needy = filter(needs_action, disturbances(entries))
    return sorted(needy, key=lambda each: each["order"]["latest_s"] if each["order"] else -1.0)


def _event_record(event: Event, answer: AnswerData, is_checked: bool) -> Record:
    """One event, with the load that is lost with its order, or else unaided."""
    remedy = event.remedy
    outcome = remedy.outcome if remedy else event.unaided
    secure = not event.violations if is_checked and event.verdict == "no_split_needed" else None
    return {key: getattr(event, key) for key in _OF_EVENT} | {
        "survives_unaided": event.unaided.survives,
        "order": _plain(event.order),
        "earliest_s": remedy and remedy.earliest_s,
        "secure": remedy.secure if remedy else secure,
        "holds_margin": remedy and remedy.holds_margin,
        "slipped_s": outcome.slipped_s,
        "any_place_latest_s": any_place_latest_s(event, answer),
        "reasons": (remedy or event).reasons,
        "load_lost_mw": outcome.load_lost_mw if outcome.survives else None,
    }


def _cascade_record(cascade: Cascade) -> Record:
    """A cascade, likewise."""
    return {
        "verdict": cascade.verdict,
        "order": _plain(as_order(cascade.remedy)),
        "earliest_s": cascade.remedy and cascade.remedy.earliest_s,
        "secure": cascade.remedy and cascade.remedy.secure,
        "load_lost_mw": (cascade.remedy or cascade).load_lost_mw,
        "reasons": cascade.remedy.reasons if cascade.remedy else [],
        "unaided_load_lost_mw": cascade.load_lost_mw,
    }


def _plain(order: Order | None) -> Record | None:
    """An order as plain data."""
    return asdict(order) if order else None
