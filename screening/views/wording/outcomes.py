"""What a simulation and the steady state after it come to."""

from screening.results.data import CascadeRemedy, Event, Outcome, Remedy, SimulationData
from screening.results.plain import SOME_MW
from screening.views.common.formatting import as_words, megawatts, unbroken, verdict
from screening.views.text.caveats import event_fault, remarks, remedy_caveats
from screening.views.text.origins import where_checked
from screening.views.wording.plan_words import contingency_at
from screening.views.wording.reasons import with_units

MAY_COLLAPSE = "MAY COLLAPSE"
"""Said where the swings are stable, but the steady state has no power flow."""
BRIEFLY_OUT_OF_STEP = "with a machine briefly out of step"
FROM_THE_TABLE = (
    "These are screening results. Arm from the list that islanding assess makes: "
    "its test is stricter, and it tries more actions, so it may choose others."
)
_VIOLATIONS = {
    "undervoltage": "a voltage is too low",
    "overvoltage": "a voltage is too high",
    "overload": "a branch is overloaded",
    "rocof": "the RoCoF is too high",
    "no_solution": "the power flow has no solution",
    "below_minimum": "generation cannot back down to the load",
}
_NOT_STORED = "(this table is too old to say where; islanding plan does)"
_HAVE_NO_PLACE = {"no_solution", "below_minimum"}
_MAY_SPREAD = {"overload", "no_solution"}
_NOT_FOLLOWED = (
    "any cascade or collapse that follows is not counted here; "
    "assess follows it, and may choose another action"
)


def stability(outcome: Outcome) -> str:
    """The verdict on a simulation, in a word or a few."""
    if outcome.survives is None:
        return "UNKNOWN"
    if outcome.survives:
        return "stable"
    return "OUTSIDE TRANSIENT LIMITS" if outcome.lost_synchronism_s is None else "UNSTABLE"


def load_lost(mw: float) -> str:
    """An amount of load that is lost, as `no load lost` or `12.5 MW of load lost`."""
    return f"{megawatts(mw)} of load lost" if mw >= SOME_MW else "no load lost"


def figures(outcome: Outcome) -> str:
    """The range of frequency and the load lost; empty if they are not known."""
    if outcome.nadir_hz is None or outcome.load_lost_mw is None:
        return ""
    frequency = unbroken(f"{outcome.nadir_hz:.2f} to {outcome.zenith_hz:.2f} Hz")
    text = f"frequency {frequency}; {load_lost(outcome.load_lost_mw)}"
    if outcome.relay_shed_mw:
        text += f", {megawatts(outcome.relay_shed_mw)} of it shed by relays"
    if (generation_mw := outcome.generation_lost_mw or 0.0) >= SOME_MW:
        text += f"; {megawatts(generation_mw)} of generation lost"
    return text


def what_happens(outcome: Outcome) -> str:
    """An outcome's figures if it is stable, or else why it is not."""
    if outcome.survives:
        islands = sum(each.nadir_hz is not None for each in outcome.islands)
        where = f" in {islands} islands" if islands > 1 else ""
        return f"stable{where}; {figures(outcome)}"
    reasons = list(map(with_units, outcome.reasons))
    if outcome.trips and outcome.load_lost_mw and outcome.lost_synchronism_s is None:
        reasons.append(load_lost(outcome.load_lost_mw))
    return "; ".join(reasons)


def broken_limits(result: Event | Remedy) -> str:
    """The steady-state limits that are broken, with their places and figures; empty if none."""
    if result.reasons or not result.violations:
        return "; ".join(map(with_units, result.reasons))
    text = "; ".join(_VIOLATIONS.get(each, as_words([each])) for each in result.violations)
    return text if _HAVE_NO_PLACE.issuperset(result.violations) else f"{text} {_NOT_STORED}"


def may_collapse(result: Event | Remedy) -> bool:
    """Whether the steady state has no power flow, so that the load lost is not known."""
    return "no_solution" in result.violations


def cost_of(remedy: Remedy) -> str:
    """In one clause: the load that is lost with an action, and its steady state."""
    if may_collapse(remedy):
        return f"even then the grid {MAY_COLLAPSE}"
    lost = load_lost(remedy.outcome.load_lost_mw or 0.0)
    if remedy.secure is None:
        return lost
    text = f"{lost}, and {verdict(remedy.secure)} afterwards{where_checked(remedy)}"
    return text if remedy.secure else f"{text} ({broken_limits(remedy)})"


def remedy_facts(remedy: Remedy) -> list[str]:
    """What a corrective action leads to: in the simulation, and then in the steady state."""
    start = "the outage" if isinstance(remedy, CascadeRemedy) else "clearing"
    when = unbroken(f"{remedy.delay_s:g} s")
    course = what_happens(remedy.outcome)
    if may_collapse(remedy):
        course = f"{MAY_COLLAPSE}, with an unknown loss of load. At first it is {course}"
    facts = [f"If done {when} after {start}: {course}"]
    if remedy.secure:
        facts.append(f"Steady state afterwards: secure{where_checked(remedy)}")
    elif remedy.secure is not None:
        verdict = f"NOT SECURE{where_checked(remedy)}"
        facts.append(f"Steady state afterwards: {verdict}: {broken_limits(remedy)}")
    return facts


def outcome_cautions(outcome: Outcome) -> list[str]:
    """What must be known of an outcome that survives."""
    return [with_units(each) for each in remarks(outcome)]


def action_cautions(remedy: Remedy) -> list[str]:
    """What must be known before relying on a corrective action."""
    cautions = [with_units(each) for each in remedy_caveats(remedy)]
    was_followed = remedy.found or remedy.outcome.cascade or isinstance(remedy, CascadeRemedy)
    if _MAY_SPREAD.intersection(remedy.violations) and not was_followed:
        cautions.append(_NOT_FOLLOWED)
    return cautions


def simulation_heading(data: SimulationData) -> str:
    """The case, the scenario and the fault of a simulation."""
    return f"{data.case}, {contingency_at(data.outage, data.load)}: {event_fault(data)}"


def simulation_verdict(data: SimulationData) -> str:
    """A simulation's verdict, with its figures unless it stopped short of the end."""
    ending = figures(data) if data.lost_synchronism_s is None else ""
    return "; ".join(filter(None, [f"Transient stability: {stability(data)}", ending]))
