"""The paper, word for word: least squares on the incidence matrix, and brute force."""

from itertools import product

import numpy as np
from scipy.optimize import minimize


def incidence(problem, edges):
    matrix = np.zeros((problem.size, len(edges)))
    for column, edge in enumerate(edges):
        matrix[problem.tail[edge], column], matrix[problem.head[edge], column] = 1, -1
    return matrix


def c_vectors(problem):
    """One column for each machine."""
    vectors = np.zeros((problem.size, len(problem.machine_bus)))
    for machine, bus in enumerate(problem.machine_bus):
        vectors[bus, machine] += 1
        vectors[problem.references, machine] -= problem.coherency[machine]
    return vectors


def f_and_h(problem, edges):
    matrix = incidence(problem, edges)
    targets = np.column_stack([problem.net_load_mw, c_vectors(problem)])
    if len(edges):
        targets = targets - matrix @ np.linalg.lstsq(matrix, targets, rcond=None)[0]
    squares = (targets**2).sum(axis=0)
    return squares[0], squares[1:].sum()


def constrained(problem, edges, target, low, high):
    """min ‖A x − target‖² subject to low ≤ A x ≤ high, by a general solver."""
    matrix = incidence(problem, edges)
    if not len(edges):
        return target @ target
    scale = max(np.abs(target).max(), 1e-9)
    target, low, high = target / scale, low / scale, high / scale
    size = len(target)
    # In y = A x, whose range is what the left null space of A allows.
    left, strengths, _ = np.linalg.svd(matrix)
    normal = left[:, (strengths > 1e-9).sum() :].T
    free = low < high
    rows = normal[:, free]
    basis = np.linalg.svd(rows)[2][: np.linalg.matrix_rank(rows, 1e-9)] if free.any() else None
    y = np.zeros(size)
    if free.any():
        y[free] = minimize(
            lambda v: ((v - target[free]) ** 2).sum(),
            np.zeros(free.sum()),
            jac=lambda v: 2 * (v - target[free]),
            bounds=list(zip(low[free], high[free], strict=True)),
            constraints={"type": "eq", "fun": lambda v: basis @ v, "jac": lambda v: basis},
            method="SLSQP",
            options={"ftol": 1e-14, "maxiter": 500},
        ).x
    return ((y - target) ** 2).sum() * scale**2


def inner_edges(problem, plan):
    return np.flatnonzero(plan[problem.tail] == plan[problem.head]).tolist()


def reached(pairs, start):
    found, frontier = {start}, [start]
    while frontier:
        node = frontier.pop()
        for a, b in pairs:
            for near, far in ((a, b), (b, a)):
                if near == node and far not in found:
                    found.add(far)
                    frontier.append(far)
    return found


def has_cycle(problem, edges):
    """In the graph G0, where an extra node is joined to every reference."""
    rooted = np.vstack([incidence(problem, edges), np.zeros(len(edges))])
    spokes = np.zeros((problem.size + 1, problem.islands))
    spokes[problem.references, np.arange(problem.islands)], spokes[-1] = 1, -1
    return np.linalg.matrix_rank(np.hstack([rooted, spokes])) < len(edges) + problem.islands


def algorithm_1(problem, xi, epsilon):
    def objective(edges):
        f, h = f_and_h(problem, edges)
        return xi * f + h

    def first_lowest(options):
        values = np.array([objective(edges) for edges in options])
        return int(np.argmax(values <= values.min() + 1e-10 * (1 + values.min())))

    everything, chosen = list(range(len(problem.tail))), []
    remaining = list(everything)
    while remaining:
        edge = remaining.pop(first_lowest([[*chosen, each] for each in remaining]))
        if not has_cycle(problem, [*chosen, edge]):
            chosen.append(edge)
    while True:
        swaps = [
            [*(kept for kept in chosen if kept != out), edge]
            for edge in everything
            if edge not in chosen
            for out in chosen
        ]
        bar = (1 - epsilon) * objective(chosen) - 1e-12
        swaps = [each for each in swaps if not has_cycle(problem, each) and objective(each) < bar]
        if not swaps:
            break
        chosen = swaps[first_lowest(swaps)]
    plan, pairs = np.zeros(problem.size, int), [(problem.tail[e], problem.head[e]) for e in chosen]
    for k, reference in enumerate(problem.references):
        plan[list(reached(pairs, reference))] = k
    return plan


def are_valid(plans, tail, head, references):
    """Whether each island of each plan holds its reference and is connected. -1 is no island."""
    plans = np.atleast_2d(plans)
    lit = np.zeros(plans.shape, bool)
    lit[:, references] = plans[:, references] == np.arange(len(references))
    separated = lit[:, references].all(axis=1)
    while True:
        before = lit.sum()
        for a, b in zip(tail, head, strict=True):
            joined = (plans[:, a] == plans[:, b]) & (lit[:, a] | lit[:, b])
            lit[:, a] |= joined
            lit[:, b] |= joined
        if lit.sum() == before:
            return separated & (lit | (plans < 0)).all(axis=1)


def brute_force(problem):
    """Every labelling of the buses that is a plan."""
    plans = np.array(list(product(range(problem.islands), repeat=problem.size)), dtype=np.int8)
    return plans[are_valid(plans, problem.tail, problem.head, problem.references)]


def labelled_one_by_one(size, tail, head, references):
    """Every plan of a larger graph: label each bus in turn, and drop what cannot be completed."""
    order = list(references)
    for node in order:
        near = [*head[tail == node], *tail[head == node]]
        order += [other for other in dict.fromkeys(near) if other not in order]
    islands = len(references)
    plans = np.full((1, size), -1, np.int8)
    plans[0, references] = np.arange(islands)
    for node in order[islands:]:
        plans = np.repeat(plans, islands, axis=0)
        plans[:, node] = np.tile(np.arange(islands), len(plans) // islands)
        for k in range(islands):
            hopeful = np.where((plans < 0) | (plans == k), 0, -1)
            lit = np.zeros(plans.shape, bool)
            lit[:, references[k]] = True
            before = 0
            while lit.sum() > before:
                before = lit.sum()
                for a, b in zip(tail, head, strict=True):
                    lit[:, b] |= lit[:, a] & (hopeful[:, b] == 0)
                    lit[:, a] |= lit[:, b] & (hopeful[:, a] == 0)
            plans = plans[(lit | (plans != k)).all(axis=1)]
    return plans


def measures(plans, net_load_mw, machine_bus, coherency):
    """f, h and ‖L − Lg‖ of many plans, from the sums over each island."""
    f = h = squared = 0.0
    for k in range(coherency.shape[1]):
        member = plans == k
        q = np.nansum((member[:, machine_bus] - coherency[:, k]) ** 2, axis=1)
        f = f + (member @ np.nan_to_num(net_load_mw)) ** 2 / member.sum(axis=1)
        h, squared = h + q / member.sum(axis=1), squared + q
    return f, h, np.sqrt(squared)
