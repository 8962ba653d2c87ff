"""One order for an outage whose fault may be at any of its ends."""

from collections.abc import Mapping
from dataclasses import replace

from solver.remedy.clearing import ClearedFault
from solver.remedy.contingency import ContingencyCase
from solver.remedy.deadline import whole_ticks_s
from solver.remedy.fault_cases import FaultCase
from solver.remedy.results import CorrectiveAction, EventResult
from solver.remedy.search import Attempt


def with_other_places_tried(
    case: ContingencyCase,
    results: Mapping[FaultCase, EventResult],
    cleared: Mapping[FaultCase, ClearedFault],
) -> dict[FaultCase, EventResult]:
    """The events of one clearing time, with their remedies tried at each other's faults.

    The most urgent remedy is tried first, and the trials end with one that works everywhere.
    """
    remedies = {at: each.remedy for at, each in results.items() if each.remedy}
    tried = dict(results)
    if len(results) == 1 or not remedies:
        return tried
    soonest_s = min(remedy.latest_s for remedy in remedies.values())
    for at, remedy in sorted(remedies.items(), key=lambda item: item[1].latest_s):
        deadlines_s = [
            _deadline_s(case, remedy, soonest_s, results[other], cleared[other])
            for other in results
            if other != at
        ]
        found_s = [each for each in deadlines_s if each is not None]
        works = len(found_s) == len(deadlines_s)
        latest_s = min(remedy.latest_s, *found_s) if works else None
        remedy = replace(remedy, works_elsewhere=works, elsewhere_latest_s=latest_s)
        tried[at] = replace(results[at], remedy=remedy)
        if works:
            break
    return tried


def _deadline_s(
    case: ContingencyCase,
    remedy: CorrectiveAction,
    soonest_s: float,
    other: EventResult,
    cleared: ClearedFault,
) -> float | None:
    """By when a remedy works in another event: `soonest_s`, or else the usual delay, or never."""
    if other.remedy and other.remedy.actions == remedy.actions:
        return other.remedy.latest_s

    def works(delay_s: float) -> bool:
        attempt = Attempt(remedy.actions, cleared.try_out(remedy.actions, delay_s, "when decided"))
        return attempt.outcome.works and not (other.cascades and case.spread(attempt.carried_out))

    usual_s = case.dynamics.delay_s
    if not works(usual_s):
        return None
    latest_s = min(soonest_s, whole_ticks_s(cleared.longest_delay_s))
    return latest_s if latest_s > usual_s and works(latest_s) else usual_s
