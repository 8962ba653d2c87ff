"""A scenario's events, as text: what the operator must do, and by when."""

from screening.results.data import AnswerData, Event, Outcome, Remedy
from screening.results.order import worst_first
from screening.results.plain import SOME_MW
from screening.views.common.formatting import alerts, as_words, capital, indented, wrap
from screening.views.piped.simulation import figures, outcome_phrase
from screening.views.text.caveats import event_fault, margin_lines, remarks, remedy_caveats
from screening.views.text.origins import origin_lines, where_checked
from screening.views.text.relay_text import near_miss_lines, trip_lines
from screening.views.text.steps import (
    breaks_a_constraint,
    named_buses,
    numbered,
    scheme_title,
    steps_of,
)

VERDICTS = {
    "no_split_needed": "no split needed",
    "remedied": "remedied",
    "no_remedy": "NO REMEDY FOUND",
    "unknown": "UNKNOWN",
}
_UNDER_OUTCOME = " " * 4
NO_EVENT = "No fault and no outage: no split needed."


def event_sections(answer: AnswerData) -> list[list[str]]:
    """The lines of each event in full, from the worst event to the mildest."""
    if answer.clearing_s and not answer.events:
        return [[NO_EVENT]]
    return [
        _event_lines(event, answer) + _fixed_cut_lines(event, answer)
        for event in worst_first(answer)
    ]


def event_headline(event: Event, remedy: Remedy | None) -> str:
    """One line with an event's fault, and the remedy's deadline or else the verdict."""
    verdict = VERDICTS[event.verdict]
    if remedy:
        verdict = f"ACT WITHIN {remedy.latest_s:.2f} s of clearing"
    return f"{capital(event_fault(event))}: {verdict}"


def margin_alerts(event: Event) -> list[str]:
    """A warning for an event that only just survives."""
    if not event.marginal:
        return []
    return ["MARGINAL: it survives, but not if the fault is cleared later by the margin"]


def steady_state_alerts(event: Event, answer: AnswerData) -> list[str]:
    """Warnings about the steady state that follows an event that stays in step."""
    texts = []
    if event.cascades and not event.unaided.trips and answer.cascade and answer.cascade.trips:
        texts.append("it stays in step, but then CASCADES")
    if event.violations:
        texts.append(f"the steady state that follows is NOT SECURE ({as_words(event.violations)})")
    if event.unaided.survives and answer.status == "collapse":
        texts.append("with loads at constant power the grid collapses, so this may not last")
    return texts


def why_no_scheme(event: Event, answer: AnswerData) -> str:
    """Why no armed scheme or own cut saves an event that needs action; else empty."""
    needs_action = event.verdict in ("remedied", "no_remedy")
    if event.scheme or not needs_action:
        return ""
    if event.own_cut and answer.scheme and breaks_a_constraint(answer.scheme):
        return "Your own cut breaks a constraint, so it is no remedy"
    if event.own_cut:
        return "No tripping or shedding was found that makes your own cut a remedy"
    return "No armed scheme covers it" if answer.armed else ""


def remedy_result(remedy: Remedy) -> str:
    """One line with a remedy's simulated outcome, and its steady-state verdict if checked."""
    result = f"Done after {remedy.delay_s:g} s: {figures(remedy.outcome)}"
    if remedy.secure is None:
        return result
    if remedy.secure:
        return f"{result}; secure{where_checked(remedy)}"
    return f"{result}; NOT SECURE{where_checked(remedy)} ({as_words(remedy.violations)})"


def remedy_lines(remedy: Remedy, bus_names: dict[int, str]) -> list[str]:
    """A remedy as lines: its numbered steps, its result and its caveats."""
    return [
        *numbered(steps_of(remedy)),
        *named_buses(remedy, bus_names),
        *wrap(remedy_result(remedy), "  "),
        *margin_lines(remedy),
        *trip_lines(remedy.outcome, _UNDER_OUTCOME),
        *near_miss_lines(remedy.outcome, _UNDER_OUTCOME),
        *alerts(remedy_caveats(remedy)),
    ]


def outcome_lines(title: str, outcome: Outcome) -> list[str]:
    """A simulation's outcome after `title`, with any alerts below it."""
    lines = wrap(f"{title}: {outcome_phrase(outcome)}", "  ")
    return lines + trip_lines(outcome, _UNDER_OUTCOME) + alerts(remarks(outcome))


def unaided_lines(event: Event, answer: AnswerData) -> list[str]:
    """An event's outcome with no action, and what its order saves against that."""
    where = f" at load {answer.load}" if event.from_neighbour else ""
    lines = outcome_lines(f"Unaided{where}", event.unaided)
    if not event.remedy:
        lines += near_miss_lines(event.unaided, _UNDER_OUTCOME)
    if event.saved_mw is not None and event.saved_mw >= SOME_MW:
        assert event.order
        order = scheme_title(event.order.name) if event.order.name else "The remedy"
        lines.append(f"  {order} saves {event.saved_mw:,.1f} MW of load")
    if event.critical_clearing_s is not None:
        at_least = "at least " if event.critical_clearing_is_bound else ""
        lines.append(
            f"  Critical clearing time{where}: {at_least}{event.critical_clearing_s:.3f} s"
        )
    return lines + alerts(margin_alerts(event) + steady_state_alerts(event, answer))


def _event_lines(event: Event, answer: AnswerData) -> list[str]:
    """An event with its own remedy, and its outcome unaided and with the recommended plan."""
    lines = [event_headline(event, event.remedy)]
    if event.remedy:
        lines += origin_lines(event.remedy, answer)
        lines += [f"  {scheme_title(event.remedy.name)}:"] if event.remedy.name else []
        lines += remedy_lines(event.remedy, answer.bus_names)
    lines += unaided_lines(event, answer)
    if event.recommended:
        lines += outcome_lines("With the recommended plan", event.recommended)
    return lines


def _fixed_cut_lines(event: Event, answer: AnswerData) -> list[str]:
    """What the user's own cut, or an armed scheme, does for an event."""
    lines = []
    if event.own_cut:
        lines += outcome_lines("With your own cut", event.own_cut)
    if scheme := event.scheme:
        title = f"{scheme_title(str(scheme.name))} saves it, within {scheme.latest_s:.2f} s:"
        lines += indented([title, *remedy_lines(scheme, answer.bus_names)])
    return lines + wrap(why_no_scheme(event, answer), "  ")
