"""The worst scenarios, as tables. Under each row stands what is wrong, and by how much."""

from typing import Any

from screening.analysis.scan import Records
from screening.analysis.survey import Survey
from screening.lookup.lookup import Lookup
from screening.views.common.formatting import number, paragraphs, wrap
from screening.views.terminal.listings import with_remarks
from screening.views.wording.case_words import Ranked, cascade_result, event_result, plan_result
from screening.views.wording.outcomes import FROM_THE_TABLE

_NAMES = ("contingency", "load\nlevel")
_MEASURES = {
    "cascade": ", by the load lost with no action",
    "shed": ", by the load that the split sheds",
    "lost": ", by all the load lost",
    "rocof": ", by RoCoF",
    "imbalance": ", by power imbalance",
    "deadline": ", by the time to act",
    "nadir": ", by the lowest frequency",
    "cct": ", by critical clearing time",
}
_LOST_BEFORE = "cut off or shed\nbefore action\nMW"
_EVENT_HEADER = (
    *(*_NAMES, "fault\nbus", "cleared\nin\ns", "act\nwithin\ns", "load\nlost\nMW"),
    *("lowest\nfrequency\nHz", _LOST_BEFORE, "critical\nclearing\ns"),
)
_CASCADE_HEADER = (
    *_NAMES,
    "load lost\nno action\nMW",
    "load lost\nwith action\nMW",
    "act\nwithin\ns",
)
_PLAN_HEADER = (
    *(*_NAMES, _LOST_BEFORE, "load shed\nby split\nMW", "RoCoF\nHz/s"),
    *("imbalance\nMW", "branches\nopened"),
)


def ranking(lookup: Lookup, survey: Survey, by: str, records: Records) -> list[str]:
    """The worst scenarios by a measure, under a title that says what they are ranked by."""
    ranked = [
        Ranked.of(each, lookup.answer_named(each["outage"], each["load"]), survey)
        for each in records
    ]
    if survey.ranks_events(by):
        subject = "scenarios, each with its worst fault"
        table = worst_events(ranked)
    elif by == "cascade":
        subject = "cascades after an outage with no fault"
        table = worst_cascades(ranked)
    elif survey.ranks_cascades(by) and any(record["cascade"] for record in records):
        subject = "scenarios, beginning with those that cascade"
        table = cascades_then_plans(ranked)
    else:
        subject = f"schemes or {survey.subject}" if survey.ranks_schemes(by) else survey.subject
        table = worst_plans(ranked)
    is_simulated = any(each.get("cascade") or each.get("event") for each in records)
    advice = wrap(FROM_THE_TABLE, hanging="") if is_simulated else []
    return paragraphs([[*wrap(f"The worst {subject}{_MEASURES.get(by, '')}"), *table], advice])


def worst_events(ranked: list[Ranked]) -> list[str]:
    """A table of the scenarios, each with its worst event."""
    rows = []
    for each in ranked:
        event = each.record["event"] or {}
        rows.append(
            (
                *each.names,
                number(event.get("fault_bus"), "d"),
                number(event.get("clearing_s"), "g"),
                number(event.get("latest_s"), ".2f"),
                _load_lost(event),
                number(event.get("nadir_hz"), ".2f"),
                number(each.record["lost_before_mw"]),
                number(event.get("critical_clearing_s"), ".3f"),
            )
        )
    width = len(_EVENT_HEADER) - all(row[-1] == number(None) for row in rows)
    narrow = [row[:width] for row in rows]
    return with_remarks(_EVENT_HEADER[:width], narrow, [*map(event_result, ranked)], len(_NAMES))


def _load_lost(event: dict[str, Any]) -> str:
    """The cell of the load that an event loses. That is not known if it may collapse."""
    may_collapse = "no_solution" in event.get("violations", ())
    return "?" if may_collapse else number(event.get("load_lost_mw"))


def worst_cascades(ranked: list[Ranked]) -> list[str]:
    """A table of those scenarios that cascade, or a line to say that none does."""
    cascading = [each for each in ranked if each.record.get("cascade")]
    rows = [
        (
            *each.names,
            number(each.record["cascade"]["load_lost_mw"]),
            number(each.record["cascade"]["remedy_load_lost_mw"]),
            number(each.record["cascade"]["latest_s"], ".2f"),
        )
        for each in cascading
    ]
    remarks = [*map(cascade_result, cascading)]
    return with_remarks(_CASCADE_HEADER, rows, remarks, len(_NAMES)) if rows else ["None cascades."]


def worst_plans(ranked: list[Ranked]) -> list[str]:
    """A table of the scenarios, each with its steady-state plan."""
    rows = [
        (
            *each.names,
            number(each.record["lost_before_mw"]),
            number(each.record["load_shed_mw"]),
            number(each.record["rocof_hz_s"], ".2f"),
            number(each.record["imbalance_mw"]),
            number(each.record["branches_opened"], "d"),
        )
        for each in ranked
    ]
    return with_remarks(_PLAN_HEADER, rows, [*map(plan_result, ranked)], len(_NAMES))


def cascades_then_plans(ranked: list[Ranked]) -> list[str]:
    """The scenarios that cascade, and then the plans of the others."""
    others = [each for each in ranked if not each.record["cascade"]]
    title = wrap("Those that do not cascade, should the grid have to be split all the same")
    return paragraphs([worst_cascades(ranked), title + worst_plans(others) if others else []])
