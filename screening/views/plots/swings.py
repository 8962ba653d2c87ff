"""A simulation as a picture: angles, frequencies and voltages, coloured by island."""

import os
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Transform

from scenarios.names import Names
from screening.results.data import IslandOutcome, SimulationData
from screening.views.common import palette
from screening.views.common.formatting import capital, count
from screening.views.common.output import PICTURES, check_output, writing
from screening.views.export.traces import island_frequencies, island_of_buses
from screening.views.text.caveats import action_time
from screening.views.text.steps import steps_of
from screening.views.wording.outcomes import figures, simulation_heading, stability
from solver.arrays import Bools, Floats, Ints
from solver.dynamics.results import Trace
from solver.settings import Dynamics

_MAX_CURVES = 150
"""The most curves in one panel. Those that move most are drawn."""
_MAX_NAMED_MACHINES = 3
"""If more machines than this lose synchronism, none is labelled."""

_FIGURE_INCHES = (9, 8.5)
_DPI = 120
_TITLE_PT = 11
_TITLE_CHARACTERS = 88
_NOTE_PT = 8
_THIN_PT = 0.9
_THICK_PT = 1.8
_LEGEND_ISLAND_PT = 2.5
_LEGEND_FAULT_PT = 8
_NAME_OFFSET_PT = (-12, -12)

# Places within a panel, as shares of its width or height.
_MARGIN_NOTE_X = 1.005
_CURVES_NOTE_Y = 0.25
_RELAY_MARKER_Y = 0.03

_TIME_AXIS_START = -0.015
_TIME_AXIS_END = 1.005
"""The ends of the time axis, as shares of the time simulated."""
_MIN_TIME_AXIS_S = 0.01
_Y_MARGIN_SHARE = 0.08
_MIN_Y_MARGIN = 1e-3

_LIMIT_COLOUR = "#B2182B"
_NOTE_COLOUR = "#555555"
_FAULT_COLOUR = "#DDDDDD"
_ACTIONS_STYLE: dict[str, Any] = {"color": "black", "lw": _THIN_PT, "ls": ":"}


def plot_swings(
    data: SimulationData,
    trace: Trace,
    names: Names,
    limits: Dynamics,
    relay_times_s: Sequence[float],
    out: str | os.PathLike[str],
) -> None:
    """Write a picture with three panels against time: rotor angles, frequencies and voltages."""
    path = check_output(out, PICTURES)
    grid = names.grid
    island_of_bus = island_of_buses(data, names)
    island_of_machine = island_of_bus[grid.generators.bus[trace.generators]]
    load_buses = np.flatnonzero((grid.buses.load_mw > 0) & (island_of_bus >= 0))
    # An island without load may run away, so it does not set the scale. The last is island -1.
    sets_scale = np.array([island.load_mw != 0 for island in data.islands] + [False])

    figure = Figure(figsize=_FIGURE_INCHES, dpi=_DPI, layout="constrained")
    angles, frequencies, voltages = figure.subplots(3, sharex=True)
    _plot_angles(angles, trace, island_of_machine, sets_scale, limits)
    _name_parting_machines(angles, data, trace, names)
    _plot_frequencies(frequencies, trace, island_of_machine, sets_scale, limits)
    _mark_relays(frequencies, relay_times_s)
    _plot_voltages(voltages, trace, load_buses, island_of_bus, limits)
    for axes in (angles, frequencies, voltages):
        _finish_panel(axes, data)
    angles.set_title(_title(data), loc="left", fontsize=_TITLE_PT, parse_math=False)
    handles = _legend_handles(data, relays_shed=bool(relay_times_s))
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    with writing(path) as partial:
        figure.savefig(partial)


def _plot_angles(
    axes: Axes, trace: Trace, island_of_machine: Ints, sets_scale: Bools, limits: Dynamics
) -> None:
    """Draw each machine's swing, and the angles at which it is out of step."""
    out_of_step_deg = (-limits.angle_deg, limits.angle_deg)
    _draw_curves(axes, trace.time_s, trace.swing_deg, island_of_machine)
    axes.set_ylabel("Rotor angle against the\nisland's centre, degrees")
    _fit_y_axis(axes, trace.swing_deg[:, sets_scale[island_of_machine]], out_of_step_deg)
    _draw_levels(axes, out_of_step_deg, "out of step")


def _plot_frequencies(
    axes: Axes, trace: Trace, island_of_machine: Ints, sets_scale: Bools, limits: Dynamics
) -> None:
    """Draw each live island's frequency, its limits, and the threshold of the first relay."""
    by_island = island_frequencies(trace, island_of_machine)
    islands = np.array(list(by_island), int)
    hz = np.array(list(by_island.values())).reshape(len(islands), len(trace.time_s)).T
    first_relay_hz = [threshold for threshold, _ in limits.relays[:1]]
    lowest_shown_hz = first_relay_hz[0] if first_relay_hz else limits.fmin_hz
    _draw_curves(axes, trace.time_s, hz, islands, width=_THICK_PT)
    axes.set_ylabel("Frequency, Hz")
    _fit_y_axis(axes, hz[:, sets_scale[islands]], [lowest_shown_hz, limits.fmax_hz])
    _draw_levels(axes, (limits.fmin_hz, limits.fmax_hz), "{:g} Hz")
    _draw_levels(axes, first_relay_hz, "relays from {:g} Hz", _NOTE_COLOUR)


def _plot_voltages(
    axes: Axes, trace: Trace, buses: Ints, island_of_bus: Ints, limits: Dynamics
) -> None:
    """Draw the voltages at some buses, and the level that counts as a dip."""
    vm_pu = trace.vm_pu[:, buses]
    _draw_curves(axes, trace.time_s, vm_pu, island_of_bus[buses])
    axes.set(ylabel="Voltage at loads, pu", xlabel="Time, s")
    _fit_y_axis(axes, vm_pu, [limits.dip_pu, 1.0])
    _draw_levels(axes, [limits.dip_pu], f"{{:g}} pu, for {limits.dip_s:g} s")


def _draw_curves(
    axes: Axes, time_s: Floats, values: Floats, island: Ints, width: float = _THIN_PT
) -> None:
    """Draw each column of `values` in its island's colour, up to `_MAX_CURVES` of them."""
    movement = np.nan_to_num(np.abs(values - values[0])).max(axis=0)
    shown = np.argsort(movement, kind="stable")[-_MAX_CURVES:]
    # The largest island goes at the back, where it hides the least. Islands count from -1.
    island_size = np.bincount(island + 1)[island[shown] + 1]
    shown = shown[np.argsort(-island_size, kind="stable")]
    curves = [np.column_stack([time_s, values[:, column]]) for column in shown]
    colours = [palette.island(k) for k in island[shown]]
    axes.add_collection(LineCollection(curves, colors=colours, lw=width))
    if len(shown) < len(island):
        note = f"the {len(shown)} of\n{len(island):,} that\nmove most"
        _write_in_margin(axes, note, _CURVES_NOTE_Y, axes.transAxes, _NOTE_COLOUR)


def _fit_y_axis(axes: Axes, values: Floats, levels: Iterable[float]) -> None:
    """Set the vertical range to take in some values and some levels, with a margin."""
    shown = np.concatenate([values[~np.isnan(values)], list(levels)])
    margin = _Y_MARGIN_SHARE * np.ptp(shown) + _MIN_Y_MARGIN
    axes.set_ylim(shown.min() - margin, shown.max() + margin)


def _draw_levels(
    axes: Axes, levels: Iterable[float], label: str, colour: str = _LIMIT_COLOUR
) -> None:
    """Draw a dashed line at each level that is in view. `label` is a format for the level."""
    low, high = axes.get_ylim()
    for level in levels:
        if low < level < high:
            axes.axhline(level, color=colour, lw=_THIN_PT, ls="--")
            _write_in_margin(axes, label.format(level), level, axes.get_yaxis_transform(), colour)


def _write_in_margin(axes: Axes, text: str, y: float, transform: Transform, colour: str) -> None:
    """Write a note to the right of a panel, at the height `y` in the terms of `transform`."""
    axes.text(_MARGIN_NOTE_X, y, text, transform=transform, va="center", size=_NOTE_PT, c=colour)


def _name_parting_machines(axes: Axes, data: SimulationData, trace: Trace, names: Names) -> None:
    """Label the end of the curve of each machine that loses synchronism, if they are few."""
    if len(data.parting) > _MAX_NAMED_MACHINES:
        return
    for machine, unit in enumerate(trace.generators):
        name = names.generators[unit]
        if name in data.parting:
            end = (trace.time_s[-1], trace.swing_deg[-1, machine])
            axes.annotate(
                name, end, _NAME_OFFSET_PT, textcoords="offset points", ha="right", size=_NOTE_PT
            )


def _mark_relays(axes: Axes, times_s: Iterable[float]) -> None:
    """Put a marker above the time axis wherever relays shed load."""
    for time_s in times_s:
        axes.plot(
            time_s, _RELAY_MARKER_Y, "^", c=_NOTE_COLOUR, transform=axes.get_xaxis_transform()
        )


def _finish_panel(axes: Axes, data: SimulationData) -> None:
    """Shade the fault, mark the time of the actions, and set the time axis and the frame."""
    cleared_s = data.clearing_s + data.stuck_breaker_s
    if cleared_s:
        axes.axvspan(0, cleared_s, color=_FAULT_COLOUR, lw=0, zorder=0)
    if _has_actions(data):
        axes.axvline(cleared_s + data.delay_s, **_ACTIONS_STYLE)
    span_s = max(data.ended_s, _MIN_TIME_AXIS_S)
    axes.set_xlim(_TIME_AXIS_START * span_s, _TIME_AXIS_END * span_s)
    axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(useOffset=False)


def _has_actions(data: SimulationData) -> bool:
    """Whether any branch is opened, unit tripped, load shed or relay blocked on purpose."""
    return bool(steps_of(data))


def _title(data: SimulationData) -> str:
    """The event, the actions and the verdict, each on one or two lines."""
    lines = [simulation_heading(data)]
    steps = "; ".join(steps_of(data))
    if steps:
        lines.append(f"{action_time(data)}: {steps}")
    details = "; ".join(data.reasons) or figures(data)
    lines.append(f"{capital(stability(data))}: {details}")
    return "\n".join(
        textwrap.fill(line, _TITLE_CHARACTERS, max_lines=2, placeholder=" …") for line in lines
    )


def _legend_handles(data: SimulationData, relays_shed: bool) -> list[Line2D]:
    """An entry for each island that has a colour of its own, and for each kind of mark in use."""
    handles = []
    for k, island in enumerate(data.islands[: len(palette.ISLANDS)]):
        label = _island_label(k + 1, island)
        handles.append(Line2D([], [], color=palette.island(k), lw=_LEGEND_ISLAND_PT, label=label))
    if data.clearing_s:
        handles.append(Line2D([], [], color=_FAULT_COLOUR, lw=_LEGEND_FAULT_PT, label="Fault"))
    if _has_actions(data):
        handles.append(Line2D([], [], label="Actions", **_ACTIONS_STYLE))
    if relays_shed:
        handles.append(Line2D([], [], c=_NOTE_COLOUR, ls="", marker="^", label="Relays shed load"))
    return handles


def _island_label(number: int, island: IslandOutcome) -> str:
    """An island's number and size, and its load if that is known."""
    label = f"Island {number}: {count(len(island.buses), 'bus', 'buses')}"
    if island.load_mw is None:
        return label
    if island.load_mw == 0:
        return f"{label}, no load"
    return f"{label}, {island.load_mw:,.0f} MW"
