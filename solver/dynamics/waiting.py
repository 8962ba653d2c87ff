"""The wait from a fault's clearing to an order, which trials of many delays have in common."""

import copy

from solver.dynamics.results import Actions, SimulationResult
from solver.dynamics.simulation import TimeDomainSimulation

_COPY_EVERY_S = 2.0
_STEPS_TO_SPARE = 3
"""A copy is made up to a step late, and the last steps before an order are cut to reach it."""


class Wait:
    """An unaided run from its clearing on, with copies along the way for trials to start from.

    The copies leave its steps as they are, so a trial ends as if it had been run from the start.
    """

    def __init__(self, cleared: TimeDomainSimulation) -> None:
        self._copies = [cleared]
        self._spare_s = _STEPS_TO_SPARE * cleared.system.longest_step_s

    def try_out(self, actions: Actions, delay_s: float, longer_s: float = 0.0) -> SimulationResult:
        """The decided outcome of actions after a delay, in a run that lasts `longer_s` more."""
        cleared = self._copies[0]
        waited_s = max(delay_s - self._spare_s, 0.0) if actions else 0.0
        index = int(waited_s // _COPY_EVERY_S)
        while len(self._copies) <= index:
            pause_s = cleared.time_s + len(self._copies) * _COPY_EVERY_S
            self._copies.append(copy.copy(self._copies[-1]).wait(pause_s))
        run = copy.copy(self._copies[index]).lengthen(longer_s)
        return run.play_out(actions, delay_s - (run.time_s - cleared.time_s), "when decided")
