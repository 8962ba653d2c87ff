"""The longest step, against the eigenvalues of a known system and against short steps."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from solver.dynamics.results import Actions
from solver.dynamics.simulation import simulate
from solver.dynamics.stiffness import stepping_of
from solver.dynamics.units.devices import MODEL_INSTANCE
from tests.solver.dynamics.full_runs import prepared
from tests.solver.dynamics.small import FULL
from tests.solver.dynamics.test_multirate import SHORT_S, assert_same_swings, event_of

MARGIN = 0.9


@pytest.mark.parametrize(
    ("mode", "classical", "longest"), [(-100, 2.785, 5.149), (100j, 2.828, 2.828)]
)
def test_the_step_is_within_the_region_of_stability(mode, classical, longest):
    fastest = [[mode.real, mode.imag], [-mode.imag, mode.real]]
    jacobian = block_diag(fastest, np.diag(-np.linspace(1, 60, 200)))
    at_rest = np.zeros(len(jacobian))
    stepping = stepping_of(jacobian.__matmul__, at_rest, np.zeros(0, MODEL_INSTANCE), 0.1)
    assert stepping.longest_classical_s == pytest.approx(MARGIN * classical / 100, rel=0.025)
    assert stepping.longest_s == pytest.approx(MARGIN * longest / 100, rel=0.025)


@pytest.mark.parametrize(("name", "outage"), [("npcc", "1-2"), ("wecc", "63-141")])
def test_steps_past_the_classical_limit_follow_short_ones(name, outage):
    names, system, dynamics = prepared(*FULL[name], duration=10)
    short = replace(system, longest_step_s=SHORT_S)
    runs = [
        simulate(each, dynamics, event_of(names, outage), Actions()) for each in (system, short)
    ]
    assert runs[0].steps < 0.75 * dynamics.duration_s / system.longest_classical_step_s
    assert_same_swings(*runs)
