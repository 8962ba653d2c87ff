"""A scenario's stored cascade, in names and words."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.names import Names
from screening.results.data import AnswerData, Cascade, CascadeRemedy, Event, Redispatch
from screening.results.limits import stored_reasons
from screening.results.outcomes import name_actions, read_outcome, warnings_of
from screening.results.plain import plain, secure_or_none, violation_names
from screening.results.relays import overload_trip
from screening.study.dynamics import make_dynamics
from screening.study.options import StoredOptions
from screening.table.format.outcome_details import read_details
from screening.table.format.schema import OF_OUTCOME
from solver.dynamics.results import Actions, Caveats
from solver.remedy.results import Verdict

_DECIMALS = 3
"""Of a time in seconds, a loading in percent and a load in MW."""


def with_cascade(
    answer: AnswerData, row: Mapping[str, Any], names: Names, options: StoredOptions
) -> AnswerData:
    """The answer with its cascade and what that rests on, if one was followed."""
    if row.get("cascade_verdict", -1) < 0:
        return answer
    details = json.loads(str(row["cascade_json"]) or "{}")
    cascade = read_cascade(
        row["cascade_verdict"], row["cascade_load_lost_mw"], details, names, options
    )
    warnings = list(answer.warnings)
    stand_in_mw = answer.stand_in_mw
    if details.get("failure"):
        warnings.append(details["failure"])
    if details.get("caveats") and not answer.clearing_s:  # Events have said the same.
        caveats = Caveats(**details["caveats"])
        warnings += warnings_of(caveats, names)
        stand_in_mw = caveats.stand_in_mw
    spreads = cascade.verdict != "no_split_needed"
    events = [replace(event, cascades=_cascades(event, spreads)) for event in answer.events]
    return replace(
        answer, cascade=cascade, events=events, warnings=warnings, stand_in_mw=stand_in_mw
    )


def _cascades(event: Event, outage_spreads: bool) -> bool:
    """Whether an event survives unaided and then cascades. Relays may have changed its grid."""
    unaided = event.unaided
    return bool(unaided.survives and (unaided.cascade if unaided.trips else outage_spreads))


def read_cascade(
    verdict: int, load_lost_mw: Any, details: dict[str, Any], names: Names, options: StoredOptions
) -> Cascade:
    """One cascade, from its two numbers and its `cascade_json` (empty if nothing spreads)."""
    trips = [overload_trip(each, names) for each in details.get("trips", [])]
    remedy = details.get("remedy")
    return Cascade(
        verdict=Verdict(verdict).name.lower(),
        trips=trips,
        load_lost_mw=round(plain(load_lost_mw), _DECIMALS) + 0.0,
        collapses=details.get("collapses", False),
        time_to_act_s=round(details["time_to_act_s"], _DECIMALS) if details else None,
        why_no_remedy=details.get("why_no_remedy", ""),
        remedy=read_cascade_remedy(remedy, names, options) if remedy else None,
        redispatch=_redispatch(details, options) if details.get("redispatch") else None,
    )


def read_cascade_remedy(
    details: dict[str, Any], names: Names, options: StoredOptions
) -> CascadeRemedy:
    """A cascade's remedy, from what `remedy_details` gives."""
    values = {
        each.name: np.array(details["outcome"][each.name], each.numpy_dtype)[()]
        for each in OF_OUTCOME
        if each.name in details["outcome"]
    }
    outcome = read_outcome(values, names, make_dynamics(options, names.grid))
    assert outcome.load_lost_mw is not None
    shed_mw = tuple((bus, mw) for bus, mw in details["shed_mw"])
    blocked = details.get("blocked", ())
    return CascadeRemedy(
        **name_actions(Actions(details["cut"], details["tripped"], shed_mw, blocked), names),
        set_points={
            names.generators[unit]: {"p_mw": p_mw, "vm_pu": vm_pu}
            for unit, p_mw, vm_pu in details["set_points"]
        },
        load_lost_mw=outcome.load_lost_mw,
        lost_if_late_mw=round(details["lost_if_late_mw"], _DECIMALS) + 0.0,
        secure=secure_or_none(details["violations"]),
        violations=violation_names(details["violations"]),
        reasons=stored_reasons(read_details(values.get("json")), names, options),
        further_shed_mw=0.0,
        delay_s=options.delay,
        earliest_s=details["earliest_s"],
        latest_s=round(details["latest_s"], _DECIMALS),
        outcome=outcome,
    )


def _redispatch(details: dict[str, Any], options: StoredOptions) -> Redispatch:
    """The OPF's answer, and whether there is time for it."""
    stored = details["redispatch"]
    swings = details["swings"] or {}
    ramps_in_time = stored["ramp_s"] + options.delay <= details["time_to_act_s"]
    return Redispatch(
        load_lost_mw=round(stored["load_lost_mw"], _DECIMALS) + 0.0,
        ramp_s=round(stored["ramp_s"], _DECIMALS),
        ramp_pct_per_min=options.ramp,
        in_time=ramps_in_time and swings.get("survives", False),
        survives_swings=swings.get("survives"),
        relay_shed_mw=round(swings["relay_shed_mw"], _DECIMALS) if swings else None,
    )
