"""What `arm` found. Throughout, `summary` is what `arm --json` prints."""

from screening.views.common.formatting import (
    alerts,
    columns,
    count,
    indented,
    paragraphs,
    share,
    wrap,
)
from screening.views.wording import scheme_words
from screening.views.wording.scheme_words import Record, covered_by, kinds_of

_MOST_UNCOVERED_LISTED = 8
_WHAT_COMES_NEXT = "Queries now use these, and islanding assess makes the arming list."
_REASON_FOR_MISS = {
    "breaks_a_constraint": "breaks a constraint",
    "does_not_split": "does not split the grid",
    "rocof": "has too high a RoCoF",
    "no_solution": "leaves an island with no power flow",
    "past_a_limit": "breaks a limit of voltage or loading",
    "loses_more_load": "loses more load",
    "not_survived": "is not stable",
    "error": "ends in an ERROR",
}


def arming(name: str, summary: Record) -> list[str]:
    """The coverage, each scheme, and tables of their worst cases and of what they leave."""
    sections = [_heading(name, summary), _coverage(summary)]
    sections += [_scheme_lines(scheme, summary) for scheme in summary["schemes"]]
    sections += [_worst_cases(summary), _coverage_by_number(summary), _candidates(summary)]
    for title, rows in scheme_words.uncovered(summary, _MOST_UNCOVERED_LISTED):
        header = scheme_words.UNCOVERED_HEADER
        sections.append([title, *indented(columns(header, rows, left=len(header)) if rows else [])])
    return paragraphs(sections)


def _heading(name: str, summary: Record) -> list[str]:
    """How many schemes are armed, and what one is."""
    armed = count(len(summary["schemes"]), "scheme is", "schemes are")
    about = f"{scheme_words.WHAT_A_SCHEME_IS} {_WHAT_COMES_NEXT}"
    return wrap(f"{name}: {armed} armed") + wrap(about, hanging="")


def _coverage(summary: Record) -> list[str]:
    """A table of what the schemes cover together, with the criterion and any cautions."""
    table = columns(scheme_words.COVERAGE_HEADER, scheme_words.coverage_rows(summary))
    criterion = wrap(scheme_words.criterion(summary), "  ", "")
    return [*indented(table), *criterion, *alerts(scheme_words.cautions(summary))]


def _scheme_lines(scheme: Record, summary: Record) -> list[str]:
    """One scheme's paragraph: its cut, its merits and the groups that it separates."""
    lines = wrap(f"Scheme {scheme['name']}: open {', '.join(scheme['cut'])}")
    for text in scheme_words.merits(scheme, summary):
        lines += wrap(text, indent="  ")
    return lines + alerts(scheme_words.groups_separated(scheme))


def _worst_cases(summary: Record) -> list[str]:
    """A table of the cases in which each scheme loses the most load."""
    rows = scheme_words.worst_rows(summary)
    table = columns(scheme_words.WORST_HEADER, rows, left=scheme_words.WORST_TEXT_COLUMNS)
    return ["Where each scheme loses the most load", *table] if rows else []


def _coverage_by_number(summary: Record) -> list[str]:
    """A table of the best coverage by one scheme, by two and so on; nothing for a single scheme."""
    if len(summary["by_number"]) < 2:
        return []
    kinds = kinds_of(summary)
    rows = [
        [
            str(schemes),
            *(share(covered_by(counts, kind), kind.totals["coverable"]) for kind in kinds),
        ]
        for schemes, counts in enumerate(summary["by_number"], 1)
    ]
    choice = "the best choice" if summary["exact"] else "a good choice, not proved the best,"
    title = (
        "What fewer schemes would cover, of the cases with a split of their own "
        f"({choice} among {count(summary['cuts_tried'], 'cut')})"
    )
    header = ["schemes", *(f"{kind.noun}s" for kind in kinds)]
    return [*wrap(title, hanging=""), *indented(columns(header, rows))]


def _candidates(summary: Record) -> list[str]:
    """A paragraph on how each of the user's own cuts fares; nothing if there are none."""
    if not summary["candidates"]:
        return []
    lines = ["Your cuts, in the cases that have a split of their own"]
    for cut in summary["candidates"]:
        lines += wrap(f"{cut['name']}: open {', '.join(cut['cut'])}", indent="  ")
        for kind in kinds_of(summary):
            covered = share(cut[f"covers{kind.suffix}"], kind.totals["coverable"])
            misses = cut[f"{kind.suffix.removesuffix('s')}_misses".lstrip("_")]
            reasons = [
                f"in {amount:,} it {_REASON_FOR_MISS[miss]}" for miss, amount in misses.items()
            ]
            lines += wrap("; ".join([f"Covers {covered} {kind.noun}s", *reasons]), indent="    ")
    return lines
