"""The seconds that this process has spent in each stage of a scenario, and its stage now."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

seconds: defaultdict[str, float] = defaultdict(float)
under_way: list[str] = []


@contextmanager
def stage(name: str) -> Iterator[None]:
    started = perf_counter()
    under_way.append(name)
    try:
        yield
    finally:
        under_way.pop()
        seconds[name] += perf_counter() - started
