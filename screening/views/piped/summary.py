"""A table's verdicts in words, for `screen` and `status`.

Throughout, `state` is what `status --json` prints.
"""

from typing import Any, NamedTuple

from screening.results.plain import some
from screening.views.common.formatting import capital, count

_TONE_AND_TEXT_BY_VERDICT = {
    "no_split_needed": ("fine", "with no split needed"),
    "remedied": ("act", "saved by a remedy"),
    "no_remedy": ("bad", "with NO REMEDY"),
    "unknown": ("missing", "UNKNOWN: the simulation could not finish"),
}
_TONE_AND_TEXT_BY_CASCADE = {
    "no_split_needed": ("fine", "with no cascade"),
    "remedied": ("act", "with a cascade that an order stops"),
    "no_remedy": ("bad", "with a cascade and NO REMEDY"),
    "unknown": ("missing", "with a cascade, and no order could be simulated"),
}
_TONES_ALWAYS_LISTED = ("fine", "bad")
"""The best and the worst verdict are listed even where nothing has them."""


class Line(NamedTuple):
    """One verdict, and how many scenarios or events have it."""

    amount: int
    text: str
    tone: str
    """Whether it is `fine` or `bad`, or something between."""
    remark: str = ""


def summary(state: dict[str, Any]) -> dict[str, list[Line]]:
    """The lines of verdicts under each title: of the events, the cascades and the plans."""
    groups = {}
    events = sum(state.get("events", {}).values())
    if events:
        groups[f"In time, of {count(events, 'event')}"] = _event_lines(state)
    cascade_lines = _cascade_lines(state["cascades"]) if "cascades" in state else []
    if followed := sum(line.amount for line in cascade_lines):
        groups[f"As overloads trip, in {count(followed, 'scenario')}"] = cascade_lines
    plan_lines = _plan_lines(state["plans"])
    scenarios = sum(line.amount for line in plan_lines)
    if scenarios:
        title = f"If a split is ordered, in the steady state of {count(scenarios, 'scenario')}"
        groups[title] = plan_lines
    return {
        title: [line for line in lines if line.amount or line.tone in _TONES_ALWAYS_LISTED]
        for title, lines in groups.items()
    }


def notes(state: dict[str, Any]) -> list[str]:
    """Sentences to follow the verdicts: on load lost early, the data, and what was not studied."""
    texts = []
    lost = state["lost_before"]
    if lost["scenarios"]:
        lose = count(lost["scenarios"], "scenario loses", "scenarios lose")
        texts.append(f"{lose} load before any split, up to {lost['most_mw']:,.1f} MW.")
    collapsed = state["counts"]["collapse"]
    if collapsed:
        collapse = count(collapsed, "scenario collapses", "scenarios collapse")
        texts.append(f"{collapse}; plans there start from the state before the outage.")
    if overloaded := state.get("overloaded_when_intact"):
        texts.append(
            f"Overloaded with no outage, so check the data: {some(overloaded)}. "
            "Each trips only where an outage makes it worse."
        )
    texts += [f"{capital(warning)}." for warning in state["warnings"]]
    if "events" not in state:
        texts.append("No fault was simulated; --clearing finds which of them need a split.")
    return texts


def _event_lines(state: dict[str, Any]) -> list[Line]:
    """A line for each verdict that an event can have, with a remark on its caveats."""
    lines = []
    for verdict, (tone, text) in _TONE_AND_TEXT_BY_VERDICT.items():
        caveats = {
            "with load lost": state["events_losing_load"][verdict],
            "NOT SECURE afterwards": state["events_not_secure"][verdict],
            "with a slip forgiven": state["events_forgiven"][verdict],
            "marginal": state["events_marginal"][verdict],
            "WITHOUT THE MARGIN": state["events_without_margin"][verdict],
        }
        remark = ", ".join(f"{amount:,} {what}" for what, amount in caveats.items() if amount)
        lines.append(Line(state["events"][verdict], text, tone, remark))
    return lines


def _cascade_lines(cascades: dict[str, Any]) -> list[Line]:
    """A line for each verdict that a cascade can have. Those stopped have their mean loss."""
    remarks = {}
    if cascades["remedied"]:
        means = "{mean_remedied_mw:,.0f} MW lost on average, and {mean_unaided_mw:,.0f} unaided"
        remarks["remedied"] = means.format_map(cascades)
    return [
        Line(cascades[verdict], text, tone, remarks.get(verdict, ""))
        for verdict, (tone, text) in _TONE_AND_TEXT_BY_CASCADE.items()
    ]


def _plan_lines(plans: dict[str, int]) -> list[Line]:
    """A line for each verdict that a scenario's plan can have in this table."""
    missing = Line(plans["no_plan"], "with NO PLAN", "missing")
    if "not_checked" in plans:
        return [Line(plans["not_checked"], "with plans that were not checked", "neutral"), missing]
    losing = plans["secure_with_loss"]
    remark = f"{losing:,} with load lost" if losing else ""
    return [
        Line(plans["secure"], "secure", "fine", remark),
        Line(plans["not_secure"], "NOT SECURE", "bad"),
        missing,
    ]
