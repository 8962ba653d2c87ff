"""Slow coherency: the slowest modes, the reference machines, and the matrix L = U U₁⁻¹."""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from solver.arrays import Floats
from solver.coherency.references import machines_at, select_references
from solver.coherency.results import Coherency
from solver.coherency.swing import Swing, swing_model
from solver.errors import NoPlanError
from solver.flags import Flag
from solver.flow.results import State
from solver.grid.network import Network
from solver.jit import kernel
from solver.settings import Settings

_ZERO = 1e-8
"""Relative size below which an eigenvalue is round-off."""
_TIE = 1e-3
"""Relative distance below which the last mode kept cannot be told from the next."""


_identity = cache(np.eye)


def slow_coherency(network: Network, state: State, settings: Settings) -> Coherency:
    grid, count = network.grid, settings.islands
    machines = state.running[grid.machines.generator].nonzero()[0]
    bus = grid.machine_bus[machines]
    sites = len(set(bus.tolist()))
    if sites < count:
        raise NoPlanError(f"impossible: {count} islands need {count} machine buses, {sites} remain")

    swing = swing_model(network, state, machines, settings.coherency)
    values, basis, flags = slow_modes(swing, count, symmetric=settings.coherency != "lossy")
    basis = basis[swing.node]

    given = []
    if settings.references:
        inertia = grid.inertia_mws[grid.machines.generator[machines]]
        given = machines_at(settings.references, bus, inertia)
    if len(given) < len(settings.references):
        flags |= Flag.REFERENCE_REPLACED
    references = select_references(basis, bus, settings.selection, given)
    references = references[grid.buses.number[bus[references]].argsort()]
    matrix = np.ascontiguousarray(lapack.dgesv(basis[references].T, basis.T)[2].T)
    matrix[references] = _identity(count)

    stiffness = swing.stiffness
    if settings.coherency == "terminal":
        share = 1 / np.bincount(swing.node)[swing.node]
        stiffness = stiffness[np.ix_(swing.node, swing.node)] * np.outer(share, share)
    return Coherency(machines, references, matrix, stiffness, np.sqrt(values) / (2 * np.pi), flags)


def slow_modes(swing: Swing, count: int, symmetric: bool) -> tuple[Floats, Floats, Flag]:
    """The smallest |λ| of M⁻¹K, and a real basis U of their eigenspace with unit columns."""
    if symmetric:
        values, vectors = _symmetric_modes(swing, count)
    else:
        values, vectors = np.linalg.eig(swing.stiffness / swing.mass[:, None])
    each, noise = values.tolist(), _ZERO * _fastest(swing.stiffness, swing.mass)
    order = sorted(range(len(each)), key=lambda at: (abs(each[at]), -each[at].imag))[: count + 1]
    size = [abs(each[at]) if abs(each[at]) >= noise else 0.0 for at in order]
    basis, flags = vectors.take(order[:count], axis=1), Flag(0)
    if min(value.real for value in each) < -noise:
        flags |= Flag.UNSTABLE_MODE
    if len(size) > count and size[count] - size[count - 1] <= _TIE * size[count]:
        flags |= Flag.MODE_TIE
    if np.iscomplexobj(basis):
        # The real and imaginary parts of one vector span a conjugate pair's eigenspace.
        if (turning := values[order[:count]].imag).any():
            flags |= Flag.COMPLEX_MODES
        basis = np.where(turning < 0, basis.imag, basis.real)
    return np.array(size[:count]), _unit_columns(np.ascontiguousarray(basis)), flags


@kernel
def _fastest(stiffness: Floats, mass: Floats) -> float:
    fastest = 0.0
    for i in range(len(mass)):
        fastest = max(fastest, abs(stiffness[i, i] / mass[i]))
    return fastest


@kernel
def _unit_columns(basis: Floats) -> Floats:
    for j in range(basis.shape[1]):
        square = 0.0
        for i in range(len(basis)):
            square += basis[i, j] * basis[i, j]
        for i in range(len(basis)):
            basis[i, j] /= math.sqrt(square)
    return basis


def _symmetric_modes(swing: Swing, count: int) -> tuple[Floats, Floats]:
    scale = 1 / np.sqrt(swing.mass)
    matrix = swing.stiffness * (scale[:, None] * scale)
    last = min(count + 1, len(scale))
    values, vectors, _, _, failed = lapack.dsyevr(matrix, range="I", iu=last)
    # With a negative eigenvalue, the lowest are not the smallest in size.
    if failed or values[0] < -_ZERO * abs(values[last - 1]):
        (values, vectors), last = np.linalg.eigh(matrix), len(scale)
    return values[:last], vectors * scale[:, None]
