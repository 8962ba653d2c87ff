"""A grid from a PSS/E RAW file."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from scenarios.readers.raw.branches import Section, read_branches
from scenarios.readers.raw.links import Terminal, left_out, read_links
from scenarios.readers.raw.records import Record, Row, parse, refuse
from scenarios.readers.raw.sections import Contents, read_sections
from scenarios.readers.raw.substations import split_buses
from scenarios.readers.text import read_text
from scenarios.tables import grid_from_tables
from solver.arrays import Strings
from solver.errors import InputError
from solver.grid.equipment import NO_LIMIT_MW, Connection, Grid, Labelling, RemoteControl

_PQ, _PV, _SLACK, _ISOLATED = 1, 2, 3, 4


def read_raw(path: Path) -> Grid:
    text = read_text(path)
    try:
        return _build(read_sections(text), path.name)
    except InputError as error:
        reason = str(error).removeprefix(f"{path.name}: ")
    try:  # Some programs leave out a section that is empty, and only their comments show it.
        contents = read_sections(text, by_headings=True)
        contents.notes.append("sections are missing, so the rest were found by their comments")
        return _build(contents, path.name)
    except InputError:
        raise InputError(
            f"{path.name}{',' if reason.startswith('line') else ':'} {reason}"
        ) from None


def _build(contents: Contents, name: str) -> Grid:
    header = contents.header
    if not header.SBASE > 0 or header.BASFRQ < 0:
        raise refuse(header.line, "SBASE and BASFRQ must be above 0")
    split_buses(contents)
    buses = _buses(contents)
    branches = read_branches(contents, buses)
    terminals = list(read_links(contents, buses))
    units = _units(contents, buses, terminals)
    tables = {
        "baseMVA": header.SBASE,
        "bus": _bus_table(contents, buses, terminals, units),
        "gen": [
            [u.I, u.PG, u.QG, u.QT, u.QB, u.VS, u.MBASE or 0, u.STAT, u.PT, u.PB] for u in units
        ],
        "branch": [*map(_branch_row, branches)],
    }
    grid = _with_branches(grid_from_tables(tables, name), branches, contents)
    grid = _with_units(grid, units, buses, contents.notes)
    every = buses.values()
    return replace(
        grid,
        frequency_hz=header.BASFRQ or 60.0,
        labelling=Labelling(
            names=tuple(bus.NAME for bus in every),
            zones=tuple(bus.ZONE for bus in every),
            owners=tuple(bus.OWNER for bus in every),
            stars=tuple(at for at, bus in enumerate(every) if hasattr(bus, "is_star")),
        ),
        notes=(*left_out(contents), *grid.notes, *dict.fromkeys(contents.notes)),
    )


def _branch_row(each: Section) -> list[float]:
    """As MATPOWER has it. The shunts at its ends are put in later."""
    series = each.tail, each.head, each.z_pu.real, each.z_pu.imag
    return [*series, 0, *each.ratings, each.tap, each.shift_deg, each.in_service]


def _buses(contents: Contents) -> dict[int, Record]:
    buses: dict[int, Record] = {}
    for bus in contents.records["bus"]:
        bus.I, bus.IDE = abs(bus.I), abs(bus.IDE)
        if bus.I in buses:
            raise refuse(bus.line, f"bus {bus.I} is listed already, on line {buses[bus.I].line}")
        if bus.IDE not in (_PQ, _PV, _SLACK, _ISOLATED):
            raise refuse(bus.line, f"the type of bus {bus.I} must be 1, 2, 3 or 4")
        buses[bus.I] = bus
    if not buses:
        raise InputError("it has no buses")
    return buses


def _at_buses(contents: Contents, section: str, buses: dict[int, Record]) -> list[Record]:
    """Those in service. Of two records for one device, the later stands, as in PSS/E."""
    found: dict[tuple[int, str], Record] = {}
    for each in contents.records[section]:
        if each.I not in buses and each.STAT:
            raise refuse(each.line, f"bus {each.I} is not in the case")
        if earlier := found.get(key := (each.I, each.ID.upper())):
            what = f"{section.replace('_', ' ')} {each.ID} at bus {each.I}"
            contents.notes.append(
                f"{what} is given twice; line {each.line} replaces line {earlier.line}"
            )
        found[key] = each
    return [each for each in found.values() if each.STAT]


def _bus_table(
    contents: Contents, buses: dict[int, Record], terminals: list[Terminal], units: list[Record]
) -> list[list[float]]:
    demand = {number: complex(bus.PL, bus.QL) for number, bus in buses.items()}
    shunt = {number: complex(bus.GL, bus.BL) for number, bus in buses.items()}
    loads = _at_buses(contents, "load", buses)
    for each in loads:
        vm = buses[each.I].VM
        drawn = complex(each.PL, each.QL) + complex(each.IP, each.IQ) * vm
        drawn += complex(each.YP, -each.YQ) * vm**2  # YQ is a susceptance.
        demand[each.I] += drawn - complex(each.DGENP, each.DGENQ) * bool(each.DGENF)
    if varying := sum(any((each.IP, each.IQ, each.YP, each.YQ)) for each in loads):
        contents.notes.append(
            f"{varying} loads vary with voltage; they are held at the case's voltages"
        )
    if embedded := [each.DGENP for each in loads if each.DGENF and each.DGENP]:
        contents.notes.append(
            f"{sum(embedded):,.1f} MW of distributed generation is taken off {len(embedded)} loads"
        )
    for terminal in terminals:
        demand[terminal.converter.I] += terminal.drawn_mva
    for each in _at_buses(contents, "shunt", buses):
        shunt[each.I] += complex(each.GL, each.BL)
    for each in _at_buses(contents, "switched_shunt", buses):
        shunt[each.I] += 1j * each.BINIT
        contents.notes.append("switched shunts stay where the case has them")

    converters = {terminal.converter.I for terminal in terminals if terminal.regulates}
    supplied = {unit.I for unit in units}
    return [
        [
            *(number, _kind(bus.IDE, number in supplied, number in converters)),
            *(demand[number].real, demand[number].imag, shunt[number].real, shunt[number].imag),
            *(bus.AREA, bus.VM, bus.VA, bus.BASKV, bus.ZONE, bus.NVHI, bus.NVLO),
        ]
        for number, bus in buses.items()
    ]


def _kind(stated: int, has_unit: bool, has_converter: bool) -> int:
    if stated == _SLACK and not has_unit:
        return _PQ
    return _PV if stated == _PQ and has_converter else stated


def _units(contents: Contents, buses: dict[int, Record], terminals: list[Terminal]) -> list[Record]:
    """The generators; then, as units of no MW, the converters that hold a voltage."""
    units = [each for each in contents.records["generator"] if each.STAT or each.I in buses]
    if not any(unit.PT or unit.PB for unit in units):  # Old files leave these columns at zero.
        for unit in units:
            unit.PT, unit.PB = 100 * NO_LIMIT_MW, -NO_LIMIT_MW
            if unit.QT == -unit.QB == NO_LIMIT_MW:  # Their equivalents can pass even this.
                unit.QT, unit.QB = 100 * unit.QT, 100 * unit.QB
    for end in (terminal.converter for terminal in terminals if terminal.regulates):
        unit = parse("generator", 33, Row(end.line, [str(end.I), "VSC"], ""))
        vars(unit).update(QT=end.MAXQ, QB=end.MINQ, VS=end.ACSET, IREG=end.IREG, PT=0, PB=0)
        units.append(unit)
    for unit in units:
        if unit.I not in buses:
            raise refuse(unit.line, f"bus {unit.I} is not in the case")
        if unit.WMOD in (2, 3):
            _limit_by_power_factor(unit)
        if unit.STAT and buses[unit.I].IDE != _ISOLATED:
            _check_limits(unit)
    return units


def _check_limits(unit: Record) -> None:
    for low, high in (("PB", "PT"), ("QB", "QT")):
        if getattr(unit, low) > getattr(unit, high):
            limits = f"{low} = {getattr(unit, low):g} above {high} = {getattr(unit, high):g}"
            raise refuse(unit.line, f"gen:{unit.I}#{unit.ID} has {limits}")


def _limit_by_power_factor(unit: Record) -> None:
    """WMOD 2 sets the reactive limits from WPF, and 3 fixes the output, with WPF's sign."""
    if not 0 < abs(unit.WPF) <= 1:
        raise refuse(unit.line, f"gen:{unit.I}#{unit.ID} has a power factor of {unit.WPF:g}")
    mvar = unit.PG * math.copysign(math.tan(math.acos(abs(unit.WPF))), unit.WPF)
    unit.QB, unit.QT = (-abs(mvar), abs(mvar)) if unit.WMOD == 2 else (mvar, mvar)
    unit.QG = min(max(unit.QG, unit.QB), unit.QT)


def _with_branches(grid: Grid, sections: list[Section], contents: Contents) -> Grid:
    ends = np.array([each.ends_pu for each in sections])
    corridors = [frozenset((each.tail, each.head)) for each in sections]
    circuit = _ids(corridors, [each.circuit for each in sections], "branches", contents.notes)
    branches = replace(grid.branches, circuit=circuit, end_g_pu=ends.real, end_b_pu=ends.imag)
    header = contents.header
    by_current = tuple(
        at
        for at, each in enumerate(sections)
        if any(each.ratings) and (header.XFRRAT if each.tap else header.NXFRAT) > 0
    )
    return replace(grid, branches=branches, rated_by_current=by_current)


def _with_units(
    grid: Grid, units: list[Record], buses: dict[int, Record], notes: list[str]
) -> Grid:
    index, table = {number: at for at, number in enumerate(buses)}, grid.generators
    # As in PSS/E, a bus that is missing, dead or the slack cannot be regulated from afar.
    remote = [
        RemoteControl(at, index[abs(unit.IREG)], unit.VS)
        for at, unit in enumerate(units)
        if abs(unit.IREG) != unit.I and abs(unit.IREG) in buses
        if buses[abs(unit.IREG)].IDE in (_PQ, _PV) and buses[unit.I].IDE == _PV
    ]
    afar = np.isin(np.arange(len(units)), [each.generator for each in remote])
    generators = replace(
        table,
        unit=_ids([unit.I for unit in units], [unit.ID for unit in units], "generators", notes),
        source_x_pu=np.array([unit.ZX for unit in units]),
        vm_set_pu=np.where(afar, grid.buses.vm_pu[table.bus], table.vm_set_pu),
        regulates=table.regulates & np.array([unit.WMOD != 3 for unit in units]),
    )
    links = (Connection(at, u.ZR, u.RT, u.XT, u.GTAP or 1.0) for at, u in enumerate(units))
    connections = tuple(each for each in links if each != Connection(each.generator))
    return replace(
        grid, generators=generators, connections=connections, remote_controls=tuple(remote)
    )


def _ids(places: Iterable[Hashable], stated: Iterable[str], what: str, notes: list[str]) -> Strings:
    """An id that is blank, or is taken at its place, becomes the first free number there."""
    taken: defaultdict[Hashable, set[str]] = defaultdict(set)
    ids, repeats = [], 0
    for place, name in zip(places, stated, strict=True):
        label = "".join(name.split())
        if not label or label in taken[place]:
            repeats += bool(label)
            label = next(str(n) for n in count(1) if str(n) not in taken[place])
        taken[place].add(label)
        ids.append(label)
    if repeats:
        notes.append(f"{repeats} {what} repeat another's id; each is kept, under a free number")
    return np.array(ids)
