"""The armed schemes, as text. Throughout, `summary` is what `arm --json` prints."""

from typing import Any

from screening.results.plain import SOME_MW
from screening.views.common.formatting import (
    alerts,
    bus_list,
    columns,
    count,
    indented,
    paragraphs,
    share,
    wrap,
)
from screening.views.text.caveats import fault_of

_MAX_UNCOVERED_NAMED = 12
_TITLE_OF_KIND = {"event": "In time", "cascade": "Against overloads"}
_REASON_FOR_MISS = {
    "breaks_a_constraint": "breaks a constraint",
    "does_not_split": "does not split the grid",
    "rocof": "RoCoF too fast",
    "no_solution": "an island has no solution",
    "past_a_limit": "past a limit of voltage or loading",
    "loses_more_load": "loses more load",
    "not_survived": "not survived",
    "error": "ERROR",
}
Record = dict[str, Any]


def simulated_kinds(summary: Record) -> dict[str, Record]:
    """The totals of the `event` and the `cascade` targets, of those kinds that the table has."""
    totals = {"event": summary["events"], "cascade": summary.get("cascades")}
    if totals["cascade"] and not totals["cascade"]["total"]:
        del totals["cascade"]
    return {kind: each for kind, each in totals.items() if each}


def arming(name: str, summary: Record) -> list[str]:
    """The lines that `arm` prints for the table of this name."""
    sections = [_headline(name, summary)]
    sections += [_scheme_lines(scheme, summary) for scheme in summary["schemes"]]
    sections.append(_coverage_by_number(summary))
    sections.append(_candidate_lines(summary))
    sections += [wrap(text) for text in uncovered(summary)]
    return paragraphs(sections)


def coverage(summary: Record) -> list[str]:
    """A sentence for the scenarios, and more for those with no secure plan, events and cascades."""
    texts = _scenario_coverage(summary)
    for kind, totals in simulated_kinds(summary).items():
        if totals["total"]:
            covered = share(totals["covered"], totals["coverable"])
            texts.append(
                f"{_TITLE_OF_KIND[kind]}: {covered} {kind}s whose remedy is a "
                f"split; and {totals['also_covered']:,} of the "
                f"{totals['total'] - totals['coverable']:,} others that fail unaided, "
                "whose remedy opens nothing or was not found"
            )
            texts.append(_share_of_all(totals, kind))
        if forgiven := totals.get("forgiven"):
            texts.append(f"In {count(forgiven, kind)} a scheme rests on a slip that is forgiven")
    return texts


def _share_of_all(totals: Record, kind: str) -> str:
    """A sentence on how much a scheme covers of all the targets of one kind."""
    covered = share(totals["covered"] + totals["also_covered"], totals["total"])
    return f"Of all the {kind}s that need action, a scheme covers {covered}"


def _scenario_coverage(summary: Record) -> list[str]:
    """Sentences on how many scenarios are covered, of those with a secure plan and of the rest."""
    if not summary["coverable"]:
        secure = share(summary["also_covered"], summary["total"])
        return [f"no scenario has a secure plan of its own; a scheme is secure in {secure}"]
    schemes_cover = count(len(summary["schemes"]), "scheme covers", "schemes cover")
    covered = share(summary["covered"], summary["coverable"])
    texts = [f"{schemes_cover} {covered} scenarios that have a secure plan"]
    others = summary["total"] - summary["coverable"]
    if others:
        texts.append(
            f"{others:,} more have none within the coherency margin; "
            f"a scheme is secure in {summary['also_covered']:,} of those"
        )
        covered = share(summary["covered"] + summary["also_covered"], summary["total"])
        texts.append(f"Of all the scenarios, a scheme covers {covered}")
    return texts


def criterion(summary: Record) -> str:
    """A statement of what it takes for a scheme to cover."""
    text = (
        f"To cover, a scheme meets the constraints, is secure, and loses at most "
        f"{100 * summary['extra_shed']:g}% of the load more than the scenario's own plan."
    )
    if summary["events"]:
        text += " In an event it survives, and is secure if the event's own remedy is."
    if "cascade" in simulated_kinds(summary):
        text += " Against a cascade it survives, and leaves no overload."
    if summary["also_covered"]:
        text += " Where the scenario's own plan is not secure, it may lose any load."
    return text


def failures(summary: Record) -> list[str]:
    """A warning if any trial ended in an error, or else nothing."""
    errors = summary["errors"]
    return [f"they could not be tried in {count(errors, 'scenario')}"] if errors else []


def _headline(name: str, summary: Record) -> list[str]:
    """The first paragraph: the coverage, its criterion and any failures."""
    first, *rest = coverage(summary)
    lines = wrap(f"{name}: {first}")
    for text in rest:
        lines += wrap(text, indent="  ")
    lines += wrap(criterion(summary), indent="  ", hanging="")
    return lines + alerts(failures(summary))


def _scheme_lines(scheme: Record, summary: Record) -> list[str]:
    """One scheme's paragraph: its cut, its merits and the groups that it parts."""
    lines = wrap(_name_and_cut(scheme))
    for text in merits(scheme, summary):
        lines += wrap(text, indent="  ")
    return lines + alerts(groups_parted(scheme))


def _name_and_cut(scheme: Record) -> str:
    """A scheme or a candidate as `S1: open 2-25, 17-27`."""
    return f"{scheme['name']}: open {', '.join(scheme['cut'])}"


def merits(scheme: Record, summary: Record) -> list[str]:
    """Sentences on the targets that a scheme covers, and where it leaves machines."""
    texts = []
    if summary["coverable"]:
        texts.append(_merit("scenario", scheme["covers"], scheme["adds"], scheme["worst"]))
    for kind, totals in simulated_kinds(summary).items():
        if totals["coverable"]:
            figures = [scheme[f"{name}_{kind}s"] for name in ("covers", "adds", "worst")]
            texts.append(_merit(kind, *figures))
    texts.append(f"Machines by island: {_buses_by_island(scheme['machines'])}")
    return texts


def _merit(kind: str, covers: int, adds: int, worst: Record | None) -> str:
    """How many of a kind of target a scheme covers and adds, and the worst of them."""
    text = f"Covers {count(covers, kind)}"
    if adds != covers:
        text += f", and adds {adds:,}"
    if worst:
        text += f". At worst {_harm(worst)}: {_target_name(worst)}"
    return text


def groups_parted(scheme: Record) -> list[str]:
    """A warning for each coherent group that a scheme divides between islands."""
    return [
        f"parts a coherent group: {_buses_by_island(pieces)}" for pieces in scheme["groups_parted"]
    ]


def _buses_by_island(islands: list[list[int]]) -> str:
    """Lists of bus numbers as `30, 37 | 31..36`."""
    return " | ".join(map(bus_list, islands))


def _harm(worst: Record) -> str:
    """The load that a target loses by the split and before it, and its RoCoF if it has one."""
    text = f"{worst['load_lost_mw']:,.1f} MW lost"
    before_mw = worst.get("lost_before_mw") or 0
    if before_mw >= SOME_MW:
        text += f", after {before_mw:,.1f} MW before the split"
    if "rocof_hz_s" in worst:
        text += f", {worst['rocof_hz_s']:.2f} Hz/s"
    return text


def _target_name(target: Record) -> str:
    """A scenario as `16-17 at load 1.0`. An event has its fault after that."""
    text = f"{target['outage']} at load {target['load']}"
    if "clearing_s" in target:
        text += f" ({fault_of(target['fault_bus'], target['clearing_s'])})"
    return text


def _coverage_by_number(summary: Record) -> list[str]:
    """A table of the best coverage by one scheme, by two and so on; nothing for a single scheme."""
    if len(summary["by_number"]) < 2:
        return []
    kinds = simulated_kinds(summary)
    header = ["schemes", "scenarios", *(f"{kind}s" for kind in kinds)]
    rows = []
    for schemes, counts in enumerate(summary["by_number"], 1):
        row = [str(schemes), share(counts["covered"], summary["coverable"])]
        for kind, totals in kinds.items():
            row.append(share(counts[f"{kind}s_covered"], totals["coverable"]))
        rows.append(row)
    choice = "The best choice" if summary["exact"] else "A good choice, not proved the best,"
    title = f"{choice} among the {count(summary['cuts_tried'], 'cut')} tried everywhere:"
    return [title, *indented(columns(header, rows))]


def _candidate_lines(summary: Record) -> list[str]:
    """A paragraph on how each of the user's own cuts fares; nothing if there are none."""
    if not summary["candidates"]:
        return []
    lines = ["Your cuts, where a scenario's own plan works:"]
    for cut in summary["candidates"]:
        lines += wrap(_name_and_cut(cut), indent="  ")
        lines += _covers_and_misses("scenarios", cut["covers"], cut["misses"], summary)
        for kind, totals in simulated_kinds(summary).items():
            covers = cut[f"covers_{kind}s"]
            lines += _covers_and_misses(f"{kind}s", covers, cut[f"{kind}_misses"], totals)
    return lines


def _covers_and_misses(kind: str, covers: int, misses: dict[str, int], totals: Record) -> list[str]:
    """Lines on the share of a kind of target that a candidate covers, and why it misses others."""
    text = f"covers {share(covers, totals['coverable'])} {kind}"
    for miss, amount in misses.items():
        text += f"; {_REASON_FOR_MISS[miss]} in {amount:,}"
    return wrap(text, indent="    ")


def uncovered(summary: Record) -> list[str]:
    """Sentences that name the scenarios, events and cascades that no scheme covers."""
    texts = _uncovered_of_kind(summary, "scenario", "with no secure plan")
    for kind, totals in simulated_kinds(summary).items():
        texts += _uncovered_of_kind(totals, kind, "whose remedy is no split")
    return texts


def _uncovered_of_kind(totals: Record, kind: str, not_coverable: str) -> list[str]:
    """Up to two sentences: on the coverable targets, and on those `not_coverable` describes."""
    texts = []
    for is_coverable in (True, False):
        if is_coverable:
            amount = totals["coverable"] - totals["covered"]
            which = "whose own plan works"
        else:
            amount = totals["total"] - totals["coverable"] - totals["also_covered"]
            which = not_coverable
        if amount:
            listed = [each for each in totals["uncovered"] if each["coverable"] == is_coverable]
            texts.append(
                f"Nothing covers {count(amount, kind)} {which}: {_first_few(listed, amount)}"
            )
    return texts


def _first_few(targets: list[Record], total: int) -> str:
    """The names of the first few targets, and how many more of the `total` there are."""
    names = [_target_name(target) for target in targets[:_MAX_UNCOVERED_NAMED]]
    text = "; ".join(names)
    if 0 < len(names) < total:
        text += f" and {total - len(names):,} more"
    return text
