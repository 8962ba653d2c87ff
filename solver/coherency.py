"""Slow coherency: the slowest modes, the reference machines, and the matrix L = U U₁⁻¹."""

import numpy as np
from scipy.linalg import lapack

from solver.arrays import Floats, Ints
from solver.errors import NoPlanError
from solver.network import Network
from solver.results import Coherency, Flag, State
from solver.settings import Selection, Settings
from solver.swing import Swing, swing_model

_ZERO = 1e-8
"""Relative size below which an eigenvalue, or what is left of a row, is round-off."""
_TIE = 1e-3
"""Relative distance below which the last mode kept cannot be told from the next."""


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

    given = _machines_at(
        settings.references, bus, grid.inertia_mws[grid.machines.generator[machines]]
    )
    if len(given) < len(settings.references):
        flags |= Flag.REFERENCE_REPLACED
    references = select_references(basis, bus, settings.selection, given)
    references = references[grid.buses.number[bus[references]].argsort()]
    matrix = basis @ np.linalg.inv(basis[references])
    matrix[references] = np.eye(count)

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
    order = np.lexsort((-values.imag, np.abs(values)))
    values, basis = values[order], vectors[:, order[:count]]
    size = np.abs(values)
    noise = _ZERO * np.abs(swing.stiffness.diagonal() / swing.mass).max()
    size[size < noise] = 0.0

    flags = Flag(0)
    if values.real.min() < -noise:
        flags |= Flag.UNSTABLE_MODE
    if len(size) > count and size[count] - size[count - 1] <= _TIE * size[count]:
        flags |= Flag.MODE_TIE
    if np.iscomplexobj(basis):
        # The real and imaginary parts of one vector span a conjugate pair's eigenspace.
        if values[:count].imag.any():
            flags |= Flag.COMPLEX_MODES
        basis = np.where(values[:count].imag < 0, basis.imag, basis.real)
    return size[:count], basis / np.sqrt((basis * basis).sum(axis=0)), flags


def _symmetric_modes(swing: Swing, count: int) -> tuple[Floats, Floats]:
    scale = 1 / np.sqrt(swing.mass)
    matrix = swing.stiffness * np.outer(scale, scale)
    last = min(count + 1, len(scale))
    values, vectors, _, _, failed = lapack.dsyevr(matrix, range="I", iu=last)
    # With a negative eigenvalue, the lowest are not the smallest in size.
    if failed or values[0] < -_ZERO * abs(values[last - 1]):
        (values, vectors), last = np.linalg.eigh(matrix), len(scale)
    return values[:last], vectors * scale[:, None]


def _machines_at(buses: tuple[int, ...], machine_bus: Ints, inertia: Floats) -> list[int]:
    """The heaviest machine at each of the buses that has one."""
    present = [bus for bus in buses if bus in machine_bus]
    return [int(np.argmax(inertia * (machine_bus == bus))) for bus in present]


def select_references(basis: Floats, bus: Ints, how: Selection, given: list[int]) -> Ints:
    """Choose as many independent rows as there are columns, on different buses, `given` first.

    `greedy` is Algorithm 2: the row that raises log det U(T)U(T)ᵀ most is the longest one once
    the chosen rows are projected out. `gaussian` is elimination with complete pivoting.
    """
    rest, chosen = basis.copy(), []
    for turn in range(basis.shape[1]):
        size = (rest * rest).sum(axis=1) if how == "greedy" else (rest * rest).max(axis=1)
        row = given[turn] if turn < len(given) else int(size.argmax())
        if not size[row] > _ZERO**2:
            raise NoPlanError("the slow modes cannot tell the reference machines apart")
        chosen.append(row)
        pivot = rest[row]
        if how == "greedy":
            along = rest @ pivot / size[row]
        else:
            column = np.abs(pivot).argmax()
            along = rest[:, column] / pivot[column]
        rest = rest - along[:, None] * pivot
        rest[bus == bus[row]] = 0.0
    return np.array(chosen)
