"""The linearised swing model M δ̈ = −K δ, reduced to the machines that run."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints
from solver.errors import NoPlanError
from solver.flow.results import State
from solver.grid.network import Network
from solver.grid.sparse import (
    Pattern,
    factorise,
    mark_ancestors,
    set_block,
    substitute_back,
    substitute_forward,
)
from solver.jit import kernel
from solver.settings import CoherencyModel


class Swing(NamedTuple):
    """One row for each node: a machine, or in the terminal model a bus with machines."""

    stiffness: Floats
    """K, in MW per radian."""
    mass: Floats
    """The diagonal of M = 2HS/ω₀."""
    node: Ints
    """The node of each machine."""


def swing_model(network: Network, state: State, machines: Ints, model: CoherencyModel) -> Swing:
    grid = network.grid
    unit, bus = grid.machines.generator[machines], grid.machine_bus[machines]
    mass = grid.inertia_mws[unit] / (np.pi * grid.frequency_hz)
    behind = -1j * grid.machines.mva_base[machines] / grid.transient_x_pu[machines]
    impedance = _impedance_between(network, state, unit, bus, behind)

    if model == "terminal":
        terminals, first, node = np.unique(bus, return_index=True, return_inverse=True)
        # The diagonal still holds 1/x'd, which K does not read.
        reduced = np.ascontiguousarray(np.linalg.inv(impedance[np.ix_(first, first)]))
        voltage, mass = state.voltage[terminals], np.bincount(node, mass).astype(float)
    else:
        node = np.arange(len(machines))
        reduced, voltage = _internal(impedance, behind, bus, unit, *_outputs(state))
    return Swing(_stiffness(reduced, voltage, model == "lossy"), mass, node)


def _outputs(state: State) -> tuple[Complexes, Floats, Floats]:
    return state.voltage, state.gen_mw, state.gen_mvar


@kernel
def _internal(
    impedance: Complexes,
    behind: Complexes,
    bus: Ints,
    unit: Ints,
    voltage: Complexes,
    gen_mw: Floats,
    gen_mvar: Floats,
) -> tuple[Complexes, Complexes]:
    """The admittances between the machines' internal nodes, and their voltages E = V + I / y."""
    reduced, internal = np.empty_like(impedance), np.empty_like(behind)
    for i in range(len(bus)):
        current = (complex(gen_mw[unit[i]], gen_mvar[unit[i]]) / voltage[bus[i]]).conjugate()
        internal[i] = voltage[bus[i]] + current / behind[i]
        for j in range(len(bus)):
            reduced[i, j] = -behind[i] * behind[j] * impedance[i, j]
    return reduced, internal


@kernel
def _stiffness(reduced: Complexes, voltage: Complexes, lossy: bool) -> Floats:
    """K_ij = ∂P_i/∂δ_j; unless `lossy`, from the susceptances alone. Its rows sum to zero."""
    stiffness = np.empty(reduced.shape)
    for i in range(len(voltage)):
        total = 0.0
        for j in range(len(voltage)):
            product = voltage[i] * voltage[j].conjugate()
            if lossy:
                stiffness[i, j] = (product * reduced[i, j].conjugate()).imag
            else:
                stiffness[i, j] = -0.5 * (reduced[i, j].imag + reduced[j, i].imag) * product.real
            total += stiffness[i, j] * (i != j)
        stiffness[i, i] = -total
    return stiffness


def _impedance_between(
    network: Network, state: State, unit: Ints, bus: Ints, behind: Complexes
) -> Complexes:
    """Z between the machines' buses, with loads as admittances and each machine's x'd to ground.

    A generator without machine data counts as a negative load.
    """
    y, diagonal, units = (
        network.admittance(state.closed),
        network.pattern.diagonal,
        network.grid.generators,
    )
    _ground(y, diagonal, state.load_mva, units.bus, unit, behind, *_outputs(state))
    impedance, residual = _invert_at(network.pattern, y, state.live, bus)
    if not residual < 1e-6:
        raise NoPlanError("the network cannot be reduced to its machines: it is singular")
    return impedance


@kernel
def _ground(
    y: Complexes,
    diagonal: Ints,
    load_mva: Complexes,
    generator_bus: Ints,
    unit: Ints,
    behind: Complexes,
    voltage: Complexes,
    gen_mw: Floats,
    gen_mvar: Floats,
) -> None:
    drawn, is_machine = load_mva.copy(), np.zeros(len(gen_mw), np.bool_)
    for i in range(len(unit)):
        is_machine[unit[i]] = True
        y[diagonal[generator_bus[unit[i]]]] += behind[i]
    for g in range(len(gen_mw)):
        if not is_machine[g]:
            drawn[generator_bus[g]] -= complex(gen_mw[g], gen_mvar[g])
    for bus in range(len(drawn)):
        square = voltage[bus].real ** 2 + voltage[bus].imag ** 2
        y[diagonal[bus]] += complex(drawn[bus].real / square, -drawn[bus].imag / square)


@kernel
def _invert_at(pattern: Pattern, y: Complexes, live: Bools, bus: Ints) -> tuple[Complexes, float]:
    """Y⁻¹[bus, bus], two columns to a solve, and the residual of the first column."""
    size, count = len(live), len(bus)
    blocks, sides = np.empty((len(y), 4)), np.empty((size, 4))
    for p in range(len(y)):
        set_block(blocks, p, y[p].real, -y[p].imag, y[p].imag, y[p].real)
    factorise(pattern, live, blocks, np.empty(size, np.int64))
    inverse, residual = np.empty((count, count), np.complex128), 0.0
    wanted, reached = np.empty(size, np.bool_), np.empty(size, np.bool_)
    for i in range(size):
        wanted[i] = False
    for i in bus:
        mark_ancestors(pattern, live, i, wanted)
    for left in range(0, count, 2):
        right = min(left + 1, count - 1)
        for i in range(size):
            set_block(sides, i, 0.0, 0.0, 0.0, 0.0)
            reached[i] = False
        sides[bus[left], 0] = sides[bus[right], 1] = 1.0
        for i in (bus[left], bus[right]):
            mark_ancestors(pattern, live, i, reached)
        substitute_forward(pattern, reached, blocks, sides)
        substitute_back(pattern, wanted if left else live, blocks, sides)
        for row in range(count):
            inverse[row, left] = complex(sides[bus[row], 0], sides[bus[row], 2])
            inverse[row, right] = complex(sides[bus[row], 1], sides[bus[row], 3])
        for i in range(size if left == 0 else 0):
            error = -1.0 * (i == bus[0]) + 0j
            for p in range(pattern.start[i], pattern.start[i + 1]):
                error += y[p] * complex(sides[pattern.column[p], 0], sides[pattern.column[p], 2])
            residual += abs(error.real) + abs(error.imag)
    return inverse, residual
