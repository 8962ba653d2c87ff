"""The process inside a sandbox. It reads requests on standard input and answers on output.

Every message is a pickle. The parent first sends `(sys.path, timeouts, pickled job)`, and then the
path of the progress marker. After that each request is `(key or batch, shared input, failures so
far)`, and each reply is `(DONE, result)` or `(FATAL, reason)`.
"""

import faulthandler
import gc
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable
from typing import IO, Any

from cluster.job import Batch, ItemFailure, Job, Timeouts
from cluster.worker.progress_marker import ProgressMarker

DONE = 0
"""Marks a reply that holds a result."""
FATAL = 1
"""Marks a reply that says why the job cannot run at all."""
_STDOUT = 1
_STDERR = 2
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""High, since a batch keeps its results, and the garbage collector would scan them repeatedly."""
_SECONDS_BETWEEN_COLLECTIONS = 1.0
"""A few objects in a cycle can hold large arrays, so the count alone would let memory grow."""
_YOUNG_GENERATIONS = 1
"""Collecting up to this generation passes over the libraries' objects, and so is quick."""
_IDLE_S = 900.0
"""A process that a killed driver left behind on a shared cluster ends by itself after this."""
_TIMER_SLACK = 0.01
"""The share of a timeout for which the timer is not set again, and by which it is set late."""


class _Watchdog:
    """Ends the process even from within compiled code, which a Python timer could not."""

    def __init__(self, timeouts: Timeouts) -> None:
        self._timeouts = timeouts
        self._renew_at = 0.0
        self._warm_methods: set[str] = set()
        self._traceback_sink = os.open(os.devnull, os.O_WRONLY)

    def watch(self, method_name: str) -> float:
        """Start timing a call of one of the job's methods, and return the seconds allowed.

        Setting the timer is slow, so quick calls share one deadline. A method's first call is
        allowed longer, and so shares its deadline with none after it.
        """
        is_warm = method_name in self._warm_methods
        allowed_s = self._timeouts.item_s
        if not is_warm:
            allowed_s += self._timeouts.warm_up_s
        if time.monotonic() > self._renew_at:
            self._exit_after((1 + _TIMER_SLACK) * allowed_s)
            shared_for_s = _TIMER_SLACK * allowed_s if is_warm else 0.0
            self._renew_at = time.monotonic() + shared_for_s
        self._warm_methods.add(method_name)
        return allowed_s

    def idle(self) -> None:
        """Start timing the wait for the next request."""
        self._exit_after(_IDLE_S)
        self._renew_at = 0.0

    def _exit_after(self, seconds: float) -> None:
        """Set the timer, in place of any earlier setting."""
        faulthandler.dump_traceback_later(seconds, exit=True, file=self._traceback_sink)


class _WatchedJob:
    """A job whose calls are timed, and noted where the parent can see them."""

    def __init__(self, job: Job, marker: ProgressMarker, watchdog: _Watchdog) -> None:
        self._job = job
        self._marker = marker
        self._watchdog = watchdog
        self._collect_at = 0.0

    def answer(self, request: int | Batch, shared: Any, failed: dict[Any, ItemFailure]) -> Any:
        """Return a key's shared input, or a batch's pack. What has `failed` is not tried again."""
        job = self._job
        if isinstance(request, int):
            return failed.get(request) or self._attempt(0, job.prepare, request)
        if isinstance(shared, ItemFailure):
            return job.pack(request, [shared] * len(request.items))
        results = [
            failed.get(item) or self._attempt(position, job.compute, shared, item)
            for position, item in enumerate(request.items)
        ]
        return job.pack(request, results)

    def _attempt(self, position: int, method: Callable[..., Any], *arguments: Any) -> Any:
        """Return a call's result for the item at `position`, or an `ItemFailure` if it raises."""
        self._collect_if_due()
        deadline = time.monotonic() + self._watchdog.watch(method.__name__)
        self._marker.write(position, deadline)
        try:
            return method(*arguments)
        except ImportError:  # The installation is at fault, and would fail every item.
            raise
        except Exception as error:
            return ItemFailure(_describe(error))

    def _collect_if_due(self) -> None:
        """Free what earlier items left in reference cycles."""
        if time.monotonic() > self._collect_at:
            gc.collect(_YOUNG_GENERATIONS)
            self._collect_at = time.monotonic() + _SECONDS_BETWEEN_COLLECTIONS


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """Start the job, and answer requests until the parent closes the pipe."""
    import_path, timeouts, pickled_job = pickle.load(requests)
    sys.path[:] = import_path
    marker = ProgressMarker(pickle.load(requests))
    watchdog = _Watchdog(timeouts)
    try:
        job: Job = pickle.loads(pickled_job)
        job.start()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        watched = _WatchedJob(job, marker, watchdog)
        while requests.peek(1):  # type: ignore[attr-defined]
            request, shared, failed = pickle.load(requests)
            _reply(replies, DONE, watched.answer(request, shared, failed))
            watchdog.idle()
    except BrokenPipeError:  # The parent has gone, so there is nobody to tell.
        raise
    except Exception as error:
        _reply(replies, FATAL, _describe(error))


def _reply(replies: IO[bytes], kind: int, value: Any) -> None:
    """Send the parent one reply, of the kind `DONE` or `FATAL`."""
    replies.write(pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL))
    replies.flush()


def _describe(error: Exception) -> str:
    """Return an error's type and message, without its traceback."""
    return f"{type(error).__name__}: {error}"


def main() -> None:
    """Serve the parent over the standard streams, and then exit at once."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The driver decides what Ctrl-C means.
    replies = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)  # What libraries print must not reach the pipe.
    try:
        serve(sys.stdin.buffer, replies)
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
