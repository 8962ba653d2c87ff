"""The method `best`: enumerate where the grid is small, anneal where it is not."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Labels
from solver.errors import NoPlanError
from solver.islanding.anneal import Archive, Schedule, anneal
from solver.islanding.exact import all_plans
from solver.islanding.graph import BROKEN, OPENED, TERMS, F, Graph, H, Q, measure
from solver.islanding.rules import obstacle, tied_plan

EXACT_LIMIT = 100_000
"""The most plans to enumerate, at an effort of 1 or less."""
_STEPS = 4000
"""In one run on a graph of a hundred nodes, at an effort of 1."""
_TIE = 1e-12
_ATTEMPTS = 12


@dataclass(frozen=True, eq=False)
class Pool:
    """Admissible plans by node, with their terms. If `exact`, there are no others."""

    graph: Graph
    plans: Labels
    terms: Floats
    exact: bool

    @classmethod
    def of(cls, graph: Graph, plans: Labels, exact: bool = False) -> "Pool":
        terms = measure(graph, plans)
        admissible = terms[:, BROKEN] == 0
        return cls(graph, plans[admissible], terms[admissible], exact)

    def with_more(self, plans: Labels) -> "Pool":
        distinct = {plan.tobytes(): plan for plan in (*self.plans, *plans)}
        return Pool.of(self.graph, np.array([*distinct.values()]))

    def lowest(self, xi: Floats) -> Ints:
        """The plan of least J at each ξ. Ties go to the plan that opens fewer branches."""
        objective = np.outer(xi, self.terms[:, F]) + self.terms[:, H]
        least = objective.min(axis=1, keepdims=True)
        tied = objective <= least + _TIE * np.abs(least) + 1e-18
        return np.where(tied, self.terms[:, OPENED], np.inf).argmin(axis=1)


def every_plan(graph: Graph, effort: float) -> Pool | None:
    """None if they are too many to list. Raises `NoPlanError` if there is provably none."""
    if reason := obstacle(graph):
        raise NoPlanError(f"impossible: {reason}")
    plans = all_plans(graph, int(EXACT_LIMIT * min(max(effort, 1), 50)))
    if plans is None:
        return None
    pool = Pool.of(graph, plans, exact=True)
    if not len(pool.plans):
        raise NoPlanError(f"impossible: each of the {len(plans):,} plans breaks a constraint")
    return pool


def steps_for(graph: Graph, effort: float) -> int:
    """A boundary grows with the root of the grid's size, and so does the length of a run."""
    return int(_STEPS * effort * max(graph.size / 100, 1) ** 0.5) + 1


def search(graph: Graph, xi: Floats, seeds: Labels, effort: float, seed: int) -> Pool:
    """Anneal for the least J, from `seeds`, which are connected plans by node, if there are any.

    Each ξ has two runs, from the best plan so far. All share one archive.
    """
    aims = np.zeros((len(xi) + 1, TERMS))
    aims[:-1, F], aims[:-1, H], aims[-1, Q] = xi, 1.0, 1.0
    steps, rng = steps_for(graph, effort), np.random.default_rng(seed)
    archive = admissible_archive(graph, aims, seeds, steps, rng)

    # With few values of ξ there is less to share, so each gets more runs.
    rounds = max(1, 4 // len(xi))
    for heat, barrier in [(0.02, 0.03), (0.007, 10.0)] * rounds:
        for aim in np.argsort(xi):
            scale = max(archive.value[aim], 1e-12) * min(100 / graph.size, 4.0)
            weights = aims[aim].copy()
            weights[BROKEN], weights[OPENED] = barrier * scale, 1e-4 * scale
            schedule = Schedule(weights, heat * scale, 0.0007 * scale, steps, next_seed(rng))
            anneal(graph, archive.plans[aim], schedule, archive)
    return Pool.of(graph, np.concatenate([seeds, archive.found]))


def admissible_archive(
    graph: Graph, aims: Floats, seeds: Labels, steps: int, rng: np.random.Generator
) -> Archive:
    """The best of the seeds for each aim; or if all break a constraint, a plan that does not."""
    archive, weights = Archive.of(graph, aims), np.zeros(TERMS)
    weights[BROKEN] = 1.0
    for plan in seeds:
        anneal(graph, plan, Schedule(weights, 1.0, 1.0, 0, 0), archive)
    if len(archive.found):
        return archive
    for attempt in range(_ATTEMPTS):
        like = seeds[attempt % len(seeds)] if len(seeds) else np.zeros(graph.size, np.int8)
        schedule = Schedule(weights, 0.3 + 0.1 * attempt, 0.1, 2 * steps, next_seed(rng))
        anneal(graph, tied_plan(graph, like, rng), schedule, archive)
        if len(archive.found):
            return archive
    raise NoPlanError(
        "none found: the search met no plan within the constraints, though one may exist; "
        "raise the effort or relax a constraint"
    )


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))
