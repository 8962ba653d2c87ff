"""The order that an answer leads with, on the network."""

import textwrap
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from scenarios.names import Names
from screening.lookup.lookup import PathLike
from screening.results.data import AnswerData, Plan, Remedy
from screening.results.order import (
    leading_plan,
    leading_response,
    requested_plan,
    spreading,
    worst_first,
)
from screening.views.common import palette
from screening.views.common.formatting import count, verdict
from screening.views.common.layout import positions
from screening.views.common.output import PICTURES, check_output, writing
from screening.views.plots import diagram
from screening.views.plots.cascade import draw_steps
from screening.views.text.steps import steps_of
from screening.views.wording import cascade_words, event_words
from screening.views.wording.outcomes import load_lost
from screening.views.wording.plan_words import (
    lost_before_action,
    scenario_heading,
    separated_machines,
    split_title,
)
from solver.grid.equipment import Outage

# Positions are in hops: one hop is about the length of a branch.
_INCHES_PER_HOP = 0.72
_LEAST_WIDTH_INCHES = 8
_MOST_WIDTH_INCHES = 18
_DOTS_PER_INCH = 130
_PT_PER_INCH = 72

_TITLE_FONT_PT = 12
_TITLE_CHARACTERS_PER_INCH = 10
_MOST_BRANCHES_IN_TITLE = 10

_LEGEND_MARKER_PT = 11
_LEGEND_MACHINE_COLOUR = "#DDDDDD"


class _Drawing(NamedTuple):
    """What the picture shows of a plan or a remedy."""

    title_lines: list[str]
    cut: list[str]
    islands: list[list[int]]
    load_mw: list[float | None]
    """Each island's load, where it is known."""
    references: list[int]


def plot(
    answer: AnswerData, names: Names, outage: Outage, out: PathLike, coordinates: PathLike | None
) -> None:
    """Write a picture of the network, coloured by the islands of the answer's leading order.

    If the outage cascades, the steps of that stand to its left.
    """
    path = check_output(out, PICTURES)
    grid = names.grid
    drawing = _leading_drawing(answer)
    bus_island = names.island_of_buses(drawing.islands)
    colours = np.array([palette.island(k) if k >= 0 else palette.DETACHED for k in bus_island])
    is_cut = np.isin(names.branches, drawing.cut)
    is_reference = np.isin(grid.buses.number, drawing.references)
    points = positions(names, coordinates)

    span_hops = np.ptp(points, axis=0) + 1
    figure, axes = _blank_figure(span_hops)
    width_inches = figure.get_figwidth()
    diagram.draw_branches(axes, grid, points, colours, is_cut, outage)
    diagram.draw_buses(axes, grid, points, colours, is_reference)
    if diagram.labels_every_bus(grid):
        diagram.label_buses(axes, grid, points, colours)
    else:
        switched = np.union1d(np.flatnonzero(is_cut), outage.branches).astype(int)
        pt_per_hop = _PT_PER_INCH * width_inches / span_hops[0]
        diagram.draw_callouts(axes, grid, points, switched, is_reference, pt_per_hop)

    if cascade := spreading(answer):
        draw_steps(figure, cascade, names, outage, points)

    title = _title(answer, drawing, int(_TITLE_CHARACTERS_PER_INCH * width_inches))
    axes.set_title(title, loc="left", fontsize=_TITLE_FONT_PT, parse_math=False)
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
    axes.legend(handles=_legend(answer, drawing), ncols=3, frameon=False, **below)
    with writing(path) as partial:
        figure.savefig(partial, bbox_inches="tight")


def _blank_figure(span_hops: np.ndarray) -> tuple[Figure, Axes]:
    """A figure filled by bare axes of this width and height, from half a hop below zero."""
    across, down = span_hops
    scale = np.clip(_INCHES_PER_HOP, _LEAST_WIDTH_INCHES / across, _MOST_WIDTH_INCHES / across)
    figure = Figure(figsize=(across * scale, down * scale), dpi=_DOTS_PER_INCH)
    axes = figure.add_axes((0, 0, 1, 1))
    diagram.frame(axes, span_hops)
    return figure, axes


def _leading_drawing(answer: AnswerData) -> _Drawing:
    """What to draw: the plan asked for, or the answer's order, or else a steady-state plan."""
    response = requested_plan(answer) or leading_response(answer)
    if isinstance(response, Remedy):
        return _remedy_drawing(_call_to_act(answer, response), response)
    plan = response or leading_plan(answer) or next(iter(answer.plans), None)
    if plan:
        drawing = _plan_drawing(answer, plan)
    else:
        drawing = _Drawing([], cut=[], islands=[], load_mw=[], references=answer.reference_buses)
    if response is None and (answer.events or spreading(answer)):
        drawing.title_lines[:0] = _call_to_act(answer, None)
    return drawing


def _call_to_act(answer: AnswerData, remedy: Remedy | None) -> list[str]:
    """The headline and the deadline of an answer's worst event, or else of its cascade's order."""
    if answer.events:
        event = worst_first(answer)[0]
        return [event_words.event_headline(event, answer), event_words.call_to_act(event, remedy)]
    assert answer.cascade
    text = cascade_words.call_to_act(answer.cascade, remedy)
    return [f"{text}; {load_lost(remedy.outcome.load_lost_mw or 0.0)}" if remedy else text]


def _remedy_drawing(headlines: list[str], remedy: Remedy) -> _Drawing:
    """What to draw of the order for an event or a cascade."""
    steps = "; ".join(steps_of(remedy))
    islands = remedy.outcome.islands
    return _Drawing(
        title_lines=[*headlines, steps],
        cut=remedy.cut,
        islands=[island.buses for island in islands],
        load_mw=[island.load_mw for island in islands],
        references=[],
    )


def _plan_drawing(answer: AnswerData, plan: Plan) -> _Drawing:
    """What to draw of a steady-state plan."""
    return _Drawing(
        title_lines=[_plan_line(answer, plan), separated_machines(plan)],
        cut=plan.cut,
        islands=plan.islands,
        load_mw=[island.load_mw for island in plan.checks],
        references=answer.reference_buses,
    )


def _plan_line(answer: AnswerData, plan: Plan) -> str:
    """One line with a plan's title and verdict, and what it opens and sheds."""
    line = split_title(plan)
    if plan.secure is not None:
        line += f" ({verdict(plan.secure)})"
    if not plan.admissible and not plan.name:
        line += " (not admissible)"
    if answer.events:
        line += ", with no fault"
    if len(plan.cut) <= _MOST_BRANCHES_IN_TITLE:
        line += f": open {', '.join(plan.cut)}"
    else:
        line += f": open {count(len(plan.cut), 'branch', 'branches')}"
    if plan.load_shed_mw:
        line += f"; shed {plan.load_shed_mw:,.1f} MW"
    return line


def _title(answer: AnswerData, drawing: _Drawing, width: int) -> str:
    """The scenario and the order, each line wrapped at `width` characters to at most two."""
    scenario = scenario_heading(answer)
    if "machines_assumed" in answer.flags:
        scenario += " (machine data assumed)"
    if answer.order and answer.order.load and not answer.snapshot:
        scenario += f", with the order of load {answer.order.load}"
    lines = [scenario, lost_before_action(answer), *drawing.title_lines]
    wrapped = (textwrap.fill(line, width, max_lines=2, break_on_hyphens=False) for line in lines)
    return "\n".join(filter(None, wrapped))


def _legend(answer: AnswerData, drawing: _Drawing) -> list[Line2D]:
    """The legend's entries: each island, and then the symbols."""
    entries = []
    for k, (buses, load_mw) in enumerate(zip_longest(drawing.islands, drawing.load_mw)):
        label = f"Island {k + 1}: {count(len(buses), 'bus', 'buses')}"
        if load_mw is not None:
            label += f", {load_mw:,.0f} MW"
        entries.append(_bus_entry(label, palette.island(k)))
    entries.append(_bus_entry("Machine", _LEGEND_MACHINE_COLOUR, "s"))
    if drawing.references:
        entries.append(
            _bus_entry("Reference machine", _LEGEND_MACHINE_COLOUR, "s", diagram.REFERENCE_EDGE_PT)
        )
        if answer.detached_buses:
            entries.append(_bus_entry("Detached", palette.DETACHED))
    entries.append(Line2D([], [], label="Open", **diagram.CUT_STYLE))
    if answer.outage != "intact":
        entries.append(
            Line2D([], [], label="Outage", marker="X", ms=_LEGEND_MARKER_PT, **diagram.OUTAGE_STYLE)
        )
    return entries


def _bus_entry(
    label: str, colour: str, marker: str = "o", edge_pt: float = diagram.BUS_EDGE_PT
) -> Line2D:
    """A legend entry that looks like a bus."""
    return Line2D(
        [],
        [],
        label=label,
        marker=marker,
        linestyle="",
        markersize=_LEGEND_MARKER_PT,
        markerfacecolor=colour,
        markeredgecolor=diagram.BUS_EDGE_COLOUR,
        markeredgewidth=edge_pt,
    )
