"""The classical Runge–Kutta method, with steps that follow its error.

The rates at the end of a step are the first of the next, and their difference from the fourth
stage is an estimate of the error that costs nothing.

The fourth stage is taken at x + h (β k₃ + (1 − β) k₂), where the blend β = 1 is the classical
method. With β = ½ it is of third order, but stable for real modes at 1.85 times the step. A step
that needs that has it for the models' states, while the rotors' swings keep β = 1.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.dynamics.equations import evaluate
from solver.dynamics.monitor import Monitor, close_window, observe
from solver.dynamics.multirate import FastExciters, begin_step, catch_up
from solver.dynamics.network.circuit import Circuit
from solver.dynamics.protection.pickup import RelayArrays, watch_relays
from solver.dynamics.protection.ufls import UflsRelays, pick_up
from solver.dynamics.units.devices import ROTOR_STATES, DeviceArrays
from solver.jit import lean_kernel, step

# The rows of the work array, which has a column for each state.
STATE = 0
RATE = 1
_TRIAL_STATE = 2
_STAGE_RATE = 3
_WEIGHTED_SUM = 4
_TRIAL_RATE = 5
WORK_ROWS = 6

CLASSICAL_BLEND = 1.0
STIFF_BLEND = 0.5
_MOST_STRETCH = 1.05
"""A step is lengthened by up to this factor to reach a stop, so as not to leave a sliver."""
_SAFETY_FACTOR = 0.85
"""The next step is this share of the longest that the error allows."""
_LEAST_STEP_RATIO = 0.2
_MOST_STEP_RATIO = 2.0
_SHORTEST_STEP_S = 1e-6
_MOST_STEPS_A_SECOND = 20_000

CLOCK = np.dtype(
    [
        ("time_s", "f8"),
        ("step_s", "f8"),  # The length to try next.
        ("steps", "i8"),  # How many have been accepted.
        ("stuck", "i8"),  # Whether the integrator has given up.
    ]
)


class StepControl(NamedTuple):
    """How far one call of `advance` is to go."""

    until_s: float
    longest_s: float
    longest_classical_s: float
    pause_s: float
    """Return at the first step that ends at this time or later. No step is cut to reach it."""
    allowance_rad: float
    """How far past the angle limit a machine may go before the run is over."""
    after_switching: bool
    """Whether something may have been switched since the last step."""
    stop_if_settled: bool
    stop_if_failed: bool
    grace_s: float
    """How long it then waits after a failure of frequency, which a relay may yet undo."""


@lean_kernel
def advance(
    devices: DeviceArrays,
    circuit: Circuit,
    monitor: Monitor,
    ufls: UflsRelays,
    relays: RelayArrays | None,
    fast: FastExciters | None,
    clock_record: np.ndarray,
    work: Floats,
    error_weights: Floats,
    control: StepControl,
) -> bool:
    """Step on to `until_s`, or until a relay is due. Returns False if the run is over.

    Numba compiles it apart where `relays` or `fast` is None, and so they then cost nothing.
    """
    clock = clock_record[0]
    if control.after_switching:
        clock.stuck = not evaluate(devices, circuit, clock.time_s, work[STATE], work[RATE])
    if fast is not None:
        begin_step(fast, devices)
        catch_up(fast, devices, 0.0, work[STATE], work[STATE], work[RATE])
    h = 0.0
    state_is_new = control.after_switching
    while not clock.stuck:
        if state_is_new:
            observe(monitor, devices, circuit.voltage, clock.time_s, h, control.allowance_rad)
            pick_up(ufls, monitor, clock.time_s, h)
            if relays is not None:
                watch_relays(relays, devices, circuit.voltage, clock.time_s, h)
        due_s = ufls.next_due_s[0]
        longest_s = control.longest_s
        is_timing = False
        if relays is not None:
            due_s = min(due_s, relays.log[0].next_due_s)
            longest_s = min(longest_s, relays.log[0].longest_step_s)
            is_timing = relays.log[0].next_operation_s < relays.log[0].horizon_s
        if state_is_new and clock.time_s >= monitor.log[0].window_ends_s:
            left_s = control.until_s - clock.time_s
            close_window(monitor, clock.time_s, left_s, is_timing or due_s < np.inf)
        if _is_over(monitor, control, clock.time_s):
            return False
        end_s = min(control.until_s, due_s)
        if clock.time_s >= min(end_s, control.pause_s):
            return True

        h = min(clock.step_s, longest_s)
        reaches_end = clock.time_s + _MOST_STRETCH * h >= end_s
        if reaches_end:
            h = end_s - clock.time_s
        is_stiff = h > _MOST_STRETCH * control.longest_classical_s
        error = _try_step(devices, circuit, fast, work, error_weights, clock.time_s, h, is_stiff)
        state_is_new = error <= 1.0
        if state_is_new:
            _accept_step(work)
            if fast is not None:
                begin_step(fast, devices)
            clock.time_s = end_s if reaches_end else clock.time_s + h
            clock.steps += 1
        # A step that was cut to reach the end says nothing of how long the next can be.
        if not (state_is_new and reaches_end):
            clock.step_s = h * _step_ratio(error)
        too_many_steps = clock.steps > _MOST_STEPS_A_SECOND * (1 + clock.time_s)
        clock.stuck = clock.step_s < _SHORTEST_STEP_S or too_many_steps
    return False


@step
def _is_over(monitor: Monitor, control: StepControl, time_s: float) -> bool:
    """Whether synchronism is lost, or the run has failed or settled and is to stop at that."""
    log = monitor.log[0]
    if log.lost_s < np.inf:
        return True
    upheld_s = min(min(log.under_s, log.over_s) + control.grace_s, log.voltage_s)
    if control.stop_if_failed and upheld_s <= time_s:
        return True
    return control.stop_if_settled and log.settled != 0


@step
def _try_step(
    devices: DeviceArrays,
    circuit: Circuit,
    fast: FastExciters | None,
    work: Floats,
    error_weights: Floats,
    time_s: float,
    h: float,
    is_stiff: bool,
) -> float:
    """Fill the trial rows with the next state. Returns its error, of which 1 is the most allowed.

    x' = x + h (k₁ + 2 k₂ + 2 k₃ + k₄) / 6
    error = max(weight · h |f(x') − k₄| / 6),  or infinite if the network cannot be solved
    """
    x = work[STATE]
    trial = work[_TRIAL_STATE]
    stage_rate = work[_STAGE_RATE]
    weighted_sum = work[_WEIGHTED_SUM]
    trial_rate = work[_TRIAL_RATE]

    for i in range(len(x)):
        k1 = work[RATE, i]
        stage_rate[i] = k1
        weighted_sum[i] = k1
    for node, weight in ((0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
        for i in range(len(x)):
            trial[i] = x[i] + node * h * stage_rate[i]
        if is_stiff and node == 1.0:
            for i in range(np.uint64(ROTOR_STATES * len(devices.units)), np.uint64(len(x))):
                mean_of_k2_k3 = 0.25 * (weighted_sum[i] - work[RATE, i])
                trial[i] = x[i] + h * mean_of_k2_k3
        if not evaluate(devices, circuit, time_s + node * h, trial, stage_rate):
            return np.inf
        if fast is not None:
            catch_up(fast, devices, node * h, x, trial, stage_rate)
        for i in range(len(x)):
            weighted_sum[i] += weight * stage_rate[i]
    for i in range(len(x)):
        trial[i] = x[i] + h / 6.0 * weighted_sum[i]
    if not evaluate(devices, circuit, time_s + h, trial, trial_rate):
        return np.inf
    if fast is not None:
        catch_up(fast, devices, h, x, trial, trial_rate)

    worst = 0.0
    total = 0.0  # It shows a NaN, which `max` would drop.
    for i in range(len(x)):
        error = abs(trial_rate[i] - stage_rate[i]) * error_weights[i]
        worst = max(worst, error)
        total += error
    return h / 6.0 * worst if total < np.inf else np.inf


@step
def _accept_step(work: Floats) -> None:
    """Make the trial state and its rates the current ones."""
    for i in range(work.shape[1]):
        work[STATE, i] = work[_TRIAL_STATE, i]
        work[RATE, i] = work[_TRIAL_RATE, i]


@step
def _step_ratio(error: float) -> float:
    """The next step's length over this one's: safety · error^(−1/4), within bounds."""
    if error < np.inf:
        ratio = _SAFETY_FACTOR * error**-0.25
        return min(max(ratio, _LEAST_STEP_RATIO), _MOST_STEP_RATIO)
    return _LEAST_STEP_RATIO
