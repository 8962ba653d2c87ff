"""The verdict on a scenario's cascade and on each of its events, and their remedies."""

import math
from dataclasses import dataclass
from enum import IntEnum, StrEnum

from solver.cascade.results import OpfFloor, Spread
from solver.dynamics.results import Actions, Caveats, Disturbance, Failure, SimulationResult
from solver.flags import NO_FLAGS, Flag
from solver.remedy.fault_cases import FaultCase
from solver.security.results import PlanCheck


class Verdict(IntEnum):
    """What an event needs, from the best to the worst. Tables store these: never reuse one."""

    NO_SPLIT_NEEDED = 0
    REMEDIED = 1
    UNKNOWN = 2
    NO_REMEDY = 3


KNOWN_TO_NEED_ACTION = (Verdict.REMEDIED, Verdict.NO_REMEDY)


class NoRemedy(StrEnum):
    """Why a cascade has no order."""

    NONE_FOUND = "no order that was tried stops it and survives"
    LOSES_MORE = "the best order found loses more load than no action"
    TOO_LATE = "the first branch trips before an order can be carried out"
    NOT_SIMULATED = "no order could be simulated: no run could finish"


@dataclass(frozen=True, eq=False)
class CorrectiveAction:
    """Actions that save an event, with their outcome and their deadline."""

    actions: Actions
    outcome: SimulationResult
    check: PlanCheck | None
    """The steady state of the islands that have load. None if plans are not verified."""
    further_shed_mw: float
    """What that steady state needs shed, beyond the order and the relays. NaN if unknown."""
    earliest_s: float
    latest_s: float
    """It works at each delay that was tried between these two."""
    lost_if_late_mw: float | None = None
    """Against a cascade: the most load lost at any of the delays that were tried, and work."""
    spread: Spread | None = None
    """With relays: the overloads that it leaves, if they go on to trip."""
    holds_margin: bool | None = None
    """Whether it works with the fault cleared later by the margin; None if there is no margin."""
    deadline_margin_s: float = 0.0
    """How long after `latest_s` it was still seen to work."""
    works_elsewhere: bool | None = None
    """Whether it also works with the fault at the outage's other ends; None if not tried."""
    elsewhere_latest_s: float | None = None
    """If so, its deadline wherever the fault is."""


@dataclass(frozen=True, eq=False)
class EventResult:
    """What comes of one event: unaided, with the recommended plan, and with its remedy."""

    event: Disturbance
    unaided: SimulationResult
    recommended: SimulationResult | None = None
    remedy: CorrectiveAction | None = None
    check: PlanCheck | None = None
    """The steady state with no action, where none is needed."""
    cascades: bool = False
    """Whether it stays in step unaided, but then its overloads spread or it collapses."""
    spread: Spread | None = None
    """Those overloads, if relays have first changed the grid from that of the outage."""
    separates: bool = False
    """Whether it survives unaided, but with load lost after relays open lines."""
    marginal: bool = False
    """Whether it survives unaided, but would not if the fault were cleared later by the margin."""
    critical_clearing_s: float = math.nan

    @property
    def only_cascades(self) -> bool:
        """Whether all that an order must meet is the cascade of the outage itself."""
        return self.cascades and not self.unaided.trips

    @property
    def verdict(self) -> Verdict:
        """Whether the event needs a remedy, and whether one was found."""
        if self.unaided.works and not (self.cascades or self.separates or self.remedy):
            return Verdict.NO_SPLIT_NEEDED
        if self.unaided.failures & Failure.UNKNOWN:
            return Verdict.UNKNOWN
        return Verdict.REMEDIED if self.remedy else Verdict.NO_REMEDY


@dataclass(frozen=True, eq=False)
class EventResults:
    """All the events of one scenario."""

    by_fault_case: dict[FaultCase, EventResult]
    caveats: Caveats | None = None
    """None if the simulation could not start."""
    failure: str = ""
    """Why it could not."""


@dataclass(frozen=True, eq=False)
class CascadeResult:
    """What follows an outage if nobody acts, and what stops it."""

    spread: Spread
    redispatch: OpfFloor | None = None
    flags: Flag = NO_FLAGS
    """Those that the redispatch raised."""
    remedy: CorrectiveAction | None = None
    caveats: Caveats | None = None
    failure: str = ""
    """Why no order could be simulated, if none could."""
    why_no_remedy: str = ""
    unaided: SimulationResult | None = None
    """The swings after the outage, with no action and before any overload trips."""

    @property
    def verdict(self) -> Verdict:
        """Whether the outage needs an order, and whether one was found."""
        if not self.spread.needs_action:
            return Verdict.NO_SPLIT_NEEDED
        if self.failure:
            return Verdict.UNKNOWN
        return Verdict.REMEDIED if self.remedy else Verdict.NO_REMEDY
