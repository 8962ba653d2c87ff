"""How long a step may be, by the fastest modes of the system at rest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints
from solver.dynamics.integrator import CLASSICAL_BLEND, STIFF_BLEND
from solver.dynamics.models.catalogue import DIAGRAMS
from solver.dynamics.models.model import Role
from solver.dynamics.multirate import FastExciters

_PERTURBATION_PU = 1e-7
_JUMP_A_SECOND = 1e5
"""A derivative above this is no mode. It is the jump of a rate as its state leaves a limit."""
_ARNOLDI_ITERATIONS = 40
_EXHAUSTED_A_SECOND = 1e-4
"""A new direction that is shorter than this is round-off: every mode has been found."""

_STEP_SHARES = 0.98 ** np.arange(500, -1, -1)
"""The steps that are tested for stability, in rising order, as shares of the longest allowed."""
_SAFETY_FACTOR = 0.9
"""Modes move during an event, so a step is at most this share of the longest that is stable."""
_MOST_GROWTH = 1 + 1e-9

# Short steps for the fast exciters pay only if those are few, and the rest can take far longer.
_MOST_SHARE_FAST = 0.04
_LEAST_GAIN_IN_STEP = 1.5

Jacobian = Callable[[Floats], Floats]
"""Gives the Jacobian of dx/dt times a vector."""


class Stepping(NamedTuple):
    """The longest steps that are stable, and the exciters that must take shorter ones for that."""

    longest_s: float
    longest_classical_s: float
    """A longer step than this needs the integrator's `STIFF_BLEND`."""
    fast: FastExciters | None = None


def stepping_of(
    rates_at: Callable[[Floats], Floats], x: Floats, instances: np.ndarray, most_s: float
) -> Stepping:
    """How to step a system from rest at `x`, given its dx/dt and its `MODEL_INSTANCE` records."""
    rates = rates_at(x)

    def jacobian(direction: Floats) -> Floats:
        product = (rates_at(x + _PERTURBATION_PU * direction) - rates) / _PERTURBATION_PU
        return np.where(np.abs(product) < _JUMP_A_SECOND, product, 0.0)

    def stepping_without(is_held: Bools) -> Stepping:
        return _stable_stepping(_outer_modes(jacobian, is_held), most_s)

    all_alike = stepping_without(np.zeros(len(x), bool))
    diagrams = [DIAGRAMS[each] for each in instances["diagram"]]
    exciters = np.flatnonzero([each.owner.role is Role.EXCITER for each in diagrams])
    if not len(exciters) or all_alike.longest_s * _LEAST_GAIN_IN_STEP > most_s:
        return all_alike

    counts = np.array([len(diagrams[each].states) for each in exciters])
    first = instances["states_offset"][exciters]
    own_modes = _own_modes(jacobian, len(x), first, counts)
    without_exciters_s = stepping_without(_states_among(len(x), first, counts)).longest_s
    is_fast = ~_is_stable(own_modes, without_exciters_s, STIFF_BLEND).all(axis=1)
    if not 0 < is_fast.sum() <= _MOST_SHARE_FAST * len(instances):
        return all_alike
    of_rest = stepping_without(_states_among(len(x), first[is_fast], counts[is_fast]))
    if of_rest.longest_s < _LEAST_GAIN_IN_STEP * all_alike.longest_s:
        return all_alike
    fastest = np.abs(own_modes[is_fast]).max(axis=1)
    return of_rest._replace(fast=FastExciters.of(exciters[is_fast], counts[is_fast], fastest))


def _stable_stepping(modes: Complexes, most_s: float) -> Stepping:
    """The longest steps, up to `most_s`, at which no mode grows."""
    steps_s = most_s * _STEP_SHARES

    def longest_s(blend: float) -> float:
        is_stable = _is_stable(modes, steps_s[:, None], blend).all(axis=1)
        return float(steps_s[np.logical_and.accumulate(is_stable)].max(initial=steps_s[0]))

    classical_s = longest_s(CLASSICAL_BLEND)
    return Stepping(max(classical_s, longest_s(STIFF_BLEND)), classical_s)


def _is_stable(modes: Complexes, step_s: Floats | float, blend: float) -> Bools:
    """Whether |1 + z + z²/2 + z³/6 + blend·z⁴/24| ≤ 1, with z = λh and a margin on h.

    A mode that truly grows is taken as undamped.
    """
    z = (np.minimum(modes.real, 0) + 1j * modes.imag) * step_s / _SAFETY_FACTOR
    return np.abs(1 + z * (1 + z / 2 * (1 + z / 3 * (1 + blend * z / 4)))) <= _MOST_GROWTH


def _states_among(size: int, first: Ints, counts: Ints) -> Bools:
    """By state, whether it belongs to one of some models."""
    belongs = np.zeros(size, bool)
    for start, count in zip(first, counts, strict=True):
        belongs[start : start + count] = True
    return belongs


def _own_modes(jacobian: Jacobian, size: int, first: Ints, counts: Ints) -> Complexes:
    """The eigenvalues of each exciter by itself, in 1/s. None acts at once on another."""
    most = counts.max()
    has_state = np.arange(most) < counts[:, None]
    state = np.where(has_state, first[:, None] + np.arange(most), 0)
    matrices = np.zeros((len(first), most, most))
    for column in range(most):
        direction = np.zeros(size)
        direction[state[has_state[:, column], column]] = 1.0
        matrices[:, :, column] = jacobian(direction)[state] * has_state
    return np.linalg.eigvals(matrices).astype(complex)


def _outer_modes(jacobian: Jacobian, is_held: Bools) -> Complexes:
    """The eigenvalues, in 1/s, at the rim of the spectrum, with some states held still.

    They come from Arnoldi's iteration. ARPACK would go on until each had converged, which takes
    long where hundreds of controllers are alike.
    """
    basis = np.zeros((_ARNOLDI_ITERATIONS + 1, len(is_held)))
    hessenberg = np.zeros((_ARNOLDI_ITERATIONS + 1, _ARNOLDI_ITERATIONS))
    start = np.random.default_rng(0).standard_normal(len(is_held)) * ~is_held
    basis[0] = start / np.linalg.norm(start)
    for found in range(1, _ARNOLDI_ITERATIONS + 1):
        direction = jacobian(basis[found - 1]) * ~is_held
        for _ in range(2):  # The second pass takes out the round-off of the first.
            along = basis[:found] @ direction
            direction -= along @ basis[:found]
            hessenberg[:found, found - 1] += along
        length = np.linalg.norm(direction)
        if length < _EXHAUSTED_A_SECOND:
            break
        hessenberg[found, found - 1] = length
        basis[found] = direction / length
    return np.linalg.eigvals(hessenberg[:found, :found]).astype(complex)
