"""Choose the reference machines: one for each slow mode."""

import numpy as np

from solver.arrays import Floats, Ints
from solver.errors import NoPlanError
from solver.jit import kernel
from solver.settings import Selection

_ZERO = 1e-8
"""What is left of a row is round-off below this."""


def machines_at(buses: tuple[int, ...], machine_bus: Ints, inertia: Floats) -> list[int]:
    """The heaviest machine at each of the buses that has one."""
    present = [bus for bus in buses if bus in machine_bus]
    return [int(np.argmax(inertia * (machine_bus == bus))) for bus in present]


def select_references(basis: Floats, bus: Ints, how: Selection, given: list[int]) -> Ints:
    """Choose as many independent rows as there are columns, on different buses, `given` first.

    `greedy` is Algorithm 2: the row that raises log det U(T)U(T)ᵀ most is the longest one once
    the chosen rows are projected out. `gaussian` is elimination with complete pivoting.
    """
    chosen = np.array(given + [-1] * (basis.shape[1] - len(given)))
    if not _eliminate(basis.copy(), bus, how == "greedy", chosen):
        raise NoPlanError("the slow modes cannot tell the reference machines apart")
    return chosen


@kernel
def _eliminate(rest: Floats, bus: Ints, greedy: bool, chosen: Ints) -> bool:
    """Fill the places of `chosen` that are -1. False if a row has nothing left of it."""
    rows, columns = rest.shape
    size, pivot = np.empty(rows), np.empty(columns)
    for turn in range(columns):
        longest = 0
        for i in range(rows):
            size[i] = 0.0
            for j in range(columns):
                square = rest[i, j] * rest[i, j]
                size[i] = size[i] + square if greedy else max(size[i], square)
            longest = i if size[i] > size[longest] else longest
        row = chosen[turn] = longest if chosen[turn] < 0 else chosen[turn]
        if not size[row] > _ZERO**2:
            return False
        column = 0
        for j in range(columns):
            pivot[j] = rest[row, j]
            column = j if abs(pivot[j]) > abs(pivot[column]) else column
        for i in range(rows):
            along = 0.0
            for j in range(columns):
                along += rest[i, j] * pivot[j]
            along = along / size[row] if greedy else rest[i, column] / pivot[column]
            for j in range(columns):
                rest[i, j] = 0.0 if bus[i] == bus[row] else rest[i, j] - along * pivot[j]
    return True
