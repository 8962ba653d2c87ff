"""A scenario's events, as text: what the operator must do, and by when."""

from screening.answers.data import AnswerData, Event, Outcome, Remedy
from screening.answers.events import severity
from screening.views.outcome import (
    fault_of,
    figures,
    named_buses,
    numbered,
    remarks,
    scheme_title,
    steps_of,
)
from screening.views.text import wrap

VERDICTS = {
    "no_split_needed": "no split needed",
    "remedied": "remedied",
    "no_remedy": "NO REMEDY FOUND",
    "unknown": "UNKNOWN",
}


def event_sections(answer: AnswerData) -> list[list[str]]:
    """The worst event comes first."""
    if answer.clearing_s and not answer.events:
        return [["No fault and no outage: no split needed."]]
    return [
        _event(event, answer.bus_names) + _scheme(event, answer)
        for event in sorted(answer.events, key=severity, reverse=True)
    ]


def _event(event: Event, bus_names: dict[int, str]) -> list[str]:
    what, remedy = fault_of(event.fault_bus, event.clearing_s), event.remedy
    verdict = (
        f"ACT WITHIN {remedy.latest_s:.2f} s of clearing" if remedy else VERDICTS[event.verdict]
    )
    lines = [
        f"{what[0].upper()}{what[1:]}: {verdict}",
        *(_remedy(remedy, bus_names) if remedy else ()),
    ]
    lines += _outcome("Unaided", event.unaided) + remarks(event.unaided)
    if event.violations:
        lines.append(
            f"  ! the steady state that follows is NOT SECURE ({_spelt(event.violations)})"
        )
    if event.recommended:
        lines += _outcome("With the recommended plan", event.recommended) + remarks(
            event.recommended
        )
    return lines


def _scheme(event: Event, answer: AnswerData) -> list[str]:
    lines, scheme = [], event.scheme
    if event.own_cut:
        lines += _outcome("With your own cut", event.own_cut) + remarks(event.own_cut)
    if scheme:
        title = f"{scheme_title(str(scheme.name))} saves it, within {scheme.latest_s:.2f} s:"
        return [*lines, f"  {title}", *(f"  {line}" for line in _remedy(scheme, answer.bus_names))]
    if event.unaided.survives is False and event.own_cut:
        lines.append("  No tripping or shedding was found that makes your own cut a remedy")
    elif event.unaided.survives is False and answer.armed:
        lines.append("  No armed scheme covers it")
    return lines


def _spelt(violations: list[str]) -> str:
    return ", ".join(violations).replace("_", " ")


def _remedy(remedy: Remedy, bus_names: dict[int, str]) -> list[str]:
    lines = numbered(steps_of(remedy.cut, remedy.tripped, remedy.shed_by_bus_mw))
    lines += named_buses(remedy, bus_names)
    if remedy.earliest_s:
        lines.append(f"  ! not sooner than {remedy.earliest_s:.2f} s after clearing")
    violations = _spelt(remedy.violations)
    steady = {True: "; secure", False: f"; NOT SECURE ({violations})", None: ""}[remedy.secure]
    lines += wrap(f"Done after {remedy.delay_s:g} s: {figures(remedy.outcome)}{steady}", "  ")
    if (more_mw := remedy.further_shed_mw or 0) >= 0.05:
        lines.append(f"  ! its steady state needs {more_mw:,.1f} MW more shed")
    return lines + remarks(remedy.outcome)


def _outcome(title: str, outcome: Outcome) -> list[str]:
    text = f"survives, {figures(outcome)}" if outcome.survives else "; ".join(outcome.reasons)
    return wrap(f"{title}: {text}", "  ")
