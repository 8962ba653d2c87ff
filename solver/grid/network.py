"""A grid's admittances, prepared once and shared by all its scenarios.

Admittances are multiplied by the MVA base, so that V·conj(YV) is in MVA.
"""

import numpy as np

from solver.arrays import Bools, Complexes, Floats, Ints
from solver.grid.equipment import Grid
from solver.grid.sparse import eliminate
from solver.grid.topology import components
from solver.jit import kernel


class Network:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.from_bus, self.to_bus = grid.branches.from_bus, grid.branches.to_bus
        self.two_port = grid.two_port_mva
        self.pattern = eliminate(len(grid.buses), self.from_bus, self.to_bus)
        rows = np.repeat(np.arange(len(grid.buses)), np.diff(self.pattern.start))
        entries = zip(rows.tolist(), self.pattern.column.tolist(), strict=True)
        slot = {entry: p for p, entry in enumerate(entries)}
        ends = zip(self.from_bus.tolist(), self.to_bus.tolist(), strict=True)
        self._slots = np.array([[slot[f, f], slot[f, t], slot[t, f], slot[t, t]] for f, t in ends])
        self._shunts_only = np.zeros(len(rows), complex)
        self._shunts_only[self.pattern.diagonal] = grid.buses.shunt_mva
        units = grid.generators
        self.unit_limits = np.array(
            [units.pmin_mw, units.pmax_mw, units.size_mw, units.qmin_mvar, units.qmax_mvar], float
        )
        self.all_regulate = bool(units.regulates.all())

    def admittance(self, closed: Bools) -> Complexes:
        """The bus admittance matrix, as values on `pattern`."""
        values = self._shunts_only.copy()
        _stamp(values, self._slots, self.two_port, closed)
        return values

    def flows(self, closed: Bools, voltage: Complexes) -> Complexes:
        """The MVA entering each branch at its from and to ends, in two rows."""
        return _flows(self.from_bus, self.to_bus, self.two_port, closed, voltage)

    def burden_mva(self, closed: Bools, voltage: Complexes) -> Floats:
        """What each branch's rating is measured against: MVA or current, at its worse end."""
        burden = np.abs(self.flows(closed, voltage))
        if self.grid.rated_by_current:
            at = self.grid.is_rated_by_current
            burden[:, at] /= np.abs(voltage)[[self.from_bus[at], self.to_bus[at]]]
        return np.maximum(burden[0], burden[1])

    def inside(self, live: Bools) -> Bools:
        """The branches with both ends live."""
        return live[self.from_bus] & live[self.to_bus]

    def main_part(self, live: Bools, closed: Bools, load_mw: Floats) -> Bools:
        """The connected part with the most load; among equals, the most buses."""
        part = components(len(live), self.from_bus, self.to_bus, closed)
        if not np.count_nonzero(part):
            return live
        load, buses = np.bincount(part, np.maximum(load_mw, 0) * live), np.bincount(part, live)
        return live & (part == np.lexsort((buses, load))[-1])


@kernel
def _stamp(values: Complexes, slots: Ints, two_port: Complexes, closed: Bools) -> None:
    for branch in range(len(closed)):
        if closed[branch]:
            for entry in range(4):
                values[slots[branch, entry]] += two_port[branch, entry]


@kernel
def _flows(tail: Ints, head: Ints, y: Complexes, closed: Bools, voltage: Complexes) -> Complexes:
    flows = np.empty((2, len(closed)), np.complex128)
    for e in range(len(closed)):
        near, far = (voltage[tail[e]], voltage[head[e]]) if closed[e] else (0j, 0j)
        flows[0, e] = near * (y[e, 0] * near + y[e, 1] * far).conjugate()
        flows[1, e] = far * (y[e, 2] * near + y[e, 3] * far).conjugate()
    return flows
