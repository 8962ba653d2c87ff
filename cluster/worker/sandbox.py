"""A child process that computes for one worker thread.

An item that hangs or crashes takes down the child, not the worker and the results it holds. The
child also gives each thread its own interpreter, and one BLAS thread, however Dask was started.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from cluster.job import Batch, ClusterError, ItemFailure, Timeouts
from cluster.worker.child import DONE
from cluster.worker.progress_marker import NO_ITEM, ProgressMarker

_DEATHS_TO_BLAME_ITEM = 3
"""One death may be the system's doing. This many on one item is the item's."""
_MOST_DEATHS_WITHOUT_ITEM = 2 * _DEATHS_TO_BLAME_ITEM
"""A child that dies more often than this before it begins an item cannot be started."""
_EXIT_WAIT_S = 1.0
_BLAS_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**24), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
"""Dask has glibc give memory back at once, so each item would fault its pages in again."""
_LAUNCH = "import sys; sys.path[0] = sys.argv[1]; from cluster.worker.child import main; main()"
_SIGNS_OF_DEATH = (EOFError, OSError, ValueError, pickle.UnpicklingError)
"""What talking to a child raises if it has died, or cannot be launched."""


class Sandbox:
    """The parent's side of a child, which it launches when needed and again after a death."""

    def __init__(self, pickled_job: bytes, timeouts: Timeouts) -> None:
        self._first_message = pickle.dumps((sys.path, timeouts, pickled_job))
        self._timeouts = timeouts
        self._child: subprocess.Popen[bytes] | None = None
        self._marker: ProgressMarker | None = None
        self._closed = False

    def ask(self, request: int | Batch, shared: Any, failed: dict[Any, ItemFailure]) -> Any:
        """Return a key's shared input, or a batch's pack.

        If the child dies, a new one tries again. An item that hung, or that keeps killing it, is
        left out of the next try. Raises `InterruptedError` if the sandbox is closed meanwhile.
        """
        failed = dict(failed)
        deaths: Counter[Any] = Counter()
        while not self._closed:
            with suppress(*_SIGNS_OF_DEATH):
                return self._exchange((request, shared, failed))
            cause = describe_exit(self._stop_child())
            item, deadline = self._item_in_hand(request)
            deaths[item] += 1
            if item is None:
                if deaths[item] > _MOST_DEATHS_WITHOUT_ITEM:
                    raise ClusterError(f"a worker cannot start its solver process: {cause}")
            elif time.monotonic() >= deadline:
                failed[item] = ItemFailure(f"timed out after {self._timeouts.item_s:g} s")
            elif deaths[item] >= _DEATHS_TO_BLAME_ITEM:
                reason = f"killed its process {_DEATHS_TO_BLAME_ITEM} times: {cause}"
                failed[item] = ItemFailure(reason)
        raise InterruptedError("the worker is closing")

    def close(self) -> None:
        """Kill the child, and launch no other. Another thread may be in `ask` just then."""
        self._closed = True
        if child := self._child:
            child.kill()
            child.wait()
        if self._marker:
            self._marker.unlink()

    def _exchange(self, message: Any) -> Any:
        """Send a request to the child, launching one if there is none, and return its result."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        if self._child is None:
            self._marker = None  # In case no new one can be made.
            self._marker = ProgressMarker()
            self._child = _launch_child()
            data = self._first_message + pickle.dumps(self._marker.path) + data
        assert self._child.stdin and self._child.stdout and self._marker
        self._marker.clear()
        self._child.stdin.write(data)
        self._child.stdin.flush()
        kind, value = pickle.load(self._child.stdout)
        if kind == DONE:
            return value
        self._stop_child()
        raise ClusterError(f"a worker cannot run this job: {value}")

    def _item_in_hand(self, request: int | Batch) -> tuple[Any, float]:
        """Return the item or key that the child died on, or None; and that one's deadline."""
        if self._marker is None:
            return None, math.inf
        position, deadline = self._marker.read()
        if position == NO_ITEM:
            return None, deadline
        items = request.items if isinstance(request, Batch) else [request]
        return items[position], deadline

    def _stop_child(self) -> int | None:
        """End the child and return its exit status, or None if there is no child."""
        child = self._child
        self._child = None
        if self._marker:
            self._marker.unlink()
        if child is None:
            return None
        with suppress(subprocess.TimeoutExpired):
            child.wait(timeout=_EXIT_WAIT_S)  # So that its own exit status is the one reported.
        child.kill()
        with suppress(OSError), child:
            pass  # Leaving the block closes its pipes, and waits for it.
        return child.returncode


def _launch_child() -> subprocess.Popen[bytes]:
    """Return a new child process, with pipes to and from it, and one BLAS thread."""
    return subprocess.Popen(
        [sys.executable, "-c", _LAUNCH, str(Path(__file__).parents[1])],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(_BLAS_THREAD_VARIABLES, "1") | _KEEP_FREED_MEMORY,
    )


def describe_exit(status: int | None) -> str:
    """Return how a child ended, in words, from the status that `subprocess` gives."""
    if status is None:
        return "it could not be launched"
    if status < 0:
        return f"signal {-status} ({signal.strsignal(-status)})"
    return f"exit status {status}"
