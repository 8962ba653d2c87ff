"""An event: what it comes to with no action, and what to do about it."""

from itertools import groupby
from operator import attrgetter

from screening.results.arming_list import Record, needs_its_location
from screening.results.data import AnswerData, Event, Remedy
from screening.results.order import (
    AnyPlaceOrder,
    is_same_order,
    leading_remedy,
    order_for_any_place,
    spreading,
    worst_first,
)
from screening.results.plain import SOME_MW
from screening.views.common.formatting import capital, count, megawatts, unbroken
from screening.views.text.caveats import event_fault
from screening.views.text.steps import breaks_a_constraint, scheme_title, steps_of
from screening.views.wording.outcomes import (
    broken_limits,
    cost_of,
    load_lost,
    stability,
    what_happens,
)

NONE_FOUND = "NO CORRECTIVE ACTION WAS FOUND"
NO_COMMON_ACTION = "NO COMMON ACTION"
NO_EVENT = "With no fault and no outage, there is nothing to simulate."


def lost_unaided_mw(event: Event, answer: AnswerData) -> float:
    """The load that a stable event loses with no action: at once, or in the steady state."""
    return max(event.unaided.load_lost_mw or 0.0, answer.prior_shed_mw or 0.0)


def unaided_verdict(event: Event, answer: AnswerData) -> str:
    """What an event comes to with no action. It is in capitals unless all is well."""
    unaided = event.unaided
    if not unaided.survives:
        return stability(unaided)
    if unaided.unsettled:
        return "FREQUENCY DOES NOT SETTLE"
    if answer.status == "collapse":
        return "stable at first, then COLLAPSES"
    if event.cascades:
        return "stable at first, then CASCADES"
    lost_mw = lost_unaided_mw(event, answer)
    harms = {
        "MARGINAL": event.marginal,
        f"LOSES {megawatts(lost_mw)}": lost_mw >= SOME_MW,
        "NOT SECURE": bool(event.violations),
    }
    said = " and ".join(harm for harm, applies in harms.items() if applies)
    return f"stable, but {said}" if said else "stable"


def event_headline(event: Event, answer: AnswerData) -> str:
    """An event's fault, and what it comes to with no action."""
    result = unaided_verdict(event, answer)
    if result == "stable" and not leading_remedy(event):
        result += ", and no action is needed"
    return f"{capital(event_fault(event))}: {result}"


def action_title(remedy: Remedy) -> str:
    """What to call a corrective action, with the scheme that it uses."""
    if not remedy.name:
        return "Corrective action"
    title = scheme_title(remedy.name)
    return f"Corrective action by {title[0].lower()}{title[1:]}"


def call_to_act(event: Event, remedy: Remedy | None) -> str:
    """An action's title and deadline, or that none was found; empty if none is needed."""
    if remedy:
        start = "the outage" if event.fault_bus is None else "clearing"
        return f"{action_title(remedy)}: ACT WITHIN {seconds(remedy.latest_s)} of {start}"
    return NONE_FOUND if event.verdict == "no_remedy" else ""


def seconds(deadline_s: float) -> str:
    """A deadline with its unit."""
    return unbroken(f"{deadline_s:.2f} s")


def unaided_fact(event: Event, answer: AnswerData) -> str:
    """What the simulation shows with no action."""
    where = f" at load {answer.load}" if event.from_neighbour else ""
    return f"With no action{where}: {unaided_course(event, answer)}"


def unaided_course(event: Event, answer: AnswerData) -> str:
    """What happens with no action. The swings' figures would mislead where a cascade follows."""
    cascade = spreading(answer)
    if event.cascades and cascade and not event.unaided.trips:
        lost = load_lost(cascade.load_lost_mw)
        trips = count(len(cascade.trips), "branch trips", "branches trip")
        then = f"{trips} on overload" if cascade.trips else "the voltage collapses"
        return f"the swings die away, but then {then}; {lost}"
    return what_happens(event.unaided)


def is_secure_afterwards(event: Event, answer: AnswerData) -> bool | None:
    """Whether the steady state is secure, with any action that is needed; None if not known."""
    if remedy := leading_remedy(event):
        return remedy.secure
    was_checked = event.verdict == "no_split_needed" and (event.violations or answer.recommended)
    return not event.violations if was_checked else None


def further_facts(event: Event, answer: AnswerData) -> list[str]:
    """An event's broken limits, what its action saves, and its critical clearing time."""
    facts = []
    if event.violations:
        facts.append(f"Steady state afterwards: NOT SECURE: {broken_limits(event)}")
    elif not leading_remedy(event) and is_secure_afterwards(event, answer):
        facts.append("Steady state afterwards: secure")
    if event.marginal:
        late = f"{event.remedy.clearing_margin_s:.3f} s" if event.remedy else "a little"
        facts.append(
            f"Marginal: it does not survive the swings if the fault is cleared {late} late"
        )
    if event.unaided.survives and answer.status == "collapse":
        facts.append("With loads at constant power the power flow has no solution")
    if event.saved_mw is not None and event.saved_mw >= SOME_MW:
        facts.append(f"The corrective action saves {megawatts(event.saved_mw)} of load")
    if event.critical_clearing_s is not None:
        where = f" at load {answer.load}" if event.from_neighbour else ""
        at_least = "at least " if event.critical_clearing_is_bound else ""
        facts.append(f"Critical clearing time{where}: {at_least}{event.critical_clearing_s:.3f} s")
    return facts


def why_no_scheme(event: Event, answer: AnswerData) -> str:
    """Why no armed scheme or own cut saves an event that needs a split; else empty."""
    if event.scheme or event.verdict not in ("remedied", "no_remedy"):
        return ""
    if event.own_cut and answer.scheme and breaks_a_constraint(answer.scheme):
        return "Your own cut breaks a constraint, so it cannot be the corrective action"
    if event.own_cut:
        return "Your own cut does not save it, with any unit trips or load shed that were tried"
    needs_no_split = event.from_neighbour or (event.remedy and not event.remedy.cut)
    return "No armed scheme covers this fault" if answer.armed and not needs_no_split else ""


def if_place_unknown(answer: AnswerData) -> list[str]:
    """For each clearing time with several faults that may need action, which order to give."""
    sentences = []
    for clearing_s, same_time in groupby(answer.events, attrgetter("clearing_s")):
        events = list(same_time)
        if len(events) > 1 and any(map(leading_remedy, events)):
            cleared = f" (cleared in {clearing_s:g} s)" if len(answer.clearing_s) > 1 else ""
            advice = _advice(events, worst_first(answer)[0])
            sentences.append(f"If the fault's location is not known{cleared}: {advice}.")
    return sentences


def at_any_location(disturbance: Record) -> str:
    """For a row of the arming list: whose action to use if the fault's location is not known."""
    if needs_its_location(disturbance):
        return NO_COMMON_ACTION
    if not (serving := disturbance["any_place"]):
        return "-"
    is_own = serving["fault_bus"] == disturbance["fault_bus"]
    whose = "this one" if is_own else f"that for bus {serving['fault_bus']}"
    return f"{whose}, within {seconds(serving['any_place_latest_s'])}"


def _advice(events: list[Event], first: Event) -> str:
    """Which order to give for any of these faults, or why none can be named."""
    if found := order_for_any_place(events):
        return _named_order(found, events, first)
    if any(event.remedy and event.remedy.works_elsewhere is False for event in events):
        return f"THERE IS {NO_COMMON_ACTION}, for each that was tried fails at another location"
    return "no action was tried at every location; islanding plan tries them"


def _named_order(found: AnyPlaceOrder, events: list[Event], first: Event) -> str:
    """An order that works for every fault. It has its steps unless they are the `first` shown."""
    within = f"within {seconds(found.latest_s)}"
    if all(_leads(found.remedy, event) for event in events):
        return f"the action is the same at every location, {within}"
    bus = found.event.fault_bus
    if _leads(found.remedy, first):
        return f"use the action for bus {bus}, {within}. It was simulated at every location"
    which = f"the action for bus {bus}" if _leads(found.remedy, found.event) else "another action"
    steps = "; ".join(steps_of(found.remedy))
    result = f"at bus {bus}, {cost_of(found.remedy)}"
    return f"use {which}, {within}: {steps}. It was simulated at every location; {result}"


def _leads(remedy: Remedy, event: Event) -> bool:
    """Whether an event leads with the same order as this."""
    leading = leading_remedy(event)
    return leading is not None and is_same_order(leading, remedy)
