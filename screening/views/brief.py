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
_MOST_OBJECTIONS = _MOST_NAMED = 4
_NARROWEST = 40


class _Piece(NamedTuple):
    rank: int
    lines: list[str]
    series: str = ""
    """Once a piece has no room, nor have the later ones of its series."""


def brief(answer: AnswerData, width: int, height: int) -> str:
    """An order is never cut short, so a very long one may still pass `height`."""
    with wrapped_at(width := min(max(width, _NARROWEST), WIDTH)):
        pieces = [_Piece(_ALWAYS, _heading(answer)), *_events(answer), *_plans(answer)]
        shown = _that_fit(pieces, width, height - 2)
        hidden = len(answer.events) - sum(piece.series == "events" for piece in shown)
        rest = "the coherent groups, each island's buses and every plan"
        if hidden:
            rest = f"{count(hidden, 'milder event')}, and every plan"
        footer = ["", *wrap(f"--full adds {rest}.")] if answer.plans or hidden else []
    return "\n".join([*(line for piece in shown for line in piece.lines), *footer])


def _that_fit(pieces: list[_Piece], width: int, room: int) -> list[_Piece]:
    chosen, ended = [], set()
    for at in sorted(range(len(pieces)), key=lambda at: pieces[at].rank):
        rank, lines, series = pieces[at]
        fits = len(lines) <= room and all(len(line) <= width for line in lines)
        if rank == _ALWAYS or (fits and series not in ended):
            chosen.append(at)
            room -= len(lines)
        elif series:
            ended.add(series)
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
        yield _Piece(_NEXT if at else _ALWAYS, ["", *_event(event, answer)], "events")


def _event(event: Event, answer: AnswerData) -> list[str]:
    """Where a scheme saves it, the order is the scheme's, since that is what is armed."""
    remedy = event.scheme or event.remedy
    lines = wrap(events.headline(event, remedy))
    if event.scheme:
        lines.append(f"  {scheme_title(str(event.scheme.name))}:")
    lines += wrap(events.without_scheme(event, answer), "  ")
    if remedy:
        is_short = len(remedy.cut) + len(remedy.tripped) <= _MOST_NAMED
        lines += events.remedy_lines(remedy, answer.bus_names if is_short else {})
    lines += events.outcome_lines("Unaided", event.unaided) + alerts(events.aftermath(event))
    if event.own_cut:
        lines += events.outcome_lines("With your own cut alone", event.own_cut)
    return lines


def _plans(answer: AnswerData) -> Iterator[_Piece]:
    scheme, recommended = answer.scheme, answer.recommended
    if scheme and scheme.name == OWN_CUT:
        yield from _order(scheme, answer.bus_names)
        if recommended:
            yield _Piece(_ALWAYS, ["", _title(recommended), *_steps(recommended)])
            yield _Piece(_NEXT, ["", *order.side_by_side([scheme, recommended])])
    elif answer.clearing_s:
        if answer.events and (plan := scheme or answer.foremost):
            yield _Piece(_USEFUL, ["", *_in_a_line(plan)])
    elif plan := scheme or recommended or answer.foremost:
        if answer.armed and not scheme:
            yield _Piece(_ALWAYS, ["", order.NOT_COVERED])
        yield from _order(plan, answer.bus_names)
        if len(answer.plans) == 1 and (only := answer.plans[0]) is not plan:
            yield from _order(only, answer.bus_names)
        yield from _advice([] if scheme else answer.would_help)


def _advice(items: list[str]) -> Iterator[_Piece]:
    for at, each in enumerate(items):
        lead = [] if at else ["", "What may help:"]
        yield _Piece(_IF_ROOM if at else _NEXT, lead + wrap(f"- {each}", "  "), "advice")


def _steps(plan: Plan) -> list[str]:
    return numbered(plan_steps(plan, brief=True))


def _title(plan: Plan) -> str:
    return f"{title_of(plan)}: {verdict(plan.secure) if plan.checks else 'not checked'}"


def _in_a_line(plan: Plan) -> list[str]:
    opens = count(len(plan.cut), "branch", "branches")
    shed = f" and sheds {plan.load_shed_mw:,.1f} MW" if plan.load_shed_mw else ""
    return wrap(f"Without a fault, in the steady state. {_title(plan)}; it opens {opens}{shed}")


def _order(plan: Plan, bus_names: dict[int, str]) -> Iterator[_Piece]:
    lines, against = ["", _title(plan)], objections(plan)
    if plan.method == "recommended" and not plan.secure:
        lines += wrap(order.LEAST_BAD, "  ")
    if len(against) > _MOST_OBJECTIONS + 1:
        against[_MOST_OBJECTIONS:] = [f"and {len(against) - _MOST_OBJECTIONS} more reasons"]
    yield _Piece(_ALWAYS, lines + alerts(against) + _steps(plan))
    yield _Piece(_IF_ROOM, named_buses(plan, bus_names))
    if plan.parted:
        yield _Piece(_ALWAYS, alerts([f"it {parted(plan)}"]))
    if plan.checks:
        header, rows = order.balances(plan)
        kept = [at for at, name in enumerate(header) if name not in ("gen MW", "capacity")]
        narrow = [[row[at] for at in kept] for row in (header, *rows)]
        yield _Piece(_USEFUL, ["", *indented(columns(narrow[0], narrow[1:]))])
