"""`Simulation`: what `simulate` gives back."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from scenarios.names import Names
from screening.results.data import SimulationData
from screening.views.common.formatting import breakable
from screening.views.export.traces import trace_columns, write_traces
from screening.views.piped.simulation import simulation
from screening.views.terminal import simulation as for_terminal
from screening.views.terminal.notebook import text_html
from screening.views.wording.outcomes import simulation_heading, simulation_verdict
from solver.dynamics.results import Trace
from solver.settings import Dynamics


class TraceSource(NamedTuple):
    """What a `Simulation` needs to draw or export its traces."""

    names: Names
    dynamics: Dynamics
    relay_times_s: tuple[float, ...]
    trace: Callable[[], Trace]
    """Gives the traces. Sampling costs more than simulating, so it waits until it is called."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Simulation(SimulationData):
    """The outcome of one event. None stands wherever there is no value."""

    _source: Any = field(default=None, repr=False, compare=False)
    """A `TraceSource`."""

    def to_dict(self) -> dict[str, Any]:
        """The outcome as plain dicts and lists: what `--json` prints."""
        data = asdict(replace(self, _source=None))
        del data["_source"]
        return data

    def traces(self) -> dict[str, np.ndarray]:
        """The time series, by column name, such as `time_s`, `angle_deg:gen:30` and `vm_pu:30`."""
        return trace_columns(self._source.trace(), self, self._source.names)

    def export(self, out: str | os.PathLike[str]) -> None:
        """Write the traces to a `.csv` or `.parquet` file."""
        write_traces(self.traces(), out)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the traces to a PNG, SVG or PDF file."""
        from screening.views.plots.swings import plot_swings  # Matplotlib is slow to load.

        names, dynamics, relay_times_s, trace = self._source
        plot_swings(self, trace(), names, dynamics, relay_times_s, path)

    def __repr__(self) -> str:
        return breakable(f"<Simulation {simulation_heading(self)}. {simulation_verdict(self)}>")

    def _repr_html_(self) -> str:
        """The terminal's text, for a notebook."""
        return text_html("\n".join(for_terminal.simulation(self)), self.warnings)

    def __str__(self) -> str:
        warnings = [f"Warning: {each}" for each in self.warnings]
        return "\n".join([simulation(self), *warnings])


def as_simulation(data: SimulationData, source: TraceSource) -> Simulation:
    """The public simulation, which can draw and export its traces."""
    return Simulation(**vars(data), _source=source)
