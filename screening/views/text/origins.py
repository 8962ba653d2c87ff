"""Where an order comes from and where it was checked: between load states, and at a snapshot."""

from dataclasses import replace
from typing import TypeVar

from screening.results.data import AnswerData, Match, Plan, Remedy
from screening.results.plain import SOME_MW, some
from screening.views.common.formatting import alerts, capital, wrap

Response = TypeVar("Response", bound=Plan | Remedy)
_LEAST_DIVISOR_MW = 1e-9
"""Keeps a share finite where the load that was asked for is zero."""
_SEARCHED_AFRESH = (
    "Searched for afresh: here each stored order fails, or leaves a cascade or collapse"
)


def state_lines(answer: AnswerData) -> list[str]:
    """Lines on the snapshot, or on what is known of a load that the table does not hold."""
    if snapshot := answer.snapshot:
        nearest = " and ".join(snapshot.nearest_loads)
        lines = wrap(f"Solved at the snapshot's {snapshot.load_mw:,.1f} MW, near load {nearest}")
        if snapshot.switched:
            lines += wrap(f"Switched since the table's case: {some(snapshot.switched)}")
        return lines
    disagreements = answer.neighbour.disagreements if answer.neighbour else []
    return wrap(capital(where_unchecked(answer))) + alerts(disagreements)


def where_unchecked(answer: AnswerData) -> str:
    """A clause for an answer whose table does not hold the load asked for; else empty."""
    if answer.match is None or answer.match.is_at_load:
        return ""
    loads = f"{answer.load} and {answer.neighbour.load}" if answer.neighbour else answer.load
    return f"nothing was checked at the load asked for, only at load {loads}"


def origin_lines(order: Plan | Remedy, answer: AnswerData) -> list[str]:
    """A line on how an order was found at a snapshot, or that it is another load state's."""
    if order.found == "searched":
        return wrap(_SEARCHED_AFRESH, "  ")
    if order.found:
        whose = f"The order of load {order.load}" if order.load else "The scheme's cut alone"
        return wrap(f"{whose}, rechecked at the snapshot", "  ")
    if order.load not in (None, answer.load):
        whose = f"The order of load {order.load}, as the more cautious"
        return wrap(f"{whose}; --snapshot would try it at the true state", "  ")
    return []


def where_checked(order: Plan | Remedy) -> str:
    """What follows `secure` for an order that was checked at another load than the one asked."""
    return f" at load {order.load}" if order.load and not order.found else ""


def with_loads_named(answer: AnswerData) -> AnswerData:
    """The answer with its own load state on each order, unless that is the load asked for."""
    if answer.match is None or answer.match.is_at_load:
        return answer

    def named(order: Response | None) -> Response | None:
        return replace(order, load=answer.load) if order else None

    cascade = answer.cascade
    return replace(
        answer,
        recommended=named(answer.recommended),
        scheme=named(answer.scheme),
        plans=[replace(each, load=answer.load) for each in answer.plans],
        events=[replace(e, remedy=named(e.remedy), scheme=named(e.scheme)) for e in answer.events],
        cascade=cascade
        and replace(cascade, remedy=named(cascade.remedy), scheme=named(cascade.scheme)),
    )


def match_lines(match: Match) -> list[str]:
    """Lines on how far the stored load state and ξ are from those that were asked for."""
    text = f"Matched load {match.load} for {match.asked_load}: {_load_distance(match)}"
    if match.xi is not None and match.asked_xi is not None:
        text += f"; ξ = {match.xi:g} for {match.asked_xi:g}"
        neither_is_zero = match.xi != 0 and match.asked_xi != 0
        if neither_is_zero and match.xi != match.asked_xi:
            text += f": {match.xi / match.asked_xi:.2g} times as much"
    return wrap(text)


def _load_distance(match: Match) -> str:
    """How the matched load state differs from that asked for: in total, and bus by bus."""
    offset_mw = match.load_offset_mw
    if abs(offset_mw) < SOME_MW:
        distance = "the same total"
    else:
        asked_mw = match.load_mw - offset_mw
        share = abs(offset_mw) / max(abs(asked_mw), _LEAST_DIVISOR_MW)
        direction = "more" if offset_mw > 0 else "less"
        distance = f"{abs(offset_mw):,.1f} MW ({share:.1%}) {direction}"
    if match.bus_rms_mw is not None:
        distance += f", {match.bus_rms_mw:,.1f} MW RMS apart by bus"
    return distance
