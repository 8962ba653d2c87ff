"""A layered decision diagram whose paths are plans: its reduction, and its cheapest paths.

Each layer places one node, and a state has one arc for each island that the node may join. The
weights of arcs are given by layer and island.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints, Labels
from solver.jit import as_int, kernel, step

NONE = -1
"""The child of an arc that leads to no plan. As an index, it finds an array's spare last entry."""
_TERMINAL = -2
"""The index of the terminal state, in an array by state that has that spare entry."""

_HASH_MULTIPLIER = 0x1E3779B97F4A7C15
_HASH_SHIFT = 40
"""The high bits of a product are the well mixed ones."""
_OPENED_SHIFT = 24
"""In a hash, this keeps an arc's count of branches clear of its child."""
_FEWEST_BUCKETS = 4
_MOST_BUCKETS_PER_ENTRY = 4
"""Twice the entries, rounded up to a power of two, is less than this many times them."""


class DecisionDiagram(NamedTuple):
    """Plans as paths from the root, which is state 0, to the terminal, which is the last state."""

    order: Ints
    """The node of each layer."""
    first: Ints
    """Layer i has the states from first[i] to first[i + 1]."""
    child: np.ndarray
    """By state and island: the state that this choice leads to, or `NONE`."""
    opened: np.ndarray
    """By state and island: the branches to earlier nodes that this choice opens."""

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.child)


@step
def most_buckets(entries: int) -> int:
    """A length of hash table that is enough for `clear_buckets` with up to so many entries."""
    return _MOST_BUCKETS_PER_ENTRY * (entries + _FEWEST_BUCKETS)


@step
def clear_buckets(table: np.ndarray, entries: int) -> int:
    """Empty enough of a hash table to be at most half full, and return the mask of that part."""
    buckets = _FEWEST_BUCKETS
    while buckets < 2 * entries:
        buckets *= 2
    for bucket in range(buckets):
        table[bucket] = NONE
    return buckets - 1


@step
def first_bucket(key: int, mask: int) -> int:
    """The bucket at which linear probing for a key starts, by multiplicative hashing."""
    return ((key * _HASH_MULTIPLIER) >> _HASH_SHIFT) & mask


@step
def mixed(key: int, more: int) -> int:
    """A hash key that depends on a key and one more number."""
    return key * _HASH_MULTIPLIER + more


@step
def clear_arcs(child: np.ndarray, opened: np.ndarray, state: int) -> None:
    """Leave a state with no arcs."""
    for k in range(child.shape[1]):
        child[state, k] = NONE
        opened[state, k] = 0


@kernel
def reduced(diagram: DecisionDiagram, keeps_opened: bool) -> DecisionDiagram:
    """The diagram without dead ends, and with the states merged that have the same arcs.

    It is empty if there is no path. Unless it `keeps_opened`, it says that no arc opens a branch,
    which lets more states merge.
    """
    order, old_first, old_child, old_opened = diagram
    layers = len(order)
    size, islands = old_child.shape
    child = np.empty_like(old_child)
    opened = np.empty_like(old_opened)
    first = np.empty_like(old_first)
    table = np.empty(most_buckets(size), np.int32)
    new_state = np.empty(size + 1, np.int32)

    # The new states fill the arrays from the terminal backwards, and `top` is the latest.
    top = size - 1
    new_state[_TERMINAL] = top
    new_state[NONE] = NONE
    first[layers] = top
    first[layers + 1] = size
    clear_arcs(child, opened, top)
    for depth in range(layers - 1, -1, -1):
        mask = clear_buckets(table, old_first[depth + 1] - old_first[depth])
        for state in range(old_first[depth], old_first[depth + 1]):
            row = top - 1  # The state is drafted here, and kept only if it has no equal.
            has_arc = False
            for k in range(islands):
                child[row, k] = new_state[old_child[state, k]]
                has_arc |= child[row, k] != NONE
            if not has_arc:
                new_state[state] = NONE
                continue
            for k in range(islands):
                is_counted = keeps_opened and child[row, k] != NONE
                opened[row, k] = old_opened[state, k] * is_counted  # Branch-free.
            bucket = first_bucket(_key_of_arcs(child, opened, row), mask)
            while table[bucket] != NONE and not _same_arcs(child, opened, table[bucket], row):
                bucket = (bucket + 1) & mask
            if table[bucket] == NONE:
                table[bucket] = row
                top = row
            new_state[state] = table[bucket]
        first[depth] = top

    if new_state[0] == NONE:
        top = size
    _number_from_zero(first, child, top)
    return DecisionDiagram(order, first, child[top:], opened[top:])


@step
def _key_of_arcs(child: np.ndarray, opened: np.ndarray, state: int) -> int:
    """A hash key that is equal for states with the same arcs."""
    key = 0
    for k in range(child.shape[1]):
        arc = child[state, k] + (as_int(opened[state, k]) << _OPENED_SHIFT)
        key = mixed(key, arc)
    return key


@step
def _same_arcs(child: np.ndarray, opened: np.ndarray, one: int, other: int) -> bool:
    """Whether, for every island, two states have the same child and open as many branches."""
    same = True
    for k in range(child.shape[1]):
        same &= child[one, k] == child[other, k] and opened[one, k] == opened[other, k]
    return same


@step
def _number_from_zero(first: Ints, child: np.ndarray, root: int) -> None:
    """Renumber the states from `root` on, as if those before it were gone."""
    for state in range(root, len(child)):
        for k in range(child.shape[1]):
            child[state, k] -= root * (child[state, k] != NONE)  # Branch-free: NONE stays.
    for depth in range(len(first)):
        first[depth] = max(first[depth] - root, 0)


@kernel
def count_plans(diagram: DecisionDiagram) -> float:
    """The number of paths from the root, by paths(state) = Σ paths(child). It may exceed 2⁶³."""
    paths = np.empty(len(diagram.child) + 1)
    paths[NONE] = 0.0
    paths[_TERMINAL] = 1.0
    for state in range(len(diagram.child) - 2, -1, -1):
        paths[state] = 0.0
        for k in range(diagram.child.shape[1]):
            paths[state] += paths[diagram.child[state, k]]
    return paths[0]


@step
def fill_costs_to_go(
    diagram: DecisionDiagram, weight: Floats, per_branch: float, to_go: Floats
) -> None:
    """Set to_go(state) = the least over its arcs of weight + per_branch · opened + to_go(child)."""
    first = diagram.first
    child = diagram.child
    to_go[NONE] = np.inf
    to_go[_TERMINAL] = 0.0
    # Unsigned indices spare Numba its test for negative ones. `NONE` is clipped to the spare entry.
    spare = np.uint32(len(child))
    for depth in range(len(diagram.order) - 1, -1, -1):
        states = range(np.uint64(first[depth]), np.uint64(first[depth + 1]))
        for state in states:
            to_go[state] = np.inf
        for k in range(np.uint64(child.shape[1])):
            arc_weight = weight[depth, k]
            for state in states:
                cost = arc_weight + to_go[min(np.uint32(child[state, k]), spare)]
                if per_branch:
                    cost += per_branch * diagram.opened[state, k]
                to_go[state] = cost if cost < to_go[state] else to_go[state]


@kernel
def costs_to_go(diagram: DecisionDiagram, weight: Floats, per_branch: float) -> Floats:
    """The least Σ (weight + per_branch · opened) from each state on; infinite at `NONE`."""
    to_go = np.empty(len(diagram.child) + 1)
    fill_costs_to_go(diagram, weight, per_branch, to_go)
    return to_go


def fewest_opened_to_go(diagram: DecisionDiagram) -> Floats:
    """The fewest branches that a path opens from each state on."""
    return costs_to_go(diagram, zero_weights(diagram), 1.0)


def zero_weights(diagram: DecisionDiagram) -> Floats:
    """Weights under which every path is free."""
    return np.zeros((len(diagram.order), diagram.child.shape[1]))


@step
def trace_cheapest_path(
    diagram: DecisionDiagram, weight: Floats, to_go: Floats, island: Labels
) -> None:
    """Write the plan of a cheapest path in `island`, by following the least weight + to_go."""
    state = 0
    for depth in range(len(diagram.order)):
        least = np.inf
        chosen = 0
        for k in range(diagram.child.shape[1]):
            cost = weight[depth, k] + to_go[diagram.child[state, k]]
            if cost < least:
                least = cost
                chosen = k
        island[diagram.order[depth]] = chosen
        state = diagram.child[state, chosen]


@kernel
def cheapest_plan(diagram: DecisionDiagram, weight: Floats) -> Labels:
    """The plan, by node, whose path has the least Σ weight."""
    island = np.empty(len(diagram.order), np.int8)
    trace_cheapest_path(diagram, weight, costs_to_go(diagram, weight, 0.0), island)
    return island
