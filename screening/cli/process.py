"""How the command behaves as a process: signals, warnings and exit statuses."""

import logging
import signal
import sys
import traceback
from contextlib import suppress
from types import FrameType

import typer

from screening.errors import InputError, RunError
from solver.errors import log

HAS_ERRORS, BAD_INPUT, STOPPED = 1, 2, 3
warnings_said: set[str] = set()


def stop_cleanly_on_signals() -> None:
    def stop(number: int, _: FrameType | None) -> None:
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, signal.SIG_IGN)  # A second one must not cut the tidying short.
        log.warning("stopping; what is stored is kept, and the same command resumes")
        raise SystemExit(128 + number)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # A run outlives a dropped login.


class _Warnings(logging.Handler):
    """Says each once: a case's notes come as it is read, and again with the answer."""

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in warnings_said:
            warnings_said.add(message)
            with suppress(OSError):  # A run outlives its terminal.
                print(f"warning: {message}", file=sys.stderr, flush=True)


def set_up_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    log.addHandler(_Warnings())
    log.propagate = False


def run(app: typer.Typer) -> None:
    set_up_output()
    try:
        sys.exit(app(prog_name="islanding", standalone_mode=False))
    except typer.TyperException as error:
        _fail(error.format_message(), BAD_INPUT)
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except (RunError, OSError) as error:
        _fail(str(error), STOPPED)
    except Exception:  # A fault of ours. Python's own status, 1, would say that the run finished.
        traceback.print_exc()
        sys.exit(STOPPED)


def _fail(message: str, status: int) -> None:
    print("error:", *message.split(), file=sys.stderr)
    sys.exit(status)
