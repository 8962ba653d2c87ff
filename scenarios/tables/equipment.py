"""Buses, branches and generators, from the columns of MATPOWER's tables."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator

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
    PQ,
    PV,
    QD,
    REF,
    VA,
    VM,
    VMAX,
    VMIN,
)
from pypower.idx_bus import NONE as ISOLATED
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

from scenarios.tables.checks import refuse_rows
from solver.arrays import Bools, Floats, Ints, Strings
from solver.errors import InputError
from solver.grid.equipment import NO_LIMIT_MW, Branches, Buses, Capability, Generators
from solver.notes import Note, remark

BUS_TYPES = (PQ, PV, REF, ISOLATED)
"""MATPOWER and PSS/E number them alike."""
TIE_REACTANCE_PU = 1e-5
"""Given to a branch with no impedance."""

_LEAST_IMPEDANCE_PU = 1e-9
_BUS_NUMBER_LIMIT = 2**31
_NO_ANGLE_LIMIT_DEG = 360
_RATINGS = slice(RATE_A, RATE_C + 1)


def buses_from(bus: Floats) -> Buses:
    """Return the buses of a bus table. One with no voltage starts at 1 pu."""
    number = bus[:, BUS_I].astype(np.int64)
    is_whole = (number == bus[:, BUS_I]) & (number >= 0) & (number < _BUS_NUMBER_LIMIT)
    refuse_rows(~is_whole, "bus", "has a bus number that is not a whole number from 0 to 2³¹")
    refuse_rows(~np.isin(bus[:, BUS_TYPE], BUS_TYPES), "bus", "has a type other than 1, 2, 3 or 4")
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
        is_slack=bus[:, BUS_TYPE] == REF,
        in_service=bus[:, BUS_TYPE] != ISOLATED,
    )


def bus_indices(numbers: Floats, buses: Buses, table: str) -> Ints:
    """Return the index of each bus number in a column of a table, and refuse an unknown one."""
    order = buses.number.argsort()
    position = np.searchsorted(buses.number, numbers, sorter=order)
    index = order[position % len(buses)]  # A number above the highest falls off the end.
    unknown = buses.number[index] != numbers
    first_unknown = numbers[unknown.argmax()]
    refuse_rows(unknown, table, f"names bus {first_unknown:.12g}, which is not in the case")
    return index


def _serial_ids(places: Iterable[Hashable]) -> Strings:
    """Return ids 1, 2, … for the elements at each place: circuits of a corridor, units of a bus."""
    seen: Counter[Hashable] = Counter()
    ids = []
    for place in places:
        seen[place] += 1
        ids.append(str(seen[place]))
    return np.array(ids)


def branches_from(branch: Floats, buses: Buses, notes: list[str]) -> Branches:
    """Return the branches of a branch table, and note what is approximated."""
    from_bus = bus_indices(branch[:, F_BUS], buses, "branch")
    to_bus = bus_indices(branch[:, T_BUS], buses, "branch")
    refuse_rows(from_bus == to_bus, "branch", "joins a bus to itself")
    refuse_rows(branch[:, TAP] < 0, "branch", "has a negative tap ratio")
    is_tie = np.hypot(branch[:, BR_R], branch[:, BR_X]) < _LEAST_IMPEDANCE_PU
    corridors = map(frozenset, zip(from_bus.tolist(), to_bus.tolist(), strict=True))
    has_tap = branch[:, [TAP, SHIFT]].any(axis=1)
    joins_voltage_levels = buses.base_kv[from_bus] != buses.base_kv[to_bus]
    is_closed = branch[:, BR_STATUS] > 0
    branches = Branches(
        from_bus=from_bus,
        to_bus=to_bus,
        circuit=_serial_ids(corridors),
        r_pu=branch[:, BR_R],
        x_pu=np.where(is_tie, TIE_REACTANCE_PU, branch[:, BR_X]),
        end_g_pu=np.zeros((len(branch), 2)),
        end_b_pu=branch[:, [BR_B, BR_B]] / 2,
        tap=np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP]),
        shift_deg=branch[:, SHIFT],
        ratings_mva=branch[:, _RATINGS],
        angle_limits_deg=_angle_limits_deg(branch),
        is_transformer=has_tap | joins_voltage_levels,
        in_service=is_closed & buses.in_service[from_bus] & buses.in_service[to_bus],
    )
    if is_tie.any():
        text = f"{is_tie.sum()} branches have no impedance and get x = {TIE_REACTANCE_PU} pu"
        notes.append(remark(text))
    if fillers := branches.has_filler_rating.sum():
        notes.append(
            f"{fillers} branches have only a rating C of 1, a filler; only --rating c uses it"
        )
    if not (branches.ratings_mva > 0).any():
        notes.append(
            "no branch has a rating, so overloads are found only with the ratings that "
            "--rating n-1 assumes"
        )
    return branches


def _angle_limits_deg(branch: Floats) -> Floats:
    """Return ANGMIN and ANGMAX, infinite where MATPOWER means no limit: ±360°, or both 0."""
    has_columns = branch.shape[1] > ANGMAX
    angles = branch[:, ANGMIN : ANGMAX + 1] if has_columns else np.zeros((len(branch), 2))
    is_limit = (np.abs(angles) < _NO_ANGLE_LIMIT_DEG) & angles.any(axis=1, keepdims=True)
    return np.where(is_limit, angles, [-np.inf, np.inf])


def generators_from(
    gen: Floats, buses: Buses, bus_type: Floats, base_mva: float, notes: list[str]
) -> Generators:
    """Return the generators of a gen table, and note what is approximated."""
    bus = bus_indices(gen[:, GEN_BUS], buses, "gen")
    in_service = (gen[:, GEN_STATUS] > 0) & buses.in_service[bus]
    regulates = bus_type[bus] != PQ
    _check_generators(gen, in_service, regulates)

    is_load = (gen[:, PMAX] <= 0) & (gen[:, PMIN] < 0)
    if loads := (in_service & is_load).sum():
        notes.append(f"{loads} dispatchable loads are treated as generators with free Q")
    no_pmin = gen[:, PMIN] <= -NO_LIMIT_MW
    no_pmax = gen[:, PMAX] >= NO_LIMIT_MW
    if unlimited := (in_service & (no_pmin | no_pmax)).sum():
        text = (
            f"{unlimited} generators have no real P limits ({NO_LIMIT_MW:,.0f} MW or more), "
            "so load shed may be understated; a Pmin of that size counts as 0"
        )
        output_mw = np.abs(gen[in_service & (no_pmin | no_pmax), PG]).sum()
        notes.append(Note(text, mend="give the generators their P limits", mw=output_mw))
    assumed_pmin_mw = np.minimum(gen[:, [PG, PMAX]].min(axis=1), 0)
    has_base = (gen[:, MBASE] > 0) & (gen[:, MBASE] < np.inf)
    return Generators(
        bus=bus,
        unit=_serial_ids(bus.tolist()),
        p_mw=gen[:, PG],
        q_mvar=gen[:, QG],
        pmin_mw=np.where(no_pmin, assumed_pmin_mw, gen[:, PMIN]),
        pmax_mw=gen[:, PMAX],
        qmin_mvar=gen[:, QMIN],
        qmax_mvar=gen[:, QMAX],
        vm_set_pu=gen[:, VG],
        mva_base=np.where(has_base, gen[:, MBASE], base_mva),
        source_x_pu=np.full(len(gen), np.nan),
        regulates=regulates,
        in_service=in_service,
    )


def _check_generators(gen: Floats, in_service: Bools, regulates: Bools) -> None:
    """Refuse a case with no unit in service, or with one whose settings cannot be met."""
    if not in_service.any():
        raise InputError("no generator is in service")
    faults = {
        "has Pmin above Pmax": gen[:, PMIN] > gen[:, PMAX],
        "has Qmin above Qmax": gen[:, QMIN] > gen[:, QMAX],
        "has a voltage set point that is not positive": regulates & (gen[:, VG] <= 0),
    }
    for reason, has_fault in faults.items():
        bad = in_service & has_fault
        refuse_rows(bad, "gen", f"{reason} (the unit at bus {gen[bad.argmax(), GEN_BUS]:.0f})")


def capabilities_from(gen: Floats, generators: Generators) -> Iterator[Capability]:
    """Yield the sloping reactive limits: on each side, a line through those at PC1 and PC2."""
    if gen.shape[1] <= QC2MAX:
        return
    for unit in np.flatnonzero(generators.in_service).tolist():
        p1, p2, qmin1, qmax1, qmin2, qmax2 = gen[unit, PC1 : QC2MAX + 1].tolist()
        for side, q1, q2 in ((1, qmax1, qmax2), (-1, qmin1, qmin2)):
            if p1 < p2 and q1 != q2 and np.isfinite([p1, p2, q1, q2]).all():
                slope = (q2 - q1) / (p2 - p1)
                yield Capability(unit, side, q1 - slope * p1, slope)
