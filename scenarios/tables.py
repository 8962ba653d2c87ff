"""Build a validated `Grid` from MATPOWER's tables. Column numbers stop here."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from pypower.idx_brch import (
    ANGMAX,
    ANGMIN,
    BR_B,
    BR_R,
    BR_STATUS,
    BR_X,
    F_BUS,
    RATE_A,
    RATE_B,
    RATE_C,
    SHIFT,
    T_BUS,
    TAP,
)
from pypower.idx_bus import (
    BASE_KV,
    BS,
    BUS_AREA,
    BUS_I,
    BUS_TYPE,
    GS,
    PD,
    QD,
    VA,
    VM,
    VMAX,
    VMIN,
)
from pypower.idx_gen import (
    GEN_BUS,
    GEN_STATUS,
    MBASE,
    PC1,
    PG,
    PMAX,
    PMIN,
    QC2MAX,
    QG,
    QMAX,
    QMIN,
    VG,
)

from solver.arrays import Bools, Floats, Ints, Strings
from solver.errors import InputError
from solver.grid.equipment import (
    NO_LIMIT_MW,
    Branches,
    Buses,
    Capability,
    Cost,
    Generators,
    Grid,
    Machines,
)

MAX_BUSES = 200_000
MAX_BRANCHES = 400_000
TIE_REACTANCE_PU = 1e-5
"""Given to a branch with no impedance."""

_WIDTH = {"bus": 13, "gen": 10, "branch": 11}
_MAY_BE_INFINITE = {
    "bus": [VMAX, VMIN],
    "gen": [QMAX, QMIN, PMAX, PMIN],
    "branch": [RATE_A, RATE_B, RATE_C],
}
_PQ, _SLACK, _ISOLATED = 1, 3, 4
_RATINGS = slice(RATE_A, RATE_C + 1)


def grid_from_tables(case: Mapping[str, Any], name: str) -> Grid:
    """A grid from a PYPOWER or MATPOWER case. It has no machine data yet."""
    try:
        return _build(case, name)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _build(case: Mapping[str, Any], name: str) -> Grid:
    bus, gen, branch = (_table(case, key) for key in _WIDTH)
    if str(case.get("version", 2)) == "1":  # Its further columns are results.
        gen, branch = gen[:, : _WIDTH["gen"]], branch[:, : _WIDTH["branch"]]
    if len(bus) > MAX_BUSES or max(len(branch), len(gen)) > MAX_BRANCHES:
        raise InputError(f"the limits are {MAX_BUSES:,} buses and {MAX_BRANCHES:,} branches")
    base_mva = _numbers(case, "baseMVA").ravel()
    if len(base_mva) != 1 or not 0 < base_mva[0] < np.inf:
        raise InputError("baseMVA must be one positive number")
    notes: list[str] = []
    buses = _buses(bus)
    branches = _branches(branch, buses, notes)
    generators = _generators(gen, buses, bus[:, BUS_TYPE], float(base_mva[0]), notes)
    costs = _costs(case, len(gen), notes)
    if np.size(case.get("dcline", ())):
        buses = _with_dc_lines(buses, np.atleast_2d(_numbers(case, "dcline")), notes)
    none = Machines(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0))
    return Grid(
        name=name,
        base_mva=float(base_mva[0]),
        frequency_hz=60.0,
        buses=buses,
        branches=branches,
        generators=generators,
        machines=none,
        costs=costs,
        notes=tuple(notes),
        capabilities=tuple(_capabilities(gen, generators)),
    )


def _numbers(case: Mapping[str, Any], key: str) -> Floats:
    if key not in case:
        raise InputError(f"the case has no {key}")
    try:
        return np.array(case[key], dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key} is not a table of numbers") from None


def _table(case: Mapping[str, Any], key: str) -> Floats:
    table, width = np.atleast_2d(_numbers(case, key)), _WIDTH[key]
    if not table.size:
        raise InputError(f"the {key} table is empty")
    if table.ndim != 2 or table.shape[1] < width:
        raise InputError(f"the {key} table has {table.shape[-1]} columns; it needs {width}")
    bad = ~(np.abs(table[:, :width]) < 1e15)
    bad[:, _MAY_BE_INFINITE[key]] = np.isnan(table[:, _MAY_BE_INFINITE[key]])
    if key == "gen":
        bad[:, MBASE] = False  # A missing MVA base means the system's.
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(f"{key} row {row + 1}, column {column + 1} is {table[row, column]}")
    return np.asfortranarray(table)  # Kernels want each column contiguous.


def _refuse(bad: Bools, table: str, reason: str) -> None:
    if bad.any():
        raise InputError(f"{table} row {bad.argmax() + 1} {reason}")


def _buses(bus: Floats) -> Buses:
    number = bus[:, BUS_I].astype(np.int64)
    whole = (number == bus[:, BUS_I]) & (number >= 0) & (number < 2**31)
    _refuse(~whole, "bus", "has a bus number that is not a whole number from 0 to 2³¹")
    _refuse(~np.isin(bus[:, BUS_TYPE], [1, 2, 3, 4]), "bus", "has a type other than 1, 2, 3 or 4")
    repeated, count = Counter(number.tolist()).most_common(1)[0]
    if count > 1:
        raise InputError(f"bus {repeated} is listed {count} times")
    return Buses(
        number=number,
        area=bus[:, BUS_AREA].astype(np.int64),
        base_kv=bus[:, BASE_KV],
        load_mw=bus[:, PD],
        load_mvar=bus[:, QD],
        shunt_mw=bus[:, GS],
        shunt_mvar=bus[:, BS],
        vm_pu=np.where(bus[:, VM] > 0, bus[:, VM], 1.0),
        va_deg=bus[:, VA],
        vmin_pu=bus[:, VMIN],
        vmax_pu=bus[:, VMAX],
        is_slack=bus[:, BUS_TYPE] == _SLACK,
        in_service=bus[:, BUS_TYPE] != _ISOLATED,
    )


def _bus_index(numbers: Floats, buses: Buses, table: str) -> Ints:
    order = buses.number.argsort()
    index = order[np.searchsorted(buses.number, numbers, sorter=order) % len(buses)]
    unknown = buses.number[index] != numbers
    _refuse(unknown, table, f"names bus {numbers[unknown.argmax()]:.12g}, which is not in the case")
    return index


def count_off(keys: Iterable[Hashable]) -> Strings:
    """Number the repeats of each key 1, 2, …: circuits of a corridor, or units of a bus."""
    seen: Counter[Hashable] = Counter()
    labels = []
    for key in keys:
        seen[key] += 1
        labels.append(str(seen[key]))
    return np.array(labels)


def _branches(branch: Floats, buses: Buses, notes: list[str]) -> Branches:
    tail, head = (_bus_index(branch[:, end], buses, "branch") for end in (F_BUS, T_BUS))
    _refuse(tail == head, "branch", "joins a bus to itself")
    _refuse(branch[:, TAP] < 0, "branch", "has a negative tap ratio")
    ties = np.hypot(branch[:, BR_R], branch[:, BR_X]) < 1e-9
    if ties.any():
        notes.append(f"{ties.sum()} branches have no impedance and get x = {TIE_REACTANCE_PU} pu")
    if fillers := (branch[:, _RATINGS] == [0, 0, 1]).all(axis=1).sum():
        notes.append(
            f"{fillers} branches have only a rating C of 1, a filler; only --rating c uses it"
        )
    if not (branch[:, _RATINGS] > 0).any():
        notes.append("no branch has a rating, so no overload can be found")
    angles = (
        branch[:, ANGMIN : ANGMAX + 1] if branch.shape[1] > ANGMAX else np.zeros((len(branch), 2))
    )
    limited = (np.abs(angles) < 360) & angles.any(axis=1, keepdims=True)
    return Branches(
        from_bus=tail,
        to_bus=head,
        circuit=count_off(map(frozenset, zip(tail.tolist(), head.tolist(), strict=True))),
        r_pu=branch[:, BR_R],
        x_pu=np.where(ties, TIE_REACTANCE_PU, branch[:, BR_X]),
        end_g_pu=np.zeros((len(branch), 2)),
        end_b_pu=branch[:, [BR_B, BR_B]] / 2,
        tap=np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP]),
        shift_deg=branch[:, SHIFT],
        ratings_mva=branch[:, _RATINGS],
        angle_limits_deg=np.where(limited, angles, [-np.inf, np.inf]),
        is_transformer=branch[:, [TAP, SHIFT]].any(axis=1)
        | (buses.base_kv[tail] != buses.base_kv[head]),
        in_service=(branch[:, BR_STATUS] > 0) & buses.in_service[tail] & buses.in_service[head],
    )


def _generators(
    gen: Floats, buses: Buses, bus_type: Floats, base_mva: float, notes: list[str]
) -> Generators:
    bus = _bus_index(gen[:, GEN_BUS], buses, "gen")
    on = (gen[:, GEN_STATUS] > 0) & buses.in_service[bus]
    if not on.any():
        raise InputError("no generator is in service")
    for bad, reason in (
        (gen[:, PMIN] > gen[:, PMAX], "has Pmin above Pmax"),
        (gen[:, QMIN] > gen[:, QMAX], "has Qmin above Qmax"),
        (
            (gen[:, VG] <= 0) & (bus_type[bus] != _PQ),
            "has a voltage set point that is not positive",
        ),
    ):
        _refuse(
            on & bad, "gen", f"{reason} (the unit at bus {gen[(on & bad).argmax(), GEN_BUS]:.0f})"
        )
    if consumers := (on & (gen[:, PMAX] <= 0) & (gen[:, PMIN] < 0)).sum():
        notes.append(f"{consumers} dispatchable loads are treated as generators with free Q")
    no_floor = gen[:, PMIN] <= -NO_LIMIT_MW
    if unknown := (on & (no_floor | (gen[:, PMAX] >= NO_LIMIT_MW))).sum():
        notes.append(
            f"{unknown} generators have no real P limits ({NO_LIMIT_MW:,.0f} MW or more), "
            "so load shed may be understated; a Pmin of that size counts as 0"
        )
    return Generators(
        bus=bus,
        unit=count_off(bus.tolist()),
        p_mw=gen[:, PG],
        q_mvar=gen[:, QG],
        pmin_mw=np.where(no_floor, np.minimum(gen[:, [PG, PMAX]].min(axis=1), 0), gen[:, PMIN]),
        pmax_mw=gen[:, PMAX],
        qmin_mvar=gen[:, QMIN],
        qmax_mvar=gen[:, QMAX],
        vm_set_pu=gen[:, VG],
        mva_base=np.where((gen[:, MBASE] > 0) & (gen[:, MBASE] < np.inf), gen[:, MBASE], base_mva),
        source_x_pu=np.full(len(gen), np.nan),
        regulates=bus_type[bus] != _PQ,
        in_service=on,
    )


def _capabilities(gen: Floats, units: Generators) -> Iterator[Capability]:
    """PC1 and PC2 with their reactive limits draw a line on each side."""
    if gen.shape[1] <= QC2MAX:
        return
    for unit in np.flatnonzero(units.in_service).tolist():
        p1, p2, low1, high1, low2, high2 = gen[unit, PC1 : QC2MAX + 1].tolist()
        for side, q1, q2 in ((1, high1, high2), (-1, low1, low2)):
            if p1 < p2 and q1 != q2 and np.isfinite([p1, p2, q1, q2]).all():
                slope = (q2 - q1) / (p2 - p1)
                yield Capability(unit, side, q1 - slope * p1, slope)


def _costs(case: Mapping[str, Any], units: int, notes: list[str]) -> tuple[Cost, ...]:
    if case.get("gencost") is None or not (table := np.atleast_2d(_numbers(case, "gencost"))).size:
        return ()
    if len(table) not in (units, 2 * units):
        notes.append(f"costs are ignored: gencost has {len(table)} rows for {units} generators")
        return ()
    costs = []
    for index, row in enumerate(table):
        if len(row) < 4 or row[0] not in (1, 2) or not 0 <= row[3] <= len(row):
            raise InputError(f"gencost row {index + 1} is not a cost of model 1 or 2")
        piecewise = bool(row[0] == 1)
        count = int(row[3]) * (2 if piecewise else 1)
        values = row[4 : 4 + count]
        if len(values) < count or not np.isfinite(values).all():
            raise InputError(f"gencost row {index + 1} needs {count} finite values")
        if piecewise and (count < 4 or (np.diff(values[::2]) <= 0).any()):
            raise InputError(f"gencost row {index + 1} needs two or more points with rising output")
        costs.append(Cost(index % units, index >= units, piecewise, tuple(values.tolist())))
    if bent := sum(_is_concave(cost) for cost in costs if cost.piecewise):
        notes.append(f"{bent} piecewise costs are not convex; the highest piece applies throughout")
    return tuple(costs)


def _is_concave(cost: Cost) -> bool:
    slopes = np.diff(cost.values[1::2]) / np.diff(cost.values[::2])
    return bool((np.diff(slopes) < -1e-3 * np.abs(slopes).max()).any())


def _with_dc_lines(buses: Buses, dcline: Floats, notes: list[str]) -> Buses:
    """Each HVDC line in service becomes a load at one end and a negative load at the other."""
    if dcline.shape[1] < 7 or not np.isfinite(dcline[:, :7]).all():
        raise InputError("the dcline table needs 7 or more columns of finite numbers")
    ends = [_bus_index(dcline[:, end], buses, "dcline") for end in (0, 1)]
    on = dcline[:, 2] > 0
    np.add.at(buses.load_mw, ends[0], on * dcline[:, 3])
    has_losses = dcline.shape[1] >= 17 and np.isfinite(dcline[:, 15:17]).all()
    sent = dcline[:, 3]
    received = sent - dcline[:, 15] - dcline[:, 16] * sent if has_losses else dcline[:, 4]
    np.add.at(buses.load_mw, ends[1], on * -received)
    for end, column in zip(ends, (5, 6), strict=True):
        np.add.at(buses.load_mvar, end, on * -dcline[:, column])
    notes.append(f"{on.sum()} HVDC lines are approximated as loads at their two ends")
    return buses
