"""A scenario's orders, each with its words and what to draw of it."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from screening.analysis.survey import Survey
from screening.lookup.lookup import Lookup
from screening.results.data import AnswerData, Cascade, CascadeRemedy, Event, Plan, Remedy
from screening.results.interpret import flag_warning
from screening.results.order import leading_remedy, preferred, spreading, worst_first
from screening.views.common.formatting import capital, on_one_line
from screening.views.export.traces import island_of_buses
from screening.views.report.cells import Place, event_tone
from screening.views.text.caveats import event_fault, redispatch_sentence
from screening.views.text.relay_text import trips_phrase
from screening.views.text.steps import (
    NOT_COVERED,
    is_not_covered,
    named_buses,
    steps_of,
)
from screening.views.wording import cascade_words, event_words
from screening.views.wording.outcomes import action_cautions, outcome_cautions, remedy_facts
from screening.views.wording.plan_words import (
    BALANCE_HEADER,
    LEAST_BAD,
    balance_rows,
    contingency_at,
    lost_before_action,
    separated_machines,
    split_heading,
    split_objections,
    split_steps,
    split_title,
)
from solver.flags import Flag

if TYPE_CHECKING:
    from screening.views.report.swings import Swings

View = dict[str, Any]
"""One order as the page shows it, under a tab of its own."""
_PLAN_TONES = {True: "fine", False: "bad", None: "neutral"}
"""A plan's tone, by whether it is secure."""
_IMBALANCE_DECIMALS = 1
_NONCOHERENCY_DECIMALS = 4


class ScenarioViews:
    """Builds the views of scenarios and schemes, and keeps each distinct map of islands once."""

    def __init__(self, lookup: Lookup, survey: Survey) -> None:
        self._lookup = lookup
        self._survey = survey
        self._names = lookup.names
        self._map_positions: dict[str, int] = {}

    @property
    def island_maps(self) -> list[str]:
        """The maps so far. Each has a character a bus: 1 for the first island, and 0 for none."""
        return list(self._map_positions)

    def of_scenario(self, place: Place, answer: AnswerData) -> dict[str, Any]:
        """What the page shows of a scenario. The views of its plans come last."""
        outage = self._lookup.outage(place[1])
        views = []
        for event in worst_first(answer):
            for remedy in _remedies_to_show(event):
                views.append(self._event_view(place, event, remedy, answer))
        if cascade := spreading(answer):
            for stops_it in _leading_first(cascade.scheme, cascade.remedy):
                views.append(self._cascade_order_view(cascade, stops_it, answer))
            views.append(self._cascade_view(cascade, answer))
        for plan in (answer.scheme, self._survey.plan_in(answer)):
            if plan:
                views.append(self._plan_view(plan, answer))
        plan_leads = not (answer.events or cascade)
        return {
            "load": answer.load,
            "outage": answer.outage,
            "title": capital(contingency_at(answer.outage, answer.load)),
            "pending": answer.status == "pending",
            "alerts": [
                capital(text) for text in (answer.message, lost_before_action(answer)) if text
            ],
            "notes": [NOT_COVERED] if is_not_covered(answer) and plan_leads else [],
            "advice": event_words.if_place_unknown(answer),
            "warnings": _warnings(answer),
            "branchesOut": outage.branches,
            "unitsOut": self._buses_of_units(outage.generators),
            "views": views,
            "points": _trade_off_points(answer),
        }

    def of_scheme(self, cut: list[str]) -> View:
        """What to draw of a scheme on the intact grid. A part with no machine is no island."""
        from solver.schemes.boundaries import parts

        grid = self._names.grid
        bus_part = parts(grid, self._names.outage(*cut).branches)
        parts_with_machines = dict.fromkeys(bus_part[sorted(grid.machine_sites)].tolist())
        islands = [grid.buses.number[bus_part == k].tolist() for k in parts_with_machines]
        return self._drawing(self._names.island_of_buses(islands), cut, [])

    def _plan_view(self, plan: Plan, answer: AnswerData) -> View:
        """The view of a steady-state plan."""
        title = split_title(plan)
        return {
            "tab": f"{title}, steady state" if answer.clearing_s or spreading(answer) else title,
            "tone": _PLAN_TONES[plan.secure],
            "title": split_heading(plan),
            "alerts": [capital(text) for text in split_objections(plan)],
            "steps": split_steps(plan),
            "notes": _plan_notes(plan, answer),
            "balances": (on_one_line(BALANCE_HEADER), balance_rows(plan)) if plan.checks else None,
            "references": [self._names.bus(number) for number in answer.reference_buses],
            **self._drawing(self._names.island_of_buses(plan.islands), plan.cut, plan.tripped),
        }

    def _cascade_order_view(
        self, cascade: Cascade, remedy: CascadeRemedy, answer: AnswerData
    ) -> View:
        """The view of an order that stops a cascade."""
        notes = [
            *remedy_facts(remedy),
            *_bus_names(remedy, answer),
            redispatch_sentence(cascade, answer),
            cascade_words.why_no_scheme(answer),
        ]
        return {
            "tab": f"Cascade: scheme {remedy.name}"
            if remedy.name
            else "Cascade: corrective action",
            "tone": "act",
            "title": cascade_words.headline(cascade),
            "lead": [cascade_words.sequence(cascade)],
            "action": cascade_words.call_to_act(cascade, remedy),
            "alerts": [capital(text) for text in action_cautions(remedy)],
            "steps": steps_of(remedy),
            "notes": list(filter(None, notes)),
            **self._drawing(
                island_of_buses(remedy.outcome, self._names), remedy.cut, remedy.tripped
            ),
        }

    def _cascade_view(self, cascade: Cascade, answer: AnswerData) -> View:
        """The view of a cascade with no action: its trips in order, and what is dark at the end."""
        numbers = self._names.grid.buses.number
        dark_buses = cascade.trips[-1].dark_buses if cascade.trips else numbers
        has_order = cascade.scheme or cascade.remedy
        return {
            "tab": "Cascade: no action",
            "tone": "bad",
            "title": cascade_words.headline(cascade),
            "alerts": [] if has_order else [cascade_words.call_to_act(cascade, None)],
            "steps": [cascade_words.step_phrase(trip) for trip in cascade.trips],
            "notes": [redispatch_sentence(cascade, answer)],
            "overloadTrips": [self._names.branches.index(trip.branch) for trip in cascade.trips],
            **self._drawing(np.where(np.isin(numbers, dark_buses), -1, 0), [], []),
        }

    def _event_view(
        self, place: Place, event: Event, remedy: Remedy | None, answer: AnswerData
    ) -> View:
        """The view of an event with this remedy, or unaided if there is none."""
        if remedy:
            alerts = action_cautions(remedy)
            bus_island = island_of_buses(remedy.outcome, self._names)
            drawing = self._drawing(bus_island, remedy.cut, remedy.tripped)
        else:
            alerts = outcome_cautions(event.unaided)
            drawing = self._drawing(island_of_buses(event.unaided, self._names), [], [])
        return {
            "tab": _event_tab(event, remedy),
            "tone": event_tone(event, answer),
            "title": event_words.event_headline(event, answer),
            "lead": [event_words.unaided_fact(event, answer)],
            "action": event_words.call_to_act(event, remedy),
            "alerts": [capital(text) for text in alerts],
            "steps": steps_of(remedy) if remedy else [],
            "notes": _event_notes(event, remedy, answer),
            "fault": None if event.fault_bus is None else self._names.bus(event.fault_bus),
            **self._swings.of_event(place, event, remedy, answer),
            **drawing,
        }

    @cached_property
    def _swings(self) -> "Swings":
        """The source of the events' traces, made only if the table has events."""
        from screening.views.report.swings import Swings  # It loads the simulator.

        return Swings(self._lookup)

    def _drawing(self, bus_island: np.ndarray, cut: list[str], tripped: list[str]) -> View:
        """What the network drawing needs: the position of its map of islands, and what opens."""
        island_map = "".join(map(chr, (bus_island + ord("1")).tolist()))
        opened = self._names.outage(*cut, *tripped)
        return {
            "islands": self._map_positions.setdefault(island_map, len(self._map_positions)),
            "cut": opened.branches,
            "tripped": self._buses_of_units(opened.generators),
        }

    def _buses_of_units(self, units: Iterable[int]) -> list[int]:
        """The position of each unit's bus."""
        return self._names.grid.generators.bus[list(units)].tolist()


def _remedies_to_show(event: Event) -> list[Remedy | None]:
    """An event's leading remedy, or None; and after a scheme, its own remedy if that differs."""
    leading = leading_remedy(event)
    if leading and event.remedy and steps_of(leading) != steps_of(event.remedy):
        return [leading, event.remedy]
    return [leading]


def _leading_first(scheme: CascadeRemedy | None, own: CascadeRemedy | None) -> list[CascadeRemedy]:
    """Those of a cascade's two orders that it has, beginning with the one to give."""
    leading = preferred(scheme, own)
    return sorted(filter(None, [scheme, own]), key=lambda each: each is not leading)


def _event_tab(event: Event, remedy: Remedy | None) -> str:
    """The text of an event's tab: its fault, and if a scheme covers it, which order this is."""
    fault = capital(event_fault(event))
    leading = leading_remedy(event)
    if not (leading and leading.name):
        return fault
    if remedy and remedy.name:
        return f"{fault}: scheme {remedy.name}"
    return f"{fault}: without the scheme"


def _event_notes(event: Event, remedy: Remedy | None, answer: AnswerData) -> list[str]:
    """The notes below an event's order: what follows it, and what the relays do."""
    notes = remedy_facts(remedy) + _bus_names(remedy, answer) if remedy else []
    notes += event_words.further_facts(event, answer)
    outcomes = {"With no action": event.unaided, "With this": remedy.outcome if remedy else None}
    for title, outcome in outcomes.items():
        if outcome and outcome.trips:
            notes.append(f"{title}, relays trip {trips_phrase(outcome.trips)}")
    if reason := event_words.why_no_scheme(event, answer):
        notes.append(reason)
    return notes


def _plan_notes(plan: Plan, answer: AnswerData) -> list[str]:
    """The notes below a plan's order: the machines parted, and advice if no plan is secure."""
    notes = [separated_machines(plan)] if plan.parted else []
    notes += _bus_names(plan, answer)
    if plan is answer.recommended and not plan.secure:
        advice = [f"May help: {item}." for item in answer.would_help]
        return [LEAST_BAD, *notes, *advice]
    return notes


def _bus_names(order: Plan | Remedy, answer: AnswerData) -> list[str]:
    """A note with the names of the buses at which an order switches, if the case has names."""
    lines = named_buses(order, answer.bus_names)
    return [" ".join(line.strip() for line in lines)] if lines else []


def _trade_off_points(answer: AnswerData) -> list[list[Any]]:
    """Each distinct point of the trade-off, as [method, imbalance in MW, non-coherency, ξ]."""
    plans = answer.plans[::-1]  # So that a point that several plans share keeps the first's ξ.
    if answer.recommended:
        plans.append(answer.recommended)
    xi_by_point = {}
    for plan in plans:
        imbalance_mw = round(plan.imbalance_mw, _IMBALANCE_DECIMALS)
        noncoherency = round(plan.noncoherency, _NONCOHERENCY_DECIMALS)
        xi_by_point[plan.method, imbalance_mw, noncoherency] = plan.xi
    return [[*point, xi] for point, xi in xi_by_point.items()]


def common_warnings(scenarios: Iterable[dict[str, Any]]) -> list[str]:
    """The warnings that every solved scenario has, so that they need be shown only once."""
    solved = [each["warnings"] for each in scenarios if each["views"]]
    counts = Counter(text for warnings in solved for text in warnings)
    return [text for text, count in counts.items() if count == len(solved)]


def without_warnings(scenario: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    """A scenario, less the warnings that are shown elsewhere."""
    return scenario | {"warnings": [text for text in scenario["warnings"] if text not in warnings]}


def _warnings(answer: AnswerData) -> list[str]:
    """An answer's warnings, but for that of load shed, which is among its alerts."""
    of_shedding = flag_warning(Flag.LOAD_SHED, answer) if "load_shed" in answer.flags else None
    return [capital(each) for each in answer.warnings if each != of_shedding]
