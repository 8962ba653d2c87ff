"""Which switching order an answer leads with, and which of its events is the worst.

Every view and export asks here. The result is `order` in the JSON.
"""

from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from screening.results.data import (
    OWN_CUT,
    AnswerData,
    Cascade,
    CascadeRemedy,
    Event,
    Order,
    Plan,
    Remedy,
)
from screening.results.schemes import SchemeOrders
from solver.remedy.results import Verdict

Response = TypeVar("Response", bound=Plan | Remedy | Order)


def preferred(scheme: Response | None, own: Response | None) -> Response | None:
    """A scheme that covers comes first, since it is armed; unless no split is needed.

    The user's own cut is what they asked about, so it always does.
    """
    is_needless = scheme and own and not own.cut and scheme.name != OWN_CUT
    return own if is_needless else scheme or own


def schemes_that_lead(orders: SchemeOrders, own: Mapping[str, np.ndarray]) -> SchemeOrders:
    """Those of a scenario's armed orders that are `preferred`, given its stored variables."""

    def leads(verdict: np.ndarray, cut: np.ndarray) -> np.ndarray:
        return (verdict != Verdict.REMEDIED) | (cut == 1).any(axis=-1)

    if "remedy_cut" in own:
        by_event = leads(own["event_verdict"], own["remedy_cut"])[own["event_verdict"] >= 0]
        remedies = {at: each for at, each in orders.remedies.items() if by_event[at]}
        orders = replace(orders, remedies=remedies)
    if orders.cascade and not leads(own["cascade_verdict"], own["cascade_remedy_cut"]):
        orders = replace(orders, cascade=None)
    return orders


def leading_remedy(event: Event) -> Remedy | None:
    """What to do in an event; None if nothing is needed, or nothing was found."""
    return event.from_neighbour or preferred(event.scheme, event.remedy)


def leading_verdict(event: Event) -> Verdict:
    """An event's verdict, counting it as remedied if a scheme saves it."""
    return Verdict.REMEDIED if leading_remedy(event) else Verdict[event.verdict.upper()]


def severity(
    verdict: Any, load_lost_mw: Any, insecure: Any, latest_s: Any, clearing_s: Any
) -> tuple[Any, ...]:
    """What events are compared by, in this order. Higher is worse. It takes arrays too.

    The figures are those of the order to give, or the unaided ones where there is none.
    """
    return verdict, load_lost_mw, insecure, -latest_s, clearing_s


def severity_of(event: Event) -> tuple[Any, ...]:
    """The `severity` of one event."""
    remedy = leading_remedy(event)
    outcome = remedy.outcome if remedy else event.unaided
    return severity(
        verdict=leading_verdict(event),
        load_lost_mw=outcome.load_lost_mw or 0.0,
        insecure=bool(remedy.violations if remedy else event.violations),
        latest_s=remedy.latest_s if remedy else 0.0,
        clearing_s=event.clearing_s,
    )


def worst_first(answer: AnswerData) -> list[Event]:
    """An answer's events, from the worst to the mildest."""
    return sorted(answer.events, key=severity_of, reverse=True)


def spreading(answer: AnswerData) -> Cascade | None:
    """The answer's cascade, if its outage trips more branches or collapses."""
    cascade = answer.cascade
    return cascade if cascade and cascade.verdict != "no_split_needed" else None


def cascade_to_stop(answer: AnswerData) -> Cascade | None:
    """The answer's cascade, if it spreads at its own load state or has the neighbour's order."""
    cascade = answer.cascade
    return cascade if cascade and cascade.from_neighbour else spreading(answer)


def leading_cascade_remedy(cascade: Cascade) -> CascadeRemedy | None:
    """What to do about a cascade; None if nothing is needed, or nothing was found."""
    return cascade.from_neighbour or preferred(cascade.scheme, cascade.remedy)


def requested_plan(answer: AnswerData) -> Plan | None:
    """The one plan that the user picked by its method and ξ, if they did."""
    return answer.plans[0] if answer._plans_are_picked and len(answer.plans) == 1 else None  # noqa: SLF001


def own_plan(answer: AnswerData) -> Plan | None:
    """The scenario's plan, schemes aside: that requested, or the recommended, or the only one."""
    only = answer.plans[0] if len(answer.plans) == 1 else None
    return requested_plan(answer) or answer.recommended or only


def leading_plan(answer: AnswerData) -> Plan | None:
    """Where to split in the steady state. What the user asked about comes before what is armed."""
    if answer.scheme and answer.scheme.name == OWN_CUT:
        return answer.scheme
    safer = answer.neighbour.plan if answer.neighbour else None
    return requested_plan(answer) or safer or preferred(answer.scheme, own_plan(answer))


def leading_response(answer: AnswerData) -> Plan | Remedy | None:
    """What an answer leads with: its worst event's order, its cascade's, or else its plan.

    A cut or a plan that the user asked about comes before the cascade's own remedy.
    """
    if answer.events:
        return leading_remedy(worst_first(answer)[0])
    if cascade := cascade_to_stop(answer):
        if answer.scheme and answer.scheme.name == OWN_CUT:
            return cascade.scheme or answer.scheme
        return requested_plan(answer) or leading_cascade_remedy(cascade)
    return None if answer.clearing_s else leading_plan(answer)


def source_of(response: Plan | Remedy) -> str:
    """Where an order comes from, as `Order.source` has it."""
    if response.name:
        return "own_cut" if response.name == OWN_CUT else "scheme"
    if isinstance(response, CascadeRemedy):
        return "cascade"
    return response.method if isinstance(response, Plan) else "remedy"


def as_order(response: Plan | Remedy | None, is_checked: bool = True) -> Order | None:
    """Just the switching of a plan or a remedy. `is_checked` at the load asked, or not."""
    if response is None:
        return None
    return Order(
        source=source_of(response),
        cut=list(response.cut),
        tripped=list(response.tripped),
        shed_by_bus_mw=dict(response.shed_by_bus_mw),
        name=response.name,
        secure=response.secure if is_checked else None,
        latest_s=response.latest_s if isinstance(response, Remedy) else None,
        blocked=list(response.blocked) if isinstance(response, Remedy) else [],
        load=response.load,
        found=response.found,
    )


def with_orders(answer: AnswerData) -> AnswerData:
    """The answer with `order` filled in, for itself and for each event."""
    is_checked = answer.match is None or answer.match.is_at_load
    events = [
        replace(each, order=as_order(leading_remedy(each), is_checked), saved_mw=_saved_mw(each))
        for each in answer.events
    ]
    response = leading_response(answer)
    warnings = answer.warnings
    if isinstance(response, Plan) and (missing := unnamed_trips(response)):
        warnings = [*warnings, missing]
    return replace(answer, events=events, order=as_order(response, is_checked), warnings=warnings)


def _saved_mw(event: Event) -> float | None:
    """What an event's order saves against the relays alone, if they bring the run to an end."""
    remedy = leading_remedy(event)
    unaided = event.unaided
    if (
        not (remedy and unaided.trips)
        or event.from_neighbour
        or unaided.lost_synchronism_s is not None
    ):
        return None
    unaided_mw, remedied_mw = (
        each.cascade.load_lost_mw if each.cascade else each.load_lost_mw or 0.0
        for each in (unaided, remedy.outcome)
    )
    return round(unaided_mw - remedied_mw, 1)


def unnamed_trips(plan: Plan) -> str:
    """A warning if the plan trips units that an older table does not name; else empty."""
    tripped_mw = sum(island.generation_tripped_mw or 0.0 for island in plan.checks)
    if plan.tripped or not tripped_mw:
        return ""
    return f"the plan also trips {tripped_mw:,.1f} MW of units; islanding plan names them"


class AnyPlaceOrder(NamedTuple):
    """The order to give for a fault whose place is not known."""

    event: Event
    """The event whose order it is."""
    remedy: Remedy
    latest_s: float


def order_for_any_place(events: list[Event]) -> AnyPlaceOrder | None:
    """The order that was seen to work in all the events of one clearing time, if there is one."""
    leading = [remedy for remedy in map(leading_remedy, events) if remedy]
    if len(leading) == len(events) and all(is_same_order(each, leading[0]) for each in leading):
        return AnyPlaceOrder(events[0], leading[0], min(each.latest_s for each in leading))
    if any(event.from_neighbour for event in events):
        return None
    for event in events:
        if event.remedy and event.remedy.elsewhere_latest_s is not None:
            return AnyPlaceOrder(event, event.remedy, event.remedy.elsewhere_latest_s)
    return None


def any_place_latest_s(event: Event, answer: AnswerData) -> float | None:
    """The deadline of an event's order wherever the fault is, if that is the order to give then."""
    remedy = leading_remedy(event)
    found = order_for_any_place([e for e in answer.events if e.clearing_s == event.clearing_s])
    return found.latest_s if found and remedy and is_same_order(found.remedy, remedy) else None


def is_same_order(one: Remedy, other: Remedy) -> bool:
    """Whether two remedies open, trip, shed and block the same."""
    steps = attrgetter("cut", "tripped", "shed_by_bus_mw", "blocked")
    return steps(one) == steps(other)
