"""What the default study costs, from case118 to 10,000 buses, and where the time goes.

python -m tests.benchmarks.real_grids PUBLIC [stages] [commands] [answers] [whole]

PUBLIC is the folder with activsg2000.raw and .dyr. `whole` runs all of its N-1 on every core.
`answers` prints what a faster search must not make worse.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray

from scenarios.cases import load_case
from scenarios.names import Names
from tests.benchmarks import measure
from tests.solver.dynamics.small import FULL
from tests.support import flags_of, matpower_file

CASE118_OUTAGES = 187


def studies(public):
    """By label: the case, its options, and how many outages a sample has."""
    with_faults = {"machines": public / "activsg2000.dyr", "clearing": 0.1}
    return {
        "case118": ("case118", {}, 186),
        "case118, `--clearing 0.3`": ("case118", {"clearing": 0.3}, 186),
        "ACTIVSg2000, `--clearing 0.1`": (public / "activsg2000.raw", with_faults, 96),
        "ACTIVSg10k": (matpower_file("case_ACTIVSg10k"), {"dispatch": "case"}, 96),
    }


def stages(public):
    columns = {
        label: measure.stage_seconds(str(case), sample, **options)
        for label, (case, options, sample) in studies(public).items()
    }
    names = dict.fromkeys(stage for seconds, _ in reversed(columns.values()) for stage in seconds)
    names = sorted(names, key=lambda stage: stage == "whole scenario")
    rows = [[x, *(each.get(x, 0) / flow or "" for each, flow in columns.values())] for x in names]
    measure.table(["stage, in flows", *columns], rows)


def sample_of(case, sample):
    """The flags for so many evenly spaced branches, at one load."""
    branches = Names(load_case(str(case))).branches
    outages = [branches[k * len(branches) // sample] for k in range(sample)]
    return ["--loads", 1, "--outages", ",".join(outages)]


def commands(public, folder):
    """case118 has twelve load states. The others have evenly spaced branches, at one load."""
    rows = []
    for at, (label, (case, options, sample)) in enumerate(studies(public).items()):
        scenarios, lists = 12 * CASE118_OUTAGES, ["--random-loads", 3]
        if case != "case118":
            scenarios, lists = sample, sample_of(case, sample)
        study = case, *flags_of(options), *lists
        rows.append(
            [label, scenarios, *measure.flows_a_scenario(folder / str(at), scenarios, *study)]
        )
    header = ["whole command, one worker", "scenarios", "flows a scenario", "ms", "worker MB"]
    measure.table(header, rows)


def answers(public, folder):
    npcc, machines = FULL["npcc"]
    large, options, sample = studies(public)["ACTIVSg2000, `--clearing 0.1`"]
    flags = {
        "case39": ["case39", "--clearing", 0.2],
        "case118": ["case118", "--clearing", 0.3],
        "NPCC": [npcc, "--machines", machines, "--clearing", 0.3, "--loads", 1],
        "ACTIVSg2000": [large, *flags_of(options), *sample_of(large, sample)],
    }
    rows = []
    for label, study in flags.items():
        measure.command("screen", *study, "--out", folder / label)
        rows.append([label, *figures_of(xarray.open_zarr(folder / label))])
    of_plans = "plans secure", "MW shed", "gap of `best`"
    of_events = "faults that need action", "saved", "MW lost", "median deadline, s"
    measure.table(["", *of_plans, *of_events, "cascades", "stopped", "MW lost"], rows)


def figures_of(table):
    best = table.sel({"method": "best"})
    lost_mw = table.outcome_load_lost_mw.sel(response="remedy")
    return [
        f"{float((table.recommended_secure == 1).mean()):.1%}",
        float(table.recommended_load_shed_mw.mean()),
        f"{float((1 - best.lower_bound / best.objective).mean()):.2%}",
        int((table.event_verdict > 0).sum()),
        int((table.event_verdict == 1).sum()),
        float(lost_mw.mean()),
        float(np.nanmedian(table.remedy_latest_s)),
        int((table.cascade_verdict > 0).sum()),
        int((table.cascade_verdict == 1).sum()),
        float(table.cascade_remedy_load_lost_mw.mean()),
    ]


def whole(public, folder):
    case, options, _ = studies(public)["ACTIVSg2000, `--clearing 0.1`"]
    run = measure.command("screen", case, *flags_of(options), "--loads", 1, "--out", folder / "n-1")
    row = ["ACTIVSg2000, N-1 with faults", run.seconds / 60, run.driver_mb, run.worker_mb]
    measure.table(["", "minutes", "driver MB", "worker MB"], [row])


if __name__ == "__main__":
    public, parts = Path(sys.argv[1]), sys.argv[2:] or ["stages", "commands"]
    with tempfile.TemporaryDirectory() as scratch:
        if "stages" in parts:
            stages(public)
        if "commands" in parts:
            commands(public, Path(scratch))
        if "answers" in parts:
            answers(public, Path(scratch))
        if "whole" in parts:
            whole(public, Path(scratch))
