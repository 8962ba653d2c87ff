"""A run on a table: its lease, its cluster, its progress, and what its failures are called."""

import errno
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from cluster.deploy.connect import ClusterConnection, ask_workers, connect
from cluster.deploy.queues import JobQueue, walltime_seconds
from cluster.job import Block, ClusterError, Job, Timeouts
from cluster.progress import Meter, announced
from cluster.runner import RunBlocks, hosted
from screening.errors import InputError, RunError
from screening.installation import fingerprint
from screening.study.options import ClusterOptions
from screening.table.storage.lease import WriteLease
from screening.table.storage.location import Location
from screening.workflows.compiling import Part, compile_kernels
from screening.workflows.job import can_see_table
from solver.cache import COMPILING
from solver.errors import log

_NO_SPACE = (errno.ENOSPC, errno.EDQUOT)
_NO_ROOM_TO_GROW = (*_NO_SPACE, errno.EFBIG)


class ClusterSession(ExitStack):
    """The cluster and the job of one run, held as a context manager.

    No worker starts until `connect`.
    """

    _run_blocks: RunBlocks
    """Set by `host`."""
    _how_to_go_on = "run it again"

    def __init__(self, location: Location, options: ClusterOptions) -> None:
        super().__init__()
        self._location = location
        self._options = options
        self._queue = _job_queue(options)
        self._connection: ClusterConnection | None = None
        self._job_name = f"islanding-{uuid.uuid4().hex}"

    def connect(self) -> None:
        """Start or join the cluster, unless that is done, and check the workers that it has.

        Workers that join later are checked as they start, and as they store.
        """
        if self._connection:
            return
        connecting = connect(self._options.workers, self._options.scheduler, self._queue)
        self._connection = self.enter_context(connecting)
        self._check_workers(self._connection)

    def _check_workers(self, connection: ClusterConnection) -> None:
        """Refuse workers that run other code."""
        _check_versions(connection)

    def _owns_job_name(self) -> bool:
        """Whether no other run can have taken the job's place on the workers."""
        return True

    def compile_kernels(self, parts: Iterable[Part], progress: bool) -> None:
        """Compile for workers on this machine, and say so. Others compile as they start."""
        if not (self._options.scheduler or self._queue):
            compile_kernels(parts, partial(announced, COMPILING, progress))

    def host(self, job: Job) -> None:
        """Bring the job to the workers, which keep it for every `run` of the session."""
        assert self._connection
        timeouts = Timeouts(self._options.timeout)
        client = self._connection.client
        hosting = hosted(client, job, timeouts, self._job_name, self._owns_job_name)
        self._run_blocks = self.enter_context(hosting)

    def run(self, blocks: Iterable[Block], meter: Meter, on_stored: Callable[[Any], None]) -> None:
        """Compute and store blocks of the hosted job. `on_stored` gets what `Job.store` returns."""
        self._run_blocks(blocks, on_stored=on_stored, on_progress=partial(self._on_progress, meter))

    def _on_progress(self, meter: Meter, items: int, threads: int) -> None:
        """Stop the run if its workers are lost, and else pass on its progress."""
        assert self._connection
        workers = self._connection.workers
        if items:
            workers.note_progress()
        workers.check()
        meter.advance(items, threads, "" if threads else workers.waiting_on())

    @contextmanager
    def before_work(self) -> Iterator[None]:
        """Raise a failure of the cluster or the files as `InputError`, unless the disk is full."""
        try:
            yield
        except ClusterError as error:
            raise InputError(str(error)) from None
        except OSError as error:
            error_class = RunError if error.errno in _NO_SPACE else InputError
            cause = error.strerror or error
            raise error_class(f"{self._location.given} cannot be written: {cause}") from None

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Raise a failure of the cluster or the files as a `RunError` that says how to resume."""
        try:
            yield
        except ClusterError as error:
            raise RunError(f"{error}; {self._how_to_go_on}") from None
        except OSError as error:
            is_full = error.errno in _NO_ROOM_TO_GROW
            cause = f"the disk of {self._location.given} is full" if is_full else "the run failed"
            raise RunError(f"{cause} ({error.strerror or error}); {self._how_to_go_on}") from None


class Session(ClusterSession):
    """A run that writes to its table, and so holds its lease. Nothing is touched until then."""

    lease: WriteLease
    """Set by `take_lease`."""
    _how_to_go_on = "what is stored is kept, and the same command resumes"

    def __init__(self, location: Location, options: ClusterOptions) -> None:
        super().__init__(location, options)
        self._job_name = f"islanding-{location.address}"

    def take_lease(self) -> None:
        """Make the table's folder if need be, and take its write lease."""
        self.enter_context(self._location.made())
        self.lease = self.enter_context(WriteLease(self._location))

    def _check_workers(self, connection: ClusterConnection) -> None:
        """Also ask each worker to look for the lease's file, and warn if any cannot find it."""
        super()._check_workers(connection)
        sees_lease = partial(can_see_table, self._location, self.lease.key)
        answers = list(ask_workers(connection.client, sees_lease).values())
        if not all(answers):
            log.warning(
                f"{answers.count(False)} of {len(answers)} workers cannot see "
                f"{self._location.address}; their results will be collected through the driver"
            )

    def _owns_job_name(self) -> bool:
        """Whether the lease is still this run's."""
        return self.lease.is_held

    def _on_progress(self, meter: Meter, items: int, threads: int) -> None:
        """Also stop the run if its lease is lost, and note its progress there."""
        self.lease.check()
        super()._on_progress(meter, items, threads)
        self.lease.progress = {"computed": meter.done, "rate": meter.rate, "workers": threads}


def _check_versions(connection: ClusterConnection) -> None:
    """Raise `InputError` if a worker runs other code than the driver."""
    for address, version in ask_workers(connection.client, fingerprint).items():
        if version != fingerprint():
            raise InputError(
                f"the worker {address} runs version {version}, and the driver {fingerprint()}"
            )


def _job_queue(options: ClusterOptions) -> JobQueue | None:
    """Return the job queue that the options ask for, or None. Refuse two kinds of cluster."""
    given = [name for name in ("workers", "scheduler", "jobqueue") if getattr(options, name)]
    if len(given) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both")
    if options.jobqueue is None:
        return None
    try:
        walltime_seconds(options.jobqueue.walltime)
    except ClusterError as error:
        raise InputError(str(error)) from None
    return JobQueue(**options.jobqueue.model_dump())
