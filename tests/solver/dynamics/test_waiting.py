"""Trials that share their wait, against runs from the clearing."""

from dataclasses import replace

import pytest

from solver.dynamics.results import Actions, Disturbance
from solver.dynamics.simulation import TimeDomainSimulation
from solver.dynamics.waiting import Wait
from tests.solver.dynamics.full_runs import prepared
from tests.solver.dynamics.small import FULL


@pytest.mark.parametrize(
    ("case", "outage", "cut", "protection"),
    [
        (("case39", None), "16-21", "14-15+16-17", "none"),
        (("case39", None), "16-19", "2-25+3-18+16-17", "typical"),
        (FULL["npcc"], "1-2", "29-37+35-73", "none"),
    ],
)
def test_a_shared_wait_changes_no_outcome(case, outage, cut, protection):
    names, system, dynamics = prepared(*case, protection=protection)
    lost = names.outage(outage)
    event = Disturbance(lost, names.grid.fault_buses(lost)[0], 0.08)
    actions = Actions(names.outage(cut).branches)
    wait = Wait(TimeDomainSimulation(system, dynamics).through_fault(event))
    for delay_s in (9.0, 0.0, 2.0, 2.31, 4.4, 20.0):
        longer = replace(dynamics, duration_s=dynamics.duration_s + delay_s)
        run = TimeDomainSimulation(system, longer).through_fault(event)
        alone = run.play_out(actions, delay_s, "when decided")
        shared = wait.try_out(actions, delay_s, longer_s=delay_s)
        assert (shared.failures, shared.steps) == (alone.failures, alone.steps)
        assert shared.ended_s == pytest.approx(alone.ended_s, abs=1e-9)
        assert shared.swing_rad == pytest.approx(alone.swing_rad, abs=1e-9, nan_ok=True)
