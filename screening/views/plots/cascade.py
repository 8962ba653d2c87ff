"""A cascade, step by step: small pictures of the network, each after one more trip."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scenarios.names import Names
from screening.results.data import Cascade, OverloadTrip
from screening.views.common import palette
from screening.views.common.layout import branch_midpoints
from screening.views.plots import diagram
from screening.views.wording.cascade_words import headline, step_phrase
from solver.grid.equipment import Outage

_ROWS = 2
_MOST_PANELS = 6
# These are shares of the figure, whose own picture stands to the right of the panels.
_PANEL_SIZE = 0.46
_PANEL_PITCH = 0.54
_BUS_SCALE = 0.45

_HEADLINE_FONT_PT = 12
_HEADLINE_RAISE_PT = 26
_HEADLINE_CHARACTERS_PER_PANEL = 42
_TITLE_FONT_PT = 10
_STEP_FONT_PT = 9
_STEP_BOX = {"boxstyle": "circle,pad=0.2", "fc": palette.OUTAGE, "ec": "white"}
_DARK_BUS = "#444444"


def draw_steps(
    figure: Figure, cascade: Cascade, names: Names, outage: Outage, points: np.ndarray
) -> None:
    """Draw the panels left of the figure, in reading order. A long cascade has only some steps."""
    panels = min(len(cascade.trips), _MOST_PANELS)
    steps = np.linspace(1, len(cascade.trips), panels).round().astype(int).tolist()
    columns = math.ceil(panels / _ROWS)
    for panel, step in enumerate(steps):
        row, column = divmod(panel, columns)
        left = (column - columns) * _PANEL_PITCH
        bottom = 1 - _PANEL_SIZE - row * _PANEL_PITCH
        axes = figure.add_axes((left, bottom, _PANEL_SIZE, _PANEL_SIZE))
        _draw_step(axes, cascade.trips[:step], names, outage, points)
        if panel == 0:
            axes.annotate(
                textwrap.fill(headline(cascade), columns * _HEADLINE_CHARACTERS_PER_PANEL),
                (0, 1),
                (0, _HEADLINE_RAISE_PT),
                xycoords="axes fraction",
                textcoords="offset points",
                fontsize=_HEADLINE_FONT_PT,
            )


def _draw_step(
    axes: Axes, trips: list[OverloadTrip], names: Names, outage: Outage, points: np.ndarray
) -> None:
    """Draw the network after these trips, each numbered, with the buses that are dark by then."""
    grid = names.grid
    tripped = [names.branches.index(trip.branch) for trip in trips]
    is_tripped = np.isin(np.arange(len(grid.branches)), tripped)
    is_dark = np.isin(grid.buses.number, trips[-1].dark_buses)
    colours = np.where(is_dark, _DARK_BUS, palette.island(0))
    diagram.frame(axes, np.ptp(points, axis=0) + 1)
    diagram.draw_branches(axes, grid, points, colours, is_tripped, outage)
    diagram.draw_buses(axes, grid, points, colours, np.zeros_like(is_dark), _BUS_SCALE)
    for step, place in enumerate(branch_midpoints(grid, points)[tripped], 1):
        axes.annotate(
            str(step),
            place,
            ha="center",
            va="center",
            color="white",
            fontsize=_STEP_FONT_PT,
            bbox=_STEP_BOX,
            zorder=diagram.LABEL_ZORDER,
        )
    title = f"{len(trips)}. {step_phrase(trips[-1])}"
    axes.set_title(title, loc="left", fontsize=_TITLE_FONT_PT, parse_math=False)
