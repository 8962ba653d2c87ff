"""Catch a misreading: a solved case must balance at the voltages that it carries."""

import numpy as np

from solver.arrays import Floats
from solver.errors import InputError
from solver.grid.equipment import Grid

_TOLERANCE_MVA = 1.0
_ROUNDING_PU = 2e-5
"""Files give a voltage to five decimals, which is much across a small impedance."""
_MOST = 0.6
_NAMED = 5


def check_balance(grid: Grid) -> list[str]:
    """A note if most buses balance and some do not. If few do, the case is merely unsolved."""
    buses = grid.buses
    if not (buses.load_mva.real > 0).any():
        raise InputError(f"{grid.name} reads as having no load, so there is nothing to keep alive")
    if not np.ptp(buses.va_deg[buses.in_service]):
        return []
    mismatch, rounding = mismatch_mva(grid)
    off = np.flatnonzero(mismatch > _TOLERANCE_MVA + rounding)
    if not 0 < len(off) <= (1 - _MOST) * buses.in_service.sum():
        return []
    worst = off[np.argsort(-mismatch[off], kind="stable")[:_NAMED]]
    named = ", ".join(f"{buses.number[bus]} by {mismatch[bus]:,.1f} MVA" for bus in worst)
    return [
        f"at the case's own voltages most buses balance, but {len(off)} do not: {named}; "
        "check what is connected there, which may be misread, left out or edited since"
    ]


def mismatch_mva(grid: Grid) -> tuple[Floats, Floats]:
    """By bus, and what rounding may explain. What a power flow would adjust is left aside."""
    buses, branches, units = grid.buses, grid.branches, grid.generators
    ends = np.concatenate([branches.from_bus, branches.to_bus])
    closed = np.tile(branches.in_service, 2)
    drawn = buses.load_mva + buses.shunt_mva.conj() * buses.vm_pu**2
    np.add.at(drawn, ends, np.concatenate(grid.entering_mva(buses.vm_pu, buses.va_deg)) * closed)
    np.subtract.at(drawn, units.bus, (units.p_mw + 1j * units.q_mvar) * units.in_service)
    drawn.imag[units.bus[units.in_service & units.regulates]] = 0.0
    drawn.real[buses.is_slack] = 0.0
    stiffness = np.bincount(ends, np.tile(np.abs(grid.two_port_mva[:, 1]), 2) * closed, len(buses))
    return np.abs(drawn) * buses.in_service, _ROUNDING_PU * stiffness.astype(float)
