"""The three tables of Liu, Clark, Bushnell, Kirschen and Poovendran, beside our values."""

import screening
from scenarios.names import Names
from tests.benchmarks import measure
from tests.support import dispatched

HEADER = ["plan", "J, paper", "J, ours", "√f, paper", "√f, ours", "norm, paper", "norm, ours"]


def row(label, published, ours):
    styles = ("{:.4f}", "{:.1f}", "{:.4f}")
    pairs = zip(styles, published, ours, strict=True)
    return [label, *(style.format(v) if v else "" for style, *both in pairs for v in both)]


def solved(case, method, xi, **options):
    [plan] = screening.plan(case, method=method, xi=xi, verify="none", **options).plans
    return plan.objective, plan.imbalance_mw, plan.noncoherency


def scored(cut, xi):
    """A case39 plan that the paper prints, forced by keeping every other branch."""
    network = dispatched("case39")[0]
    keep = set(Names(network.grid).branches) - set(cut)
    [plan] = screening.plan("case39", method="best", xi=xi, keep=keep, coherency="terminal").plans
    return plan.objective, plan.imbalance_mw, plan.noncoherency


def main():
    terminal, fixed = {"coherency": "terminal"}, {"references": "10,54,87"}
    table_1 = [
        row("Algorithm 1", (0.1696, 241.1, 1.4237), solved("case39", "paper", 1e-7, **terminal)),
        row(
            "spectral, the paper's cut",
            (0.2149, 330.3, 1.3104),
            scored(["1-2", "8-9", "3-4", "3-18", "17-27"], 1e-7),
        ),
        row(
            "spectral, our cut",
            (0.2149, 330.3, 1.3104),
            solved("case39", "spectral", 1e-7, **terminal),
        ),
    ]
    table_2 = [
        row("ξ = 0", (None, 758.3, 1.3104), solved("case39", "paper", 0, **terminal)),
        row("ξ = 1e-8", (None, 758.3, 1.3104), solved("case39", "paper", 1e-8, **terminal)),
        row("ξ = 1e-4", (None, 28.5, 1.5900), solved("case39", "paper", 1e-4, **terminal)),
        row("ξ = 1", (None, 28.5, 1.5900), solved("case39", "paper", 1, **terminal)),
    ]
    table_3 = [
        row(
            f"{label}, `{model}`",
            published,
            solved("case118", method, 1e-6, coherency=model, **fixed),
        )
        for label, method, published in (
            ("Algorithm 1", "paper", (0.0524, 9.7, 1.4515)),
            ("spectral", "spectral", (0.0527, 22.1, 1.4515)),
        )
        for model in ("classical", "terminal")
    ]
    for title, rows in (
        ("I: case39, ξ = 1e-7", table_1),
        ("II: case39, Algorithm 1", table_2),
        ("III: case118, ξ = 1e-6", table_3),
    ):
        print(f"### Table {title}\n")
        measure.table(HEADER, rows)


if __name__ == "__main__":
    main()
