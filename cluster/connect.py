"""Start a cluster, or join one."""

import logging
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any, NamedTuple

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from cluster.credentials import own_security
from cluster.job import ClusterError
from cluster.queues import JobQueue, queue_cluster

_QUIET_LOCAL_CLUSTER = {
    # Profiling and long logs cost time and memory in an overnight run, and nobody reads them.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 100,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "distributed.scheduler.work-stealing-interval": "100ms",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
_LEAVE_CTRL_C_TO_THE_DRIVER = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


class Connection(NamedTuple):
    client: Client
    check: Callable[[], None] = lambda: None
    """Raises `ClusterError` if the workers that were asked for will never come."""


@contextmanager
def connect(
    workers: int | None = None, scheduler: str | None = None, queue: JobQueue | None = None
) -> Iterator[Connection]:
    """To `scheduler` (an address or a scheduler file), a job queue, or local processes."""
    with ExitStack() as stack:
        if scheduler:
            yield Connection(stack.enter_context(_join(scheduler)))
        elif queue:
            jobs = stack.enter_context(queue_cluster(queue))
            jobs.keep_running(queue.jobs)
            client = stack.enter_context(Client(jobs.cluster, set_as_default=False))
            yield Connection(client, jobs.check)
        else:
            stack.enter_context(dask.config.set(_QUIET_LOCAL_CLUSTER))
            stack.enter_context(_main_module_hidden())
            scratch = tempfile.TemporaryDirectory(prefix="islanding-", ignore_cleanup_errors=True)
            cluster = stack.enter_context(_local_cluster(stack.enter_context(scratch)))
            cluster.scale(workers or CPU_COUNT)
            yield Connection(stack.enter_context(Client(cluster, set_as_default=False)))


def _local_cluster(scratch: str) -> LocalCluster:
    return LocalCluster(
        security=own_security() or Security.temporary(),
        protocol="tls://",
        n_workers=0,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        preload=[*dask.config.get("distributed.worker.preload"), _LEAVE_CTRL_C_TO_THE_DRIVER],
        local_directory=scratch,
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep new workers from running the caller's script again, so that it needs no main guard."""
    main = sys.modules["__main__"]
    before, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


def _join(scheduler: str) -> Client:
    is_file = Path(scheduler).is_file()
    if not is_file and not re.search(r":\d+$", scheduler):
        raise ClusterError(f"{scheduler} is neither a scheduler file nor an address with a port")
    try:
        where: dict[str, Any] = {"scheduler_file" if is_file else "address": scheduler}
        return Client(**where, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(f"cannot reach the scheduler {scheduler}: {error}") from None


def ask_workers(client: Client, question: Callable[[], Any]) -> dict[str, Any]:
    """Each present worker's answer, by address. One that dies meanwhile is left out."""
    answers = client.run(question, on_error="return")
    for error in answers.values():
        if isinstance(error, Exception) and not isinstance(error, OSError):
            raise ClusterError(f"a worker lacks this version of the package: {error}")
    return {address: each for address, each in answers.items() if not isinstance(each, OSError)}
