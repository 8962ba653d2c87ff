"""Recommend one plan.

Among admissible plans whose non-coherency is within a margin of the least found: secure first
(or else the least severe), then the least load shed, then the fewest branches opened.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Labels
from solver.islanding.best import Pool
from solver.islanding.graph import OPENED, Q
from solver.islanding.moves import neighbours
from solver.remedy.shortlist import balanced_cuts, q_limit
from solver.security.checks import Checker
from solver.security.results import PlanCheck, Violation
from solver.settings import Settings

_ISLANDS_TO_SOLVE = 60
"""The budget of power flows, at an effort of 1, where the plans cannot all be listed."""
_FRESH_STARTS = 3
_OPF_CONTENDERS = 5


class Rank(NamedTuple):
    """Lower is better."""

    severity: float
    shed_mw: float
    opened: float
    q: float


class Candidate(NamedTuple):
    at_best: Rank
    """Its rank can be no better than this, which is known without a power flow."""
    plan: Labels
    """By node."""
    bus_island: Labels


class Choice(NamedTuple):
    rank: Rank
    candidate: Candidate
    check: PlanCheck


def recommend(
    pool: Pool, checker: Checker, to_buses: Callable[[Labels], Labels], settings: Settings
) -> tuple[Choice, dict[bytes, float]]:
    """The recommendation, and the least load shed of each plan that the OPF was tried on.

    The `checker` must be new, since the islands that it has solved count against the budget.
    """
    graph, most_q = pool.graph, q_limit(pool, settings.margin)
    budget = np.inf if pool.exact else _ISLANDS_TO_SOLVE * settings.effort

    def shortlist(pool: Pool) -> Iterator[Candidate]:
        """The plans within the margin, the most promising first."""
        within = pool.terms[:, Q] <= most_q
        plans, terms = pool.plans[within], pool.terms[within]
        by_bus = to_buses(plans)
        at_best = _rounded(*checker.at_best(by_bus, settings.islands))
        ranks = np.array([*at_best, terms[:, OPENED], terms[:, Q]])
        for row in np.lexsort(ranks[::-1]):
            yield Candidate(Rank(*ranks[:, row].tolist()), plans[row], by_bus[row])

    def in_budget() -> bool:
        return checker.islands_solved < budget

    choice, previous = _contest(shortlist(pool), checker.by_flow, None, in_budget), None
    met = [pool.plans]
    # Where an island has no solution, no small move shows the way; so look elsewhere.
    for attempt in range(2, 2 + _FRESH_STARTS * (not pool.exact)):
        if math.isnan(choice.check.load_shed_mw):
            budget += _ISLANDS_TO_SOLVE * settings.effort / 2
            met.append(balanced_cuts(pool, settings, attempt))
            choice = _contest(
                shortlist(Pool.of(graph, met[-1])), checker.by_flow, choice, in_budget
            )
    # Move the boundary a node at a time, for as long as that helps.
    while not pool.exact and choice is not previous and in_budget():
        met.append(neighbours(graph, choice.candidate.plan))
        nearby = shortlist(Pool.of(graph, met[-1]))
        previous, choice = choice, _contest(nearby, checker.by_flow, choice, in_budget)
    if settings.verify != "opf":
        return choice, {}
    contenders = shortlist(Pool.of(graph, np.concatenate(met)))
    return _with_opf(choice, contenders, checker, settings.effort)


def _rounded(severity: Any, shed_mw: Any) -> tuple[Any, Any]:
    """Keeps numerical noise from deciding. An unknown load shed is the worst."""
    return np.ceil(severity * 1e3 - 1e-6) / 1e3, np.fmin(np.rint(shed_mw * 100), np.inf) / 100


def _contest(
    candidates: Iterable[Candidate],
    check: Callable[[Labels], PlanCheck],
    best: Choice | None,
    in_budget: Callable[[], bool],
) -> Choice:
    """Check the candidates in order, until none that is left could win."""
    for candidate in candidates:
        if best is not None and (candidate.at_best >= best.rank or not in_budget()):
            break
        result = check(candidate.bus_island)
        rank = Rank(*_rounded(result.severity, result.load_shed_mw), *candidate.at_best[2:])
        if best is None or rank < best.rank:
            best = Choice(rank, candidate, result)
    assert best is not None, "the plan of least non-coherency is always a candidate"
    return best


def _with_opf(
    choice: Choice, contenders: Iterable[Candidate], checker: Checker, effort: float
) -> tuple[Choice, dict[bytes, float]]:
    shed_mw: dict[bytes, float] = {}

    def check(bus_island: Labels) -> PlanCheck:
        result = checker.by_opf(bus_island)
        in_limits = not any(island.violations & ~Violation.ROCOF for island in result.islands)
        shed_mw[bus_island.tobytes()] = result.load_shed_mw if in_limits else np.nan
        return result

    choice = _contest([choice.candidate], check, None, lambda: True)
    most = 1 + _OPF_CONTENDERS * max(effort, 1)
    return _contest(contenders, check, choice, lambda: len(shed_mw) < most), shed_mw
