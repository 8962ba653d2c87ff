"""The keywords for editors. `tests/write_signatures.py` writes this."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from scenarios.loads import Load
from scenarios.names import Elements
from screening.api.answer import Answer
from screening.api.simulation import Simulation
from screening.api.table import Table
from screening.lookup.snapshot import SnapshotCase
from screening.results.arming_list import Record
from screening.study.definition import Case
from screening.workflows.simulate import Texts

_Path = str | os.PathLike[str]
_Numbers = float | str | Iterable[float | str]
_Names = _Path | float | Iterable[Any]

def arm(
    table: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    workers: int | None = None,
    scheduler: _Path | None = None,
    jobqueue: Mapping[str, Any] | None = None,
    timeout: float | None = 600.0,
    schemes: int | None = 5,
    candidates: _Path | None = None,
    extra_shed: float | None = 0.01,
    effort: float | None = 1.0,
) -> dict[str, Any]:
    """Find the few fixed cuts that cover the most of a table, and store them in it.

    `table` may be a TOML study, which then gives its table and its cluster. `out` is a `.con`
    file to write the schemes to. The options are the flags of `islanding arm`, with `_` for `-`.
    Returns what `arm --json` prints.
    """

def assess(
    table: str | os.PathLike[str],
    snapshot: SnapshotCase,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    workers: int | None = None,
    scheduler: _Path | None = None,
    jobqueue: Mapping[str, Any] | None = None,
    timeout: float | None = 600.0,
) -> Record:
    """Say for each of a table's contingencies what to arm at a snapshot: nothing, or which order.

    `snapshot` is a solved case of the table's grid. `out` is a CSV, `.xlsx` or Parquet file for
    the list. The options are the flags of `islanding assess`. Returns what `--json` prints.
    """

def check(
    case: Case,
    *,
    machines: _Path | None = None,
    frequency: float | None = None,
    prior_outage: _Names | None = ...,
    dispatch: Literal["opf", "case"] | None = None,
    outages: _Names | None = None,
    rating: Literal["highest", "a", "b", "c", "n-1", "none"] | None = "highest",
) -> dict[str, Any]:
    """Read a case as a study would, and say what was read, what was assumed and what is wrong.

    `case` is as for `screen`. The options are the flags of `islanding check`, with `_` for `-`.
    It returns what `--json` prints. Only a file that cannot be read at all raises `InputError`.
    """

def plan(
    case: Case,
    *,
    outage: Elements = None,
    load: Load = 1.0,
    tradeoff: bool = False,
    open: Elements = None,
    machines: _Path | None = None,
    frequency: float | None = None,
    prior_outage: _Names | None = ...,
    dispatch: Literal["opf", "case"] | None = None,
    xi: _Numbers | None = ...,
    islands: int | None = None,
    method: Literal["paper", "spectral", "best"] | str | Iterable[str] | None = ...,
    references: _Numbers | None = ...,
    selection: Literal["greedy", "gaussian"] | None = "greedy",
    coherency: Literal["classical", "terminal", "lossy"] | None = "classical",
    response: Literal["governor", "redispatch"] | None = "governor",
    epsilon: float | None = 1e-06,
    effort: float | None = 1.0,
    seed: int | None = 0,
    keep: _Names | None = ...,
    keep_transformers: bool | None = False,
    max_cut: int | None = None,
    together: _Names | None = ...,
    black_start: _Names | None = ...,
    verify: Literal["none", "flow", "opf"] | None = "flow",
    vmin: float | None = 0.9,
    vmax: float | None = 1.1,
    max_rocof: float | None = 1.0,
    max_loading: float | None = 100.0,
    rating: Literal["highest", "a", "b", "c", "n-1", "none"] | None = "highest",
    margin: float | None = 0.25,
    delay: float | None = 0.1,
    duration: float | None = 20.0,
    step: float | None = 0.1,
    load_model: Literal["mixed", "impedance", "current"] | None = "mixed",
    damping: float | None = 2.0,
    protection: Literal["dyr", "typical", "none"] | None = "dyr",
    ufls: _Names | None = None,
    ufls_delay: float | None = 0.2,
    max_angle: float | None = 180.0,
    fmin: float | None = None,
    fmax: float | None = None,
    dip_voltage: float | None = 0.7,
    dip_time: float | None = 1.0,
    recovery_voltage: float | None = None,
    recovery_time: float | None = 2.5,
    overvoltage: float | None = None,
    overvoltage_time: float | None = 0.0,
    min_damping: float | None = None,
    max_load_loss: float | None = None,
    max_generation_loss: float | None = None,
    fault_r: float | None = None,
    fault_x: float | None = None,
    stuck_breaker: float | None = None,
    clearing: _Numbers | None = ...,
    fault: int | None = None,
    clearing_margin: float | None = None,
    cct: bool | None = False,
    cascade: Literal["overload", "none"] | None = None,
    ramp: float | None = 5.0,
) -> Answer:
    """Plan the islands for one outage at one load.

    `case` is as for `screen`, or a table, whose case and options are then used. `outage` and
    `load` are as for `Table.query`. With `tradeoff`, values of ξ are added until they show every
    plan that wins for some ξ. `open` is a cut of your own, which is checked too, as the answer's
    `scheme`. The options are the flags of `islanding plan`, with `_` for `-`.
    """

def screen(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    *,
    progress: bool = True,
    outages: _Names | None = ...,
    loads: _Names | None = None,
    load_states: Iterable[Mapping[str, Any]] | None = ...,
    random_loads: int | None = 0,
    load_sigma: float | None = 0.05,
    workers: int | None = None,
    scheduler: _Path | None = None,
    jobqueue: Mapping[str, Any] | None = None,
    timeout: float | None = 600.0,
    retry_errors: bool | None = False,
    extend: bool | None = False,
    overwrite: bool | None = False,
    machines: _Path | None = None,
    frequency: float | None = None,
    prior_outage: _Names | None = ...,
    dispatch: Literal["opf", "case"] | None = None,
    xi: _Numbers | None = ...,
    islands: int | None = None,
    method: Literal["paper", "spectral", "best"] | str | Iterable[str] | None = ...,
    references: _Numbers | None = ...,
    selection: Literal["greedy", "gaussian"] | None = "greedy",
    coherency: Literal["classical", "terminal", "lossy"] | None = "classical",
    response: Literal["governor", "redispatch"] | None = "governor",
    epsilon: float | None = 1e-06,
    effort: float | None = 1.0,
    seed: int | None = 0,
    keep: _Names | None = ...,
    keep_transformers: bool | None = False,
    max_cut: int | None = None,
    together: _Names | None = ...,
    black_start: _Names | None = ...,
    verify: Literal["none", "flow", "opf"] | None = "flow",
    vmin: float | None = 0.9,
    vmax: float | None = 1.1,
    max_rocof: float | None = 1.0,
    max_loading: float | None = 100.0,
    rating: Literal["highest", "a", "b", "c", "n-1", "none"] | None = "highest",
    margin: float | None = 0.25,
    delay: float | None = 0.1,
    duration: float | None = 20.0,
    step: float | None = 0.1,
    load_model: Literal["mixed", "impedance", "current"] | None = "mixed",
    damping: float | None = 2.0,
    protection: Literal["dyr", "typical", "none"] | None = "dyr",
    ufls: _Names | None = None,
    ufls_delay: float | None = 0.2,
    max_angle: float | None = 180.0,
    fmin: float | None = None,
    fmax: float | None = None,
    dip_voltage: float | None = 0.7,
    dip_time: float | None = 1.0,
    recovery_voltage: float | None = None,
    recovery_time: float | None = 2.5,
    overvoltage: float | None = None,
    overvoltage_time: float | None = 0.0,
    min_damping: float | None = None,
    max_load_loss: float | None = None,
    max_generation_loss: float | None = None,
    fault_r: float | None = None,
    fault_x: float | None = None,
    stuck_breaker: float | None = None,
    clearing: _Numbers | None = ...,
    fault: int | None = None,
    clearing_margin: float | None = None,
    cct: bool | None = False,
    cascade: Literal["overload", "none"] | None = None,
    ramp: float | None = 5.0,
) -> Table:
    """Solve every scenario of a study into the table `out`; or finish, repair or extend a table.

    `case` is a bundled case's name, a case file, a TOML study or a PYPOWER dict; or a table, to
    which loads and outages are added. The options are the flags of `islanding screen`, with `_` for
    `-`. Raises `InputError` before any work starts if something is wrong, and `RunError` if the run
    stops early.
    """

def simulate(
    case: Case,
    *,
    load: Load = 1.0,
    outage: Elements = None,
    fault: int | None = None,
    clearing: float | None = None,
    open: Elements = None,
    trip: Texts = None,
    shed: Texts | Mapping[int, float] = None,
    block: Elements = None,
    unaided: bool = False,
    out: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    machines: _Path | None = None,
    frequency: float | None = None,
    prior_outage: _Names | None = ...,
    dispatch: Literal["opf", "case"] | None = None,
    delay: float | None = 0.1,
    duration: float | None = 20.0,
    step: float | None = 0.1,
    load_model: Literal["mixed", "impedance", "current"] | None = "mixed",
    damping: float | None = 2.0,
    protection: Literal["dyr", "typical", "none"] | None = "dyr",
    ufls: _Names | None = None,
    ufls_delay: float | None = 0.2,
    max_angle: float | None = 180.0,
    fmin: float | None = None,
    fmax: float | None = None,
    dip_voltage: float | None = 0.7,
    dip_time: float | None = 1.0,
    recovery_voltage: float | None = None,
    recovery_time: float | None = 2.5,
    overvoltage: float | None = None,
    overvoltage_time: float | None = 0.0,
    min_damping: float | None = None,
    max_load_loss: float | None = None,
    max_generation_loss: float | None = None,
    fault_r: float | None = None,
    fault_x: float | None = None,
    stuck_breaker: float | None = None,
) -> Simulation:
    """Simulate a fault, the outage that clears it, and the actions that follow.

    `case` is as for `plan`. `shed` maps buses to MW, and `block` names the branches whose distance
    relays are blocked. `out` and `plot` name files for the traces.
    Given a table and no actions, it replays the stored order, unless `unaided`.
    The options are the flags of `islanding simulate`, with `_` for `-`.
    """
