"""A table's status, and the answers to questions across it, as text."""

from collections.abc import Sequence
from typing import Any

from screening.analysis.scan import Records
from screening.analysis.survey import Survey
from screening.views.common.formatting import (
    as_words,
    columns,
    count,
    number,
    paragraphs,
    spans,
    verdict,
    wrap,
)
from screening.views.piped.event_text import VERDICTS
from screening.views.piped.summary import notes, summary
from screening.views.text import upkeep
from screening.views.text.upkeep import example

_KEY = "Before MW is the load lost before any split. Times are in s, frequencies in Hz."
_CASCADE_KEY = "These outages cascade. MW are of load lost; the deadline is from the outage."


def status(name: str, state: dict[str, Any]) -> list[str]:
    """A table's progress, its verdicts and its problems."""
    return upkeep.status(name, state, _verdict_counts(state), by_status=True)


def _verdict_counts(state: dict[str, Any]) -> list[str]:
    """How many events and scenarios have each verdict, with the amounts aligned."""
    sections = summary(state)
    amounts = [f"{line.amount:,}" for lines in sections.values() for line in lines]
    width = max(map(len, amounts), default=0)
    text = []
    for title, lines in sections.items():
        text.append(f"{title}:")
        for line in lines:
            remark = f" ({line.remark})" if line.remark else ""
            text.append(f"  {line.amount:>{width},} {line.text}{remark}")
    return text + [line for note in notes(state) for line in wrap(note)]


def ranking(survey: Survey, by: str, records: Records) -> list[str]:
    """The worst scenarios by a measure, under a title that says what they are ranked by."""
    if survey.ranks_events(by):
        responses = "schemes or remedies" if survey.armed else "own remedies"
        subject = f"events with their {responses}"
        table = worst_events(records)
    elif by == "cascade":
        subject = "outages"
        table = worst_cascades(records)
    elif survey.ranks_cascades(by) and any(record["cascade"] for record in records):
        subject = survey.subject
        table = plans_then_cascades(records)
    else:
        subject = f"schemes or {survey.subject}" if survey.ranks_schemes(by) else survey.subject
        table = worst(records)
    return [f"The worst {subject}, by {by}", *table]


def worst_events(records: Records) -> list[str]:
    """A table of the worst scenarios, each with its worst event."""
    header = "outage", "load", "fault", "cleared", "deadline", "lost MW", "nadir", "before MW"
    rows = []
    for record in records:
        event = record["event"] or {}
        rows.append(
            (
                record["outage"],
                record["load"],
                number(event.get("fault_bus"), "d"),
                number(event.get("clearing_s"), "g"),
                number(event.get("latest_s"), ".2f"),
                number(event.get("load_lost_mw")),
                number(event.get("nadir_hz"), ".2f"),
                number(record["lost_before_mw"]),
            )
        )
    critical_s = [(record["event"] or {}).get("critical_clearing_s") for record in records]
    verdicts = [_event_verdict(record) for record in records]
    if all(each is None for each in critical_s):
        return _with_verdicts(header, rows, verdicts)
    wider = [(*row, number(each, ".3f")) for row, each in zip(rows, critical_s, strict=True)]
    return _with_verdicts((*header, "CCT, s"), wider, verdicts)


def _event_verdict(record: dict[str, Any]) -> str:
    """The verdict of a scenario's worst event, with its scheme and any limits broken."""
    event = record["event"]
    if not event:
        return f"no event ({record['status']})"
    text = VERDICTS[event["verdict"]]
    if event.get("scheme"):
        text += f" by {event['scheme']}"
    if event.get("violations"):
        text += f", but {as_words(event['violations'])}"
    return text


def worst_cascades(records: Records) -> list[str]:
    """A table of those scenarios that spread, or a line to say that none does."""
    header = "outage", "load", "unaided MW", "with order MW", "deadline s"
    rows = []
    verdicts = []
    for record in records:
        if cascade := record.get("cascade"):
            unaided = number(cascade["load_lost_mw"])
            with_order = number(cascade["remedy_load_lost_mw"])
            deadline = number(cascade["latest_s"], ".2f")
            rows.append((record["outage"], record["load"], unaided, with_order, deadline))
            scheme = f" by {cascade['scheme']}" if cascade["scheme"] else ""
            verdicts.append(VERDICTS[cascade["verdict"]] + scheme)
    return _with_verdicts(header, rows, verdicts, _CASCADE_KEY) if rows else ["None cascades."]


def plans_then_cascades(records: Records) -> list[str]:
    """The plans' table, which programs count on coming first, and then that of the cascades."""
    return paragraphs([worst(records), ["Ranked by their cascades:", *worst_cascades(records)]])


def _split_figures(record: dict[str, Any]) -> list[str]:
    """The MW lost before a split, the MW that it sheds, and its RoCoF."""
    return [
        number(record["lost_before_mw"]),
        number(record["load_shed_mw"]),
        number(record["rocof_hz_s"], ".2f"),
    ]


def _with_verdicts(
    header: Sequence[str], rows: Sequence[Sequence[str]], verdicts: list[str], key: str = _KEY
) -> list[str]:
    """A table and its key. Verdicts come last, so that a long one leaves the columns in line."""
    lines = zip(columns(header, rows, left=2), ["verdict", *verdicts], strict=True)
    return [*(f"{line}  {text}" for line, text in lines), key]


def worst(records: Records) -> list[str]:
    """A table of the worst scenarios in the steady state, with every column."""
    text_header = "outage", "load", "status", "verdict"
    number_header = "lost before MW", "shed MW", "Hz/s", "imbalance MW", "opens"
    rows = [
        (
            record["outage"],
            record["load"],
            record["status"],
            as_words(record["violations"]) or verdict(record["secure"]),
            *_split_figures(record),
            number(record["imbalance_mw"]),
            number(record["branches_opened"], "d"),
        )
        for record in records
    ]
    return columns(text_header + number_header, rows, left=len(text_header))


def branches(records: Records, subject: str) -> list[str]:
    """A table of how often each branch is opened."""
    rows = [(each["branch"], f"{each['scenarios']:,}", f"{each['share']:.1%}") for each in records]
    return [f"Opened most by the {subject}", *columns(("branch", "scenarios", "share"), rows)]


def _scenario_share(record: dict[str, Any]) -> str:
    """How many scenarios a record counts, and their share of the table."""
    return f"{count(record['scenarios'], 'scenario')} ({record['share']:.1%})"


def groups(records: Records) -> list[str]:
    """Each grouping of the machines, the usual one first, and how the others differ from it."""
    lines = []
    for position, each in enumerate(records):
        if position == 0:
            change = "the usual groups"
        elif each["moved"]:
            change = f"machines at {spans(each['moved'])} move"
        else:
            change = "a group divides"
        lines += wrap(f"{_scenario_share(each)}, such as {example(each)}: {change}")
        lines += wrap(" | ".join(map(spans, each["groups"])), "    ")
    return lines


def schemes(records: Records, subject: str) -> list[str]:
    """The commonest cuts, numbered, with the share of scenarios that each accounts for."""
    lines = [f"Cuts that are most often the very same as the {subject}"]
    for position, each in enumerate(records, 1):
        secure = "" if each["secure"] is None else f", {each['secure']:,} of them secure"
        lines += wrap(f"{position}. Open {', '.join(each['cut'])}", hanging="   ")
        lines.append(f"   {_scenario_share(each)}{secure}; {each['cumulative_share']:.1%} so far")
    return [*lines, "A cut is secure in many more scenarios than these: islanding arm tries them."]
