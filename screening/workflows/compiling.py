"""Compile the kernels that a command needs before it starts, on all cores.

Numba compiles a kernel when it is first called. So helper processes call them, in parts that
hardly wait for each other, on a bundled case. What is left out is compiled when it is needed.
"""

import os
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Literal

from solver.cache import cache_folder, held
from solver.grid.equipment import Grid
from solver.settings import Settings
from solver.stopwatch import stage

Part = Literal["simulator", "flow", "paper", "search", "diagram"]
"""In the order in which they are begun: the longest first, and then what the rest wait for."""
_MOST_BUSES_LISTED = 50
"""All the plans of a grid of this size can usually be listed, with no search."""
_LAUNCH = "import os, sys; sys.path[:] = sys.argv.pop().split(os.pathsep); "
_LAUNCH += f"from {__name__} import main; main(sys.argv[1:])"


def parts_for(grid: Grid, settings: Settings, has_many_outages: bool = True) -> list[Part]:
    """The parts that a study will need. A single outage seldom cascades."""
    may_cascade = settings.cascade and has_many_outages and settings.limits.can_bind(grid).any()
    is_needed: dict[Part, Any] = {
        "simulator": settings.events or may_cascade,
        "flow": True,
        "paper": True,
        "search": settings.needs_search and len(grid.buses) > _MOST_BUSES_LISTED,
        "diagram": settings.needs_search,
    }
    return [part for part, wanted in is_needed.items() if wanted]


def compile_kernels(parts: Iterable[Part], notice: Callable[[], Any] = nullcontext) -> None:
    """Compile the parts that the cache lacks, within the context that `notice` gives.

    Of several processes that ask at once, one does it and the others wait.
    """
    folder = _kernel_folder()
    if folder is None or _cores() == 1:
        return
    missing = [part for part in parts if not _done_file(folder, part).exists()]
    if not missing:
        return
    with notice(), stage("compiling"), held(folder / "parts.lock"), ExitStack() as helpers:
        missing = [part for part in missing if not _done_file(folder, part).exists()]
        started = [helpers.enter_context(_helper(missing)) for _ in missing[: _cores()]]
        for helper in started:
            helper.wait()  # If it fails, the command itself meets the fault and reports it.


def _kernel_folder() -> Path | None:
    """The folder of the compiled kernels, found without loading Numba."""
    return cache_folder(os.environ.get("NUMBA_CACHE_DIR", ""))


def _done_file(folder: Path, part: str) -> Path:
    """The file that says that a part is compiled. Numba keeps installations apart."""
    installation = zlib.crc32(os.fsencode(__file__ + sys.prefix))
    return folder / f"{part}-{installation:08x}.done"


def _cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _helper(parts: list[Part]) -> Iterator[subprocess.Popen[bytes]]:
    """Run a process that takes whichever of the parts are free. It ends with the block."""
    command = [sys.executable, "-c", _LAUNCH, *parts, os.pathsep.join(sys.path)]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def main(parts: list[str]) -> None:
    """Compile each part that no other helper has in hand."""
    folder = _kernel_folder()
    assert folder
    for part in parts:
        with held(folder / f"{part}.lock", wait_s=0) as is_ours:
            if is_ours and not _done_file(folder, part).exists():
                _call_kernels(part)
                _done_file(folder, part).touch()


def _call_kernels(part: str) -> None:
    """Run one part of the solver. Only `flow` solves its power flow, so no other waits for that."""
    from screening.study.definition import make_study
    from screening.study.options import StudyOptions
    from solver.coherency.modes import slow_coherency
    from solver.dynamics.results import Actions, Disturbance
    from solver.dynamics.simulation import simulate
    from solver.flow.operating_point import case_state, dispatch
    from solver.grid.equipment import Outage
    from solver.grid.network import Network
    from solver.planning.plans import make_plans
    from solver.remedy.contingency import system_at
    from solver.security.bounds import bounds_of

    options: dict[str, Any] = {"clearing": 0.1, "duration": 1}
    if part == "paper":
        options |= {"method": "paper", "verify": "none"}
    elif part == "diagram":
        options |= {"method": "spectral"}
    study = make_study("case118" if part == "search" else "case39", StudyOptions(**options))
    settings = study.settings
    network = Network(study.grid)
    state = case_state(network, study.grid.buses.load_mva)
    if part == "flow":
        dispatch(network, study.grid.buses.load_mva, "case")
    elif part == "simulator":
        assert settings.events
        dynamics = settings.events.dynamics
        simulate(system_at(network, state, dynamics), dynamics, Disturbance(Outage()), Actions())
    else:
        coherency = slow_coherency(network, state, settings)
        make_plans(network, state, coherency, bounds_of(network, state, settings.limits), settings)
