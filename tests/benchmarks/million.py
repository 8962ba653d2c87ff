"""Screen a million case118 scenarios into the folder given, for `lookup` to use."""

import sys
from pathlib import Path

import numpy as np

import screening
from tests.benchmarks import measure

LOADS = ",".join(f"{scale:.3f}" for scale in np.linspace(0.8, 1.085, 58))

if __name__ == "__main__":
    out = Path(sys.argv[1])
    run = measure.screen(
        out, 58 * 17_392, "case118", "--outages", "n-2", "--loads", LOADS, *measure.PAPER_ONLY
    )
    files = [path for path in out.rglob("*") if path.is_file()]
    counts = {kind: n for kind, n in screening.open_table(out).status()["counts"].items() if n}
    megabytes = sum(path.stat().st_size for path in files) / 1e6
    measure.table(
        ["scenarios", "s", "driver MB", "worker MB", "table MB", "files"],
        [[counts, run.seconds, run.driver_mb, run.worker_mb, megabytes, f"{len(files):,}"]],
    )
