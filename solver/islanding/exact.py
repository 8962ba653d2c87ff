"""List every connected partition that separates the references, if there are few enough."""

from collections.abc import Callable
from typing import cast

import numpy as np
from numba.cpython.unsafe import numbers

from solver.arrays import Ints, Labels
from solver.islanding.graph import Graph
from solver.jit import as_int, kernel, step

MAX_NODES = 62
"""A set of nodes is one 64-bit integer."""
_STEPS_PER_PLAN = 4
_lowest_bit = cast(Callable[[int], int], numbers.trailing_zeros)


def all_plans(graph: Graph, limit: int) -> Labels | None:
    """The plans by node, or None if that would take more than about `limit` of them."""
    if graph.size > MAX_NODES or limit <= 0:
        return None
    adjacent = np.zeros(graph.size, np.int64)
    np.bitwise_or.at(adjacent, graph.tail, 1 << graph.head)
    np.bitwise_or.at(adjacent, graph.head, 1 << graph.tail)
    plans = np.empty((limit, graph.size), np.int8)
    count = _enumerate(adjacent, graph.references, plans)
    return plans[:count] if count >= 0 else None


@kernel
def _enumerate(adjacent: Ints, references: Ints, plans: Labels) -> int:
    """Grow the islands one after another. Returns the number of plans, or -1 if too many.

    A frame holds the islands so far, the index k of the one that grows, and the nodes barred from
    it. Each neighbour joins it in one branch and is barred in all later ones, so no plan repeats.
    """
    size, islands = len(adjacent), len(references)
    stack = np.zeros((size * size * islands, islands + 2), np.int64)
    frame = np.empty(islands + 2, np.int64)
    stack[0, 0], depth, count = 1 << references[0], 1, 0
    for _ in range(_STEPS_PER_PLAN * len(plans)):
        if depth == 0:
            return count
        depth -= 1
        for column in range(islands + 2):
            frame[column] = stack[depth, column]
        k, barred = frame[islands], frame[islands + 1]
        free, later = (1 << size) - 1, 0
        for j in range(islands):
            free &= ~frame[j]
            later |= (j > k) << references[j]
        # What the later references cannot reach has to join this island.
        reached = _flood(adjacent, later, free)
        if free & ~reached & barred:
            continue
        frame[k] |= free & ~reached
        frontier = _neighbours(adjacent, frame[k]) & reached & ~barred & ~later
        while frontier:
            node = frontier & -frontier
            depth = _push(stack, depth, frame, k, node, barred)
            frontier, barred = frontier ^ node, barred | node
        if k < islands - 2:
            depth = _push(stack, depth, frame, k + 1, 1 << references[k + 1], as_int(0))
        elif count == len(plans):
            return -1
        else:
            for node in range(size):
                plans[count, node] = islands - 1
                for j in range(islands - 1):
                    if frame[j] >> node & 1:
                        plans[count, node] = j
            count += 1
    return -1


@step
def _push(stack: Ints, depth: int, frame: Ints, k: int, joining: int, barred: int) -> int:
    islands = len(frame) - 2
    for j in range(islands):
        stack[depth, j] = frame[j]
    stack[depth, k] |= joining
    stack[depth, islands], stack[depth, islands + 1] = k, barred
    return depth + 1


@step
def _neighbours(adjacent: Ints, nodes: int) -> int:
    found = 0
    while nodes:
        found |= adjacent[_lowest_bit(nodes)]
        nodes &= nodes - 1
    return found


@step
def _flood(adjacent: Ints, seeds: int, within: int) -> int:
    reached = seeds
    while seeds:
        seeds = _neighbours(adjacent, seeds) & within & ~reached
        reached |= seeds
    return reached
