"""`screen`: solve a study on a cluster, into its table."""

import os
from typing import Any

from cluster.progress import Meter
from screening.analysis.status import count_statuses
from screening.api.table import Table
from screening.errors import InputError
from screening.installation import fingerprint
from screening.lookup.lookup import Lookup
from screening.study.definition import Case, Study
from screening.study.options import StudyOptions
from screening.table.format.schema import ROOT
from screening.table.lifecycle.create import create
from screening.table.lifecycle.damage import repair
from screening.table.lifecycle.growth import grow
from screening.table.lifecycle.resume import Resumption, prepare_resumption
from screening.table.storage.layout import ARMED_FOLDER
from screening.table.storage.lease import WriteLease
from screening.table.storage.location import Location, locate
from screening.table.storage.shards import remove_stale_shards
from screening.table.storage.store import FIRST_SEALED_FORMAT, BlockIndex, Store
from screening.workflows.compiling import parts_for
from screening.workflows.job import Pack, StudyJob, blocks_to_do, encode_block
from screening.workflows.keywords import with_keywords
from screening.workflows.session import Session
from screening.workflows.study_input import study_of
from solver.errors import log
from solver.results import Status

_BATCH_MS = 1000
_BATCH_MS_PER_THREAD = 10
"""However large the cluster, its scheduler then sees about a hundred batches end each second."""
_FEWEST_BATCHES = 64
_FEWEST_BATCHES_PER_THREAD = 4
_SMALLEST_SHARE_SCENARIOS = 8
"""No batch is made smaller than this only to share out a small study."""


@with_keywords(StudyOptions)
def screen(
    case: Case, out: str | os.PathLike[str] | None = None, *, progress: bool = True, **options: Any
) -> Table:
    """Solve every scenario of a study into the table `out`; or finish, repair or extend a table.

    `case` is a bundled case's name, a case file, a TOML study or a PYPOWER dict; or a table, to
    which loads and outages are added. The options are the flags of `islanding screen`, with `_` for
    `-`. Raises `InputError` before any work starts if something is wrong, and `RunError` if the run
    stops early.
    """
    out_path = os.fspath(out) if out else out
    study, chosen = study_of(case, {"out": out_path, **options})
    if not chosen.out:
        raise InputError("name the table to write with --out")
    location = locate(chosen.out)
    to_solve = [Status.PENDING, Status.ERROR] if chosen.retry_errors else [Status.PENDING]

    with Session(location, chosen) as session:
        with session.before_work():
            resumption = _begin(session, location, study, chosen)
        with session.at_work():
            session.lease.check(now=True)
            store = _ready_table(location, resumption, session.lease)
            counts = count_statuses(store)
            to_do = sum(counts[status] for status in to_solve)
        if to_do:
            with session.before_work():
                session.connect()
            study = resumption.study
            session.compile_kernels(parts_for(study.grid, study.settings), progress)
            size = study.size
            with session.at_work(), Meter(size - to_do, size, progress) as meter:
                _warn_of_mixed_results(store, study)
                _solve_scenarios(session, study, store, to_solve, meter)
    return Table(store)


def _begin(session: Session, location: Location, study: Study, options: StudyOptions) -> Resumption:
    """Take the table's lease, and return how the study goes on from what is there."""
    resumption = prepare_resumption(location, study, options)  # Refuse before anything is written.
    session.take_lease()
    if not resumption.is_current(location):
        resumption = prepare_resumption(location, study, options)
    if resumption.store is None or resumption.origins:
        session.connect()  # A table is not made or grown for a cluster that cannot be had.
    return resumption


def _ready_table(location: Location, resumption: Resumption, lease: WriteLease) -> Store:
    """Return the table to fill: a new one, or the one that is there, repaired and maybe grown."""
    study, description, store, origins = resumption
    if store is None:
        return create(location, study, description)
    if origins:
        _repair_and_warn(store, None)  # The study's lists are not yet the table's.
        if location.read(f"{ARMED_FOLDER}/{ROOT}") is not None:
            log.warning("the table is armed; once it has grown, run arm again")
        return grow(store, study, description, origins, lease)
    _repair_and_warn(store, study)
    remove_stale_shards(store.location, store.arrays.values())
    return store


def _repair_and_warn(store: Store, study: Study | None) -> None:
    """Repair a table, and say so if it was damaged."""
    damage = repair(store, study)
    if damage:
        files = {each.error.key for each in damage}
        first = damage[0].error
        log.warning(
            f"repairing {len(files):,} damaged files of the table, "
            f"such as {first.key}: {first.fault}"
        )


def _warn_of_mixed_results(store: Store, study: Study) -> None:
    """Warn if the scenarios still to do may be solved otherwise than those that the table has."""
    creator = store.attributes["created_by"]
    if not creator.endswith(fingerprint()):
        log.warning(f"the table was begun by {creator}, and will be finished by {fingerprint()}")
    if warning := Lookup(store).older_simulations:
        log.warning(warning)
    if store.first_format < FIRST_SEALED_FORMAT and study.settings.verify != "none":
        log.warning(
            "the table's older scenarios count against a plan the limits that the intact grid "
            "already breaks, and the new ones will not; --overwrite solves all alike"
        )


def _solve_scenarios(
    session: Session, study: Study, store: Store, statuses: list[Status], meter: Meter
) -> None:
    """Solve and store, on the cluster, every scenario that has one of the statuses."""
    to_do = meter.total - meter.done
    session.host(StudyJob(study, store, session.lease.key, fingerprint()))
    blocks = blocks_to_do(store, statuses, lambda: _batch_size(study, to_do, meter.threads))
    session.run(blocks, meter, _ReturnedBlockWriter(store, session.lease))


def _batch_size(study: Study, to_do: int, threads: int) -> int:
    """Return the number of scenarios in a batch.

    It is about a second of work; longer on a large cluster, so that its scheduler keeps up; and in
    a small study, short enough to share out.
    """
    batch_ms = max(_BATCH_MS, _BATCH_MS_PER_THREAD * threads)
    size_by_time = batch_ms / study.scenario_ms
    batches = max(_FEWEST_BATCHES, _FEWEST_BATCHES_PER_THREAD * threads)
    size_to_share_out = max(to_do / batches, _SMALLEST_SHARE_SCENARIOS)
    size = min(size_by_time, size_to_share_out)
    return int(max(size, 1))


class _ReturnedBlockWriter:
    """Writes the blocks that workers hand back, because they cannot see the table."""

    def __init__(self, store: Store, lease: WriteLease) -> None:
        self._store = store
        self._lease = lease
        self._has_warned = False

    def __call__(self, returned: tuple[BlockIndex, list[Pack]] | None) -> None:
        if returned is None:  # The worker wrote the block itself.
            return
        self._lease.check(now=True)
        if not self._has_warned:
            log.warning("a worker cannot see the table; collecting its results through the driver")
            self._has_warned = True
        block, packs = returned
        self._store.write(encode_block(self._store, block, packs))
