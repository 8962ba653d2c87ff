"""Plans and islands as tables, or as their rows."""

from itertools import groupby
from string import ascii_uppercase
from typing import Any

from screening.results.data import Island, IslandOutcome, Outcome, Plan
from screening.results.tradeoff import winners
from screening.views.common.formatting import columns, number, verdict, wrap
from screening.views.text.steps import mark_texts


def balance_row(k: int, island: Island) -> tuple[str, ...]:
    """The cells of island `k`, with dashes where its power flow has no result."""
    voltages = "-"
    if island.vmin_pu is not None:
        voltages = f"{island.vmin_pu:.3f} to {island.vmax_pu:.3f}"
    loading = "-"
    if island.loading_pct is not None:
        loading = f"{island.loading_pct:.0f}% on {island.loading_branch}"
    return (
        str(k),
        number(island.load_mw),
        number(island.generation_mw),
        number(island.capacity_mw),
        number(island.surplus_mw, "+,.1f"),
        number(island.rocof_hz_s, "+.2f"),
        number(island.load_shed_mw),
        voltages,
        loading,
    )


def island_outcome_rows(islands: list[IslandOutcome]) -> list[tuple[str, ...]]:
    """The cells of each simulated island: its size, its load and its extremes of frequency."""
    return [
        (
            str(k),
            f"{len(island.buses):,}",
            number(island.load_mw),
            number(island.nadir_hz, ".3f"),
            number(island.zenith_hz, ".3f"),
        )
        for k, island in enumerate(islands, 1)
    ]


def why_not_judged(island: IslandOutcome, outcome: Outcome) -> str:
    """What follows the number of an island that is dead or has no load; else empty."""
    if island.nadir_hz is None and outcome.survives is not None:
        return " (dead)"
    return " (no load, so not judged)" if island.load_mw == 0 else ""


def side_by_side_row(plan: Plan) -> tuple[str, ...]:
    """The cells by which a scheme is compared with the recommended plan."""
    return (
        plan.name or "recommended",
        verdict(plan.secure),
        str(len(plan.islands)),
        str(len(plan.cut)),
        number(plan.load_shed_mw),
        number(max(abs(island.rocof_hz_s) for island in plan.checks), ".2f"),
        number(plan.noncoherency, ".4f"),
        str(len(plan.parted)),
    )


def winners_by_xi(plans: list[Plan]) -> list[str]:
    """A table of the plan of least J over each range of ξ, with its cut below its row."""
    header = "from ξ", "to ξ", "imbalance MW", "non-coherency", "opens", "shed MW", "verdict"
    ranges = winners(plans)
    header_line, *row_lines = columns(header, map(_winner_row, ranges), left=2)
    lines = [header_line]
    for line, winner in zip(row_lines, ranges, strict=True):
        lines.append(line)
        lines += wrap(f"open {', '.join(winner['cut'])}", "    ")
    return lines


def _winner_row(winner: dict[str, Any]) -> tuple[str, ...]:
    """The cells of one range of ξ."""
    return (
        f"{winner['xi_from']:.3g}",
        "∞" if winner["xi_to"] is None else f"{winner['xi_to']:.3g}",
        number(winner["imbalance_mw"]),
        number(winner["noncoherency"], ".4f"),
        str(len(winner["cut"])),
        number(winner["load_shed_mw"]),
        verdict(winner["secure"]),
    )


def method_comparison(plans: list[Plan]) -> list[str]:
    """A table of every plan, with one row for each run of ξ in which a method keeps its cut.

    Each cut is spelt out once, below the table, under a letter.
    """
    first_with_cut: dict[tuple[str, ...], Plan] = {}
    for plan in plans:
        first_with_cut.setdefault(tuple(plan.cut), plan)
    letters = {cut: _letter(position) for position, cut in enumerate(first_with_cut)}

    checked = bool(plans[0].checks)
    header = ["method", "ξ", "cut", "J", "gap", "imbalance MW", "non-coherency", "opens"]
    if checked:
        header += ["shed MW", "verdict"]
    runs = groupby(plans, lambda plan: (plan.method, tuple(plan.cut)))
    rows = [_comparison_row(list(run), letters[cut], checked) for (_, cut), run in runs]

    lines = columns(header, rows, left=3)
    if len(rows) < len(plans):
        lines.append("Over a range of ξ, J and its gap to the lower bound are at the lowest.")
    lines.append("")
    for cut, plan in first_with_cut.items():
        remarks = "".join(f"; {text}" for text in mark_texts(plan))
        lines += wrap(f"{letters[cut]}: open {', '.join(cut)}{remarks}", hanging="   ")
    return lines


def _comparison_row(run: list[Plan], letter: str, checked: bool) -> list[str]:
    """The cells of plans that share a method and a cut, with the figures at their lowest ξ."""
    lowest, *others = sorted(run, key=lambda plan: plan.xi or 0)
    xi_range = f"{lowest.xi:g}"
    if others:
        xi_range += f" to {others[-1].xi:g}"
    row = [
        lowest.method,
        xi_range,
        letter,
        number(lowest.objective, ".4g"),
        number(lowest.gap, ".1%"),
        number(lowest.imbalance_mw),
        number(lowest.noncoherency, ".4f"),
        str(len(lowest.cut)),
    ]
    if checked:
        row += [number(lowest.load_shed_mw), verdict(lowest.secure)]
    return row


def _letter(position: int) -> str:
    """The label at a position of A to Z, A1 to Z1, and so on."""
    cycle, index = divmod(position, len(ascii_uppercase))
    suffix = str(cycle) if cycle else ""
    return ascii_uppercase[index] + suffix
