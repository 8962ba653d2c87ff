"""Run the islanding methods that a scenario needs, and bound what any plan could reach."""

from dataclasses import dataclass, field

import numpy as np

from solver.arrays import Floats, Labels
from solver.coherency.results import Coherency
from solver.errors import NoPlanError
from solver.grid.network import Network
from solver.islanding.best import Pool, every_plan, search
from solver.islanding.bound import least_h
from solver.islanding.graph import AFFINITY, BUSES, Balance, Graph, Rules, contract, to_nodes
from solver.islanding.paper import algorithm_1
from solver.islanding.problem import Problem, score, split_noncoherency
from solver.islanding.results import Mark
from solver.islanding.rules import breaches
from solver.islanding.spectral import spectral_plan
from solver.remedy.shortlist import short_plans
from solver.security.checks import Checker
from solver.settings import Method, Settings
from solver.stopwatch import stage


@dataclass
class Found:
    """What the methods came up with."""

    plans: dict[Method, Labels] = field(default_factory=dict)
    """By ξ and live bus."""
    marks: dict[Method, int] = field(default_factory=dict)
    pool: Pool | None = None
    """What `best` chose from."""
    shortlist: Pool | None = None
    """What to recommend from. It does not depend on the methods or the values of ξ."""
    failure: str = ""


def run_methods(
    network: Network,
    problem: Problem,
    rules: Rules,
    coherency: Coherency,
    checker: Checker | None,
    settings: Settings,
) -> Found:
    """`best` builds on `paper`, whether or not that is stored."""
    grid, xi, found = network.grid, np.array(settings.xi, dtype=float), Found()
    if {"paper", "best"} & {*settings.methods}:
        with stage("paper"):
            found.plans["paper"] = algorithm_1(problem, xi, settings.epsilon)
    if "spectral" in settings.methods:
        with stage("spectral"):
            inertia = grid.inertia_mws[grid.machines.generator[coherency.machines]]
            plan, repaired = spectral_plan(problem, coherency.stiffness, inertia)
        found.plans["spectral"] = np.tile(plan, (len(xi), 1))
        found.marks["spectral"] = Mark.GROUPS_REPAIRED * repaired
    if checker or "best" in settings.methods:
        try:
            _search(found, problem, rules, checker, settings)
        except NoPlanError as error:
            found.failure = str(error)
    return found


def _search(
    found: Found, problem: Problem, rules: Rules, checker: Checker | None, settings: Settings
) -> None:
    with stage("best"):
        balance = checker.balance() if checker else Balance(*np.zeros((3, problem.size)))
        graph, xi = contract(problem, rules, balance), np.array(settings.xi, dtype=float)
        found.pool = every_plan(graph, settings.effort)
    if checker:
        with stage("recommendation"):
            found.shortlist = found.pool or short_plans(graph, settings)
    if "best" not in settings.methods:
        return
    with stage("best"):
        if found.pool is None:
            seeds = _seeds(found, graph, problem, rules)
            found.pool = search(graph, xi, seeds, settings.effort, settings.seed)
        lowest = found.pool.plans[found.pool.lowest(xi)]
        found.plans["best"] = lowest.take(graph.node_of_bus, axis=1)


def _seeds(found: Found, graph: Graph, problem: Problem, rules: Rules) -> Labels:
    plans = np.concatenate([*found.plans.values()])
    splitting = Mark.REFERENCES_SHARED | Mark.OPENS_KEPT_BRANCH  # Such a plan divides a node.
    seeds = to_nodes(graph, plans[breaches(problem, rules, plans) & splitting == 0])
    return np.concatenate([seeds, found.shortlist.plans]) if found.shortlist else seeds


def lower_bound(problem: Problem, found: Found, xi: Floats) -> Floats:
    """f ≥ (Σ b₀)² / m by Cauchy–Schwarz, and h is bounded on its own."""
    if found.pool is None:
        h = least_h(*split_noncoherency(problem), problem.references, np.ones(problem.size))
    elif found.pool.exact:
        lowest = found.pool.plans[found.pool.lowest(xi)]
        scores = score(problem, lowest.take(found.pool.graph.node_of_bus, axis=1))
        return xi * scores.f + scores.h
    else:
        graph = found.pool.graph
        affinity, buses = graph.features[:, AFFINITY:], graph.features[:, BUSES]
        h = least_h(graph.base, affinity, graph.references, buses)
    return xi * problem.net_load_mw.sum() ** 2 / problem.size + h
