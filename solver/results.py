"""What solving a scenario gives. The numbers of the enums are stored in tables: never reuse one."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints, Labels


class Status(IntEnum):
    PENDING = 0
    OK = 1
    COLLAPSE = 2
    NO_PLAN = 3
    ERROR = 4


class Flag(IntFlag):
    """An assumption, fallback or oddity behind a scenario's plans."""

    MACHINES_ASSUMED = 1
    DISPATCH_FALLBACK = 2
    REDISPATCH_FAILED = 4
    LOAD_SHED = 8
    GRID_SPLIT = 16
    COLLAPSED = 32
    UNITS_TRIPPED = 64
    BELOW_MINIMUM = 128
    UNSTABLE_MODE = 256
    COMPLEX_MODES = 512
    MODE_TIE = 1024
    REFERENCE_REPLACED = 2048


class Mark(IntFlag):
    """What a reader should know about one plan."""

    OPTIMAL = 1
    REFERENCES_SHARED = 2
    GROUPS_REPAIRED = 4
    OPENS_KEPT_BRANCH = 8
    TOO_MANY_BRANCHES = 16
    SEPARATES_BUSES = 32
    NO_BLACK_START = 64
    SET_BY_OPF = 128


BREAKS_CONSTRAINT = (
    Mark.OPENS_KEPT_BRANCH | Mark.TOO_MANY_BRANCHES | Mark.SEPARATES_BUSES | Mark.NO_BLACK_START
)
INADMISSIBLE = BREAKS_CONSTRAINT | Mark.REFERENCES_SHARED


class Violation(IntFlag):
    """Why an island is not secure. Zero is secure."""

    UNDERVOLTAGE = 1
    OVERVOLTAGE = 2
    OVERLOAD = 4
    ROCOF = 8
    NO_SOLUTION = 16
    BELOW_MINIMUM = 32


@dataclass(frozen=True, eq=False)
class State:
    """An operating point of one connected part of the grid. Arrays span the whole grid."""

    live: Bools
    closed: Bools
    running: Bools
    voltage: Complexes
    vm_set_pu: Floats
    """By bus. It differs from the voltage where the generators are at a reactive limit."""
    load_mva: Complexes
    """The load that is served; zero at buses that are not live."""
    gen_mw: Floats
    gen_mvar: Floats
    shed_mw: float = 0.0
    """Shed since the load state was set, in all steps."""
    flags: Flag = Flag(0)  # noqa: RUF009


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


class Scores(NamedTuple):
    """The paper's measures, with one entry for each plan."""

    f: Floats
    h: Floats
    noncoherency: Floats
    constrained_f: Floats
    constrained_h: Floats
    branches_opened: Ints
    cut_flow_mw: Floats


@dataclass(frozen=True, eq=False)
class Plans:
    """The distinct plans of a scenario, and which of them answers each question."""

    bus_island: Labels
    """By plan and bus; -1 for a bus that is not live."""
    scores: Scores
    chosen: Ints
    """By method and ξ: a row of `bus_island`, or -1."""
    marks: Ints
    """By method and ξ."""
    lower_bound: Floats
    """By ξ."""
    checks: tuple[PlanCheck, ...]
    """Of the plans that `chosen` names, by power flow. Empty if plans are not verified."""
    opf_shed_mw: Floats
    """By plan; NaN unless the OPF brought it within the limits."""
    recommended: int
    """A row of `bus_island`, or -1."""
    recommended_check: PlanCheck | None


@dataclass(frozen=True, eq=False)
class Coherency:
    machines: Ints
    """The machines that run, as indices of `Grid.machines`. Rows below follow them."""
    references: Ints
    """Rows of the reference machines, in order of bus number."""
    matrix: Floats
    """L, by machine and island."""
    stiffness: Floats
    """K, by machine and machine."""
    mode_hz: Floats
    flags: Flag


@dataclass(frozen=True, eq=False)
class Result:
    """One scenario, as far as it could be solved."""

    status: Status
    message: str = ""
    flags: Flag = Flag(0)  # noqa: RUF009
    state: State | None = None
    detached_load_mw: float = np.nan
    detached_generation_mw: float = np.nan
    coherency: Coherency | None = None
    plans: Plans | None = None
