"""The parts of a picture of the network: its branches, its buses and their labels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from screening.views.common import palette
from screening.views.common.layout import branch_midpoints, place_labels
from solver.grid.equipment import Grid, Outage

_BRANCH_WIDTH_PT = 2.0
_THIN_BRANCH_WIDTH_PT = 0.6
_DETACHED_BRANCH_COLOUR = "#BBBBBB"
CUT_STYLE: dict[str, Any] = {"color": palette.CUT, "lw": 2.2, "ls": (0, (2, 1.2))}
OUTAGE_STYLE: dict[str, Any] = {"color": palette.OUTAGE, "ls": ":"}
_OUTAGE_WIDTH_PT = 2.5
_CROSS_AREA_PT2 = 170
_UNIT_CROSS_OFFSET_HOPS = 0.25

_BUS_AREA_PT2 = 330
_DOT_AREA_PT2 = 12
_REFERENCE_DOT_AREA_PT2 = 110
BUS_EDGE_COLOUR = "#333333"
BUS_EDGE_PT = 0.6
_DOT_EDGE_PT = 0.1
REFERENCE_EDGE_PT = 3.0
_BUS_FONT_PT = 8.5
_BUS_LABEL_ROOM_PT = 27
"""A bus number's font size times its digits is at most this, so that it fits in its marker."""

_NAME_OFFSET_PT = (0, -12)
_NAME_STYLE: dict[str, Any] = {
    "textcoords": "offset points",
    "ha": "center",
    "va": "top",
    "fontsize": 6.5,
    "parse_math": False,
}

_CALLOUT_FONT_PT = 9
_CALLOUT_DIGIT_EM = 0.65
_CALLOUT_PADDING_EM = 0.9
_CALLOUT_HEIGHT_EM = 1.9
_CALLOUT_BOX = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": "#555555", "lw": 0.5}
_CALLOUT_LEADER = {"arrowstyle": "-", "color": "#555555", "lw": 0.6, "shrinkA": 0}

_SWITCHED_ZORDER = 3
_BUS_ZORDER = 4
_CROSS_ZORDER = 6
LABEL_ZORDER = 7


def frame(axes: Axes, span_hops: np.ndarray) -> None:
    """Make axes bare, and this many hops wide and high from half a hop below zero."""
    across, down = span_hops
    axes.set(aspect="equal", xlim=(-0.5, across - 0.5), ylim=(-0.5, down - 0.5))
    axes.set_axis_off()


def labels_every_bus(grid: Grid) -> bool:
    """Whether a grid is small enough for each bus to hold its number. If not, buses are dots."""
    return len(grid.buses) <= palette.MAX_LABELLED_BUSES


def draw_branches(
    axes: Axes,
    grid: Grid,
    points: np.ndarray,
    colours: np.ndarray,
    is_cut: np.ndarray,
    outage: Outage,
) -> None:
    """Draw closed branches in their island's colour, the cut dashed, and the outage crossed."""
    branches = grid.branches
    vias = branch_midpoints(grid, points)
    routes = np.stack([points[branches.from_bus], vias, points[branches.to_bus]], axis=1)
    is_out = np.isin(np.arange(len(branches)), outage.branches)
    is_closed = branches.in_service & ~is_cut & ~is_out

    visible_colours = np.where(colours == palette.DETACHED, _DETACHED_BRANCH_COLOUR, colours)
    closed_colours = visible_colours[branches.from_bus[is_closed]]
    width = _BRANCH_WIDTH_PT if labels_every_bus(grid) else _THIN_BRANCH_WIDTH_PT
    closed = LineCollection(list(routes[is_closed]), colors=list(closed_colours), lw=width)
    cut = LineCollection(list(routes[is_cut]), zorder=_SWITCHED_ZORDER, **CUT_STYLE)
    out = LineCollection(
        list(routes[is_out]), lw=_OUTAGE_WIDTH_PT, zorder=_SWITCHED_ZORDER, **OUTAGE_STYLE
    )
    for collection in (closed, cut, out):
        axes.add_collection(collection)

    units_out = points[grid.generators.bus[list(outage.generators)]] + _UNIT_CROSS_OFFSET_HOPS
    crosses = np.concatenate([vias[is_out], units_out])
    axes.scatter(
        crosses[:, 0],
        crosses[:, 1],
        marker="X",
        s=_CROSS_AREA_PT2,
        c=palette.OUTAGE,
        edgecolors="white",
        zorder=_CROSS_ZORDER,
    )


def draw_buses(
    axes: Axes,
    grid: Grid,
    points: np.ndarray,
    colours: np.ndarray,
    is_reference: np.ndarray,
    scale: float = 1.0,
) -> None:
    """Draw buses as circles, or squares if they have a machine. References have heavy edges."""
    has_machine = np.isin(np.arange(len(points)), grid.machine_bus)
    if labels_every_bus(grid):
        area = np.full(len(points), _BUS_AREA_PT2)
        edge = np.where(is_reference, REFERENCE_EDGE_PT, BUS_EDGE_PT)
    else:
        area = np.where(is_reference, _REFERENCE_DOT_AREA_PT2, _DOT_AREA_PT2)
        edge = np.where(is_reference, REFERENCE_EDGE_PT, _DOT_EDGE_PT)
    for marker, which in (("o", ~has_machine), ("s", has_machine)):
        axes.scatter(
            points[which, 0],
            points[which, 1],
            s=area[which] * scale**2,
            c=colours[which],
            marker=marker,
            edgecolors=BUS_EDGE_COLOUR,
            linewidths=edge[which].tolist(),
            zorder=_BUS_ZORDER,
        )


def label_buses(axes: Axes, grid: Grid, points: np.ndarray, colours: np.ndarray) -> None:
    """Write each bus's number inside its marker, and its name below."""
    for bus, label in enumerate(map(str, grid.buses.number)):
        axes.annotate(
            label,
            points[bus],
            ha="center",
            va="center_baseline",
            fontsize=min(_BUS_FONT_PT, _BUS_LABEL_ROOM_PT / len(label)),
            color="white" if colours[bus] == palette.DARK_ISLAND else "black",
            zorder=LABEL_ZORDER,
        )
    for bus, name in enumerate(grid.labelling.names):
        if name:
            axes.annotate(name, points[bus], _NAME_OFFSET_PT, zorder=LABEL_ZORDER, **_NAME_STYLE)


def _callout_text(grid: Grid, bus: int) -> str:
    """A bus's number, with its name if it has one."""
    names = grid.labelling.names
    return f"{grid.buses.number[bus]} {names[bus] if names else ''}".strip()


def draw_callouts(
    axes: Axes,
    grid: Grid,
    points: np.ndarray,
    switched: np.ndarray,
    is_reference: np.ndarray,
    pt_per_hop: float,
) -> None:
    """Label the references and the ends of the switched branches, clear of those branches."""
    ends = np.column_stack([grid.branches.from_bus[switched], grid.branches.to_bus[switched]])
    buses = np.union1d(ends, np.flatnonzero(is_reference))
    digits = max((len(_callout_text(grid, bus)) for bus in buses), default=1)
    box_em = np.array([_CALLOUT_DIGIT_EM * digits + _CALLOUT_PADDING_EM, _CALLOUT_HEIGHT_EM])
    box_hops = _CALLOUT_FONT_PT * box_em / pt_per_hop
    places = place_labels(points[buses], points[ends], box_hops)
    for bus, place in zip(buses, places, strict=True):
        axes.annotate(
            _callout_text(grid, bus),
            points[bus],
            place,
            ha="center",
            va="center",
            fontsize=_CALLOUT_FONT_PT,
            fontweight="bold" if is_reference[bus] else "normal",
            bbox=_CALLOUT_BOX,
            parse_math=False,
            arrowprops=_CALLOUT_LEADER,
            zorder=LABEL_ZORDER,
        )
