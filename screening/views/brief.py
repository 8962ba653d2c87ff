"""An answer on one screen: the order and its verdict, and then whatever else has room."""

from collections.abc import Iterator
from typing import NamedTuple

from screening.answers.data import OWN_CUT, AnswerData, Event, Match, Plan
from screening.answers.plain import SOME_MW
from screening.views import events, order
from screening.views.steps import (
    lost_before,
    named_buses,
    numbered,
    objections,
    parted,
    plan_steps,
    scenario_of,
    scheme_title,
    title_of,
)
from screening.views.text import (
    WIDTH,
    alerts,
    columns,
    count,
    indented,
    verdict,
    wrap,
    wrapped_at,
)

_ALWAYS, _NEXT, _USEFUL, _IF_ROOM = range(4)
_MOST_OBJECTIONS = 4
_NARROWEST = 40


class _Piece(NamedTuple):
    rank: int
    lines: list[str]
    is_event: bool = False


def brief(answer: AnswerData, width: int, height: int) -> str:
    """An order is never cut short, so a very long one may still pass `height`."""
    with wrapped_at(width := min(max(width, _NARROWEST), WIDTH)):
        pieces = [_Piece(_ALWAYS, _heading(answer)), *_events(answer), *_plans(answer)]
        shown = _that_fit(pieces, width, height - 2)
        hidden = sum(piece.is_event for piece in pieces) - sum(piece.is_event for piece in shown)
        rest = "the coherent groups, each island's buses and every plan"
        if hidden:
            rest = f"{count(hidden, 'more event')}, none of them worse, and every plan"
        footer = ["", *wrap(f"--full adds {rest}.")] if answer.plans or hidden else []
    return "\n".join([*(line for piece in shown for line in piece.lines), *footer])


def _that_fit(pieces: list[_Piece], width: int, room: int) -> list[_Piece]:
    chosen, events_end = [], False
    for at in sorted(range(len(pieces)), key=lambda at: pieces[at].rank):
        rank, lines, is_event = pieces[at]
        fits = len(lines) <= room and all(len(line) <= width for line in lines)
        if rank == _ALWAYS or (fits and not (is_event and events_end)):
            chosen.append(at)
            room -= len(lines)
        elif is_event:
            events_end = True  # A milder event must not stand in for a worse one.
    return [pieces[at] for at in sorted(chosen)]


def _heading(answer: AnswerData) -> list[str]:
    status = "" if answer.status == "ok" else f": {answer.status.replace('_', ' ').upper()}"
    lines = wrap(scenario_of(answer) + status) + wrap(answer.message)
    if answer.match and not _is_exact(answer.match):
        lines += order.matched(answer.match)
    return lines + alerts(filter(None, [lost_before(answer)]))


def _is_exact(match: Match) -> bool:
    same_load = abs(match.load_offset_mw) < SOME_MW and not match.bus_rms_mw
    return same_load and match.xi == match.asked_xi


def _events(answer: AnswerData) -> Iterator[_Piece]:
    if answer.clearing_s and not answer.events:
        yield _Piece(_ALWAYS, ["", events.NO_EVENT])
    for at, event in enumerate(events.worst_first(answer)):
        yield _Piece(_NEXT if at else _ALWAYS, ["", *_event(event, answer)], is_event=True)
        if not at and (remedy := event.scheme or event.remedy):
            yield _Piece(_IF_ROOM, named_buses(remedy, answer.bus_names))


def _event(event: Event, answer: AnswerData) -> list[str]:
    """Where a scheme saves it, the order is the scheme's, since that is what is armed."""
    remedy = event.scheme or event.remedy
    lines = wrap(events.headline(event, remedy))
    if event.scheme:
        lines.append(f"  {scheme_title(str(event.scheme.name))}:")
    lines += wrap(events.without_scheme(event, answer), "  ")
    if remedy:
        lines += events.remedy_lines(remedy, {})
    lines += events.outcome_lines("Unaided", event.unaided) + alerts(events.aftermath(event))
    if event.own_cut:
        lines += events.outcome_lines("With your own cut alone", event.own_cut)
    return lines


def _plans(answer: AnswerData) -> Iterator[_Piece]:
    own, plan = answer.scheme and answer.scheme.name == OWN_CUT, answer.foremost
    if answer.clearing_s and not own:
        if plan and answer.events:
            yield _Piece(_USEFUL, ["", *_in_a_line(plan, "In the steady state alone: ")])
        return
    if answer.scheme and len(answer.plans) != 1:
        plan = answer.scheme
    elif answer.armed and answer.recommended and not answer.scheme:
        yield _Piece(_ALWAYS, ["", order.NOT_COVERED])
    if plan:
        yield from _order(plan, answer.bus_names)
    for other in filter(None, (answer.scheme, answer.recommended)):
        if other is not plan and (own or other is answer.scheme or plan is not answer.scheme):
            yield _Piece(_ALWAYS if own else _NEXT, ["", *_in_a_line(other)])
    if own and answer.scheme and answer.recommended:
        yield _Piece(_NEXT, ["", *order.side_by_side([answer.scheme, answer.recommended])])
    if plan is answer.recommended and answer.would_help:
        yield _Piece(_NEXT, ["", *order.advice(answer)])


def _title(plan: Plan) -> str:
    return f"{title_of(plan)}: {verdict(plan.secure) if plan.checks else 'not checked'}"


def _in_a_line(plan: Plan, lead: str = "") -> list[str]:
    opens = count(len(plan.cut), "branch", "branches")
    shed = f" and sheds {plan.load_shed_mw:,.1f} MW" if plan.load_shed_mw else ""
    return wrap(f"{lead}{_title(plan)}; it opens {opens}{shed}")


def _order(plan: Plan, bus_names: dict[int, str]) -> Iterator[_Piece]:
    lines, against = ["", _title(plan)], objections(plan)
    if plan.method == "recommended" and not plan.secure:
        lines += wrap(order.LEAST_BAD, "  ")
    if len(against) > _MOST_OBJECTIONS + 1:
        against[_MOST_OBJECTIONS:] = [f"and {len(against) - _MOST_OBJECTIONS} more reasons"]
    yield _Piece(_ALWAYS, lines + alerts(against) + numbered(plan_steps(plan, brief=True)))
    yield _Piece(_IF_ROOM, named_buses(plan, bus_names))
    if plan.parted:
        yield _Piece(_ALWAYS, alerts([f"it {parted(plan)}"]))
    if plan.checks:
        header, rows = order.balances(plan)
        kept = [at for at, name in enumerate(header) if name not in ("gen MW", "capacity")]
        narrow = [[row[at] for at in kept] for row in (header, *rows)]
        yield _Piece(_USEFUL, ["", *indented(columns(narrow[0], narrow[1:]))])
