"""The method `best`: search the diagram of every plan where it fits, and anneal where not."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Labels
from solver.errors import NoPlanError
from solver.islanding.anneal import Schedule, anneal
from solver.islanding.archive import TIE, Archive, offer_plan
from solver.islanding.atlas import Atlas, impossible
from solver.islanding.exact import PROVED, Budget, prove
from solver.islanding.graph import BROKEN, BUSES, NET_LOAD, OPENED, TERMS, F, Graph, H
from solver.islanding.pool import Pool
from solver.islanding.rules import tied_plan


class _Heat(NamedTuple):
    """A run's temperatures and the cost of a broken constraint, on a graph of a hundred nodes."""

    first: float
    last: float
    barrier: float


_HOT, _WARM, _COOL = _Heat(0.5, 0.15, 1.0), _Heat(0.02, 0.0007, 0.03), _Heat(0.007, 0.0007, 10.0)
_PROVABLE = 1e11
"""With no more plans than this, a proof is within reach and is worth waiting for."""
_TO_PROVE, _TO_BOUND = 50_000_000, 28_000
"""Steps for each ξ at an effort of 1: where it is, and where it is not."""
_STEPS = 4000
"""In one run of annealing at an effort of 1, on a graph of a hundred nodes."""
_LOOSE = 0.04
"""Where the diagram leaves a wider gap, annealing may find a better plan."""
_HEAD_START = 0.2
"""The length of the run that comes before a search of the diagram."""
_RUGGED = 0.3
"""A hot run is needed where a typical move changes J by this share."""
_ATTEMPTS = 12


def search(
    graph: Graph, atlas: Atlas | None, xi: Floats, seeds: Labels, effort: float, seed: int
) -> tuple[Pool, Floats]:
    """The plans of least J that are found, and at each ξ a lower bound, which is infinite where
    the plan is proved the best. `seeds` are connected plans by node to start from, if any."""
    aims, rng = np.zeros((len(xi), TERMS)), np.random.default_rng(seed)
    aims[:, F], aims[:, H] = xi, 1.0
    archive = admissible_archive(graph, atlas, aims, seeds, effort, rng)
    bound = np.zeros(len(xi))
    if atlas:
        if atlas.plans > _PROVABLE:  # The better the plan to beat, the more of the diagram goes.
            _anneal(graph, archive, np.argsort(xi).tolist(), [_WARM], _HEAD_START * effort, rng)
        bound = prove(graph, atlas.lean, xi, archive, _budget(atlas, effort))
    loose = [aim for aim in np.argsort(xi) if bound[aim] < (1 - _LOOSE) * archive.value[aim]]
    rounds = max(1, 4 // len(xi))  # With few values of ξ there is less to share.
    _anneal(graph, archive, loose, [_HOT, _WARM, _COOL] * rounds, effort, rng)
    bound[bound >= archive.value * (1 - PROVED - 2 * TIE)] = np.inf  # A tie may have raised it.
    return Pool.of(graph, archive.found), bound


def _budget(atlas: Atlas, effort: float) -> Budget:
    if atlas.plans <= _PROVABLE:
        steps = int(_TO_PROVE * effort) + 1
        return Budget(steps=steps, to_refine=steps)
    more = int(_TO_BOUND * max(effort - 1, 0))
    return Budget(steps=int(_TO_BOUND * effort) + 1, to_refine=more)


def steps_for(graph: Graph, effort: float) -> int:
    """A boundary grows with the root of the grid's size, and so does the length of a run."""
    return int(_STEPS * effort * max(graph.size / 100, 1) ** 0.5) + 1


def _anneal(
    graph: Graph,
    archive: Archive,
    aims: list[int],
    runs: list[_Heat],
    effort: float,
    rng: np.random.Generator,
) -> None:
    """Some runs for each ξ, from the best plan so far. Temperatures are of log J.

    At a large ξ one bus's load outweighs all of a good plan's J, so such plans lie in deep, narrow
    wells. Only a run that accepts a doubling of J gets from one to the next.
    """
    steps, scale = steps_for(graph, effort), min(100 / graph.size, 4.0)
    buses, load = graph.features[:, BUSES].sum(), graph.features[:, NET_LOAD]
    move_f = np.mean(load**2) * 2 * len(graph.references) / buses
    for heat in runs:
        for aim in aims:
            value, weights = max(archive.value[aim], 1e-12), archive.aims[aim].copy()
            if heat is _HOT and weights[F] * move_f < _RUGGED * value:
                continue
            weights[BROKEN], weights[OPENED] = heat.barrier * scale * value, 1e-4 * scale * value
            # The fewer the nodes, the fewer the wells, and the longer it takes to hit one.
            length = max(2 * scale**2, 1) if heat is _HOT else 1
            schedule = Schedule(
                weights,
                hot=heat.first * scale,
                cold=heat.last * scale,
                steps=int(length * steps),
                seed=next_seed(rng),
                relative=True,
            )
            anneal(graph, archive.plans[aim], schedule, archive)


def admissible_archive(
    graph: Graph,
    atlas: Atlas | None,
    aims: Floats,
    seeds: Labels,
    effort: float,
    rng: np.random.Generator,
) -> Archive:
    """The best of the seeds for each aim; or if all break a constraint, a plan that does not."""
    archive, weights = Archive.of(graph, aims), np.zeros(TERMS)
    weights[BROKEN], steps = 1.0, 2 * steps_for(graph, effort)
    for plan in seeds:
        offer_plan(graph, archive, plan)
    for attempt in range(_ATTEMPTS):
        if len(archive.found):
            return archive
        like = seeds[attempt % len(seeds)] if len(seeds) else np.zeros(graph.size, np.int8)
        schedule = Schedule(weights, 0.3 + 0.1 * attempt, 0.1, steps, next_seed(rng))
        anneal(graph, tied_plan(graph, like, rng), schedule, archive)
    if atlas and not len(archive.found):
        any_plan = Archive.of(graph, np.eye(TERMS)[[H]])
        [bound] = prove(graph, atlas.lean, np.zeros(1), any_plan, _budget(atlas, effort))
        if np.isinf(bound):
            raise impossible(atlas)
        for plan in any_plan.found:
            offer_plan(graph, archive, plan)
    if len(archive.found):
        return archive
    raise NoPlanError(
        "none found: the search met no plan within the constraints, though one may exist; "
        "raise the effort or relax a constraint"
    )


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))
