"""A plan's cut, which follows from the island of each bus."""

from collections.abc import Mapping

import numpy as np

from screening.table.format.schema import RECOMMENDED, branches_out
from solver.grid.equipment import Grid

CUTS = {"cut": "bus_island", RECOMMENDED + "cut": RECOMMENDED + "bus_island"}
"""The variables that hold cuts, each with the one that it follows from."""
_NO_PLAN = np.int8(-1)


def closed_after(elements: np.ndarray, grid: Grid) -> np.ndarray:
    """By outage and branch, whether it is still closed. `elements` is as `outage_element`."""
    return grid.branches.in_service & ~branches_out(elements, len(grid.branches))


def is_opened(bus_island: np.ndarray, is_closed: np.ndarray, grid: Grid) -> np.ndarray:
    """By plan and branch: whether the branch was closed, and has its ends in two islands."""
    from_island = bus_island.take(grid.branches.from_bus, axis=-1)
    to_island = bus_island.take(grid.branches.to_bus, axis=-1)
    return is_closed & (from_island != to_island)


def stored_cut(bus_island: np.ndarray, is_closed: np.ndarray, grid: Grid) -> np.ndarray:
    """`is_opened` as a table holds it: 1 or 0, and -1 where there is no plan."""
    has_plan = bus_island.max(axis=-1, keepdims=True) >= 0
    return np.where(has_plan, is_opened(bus_island, is_closed, grid), _NO_PLAN)


def cut_values(
    values: Mapping[str, np.ndarray], is_closed: np.ndarray, grid: Grid
) -> dict[str, np.ndarray]:
    """The cuts of some scenarios, by variable. `is_closed` has the scenarios' axes, then branch."""
    cuts = {}
    for name, islands in CUTS.items():
        if islands in values:
            plan_axes = tuple(range(is_closed.ndim - 1, values[islands].ndim - 1))
            cuts[name] = stored_cut(values[islands], np.expand_dims(is_closed, plan_axes), grid)
    return cuts
