"""AC power flow of one connected part of the grid."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints
from solver.flags import Flag
from solver.flow.newton import Regulation, Units, newton
from solver.flow.remote import hold_remote_voltages
from solver.flow.results import State
from solver.grid.equipment import Grid
from solver.grid.network import Network
from solver.jit import kernel

TOLERANCE_MW = 1e-4
_UNLIMITED_MVAR = 1e6
_MW, _PMIN, _PMAX, _SIZE, _QMIN, _QMAX = range(6)
"""Rows of a table of units: their output, and then the rows of `Network.unit_limits`."""


def governor_flow(network: Network, state: State) -> State | None:
    """Rebalance as governors would, within P and Q limits. None if the flow has no solution.

    Units share the mismatch by capacity. Load is shed pro rata if capacity runs out, and units
    trip if they cannot back down far enough.
    """
    generators = network.grid.generators
    while np.count_nonzero(state.running):
        on, bus, table = _of_running(
            state.running, generators.bus, state.gen_mw, network.unit_limits
        )
        units = Units(bus, table[_MW], table[_PMIN], table[_PMAX], table[_SIZE])
        limits = table[_QMIN], table[_QMAX]
        if network.grid.capabilities:
            low, high = _within_capability(network.grid, state.gen_mw)
            limits = low[on], high[on]
        if not network.all_regulate:
            regulates, fixed = generators.regulates[on], np.clip(state.gen_mvar[on], *limits)
            limits = np.where(regulates, limits[0], fixed), np.where(regulates, limits[1], fixed)
        solved = _solve(network, state, on, units, *limits)
        if solved is None:
            return None
        over_mw, excess_mw = _past_limits(solved.gen_mw, on, table)
        if over_mw > TOLERANCE_MW:
            return None
        if excess_mw <= TOLERANCE_MW:
            return solved
        unit = _unit_to_trip(table[_PMIN], table[_PMAX], excess_mw)
        if unit is None:
            return replace(solved, flags=solved.flags | Flag.BELOW_MINIMUM)
        running = state.running.copy()
        running[on[unit]] = False
        state = replace(state, running=running, flags=state.flags | Flag.UNITS_TRIPPED)
    return None


@kernel
def _of_running(
    running: Bools, bus: Ints, gen_mw: Floats, limits: Floats
) -> tuple[Ints, Ints, Floats]:
    """The units that run and their buses; and in rows, their output within bounds and `limits`."""
    count = 0
    for unit in range(len(running)):
        count += running[unit]
    on, at = np.empty(count, np.int64), np.empty(count, np.int64)
    table, count = np.empty((1 + len(limits), count)), 0
    for unit in range(len(running)):
        if running[unit]:
            on[count], at[count] = unit, bus[unit]
            for row in range(len(limits)):
                table[_PMIN + row, count] = limits[row, unit]
            table[_MW, count] = min(max(gen_mw[unit], table[_PMIN, count]), table[_PMAX, count])
            count += 1
    return on, at, table


@kernel
def _past_limits(gen_mw: Floats, on: Ints, table: Floats) -> tuple[float, float]:
    """The most that a unit is above its Pmax, and the sum of what they are below their Pmin."""
    over_mw = excess_mw = 0.0
    for at in range(len(on)):
        over_mw = max(over_mw, gen_mw[on[at]] - table[_PMAX, at])
        excess_mw += max(table[_PMIN, at] - gen_mw[on[at]], 0.0)
    return over_mw, excess_mw


def plain_flow(network: Network, state: State) -> State | None:
    """The textbook power flow: the case's slack bus takes the mismatch, and nothing has limits."""
    generators = network.grid.generators
    on = state.running.nonzero()[0]
    if not len(on):
        return None
    bus = generators.bus[on]
    slack = bus[np.lexsort((generators.size_mw[on], network.grid.buses.is_slack[bus]))[-1]]
    free = np.full(len(on), np.inf)
    units = Units(bus, state.gen_mw[on], -free, free, (bus == slack).astype(float))
    holds = generators.regulates[on] | (bus == slack)
    qmin, qmax = (np.where(holds, limit, state.gen_mvar[on]) for limit in (-free, free))
    return _solve(network, state, on, units, qmin, qmax)


def _within_capability(grid: Grid, gen_mw: Floats) -> Floats:
    """The least and the greatest Mvar of each generator, at its output before it is rebalanced."""
    low, high = limits = np.array([grid.generators.qmin_mvar, grid.generators.qmax_mvar])
    for each in grid.capabilities:
        unit = each.generator
        sloping = np.clip(each.mvar + each.slope * gen_mw[unit], low[unit], high[unit])
        (high if each.side > 0 else low)[unit] = sloping
    return limits


def _unit_to_trip(pmin_mw: Floats, pmax_mw: Floats, excess_mw: float) -> int | None:
    """The smallest unit that clears the excess, or else the largest; not the only source."""
    others_mw = np.array([np.delete(pmax_mw, unit).sum() for unit in range(len(pmax_mw))])
    candidates = np.flatnonzero((pmin_mw > 0) & (others_mw > 0))
    if not len(candidates):
        return None
    causes_shedding = others_mw[candidates] < pmin_mw.sum() - excess_mw
    overshoot = pmin_mw[candidates] - excess_mw
    return int(candidates[np.lexsort((abs(overshoot), overshoot < 0, causes_shedding))[0]])


def _solve(network: Network, state: State, *given: Any) -> State | None:
    return hold_remote_voltages(
        network.grid, state, lambda start: _at_set_points(network, start, *given)
    )


def _at_set_points(
    network: Network,
    state: State,
    on: Ints,
    units: Units,
    qmin_mvar: Floats,
    qmax_mvar: Floats,
) -> State | None:
    size = len(state.live)
    low, high = _by_bus(size, units.bus, qmin_mvar, qmax_mvar)
    regulation = Regulation(state.vm_set_pu, low, high)
    y = network.admittance(state.closed)
    unit_mw, bus_mvar = np.empty(len(on)), np.empty(size)
    given = network.pattern, y, state.live, state.load_mva, units, regulation
    for cautious in (False, True):
        voltage = state.voltage.copy()
        shed, met_limits = newton(*given, cautious, voltage, unit_mw, bus_mvar)
        if not (math.isnan(shed) and met_limits):
            break
    if math.isnan(shed):
        return None
    reactive = units.bus, qmin_mvar, qmax_mvar, low, high, bus_mvar
    gen_mw, gen_mvar = _outputs(len(state.running), on, unit_mw, *reactive)
    load, shed_mw = _shed(state.load_mva, shed)
    return State(
        live=state.live,
        closed=state.closed,
        running=state.running,
        voltage=voltage,
        vm_set_pu=state.vm_set_pu,
        load_mva=load,
        gen_mw=gen_mw,
        gen_mvar=gen_mvar,
        shed_mw=state.shed_mw + shed_mw,
        flags=state.flags,
    )


def _shed(load_mva: Complexes, share: float) -> tuple[Complexes, float]:
    if not share:
        return load_mva, 0.0
    dropped = share * load_mva * (load_mva.real > 0)
    return load_mva - dropped, float(dropped.real.sum())


@kernel
def _by_bus(size: int, bus: Ints, qmin: Floats, qmax: Floats) -> tuple[Floats, Floats]:
    low, high = np.zeros(size), np.zeros(size)
    for g in range(len(bus)):
        low[bus[g]] += max(qmin[g], -_UNLIMITED_MVAR)
        high[bus[g]] += min(qmax[g], _UNLIMITED_MVAR)
    return low, high


@kernel
def _outputs(
    count: int,
    on: Ints,
    unit_mw: Floats,
    bus: Ints,
    qmin: Floats,
    qmax: Floats,
    low: Floats,
    high: Floats,
    bus_mvar: Floats,
) -> tuple[Floats, Floats]:
    """Of all generators. The units of a bus are at the same fraction of their reactive ranges."""
    gen_mw, gen_mvar = np.zeros(count), np.zeros(count)
    for g in range(len(bus)):
        span = high[bus[g]] - low[bus[g]]
        fraction = (bus_mvar[bus[g]] - low[bus[g]]) / span if span > 0 else 0.0
        least, most = max(qmin[g], -_UNLIMITED_MVAR), min(qmax[g], _UNLIMITED_MVAR)
        gen_mw[on[g]], gen_mvar[on[g]] = unit_mw[g], least + fraction * (most - least)
    return gen_mw, gen_mvar


def restrict(network: Network, state: State, live: Bools) -> State:
    """The same operating point on a subset of its buses, not yet rebalanced."""
    running = state.running & live[network.grid.generators.bus]
    return State(
        live=live,
        closed=state.closed & network.inside(live),
        running=running,
        voltage=state.voltage,
        vm_set_pu=state.vm_set_pu,
        load_mva=state.load_mva * live,
        gen_mw=state.gen_mw * running,
        gen_mvar=state.gen_mvar * running,
        shed_mw=state.shed_mw,
        flags=state.flags,
    )
