"""The check of a plan. Tables store the numbers of violations: never reuse one."""

from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.flow.results import State

VOLTAGE_TOLERANCE_PU, LOADING_TOLERANCE_PCT = 0.01, 5.0
"""How much worse a plan may make a limit that the intact grid already breaks."""


class Violation(IntFlag):
    """Why an island is not secure. Zero is secure."""

    UNDERVOLTAGE = 1
    OVERVOLTAGE = 2
    OVERLOAD = 4
    ROCOF = 8
    NO_SOLUTION = 16
    BELOW_MINIMUM = 32


class AlreadyBroken(NamedTuple):
    """By bus and by branch: the intact grid's value where it is past a limit, and else NaN."""

    vm_pu: Floats
    loading_pct: Floats


class IslandCheck(NamedTuple):
    """What happens to one island. Buses and branches are indices; NaN and -1 mean none."""

    load_mw: float
    generation_mw: float
    capacity_mw: float
    inertia_mws: float
    surplus_mw: float
    rocof_hz_s: float
    violations: int
    load_shed_mw: float = np.nan
    generation_reduced_mw: float = np.nan
    generation_tripped_mw: float = np.nan
    vmin_pu: float = np.nan
    vmin_bus: int = -1
    vmax_pu: float = np.nan
    vmax_bus: int = -1
    loading_pct: float = np.nan
    loading_branch: int = -1


@dataclass(frozen=True, eq=False)
class PlanCheck:
    islands: tuple[IslandCheck, ...]
    states: tuple[State | None, ...]
    """Each island after rebalancing; None where it has no solution."""
    severity: float
    """The sum of the relative excesses over the limits. Zero is secure."""
    set_by_opf: bool = False

    @property
    def load_shed_mw(self) -> float:
        """NaN if an island has no solution."""
        return sum(island.load_shed_mw for island in self.islands)
