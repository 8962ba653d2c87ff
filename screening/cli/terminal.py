"""What only a person at a terminal is shown: a brief answer, and that work is going on."""

import math
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from cluster.progress import format_duration
from screening.cli import process
from screening.results.data import AnswerData
from screening.views.common.formatting import WIDTH, wrapped_at
from screening.views.terminal.answer import brief
from solver import stopwatch
from solver.cache import COMPILING

_PROMPT_LINES = 1
_LEAST_WIDTH = 60
_TEXT_BY_STAGE = {
    "compiling": COMPILING,
    "dispatch": "dispatching",
    "operating point": "solving the operating point",
    "coherency": "finding the coherent groups",
    "checks": "checking the plans",
    "recommendation": "searching for a secure plan",
    "cascade": "following the overloads",
    "redispatch": "trying redispatch alone",
    "cascade remedy": "searching for an order that stops the cascade",
    "cascade deadline": "finding its deadline",
    "events": "simulating the events",
    "critical clearing": "finding the critical clearing times",
    "remedies": "searching for a remedy",
    "deadlines": "finding its deadline",
}


def on_one_screen(answer: AnswerData) -> str:
    """The brief answer, cut to fit the terminal.

    It leaves room for the next prompt, and up to a third of the height for the warnings above it.
    """
    width, height = shutil.get_terminal_size()
    warning_lines = sum(
        math.ceil(len(f"warning: {text}") / width) for text in process.warnings_shown
    )
    reserved = _PROMPT_LINES + min(warning_lines, height // 3)
    return brief(answer, width, height - reserved)


def at_its_width() -> AbstractContextManager[None]:
    """A block in which text is wrapped to the terminal. A pipe keeps its own width."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else WIDTH
    return wrapped_at(min(max(width, _LEAST_WIDTH), WIDTH))


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show what is being done on a line of standard error, if that is a terminal, until the end."""
    if not sys.stderr.isatty():
        yield
        return

    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    started = time.monotonic()

    def status_line() -> Text:
        return Text(
            f"{format_duration(time.monotonic() - started)} {_current_activity()}", no_wrap=True
        )

    console = Console(stderr=True, soft_wrap=True)
    with Live(console=console, get_renderable=status_line, transient=True, redirect_stdout=False):
        yield


def _current_activity() -> str:
    """What the solver is doing at this moment, in words."""
    stages = stopwatch.under_way.copy()  # The solver's thread changes the list.
    if not stages:
        return "working"
    return _TEXT_BY_STAGE.get(stages[-1], "searching for plans")
