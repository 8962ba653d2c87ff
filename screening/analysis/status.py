"""How far a table is, and what went wrong."""

from typing import Any

import numpy as np

from screening.analysis.cascade_statistics import (
    count_cascades,
    has_cascades,
    overloaded_when_intact,
)
from screening.analysis.gaps import gaps
from screening.analysis.scan import Records, Tally, scan
from screening.analysis.soundness import is_quick_to_check, require_sound
from screening.analysis.survey import survey_of
from screening.analysis.verdicts import verdicts
from screening.lookup.lookup import Lookup
from screening.results.relays import RELAYS_ARE_ASSUMED
from screening.study.definition import ratings_warning
from screening.table.storage.lease import live_lease
from screening.table.storage.store import Store
from solver.remedy.results import Verdict
from solver.results import Status

_MAX_PROBLEMS_LISTED = 10


def status(lookup: Lookup) -> dict[str, Any]:
    """A table's progress, problems and verdicts, as `status --json` prints them."""
    store = lookup.store
    counts = count_statuses(store)
    total = store.shape[0] * store.shape[1]
    run = _live_run(store, total, stored=total - counts[Status.PENDING])
    read_through = False
    if run is None:  # A live run has checked the table, and may be repairing it.
        read_through = is_quick_to_check(store)
        require_sound(store, thorough=read_through)
    has_problems = counts[Status.ERROR] > 0 or counts[Status.NO_PLAN] > 0
    return {
        "scenarios": total,
        "counts": {kind.name.lower(): count for kind, count in counts.items()},
        "complete": not counts[Status.PENDING] and not counts[Status.ERROR],
        "problems": _problems(store) if has_problems else [],
        "run": run,
        "read_through": read_through,
        **verdicts(store),
        **_of_ratings(lookup),
        "gaps": gaps(lookup),
        "saved_only_by_scheme": _saved_only_by_scheme(lookup),
    }


def _saved_only_by_scheme(lookup: Lookup) -> dict[str, int]:
    """How many events and cascades have no remedy of their own, but a scheme that covers them."""
    survey = survey_of(lookup)
    saved = {"events": 0, "cascades": 0}
    for kind in ("event", "cascade"):
        if survey.armed and f"{kind}_use" in survey.armed.arrays:
            for part in scan(lookup.store, [f"{kind}_verdict"]):
                is_covered = survey.read_armed(f"{kind}_use", part) >= 0
                has_none = part[f"{kind}_verdict"] == Verdict.NO_REMEDY
                saved[f"{kind}s"] += int((is_covered & has_none).sum())
    return saved


def _of_ratings(lookup: Lookup) -> dict[str, Any]:
    """The cascades, if they were followed, and what casts doubt on the ratings or relays."""
    warning = ratings_warning(lookup.names.grid, lookup.interpreter.options)
    found: dict[str, Any] = {"warnings": [warning] if warning else []}
    if lookup.interpreter.options.protection == "typical":
        found["warnings"].append(RELAYS_ARE_ASSUMED)
    if has_cascades(lookup.store):
        found["cascades"] = count_cascades(lookup.store)
        found["overloaded_when_intact"] = overloaded_when_intact(lookup)
    return found


def count_statuses(store: Store) -> dict[Status, int]:
    """The number of scenarios that have each status."""
    counts = np.zeros(len(Status), int)
    for block in store.blocks():
        statuses = store.read("status", *store.region(block))
        counts += np.bincount(statuses.ravel(), minlength=len(Status))
    return dict(zip(Status, counts.tolist(), strict=True))


def _problems(store: Store) -> Records:
    """The commonest messages of the scenarios that have no plan, errors first."""
    tally = Tally()
    for part in scan(store, ["message"]):
        has_problem = np.isin(part["status"], [Status.ERROR, Status.NO_PLAN])
        for row in np.flatnonzero(has_problem).tolist():
            key = (Status(part["status"][row]), part["message"][row])
            tally.add(key, part, row)
    commonest = [key for key, _ in tally.counts.most_common()]
    ranked = sorted(commonest, key=lambda key: key[0] != Status.ERROR)
    return [
        {
            "status": kind.name.lower(),
            "message": message,
            "scenarios": tally.counts[kind, message],
            "examples": tally.examples((kind, message), store),
        }
        for kind, message in ranked[:_MAX_PROBLEMS_LISTED]
    ]


def _live_run(store: Store, total: int, stored: int) -> dict[str, Any] | None:
    """The progress of the run that is writing the table, or None if there is none."""
    lease = live_lease(store.location)
    if lease is None:
        return None
    rate = lease.get("rate")
    computed = lease.get("computed", stored)
    return {
        "host": lease["host"],
        "pid": lease["pid"],
        "workers": lease.get("workers", 0),
        "computed": computed,
        "rate_per_s": rate,
        "seconds_left": (total - computed) / rate if rate else None,
    }
