import json
import os
import signal
import threading

import numpy as np
import pytest
from pypower.idx_bus import PD, VM
from pypower.idx_gen import PG, PMAX, PMIN

import screening
from scenarios.cases import bundled_cases, load_case
from solver.flags import Flag
from solver.flow.operating_point import case_state, dispatch, respond, trip
from solver.flow.opf import optimal_flow
from solver.flow.powerflow import plain_flow
from solver.grid.equipment import Outage
from solver.grid.network import Network
from tests.oracles import flow as oracle
from tests.support import QUICK, QUICK_FLAGS, demand_of, dispatched, ring, run


def cost_of(grid, state):
    total = 0.0
    for cost in grid.costs:
        output = (state.gen_mvar if cost.reactive else state.gen_mw)[cost.generator]
        points = cost.values[::2], cost.values[1::2]
        total += np.interp(output, *points) if cost.piecewise else np.polyval(cost.values, output)
    return total


@pytest.mark.parametrize("name", bundled_cases())
def test_power_flow_matches_pypower(name):
    network = Network(load_case(name))
    ours = plain_flow(network, case_state(network, demand_of(network.grid)))
    theirs = oracle.voltages(oracle.power_flow(oracle.case(name)))
    assert ours.voltage / ours.voltage[0] * abs(ours.voltage[0]) == pytest.approx(
        theirs / theirs[0] * abs(theirs[0]), abs=1e-6
    )


@pytest.mark.parametrize("name", ["case9", "case24_ieee_rts", "case30", "case39", "case118"])
def test_opf_matches_pypower(name):
    network, _, state = dispatched(name)
    theirs = oracle.optimal_flow(oracle.case(name))
    assert cost_of(network.grid, state) == pytest.approx(theirs["f"], rel=1e-6)
    assert state.gen_mw == pytest.approx(theirs["gen"][:, PG], abs=0.1)


def test_piecewise_costs_fill_the_cheapest_pieces_first():
    case = ring()
    case["branch"][:, 2] = 0
    case["gencost"] = np.array(
        [
            [1, 0, 0, 3, 0, 0, knee, 10 * knee, 150, 10 * knee + dear * (150 - knee)]
            for knee, dear in [(40, 20), (50, 30), (60, 40)]
        ]
    )
    network = Network(load_case(case))
    assert dispatch(network, demand_of(network.grid), "opf").gen_mw == pytest.approx(
        [70, 50, 60], abs=1e-3
    )


def test_reactive_costs_move_the_reactive_output():
    case = ring()
    case["gencost"] = np.vstack([case["gencost"], [[2, 0, 0, 3, a, 0, 0] for a in (50, 0, 0)]])
    network = Network(load_case(case))
    assert dispatch(network, demand_of(network.grid), "opf").gen_mvar[0] == pytest.approx(
        0, abs=0.01
    )


def test_opf_sheds_only_what_it_must():
    assert dispatched("case39", 0.7)[2].shed_mw == 0
    network, demand, state = dispatched("case39", 1.15)
    assert (
        state.shed_mw == pytest.approx((demand - state.load_mva).real.sum()) and state.shed_mw > 100
    )
    assert dispatch(network, state.load_mva * 0.999, "opf").shed_mw == 0
    dropped = demand - state.load_mva
    assert dispatch(network, state.load_mva + 0.05 * dropped, "opf").shed_mw > 0


@pytest.mark.parametrize(
    ("name", "load", "outage"),
    [
        ("case39", 1.0, Outage((25,))),
        ("case39", 0.9, Outage((), (8,))),
        ("case39", 1.1, Outage((), (5,))),
        ("case39", 1.0, Outage((26,))),
        ("case118", 1.0, Outage((6,))),
        ("case118", 1.1, Outage((7, 50))),
    ],
)
def test_governor_response_matches_loops_around_pypower(name, load, outage):
    network, demand, intact = dispatched(name, load)
    before = trip(network, intact, outage)
    ours, grid = respond(network, before, demand, "governor"), network.grid
    theirs = oracle.governed(
        oracle.island(
            oracle.case(name, load),
            grid.buses.number[before.live],
            list(outage.branches),
            np.where(before.running, before.gen_mw, np.nan),
            before.vm_set_pu[grid.generators.bus],
            before.load_mva.real,
        )
    )
    assert np.abs(ours.voltage[ours.live]) == pytest.approx(theirs["bus"][ours.live, VM], abs=1e-6)
    assert ours.gen_mw[ours.running] == pytest.approx(theirs["gen"][ours.running, PG], abs=1e-3)
    assert ours.shed_mw - intact.shed_mw == pytest.approx(theirs["shed_mw"], abs=1e-3)


def test_redispatch_is_the_opf_of_the_damaged_grid():
    network, demand, intact = dispatched("case39")
    ours = respond(network, trip(network, intact, Outage((25,))), demand, "redispatch")
    case = oracle.case("case39")
    case["branch"][25, 10] = 0
    assert cost_of(network.grid, ours) == pytest.approx(oracle.optimal_flow(case)["f"], rel=1e-6)


@pytest.mark.parametrize(("name", "splitting"), [("case39", 11), ("case118", 9)])
def test_branches_that_split_the_grid(name, splitting):
    network, _, intact = dispatched(name)
    outages = (Outage((branch,)) for branch in range(len(network.grid.branches)))
    assert sum(not trip(network, intact, outage).live.all() for outage in outages) == splitting


def test_a_split_records_what_is_detached():
    answer = screening.plan("case39", outage="16-19", **QUICK)
    _, _, intact = dispatched("case39")
    assert answer.detached_buses == [19, 20, 33, 34] and "grid_split" in answer.flags
    assert answer.detached_load_mw == 680
    assert answer.detached_generation_mw == pytest.approx(intact.gen_mw[3:5].sum())


def test_collapse_is_planned_from_the_state_before():
    case = ring(generators=(1, 2, 3))
    case["bus"][4, PD], case["gen"][:, PMAX], case["branch"][:, 5:8] = 300, 400, 0
    answer = screening.plan(case, outage="6-1", **QUICK)
    assert (answer.status, len(answer.plans)) == ("collapse", 2)
    assert answer.total_load_mw == pytest.approx(450) and "collapsed" in answer.flags


def test_units_trip_when_they_cannot_back_down():
    case = ring()
    case["gen"][:, PMIN] = 40, 50, 60
    network = Network(load_case(case))
    state = dispatch(network, demand_of(network.grid, 0.6), "case")
    assert state.running.tolist() == [True, False, True] and state.flags == Flag.UNITS_TRIPPED


def test_a_failed_dispatch_falls_back_and_says_so():
    case = ring()
    case["gen"][:, PMIN] = 70
    assert "dispatch_fallback" in screening.plan(case, islands=2, **QUICK).flags


def test_an_idle_pump_does_not_hide_a_surplus():
    case = ring(generators=(1, 3, 5, 6))
    case["gen"][:3, PMIN] = 40, 50, 60
    case["gen"][3, [PG, PMIN, PMAX]] = 0, -200, 0
    network = Network(load_case(case))
    assert dispatch(network, demand_of(network.grid, 0.6), "case").flags == Flag.UNITS_TRIPPED


def test_a_unit_at_a_pq_bus_keeps_its_reactive_output():
    case = ring()
    case["bus"][2, 1], case["gen"][1, 2] = 1, 7.5
    network = Network(load_case(case))
    demand = demand_of(network.grid)
    tripped = trip(network, dispatch(network, demand, "case"), Outage((), (2,)))
    assert respond(network, tripped, demand, "governor").gen_mvar[1] == pytest.approx(7.5)


@pytest.fixture
def ctrl_c_is_heard():
    """A shell starts its background jobs with Ctrl-C ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_inside_ipopt_is_not_taken_for_no_solution(ctrl_c_is_heard):
    network, demand, _ = dispatched("case118")
    start, opf = case_state(network, demand), optimal_flow(network)
    for delay_s in (0.005, 0.012, 0.02):
        sender = threading.Timer(delay_s, os.kill, (os.getpid(), signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            sender.start()
            for _ in range(1000):
                assert opf.dispatch(start) is not None


def test_an_ipopt_opt_in_the_working_folder_is_ignored(write):
    folder = write("ipopt.opt", "print_level 5\nmax_iter 1\n").parent
    done = run("plan", "case9", "--json", *QUICK_FLAGS, cwd=folder)
    assert (
        "dispatch_fallback" not in json.loads(done.stdout)["flags"] and "ipopt" not in done.stderr
    )
