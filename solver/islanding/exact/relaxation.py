"""Lower bounds on J over the paths of a diagram. docs/method.md has the proofs.

Here each bus's net load is less the mean, which takes the constant ξ (Σ b₀)² / m out of J. With q_k
the least Q_k and N_k the greatest n_k of any path, what is left is at least

    g = Σ (ξ B_k² + q_k) / n_k + (Q_k − q_k) / N_k

That is convex in (n, B, Q), so each of its tangents is a bound, and is least on a cheapest path.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Labels
from solver.islanding.exact.diagram import (
    NONE,
    DecisionDiagram,
    fill_costs_to_go,
    reduced,
    trace_cheapest_path,
)
from solver.islanding.exact.ranges import (
    CENTRED_LOAD,
    LEAST_AFFINITY,
    MOST_SIZE,
    OWN_AFFINITY,
    SIZE,
    SUMS,
)
from solver.islanding.problem.graph import Graph
from solver.islanding.problem.incumbents import Incumbents, offer_plan
from solver.jit import kernel, step

TANGENTS_KEPT = 3
_FRANK_WOLFE_STEPS = 5
_PAIRWISE_STEPS = 12
_LINE_SEARCH_STEPS = 10

# The columns of `limits`, which holds the constants q_k and N_k of g.
_LEAST_NONCOHERENCY = 0
_LARGEST_SIZE = 1


class Tangents(NamedTuple):
    """A few tangents to g. On a path, each is its `constant` plus the sum of its weights."""

    bound: Floats
    """By tangent: its least value on any path."""
    constant: Floats
    weight: Floats
    """By tangent, layer and island."""
    to_go: Floats
    """By tangent and state: the least sum of weights on a path from there."""


@kernel
def best_tangents(
    graph: Graph,
    diagram: DecisionDiagram,
    contributions: Floats,
    root_ranges: Floats,
    xi: float,
    incumbents: Incumbents,
    aim: int,
    cutoff: float,
) -> Tangents:
    """The tangents to g with the highest bounds, by Frank–Wolfe steps from the incumbent.

    Each cheapest path is a plan, and goes to the incumbents. It stops if a bound reaches `cutoff`.
    """
    layers, islands, _ = contributions.shape
    bound = np.full(TANGENTS_KEPT, -np.inf)
    constant = np.empty(TANGENTS_KEPT)
    weight = np.empty((TANGENTS_KEPT, layers, islands))
    to_go = np.empty((TANGENTS_KEPT, len(diagram.child) + 1))
    # A vertex is the sums of a cheapest path, and `point` is the vertices mixed by their shares.
    vertices = np.zeros((_FRANK_WOLFE_STEPS, islands, SUMS))
    shares = np.zeros(_FRANK_WOLFE_STEPS)
    point = np.empty((islands, SUMS))
    gradient = np.empty((islands, SUMS))

    limits = np.empty((islands, 2))
    for k in range(islands):
        limits[k, _LEAST_NONCOHERENCY] = max(graph.base[k] + root_ranges[k, LEAST_AFFINITY], 0.0)
        limits[k, _LARGEST_SIZE] = root_ranges[k, MOST_SIZE]
    island = incumbents.plans[aim].copy()
    _sum_path(diagram, contributions, island, point)
    for k in range(islands):
        point[k, SIZE] = max(point[k, SIZE], 1.0)  # With no incumbent yet, islands are empty.

    for iteration in range(_FRANK_WOLFE_STEPS):
        slot = bound.argmin()  # The new tangent replaces the weakest.
        _fill_gradient(point, limits, xi, gradient)
        constant[slot] = _tangent_constant(graph.base, point, limits)
        for k in range(islands):
            for depth in range(layers):
                weight[slot, depth, k] = _dot(gradient, contributions[depth], k)
        fill_costs_to_go(diagram, weight[slot], 0.0, to_go[slot])
        bound[slot] = constant[slot] + to_go[slot, 0]
        trace_cheapest_path(diagram, weight[slot], to_go[slot], island)
        offer_plan(graph, incumbents, island)
        if bound[slot] >= cutoff:
            break
        _sum_path(diagram, contributions, island, vertices[iteration])
        if iteration == 0:  # The plan that it began from need not be a path of this diagram.
            shares[0] = 1.0
            _sum_path(diagram, contributions, island, point)
        found = iteration + 1
        _improve_mixture(vertices[:found], shares[:found], limits, xi, point, gradient)
    count = min(iteration + 1, TANGENTS_KEPT)
    return Tangents(bound[:count], constant[:count], weight[:count], to_go[:count])


@step
def _sum_path(
    diagram: DecisionDiagram, contributions: Floats, island: Labels, sums: Floats
) -> None:
    """Set sums[k] = Σ contributions over the nodes that a plan puts in island k."""
    for k in range(len(sums)):
        for column in range(SUMS):
            sums[k, column] = 0.0
    for depth in range(len(contributions)):
        k = island[diagram.order[depth]]
        for column in range(SUMS):
            sums[k, column] += contributions[depth, k, column]


@step
def _fill_gradient(point: Floats, limits: Floats, xi: float, gradient: Floats) -> None:
    """Set ∂g/∂n = −(ξ B² + q) / n², ∂g/∂B = 2 ξ B / n and ∂g/∂Q = 1 / N, for each island."""
    for k in range(len(point)):
        per_bus = 1.0 / point[k, SIZE]
        load = point[k, CENTRED_LOAD]
        numerator = xi * load * load + limits[k, _LEAST_NONCOHERENCY]
        gradient[k, SIZE] = -numerator * per_bus * per_bus
        gradient[k, CENTRED_LOAD] = 2.0 * xi * load * per_bus
        gradient[k, OWN_AFFINITY] = 1.0 / limits[k, _LARGEST_SIZE]


@step
def _tangent_constant(base: Floats, point: Floats, limits: Floats) -> float:
    """The part of the tangent at `point` that no path changes: Σ 2 q / n + (base − q) / N."""
    constant = 0.0
    for k in range(len(point)):
        least = limits[k, _LEAST_NONCOHERENCY]
        constant += 2.0 * least / point[k, SIZE] + (base[k] - least) / limits[k, _LARGEST_SIZE]
    return constant


@step
def _dot(gradient: Floats, sums: Floats, k: int) -> float:
    """The dot product gradient[k] · sums[k]."""
    return (
        gradient[k, SIZE] * sums[k, SIZE]
        + gradient[k, CENTRED_LOAD] * sums[k, CENTRED_LOAD]
        + gradient[k, OWN_AFFINITY] * sums[k, OWN_AFFINITY]
    )


@step
def _improve_mixture(
    vertices: Floats, shares: Floats, limits: Floats, xi: float, point: Floats, gradient: Floats
) -> None:
    """Lower g at `point` by pairwise steps: each moves share from the worst vertex to the best."""
    for _ in range(_PAIRWISE_STEPS):
        _fill_gradient(point, limits, xi, gradient)
        best, worst = _best_and_worst(vertices, shares, gradient)
        moved = _line_search(point, vertices[best], vertices[worst], shares[worst], limits, xi)
        shares[worst] -= moved
        shares[best] += moved
        for k in range(len(point)):
            for column in range(SUMS):
                direction = vertices[best, k, column] - vertices[worst, k, column]
                point[k, column] += moved * direction


@step
def _best_and_worst(vertices: Floats, shares: Floats, gradient: Floats) -> tuple[int, int]:
    """The vertex that is lowest along the gradient, and the highest of those that have a share."""
    best = 0
    worst = 0
    lowest = np.inf
    highest = -np.inf
    for vertex in range(len(vertices)):
        value = 0.0
        for k in range(len(gradient)):
            value += _dot(gradient, vertices[vertex], k)
        if value < lowest:
            best = vertex
            lowest = value
        if value > highest and shares[vertex] > 0.0:
            worst = vertex
            highest = value
    return best, worst


@step
def _line_search(
    point: Floats, towards: Floats, away: Floats, most_share: float, limits: Floats, xi: float
) -> float:
    """The largest share, found by bisection, that can move between two vertices while g falls."""
    low = 0.0
    high = most_share
    for trial in range(_LINE_SEARCH_STEPS):
        share = high if trial == 0 else 0.5 * (low + high)
        if _slope_along(point, towards, away, share, limits, xi) <= 0.0:
            low = share
        else:
            high = share
    return low


@step
def _slope_along(
    point: Floats, towards: Floats, away: Floats, share: float, limits: Floats, xi: float
) -> float:
    """The derivative of g(point + share · (towards − away)) with respect to the share."""
    slope = 0.0
    for k in range(len(point)):
        more_size = towards[k, SIZE] - away[k, SIZE]
        more_load = towards[k, CENTRED_LOAD] - away[k, CENTRED_LOAD]
        more_affinity = towards[k, OWN_AFFINITY] - away[k, OWN_AFFINITY]
        per_bus = 1.0 / (point[k, SIZE] + share * more_size)
        load = point[k, CENTRED_LOAD] + share * more_load
        numerator = xi * load * load + limits[k, _LEAST_NONCOHERENCY]
        slope += (2.0 * xi * load * more_load - numerator * per_bus * more_size) * per_bus
        slope += more_affinity / limits[k, _LARGEST_SIZE]
    return slope


def pruned(
    diagram: DecisionDiagram, tangents: Tangents, cutoff: float, keeps_opened: bool
) -> DecisionDiagram:
    """The diagram without the arcs on which, by some tangent, no path is below the cutoff."""
    child = _surviving_arcs(diagram, tangents, cutoff)
    return reduced(diagram._replace(child=child), keeps_opened)


@kernel
def _surviving_arcs(diagram: DecisionDiagram, tangents: Tangents, cutoff: float) -> np.ndarray:
    """The diagram's `child`, with `NONE` where cost from the root + weight + cost to go ≥ cutoff.

    The arcs of a state that is no longer reached from the root are `NONE` too.
    """
    surviving = np.empty_like(diagram.child)
    count = len(tangents.bound)
    from_root = np.full((len(surviving), count), np.inf)
    for tangent in range(count):
        from_root[0, tangent] = tangents.constant[tangent]
    for depth in range(len(diagram.order) + 1):
        for state in range(diagram.first[depth], diagram.first[depth + 1]):
            is_reached = from_root[state, 0] < np.inf
            for k in range(surviving.shape[1]):
                surviving[state, k] = NONE
                child = diagram.child[state, k]
                if not is_reached or child == NONE:
                    continue
                for tangent in range(count):
                    cost = from_root[state, tangent] + tangents.weight[tangent, depth, k]
                    if cost + tangents.to_go[tangent, child] >= cutoff:
                        break
                else:  # No tangent rules the arc out.
                    surviving[state, k] = child
                    for tangent in range(count):
                        cost = from_root[state, tangent] + tangents.weight[tangent, depth, k]
                        from_root[child, tangent] = min(from_root[child, tangent], cost)
    return surviving
