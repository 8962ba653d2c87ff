"""The armed schemes and what they cover. Throughout, `summary` is what `arm --json` prints."""

from typing import Any, NamedTuple

from screening.views.common.formatting import buses_in_words, count, number, share

Record = dict[str, Any]
Rows = list[tuple[str, ...]]
WHAT_A_SCHEME_IS = (
    "A scheme is one fixed set of branches to open, which serves many cases. "
    "Each case may add its own unit trips and load shed."
)
COVERAGE_HEADER = ("cases", "covered by a scheme")
WORST_HEADER = (
    *("scheme", "among", "contingency", "load\nlevel", "fault"),
    *("load\nlost\nMW", "lost before\nthe split\nMW", "RoCoF\nHz/s"),
)
WORST_TEXT_COLUMNS = 5
UNCOVERED_HEADER = ("contingency", "load level", "fault", "instead")


class Kind(NamedTuple):
    """One kind of case for the schemes to cover."""

    noun: str
    suffix: str
    """Of the keys that a scheme's record has for it."""
    with_split: str
    without_split: str
    """What a case has by itself, if a split serves it and if none does."""
    totals: Record


def kinds_of(summary: Record) -> list[Kind]:
    """The kinds of case that the table has: scenarios, faults that need action, and cascades."""
    own = "use its own split", "it needs no split, or no action was found"
    kinds = [
        Kind("scenario", "", "use its own split", "no secure split was found", summary),
        Kind("fault", "_events", *own, summary["events"] or {}),
        Kind("cascade", "_cascades", *own, summary.get("cascades") or {}),
    ]
    return [kind for kind in kinds if kind.totals.get("total")]


def covered_in_all(kind: Kind) -> int:
    """How many cases of a kind some scheme covers."""
    return kind.totals["covered"] + kind.totals["also_covered"]


def covered_by(counts: Record, kind: Kind) -> int:
    """How many cases of a kind are covered, in one item of `by_number`."""
    return counts[f"{kind.suffix}_covered".lstrip("_")]


def coverage_rows(summary: Record) -> Rows:
    """Under `COVERAGE_HEADER`: each kind in all, and the part that has a split of its own."""
    titles = {
        "scenario": ("Scenarios, in the steady state", "those with a secure split of their own"),
        "fault": ("Faults that need action", "those that need a split"),
        "cascade": ("Cascades", "those that need a split"),
    }
    rows: Rows = []
    for kind in kinds_of(summary):
        totals = kind.totals
        of_all, of_part = titles[kind.noun]
        rows.append((of_all, share(covered_in_all(kind), totals["total"])))
        if totals["coverable"] not in (0, totals["total"]):
            rows.append((f"  {of_part}", share(totals["covered"], totals["coverable"])))
    return rows


def criterion(summary: Record) -> str:
    """A statement of what it takes for a scheme to cover."""
    nouns = [kind.noun for kind in kinds_of(summary)]
    text = (
        "A scheme covers a scenario if it is secure, meets the constraints, and sheds at most "
        f"{100 * summary['extra_shed']:g}% of the load more than the scenario's own secure split."
    )
    if summary["also_covered"]:
        text += " Where the scenario has none, it may shed any load."
    if "fault" in nouns:
        text += " After a fault it must be stable, and secure if the fault's own action is."
    if "cascade" in nouns:
        text += " Against a cascade it must be stable, and leave no overload."
    return text


def cautions(summary: Record) -> list[str]:
    """Warnings on the trials that ended in an error, and on slips that were forgiven."""
    texts = []
    if errors := summary["errors"]:
        texts.append(f"The schemes could not be tried in {count(errors, 'scenario')}")
    if forgiven := (summary["events"] or {}).get("forgiven"):
        faults = count(forgiven, "fault")
        texts.append(f"In {faults} a machine is out of step until its scheme separates it")
    if any(scheme["groups_parted"] for scheme in summary["schemes"]):
        texts.append(
            "Where a scheme separates coherent machines, only the faults and cascades that it "
            "covers show that its islands stay in step"
        )
    return texts


def merits(scheme: Record, summary: Record) -> list[str]:
    """Sentences on what a scheme covers, and on the machines in each of its islands."""
    kinds = [kind for kind in kinds_of(summary) if scheme[f"covers{kind.suffix}"]]
    covers, adds = (
        ", ".join(count(scheme[key + kind.suffix], kind.noun) for kind in kinds)
        for key in ("covers", "adds")
    )
    texts = [f"Of the cases with a split of their own, it covers {covers}"] if covers else []
    if adds != covers:
        texts.append(f"Of those, no earlier scheme covers {adds}")
    islands = [
        f"Island {k} has the machines at {buses_in_words(buses)}"
        for k, buses in enumerate(scheme["machines"], 1)
    ]
    return texts + islands


def groups_separated(scheme: Record) -> list[str]:
    """A warning for each coherent group that a scheme divides between islands."""
    return [
        f"It separates coherent machines: {' from '.join(map(buses_in_words, pieces))}"
        for pieces in scheme["groups_parted"]
    ]


def worst_rows(summary: Record) -> Rows:
    """Under `WORST_HEADER`: the case of each kind in which each scheme loses the most load."""
    return [
        (
            scheme["name"],
            f"{kind.noun}s",
            *_case_cells(worst),
            number(worst["load_lost_mw"]),
            number(worst.get("lost_before_mw")),
            number(worst.get("rocof_hz_s"), ".2f"),
        )
        for scheme in summary["schemes"]
        for kind in kinds_of(summary)
        if (worst := scheme.get(f"worst{kind.suffix}"))
    ]


def uncovered(summary: Record, most: int | None = None) -> list[tuple[str, Rows]]:
    """For each kind with cases that no scheme covers: a title, and rows for `UNCOVERED_HEADER`."""
    tables = []
    for kind in kinds_of(summary):
        amount = kind.totals["total"] - covered_in_all(kind)
        rows: Rows = [
            (*_case_cells(case), kind.with_split if case["coverable"] else kind.without_split)
            for case in kind.totals["uncovered"][:most]
        ]
        shown = f", of which the first {len(rows):,}" if len(rows) < amount else ""
        if amount:
            tables.append((f"Not covered by any scheme: {count(amount, kind.noun)}{shown}", rows))
    return tables


def _case_cells(case: Record) -> tuple[str, str, str]:
    """A case's contingency, load level and fault."""
    bus = case.get("fault_bus")
    fault = "-" if bus is None else f"bus {bus}, {case['clearing_s']:g} s"
    return case["outage"], case["load"], fault
