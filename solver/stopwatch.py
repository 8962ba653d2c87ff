"""The seconds that this process has spent in each stage of a scenario, for benchmarks."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

seconds: defaultdict[str, float] = defaultdict(float)


@contextmanager
def stage(name: str) -> Iterator[None]:
    started = perf_counter()
    try:
        yield
    finally:
        seconds[name] += perf_counter() - started
