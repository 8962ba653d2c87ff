"""Go depth first down a diagram, past every part that holds no plan good enough."""

import math
from typing import Any

import numpy as np

from solver.arrays import Floats, Indices, Labels
from solver.islanding.exact.diagram import NONE, DecisionDiagram
from solver.islanding.exact.ranges import (
    CENTRED_LOAD,
    LEAST_AFFINITY,
    LEAST_LOAD,
    MOST_LOAD,
    MOST_SIZE,
    OWN_AFFINITY,
    SIZE,
    SUMS,
)
from solver.islanding.exact.relaxation import TANGENTS_KEPT, Tangents
from solver.islanding.problem.graph import Graph
from solver.islanding.problem.incumbents import Incumbents, offer_plan
from solver.jit import as_index, kernel, step

_STEPS_PER_OFFER = 10
"""What it costs to measure a whole plan, in steps of the search."""
_RELATIVE_ROUND_OFF = 1e-9
_ONE = as_index(1)

_SO_FAR = np.dtype([("state", "u8"), ("opened", "f8"), ("tangents", "f8", TANGENTS_KEPT)])
"""Where a partial plan has come to, the branches that it opens, and each tangent's value on it."""
_ARC = np.dtype([("bound", "f8"), ("depth", "u8"), ("island", "u8")])
"""A choice that is still to be searched."""


@kernel
def descend(
    graph: Graph,
    diagram: DecisionDiagram,
    contributions: Floats,
    ranges: Floats,
    tangents: Tangents,
    opened_to_go: Floats,
    incumbents: Incumbents,
    aim: int,
    xi: float,
    floor: float,
    gap: float,
    steps: int,
) -> int:
    """Put better plans in the incumbents until none is left with J < (1 − gap) · the incumbent's.

    `floor` is the part of J that no plan changes. Returns the steps left, or -1 if they ran out.
    There must be all `TANGENTS_KEPT` tangents, as there are unless one proved the incumbent.
    """
    layers = as_index(len(contributions))
    islands = as_index(contributions.shape[1])
    # The partial plan; and by depth, what it adds up to before that layer.
    island = np.empty(layers, np.int8)
    sums = np.zeros((len(contributions) + 1, contributions.shape[1], SUMS))
    so_far = np.zeros(len(contributions) + 1, _SO_FAR)
    stack = np.empty(contributions.shape[0] * contributions.shape[1], _ARC)
    roots = np.empty(islands)
    layer_of = np.empty(layers, np.uint32)

    buses = 0.0
    for depth in range(layers):
        buses += contributions[depth, 0, SIZE]
        layer_of[diagram.order[depth]] = depth
    for k in range(islands):
        sums[0, k, OWN_AFFINITY] = graph.base[k]  # So that the affinities add up to Q_k.
    for tangent in range(TANGENTS_KEPT):
        so_far[0].tangents[tangent] = tangents.constant[tangent]

    cutoff = incumbents.value[aim] * (1.0 - gap) - floor
    depth = as_index(0)
    pending = as_index(0)
    while True:
        here = so_far[depth]
        if depth == layers:
            offer_plan(graph, incumbents, island)
            cutoff = incumbents.value[aim] * (1.0 - gap) - floor
            steps -= _STEPS_PER_OFFER
        else:
            steps -= 1
            if steps < 0:
                return -1
            # The bound by ranges costs more, so it is skipped where the path is forced.
            uses_ranges = _count_arcs(diagram, here.state) > 1 or depth + _ONE == layers
            first_arc = pending
            for k in range(islands):
                if diagram.child[here.state, k] == NONE:
                    continue
                child = as_index(diagram.child[here.state, k])
                opened = here.opened + diagram.opened[here.state, k]
                if opened + opened_to_go[child] > graph.max_cut:
                    continue
                bound = _bound_by_tangents(tangents, here, depth, k, child)
                if bound < cutoff and uses_ranges:
                    by_ranges = _bound_by_ranges(
                        sums, contributions, depth, k, ranges, child, xi, buses, roots
                    )
                    bound = max(bound, by_ranges)
                if bound < cutoff and not _separates_a_pair(graph, island, layer_of, depth, k):
                    _push(stack, first_arc, pending, bound, depth, k)
                    pending += _ONE

        while pending and not stack[pending - _ONE].bound < cutoff:
            pending -= _ONE
        if not pending:
            return max(steps, 0)
        pending -= _ONE
        depth = stack[pending].depth
        k = stack[pending].island
        island[as_index(diagram.order[depth])] = k
        _take_arc(diagram, contributions, tangents, depth, k, sums, so_far)
        depth += _ONE


@step
def _push(stack: np.ndarray, first: int, end: int, bound: float, depth: int, k: int) -> None:
    """Add an arc to those of its state, from `first` to `end`, with the lowest bound on top."""
    at = end
    while at > first and stack[at - _ONE].bound <= bound:
        stack[at] = stack[at - _ONE]
        at -= _ONE
    stack[at].bound = bound
    stack[at].depth = depth
    stack[at].island = k


@step
def _take_arc(
    diagram: DecisionDiagram,
    contributions: Floats,
    tangents: Tangents,
    depth: int,
    chosen: int,
    sums: Floats,
    so_far: np.ndarray,
) -> None:
    """Set the next layer's `sums` and `so_far`, with this layer's node in the chosen island."""
    below = depth + _ONE
    for k in range(as_index(sums.shape[1])):
        joins = 1.0 * (k == chosen)  # A factor, to keep the sums branch-free.
        for column in range(SUMS):
            sums[below, k, column] = (
                sums[depth, k, column] + joins * contributions[depth, k, column]
            )
    here = so_far[depth]
    there = so_far[below]
    for tangent in range(TANGENTS_KEPT):
        there.tangents[tangent] = here.tangents[tangent] + tangents.weight[tangent, depth, chosen]
    there.opened = here.opened + diagram.opened[here.state, chosen]
    there.state = diagram.child[here.state, chosen]


@step
def _count_arcs(diagram: DecisionDiagram, state: int) -> int:
    """The number of islands that the state's node can still join."""
    arcs = 0
    for k in range(as_index(diagram.child.shape[1])):
        arcs += diagram.child[state, k] != NONE
    return arcs


@step
def _separates_a_pair(graph: Graph, island: Labels, layer_of: Indices, depth: int, k: int) -> bool:
    """Whether a layer's node must stay with one that is placed in an island other than k."""
    for pair in range(len(graph.pairs)):
        for side in range(2):
            node = graph.pairs[pair, side]
            partner = graph.pairs[pair, 1 - side]
            if layer_of[partner] < layer_of[node] == depth and island[partner] != k:
                return True
    return False


@step
def _bound_by_tangents(
    tangents: Tangents, so_far: Any, depth: int, chosen: int, child: int
) -> float:
    """A bound for one arc: the most, over the tangents, of value so far + weight + cost to go."""
    bound = -np.inf
    for tangent in range(TANGENTS_KEPT):
        rest = tangents.weight[tangent, depth, chosen] + tangents.to_go[tangent, child]
        bound = max(bound, so_far.tangents[tangent] + rest)
    return bound


@step
def _bound_by_ranges(
    sums: Floats,
    contributions: Floats,
    depth: int,
    chosen: int,
    ranges: Floats,
    child: int,
    xi: float,
    buses: float,
    roots: Floats,
) -> float:
    """A bound for one arc: the least Σ A_k / n_k, where A_k is the least ξ B_k² + Q_k in reach.

    By Cauchy–Schwarz the buses are best shared as √A_k, but for islands that cannot take so many.
    `roots` is room for each √A_k.
    """
    sum_of_roots = 0.0
    for k in range(as_index(len(roots))):
        joins = 1.0 * (k == chosen)  # A factor, to keep the sums branch-free.
        load = sums[depth, k, CENTRED_LOAD] + joins * contributions[depth, k, CENTRED_LOAD]
        noncoherency = sums[depth, k, OWN_AFFINITY] + joins * contributions[depth, k, OWN_AFFINITY]
        least_shortfall = load + ranges[child, k, LEAST_LOAD]
        least_surplus = -load - ranges[child, k, MOST_LOAD]
        least_imbalance = max(least_shortfall, least_surplus, 0.0)
        least_noncoherency = max(noncoherency + ranges[child, k, LEAST_AFFINITY], 0.0)
        roots[k] = math.sqrt(xi * least_imbalance * least_imbalance + least_noncoherency)
        sum_of_roots += roots[k]

    cost_of_full_islands = 0.0
    other_roots = sum_of_roots
    other_buses = buses
    for k in range(as_index(len(roots))):
        size = sums[depth, k, SIZE] + (k == chosen) * contributions[depth, k, SIZE]
        most_size = size + ranges[child, k, MOST_SIZE]
        is_full = roots[k] * buses > most_size * sum_of_roots * (1.0 + _RELATIVE_ROUND_OFF)
        if is_full:
            cost_of_full_islands += roots[k] * roots[k] / most_size
            other_roots -= roots[k]
            other_buses -= most_size
    return cost_of_full_islands + other_roots * other_roots / other_buses
