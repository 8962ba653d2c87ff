"""A study in sentences: what was studied, what was found, and what was assumed."""

from collections.abc import Iterator
from typing import Any

from screening.analysis.survey import Survey
from screening.analysis.worst import soonest_deadline, worst
from screening.lookup.lookup import Lookup
from screening.results.arming_list import general_warnings
from screening.results.plain import some
from screening.study.dynamics import make_dynamics
from screening.study.options import StoredOptions
from screening.views.common.formatting import count, sentence
from screening.views.text.caveats import some_load
from screening.views.wording import scheme_words
from screening.views.wording.event_words import NONE_FOUND, seconds
from screening.views.wording.outcomes import FROM_THE_TABLE, MAY_COLLAPSE
from screening.views.wording.plan_words import contingencies_in, contingency_at
from solver.cascade.results import HORIZON_S

State = dict[str, Any]
"""What `status --json` prints."""
_KINDS = ("events", "cascades")
_NEED_ACTION = ("remedied", "no_remedy")
_MOST_LEVELS_NAMED = 6
_MOST_RANKED = 200
"""Among so many of the largest cascades, one that nothing stops is sought, to name it."""
_DISPATCHES = {
    "opf": "set by an optimal power flow",
    "case": "as the case has it, scaled to the load",
}
_RATINGS = {
    "highest": "each branch's highest rating",
    "n-1": "ratings that are assumed from the worst N-1 flows",
    "none": "",
}
_RELAYS = {
    "dyr": "No relays are simulated but those in the dynamic data, and under-frequency shedding.",
    "typical": "Where the dynamic data has no relays, typical ones are assumed.",
    "none": "No relays are simulated but under-frequency shedding.",
}


def overview(lookup: Lookup, survey: Survey, state: State) -> dict[str, list[str]]:
    """The sentences under each of the three titles."""
    return {
        "What was studied": list(_scope(lookup, state)),
        "What was found": list(_findings(lookup, survey, state)),
        "What was assumed": list(dict.fromkeys(_assumptions(lookup, survey, state))),
    }


def _scope(lookup: Lookup, state: State) -> Iterator[str]:
    """The grid, the scenarios, and what was done with each."""
    grid = lookup.names.grid
    options = lookup.interpreter.options
    loads, outages = lookup.store.shape
    yield (
        f"The grid {grid.name} has {count(len(grid.buses), 'bus', 'buses')}, "
        f"{count(len(grid.branches), 'branch', 'branches')} and "
        f"{count(len(grid.generators), 'generator')}."
    )
    totals_mw = lookup.load_index.totals_mw
    demand = " to ".join(dict.fromkeys(f"{mw:,.0f}" for mw in (totals_mw.min(), totals_mw.max())))
    named = f"{', '.join(lookup.load_index.labels)}: " if loads <= _MOST_LEVELS_NAMED else ""
    yield (
        f"{contingencies_in(lookup.outage_labels)}, at {count(loads, 'load level')} "
        f"({named}{demand} MW), make {count(loads * outages, 'scenario')}."
    )
    if (negative_mw := -grid.buses.load_mva.real[grid.buses.in_service].clip(max=0).sum()) >= 1:
        yield (
            f"The load is net of negative loads, {negative_mw:,.0f} MW in the case, "
            "so a blackout loses more than that total."
        )
    if options.clearing:
        times = ", ".join(f"{each:g}" for each in options.clearing)
        yield (
            "Each was simulated for transient stability, with a three-phase fault "
            f"{_fault_places(lookup)}, cleared in {times} s."
        )
    if options.cascade != "none":
        yield f"Overloaded branches were followed as they trip, for up to {HORIZON_S:g} s."
    yield (
        f"Apart from any corrective action, each has a planned split into {options.islands} "
        "islands, as a last resort."
    )
    if pending := state["counts"]["pending"]:
        yield f"THE STUDY IS NOT FINISHED: {pending:,} of the scenarios are pending."


def _fault_places(lookup: Lookup) -> str:
    """Where the faults were put."""
    bus = lookup.interpreter.options.fault
    usual = "at each end in turn" if bus is None else f"at bus {bus}"
    has_own_faults = "outage_fault" in lookup.store.arrays and any(
        lookup.store.read("outage_fault")
    )
    return f"{usual} unless the list of contingencies gives another" if has_own_faults else usual


def _findings(lookup: Lookup, survey: Survey, state: State) -> Iterator[str]:
    """The few results that matter, the gravest first."""
    if errors := state["counts"]["error"]:
        yield f"THE SOLVER FAILED in {count(errors, 'scenario')}, of which nothing is known."
    if sum(state.get("events", {}).values()):
        yield from _of_events(survey, state)
    if "cascades" in state:
        yield from _of_cascades(survey, state)
    if any(state.get(kind, {}).get(each) for kind in _KINDS for each in _NEED_ACTION):
        yield FROM_THE_TABLE
    yield from _of_plans(state["plans"])
    if summary := lookup.arming:
        shares = [
            f"{scheme_words.covered_in_all(kind):,} of the {count(kind.totals['total'], kind.noun)}"
            + (" that need action" if kind.noun == "fault" else "")
            for kind in scheme_words.kinds_of(summary)
        ]
        schemes = count(len(summary["schemes"]), "armed scheme covers", "armed schemes cover")
        yield f"{schemes} {' and '.join(shares)}. {scheme_words.WHAT_A_SCHEME_IS}"


def _of_events(survey: Survey, state: State) -> Iterator[str]:
    """What needs action in time, how soon, and what is harmed without needing any."""
    events = state["events"]
    needy = events["remedied"] + events["no_remedy"]
    simulated = count(sum(events.values()), "simulated fault")
    if not needy:
        yield f"None of the {simulated} is known to need a corrective action."
    else:
        sentences = [f"{needy:,} of the {simulated} need a corrective action."]
        sentences.append(_found(state, "events"))
        if insecure := state["events_not_secure"]["remedied"]:
            sentences.append(f"After {insecure:,} of those actions, the grid is NOT SECURE.")
        if collapsing := state["events_collapsing"]["remedied"]:
            sentences.append(f"After {collapsing:,} of these, it {MAY_COLLAPSE}.")
        if soonest := soonest_deadline(survey):
            latest_s, scenario = soonest
            where = contingency_at(**scenario)
            sentences.append(f"The least time to act is {seconds(latest_s)}, for {where}.")
        yield " ".join(sentences)
    if unknown := events["unknown"]:
        yield f"The result of {count(unknown, 'fault')} is UNKNOWN: a run could not finish."
    if harmed := state["events_harmed"]["no_split_needed"]:
        faults = count(harmed, "other fault is", "other faults are")
        yield f"{faults} stable with no action, but with load lost or a limit broken."


def _found(state: State, kind: str) -> str:
    """A sentence on how many of the events or cascades that need a corrective action have one."""
    by_scheme = state["saved_only_by_scheme"][kind]
    if without := state[kind]["no_remedy"] - by_scheme:
        return f"For {without:,} of them {NONE_FOUND}."
    if kind == "cascades" and state[kind]["unknown"]:
        return f"For {state[kind]['unknown']:,} of them NO ACTION COULD BE SIMULATED."
    return "One was found for each."


def _of_cascades(survey: Survey, state: State) -> Iterator[str]:
    """How many scenarios cascade, the worst of them, and what acting saves."""
    cascades = state["cascades"]
    spreading = cascades["remedied"] + cascades["no_remedy"] + cascades["unknown"]
    if not spreading:
        yield "No contingency leads to a cascade of overloads."
        return
    scenarios = count(spreading + cascades["no_split_needed"], "scenario")
    sentences = [
        f"In {spreading:,} of the {scenarios}, overloads cascade or the voltage collapses "
        "if nobody acts.",
        _found(state, "cascades"),
    ]
    unsolved = state["counts"]["error"] + state["counts"]["no_plan"]  # These rank first.
    ranked = [each for each in worst(survey, "cascade", unsolved + _MOST_RANKED) if each["cascade"]]
    if unstopped := [each for each in ranked if each["cascade"]["verdict"] != "remedied"]:
        sentences.append(_loss_in("The worst of those", unstopped[0]))
    if cascades["remedied"]:
        means = "from {mean_unaided_mw:,.0f} MW to {mean_remedied_mw:,.0f} MW".format_map(cascades)
        sentences.append(f"Where one was found, it cuts the mean load lost {means}.")
    if ranked:
        sentences.append(_loss_in("The largest cascade", ranked[0]))
    yield " ".join(sentences)


def _loss_in(subject: str, record: dict[str, Any]) -> str:
    """A sentence on where a cascade is, and what it loses with no action."""
    where = contingency_at(record["outage"], record["load"])
    return f"{subject}, after {where}, would lose {some_load(record['cascade']['load_lost_mw'])}."


def _of_plans(plans: dict[str, int]) -> Iterator[str]:
    """How many planned splits are secure."""
    if "not_checked" in plans:
        yield "The planned splits were not checked, so none is recommended."
    else:
        scenarios = count(plans["secure"] + plans["not_secure"] + plans["no_plan"], "scenario")
        yield (
            f"If the planned split is used, its islands are secure in {plans['secure']:,} of the "
            f"{scenarios}. That says nothing of the grid left whole."
        )
    if plans["no_plan"]:
        yield f"No split could be planned in {count(plans['no_plan'], 'scenario')}."


def _assumptions(lookup: Lookup, survey: Survey, state: State) -> Iterator[str]:
    """The dispatch, the limits, the models, and all that the case's reading had to assume."""
    options = lookup.interpreter.options
    if options.dispatch:
        yield f"Generation is {_DISPATCHES[options.dispatch]}."
    if options.verify != "none":
        yield _limits(options)
    if options.clearing or options.cascade != "none":
        dynamics = make_dynamics(options, lookup.names.grid)
        yield (
            f"Stable means that no machine loses synchronism, frequency stays within "
            f"{dynamics.fmin_hz:g} to {dynamics.fmax_hz:g} Hz, and no load is below "
            f"{dynamics.dip_pu:g} pu for over {dynamics.dip_s:g} s."
        )
        yield _RELAYS[options.protection]
    if not options.clearing:
        yield "No fault was simulated, so the study says nothing of transient stability after one."
    if overloaded := state.get("overloaded_when_intact"):
        yield f"Overloaded even with no contingency, so check the data: {some(overloaded)}."
    notes = [*_warnings_of_a_case(lookup, survey), *lookup.interpreter.case_warnings]
    for note in filter(None, [*notes, lookup.older_simulations]):
        yield sentence(note)


def _warnings_of_a_case(lookup: Lookup, survey: Survey) -> list[str]:
    """What the worst scenario says of the models. Only a simulation finds that out."""
    answers = [
        lookup.answer_named(each["outage"], each["load"]) for each in worst(survey, "verdict", 1)
    ]
    return [warning for answer in answers for warning in general_warnings(answer)]


def _limits(options: StoredOptions) -> str:
    """A sentence on what is secure."""
    rating = _RATINGS.get(options.rating, f"rate {options.rating.upper()}")
    loadings = f"loadings up to {options.max_loading:g}% of {rating}" if rating else "any loading"
    return (
        f"Secure means voltages of {options.vmin:g} to {options.vmax:g} pu, {loadings}, "
        f"and a RoCoF up to {options.max_rocof:g} Hz/s."
    )
