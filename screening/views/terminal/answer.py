"""An answer for a person: what happens and what to do, and then whatever else has room."""

import textwrap

from screening.results.data import AnswerData, Event, Match
from screening.results.order import (
    cascade_to_stop,
    leading_cascade_remedy,
    leading_remedy,
    leading_verdict,
    spreading,
    worst_first,
)
from screening.results.plain import some
from screening.views.common.formatting import (
    WIDTH,
    alerts,
    as_words,
    breakable,
    buses_in_words,
    count,
    paragraphs,
    wrap,
    wrapped_at,
)
from screening.views.terminal.actions import (
    CASCADE_ACTION,
    EVENTS,
    cascade_pieces,
    event_pieces,
)
from screening.views.terminal.fitting import Piece, Priority, pieces_that_fit
from screening.views.terminal.splits import every_plan, plan_pieces
from screening.views.text.caveats import event_fault
from screening.views.text.origins import match_lines, state_lines, with_loads_named
from screening.views.text.steps import steps_of
from screening.views.wording import cascade_words
from screening.views.wording.event_words import NONE_FOUND, seconds, unaided_verdict
from screening.views.wording.outcomes import MAY_COLLAPSE, cost_of, may_collapse
from screening.views.wording.plan_words import lost_before_action, scenario_heading
from solver.remedy.results import Verdict

_RECHECK = "Before arming, recheck with assess or --snapshot, which may find other actions."
_MOST_STEP_CHARACTERS = 80
_LEAST_WIDTH = 40
_RESERVED_LINES = 3
"""Lines of the screen that are kept for the footer and the prompt."""


def brief(answer: AnswerData, width: int, height: int) -> str:
    """An answer's text for a screen of `width` columns and `height` lines.

    Blank lines give way last. Every step of an order is shown, so a long one may pass `height`.
    """
    width = min(max(width, _LEAST_WIDTH), WIDTH)
    answer = with_loads_named(answer)
    with wrapped_at(width):
        pieces = [*_what_to_do(answer, full=False), *plan_pieces(answer)]
        shown = pieces_that_fit(pieces, width, height - _RESERVED_LINES)
        lines = [line for piece in shown for line in piece.lines]
        events_shown = sum(piece.series == EVENTS for piece in shown)
        hidden_events = worst_first(answer)[events_shown:]
        hides_action = any(each.series == CASCADE_ACTION and each not in shown for each in pieces)
        if answer.plans or hidden_events or hides_action:
            lines += ["", *wrap(_footer(answer, hidden_events, hides_action))]
    if len(lines) > height:
        lines = [line for line in lines if line]
    return "\n".join(lines)


def in_full(answer: AnswerData) -> str:
    """All of an answer: every event, each island's buses, and every method's plans."""
    answer = with_loads_named(answer)
    lines = [line for piece in _what_to_do(answer, full=True) for line in piece.lines]
    return "\n".join(paragraphs([lines, every_plan(answer)]))


def for_notebook(answer: AnswerData) -> str:
    """What a screen with no end would show."""
    answer = with_loads_named(answer)
    pieces = [*_what_to_do(answer, full=False), *plan_pieces(answer)]
    return "\n".join(line for piece in pieces for line in piece.lines)


def in_one_line(answer: AnswerData) -> str:
    """The scenario, what it comes to, and the order that it leads with."""
    parts = [scenario_heading(answer)]
    if answer.events:
        parts.append(unaided_verdict(worst_first(answer)[0], answer))
    elif spreading(answer):
        parts.append("CASCADES")
    if order := answer.order:
        steps = textwrap.shorten("; ".join(steps_of(order)), _MOST_STEP_CHARACTERS)
        if order.latest_s is None:
            parts.append(f"if it is split: {steps}")
        else:
            parts.append(f"within {seconds(order.latest_s)}: {steps}")
        parts += ["NOT SECURE afterwards"] if order.secure is False else []
    elif spreading(answer) or any(each.verdict == "no_remedy" for each in answer.events):
        parts.append(NONE_FOUND)
    return breakable("; ".join(parts))


def _what_to_do(answer: AnswerData, full: bool) -> list[Piece]:
    """The pieces that come before the steady-state plans."""
    return [
        Piece(Priority.ALWAYS, _heading(answer, full)),
        Piece(Priority.HIGH, _already_broken(answer) if full or answer.cascade else []),
        *event_pieces(answer, full),
        *cascade_pieces(answer, full),
        Piece(Priority.ALWAYS, ["", *wrap(_RECHECK)] if _should_be_rechecked(answer) else []),
    ]


def _should_be_rechecked(answer: AnswerData) -> bool:
    """Whether the answer needs a corrective action, and is a table's and not a snapshot's."""
    needs_action = spreading(answer) or any(e.verdict != "no_split_needed" for e in answer.events)
    return bool(needs_action and answer.match and not answer.snapshot)


def _already_broken(answer: AnswerData) -> list[str]:
    """A warning of the limits that the intact grid breaks; nothing if there are none."""
    if not answer.already_broken:
        return []
    broken = some(answer.already_broken)
    return alerts([f"Past a limit even with no contingency, so counted only if worse: {broken}"])


def _footer(answer: AnswerData, hidden: list[Event], hides_cascade_action: bool) -> str:
    """A sentence on what `--full` adds. What had no room may be the more urgent, so it says how."""
    additions = []
    if len(hidden) == 1:
        additions.append(_of_one_fault(hidden[0], answer))
    elif hidden:
        additions.append(_of_several_faults(hidden))
    cascade = cascade_to_stop(answer)
    if hides_cascade_action and cascade and (remedy := leading_cascade_remedy(cascade)):
        call = cascade_words.call_to_act(cascade, remedy, "the action with no fault")
        additions.append(f"{call}; {cost_of(remedy)}")
    return f"--full adds {'. It adds '.join(additions) or 'every planned split, with its islands'}."


def _of_one_fault(event: Event, answer: AnswerData) -> str:
    """Where a fault is, and its deadline or else what it comes to."""
    remedy = leading_remedy(event)
    result = unaided_verdict(event, answer)
    if remedy:
        result = f"ACT WITHIN {seconds(remedy.latest_s)}; {cost_of(remedy)}"
    elif event.verdict == "no_remedy":
        result = NONE_FOUND
    where = event_fault(event) if len(answer.clearing_s) > 1 else f"fault at bus {event.fault_bus}"
    return f"the {'outage with no fault' if event.fault_bus is None else where}: {result}"


def _of_several_faults(events: list[Event]) -> str:
    """How many faults there are, how many need action and how soon, and how many end badly."""
    urgent = sum(leading_verdict(event) != Verdict.NO_SPLIT_NEEDED for event in events)
    remark = count(urgent, "NEEDS ACTION", "NEED ACTION") if urgent else "none needs action"
    if deadlines_s := [remedy.latest_s for remedy in map(leading_remedy, events) if remedy]:
        remark += f", {'the soonest ' * (urgent > 1)}within {seconds(min(deadlines_s))}"
    results = [leading_remedy(event) or event for event in events]
    if insecure := sum(bool(each.violations) for each in results):
        remark += f"; {insecure} NOT SECURE afterwards"
    if collapsing := sum(map(may_collapse, results)):
        remark += f", of which {collapsing} {MAY_COLLAPSE}"
    return f"{len(events)} more faults: {remark}"


def _heading(answer: AnswerData, full: bool) -> list[str]:
    """Lines on the scenario, an inexact match, and any load that the contingency itself costs."""
    lines = wrap(scenario_heading(answer)) + wrap(answer.message)
    if full and answer.outage_elements and "+".join(answer.outage_elements) != answer.outage:
        lines += wrap(f"Out of service: {', '.join(answer.outage_elements)}")
    if answer.match and not _is_exact(answer.match):
        lines += match_lines(answer.match)
    lines += state_lines(answer)
    lines += alerts(filter(None, [lost_before_action(answer)]))
    if full and answer.detached_buses:
        lines += wrap(f"Cut off from the rest: {buses_in_words(answer.detached_buses)}")
    if full and answer.flags:
        lines += wrap(f"Flags: {as_words(answer.flags)}")
    return lines


def _is_exact(match: Match) -> bool:
    """Whether the table holds the very load state and ξ that were asked for."""
    return match.is_at_load and match.xi == match.asked_xi
