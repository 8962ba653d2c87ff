"""A table's status, and the answers to questions across it."""

from collections.abc import Sequence
from typing import Any

from screening.analysis.scan import Records
from screening.views.common.formatting import buses_in_words, columns, count, indented, wrap
from screening.views.text import upkeep
from screening.views.wording.counts import counts, notes


def status(name: str, state: dict[str, Any]) -> list[str]:
    """A table's progress, its results and its problems."""
    sections = counts(state)
    width = max(
        (len(f"{each.amount:,}") for group in sections.values() for each in group), default=0
    )
    lines = []
    for title, group in sections.items():
        lines += ["", f"{title}:"]
        for each in group:
            lines.append(f"  {each.amount:>{width},} {each.text}")
            lines += wrap(each.remark and f"({each.remark})", " " * (width + 3), " ")
    lines += ["", *(line for note in notes(state) for line in wrap(note))]
    return upkeep.status(name, state, lines, by_status=not state["complete"])


def with_remarks(
    header: Sequence[str], rows: Sequence[Sequence[str]], remarks: Sequence[str], left: int
) -> list[str]:
    """A table with a remark under each row that has one, so that long ones leave it in line."""
    table = columns(header, rows, left)
    lines = table[: len(table) - len(rows)]
    for line, remark in zip(table[len(lines) :], remarks, strict=True):
        lines += [line, *wrap(remark, "    ")]
    return lines


def branches(records: Records, subject: str) -> list[str]:
    """A table of how often each branch is opened."""
    rows = [(each["branch"], f"{each['scenarios']:,}", f"{each['share']:.1%}") for each in records]
    table = columns(("branch", "scenarios that open it", "share"), rows)
    return [f"The branches that the {subject} open most often", *indented(table)]


def groups(records: Records) -> list[str]:
    """Each grouping of the machines, the usual one first, and how the others differ from it."""
    lines = ["Coherent groups: the machines in a group swing together"]
    for position, each in enumerate(records):
        if position == 0:
            change = "The usual groups"
        elif each["moved"]:
            change = f"The machines at {buses_in_words(each['moved'])} change group"
        else:
            change = "A group divides"
        lines += ["", *wrap(f"{change}: in {_share(each)}, such as {upkeep.example(each)}")]
        for k, buses in enumerate(each["groups"], 1):
            lines += wrap(f"Group {k}: {buses_in_words(buses)}", "  ")
    return lines


def _share(record: dict[str, Any]) -> str:
    """How many scenarios a record counts, and their share of the table."""
    return f"{count(record['scenarios'], 'scenario')} ({record['share']:.1%})"


def schemes(records: Records, subject: str) -> list[str]:
    """A table of the commonest cuts, with how many scenarios have each."""
    header = "rank", "scenarios", "of those, secure", "share", "running total"
    rows = [
        (
            str(rank),
            f"{each['scenarios']:,}",
            "-" if each["secure"] is None else f"{each['secure']:,}",
            f"{each['share']:.1%}",
            f"{each['cumulative_share']:.1%}",
        )
        for rank, each in enumerate(records, 1)
    ]
    cuts = [f"Open {', '.join(each['cut'])}" for each in records]
    advice = "A cut also serves many scenarios that have another as their own: see islanding arm."
    title = f"The commonest cuts among the {subject}"
    return [title, *with_remarks(header, rows, cuts, left=1), *wrap(advice, hanging="")]
