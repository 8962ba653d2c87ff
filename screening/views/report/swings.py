"""The traces of the worst events, thinned to what a small chart can show."""

import shlex
from typing import Any, NamedTuple

import numpy as np

from screening.lookup.lookup import Lookup
from screening.lookup.replay import Replayer
from screening.results.data import AnswerData, Event, Remedy
from screening.views.export.traces import island_frequencies
from screening.views.report.cells import Place
from solver.arrays import Floats
from solver.dynamics.results import Trace
from solver.errors import NoPlanError

_MOST_TRACES = 200
_MOST_BUS_TRACES = 30_000
"""Traces times buses: this keeps a large grid's report quick to write."""
_TRACES_PER_EVENT = 2
"""Unaided, and with the order. Even the largest grid has room for one event."""
_MOST_MACHINES = 8
_MOST_ISLANDS = 6
_SHORT_RUN_S = 3
"""A shorter run is sampled at every step, and a longer one at every `_LONG_RUN_STRIDE`."""
_LONG_RUN_STRIDE = 4
_DETAILED_UNTIL_S = 5.0
"""Every sample is kept until then. After it, they are thinned to `_COARSE_SAMPLES` a run."""
_COARSE_SAMPLES = 100
_DIFFERS = "Simulated again, this event does not end as the table says, so no traces are shown."


class _ChartLine(NamedTuple):
    """One line of a chart, which takes the colour of its island."""

    island: int
    name: str
    values: Floats


class Swings:
    """Simulates events again for their traces, until there is no more room. Ask worst first."""

    def __init__(self, lookup: Lookup) -> None:
        self._lookup = lookup
        self._grid = lookup.names.grid
        self._replayer = Replayer(lookup)
        affordable = _MOST_BUS_TRACES // len(self._grid.buses) + _TRACES_PER_EVENT
        self._traces_left = min(_MOST_TRACES, affordable)

    def of_event(
        self, place: Place, event: Event, remedy: Remedy | None, answer: AnswerData
    ) -> dict[str, Any]:
        """An event's `traces`, unaided and with the remedy; or `untraced`, which says why not."""
        responses = [None, remedy] if remedy else [None]
        if self._traces_left < len(responses):
            command = _simulate_command(event, remedy, answer)
            return {"untraced": f"The report has traces of the worst events only. Run: {command}"}
        self._traces_left -= len(responses)
        charts = [self._charts(place, event, response) for response in responses]
        return {"traces": charts} if all(charts) else {"untraced": _DIFFERS}

    def _replay(self, place: Place, event: Event, remedy: Remedy | None) -> Trace | None:
        """A run's trace; None if it does not end as the stored one did, as in another release."""
        stored = remedy.outcome if remedy else event.unaided
        stride = 1 if stored.ended_s < _SHORT_RUN_S else _LONG_RUN_STRIDE
        try:
            trace = self._replayer.trace(place, event, remedy, stride)
        except NoPlanError:
            return None
        survives = not trace.outcome.failures
        return trace if survives == bool(stored.survives) else None

    def _charts(self, place: Place, event: Event, remedy: Remedy | None) -> dict[str, Any] | None:
        """A run's charts of angle, frequency and voltage; None if it cannot be replayed."""
        trace = self._replay(place, event, remedy)
        if trace is None:
            return None
        kept = _samples_to_keep(trace.time_s)
        limits = self._replayer.dynamics
        angle_limits = [-limits.angle_deg, limits.angle_deg]
        first_relay_hz = [hz for hz, _ in limits.relays[:1]]
        frequency_limits = [limits.fmin_hz, *first_relay_hz, limits.fmax_hz]
        cleared_s = event.clearing_s + event.stuck_breaker_s
        return {
            "title": "With the corrective action" if remedy else "With no action",
            "time": trace.time_s[kept].round(2).tolist(),
            "fault": cleared_s,
            "acts": cleared_s + remedy.delay_s if remedy else None,
            "angle": _chart(self._angles(trace), kept, angle_limits, decimals=1),
            "frequency": _chart(self._frequencies(trace), kept, frequency_limits, decimals=3),
            "voltage": _chart(self._voltages(trace), kept, [limits.dip_pu], decimals=2),
        }

    def _island_of_machines(self, trace: Trace) -> np.ndarray:
        """The island in which each traced machine ends."""
        return trace.outcome.bus_island[self._grid.generators.bus[trace.generators]]

    def _angles(self, trace: Trace) -> list[_ChartLine]:
        """The rotor angles of the machines that swing most, in degrees."""
        island = self._island_of_machines(trace)
        names = self._lookup.names.generators
        widest_deg = np.nan_to_num(np.abs(trace.swing_deg)).max(axis=0)
        return [
            _ChartLine(int(island[at]), names[trace.generators[at]], trace.swing_deg[:, at])
            for at in np.argsort(widest_deg, kind="stable")[-_MOST_MACHINES:]
        ]

    def _frequencies(self, trace: Trace) -> list[_ChartLine]:
        """The frequency of each of the largest islands, in Hz."""
        by_island = island_frequencies(trace, self._island_of_machines(trace))
        return [_island_line(k, by_island[k]) for k in _largest_islands(trace) if k in by_island]

    def _voltages(self, trace: Trace) -> list[_ChartLine]:
        """The lowest voltage at any load of each of the largest islands, in pu."""
        has_load = self._grid.buses.load_mw > 0
        lines = []
        for k in _largest_islands(trace):
            load_buses = has_load & (trace.outcome.bus_island == k)
            if load_buses.any():
                lines.append(_island_line(k, trace.vm_pu[:, load_buses].min(axis=1)))
        return lines


def _simulate_command(event: Event, remedy: Remedy | None, answer: AnswerData) -> str:
    """The command that plots an event's traces."""
    flags = {
        "outage": "+".join(answer.outage_elements),
        "load": answer.load,
        "fault": event.fault_bus,
        "clearing": event.clearing_s,
    }
    if remedy:
        flags["open"] = ",".join(remedy.cut)
        flags["block"] = ",".join(remedy.blocked)
        flags["trip"] = ",".join(remedy.tripped)
        flags["shed"] = ",".join(f"{bus}:{mw:g}" for bus, mw in remedy.shed_by_bus_mw.items())
    arguments = [
        f"--{flag} {shlex.quote(str(value))}"
        for flag, value in flags.items()
        if value not in ("", None)
    ]
    return f"islanding simulate TABLE {' '.join(arguments)} --plot traces.png"


def _island_line(island: int, values: Floats) -> _ChartLine:
    """A line that is named after its island, counting from 1."""
    return _ChartLine(island, f"island {island + 1}", values)


def _largest_islands(trace: Trace) -> list[int]:
    """The islands that serve the most load, leaving out any that serve none."""
    served_mw = trace.outcome.served_mw
    return [k for k in np.argsort(-served_mw)[:_MOST_ISLANDS].tolist() if served_mw[k] > 0]


def _samples_to_keep(time_s: Floats) -> np.ndarray:
    """A mask of every early sample, and of evenly spaced later ones."""
    stride = max(len(time_s) // _COARSE_SAMPLES, 1)
    is_on_stride = np.arange(len(time_s)) % stride == 0
    return (time_s <= _DETAILED_UNTIL_S) | is_on_stride


def _chart(
    lines: list[_ChartLine], kept: np.ndarray, limits: list[float], decimals: int
) -> dict[str, Any]:
    """One chart's data: the kept samples of its lines, and the limits to mark."""
    return {
        "lines": [(k, name, _rounded(values[kept], decimals)) for k, name, values in lines],
        "limits": limits,
    }


def _rounded(values: Floats, decimals: int) -> list[float | None]:
    """The values rounded for JSON, with None for NaN."""
    return [None if np.isnan(each) else each for each in values.round(decimals).tolist()]
