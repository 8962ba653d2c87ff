"""How good the plans are, over N-1 of case39 and case118 at loads 0.9, 1.0 and 1.1."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import screening
from solver.security.results import Violation
from tests.benchmarks import measure
from tests.support import dataset

CASES = ("case39", "case118")


def methods(tables):
    rows, means = [], ("objective", "imbalance_mw", "noncoherency", "branches_opened")
    for name, table in tables.items():
        for xi in (0, 1e-6, 1e-4):
            for method in ("paper", "spectral", "best"):
                plans = table.sel({"method": method, "xi": xi})
                rows.append(
                    [name, f"{xi:g}", f"`{method}`", *(float(plans[v].mean()) for v in means)]
                )
    header = "case", "ξ", "method", "J", "imbalance, MW", "non-coherency", "branches opened"
    measure.table(header, rows)


def security(tables):
    """An island with no solution counts as shedding all its load."""
    rows, reasons = [], []
    for name, table in tables.items():
        by_opf = name.endswith("opf")
        for label in ["recommended"] if by_opf else ["paper", "spectral", "recommended"]:
            plans, prefix = (
                (table, "recommended_")
                if label == "recommended"
                else (table.sel({"method": label}), "")
            )
            shed = (
                plans[f"{prefix}island_load_shed_mw"]
                .fillna(plans[f"{prefix}island_load_mw"])
                .sum("island")
            )
            opened, secure = plans[f"{prefix}branches_opened"], plans[f"{prefix}secure"] == 1
            rows.append(
                [
                    name,
                    label,
                    f"{float(secure.mean()):.1%}",
                    float(shed.mean()),
                    float(opened.mean()),
                    float(opened.median()),
                ]
            )
        failed = np.bitwise_or.reduce(table.recommended_island_violations.values, axis=-1)
        counts = Counter(
            kind.name.lower() for each in failed.ravel() for kind in Violation(int(each))
        )
        split, collapse = table.vm_pu.isnull().any("bus").values, table.status.values == 2
        reasons.append(
            [
                name,
                (failed > 0).sum(axis=1).tolist(),
                dict(counts),
                int(((failed > 0) & (split | collapse)).sum()),
            ]
        )
    measure.table(
        ["case", "plans", "secure", "mean shed, MW", "mean opened", "median opened"], rows
    )
    measure.table(
        ["case", "insecure at each load", "limits that fail", "of them split or collapsed"], reasons
    )


def main(folder):
    def screen(name, label, **options):
        return dataset(screening.screen(name, folder / label, progress=False, **options).path)

    tables = {name: screen(name, name) for name in CASES}
    methods(tables)
    security(tables | {"case39, --verify opf": screen("case39", "opf", verify="opf")})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
