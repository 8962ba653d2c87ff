"""A grid with its machine data, from a name, a file or a dict."""

import importlib
import pkgutil
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pypower

from scenarios.balance import check_balance
from scenarios.machines import assume_machines, attach_machines
from scenarios.readers.matpower import read_m, read_mat
from scenarios.readers.pandapower_net import is_net, read_net, read_net_file
from scenarios.readers.raw.case import read_raw
from scenarios.tables import grid_from_tables
from solver.errors import InputError, did_you_mean
from solver.grid.equipment import Grid

_READERS = {".m": read_m, ".mat": read_mat, ".raw": read_raw, ".json": read_net_file}
_MACHINE_DATA = Path(__file__).with_name("data")


def bundled_cases() -> list[str]:
    modules = (module.name for module in pkgutil.iter_modules(pypower.__path__))
    return [name for name in modules if re.match(r"case\d", name)]


def load_case(
    case: str | Mapping[str, Any], machines: str | None = None, frequency_hz: float | None = None
) -> Grid:
    data = Path(machines) if machines else None
    if isinstance(case, Mapping):
        grid = read_net(case, "the net") if is_net(case) else grid_from_tables(case, "the case")
    elif case in bundled_cases():
        grid = grid_from_tables(getattr(importlib.import_module(f"pypower.{case}"), case)(), case)
        if data is None and (_MACHINE_DATA / f"{case}.csv").exists():
            data = _MACHINE_DATA / f"{case}.csv"
    else:
        grid = _read(Path(case))
    if isinstance(case, Mapping) or case not in bundled_cases():  # Those cannot be misread.
        grid = replace(grid, notes=(*grid.notes, *check_balance(grid)))
    if frequency_hz is not None:
        grid = replace(grid, frequency_hz=frequency_hz)
    if data is None:
        return assume_machines(grid)
    return attach_machines(grid, data)


def _read(path: Path) -> Grid:
    if reader := _READERS.get(path.suffix.lower()):
        return reader(path)
    if path.suffix or path.exists():
        raise InputError(f"{path} is not a case file: those end in {', '.join(_READERS)}")
    hint = did_you_mean(str(path), bundled_cases()) or f"; there are {', '.join(bundled_cases())}"
    raise InputError(f"no bundled case is named {path}{hint}")
