"""What the benchmarks share. Targets are ratios to a yardstick that is timed in the same run."""

import math
import statistics
import subprocess
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

import psutil
from pypower.api import ppoption, runpf

from screening.study.definition import make_study
from screening.study.options import StudyOptions
from screening.table.format.rows import to_rows
from screening.workflows.job import dispatch_load, solve
from solver import stopwatch
from solver.grid.network import Network
from tests.oracles.flow import case
from tests.support import ISLANDING

PAPER_ONLY = ["--method", "paper", "--verify", "none"]


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median_seconds(work, repeats):
    work()
    return statistics.median(timed(work) for _ in range(repeats))


def runpf_seconds(data=None, repeats=41):
    data, quiet = data or case("case118"), ppoption(VERBOSE=0, OUT_ALL=0)
    return median_seconds(lambda: runpf(data, quiet), repeats)


def stage_seconds(name, sample, yardstick=runpf_seconds, **options):
    """Mean seconds of each stage over evenly spaced outages, and the yardstick timed in between."""
    study = make_study(name, StudyOptions(loads=1.0, **options))
    network, settings = Network(study.grid), study.settings
    load = dispatch_load(network, study.loads[0].demand_mva(study.grid), settings)
    outages = [study.outages[i * len(study.outages) // sample] for i in range(sample)]
    for outage in outages[:: sample // 12]:  # Some kernels load only when they are needed.
        solve(network, load, outage, settings)
    stopwatch.seconds.clear()
    total, yardsticks = 0.0, []
    for part in range(3):
        yardsticks.append(yardstick())
        started = time.perf_counter()
        results = [solve(network, load, outage, settings) for outage in outages[part::3]]
        with stopwatch.stage("packing"):
            to_rows(results, study.grid, settings)
        total += time.perf_counter() - started
    stages = {stage: seconds / sample for stage, seconds in stopwatch.seconds.items()}
    return stages | {"whole scenario": total / sample}, statistics.mean(yardsticks)


@dataclass
class Run:
    seconds: float
    steady_rate: float
    """Scenarios a second, between the first and the last tenth of the blocks."""
    driver_mb: float
    worker_mb: float
    """A Dask worker and its solver process together."""


def screen(out, scenarios, *arguments, meanwhile=None):
    whole = command("screen", *arguments, "--out", out, meanwhile=meanwhile)
    written = sorted(path.stat().st_mtime for path in out.glob("status/c.*"))
    first, last = len(written) // 10, len(written) - 1 - len(written) // 10
    rate = scenarios * (last - first) / len(written) / max(written[last] - written[first], 1e-9)
    return replace(whole, steady_rate=rate)


def command(*arguments, meanwhile=None):
    """Run the whole command, and watch its memory."""
    started, peaks = time.perf_counter(), defaultdict(float)
    process = psutil.Popen(
        [*ISLANDING, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while True:
        with suppress(psutil.TimeoutExpired):
            assert process.wait(0.25) == 0
            break
        with suppress(psutil.Error):
            if meanwhile:
                meanwhile(process)
            peaks["driver"] = max(peaks["driver"], process.memory_info().rss)
            for worker in process.children():
                used = sum(each.memory_info().rss for each in (worker, *worker.children()))
                peaks["worker"] = max(peaks["worker"], used)
    return Run(
        time.perf_counter() - started, math.nan, peaks["driver"] / 1e6, peaks["worker"] / 1e6
    )


def table(header, rows):
    def cell(value):
        return (
            format(value, ",.4g" if value < 1e3 else ",.0f") if isinstance(value, float) else value
        )

    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(str(cell(value)) for value in row), "|")
    print(flush=True)


def flows_a_scenario(out, scenarios, *arguments):
    """Of a whole command on one worker; its ms; and the worker's MB.

    The yardstick is timed all through the run, with the run paused, which would otherwise slow it
    down and flatter the ratio.
    """
    data, ticks, yardsticks, pauses = case("case118"), count(), [], []

    def time_yardstick(process):
        family = [process, *process.children(recursive=True)]
        try:
            for each in family:
                each.suspend()
            yardsticks.append(runpf_seconds(data, 7))
        finally:
            for each in family:
                with suppress(psutil.Error):
                    each.resume()

    def now_and_then(process):
        if next(ticks) % 12 == 0:
            pauses.append(timed(lambda: time_yardstick(process)))

    whole = screen(out, scenarios, *arguments, "--workers", 1, meanwhile=now_and_then)
    seconds = (whole.seconds - sum(pauses)) / scenarios
    return seconds / statistics.mean(yardsticks), 1e3 * seconds, whole.worker_mb
