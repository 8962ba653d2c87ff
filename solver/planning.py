"""From an operating point and its coherency to a plan for each method and ξ, checked."""

from dataclasses import dataclass, field

import numpy as np

from solver.arrays import Floats, Labels
from solver.checks import Checker
from solver.errors import NoPlanError
from solver.islanding.best import Pool, search
from solver.islanding.bound import least_h
from solver.islanding.graph import AFFINITY, BUSES, Balance, Rules, contract, to_nodes
from solver.islanding.paper import algorithm_1
from solver.islanding.problem import Problem, score, split_noncoherency
from solver.islanding.rules import breaches
from solver.islanding.spectral import spectral_plan
from solver.network import Network
from solver.posing import on_grid, pose, rules_of
from solver.recommend import recommend
from solver.results import Coherency, Mark, Plans, State
from solver.settings import Method, Settings
from solver.stopwatch import stage


@dataclass
class _Found:
    """What the methods came up with."""

    plans: dict[Method, Labels] = field(default_factory=dict)
    """By ξ and live bus."""
    marks: dict[Method, int] = field(default_factory=dict)
    pool: Pool | None = None
    failure: str = ""


def make_plans(
    network: Network, state: State, coherency: Coherency, settings: Settings
) -> tuple[Plans, str]:
    """The plans; and, if the constraints leave none admissible, why."""
    problem = pose(network, state, coherency)
    rules = rules_of(network, state, settings.constraints)
    checker = Checker(network, state, settings.limits) if settings.verify != "none" else None
    found = _run_methods(network, problem, rules, coherency, checker, settings)

    catalogue = _Catalogue(problem.size)
    chosen = np.full((len(settings.methods), len(settings.xi)), -1)
    for row, method in enumerate(settings.methods):
        if method in found.plans:
            chosen[row] = catalogue.add(found.plans[method])

    checks, choice, opf_shed_mw, recommended = [], None, dict[bytes, float](), -1
    if checker:
        with stage("checks"):
            checks = [checker.by_flow(plan) for plan in on_grid(state, catalogue.plans)]
    if checker and found.pool:
        node = found.pool.graph.node_of_bus
        with stage("recommendation"):
            choice, opf_shed_mw = recommend(
                found.pool, checker, lambda plans: on_grid(state, plans[:, node]), settings
            )
        [recommended] = catalogue.add(choice.candidate.plan[None, node])

    with stage("scores and bound"):
        distinct = catalogue.plans
        bus_island = on_grid(state, distinct)
        # The last entry answers for a method with no plan, whose row is -1.
        marks = np.append(breaches(problem, rules, distinct), 0)[chosen]
        marks |= np.array([[found.marks.get(method, 0)] for method in settings.methods])
        plans = Plans(
            bus_island=bus_island,
            scores=score(problem, distinct),
            chosen=chosen,
            marks=marks,
            lower_bound=_lower_bound(problem, found, np.array(settings.xi, dtype=float)),
            checks=tuple(checks),
            opf_shed_mw=np.array([opf_shed_mw.get(plan.tobytes(), np.nan) for plan in bus_island]),
            recommended=recommended,
            recommended_check=choice.check if choice else None,
        )
    return plans, found.failure


def _run_methods(
    network: Network,
    problem: Problem,
    rules: Rules,
    coherency: Coherency,
    checker: Checker | None,
    settings: Settings,
) -> _Found:
    """A recommendation builds on `best`, and `best` on `paper`, whether or not they are stored."""
    grid, xi, found = network.grid, np.array(settings.xi, dtype=float), _Found()
    searching = "best" in settings.methods or checker is not None
    if "paper" in settings.methods or searching:
        with stage("paper"):
            found.plans["paper"] = algorithm_1(problem, xi, settings.epsilon)
    if "spectral" in settings.methods:
        with stage("spectral"):
            inertia = grid.inertia_mws[grid.machines.generator[coherency.machines]]
            plan, repaired = spectral_plan(problem, coherency.stiffness, inertia)
        found.plans["spectral"] = np.tile(plan, (len(xi), 1))
        found.marks["spectral"] = Mark.GROUPS_REPAIRED * repaired
    if searching:
        so_far = np.concatenate([*found.plans.values()])
        try:
            with stage("best"):
                pool = found.pool = _search(problem, rules, checker, so_far, settings)
                lowest = pool.plans[pool.lowest(xi)]
        except NoPlanError as error:
            found.failure = str(error)
        else:
            found.plans["best"] = lowest.take(pool.graph.node_of_bus, axis=1)
    return found


def _search(
    problem: Problem, rules: Rules, checker: Checker | None, plans: Labels, settings: Settings
) -> Pool:
    balance = checker.balance() if checker else Balance(*np.zeros((3, problem.size)))
    graph = contract(problem, rules, balance)
    splits_a_node = breaches(problem, rules, plans) & (
        Mark.REFERENCES_SHARED | Mark.OPENS_KEPT_BRANCH
    )
    seeds = to_nodes(graph, plans[splits_a_node == 0])
    return search(graph, np.array(settings.xi, dtype=float), seeds, settings.effort, settings.seed)


def _lower_bound(problem: Problem, found: _Found, xi: Floats) -> Floats:
    """f ≥ (Σ b₀)² / m by Cauchy–Schwarz, and h is bounded on its own."""
    if found.pool is None:
        h = least_h(*split_noncoherency(problem), problem.references, np.ones(problem.size))
    elif found.pool.exact:
        scores = score(problem, found.plans["best"])
        return xi * scores.f + scores.h
    else:
        graph = found.pool.graph
        affinity, buses = graph.features[:, AFFINITY:], graph.features[:, BUSES]
        h = least_h(graph.base, affinity, graph.references, buses)
    return xi * problem.net_load_mw.sum() ** 2 / problem.size + h


class _Catalogue:
    """Numbers the distinct plans, so that each is scored and checked once."""

    def __init__(self, buses: int) -> None:
        self._buses = buses
        self._rows: dict[bytes, int] = {}

    def add(self, plans: Labels) -> list[int]:
        return [self._rows.setdefault(plan.tobytes(), len(self._rows)) for plan in plans]

    @property
    def plans(self) -> Labels:
        return np.frombuffer(bytearray().join(self._rows), np.int8).reshape(-1, self._buses)
