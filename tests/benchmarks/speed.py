"""The cost of a case118 scenario, against one PYPOWER power flow."""

import tempfile
from pathlib import Path

import numpy as np
from lightsim2grid.algorithm import NR_KLU, AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower
from pypower.api import ext2int, makeSbus, makeYbus

from solver.flow.operating_point import case_state, dispatch
from solver.flow.powerflow import plain_flow
from tests.benchmarks import measure
from tests.oracles import flow
from tests.support import dispatched, run, with_environment

N2 = 17_392


def lightsim_batch_seconds():
    grid = init_from_matpower(flow.case("case118"))
    voltage = grid.ac_pf(np.ones(118, complex), 20, 1e-8)

    def batch():
        analysis = ContingencyAnalysisCPP(grid)
        analysis.change_algorithm(AlgorithmType.NR_KLU)
        analysis.add_all_n1()
        analysis.compute(voltage, 10, 1e-8)

    return measure.median_seconds(batch, 11) / 186


def lightsim_single_seconds(start):
    case = ext2int(flow.case("case118"))
    y, s = (
        makeYbus(100, case["bus"], case["branch"])[0].tocsc(),
        makeSbus(100, case["bus"], case["gen"]),
    )
    slack, pv, pq = (np.flatnonzero(case["bus"][:, 1] == kind).astype("i4") for kind in (3, 2, 1))
    solver, weights = NR_KLU(), 1.0 * (case["bus"][:, 1] == 3)
    return measure.median_seconds(
        lambda: solver.compute_pf(y, start.copy(), s, slack, weights, pv, pq, 10, 1e-8), 201
    )


def main(folder):
    environment = with_environment(NUMBA_CACHE_DIR=folder / "kernels")
    cold, warm = (
        measure.timed(lambda: run("plan", "case118", env=environment, check=True)) for _ in range(2)
    )

    network, demand, _ = dispatched("case118")
    ours = measure.median_seconds(lambda: dispatch(network, demand, "opf"), 11)
    theirs = measure.median_seconds(lambda: flow.optimal_flow(flow.case("case118")), 3)
    start = case_state(network, demand)

    columns = {
        "`paper`": measure.stage_seconds(
            "case118", 3000, outages="n-2", method="paper", verify="none"
        ),
        "`best`": measure.stage_seconds("case118", 186, method="best", verify="none"),
        "every default": measure.stage_seconds("case118", 186),
    }
    stages = columns["every default"][0]
    rows = [
        [stage, *(1e3 * each.get(stage, 0) or "" for each, _ in columns.values())]
        for stage in stages
    ]
    rows.append(
        ["in PYPOWER flows", *(each["whole scenario"] / runpf for each, runpf in columns.values())]
    )
    measure.table(["stage, ms", *columns], rows)

    n2 = "case118", "--outages", "n-2", *measure.PAPER_ONLY
    paper = measure.flows_a_scenario(folder / "paper", 3 * N2, *n2)
    default = measure.flows_a_scenario(folder / "default", 24 * 187, "case118", "--random-loads", 7)
    measure.table(
        ["whole command, one worker", "PYPOWER flows a scenario", "ms", "worker MB"],
        [["`paper`, N-2 at 3 loads", *paper], ["every default, N-1 at 24 loads", *default]],
    )
    measure.table(
        ["measure", "value"],
        [
            ["PYPOWER `runpf`, ms", 1e3 * measure.runpf_seconds()],
            ["lightsim2grid batch N-1, ms a flow", 1e3 * lightsim_batch_seconds()],
            [
                "one flow from Python: lightsim2grid, ms",
                1e3 * lightsim_single_seconds(start.voltage),
            ],
            [
                "one flow from Python: ours, ms",
                1e3 * measure.median_seconds(lambda: plain_flow(network, start), 201),
            ],
            ["OPF, ms", 1e3 * ours],
            ["OPF, times as fast as PYPOWER's", theirs / ours],
            ["first compilation, s", cold - warm],
        ],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
