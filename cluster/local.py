"""Workers as processes on this machine."""

import asyncio
import logging
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from distributed import LocalCluster, Nanny, Security, Status

from cluster.credentials import own_security
from cluster.job import ClusterError

_QUIET = {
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
_START_ATTEMPTS = 6
_WATCH_S = 0.2


class _NannyOfOneWorker(Nanny):
    """Dask's own would restart, without end, a worker that crashes as it starts."""

    async def instantiate(self) -> Status:
        if self.process is not None:
            return Status.failed
        if await super().instantiate() != Status.running:
            raise ClusterError("its process dies at once, as from a crash or a lack of memory")
        return Status.running


class Workers:
    """Keeps up their number. `LocalCluster` replaces no worker that leaves, or dies at first."""

    def __init__(self, cluster: LocalCluster, new_nanny: Callable[[], Nanny]) -> None:
        self.cluster, self._new_nanny = cluster, new_nanny
        self._keepers: list[asyncio.Task[None]] = []
        self._closing = asyncio.Event()
        self._failure = ""

    async def start(self, count: int) -> None:
        """Returns when each has started, or has been given up."""
        settled = [asyncio.Event() for _ in range(count)]
        self._keepers = [asyncio.create_task(self._keep_one(each)) for each in settled]
        for each in settled:
            await each.wait()

    async def close(self) -> None:
        self._closing.set()
        await asyncio.gather(*self._keepers)

    def check(self) -> None:
        if self._failure:
            raise ClusterError(f"a local worker cannot start: {self._failure}")

    async def _keep_one(self, settled: asyncio.Event) -> None:
        failures = 0
        while not (self._closing.is_set() or self._failure):
            try:
                nanny = await self._new_nanny()
            except Exception as error:
                if (failures := failures + 1) == _START_ATTEMPTS:
                    self._failure = _first_cause(error)
            else:
                failures = 0
                settled.set()
                await self._watch(nanny)
        settled.set()

    async def _watch(self, nanny: Nanny) -> None:
        """Until its worker goes, or we close."""
        while nanny.is_alive() and not self._closing.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), _WATCH_S)
        with suppress(Exception):  # Its worker may be dying just now, and the results are stored.
            await nanny.close()


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """A scheduler in this process, and `count` processes of one thread each."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_QUIET))
        stack.enter_context(_main_module_hidden())
        scratch = tempfile.TemporaryDirectory(prefix="islanding-", ignore_cleanup_errors=True)
        stack.enter_context(scratch)
        common: dict[str, Any] = {
            "security": own_security() or Security.temporary(),
            "protocol": "tls://",
            "host": "127.0.0.1",
            "dashboard_address": None,
            "silence_logs": logging.CRITICAL,
        }
        pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        cluster = stack.enter_context(LocalCluster(n_workers=0, scheduler_kwargs=pages, **common))
        new_nanny = partial(
            _NannyOfOneWorker,
            cluster.scheduler_address,
            nthreads=1,
            memory_limit=0,
            dashboard=False,
            preload=[*dask.config.get("distributed.worker.preload"), _LEAVE_CTRL_C_TO_THE_DRIVER],
            local_directory=scratch.name,
            **common,
        )
        workers = Workers(cluster, new_nanny)
        stack.callback(cluster.sync, workers.close)
        cluster.sync(workers.start, count)
        workers.check()
        yield workers


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep new workers from running the caller's script again, so that it needs no main guard."""
    main = sys.modules["__main__"]
    before, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


def _first_cause(error: BaseException) -> str:
    return _first_cause(error.__cause__) if error.__cause__ else str(error) or repr(error)
