"""From a load state and an outage to the operating point that a plan starts from."""

from dataclasses import replace

import numpy as np

from solver.arrays import Complexes
from solver.errors import NoPlanError
from solver.flags import Flag
from solver.flow.powerflow import governor_flow, plain_flow, restrict
from solver.flow.results import State
from solver.grid.equipment import Outage, phasors
from solver.grid.network import Network
from solver.settings import Dispatch, Response


def dispatch(network: Network, demand_mva: Complexes, how: Dispatch) -> State:
    """The operating point of the intact grid. If one way fails, the other is used and flagged."""
    start = case_state(network, demand_mva)
    if not start.running.any():
        raise NoPlanError("no generator is connected to the part of the grid with the most load")
    first, second = (_optimal, _as_in_case) if how == "opf" else (_as_in_case, _optimal)
    state = first(network, start) or second(network, replace(start, flags=Flag.DISPATCH_FALLBACK))
    if state is None:
        raise NoPlanError(
            "the intact grid has no operating point at this load: "
            "neither the power flow nor the OPF with load shedding has a solution"
        )
    return state


def case_state(network: Network, demand_mva: Complexes) -> State:
    """The case's own set points, scaled with the load, on its main part. Not yet solved."""
    grid = network.grid
    buses, units = grid.buses, grid.generators
    live = network.main_part(buses.in_service, grid.branches.in_service, demand_mva.real)
    usual_mw = buses.load_mw[live].sum()
    scale = demand_mva.real[live].sum() / usual_mw if usual_mw > 0 else 1.0
    vm = buses.vm_pu.copy()
    holding = units.in_service & units.regulates
    vm[units.bus[holding]] = units.vm_set_pu[holding]
    voltage = phasors(vm, buses.va_deg)
    for each in grid.remote_controls:
        if holding[each.generator] and not holding[units.bus == each.bus].any():
            vm[each.bus] = each.vm_pu
    whole = State(
        live=buses.in_service,
        closed=grid.branches.in_service,
        running=units.in_service,
        voltage=voltage,
        vm_set_pu=vm,
        load_mva=demand_mva,
        gen_mw=units.p_mw * scale,
        gen_mvar=units.q_mvar,
    )
    return restrict(network, whole, live)


def _optimal(network: Network, state: State) -> State | None:
    from solver.flow.opf import optimal_flow  # Most workers never need CasADi.

    optimum = optimal_flow(network).dispatch(state)
    return optimum and governor_flow(network, optimum)


def unlimited_flow(network: Network, state: State) -> State | None:
    """The case's own power flow: from its voltages, or else from a flat start."""
    flat = np.where(network.grid.sum_by_bus(state.running.astype(float)), state.vm_set_pu, 1.0) + 0j
    return plain_flow(network, state) or plain_flow(network, replace(state, voltage=flat))


def _as_in_case(network: Network, state: State) -> State | None:
    solved = unlimited_flow(network, state)
    if solved is not None:
        state = replace(solved, vm_set_pu=np.abs(solved.voltage))
    return governor_flow(network, state)


def trip(network: Network, state: State, outage: Outage) -> State:
    """The pre-outage state on the main part of the post-outage network."""
    closed, running = state.closed.copy(), state.running.copy()
    for in_service, tripped in ((closed, outage.branches), (running, outage.generators)):
        for element in tripped:
            in_service[element] = False
    live = network.main_part(state.live, closed, state.load_mva.real)
    return restrict(network, replace(state, closed=closed, running=running), live)


def respond(network: Network, state: State, demand_mva: Complexes, how: Response) -> State | None:
    """The steady state that follows an outage, or None if the grid collapses."""
    if how == "redispatch":
        # A new dispatch decides afresh what to shed.
        optimum = _optimal(network, replace(state, load_mva=demand_mva * state.live, shed_mw=0.0))
        if optimum is not None:
            return optimum
        state = replace(state, flags=state.flags | Flag.REDISPATCH_FAILED)
    return governor_flow(network, state)
