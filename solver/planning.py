"""From an operating point and its coherency to a plan for each method and ξ, checked."""

from itertools import pairwise

import numpy as np

from solver.arrays import Floats, Ints, Labels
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
from solver.recommend import recommend
from solver.results import Coherency, Mark, Plans, State
from solver.settings import Constraints, Method, Settings
from solver.stopwatch import stage


def make_plans(
    network: Network, state: State, coherency: Coherency, settings: Settings
) -> tuple[Plans, str]:
    """The plans; and, if the constraints leave none admissible, why."""
    grid, xi = network.grid, np.array(settings.xi, dtype=float)
    searching = "best" in settings.methods or settings.verify != "none"
    problem = _pose(network, state, coherency)
    rules = _rules(network, state, settings.constraints)
    checker = Checker(network, state, settings.limits) if settings.verify != "none" else None
    found: dict[Method, Labels] = {}
    remarks: dict[Method, int] = {}

    def on_grid(plans: Labels) -> Labels:
        bus_island = np.full((len(plans), len(state.live)), -1, np.int8)
        bus_island[:, state.live] = plans
        return bus_island

    if "paper" in settings.methods or searching:
        with stage("paper"):
            found["paper"] = algorithm_1(problem, xi, settings.epsilon)
    if "spectral" in settings.methods:
        with stage("spectral"):
            inertia = grid.inertia_mws[grid.machines.generator[coherency.machines]]
            plan, repaired = spectral_plan(problem, coherency.stiffness, inertia)
        found["spectral"] = np.tile(plan, (len(xi), 1))
        remarks["spectral"] = Mark.GROUPS_REPAIRED * repaired

    pool, failure = None, ""
    if searching:
        with stage("best"):
            try:
                pool = _search(problem, rules, checker, np.concatenate([*found.values()]), settings)
            except NoPlanError as error:
                failure = str(error)
            else:
                found["best"] = pool.plans[pool.lowest(xi)].take(pool.graph.node_of_bus, axis=1)
                remarks["best"] = Mark.OPTIMAL * pool.exact

    catalogue = _Catalogue(problem.size)
    chosen = np.full((len(settings.methods), len(xi)), -1)
    for row, method in enumerate(settings.methods):
        if method in found:
            chosen[row] = catalogue.add(found[method])

    checks, choice, opf_shed_mw, recommended = [], None, dict[bytes, float](), -1
    if checker:
        with stage("checks"):
            checks = [checker.by_flow(plan) for plan in on_grid(catalogue.plans)]
    if checker and pool:
        node = pool.graph.node_of_bus
        with stage("recommendation"):
            choice, opf_shed_mw = recommend(pool, checker, lambda p: on_grid(p[:, node]), settings)
        [recommended] = catalogue.add(choice.candidate.plan[None, node])

    with stage("scores and bound"):
        distinct = catalogue.plans
        bus_island, scores = on_grid(distinct), score(problem, distinct)
        # The last entry answers for a method with no plan, whose row is -1.
        marks = np.append(breaches(problem, rules, distinct), 0)[chosen]
        marks |= np.array([remarks.get(method, 0) for method in settings.methods])[:, None]
        lower_bound = _lower_bound(problem, pool, found.get("best"), xi)
    plans = Plans(
        bus_island,
        scores,
        chosen,
        marks,
        lower_bound,
        tuple(checks),
        np.array([opf_shed_mw.get(plan.tobytes(), np.nan) for plan in bus_island]),
        recommended,
        choice.check if choice else None,
    )
    return plans, failure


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


def _live_index(state: State) -> Ints:
    return state.live.cumsum() - 1


def _pose(network: Network, state: State, coherency: Coherency) -> Problem:
    grid, live, index = network.grid, state.live, _live_index(state)
    load = state.load_mva.real
    net_load = load - grid.sum_by_bus(state.gen_mw)
    capacity = grid.sum_by_bus(np.where(state.running, grid.generators.pmax_mw, 0))
    sent, received = network.flows(state).real[:, state.closed]
    machine_bus = index[grid.machine_bus[coherency.machines]]
    return Problem(
        tail=index[network.from_bus[state.closed]],
        head=index[network.to_bus[state.closed]],
        flow_mw=np.abs(sent - received) / 2,
        net_load_mw=net_load[live],
        least_net_load_mw=np.minimum(np.minimum(load, 0) - capacity, np.minimum(net_load, 0))[live],
        most_net_load_mw=np.maximum(np.maximum(load, 0), net_load)[live],
        machine_bus=machine_bus,
        coherency=coherency.matrix,
        references=machine_bus[coherency.references],
    )


def _rules(network: Network, state: State, constraints: Constraints) -> Rules:
    kept = np.zeros(len(state.closed), bool)
    kept[list(constraints.keep)] = True
    groups = ([bus for bus in group if state.live[bus]] for group in constraints.together)
    pairs = np.array([pair for group in groups for pair in pairwise(group)], dtype=np.int64)
    black_start = np.full(len(state.live), not constraints.black_start)
    for unit in constraints.black_start:
        black_start[network.grid.generators.bus[unit]] |= state.running[unit]
    return Rules(
        kept[state.closed],
        len(kept) if constraints.max_cut is None else min(constraints.max_cut, len(kept)),
        _live_index(state)[pairs].reshape(-1, 2),
        black_start[state.live],
    )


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


def _lower_bound(problem: Problem, pool: Pool | None, best: Labels | None, xi: Floats) -> Floats:
    """f ≥ (Σ b₀)² / m by Cauchy–Schwarz, and h is bounded on its own."""
    if pool is None:
        h = least_h(*split_noncoherency(problem), problem.references, np.ones(problem.size))
    elif pool.exact and best is not None:
        scores = score(problem, best)
        return xi * scores.f + scores.h
    else:
        features = pool.graph.features
        h = least_h(
            pool.graph.base, features[:, AFFINITY:], pool.graph.references, features[:, BUSES]
        )
    return xi * problem.net_load_mw.sum() ** 2 / problem.size + h
