"""Build the decision diagram of every plan of a graph, by frontier-based search.

Nodes are placed in order, one to a layer. The frontier is the placed nodes that have an unplaced
neighbour, and each has a slot for as long as it is there. A state says, of each slot, which island
it is in and which component of that island. A component may leave the frontier only as the whole of
its island, so an island whose reference is placed and that has no component left is finished.

A state is two integers, `islands` and `components`, with four bits for each slot, so that one
operation works on all the slots. A component is named by its first slot. A set of slots is an
integer with the lowest of each one's four bits set.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Ints
from solver.islanding.exact.diagram import (
    NONE,
    DecisionDiagram,
    clear_arcs,
    clear_buckets,
    first_bucket,
    mixed,
    most_buckets,
)
from solver.islanding.problem.graph import Graph
from solver.jit import as_int, kernel, step, trailing_zeros

_WIDE_LAYERS = 16
"""A diagram has about so many of its widest layers, so one that is too wide ends it early."""
_SLOT_BITS = 4
_SLOT_MASK = 0xF
_ALL_SLOTS = 0x111_1111_1111_1111

# The columns of the table of states.
_ISLANDS = 0
_COMPONENTS = 1


class _Layer(NamedTuple):
    """What placing one node does to the frontier. Each field but the last is a set of slots."""

    before: int
    new: int
    leaving: int
    links: int
    """The number of its edges to nodes that are already placed."""


def build(graph: Graph, order: Ints, most_states: int) -> DecisionDiagram | None:
    """The unreduced diagram. None if it has too many states, slots or islands."""
    islands = len(graph.references)
    if islands > _SLOT_MASK + 1:
        return None
    child = np.empty((most_states, islands), np.int32)  # Memory that is not touched is not used.
    opened = np.empty(child.shape, np.int16)
    first = np.zeros(graph.size + 2, np.int64)
    if not _build_layers(graph, order, first, child, opened):
        return None
    states = first[-1]
    return DecisionDiagram(order, first, child[:states], opened[:states])


@kernel
def _build_layers(
    graph: Graph, order: Ints, first: Ints, child: np.ndarray, opened: np.ndarray
) -> bool:
    """Fill in a diagram's arrays, from the root down. Returns whether it fits and has a path."""
    size = len(order)
    most_states, island_count = child.shape
    most_in_layer = most_states // _WIDE_LAYERS + 1
    states = np.empty((most_in_layer + 1, 2), np.int64)
    next_states = np.empty((most_in_layer + 1, 2), np.int64)
    table = np.empty(most_buckets(most_in_layer), np.int32)
    neighbours = np.empty(len(graph.arc_node), np.int64)
    slot_of = np.zeros(size, np.int64)
    unplaced_edges = np.empty(size, np.int64)
    for node in range(size):
        unplaced_edges[node] = graph.start[node + 1] - graph.start[node]

    states[0, _ISLANDS] = 0
    states[0, _COMPONENTS] = 0
    first[1] = 1
    frontier = as_int(0)
    anchored = as_int(0)  # A bit for each island whose reference is placed.
    for depth in range(size):
        if frontier == _ALL_SLOTS:
            return False
        layer = _place(graph, order[depth], frontier, slot_of, unplaced_edges, neighbours)
        own_island = _island_of_reference(graph, order[depth])
        may_be_finished = anchored
        if own_island >= 0:
            anchored |= 1 << own_island

        count = first[depth + 1] - first[depth]
        next_count = 0
        mask = clear_buckets(table, min(island_count * count, most_in_layer))
        for row in range(count):
            state = first[depth] + row
            for k in range(island_count):
                child[state, k] = NONE
                opened[state, k] = 0
                islands = states[row, _ISLANDS]
                is_finished = _has(may_be_finished, k) and not _holding(islands, k) & frontier
                if is_finished or (own_island >= 0 and k != own_island):
                    continue
                islands, components, cut = _next_state(
                    layer, neighbours, islands, states[row, _COMPONENTS], k, anchored
                )
                if cut == NONE:
                    continue
                next_row = _row_of(next_states, next_count, table, mask, islands, components)
                next_count += next_row == next_count
                if next_count > most_in_layer or first[depth + 1] + next_count > most_states:
                    return False
                child[state, k] = first[depth + 1] + next_row
                opened[state, k] = cut

        first[depth + 2] = first[depth + 1] + next_count
        states, next_states = next_states, states
        frontier = (frontier | layer.new) & ~layer.leaving

    terminal = first[size + 1] - 1
    clear_arcs(child, opened, terminal)
    return first[size + 1] > first[size]


@step
def _row_of(
    states: Ints, count: int, table: np.ndarray, mask: int, islands: int, components: int
) -> int:
    """The row of a state among the `count` in a hash table. A new one is put after those."""
    bucket = first_bucket(mixed(islands, components), mask)
    while table[bucket] != NONE:
        row = table[bucket]
        if states[row, _ISLANDS] == islands and states[row, _COMPONENTS] == components:
            return as_int(row)
        bucket = (bucket + 1) & mask
    table[bucket] = count
    states[count, _ISLANDS] = islands
    states[count, _COMPONENTS] = components
    return count


@step
def _island_of_reference(graph: Graph, node: int) -> int:
    """The island of which the node is the reference, or -1."""
    island = -1
    for k in range(len(graph.references)):
        if graph.references[k] == node:
            island = k
    return island


@step
def _place(
    graph: Graph, node: int, frontier: int, slot_of: Ints, unplaced_edges: Ints, neighbours: Ints
) -> _Layer:
    """Give a node the first free slot, and list in `neighbours` the slot that each link ends at."""
    new = _first_of(_ALL_SLOTS & ~frontier)
    leaving = 0
    links = 0
    for arc in range(graph.start[node], graph.start[node + 1]):
        other = graph.arc_node[arc]
        if slot_of[other]:
            neighbours[links] = slot_of[other]
            links += 1
            unplaced_edges[other] -= 1
            if not unplaced_edges[other]:
                leaving |= slot_of[other]
    slot_of[node] = new
    unplaced_edges[node] -= links
    if not unplaced_edges[node]:
        leaving |= new
    return _Layer(frontier, new, leaving, links)


@step
def _next_state(
    layer: _Layer, neighbours: Ints, islands: int, components: int, k: int, anchored: int
) -> tuple[int, int, int]:
    """The state with the node in island k, and the number of edges that this cuts.

    That is `NONE` if a component would leave the frontier without being its whole island.
    """
    joined = layer.new
    cut = 0
    for link in range(layer.links):
        slot = neighbours[link]
        # Branch-free: this runs for every arc of the diagram.
        is_same_island = _value_at(islands, slot) == k
        joined |= _alike(components, slot, layer.before) * is_same_island
        cut += not is_same_island
    islands |= k * layer.new
    components = _as_one_component(components, joined)

    frontier = layer.before | layer.new
    leaving = layer.leaving
    while leaving:
        slot = _first_of(leaving)
        leaving -= slot
        frontier -= slot
        rest_of_component = _alike(components, slot, frontier)
        is_whole_island = _has(anchored, _value_at(islands, slot))
        is_whole_island &= _alike(islands, slot, frontier) == 0
        if not (rest_of_component or is_whole_island):
            return 0, 0, NONE
        components = _as_one_component(components, rest_of_component)
    in_use = _SLOT_MASK * frontier
    return islands & in_use, components & in_use, cut


@step
def _has(bits: int, member: int) -> bool:
    """Whether a set, given as one bit for each member, has this member."""
    return (bits >> member) & 1 != 0


@step
def _first_of(slots: int) -> int:
    """The set of just the first of some slots."""
    return slots & -slots


@step
def _value_at(values: int, slot: int) -> int:
    """The four bits of one slot."""
    return (values >> trailing_zeros(slot)) & _SLOT_MASK


@step
def _holding(values: int, value: int) -> int:
    """The slots, whether in use or not, that hold a value."""
    differs = values ^ (value * _ALL_SLOTS)
    differs |= differs >> 1
    differs |= differs >> 2
    return ~differs & _ALL_SLOTS


@step
def _alike(values: int, slot: int, among: int) -> int:
    """Those among some slots that hold the same value as one slot."""
    return _holding(values, _value_at(values, slot)) & among


@step
def _as_one_component(components: int, slots: int) -> int:
    """The components, with some slots named by the first of them."""
    name = trailing_zeros(slots) // _SLOT_BITS
    return (components & ~(_SLOT_MASK * slots)) | name * slots
