"""Keep Ctrl-C from being lost in CasADi, which takes it for a solve that failed."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, n)]


@contextmanager
def interruptible() -> Iterator[None]:
    """What a signal's handler raises in the block is raised again at its end."""
    in_main = threading.current_thread() is threading.main_thread()
    found = {number: signal.getsignal(number) for number in _SIGNALS if in_main}
    handlers: dict[int, Any] = {n: each for n, each in found.items() if callable(each)}
    raised: list[BaseException] = []

    def relay(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            raise

    try:
        for number in handlers:
            signal.signal(number, relay)
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is relay:  # Unless the handler has put another there.
                signal.signal(number, handler)
        if raised:
            raise raised[0] from None
