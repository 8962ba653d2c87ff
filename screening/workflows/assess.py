"""`assess`: every contingency of a table at a snapshot, as an arming list."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from cluster.job import Batch, Block, ItemFailure
from cluster.progress import Meter
from screening.errors import InputError
from screening.installation import fingerprint
from screening.lookup.lookup import open_lookup
from screening.lookup.snapshot import (
    HeldOrder,
    Snapshot,
    SnapshotCase,
    SnapshotGrid,
    read_snapshot,
)
from screening.results.arming_list import (
    Record,
    bare_entry,
    disturbances,
    entry_of,
    general_warnings,
)
from screening.results.order import with_orders
from screening.study.definition import drop_unset
from screening.study.options import ClusterOptions, validate
from screening.views.common.output import SHEETS, check_output
from screening.views.export.arming_list import write_arming_list
from screening.workflows.job import load_solver
from screening.workflows.keywords import with_keywords
from screening.workflows.session import ClusterSession
from solver.grid.equipment import Outage

if TYPE_CHECKING:
    from screening.lookup.recheck import Rechecker

_MOST_BUS_EVENTS_IN_ONE_PROCESS = 60_000
"""Buses times events: about as much as is done in the time that workers take to start."""
_BUSES_IN_A_BATCH = 4_000
"""Summed over its contingencies: about a second of work."""


@with_keywords(ClusterOptions)
def assess(
    table: str | os.PathLike[str],
    snapshot: SnapshotCase,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> Record:
    """Say for each of a table's contingencies what to arm at a snapshot: nothing, or which order.

    `snapshot` is a solved case of the table's grid. `out` is a CSV, `.xlsx` or Parquet file for
    the list. The options are the flags of `islanding assess`. Returns what `--json` prints.
    """
    cluster = validate(ClusterOptions, drop_unset(options))
    if out is not None:
        check_output(out, SHEETS)
    lookup = open_lookup(table)
    stored = lookup.interpreter.options
    if not stored.clearing and stored.cascade == "none":
        raise InputError(
            f"{lookup.store.location.given} has neither events nor cascades, so it cannot say "
            "what needs action; screen with --clearing, or with --cascade overload"
        )
    loaded = read_snapshot(lookup, snapshot)
    job = AssessingJob(loaded.state, fingerprint())
    job.check()
    size = lookup.store.shape[1]
    bus_events = len(lookup.names.grid.buses) * size * (1 + 2 * len(stored.clearing))
    names_cluster = cluster.scheduler or cluster.jobqueue or (cluster.workers or 1) > 1
    is_small = cluster.workers == 1 or bus_events <= _MOST_BUS_EVENTS_IN_ONE_PROCESS
    with Meter(0, size, progress) as meter:
        if is_small and not names_cluster:
            results = _in_this_process(loaded, job, meter)
        else:
            results = _on_cluster(loaded, job, meter, cluster)

    records = [each.entry for each in results]
    warnings = [lookup.older_simulations, *(text for each in results for text in each.warnings)]
    orders = [each["order"] for each in disturbances(records) if each["order"]]
    found = {
        "table": lookup.store.location.given,
        "snapshot": asdict(loaded.state.source),
        "verdicts": dict(Counter(each["verdict"] for each in records)),
        "found": dict(Counter(order["found"] for order in orders)),
        "contingencies": records,
        "warnings": [each for each in dict.fromkeys(warnings) if each],
    }
    if out is not None:
        write_arming_list(records, out)
    return found


class AssessingTask(NamedTuple):
    """One contingency, with the orders to try, so that a worker need not see the table."""

    column: int
    label: str
    outage: Outage
    held: tuple[HeldOrder, ...]


class Assessed(NamedTuple):
    """One contingency's entry in the list, and what that rests on."""

    entry: Record
    warnings: Sequence[str] = ()


@dataclass(eq=False)
class AssessingJob:
    """The `cluster.job.Job` that rechecks contingencies. An item is an `AssessingTask`."""

    snapshot: SnapshotGrid
    version: str

    @cached_property
    def _rechecker(self) -> "Rechecker":
        """The snapshot's solved state, which each process makes for itself."""
        from screening.lookup.recheck import Rechecker

        return Rechecker(self.snapshot)

    def __getstate__(self) -> Record:
        return {"snapshot": self.snapshot, "version": self.version}

    def check(self) -> None:
        """Refuse a snapshot that has no power flow."""
        assert self._rechecker

    def start(self) -> None:
        """Load the solver in a new process."""
        load_solver(self.version)

    def prepare(self, key: int) -> None:
        """Do nothing: the batches share no input."""

    def compute(self, shared: None, item: AssessingTask) -> Assessed:
        """One contingency's entry in the list."""
        if self._rechecker.is_already_out(item.outage):
            return Assessed(bare_entry(item.label, "already_out"))
        answer = self._rechecker.answer(item.outage, item.label, lambda: list(item.held))
        is_checked = self.snapshot.options.verify != "none"
        return Assessed(entry_of(with_orders(answer), is_checked), general_warnings(answer))

    def pack(self, batch: Batch, results: list[Any]) -> dict[int, Assessed]:
        """The entries by column. A contingency that failed has the verdict `error`."""
        entries = {}
        for task, result in zip(batch.items, results, strict=True):
            if isinstance(result, ItemFailure):
                result = Assessed(bare_entry(task.label, "error", result.reason))
            entries[task.column] = result
        return entries

    def store(self, name: Any, packs: list[dict[int, Assessed]]) -> dict[int, Assessed]:
        """The entries of a block, for the driver to keep."""
        return {column: entry for pack in packs for column, entry in pack.items()}


def _task(snapshot: Snapshot, column: int) -> AssessingTask:
    """The task of one of the table's outages."""
    lookup = snapshot.lookup
    remedies = tuple(snapshot.remedies(column))
    return AssessingTask(column, lookup.outage_labels[column], lookup.outage(column), remedies)


def _in_this_process(snapshot: Snapshot, job: AssessingJob, meter: Meter) -> list[Assessed]:
    """Every contingency's entry, one after another."""
    records = []
    for column in range(meter.total):
        records.append(job.compute(None, _task(snapshot, column)))
        meter.advance(1, 1)
    return records


def _on_cluster(
    snapshot: Snapshot, job: AssessingJob, meter: Meter, options: ClusterOptions
) -> list[Assessed]:
    """Every contingency's entry, from workers."""
    batch_size = max(_BUSES_IN_A_BATCH // len(snapshot.state.grid.buses), 1)

    def blocks() -> Iterator[Block]:
        for first in range(0, meter.total, batch_size):
            columns = range(first, min(first + batch_size, meter.total))
            yield Block(first, [Batch(0, [_task(snapshot, column) for column in columns])])

    by_column: dict[int, Assessed] = {}
    with ClusterSession(snapshot.lookup.store.location, options) as session:
        with session.before_work():
            session.connect()
        with session.at_work():
            session.host(job)
            session.run(blocks(), meter, by_column.update)
    return [by_column[column] for column in range(meter.total)]
