"""Cuts between two groups of machines: the one that carries least, and some better balanced."""

import numpy as np

from solver.arrays import Bools, Ints, Labels
from solver.coherency.results import Coherency
from solver.flags import Flag
from solver.flow.powerflow import restrict
from solver.flow.results import State
from solver.grid.network import Network
from solver.islanding.anneal import Schedule, anneal
from solver.islanding.archive import Archive
from solver.islanding.best import steps_for
from solver.islanding.graph import (
    BROKEN,
    CARRIED,
    DEFICIT,
    OPENED,
    OVERSTEP,
    TERMS,
    F,
    Graph,
    Q,
    contract,
    measure,
)
from solver.islanding.mincut import separate
from solver.islanding.posing import on_grid, pose, rules_of
from solver.islanding.rules import obstacle
from solver.remedy.results import Cut
from solver.remedy.scene import Scene
from solver.security.checks import Checker


def cut_of(network: Network, state: State, plan: Labels) -> Cut:
    apart = plan[network.from_bus] != plan[network.to_bus]
    return tuple(np.flatnonzero(state.closed & apart).tolist())


def cuts_between(scene: Scene, state: State, island: Bools, group: Ints) -> list[Cut]:
    """Each parts the generators of `group` from the other machines of their island, in two."""
    key = island.tobytes(), state.running.tobytes(), np.sort(group).tobytes()
    if key not in scene.cuts:
        network, state = scene.network, restrict(scene.network, state, island)
        plans = on_grid(state, _plans(scene, state, group))
        scene.cuts[key] = [*dict.fromkeys(cut_of(network, state, plan) for plan in plans)]
    return scene.cuts[key]


def _plans(scene: Scene, state: State, group: Ints) -> Labels:
    """It is the islanding problem again, with the two groups in place of the slow modes."""
    network, settings = scene.network, scene.settings
    generators = network.grid.machines.generator
    machines = np.flatnonzero(state.running[generators])
    leaves, inertia = np.isin(generators[machines], group), network.grid.inertia_mws[generators]
    sides = np.column_stack([leaves, ~leaves]).astype(float)
    heaviest = (sides * inertia[machines, None]).argmax(axis=0)
    groups = Coherency(machines, heaviest, sides, np.zeros((0, 0)), np.zeros(0), Flag(0))

    problem = pose(network, state, scene.flows_mva, groups)
    balance = Checker(network, state, scene.flows_mva * state.closed, scene.bounds).balance()
    graph = contract(problem, rules_of(network, state, settings.constraints), balance)
    if obstacle(graph._replace(max_cut=len(graph.tail))):
        return np.zeros((0, problem.size), np.int8)
    node, (source, sink) = graph.node_of_bus[problem.machine_bus], graph.references
    sinks = np.setdiff1d(node[~leaves], source)
    sources = np.append(source, np.setdiff1d(node[leaves], sinks))
    side = separate(graph, np.ones(graph.size, bool), sources, sinks, source, sink)
    least_flow = (~side).astype(np.int8)
    others = _balanced(graph, least_flow, settings.effort, settings.seed)
    return np.vstack([least_flow, others])[:, graph.node_of_bus]


def _balanced(graph: Graph, start: Labels, effort: float, seed: int) -> Labels:
    """From few branches to an even balance, moving no more machines than `start` does."""
    unit, aims = graph.branch_mw, np.zeros((3, TERMS))
    aims[:, [OPENED, BROKEN]] = 1.0, 2.0
    aims[0, CARRIED] = 0.1 / max(graph.flow_mw.mean(), 1e-6)
    aims[1:, OVERSTEP] = aims[1:, DEFICIT] = 5 / unit
    aims[2, F] = 4 / unit**2
    q_limit = measure(graph, start[None])[0, Q] + 1e-6
    archive, steps = Archive.of(graph, aims), steps_for(graph, effort) // 4
    for aim in aims[1:]:
        anneal(graph, start, Schedule(aim, 1.5, 0.3, steps, seed + 1, q_limit, 10.0), archive)
    return archive.found
