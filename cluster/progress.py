"""Show progress: a bar on a terminal or in a notebook, plain lines in a log."""

import math
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import NamedTuple

from cluster.notebook import NotebookBar, is_in_notebook

_RATE_WINDOW_S = 120.0
_SAMPLE_INTERVAL_S = 1.0
_SHORTEST_RATE_WINDOW_S = 1e-3
"""Keeps the rate finite."""
_BAR_REFRESH_HZ = 2

_FIRST_LINE_AFTER_S = 2.0
_LINE_INTERVAL_SHARE = 0.25
"""The wait for the next line, as a share of the time so far, so that a long run's log is short."""
_SHORTEST_LINE_INTERVAL_S = 5.0
_LONGEST_LINE_INTERVAL_S = 120.0
_SLOW_START_S = 5.0
_NEVER = math.inf


def format_duration(seconds: float) -> str:
    """Return a time as H:MM:SS, after the days if there are any."""
    return str(timedelta(seconds=round(seconds)))


@contextmanager
def announced(activity: str, visible: bool) -> Iterator[None]:
    """Say what is going on during the block, whose end cannot be foreseen."""
    if visible and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, TextColumn, TimeElapsedColumn

        columns = TimeElapsedColumn(), TextColumn(activity)
        with Progress(*columns, console=Console(stderr=True), transient=True) as line:
            line.add_task("", total=None)
            yield
        return
    if visible:
        with suppress(OSError):
            print(activity, file=sys.stderr, flush=True)
    yield


class _ProgressSample(NamedTuple):
    """How many items were done at a time on the monotonic clock."""

    time_s: float
    done: int


class Meter:
    """Counts finished items, and shows the count. Use it as a context manager."""

    def __init__(self, done: int, total: int, visible: bool, title: str = "") -> None:
        self.done = done
        self.total = total
        self.threads = 0
        self._title = title
        self._waiting_on = ""
        self._done_at_start = done
        self._started_at = time.monotonic()
        self._had_workers_at = self._started_at
        self._had_none_at = self._started_at
        self._samples: deque[_ProgressSample] = deque()
        self._next_line_at = self._started_at + _FIRST_LINE_AFTER_S if visible else _NEVER
        self._bar = None
        self._in_notebook = None
        if visible and is_in_notebook():
            self._in_notebook = NotebookBar(done, total)
            self._next_line_at = _NEVER
        elif visible and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            self._bar = Progress(
                BarColumn(),
                TextColumn("{task.description}"),
                console=Console(stderr=True),
                refresh_per_second=_BAR_REFRESH_HZ,
            )
            self._bar_task = self._bar.add_task("starting", total=total, completed=done)

    def __enter__(self) -> "Meter":
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        elif not failure and self._next_line_at < _NEVER:
            # After a failure the count would mislead: not all that was computed is stored.
            self._print_line()

    @property
    def rate(self) -> float | None:
        """Return the recent items a second, or None if unknown. It runs from the first result."""
        if not self._samples:
            return None
        oldest = self._samples[0]
        if self.done == oldest.done:
            return None
        window_s = max(time.monotonic() - oldest.time_s, _SHORTEST_RATE_WINDOW_S)
        return (self.done - oldest.done) / window_s

    def advance(self, items: int, threads: int, waiting_on: str = "") -> None:
        """Count more items as done, note the number of worker threads, and show both if due.

        `waiting_on` is what holds the workers up, if there are none.
        """
        now = time.monotonic()
        self.done += items
        self.threads = threads
        self._waiting_on = waiting_on
        if threads:
            self._had_workers_at = now
        else:
            self._had_none_at = now
        if items:
            self._take_sample(now)
        self._drop_old_samples(now)
        if self._bar:
            self._bar.update(self._bar_task, completed=self.done, description=self._line())
        elif self._in_notebook:
            self._in_notebook.show(self.done, self._line())
        elif now >= self._next_line_at:
            self._print_line()
            self._next_line_at = now + _line_interval_s(now - self._started_at)

    def _take_sample(self, now: float) -> None:
        """Note the count for `rate`, unless that was done a moment ago."""
        if not self._samples or now - self._samples[-1].time_s > _SAMPLE_INTERVAL_S:
            self._samples.append(_ProgressSample(now, self.done))

    def _drop_old_samples(self, now: float) -> None:
        """Keep one sample from before the rate's window, and at least two in all."""
        while len(self._samples) > 2 and now - self._samples[1].time_s > _RATE_WINDOW_S:
            self._samples.popleft()

    def _line(self) -> str:
        """Return the progress in words: the count, and then the time taken or left."""
        percent = 100 * self.done // self.total
        line = f"{self._title}{self.done:,} of {self.total:,} ({percent}%)"
        if self.done == self.total:
            return f"{line} in {format_duration(time.monotonic() - self._started_at)}"
        if not self.threads:
            waited = format_duration(time.monotonic() - self._had_workers_at)
            waiting = f"{line}, waiting for workers for {waited}"
            return f"{waiting}: {self._waiting_on}" if self._waiting_on else waiting
        if (
            self.done == self._done_at_start
            and time.monotonic() - self._had_none_at > _SLOW_START_S
        ):
            line += ", preparing the first results"
        if rate := self.rate:
            left_s = (self.total - self.done) / rate
            line += f", {rate:,.1f} a second, {format_duration(left_s)} left"
        return f"{line}, workers: {self.threads}"

    def _print_line(self) -> None:
        """Print the progress, if standard error can still be written."""
        try:
            print(self._line(), file=sys.stderr, flush=True)
        except OSError:  # The login dropped, or the log's disk is full. The run matters more.
            self._next_line_at = _NEVER


def _line_interval_s(elapsed_s: float) -> float:
    """Return the wait for the next plain line, which grows as the run goes on."""
    interval_s = max(_LINE_INTERVAL_SHARE * elapsed_s, _SHORTEST_LINE_INTERVAL_S)
    return min(interval_s, _LONGEST_LINE_INTERVAL_S)
