"""An answer's cascade and events, each with its corrective action."""

from collections.abc import Iterator

from screening.results.data import OWN_CUT, AnswerData, Cascade, Event, Outcome, Remedy
from screening.results.order import (
    cascade_to_stop,
    is_same_order,
    leading_cascade_remedy,
    leading_remedy,
    spreading,
    worst_first,
)
from screening.views.common.formatting import (
    alerts,
    capital,
    columns,
    indented,
    number,
    verdict,
    wrap,
)
from screening.views.terminal.fitting import Piece, Priority
from screening.views.text.caveats import margin_lines, redispatch_sentence
from screening.views.text.origins import origin_lines
from screening.views.text.relay_text import near_miss_lines, trip_lines
from screening.views.text.steps import named_buses, numbered, steps_of
from screening.views.wording import cascade_words, event_words
from screening.views.wording.outcomes import (
    MAY_COLLAPSE,
    action_cautions,
    may_collapse,
    outcome_cautions,
    remedy_facts,
    what_happens,
)

EVENTS = "events"
"""The series of the events' pieces."""
CASCADE_ACTION = "cascade action"
"""That of the action which stops the cascade."""
_UNDER_OUTCOME = " " * 4
_MOST_TRIPS_IN_BRIEF = 4
_MOST_ELEMENTS_NAMED = 4
"""In brief, an action that switches more branches and units goes without its buses' names."""
_EVENTS_HEADER = (
    *("fault", "with no action", "act\nwithin\ns", "load\nlost\nMW"),
    "steady state\nafterwards",
)
_NOT_KNOWN = "?"
_IF_NO_FAULT = "If the outage comes with no fault:"


def cascade_pieces(answer: AnswerData, full: bool) -> Iterator[Piece]:
    """What trips if nobody acts and what stops it, or that nothing does. Events come first."""
    priority = Priority.MEDIUM if answer.events else Priority.ALWAYS
    title = ["", _IF_NO_FAULT] if answer.events else [""]
    if cascade := spreading(answer):
        trips = cascade_words.sequence(cascade, None if full else _MOST_TRIPS_IN_BRIEF)
        yield Piece(Priority.ALWAYS, [*title, *wrap(cascade_words.headline(cascade))])
        yield Piece(priority, wrap(trips, "  ", ""))
        title = [] if answer.events else [""]
    elif answer.cascade and not cascade_to_stop(answer) and (full or not answer.events):
        space = [""] if answer.events else []
        yield Piece(Priority.HIGH, [*space, *wrap(cascade_words.NO_CASCADE)])
    if cascade := cascade_to_stop(answer):
        yield from _cascade_action_pieces(cascade, answer, full, title, priority)


def _cascade_action_pieces(
    cascade: Cascade, answer: AnswerData, full: bool, title: list[str], priority: Priority
) -> Iterator[Piece]:
    """The action that stops the cascade. That there is none is always said."""
    remedy = leading_cascade_remedy(cascade)
    lines = [*title, *wrap(cascade_words.call_to_act(cascade, remedy))]
    lines += wrap(cascade_words.why_no_scheme(answer), "  ")
    if remedy:
        lines += _remedy_lines(remedy, answer, full)
    yield Piece(priority if remedy else Priority.ALWAYS, lines, CASCADE_ACTION)
    if spreading(answer) and not answer.snapshot:
        lines = wrap(redispatch_sentence(cascade, answer), "  ")
        spares_the_action = cascade.redispatch is not None and cascade.redispatch.in_time
        yield Piece(min(priority, Priority.HIGH) if spares_the_action else priority, lines)
    if remedy and cascade.remedy and not is_same_order(remedy, cascade.remedy):
        is_compared = answer.scheme is not None and answer.scheme.name == OWN_CUT
        call = cascade_words.call_to_act(cascade, cascade.remedy, _own_title(remedy, answer))
        lines = ["", *wrap(call), *_remedy_lines(cascade.remedy, answer, full)]
        yield Piece(priority if is_compared else Priority.MEDIUM, lines)


def _own_title(leading: Remedy, answer: AnswerData) -> str:
    """What to call a case's own action, where another comes before it."""
    return "The action without that cut" if leading.name else f"The action for load {answer.load}"


def event_pieces(answer: AnswerData, full: bool) -> Iterator[Piece]:
    """A table of the events, each in turn from the worst, and what to do wherever the fault is."""
    if not answer.events:
        yield Piece(Priority.ALWAYS, ["", event_words.NO_EVENT] if answer.clearing_s else [])
        return
    worst, *others = worst_first(answer)
    if others:
        yield Piece(Priority.HIGH, ["", *_event_table([worst, *others], answer)])
    yield Piece(Priority.ALWAYS, ["", *_event_lines(worst, answer, full)], EVENTS)
    for event in others:
        yield Piece(Priority.MEDIUM, ["", *_event_lines(event, answer, full)], EVENTS)
    for position, sentence in enumerate(event_words.if_place_unknown(answer)[::-1]):
        if position:
            yield Piece(Priority.HIGH, wrap(sentence))
        else:
            yield Piece(Priority.ALWAYS, ["", *wrap(sentence)])


def _event_table(events: list[Event], answer: AnswerData) -> list[str]:
    """A row for each event. The load lost is with its action, if it has one."""
    rows = []
    for event in events:
        remedy = leading_remedy(event)
        outcome = remedy.outcome if remedy else event.unaided
        fault = (
            "none" if event.fault_bus is None else f"bus {event.fault_bus}, {event.clearing_s:g} s"
        )
        deadline = number(remedy.latest_s if remedy else None, ".2f")
        if event.verdict == "no_remedy" and not remedy:
            deadline = "NONE FOUND"
        lost = number(outcome.load_lost_mw if outcome.survives else None)
        secure = event_words.is_secure_afterwards(event, answer)
        steady = "-" if secure is None else verdict(secure)
        if may_collapse(remedy or event):
            lost = _NOT_KNOWN
            steady = MAY_COLLAPSE
        rows.append((fault, event_words.unaided_verdict(event, answer), deadline, lost, steady))
    return indented(columns(_EVENTS_HEADER, rows, left=2))


def _event_lines(event: Event, answer: AnswerData, full: bool) -> list[str]:
    """An event's headline and its outcome with no action, and then the action to take."""
    remedy = leading_remedy(event)
    lines = wrap(event_words.event_headline(event, answer))
    lines += _outcome_lines(event_words.unaided_fact(event, answer), event.unaided)
    if not remedy:
        lines += near_miss_lines(event.unaided, _UNDER_OUTCOME)
    for fact in event_words.further_facts(event, answer):
        lines += wrap(fact, "  ")
    if event.own_cut:
        fact = f"With your own cut alone: {what_happens(event.own_cut)}"
        lines += _outcome_lines(fact, event.own_cut)
    if full and event.recommended:
        fact = f"With the recommended split: {what_happens(event.recommended)}"
        lines += _outcome_lines(fact, event.recommended)
    lines += wrap(event_words.call_to_act(event, remedy))
    lines += wrap(event_words.why_no_scheme(event, answer), "  ")
    if remedy:
        lines += _remedy_lines(remedy, answer, full)
    if full and remedy and event.remedy and not is_same_order(remedy, event.remedy):
        deadline = event_words.seconds(event.remedy.latest_s)
        lines += wrap(f"{_own_title(remedy, answer)}: ACT WITHIN {deadline}")
        lines += _remedy_lines(event.remedy, answer, full)
    return lines


def _outcome_lines(fact: str, outcome: Outcome) -> list[str]:
    """A sentence on an outcome, with what its relays did and its caveats."""
    caveats = alerts(map(capital, outcome_cautions(outcome)))
    return wrap(fact, "  ") + trip_lines(outcome, _UNDER_OUTCOME) + caveats


def _remedy_lines(remedy: Remedy, answer: AnswerData, full: bool) -> list[str]:
    """An action's numbered steps, its result and its caveats."""
    is_short = len(remedy.cut) + len(remedy.tripped) <= _MOST_ELEMENTS_NAMED
    shed_at = remedy.shed_by_bus_mw if len(remedy.shed_by_bus_mw) <= _MOST_ELEMENTS_NAMED else {}
    return [
        *origin_lines(remedy, answer),
        *numbered(steps_of(remedy, brief=not full)),
        *named_buses(remedy, answer.bus_names if full or is_short else {}, shed_at),
        *(line for fact in remedy_facts(remedy) for line in wrap(fact, "  ")),
        *margin_lines(remedy),
        *trip_lines(remedy.outcome, _UNDER_OUTCOME),
        *near_miss_lines(remedy.outcome, _UNDER_OUTCOME),
        *alerts(map(capital, action_cautions(remedy))),
    ]
