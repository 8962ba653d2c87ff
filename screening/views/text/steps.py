"""The parts of a switching order, which the text, the pictures and the report all use."""

from collections.abc import Iterable, Sequence

from scenarios.names import buses_in
from screening.results.data import OWN_CUT, AnswerData, Order, Plan, Remedy, SimulationData
from screening.results.effects import LEAST_SHED_MW
from screening.results.order import spreading
from screening.results.plain import SOME_MW, words
from screening.views.common.formatting import bus_list, count, megawatts, unbroken, verdict, wrap
from screening.views.text.origins import where_checked
from solver.islanding.problem.results import BREAKS_CONSTRAINT

LEAST_BAD = "No secure plan was found within the coherency margin. This is the least bad."
NOT_COVERED = "No armed scheme covers this scenario."
_MARK_TEXTS = {
    "references_shared": "does not separate the references",
    "groups_repaired": "moved a machine out of its group to stay connected",
    "opens_kept_branch": "BREAKS A CONSTRAINT: opens a kept branch",
    "too_many_branches": "BREAKS A CONSTRAINT: opens too many branches",
    "separates_buses": "BREAKS A CONSTRAINT: separates buses that must stay together",
    "no_black_start": "BREAKS A CONSTRAINT: leaves an island without black start",
}
_MOST_IN_BRIEF = 6
"""A brief order lists only so many flows, set points or loads to shed."""
_STEP_HANGING_INDENT = " " * len("1. Open ")


def scenario_title(answer: AnswerData) -> str:
    """The case, the outage and the load state, as in `case39, outage 16-17, load 1.0`."""
    outage = "intact" if answer.outage == "intact" else f"outage {answer.outage}"
    state = f"at {answer.snapshot.name}" if answer.snapshot else f"load {answer.load}"
    return f"{answer.case}, {outage}, {state}"


def lost_before(answer: AnswerData) -> str:
    """A remark on the load that is cut off or shed before any split; empty if there is none."""
    cut_off = "cut off"
    if answer.events:
        cut_off += " (an event counts only what it loses of that)"
    elif spreading(answer):
        cut_off += " (the cascade counts only what it loses of that)"
    amounts_mw = {cut_off: answer.detached_load_mw, "shed": answer.prior_shed_mw}
    lost = [f"{mw:,.1f} MW {how}" for how, mw in amounts_mw.items() if mw and mw >= SOME_MW]
    return f"load lost before any split: {' and '.join(lost)}" if lost else ""


def parted_machines(plan: Plan) -> str:
    """A clause on the machines that a plan parts from their coherent groups; empty if none."""
    if not plan.parted:
        return ""
    if len(plan.parted) == 1:
        return f"parts the machine at bus {plan.parted[0]} from its coherent group"
    return f"parts the machines at buses {bus_list(plan.parted)} from their coherent groups"


def scheme_title(name: str) -> str:
    """What to call a fixed cut: an armed scheme, or the user's own."""
    return "Your own cut" if name == OWN_CUT else f"Armed scheme {name}"


def plan_title(plan: Plan) -> str:
    """What to call a plan: a scheme, the recommendation, or a method at one ξ."""
    if plan.name:
        return scheme_title(plan.name)
    return "Recommended" if plan.xi is None else f"Method {plan.method} at ξ = {plan.xi:g}"


def plan_heading(plan: Plan) -> str:
    """A plan's title, with the verdict of its steady-state check."""
    result = verdict(plan.secure) + where_checked(plan) if plan.checks else "not checked"
    return f"{plan_title(plan)}: {result}"


def breaks_a_constraint(plan: Plan) -> bool:
    """Whether a plan breaks any of the operator's constraints."""
    return not set(words(BREAKS_CONSTRAINT)).isdisjoint(plan.marks)


def is_not_covered(answer: AnswerData) -> bool:
    """Whether schemes are armed, but none covers this scenario, which has a plan of its own."""
    return bool(answer.armed and answer.recommended and not answer.scheme)


def mark_texts(plan: Plan) -> list[str]:
    """The marks that count against a plan, in words."""
    return [_MARK_TEXTS[mark] for mark in plan.marks if mark in _MARK_TEXTS]


def objections(plan: Plan) -> list[str]:
    """All that counts against a plan: why it is not secure, and then its marks."""
    return [*plan.reasons, *mark_texts(plan)]


def steps_of(order: Order | Remedy | SimulationData, brief: bool = False) -> list[str]:
    """The steps of an order in time: what to open, trip and shed, and which relays to block.

    `brief` gives only the total of a long list of load to shed.
    """
    shedding = _shedding_by_bus(order.shed_by_bus_mw, brief)
    steps = _steps(cut=order.cut, tripped=order.tripped, shedding=shedding)
    if order.blocked:
        steps.append(f"Block the distance relays of {', '.join(order.blocked)}")
    return steps


def plan_steps(plan: Plan, brief: bool = False, flow_label: str = "") -> list[str]:
    """A plan's steps, with each opened branch's flow. `brief` shortens the long lists."""
    return _steps(
        cut=_cut_with_flows(plan, brief, flow_label),
        tripped=plan.tripped,
        set_points=_set_points(plan, brief),
        shedding=_shedding(plan) if plan.checks else [],
    )


def _steps(
    cut: Sequence[str],
    tripped: Sequence[str],
    shedding: Sequence[str],
    set_points: Sequence[str] = (),
) -> list[str]:
    """One step for each kind of action that has anything to act on."""
    by_verb = {"Open": cut, "Trip": tripped, "Set": set_points, "Shed": shedding}
    return [f"{verb} {', '.join(items)}" for verb, items in by_verb.items() if items]


def _cut_with_flows(plan: Plan, brief: bool, label: str) -> list[str]:
    """Each branch to open, with the MW that it carries."""
    if brief and len(plan.cut) > _MOST_IN_BRIEF:
        return plan.cut
    flows = zip(plan.cut, plan.cut_flows_mw, strict=True)
    return [unbroken(f"{name} ({label}{abs(mw):,.1f} MW)") for name, mw in flows]


def _set_points(plan: Plan, brief: bool) -> list[str]:
    """Each unit's output and voltage, if the OPF set them."""
    if "set_by_opf" not in plan.marks:
        return []
    if brief and len(plan.set_points) > _MOST_IN_BRIEF:
        return [f"the output and voltage of {count(len(plan.set_points), 'unit')}, as --full lists"]
    return [
        unbroken(f"{unit} {point['p_mw']:,.1f} MW {point['vm_pu']:.3f} pu")
        for unit, point in plan.set_points.items()
    ]


def _shedding_by_bus(shed_mw: dict[int, float], brief: bool = False) -> list[str]:
    """The load to shed: one item for each bus, or in brief the total of many."""
    if brief and len(shed_mw) > _MOST_IN_BRIEF:
        return [f"{megawatts(sum(shed_mw.values()))} at {len(shed_mw):,} buses, as --full lists"]
    return [unbroken(f"{mw:,.1f} MW at bus {bus}") for bus, mw in shed_mw.items()]


def _shedding(plan: Plan) -> list[str]:
    """The load that a checked plan sheds: by bus if the OPF chose it, and else by island."""
    if plan.load_shed_mw is None:
        return ["an unknown load: an island has no solution"]
    if "set_by_opf" in plan.marks and plan.shed_by_bus_mw:
        return _shedding_by_bus(plan.shed_by_bus_mw)
    shedding = []
    dead_mw = sum(plan.shed_by_bus_mw.get(bus, 0.0) for bus in plan.dead_buses)
    if dead_mw > 0:
        shedding.append(f"{dead_mw:,.1f} MW at the dead buses")
    for k, island in enumerate(plan.checks, 1):
        shed_mw = island.load_shed_mw or 0
        if shed_mw >= LEAST_SHED_MW:
            share = shed_mw / max(island.load_mw, shed_mw)
            shedding.append(f"{shed_mw:,.1f} MW in island {k} ({share:.1%} of each load)")
    return shedding or ["no load"]


def numbered(steps: list[str]) -> list[str]:
    """The steps as the wrapped lines of a numbered list."""
    lines = []
    for position, step in enumerate(steps, 1):
        lines += wrap(f"{position}. {step}", "  ", _STEP_HANGING_INDENT)
    return lines


def named_buses(
    order: Plan | Remedy, bus_names: dict[int, str], also: Iterable[int] = ()
) -> list[str]:
    """Lines that name the buses at which an order switches; none if the case has no names."""
    if not bus_names:
        return []
    buses = dict.fromkeys([*buses_in([*order.cut, *order.tripped]), *also])
    named = [unbroken(f"{bus} {bus_names[bus]}") for bus in buses if bus in bus_names]
    return wrap(f"Buses: {', '.join(named)}", "     ") if named else []
