"""A pandapower net or its JSON file, through pandapower's own conversion."""

import copy
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pypower.idx_gen import MBASE, PMAX, PMIN, QMAX, QMIN

from scenarios.readers.text import read_text
from scenarios.tables import grid_from_tables
from solver.errors import InputError
from solver.grid.equipment import NO_LIMIT_MW, Grid, Labelling

_TRUSTED_MODULES = ("pandapower", "pandas", "numpy", "builtins", "networkx", "shapely", "geopandas")
_AS_LOADS = ("dcline", "sgen", "storage", "asymmetric_load", "asymmetric_sgen")
_NOT_CONVERTED = ("svc", "tcsc", "ssc", "vsc", "controller")


def is_net(case: Mapping[str, Any]) -> bool:
    return "ext_grid" in case


def read_net_file(path: Path) -> Grid:
    text = read_text(path)
    try:
        _check_modules(json.loads(text))
        net = _pandapower().from_json_string(text, convert=True)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except Exception as error:  # pandapower has no one error for a damaged file.
        raise InputError(f"{path.name} is not a pandapower net: {error}") from None
    if not (isinstance(net, Mapping) and is_net(net)):
        raise InputError(f"{path.name} is not a pandapower net")
    return read_net(net, path.name)


def _pandapower() -> Any:
    try:
        import pandapower
    except ImportError:
        raise InputError("a pandapower net needs the pandapower extra of this package") from None
    return pandapower


def _check_modules(value: Any) -> None:
    """pandapower imports the modules that a file names, and a case must never run code."""
    if isinstance(value, str) and "_module" in value:
        _check_modules(json.loads(value))
    elif isinstance(value, dict):
        if str(value.get("_module", "numpy")).partition(".")[0] not in _TRUSTED_MODULES:
            raise InputError(f"it asks for the module {value['_module']}, and files are never run")
        _check_modules(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            _check_modules(item)


def read_net(net: Any, name: str) -> Grid:
    pandapower = _pandapower()
    from pandapower.converter.pypower import to_ppc

    notes, net = list(_left_out(net)), copy.deepcopy(net)
    try:
        _dc_lines_as_loads(pandapower, net)
        case = to_ppc(
            net,
            init="results" if _solves(pandapower, net) else "flat",
            mode="pf",
            calculate_voltage_angles=True,
        )
    except Exception as error:
        raise InputError(f"{name}: pandapower cannot convert it: {error}") from None
    row_of = {
        bus: int(row)
        for bus in net.bus.index
        if 0 <= (row := net["_pd2ppc_lookups"]["bus"][bus]) < len(case["bus"])
    }
    number, renumbered = _numbers(row_of, len(case["bus"]), int(net.bus.index.max()))
    bus, gen, branch = (np.array(case[key].real) for key in ("bus", "gen", "branch"))
    _set_limits(net, gen)
    for table, columns in ((bus, [0]), (gen, [0]), (branch, [0, 1])):
        table[:, columns] = number[table[:, columns].astype(int)]
    grid = grid_from_tables(
        {"baseMVA": case["baseMVA"], "bus": bus, "gen": gen[:, :10], "branch": branch[:, :11]}, name
    )

    extra = {
        key: np.real(case.get(f"branch_{key}", 0.0)) + np.zeros(len(branch))
        for key in ("g", "g_asym", "b_asym", "r_asym", "x_asym")
    }
    if extra["r_asym"].any() or extra["x_asym"].any():
        raise InputError(f"{name} has an impedance that differs with its direction")
    branches = replace(
        grid.branches,
        end_g_pu=np.column_stack([extra["g"], extra["g"] + extra["g_asym"]]) / 2,
        end_b_pu=np.column_stack([branch[:, 4], branch[:, 4] + extra["b_asym"]]) / 2,
    )
    labels = {bus: label for bus, label in net.bus["name"].items() if isinstance(label, str)}
    legs = np.bincount(np.concatenate([branches.from_bus, branches.to_bus]), minlength=len(number))
    stars = np.flatnonzero((number > net.bus.index.max()) & (legs > 1))
    names = tuple(labels.get(bus, "") for bus in number.tolist())
    return replace(
        grid,
        branches=branches,
        frequency_hz=float(net.f_hz),
        labelling=Labelling(names=names, stars=tuple(stars.tolist())),
        notes=(*notes, *grid.notes, *renumbered),
    )


def _solves(pandapower: Any, net: Any) -> bool:
    """A flat start is too far from the solution behind a transformer that shifts by 150°."""
    try:
        pandapower.runpp(net, calculate_voltage_angles=True, init="dc", numba=False)
    except pandapower.LoadflowNotConverged:
        return False
    return True


def _dc_lines_as_loads(pandapower: Any, net: Any) -> None:
    """The conversion leaves them out."""
    lines = net.dcline[net.dcline["in_service"]]
    if len(lines) and not _solves(pandapower, net):
        raise InputError("its DC lines have no operating point")
    for index, line in lines.iterrows():
        for end in ("from", "to"):
            drawn = net.res_dcline.loc[index, [f"p_{end}_mw", f"q_{end}_mvar"]]
            pandapower.create_load(net, line[f"{end}_bus"], *drawn)
    net.dcline = net.dcline.iloc[:0]


def _numbers(row_of: dict[int, int], rows: int, last: int) -> tuple[np.ndarray, list[str]]:
    """A bus keeps its index in the net. Those that the conversion adds come after the last."""
    number, notes = np.full(rows, -1), []
    for bus, row in sorted(row_of.items(), reverse=True):
        number[row] = bus
    if joined := [f"{bus} as {number[row]}" for bus, row in row_of.items() if number[row] != bus]:
        notes.append(
            f"closed switches join {len(joined)} buses to others: {', '.join(joined[:40])}"
        )
    if added := np.count_nonzero(number < 0):
        number[number < 0] = last + 1 + np.arange(added)
        notes.append(
            f"buses from {last + 1} on are star points, and line ends behind open switches"
        )
    return number, notes


def _set_limits(net: Any, gen: np.ndarray) -> None:
    """For a power flow, the conversion gives no unit the limits that the net has for it."""
    gen[:, [QMAX, PMAX]], gen[:, [QMIN, PMIN]] = NO_LIMIT_MW, -NO_LIMIT_MW
    columns = {
        "max_q_mvar": QMAX,
        "min_q_mvar": QMIN,
        "max_p_mw": PMAX,
        "min_p_mw": PMIN,
        "sn_mva": MBASE,
    }
    for kind in ("ext_grid", "gen"):
        first, end = net["_gen_order"].get(kind, (0, 0))
        units = net[kind][net["_is_elements"][kind]].iloc[: end - first]
        for label in columns.keys() & set(units.columns):
            values = units[label].to_numpy(float)
            at = np.s_[first : first + len(units), columns[label]]
            gen[at] = np.where(np.isnan(values), gen[at], values)


def _left_out(net: Any) -> Iterator[str]:
    for kind in (*_AS_LOADS, *_NOT_CONVERTED):
        if kind not in net or (rows := net[kind][net[kind]["in_service"].astype(bool)]).empty:
            continue
        power = [
            rows.filter(regex=pattern).sum(axis=1) for pattern in ("^p_(._)?mw", "^q_(._)?mvar")
        ]
        mw, mvar = (float((each * rows.get("scaling", 1.0)).sum()) for each in power)
        what = f"the net's {len(rows)} {kind} elements, set to {mw:,.1f} MW and {mvar:,.1f} Mvar"
        yield f"{what}, count with the loads" if kind in _AS_LOADS else f"left out: {what}"
