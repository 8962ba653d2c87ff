"""An answer in full: its switching orders, and every plan."""

from screening.results.data import AnswerData, Plan
from screening.results.order import leading_plan, leading_remedy, own_plan, spreading
from screening.results.plain import some
from screening.views.common.formatting import (
    alerts,
    as_words,
    bus_list,
    indented,
    paragraphs,
    verdict,
    wrap,
)
from screening.views.piped import cascade_text
from screening.views.piped.event_text import event_headline, event_sections, remedy_lines
from screening.views.piped.plan_tables import balances, side_by_side
from screening.views.text.origins import match_lines, origin_lines, state_lines, where_unchecked
from screening.views.text.steps import (
    LEAST_BAD,
    NOT_COVERED,
    is_not_covered,
    named_buses,
    numbered,
    objections,
    parted_machines,
    plan_heading,
    plan_steps,
    plan_title,
    scenario_title,
    steps_of,
)
from screening.views.text.tables import method_comparison, winners_by_xi
from solver.security.results import LOADING_TOLERANCE_PCT, VOLTAGE_TOLERANCE_PU


def switching_order(answer: AnswerData) -> str:
    """An answer's whole text: its cascade and events, its orders, every plan, and what may help.

    Programs read this text, so its lines stay as they are. Only what an operator must act on
    comes before them; other new lines go at the end.
    """
    sections = [_heading_with_orders(answer)]
    if answer.scheme:
        sections.append(_plan_in_full(answer.scheme, answer.bus_names))
    elif is_not_covered(answer):
        sections.append([NOT_COVERED])
    if answer.recommended:
        sections.append(_plan_in_full(answer.recommended, answer.bus_names))
    if answer.scheme and answer.recommended:
        sections.append(side_by_side([answer.scheme, answer.recommended]))
    if len(answer.plans) == 1:
        sections.append(_plan_in_full(answer.plans[0], answer.bus_names))
    if answer.plans:
        sections.append(method_comparison(answer.plans))
    if answer.snapshot and (plan := leading_plan(answer)):
        sections.append(origin_lines(plan, answer))
    sections.append(_advice(answer))
    if answer.cascade and not spreading(answer):
        sections.append([cascade_text.NO_CASCADE])
    return "\n".join(paragraphs(sections))


def side_notes(answer: AnswerData) -> list[str]:
    """Remarks that the full text has no line for, since its lines must stay as they are."""
    notes = []
    if unchecked := where_unchecked(answer):
        notes += [unchecked, *(answer.neighbour.disagreements if answer.neighbour else [])]
    if any(each.scheme and leading_remedy(each) is each.remedy for each in answer.events):
        notes.append("where an event's own remedy needs no split, give that and not the scheme")
    plan = own_plan(answer) or next(iter(answer.plans), None)
    if plan and plan.parted:
        notes.append(f"the {plan.method} plan {parted_machines(plan)}")
    if answer.events and answer.order and answer.order.source == "scheme" and not answer.snapshot:
        steps = steps_of(answer.order)
        scheme = f"the armed scheme {answer.order.name}"
        notes.append(f"the order to give is that of {scheme}: {'; '.join(steps)}")
    return notes


def trade_off(answer: AnswerData) -> str:
    """The scenario's heading, and the plans that are best at some ξ, in order of ξ."""
    caption = "Of the plans at hand, the one of least J over each range of ξ"
    return "\n".join([*_heading(answer), "", caption, *winners_by_xi(answer.plans)])


def _heading_with_orders(answer: AnswerData) -> list[str]:
    """The heading, with the cascade and the events, which come before the steady-state plans."""
    sections = event_sections(answer)
    if cascade := spreading(answer):
        order = cascade_text.order_lines(answer, answer.bus_names)
        order += cascade_text.own_remedy_lines(answer, answer.bus_names)
        sections = [cascade_text.unaided_lines(cascade), *sections, order]
    if not sections:
        return _heading(answer)
    if answer.plans:
        sections.append(["In the steady state, should a split be ordered whatever the event:"])
    orders = [line for lines in sections for line in ("", *lines)]
    return [*_scenario_lines(answer), *orders, *_coherency(answer)]


def _heading(answer: AnswerData) -> list[str]:
    """The lines on the scenario and its coherency."""
    return [*_scenario_lines(answer), *_coherency(answer)]


def _scenario_lines(answer: AnswerData) -> list[str]:
    """Lines on the scenario before any split: its status, its flags and what is broken."""
    served = "" if answer.total_load_mw is None else f" ({answer.total_load_mw:,.1f} MW served)"
    lines = [f"{scenario_title(answer)}{served}: {answer.status}"]
    if answer.outage_elements and "+".join(answer.outage_elements) != answer.outage:
        lines += wrap(f"The outage is {', '.join(answer.outage_elements)}")
    lines += wrap(answer.message)
    if answer.match:
        lines += match_lines(answer.match)
    lines += state_lines(answer) if answer.snapshot else _safer_order_lines(answer)
    if answer.flags:
        lines += wrap(f"Flags: {as_words(answer.flags)}")
    if answer.detached_buses:
        lines += wrap(f"Detached buses: {bus_list(answer.detached_buses)}")
    if answer.already_broken:
        tolerance = f"{LOADING_TOLERANCE_PCT:g} points or {VOLTAGE_TOLERANCE_PU:g} pu"
        lines.append(f"Past a limit even with no outage, so counted only if {tolerance} worse:")
        lines += wrap(some(answer.already_broken), "  ", "")
    return lines


def _safer_order_lines(answer: AnswerData) -> list[str]:
    """The orders to give in place of those below, because the other load state's are safer."""
    lines = []
    for event in answer.events:
        if remedy := event.from_neighbour:
            lines += [event_headline(event, remedy), *origin_lines(remedy, answer)]
            lines += remedy_lines(remedy, answer.bus_names)
    if answer.cascade and answer.cascade.from_neighbour and not spreading(answer):
        lines += cascade_text.order_lines(answer, answer.bus_names)
    if plan := answer.neighbour and answer.neighbour.plan:
        lines += [plan_heading(plan), *origin_lines(plan, answer), *numbered(plan_steps(plan))]
    if not lines:
        return []
    return [*state_lines(answer), *lines, f"What follows is for load {answer.load}."]


def _advice(answer: AnswerData) -> list[str]:
    """A list of what may help to find a secure plan; empty if there is no advice."""
    items = [line for each in answer.would_help for line in wrap(f"- {each}", "  ")]
    return ["What may help:", *items] if items else []


def _coherency(answer: AnswerData) -> list[str]:
    """Lines on the coherent groups, their references and the slow modes, where they are known."""
    if not answer.coherent_groups:
        return []
    groups = " | ".join(map(bus_list, answer.coherent_groups))
    modes = ", ".join(f"{hz:.2f}" for hz in answer.mode_hz)
    references = ", ".join(map(str, answer.reference_buses))
    return [
        *wrap(f"Coherent groups: {groups}"),
        *wrap(f"References: {references}; slowest modes: {modes} Hz"),
    ]


def _plan_in_full(plan: Plan, bus_names: dict[int, str]) -> list[str]:
    """A plan's verdict, its steps, and its islands' balances and buses."""
    title = plan_title(plan)
    lines = [f"{title}: {verdict(plan.secure)}" if plan.checks else title]
    if plan.method == "recommended" and not plan.secure:
        lines.append(f"  {LEAST_BAD}")
    lines += alerts(objections(plan))
    lines += numbered(plan_steps(plan))
    lines += named_buses(plan, bus_names)
    if plan.checks:
        lines += ["", *indented(balances(plan))]
    return [*lines, "", *_island_lines(plan)]


def _island_lines(plan: Plan) -> list[str]:
    """Lines on each island's buses, the dead buses, the machines parted, and the plan's scores."""
    lines = []
    for k, buses in enumerate(plan.islands, 1):
        lines += wrap(f"Island {k}: buses {bus_list(buses)}", "  ")
    if plan.dead_buses:
        lines += wrap(f"Dead, with no machine: buses {bus_list(plan.dead_buses)}", "  ")
    if plan.name and plan.parted:
        lines += wrap(
            f"Parted from their coherent group: machines at {bus_list(plan.parted)}", "  "
        )
    if plan.imbalance_mw is not None:
        scores = f"{plan.imbalance_mw:,.1f} MW, non-coherency {plan.noncoherency:.4f}"
        lines.append(f"  Imbalance {scores}")
    return lines
