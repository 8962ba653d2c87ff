"""A fault that is cleared at its stated time, or up to a margin later."""

import copy
import math
from collections.abc import Callable
from functools import cache, cached_property, partial

from solver.dynamics.results import Actions, Disturbance, Failure, SimulationResult
from solver.dynamics.simulation import Stop, TimeDomainSimulation
from solver.dynamics.system import System
from solver.dynamics.waiting import Wait
from solver.remedy.deadline import Bracket, DelayTest, first_failure, reach, spots_before
from solver.settings import Dynamics

_MS_A_SECOND = 1000
_FIRST_STRIDE_MS = 128
_TIME_DECIMALS = 9
"""Rounding to these takes the integrator's round-off out of a time."""
# An event is mild within these shares of the way to a limit. docs/validation.md has the evidence.
_MILD_SHARE_OF_ANGLE = 1 / 6
_MILD_SHARE_OF_FREQUENCY = 1 / 2
_OUT_OF_STEP_DEG = 180.0


class ClearedFault:
    """An event at the moment of its clearing, from which actions are tried."""

    def __init__(
        self, system: System, dynamics: Dynamics, event: Disturbance, margin_s: float = 0.0
    ) -> None:
        self.event = event
        self.margin_s = margin_s if event.clearing_s > 0 else 0.0
        self.on_time = TimeDomainSimulation(system, dynamics).through_fault(event)
        self._dynamics = dynamics
        self._late_event = event._replace(clearing_s=event.clearing_s + self.margin_s)

    @cached_property
    def late(self) -> TimeDomainSimulation | None:
        """The run with the fault cleared `margin_s` later; None if there is no margin or fault."""
        if not self.margin_s:
            return None
        run = TimeDomainSimulation(self.on_time.system, self._dynamics)
        return run.through_fault(self._late_event)

    def is_mild(self, unaided: SimulationResult) -> bool:
        """Whether an event is survived by so much on time that it need not be run late.

        A swing grows at most with the square of the fault's length. Relays and damping are not
        a matter of degree, so with those it is always run.
        """
        dynamics = self._dynamics
        system = self.on_time.system
        if system.protection or dynamics.least_damping_pct is not None or not self.margin_s:
            return False
        growth = (self._late_event.clearing_s / self.event.clearing_s) ** 2
        most_swing_deg = _MILD_SHARE_OF_ANGLE * min(dynamics.angle_deg, _OUT_OF_STEP_DEG)
        nominal_hz = system.network.grid.frequency_hz
        floor_hz = max([dynamics.fmin_hz, *(hz for hz, _ in dynamics.relays)])
        has_load = unaided.served_mw > 0
        fall = (nominal_hz - unaided.nadir_hz[has_load]) / (nominal_hz - floor_hz)
        rise = (unaided.zenith_hz[has_load] - nominal_hz) / (dynamics.fmax_hz - nominal_hz)
        return (
            unaided.works
            and not unaided.was_near_limit
            and growth * math.degrees(unaided.widest_swing_rad) < most_swing_deg
            and growth * max(*fall, *rise) < _MILD_SHARE_OF_FREQUENCY
        )

    @property
    def time_s(self) -> float:
        """When the fault is cleared, if that is on time."""
        return self.on_time.time_s

    @property
    def longest_delay_s(self) -> float:
        """Half of what is left of the run. The other half is needed to see what actions do."""
        return round(self._dynamics.duration_s - self.time_s, _TIME_DECIMALS) / 2

    @property
    def holds_margin(self) -> bool | None:
        """Whether what works here works within the margin; None if none is asked for."""
        return self.late is not None if self.margin_s else None

    def without_margin(self) -> "ClearedFault":
        """The same event, in which actions need only work if the fault is cleared on time."""
        cleared = copy.copy(self)
        cleared.late = None
        return cleared

    def try_out(self, actions: Actions, delay_s: float, stop: Stop) -> SimulationResult:
        """The worse outcome of the two clearings: one that fails, or in which relays trip more."""
        late = self.late and self.late.try_out(actions, delay_s, stop)
        if late and not late.works:
            return late
        on_time = self.on_time.try_out(actions, delay_s, stop)
        if late and on_time.works and _trips_more(late, on_time):
            return late
        return on_time

    def delay_test(self, works: Callable[[Wait, float], bool], is_quick: bool) -> DelayTest:
        """A test of delays, from one that takes the wait after either clearing, and a delay."""
        late = partial(works, Wait(self.late)) if self.late else None
        return DelayTest(partial(works, Wait(self.on_time)), late, self.margin_s, is_quick)

    def outcome_on_time(
        self, actions: Actions, delay_s: float, worse: SimulationResult
    ) -> SimulationResult:
        """The outcome at the stated time, of actions that `try_out` has found to work."""
        if self.late and worse.trips:
            return self.on_time.try_out(actions, delay_s, "when decided")
        return worse


def _trips_more(outcome: SimulationResult, other: SimulationResult) -> bool:
    """Whether relays open or trip something in one outcome that they do not in another."""
    return bool(outcome.by_relays.switching.without_switching(other.by_relays))


def critical_clearing_s(system: System, dynamics: Dynamics, event: Disturbance) -> float:
    """The longest clearing time, to 1 ms, that the grid survives unaided with no further trip.

    It is 0 if even the shortest fault fails, and NaN if a run cannot be finished at the edge.
    """

    @cache
    def outcome_at(ms: int) -> SimulationResult:
        cleared = ClearedFault(system, dynamics, event._replace(clearing_s=ms / _MS_A_SECOND))
        return cleared.on_time.play_out(Actions(), 0.0, "when decided")

    def is_survived(ms: int) -> bool:
        return outcome_at(ms).works and not _trips_more(outcome_at(ms), outcome_at(1))

    def failure_before(edge_ms: int) -> Bracket | None:
        return first_failure(is_survived, spots_before(edge_ms))

    most_ms = math.floor(dynamics.longest_clearing_s(event.stuck_s) * _MS_A_SECOND)
    critical_ms = 0
    if is_survived(1):
        critical_ms = reach(is_survived, failure_before, most_ms, _FIRST_STRIDE_MS)
    if critical_ms < most_ms and outcome_at(critical_ms + 1).failures & Failure.UNKNOWN:
        return math.nan
    return critical_ms / _MS_A_SECOND
