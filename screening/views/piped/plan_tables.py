"""Plans as tables: their islands' balances, and how fixed cuts compare."""

from screening.results.data import Plan
from screening.views.common.formatting import columns
from screening.views.text.tables import balance_row, side_by_side_row

_BALANCE_HEADER = (
    *("island", "load MW", "gen MW", "capacity", "surplus", "Hz/s", "shed MW"),
    *("voltage pu", "worst loading"),
)
_SIDE_BY_SIDE_HEADER = (
    *("", "verdict", "islands", "opens", "shed MW", "Hz/s"),
    *("non-coherency", "machines parted"),
)


def balances(plan: Plan) -> list[str]:
    """A table of each island's power balance and limits."""
    rows = [balance_row(k, island) for k, island in enumerate(plan.checks, 1)]
    return columns(_BALANCE_HEADER, rows)


def side_by_side(plans: list[Plan]) -> list[str]:
    """A table that compares schemes with the recommended plan, one to a row."""
    return columns(_SIDE_BY_SIDE_HEADER, map(side_by_side_row, plans), left=2)
