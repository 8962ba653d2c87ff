"""The plans of a scenario, and the remedies for its events."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from solver.arrays import Bools, Floats, Ints, Labels
from solver.dynamics.results import Actions, Caveats, Event, Failure, Outcome
from solver.islanding.results import Scores
from solver.security.results import PlanCheck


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


Cut = tuple[int, ...]
"""Branches, in ascending order."""


class Miss(IntEnum):
    """The first reason found why a cut does not cover. Tables store these: never reuse one."""

    COVERS = 0
    BREAKS_A_CONSTRAINT = 1
    DOES_NOT_SPLIT = 2
    ROCOF = 3
    NO_SOLUTION = 4
    PAST_A_LIMIT = 5
    LOSES_MORE_LOAD = 6
    NOT_SURVIVED = 7
    ERROR = 8


@dataclass(frozen=True, eq=False)
class Split:
    """What a given cut does to a scenario, in the steady state."""

    opened: Cut
    """Those of its branches that were closed."""
    bus_island: Labels
    """-1 for a bus that is detached already, or is left without a machine."""
    dead: Bools
    """The buses that it leaves without a machine."""
    dead_load_mw: float
    marks: int
    check: PlanCheck
    scores: Scores | None = None
    """Only if it makes as many islands as there are slow modes, and leaves no bus dead."""

    @property
    def load_lost_mw(self) -> float:
        return self.check.load_shed_mw + self.dead_load_mw


class Goal(NamedTuple):
    """What a cut must achieve in an event, to cover it."""

    most_lost_mw: float
    secure: bool
    hint: Actions
    """The trips and the shedding to try first."""


class Verdict(IntEnum):
    """Of an event, from the best to the worst. Tables store these numbers: never reuse one."""

    NO_SPLIT_NEEDED = 0
    REMEDIED = 1
    UNKNOWN = 2
    NO_REMEDY = 3


@dataclass(frozen=True, eq=False)
class Remedy:
    actions: Actions
    outcome: Outcome
    check: PlanCheck | None
    """Of the islands that have load, in the steady state. None if plans are not verified."""
    further_shed_mw: float
    """What that steady state needs shed, beyond the order and the relays. NaN if unknown."""
    earliest_s: float
    latest_s: float
    """It works at each delay that was tried between these two."""


@dataclass(frozen=True, eq=False)
class EventResult:
    event: Event
    unaided: Outcome
    recommended: Outcome | None
    remedy: Remedy | None
    check: PlanCheck | None = None
    """Of the steady state with no action, where the event is survived so."""

    @property
    def verdict(self) -> Verdict:
        if not self.unaided.failures:
            return Verdict.NO_SPLIT_NEEDED
        if self.unaided.failures & Failure.UNKNOWN:
            return Verdict.UNKNOWN
        return Verdict.REMEDIED if self.remedy else Verdict.NO_REMEDY


@dataclass(frozen=True, eq=False)
class EventResults:
    by_place: dict[tuple[int, int], EventResult]
    """By the positions of the clearing time and of the fault's place."""
    caveats: Caveats
