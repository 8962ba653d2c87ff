"""What a planner asks first: how many need no split, are saved, are secure, and are not."""

from collections import Counter
from typing import Any

import numpy as np

from screening.analysis.event_statistics import (
    TO_COUNT,
    final_violations,
    has_events,
    has_no_solution,
    is_survived,
    outcome_of,
)
from screening.analysis.scan import Part, scan
from screening.analysis.survey import LOST_BEFORE, lost_before_mw
from screening.results.plain import SOME_MW
from screening.table.format.schema import RECOMMENDED
from screening.table.storage.store import Store
from solver.remedy.results import Verdict
from solver.results import Status
from solver.security.results import is_insecure

_SECURE = RECOMMENDED + "secure"
_SHED = RECOMMENDED + "load_shed_mw"
_EVENT_COUNTS = (
    *("events", "events_losing_load", "events_not_secure", "events_forgiven"),
    *("events_marginal", "events_without_margin", "events_harmed", "events_collapsing"),
)
_SLIPPED = "outcome_slipped_s"


def verdicts(store: Store) -> dict[str, Any]:
    """Counts of the finished scenarios, and of their events if they have any."""
    wanted = (
        *LOST_BEFORE,
        _SECURE,
        _SHED,
        *TO_COUNT,
        _SLIPPED,
        "event_marginal",
        "remedy_holds_margin",
    )
    names = [name for name in wanted if name in store.arrays]
    counts: Counter[Any] = Counter()
    most_lost_before_mw = 0.0
    for part in scan(store, names):
        before_mw = np.nan_to_num(lost_before_mw(part))
        most_lost_before_mw = max(most_lost_before_mw, round(float(before_mw.max()), 1))
        masks = {"lost_before": before_mw >= SOME_MW, **_plan_masks(part), **_event_masks(part)}
        counts.update({key: int(mask.sum()) for key, mask in masks.items()})

    if _SECURE in names:
        kinds = ["secure", "secure_with_loss", "not_secure", "no_plan"]
    else:
        kinds = ["not_checked", "no_plan"]
    summary: dict[str, Any] = {
        "plans": {kind: counts[kind] for kind in kinds},
        "lost_before": {"scenarios": counts["lost_before"], "most_mw": most_lost_before_mw},
    }
    if has_events(store):
        for key in _EVENT_COUNTS:
            summary[key] = {verdict.name.lower(): counts[key, verdict] for verdict in Verdict}
    return summary


def _plan_masks(part: Part) -> dict[Any, np.ndarray]:
    """For each kind of recommendation that is counted, which scenarios have it."""
    if _SECURE not in part:
        has_no_plan = part["status"] >= Status.NO_PLAN
        return {"not_checked": ~has_no_plan, "no_plan": has_no_plan}
    secure = part[_SECURE]
    loses_load = lost_before_mw(part) + part[_SHED] >= SOME_MW
    return {
        "secure": secure == 1,
        "secure_with_loss": (secure == 1) & loses_load,
        "not_secure": secure == 0,
        "no_plan": secure < 0,
    }


def _event_masks(part: Part) -> dict[Any, np.ndarray]:
    """For each of `_EVENT_COUNTS` and each verdict, which events count; empty with no events."""
    if "event_verdict" not in part:
        return {}
    loses_load = outcome_of(part, "load_lost_mw") >= SOME_MW
    survives_with_loss = loses_load & is_survived(part["event_verdict"])
    violations = final_violations(part)
    ends_insecure = is_insecure(violations)
    collapses = has_no_solution(violations)
    is_forgiven = ~np.isnan(outcome_of(part, "slipped_s")) & is_survived(part["event_verdict"])
    # Load that the steady state must shed is a harm too, though no simulation shows it.
    is_short = (part["prior_shed_mw"] >= SOME_MW) | (part["status"] == Status.COLLAPSE)
    is_harmed = loses_load | ends_insecure | is_short[:, None, None]
    masks = {}
    for verdict in Verdict:
        has_verdict = part["event_verdict"] == verdict
        masks["events", verdict] = has_verdict
        masks["events_losing_load", verdict] = has_verdict & survives_with_loss
        masks["events_not_secure", verdict] = has_verdict & ends_insecure
        masks["events_collapsing", verdict] = has_verdict & collapses
        masks["events_harmed", verdict] = has_verdict & is_harmed
        masks["events_forgiven", verdict] = has_verdict & is_forgiven
        masks["events_marginal", verdict] = has_verdict & (part.get("event_marginal") == 1)
        lacks_margin = part.get("remedy_holds_margin") == 0
        masks["events_without_margin", verdict] = has_verdict & lacks_margin
    return masks
