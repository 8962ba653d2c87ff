"""The decorators that compile the solver's inner loops with Numba.

decorator      called by            may allocate arrays
kernel         Python and kernels   yes
lean_kernel    Python and kernels   no
helper         kernels              yes
step           kernels, inlined     no
block          Python and kernels   no; Python runs it uncompiled
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.cpython.unsafe import numbers
from numba.extending import register_jitable

from solver import stopwatch
from solver.cache import cache_folder, held

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
"""NumPy's error model makes a division by zero give inf or NaN, not an exception."""
as_int = cast(Callable[[Any], int], np.int64)
"""Casts to int64, or Numba would compile a callee again for each literal or narrow integer."""
as_index = cast(Callable[[Any], int], np.uint64)
"""Casts to an unsigned index, which spares Numba its test for negative ones."""
trailing_zeros = cast(Callable[[int], int], numbers.trailing_zeros)
"""The position of the lowest bit that is set, in one instruction."""


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    folder = cache_folder(numba.config.CACHE_DIR)  # type: ignore[attr-defined]
    with _caching_in(folder):
        dispatcher: Any = numba.njit(**(_OPTIONS | options))(function)
        if folder is not None:
            dispatcher._cache = _SharedCache(function, folder)  # noqa: SLF001
        return cast(Function, dispatcher)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so need not count references to its arrays."""
    return kernel(function, _nrt=False)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Without a Python wrapper it compiles sooner."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def step(function: Function) -> Function:
    """Compile an inlined helper that allocates nothing, and so runs without reference counts."""
    options: dict[str, Any] = _OPTIONS | {
        "no_cpython_wrapper": True,
        "_nrt": False,
        "forceinline": True,
    }
    return cast(Function, numba.njit(**options)(function))


def block(function: Function) -> Function:
    """Let kernels call a small function of numbers, which stays plain Python for other callers."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def uncompiled(function: Function) -> Function:
    """Return a `step` as plain Python, which is the only way that Python can call it."""
    return cast(Function, getattr(function, "py_func", function))


class _SharedCache(FunctionCache):
    """A kernel's cache, with which one process compiles it while the others wait for that."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function)
        self._lock_file = folder / f"{function.__module__}.{function.__name__}.lock"
        self._lock = ExitStack()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel; or None, and then hold the lock until it is saved."""
        compiled = super().load_overload(sig, target_context)
        if compiled is None:
            self._lock.close()  # In case an earlier compilation was cut short.
            with stopwatch.stage("compiling"):
                self._lock.enter_context(held(self._lock_file))
            compiled = super().load_overload(sig, target_context)
        if compiled is not None:
            self._lock.close()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save the compiled kernel, and let the others load it."""
        with self._lock:
            super().save_overload(sig, data)


@contextmanager
def _caching_in(folder: Path | None) -> Iterator[None]:
    """Set Numba's cache folder for the functions that are decorated inside the block.

    It is restored afterwards, so that the user's own Numba functions keep their folder.
    """
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(folder or "")
    try:
        yield
    finally:
        config.CACHE_DIR = previous


class _CompileListener(event.Listener):
    """Shows compilation as a stage under way, so that a user who waits can be told why."""

    def on_start(self, _: event.Event) -> None:
        """Enter the stage, as Numba starts on a function."""
        stopwatch.under_way.append("compiling")

    def on_end(self, _: event.Event) -> None:
        """Leave the stage, whether or not the function compiled."""
        stopwatch.under_way.pop()


event.register("numba:compile", _CompileListener())
