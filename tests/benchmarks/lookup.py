"""Lookups in the table that `million` wrote, against tables of a thousand scenarios."""

import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import zarr

import screening
from tests.benchmarks import measure
from tests.support import run


def lookup_seconds(tables):
    """Medians for a new scenario: with its files as found, and then in the system's cache but new
    to a second open table; and for the same question again. The tables take turns."""
    rng, times = np.random.default_rng(0), {name: [] for name in tables}
    twins = {name: screening.open_table(table.path) for name, table in tables.items()}
    labels = {name: (table.loads, table.outages) for name, table in tables.items()}
    picks = {name: rng.permutation(len(a) * len(b)) for name, (a, b) in labels.items()}
    for turn in range(300):
        for name, (loads, outages) in labels.items():
            load, outage = divmod(picks[name][turn], len(outages))
            question = {"load": float(loads[load]), "outage": outages[outage]}
            askers = twins[name], tables[name], tables[name]
            times[name].append([measure.timed(partial(t.query, **question)) for t in askers])
    return {name: np.median(each, axis=0) for name, each in times.items()}


def main(million, folder):
    thousand = {"loads": [0.85, 0.9, 0.95, 1, 1.05, 1.1], "progress": False}
    tables = {
        "a million, `paper`": screening.open_table(million),
        "a thousand, `paper`": screening.screen(
            "case118", folder / "a", method="paper", verify="none", **thousand
        ),
        "a thousand, every default": screening.screen("case118", folder / "b", **thousand),
    }
    times, runpf = lookup_seconds(tables), measure.runpf_seconds()
    rows = [
        [name, *(f"{1e3 * seconds:.2f} ms, {seconds / runpf:.2f} flows" for seconds in each)]
        for name, each in times.items()
    ]
    measure.table(["table", "files as found", "files in the system's cache", "repeated"], rows)
    growth = times["a million, `paper`"] / times["a thousand, `paper`"]

    imports = partial(subprocess.run, [sys.executable, "-c", "import xarray, zarr"], check=True)
    query = partial(run, "query", million, "--outage", "8-5+23-24", "--load", "1.03", check=True)
    ratios = [measure.timed(query) / measure.timed(imports) for _ in range(9)]
    arrays = [
        a
        for _, a in zarr.open_group(folder / "b").arrays()
        if a.metadata.dimension_names[:2] == ("load", "outage")
    ]
    rows = [
        ["a million against a thousand, files as found", growth[0]],
        ["a million against a thousand, files in the cache", growth[1]],
        ["`islanding query` against `import xarray, zarr`", statistics.median(ratios)],
        [
            "only reading a default row through zarr-python, ms",
            1e3 * measure.median_seconds(lambda: [a[3, 99] for a in arrays], 9),
        ],
    ]
    for question in ("status", "branches", "schemes", "groups"):
        rows.append(
            [
                f"`{question}` on the million, s",
                measure.timed(getattr(tables["a million, `paper`"], question)),
            ]
        )
    rows.append(
        [
            "`report` on the million, s",
            measure.timed(lambda: tables["a million, `paper`"].report(folder / "r.html")),
        ]
    )
    measure.table(["measure", "value"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
