"""`open_table`, `verify` and `Table`: the questions that a stored table answers."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from scenarios.loads import Load
from scenarios.names import Elements
from screening.analysis import cuts, groups, soundness, status, worst
from screening.analysis.survey import survey_of
from screening.api.answer import Answer, as_answer
from screening.errors import InputError
from screening.lookup.lookup import Lookup, PathLike, events_asked
from screening.table.storage.location import locate
from screening.table.storage.store import Store, open_store
from screening.views.export.table import export_table
from screening.views.terminal.notebook import sections_html
from screening.views.wording.findings import overview

if TYPE_CHECKING:
    import pandas
    import xarray

    from screening.lookup.recheck import SnapshotLookup


def open_table(table: PathLike) -> "Table":
    """Open a table in a folder, a zip file or an object store. It may still be being written."""
    return Table(open_store(locate(table)))


def verify(table: PathLike) -> dict[str, Any]:
    """Read a whole table, and say whether it is `sound`, and which files are `damaged`."""
    return soundness.verify(locate(table))


class Table:
    """A lookup table of islanding plans. Get one from `open_table` or `screen`.

    Where a question takes `method` and `xi`, it is about the recommended plans unless they are
    given. Questions across the table read it a block at a time.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lookup = Lookup(store)

    def __repr__(self) -> str:
        loads, outages = self._store.shape
        return f"<Table {self._store.location.given}: {loads:,} load states, {outages:,} outages>"

    def _repr_html_(self) -> str:
        """What was studied, found and assumed, for a notebook."""
        sections = overview(self._lookup, survey_of(self._lookup), self.status())
        return sections_html(f"Table {self.path}", sections)

    @property
    def path(self) -> str:
        """The path or URL of the table, as it was given."""
        return self._store.location.given

    @property
    def options(self) -> dict[str, Any]:
        """The solver options of the study."""
        return self._lookup.options

    @property
    def loads(self) -> list[str]:
        """The names of the load states, in the table's order."""
        return list(self._lookup.load_index.labels)

    @property
    def outages(self) -> list[str]:
        """The names of the outages, in the table's order."""
        return self._lookup.outage_labels.tolist()

    def query(
        self,
        *,
        outage: Elements = None,
        load: Load | None = None,
        load_mw: float | None = None,
        xi: float | None = None,
        method: str | Iterable[str] | None = None,
        clearing: float | Iterable[float] | None = None,
        fault: int | None = None,
        snapshot: PathLike | Mapping[str, Any] | None = None,
    ) -> Answer:
        """The stored answer for exactly this outage, at the nearest load and ξ.

        `outage` is a name such as `"16-17"`, a pair of buses, or several. `load` is a scale factor
        (default 1), a load state's name, or measured loads: a file, or MW by bus number.
        `clearing` and `fault` pick among its events; a time is matched to the next longer one.
        With a `snapshot`, a solved case of the same grid, the outage is run and the orders are
        rechecked there.
        """
        lookup = self._lookup
        if snapshot is not None:
            picks = {"load": load, "load_mw": load_mw, "xi": xi, "method": method}
            if given := [name for name, value in picks.items() if value is not None]:
                raise InputError(f"a snapshot has its own state and order; leave out {given[0]}")
            found = self._at_snapshots.query(snapshot, outage, events_asked(clearing, fault))
            return as_answer(*found, plans_are_picked=False)
        data, tripped = lookup.query(outage, load, load_mw, xi, method, clearing, fault)
        plans_are_picked = method is not None or xi is not None
        return as_answer(data, lookup.names, tripped, plans_are_picked)

    @cached_property
    def _at_snapshots(self) -> "SnapshotLookup":
        """What answers queries at a snapshot."""
        from screening.lookup.recheck import SnapshotLookup  # A plain query loads no solver.

        return SnapshotLookup(self._lookup)

    def status(self) -> dict[str, Any]:
        """Counts by verdict and by status, the commonest errors, and the progress of a run."""
        return status.status(self._lookup)

    def worst(
        self,
        by: str = "verdict",
        top: int = 10,
        *,
        method: str | None = None,
        xi: float | None = None,
    ) -> list[dict[str, Any]]:
        """The worst scenarios, the worst first.

        `by` is `verdict`, `cascade`, `shed`, `lost`, `rocof` or `imbalance`; or, in a table with
        events, `deadline`, `nadir` or `cct`.
        """
        return worst.worst(survey_of(self._lookup, method, xi), by, top)

    def branches(
        self, top: int = 10, *, method: str | None = None, xi: float | None = None
    ) -> list[dict[str, Any]]:
        """The branches that plans open most often."""
        return cuts.branches(survey_of(self._lookup, method, xi), top)

    def groups(self, top: int = 10) -> list[dict[str, Any]]:
        """The ways in which machines group: the commonest, then those that differ from it."""
        return groups.groups(survey_of(self._lookup), top)

    def schemes(
        self, top: int = 5, *, method: str | None = None, xi: float | None = None
    ) -> list[dict[str, Any]]:
        """The cuts that are most often a scenario's very own plan. `arm` finds those to arm."""
        return cuts.schemes(survey_of(self._lookup, method, xi), top)

    def export(self, out: PathLike) -> int:
        """Write the table to a file, and return how many rows or contingencies were written.

        A `.csv` or `.parquet` file gets a row for each plan, event and cascade. An `.xlsx` file
        gets those as its first sheet, and then a summary, the orders, the events and the cascades.
        A PSS/E `.con` file gets the schemes, the recommendations and the remedies.
        """
        return export_table(self._lookup, out)

    def report(self, out: PathLike, *, coordinates: PathLike | None = None) -> None:
        """Write one HTML file that works offline.

        `coordinates` is a sheet of where to draw buses: bus, and x and y or longitude and latitude.
        """
        from screening.views.report.page import write_report

        write_report(self._lookup, out, coordinates)

    def to_xarray(self, tidy: bool = False) -> "xarray.Dataset":
        """The whole table as an xarray dataset, whose values are read when they are used.

        With `tidy`, verdicts are words, flags are booleans, and what has no value is NaN. The
        dimensions `load` and `method` are then `load_level` and `algorithm`.
        """
        from screening.views.export import tidy as datasets  # xarray is slow to load.

        # Zarr would read a lost file as fill values, and say nothing.
        soundness.require_sound(self._store, thorough=False)
        return datasets.tidy(self._lookup) if tidy else datasets.as_stored(self._lookup)

    def to_pandas(
        self, per: Literal["scenario", "event", "cascade"] = "scenario"
    ) -> "pandas.DataFrame":
        """One row for each scenario, each event or each cascade, as a query answers it.

        A scenario's row has its split in the steady state. The others have their corrective action.
        """
        from screening.views.export.frames import frame

        return frame(self._lookup, per)
