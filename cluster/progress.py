"""Show progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from collections import deque
from datetime import timedelta

_RATE_WINDOW_S = 120.0


def duration(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


class Meter:
    """Counts finished items. Use it as a context manager."""

    def __init__(self, done: int, total: int, visible: bool, title: str = "") -> None:
        self._title = title
        self.done, self.total, self.threads = done, total, 0
        self._started = time.monotonic()
        self._history: deque[tuple[float, int]] = deque()
        self._next_line = self._started + 2 if visible else float("inf")
        self._bar = None
        if visible and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            columns = BarColumn(), TextColumn("{task.description}")
            self._bar = Progress(*columns, console=Console(stderr=True), refresh_per_second=2)
            self._task = self._bar.add_task("starting", total=total, completed=done)

    def __enter__(self) -> "Meter":
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._bar:
            self._bar.stop()
        elif not failure and self._next_line < float("inf"):  # Not all that is computed is stored.
            self._print()

    @property
    def rate(self) -> float | None:
        """Items a second, lately. The clock starts at the first result."""
        if not self._history or self.done == self._history[0][1]:
            return None
        since, done = self._history[0]
        return (self.done - done) / max(time.monotonic() - since, 1e-3)

    def advance(self, items: int, threads: int) -> None:
        now = time.monotonic()
        self.done, self.threads = self.done + items, threads
        if items and (not self._history or now - self._history[-1][0] > 1):
            self._history.append((now, self.done))
        while len(self._history) > 2 and now - self._history[1][0] > _RATE_WINDOW_S:
            self._history.popleft()
        if self._bar:
            self._bar.update(self._task, completed=self.done, description=self._line())
        elif now >= self._next_line:
            self._print()
            self._next_line = now + min(max((now - self._started) / 4, 5), 120)

    def _line(self) -> str:
        line = f"{self._title}{self.done:,} of {self.total:,} ({100 * self.done // self.total}%)"
        if self.done == self.total:
            return f"{line} in {duration(time.monotonic() - self._started)}"
        if not self.threads:
            return f"{line}, waiting for workers"
        if rate := self.rate:
            line += f", {rate:,.1f} a second, {duration((self.total - self.done) / rate)} left"
        return f"{line}, workers: {self.threads}"

    def _print(self) -> None:
        try:
            print(self._line(), file=sys.stderr, flush=True)
        except OSError:  # The login dropped, or the log's disk is full. The run matters more.
            self._next_line = float("inf")
