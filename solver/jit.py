"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from solver import stopwatch
from solver.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
as_int = cast(Callable[[Any], int], np.int64)
"""Numba compiles a callee again for each literal or narrow integer that it is given."""


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    folder = cache_folder(numba.config.CACHE_DIR)  # type: ignore[attr-defined]
    with _caching_in(folder):
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS | options)(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its many arrays."""
    return kernel(function, _nrt=False)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Without a Python wrapper it compiles sooner."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def step(function: Function) -> Function:
    """A helper that allocates nothing, and so runs faster, without reference counts."""
    options: dict[str, Any] = _OPTIONS | {
        "no_cpython_wrapper": True,
        "_nrt": False,
        "forceinline": True,
    }
    return cast(Function, numba.njit(**options)(function))


def block(function: Function) -> Function:
    """A small function of numbers that both Python and kernels call."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def uncompiled(function: Function) -> Function:
    """A step as plain Python, which is the only way that Python can call it."""
    return cast(Function, getattr(function, "py_func", function))


@contextmanager
def _caching_in(folder: Path | None) -> Iterator[None]:
    """Numba reads this setting as it wraps a function. The caller's own functions keep theirs."""
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        yield
    finally:
        config.CACHE_DIR = before


class _Compiling(event.Listener):
    """So that a user who waits can be told why."""

    def on_start(self, _: event.Event) -> None:
        stopwatch.under_way.append("compiling")

    def on_end(self, _: event.Event) -> None:
        stopwatch.under_way.pop()


event.register("numba:compile", _Compiling())
