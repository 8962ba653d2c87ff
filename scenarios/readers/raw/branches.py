"""Lines, switching devices and transformers, each as π sections behind a tap."""

import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from scenarios.readers.raw.records import Record, refuse
from scenarios.readers.raw.sections import Contents

_WINDING_OUT = {4: 0, 2: 1, 3: 2}
"""The winding that each status of a three-winding transformer takes out of service."""


class Section(NamedTuple):
    line: int
    tail: int
    head: int
    circuit: str
    z_pu: complex
    ratings: tuple[float, ...]
    in_service: bool
    ends_pu: tuple[complex, complex] = (0j, 0j)
    tap: float = 0.0
    """Zero for what is not a transformer."""
    shift_deg: float = 0.0


def read_branches(contents: Contents, buses: dict[int, Record]) -> list[Section]:
    """Adds a star bus for each three-winding transformer, numbered after the last bus."""
    records, last = contents.records, max(buses)
    sections = [_line(each, table, contents) for each, table in _with_tables(contents, buses)]
    transformers = list(_connected(records["transformer"], buses, contents.notes))
    sections += [_two_winding(each, buses, contents) for each in transformers if not each.K]
    rating_sets = {each.NAME: each for each in records["rating_set"]}
    for each in _connected(records["switch"], buses, contents.notes):
        if each.RSETNAM and each.RSETNAM not in rating_sets:
            raise refuse(each.line, f"there is no rating set {each.RSETNAM}")
        ratings = _ratings(rating_sets.get(each.RSETNAM, each))
        sections.append(
            Section(each.line, each.I, each.J, each.CKT, 1j * each.X, ratings, each.STAT > 0)
        )
    for star, each in enumerate((each for each in transformers if each.K), last + 1):
        sections += _three_winding(each, star, buses, contents)
    if stars := max(buses) - last:
        contents.notes.append(
            f"buses from {last + 1} on are the star points of {stars} three-winding transformers"
        )
    if records["adjustment"] or any(w.COD > 0 for each in transformers for w in each.windings):
        contents.notes.append("transformer taps and phase shifts stay where the case has them")
    return sections


def _connected(
    records: list[Record], buses: dict[int, Record], notes: list[str]
) -> Iterator[Record]:
    """A minus sign marks the metered end. What is open and leads to no bus is left out."""
    for each in records:
        each.I, each.J, each.K = abs(each.I), abs(each.J), abs(getattr(each, "K", 0))
        ends = [each.I, each.J, *([each.K] if each.K else [])]
        if len(set(ends)) < len(ends):
            raise refuse(each.line, f"this branch joins bus {each.I} to itself")
        if not (unknown := [bus for bus in ends if bus not in buses]):
            yield each
        elif each.STAT:
            raise refuse(each.line, f"bus {unknown[0]} is not in the case")
        else:
            notes.append(f"the open branch on line {each.line} leads to no bus, and is left out")


def _with_tables(contents: Contents, buses: dict[int, Record]) -> Iterator[tuple[Record, int]]:
    """In revision 23 a transformer is a branch, and has its correction table elsewhere."""
    tables = {(abs(a.I), abs(a.J), a.CKT): a.TAB for a in contents.records["adjustment"]}
    for each in _connected(contents.records["branch"], buses, contents.notes):
        yield each, tables.get((each.I, each.J, each.CKT), 0)


def _ratings(record: Record) -> tuple[float, ...]:
    return record.RATEA, record.RATEB, record.RATEC


def _line(line: Record, table: int, contents: Contents) -> Section:
    tap = line.RATIO or float(bool(line.ANGLE))
    z = complex(line.R, line.X) * _correction(line.line, table, tap, line.ANGLE, contents)
    near = complex(line.GI, line.BI) * (tap or 1) ** 2  # It lies outside the tap.
    ends = near + 0.5j * line.B, complex(line.GJ, line.BJ) + 0.5j * line.B
    return Section(
        line.line, line.I, line.J, line.CKT, z, _ratings(line), line.STAT > 0, ends, tap, line.ANGLE
    )


def _correction(
    line: int, table: int, ratio: float, angle_deg: float, contents: Contents
) -> complex:
    """A table that reaches beyond 0.5 to 1.5 is by angle, and any other by ratio."""
    if not table:
        return 1.0
    points = next((each.points for each in contents.records["correction"] if table == each.I), None)
    if not points:
        contents.notes.append(f"line {line} names correction table {table}, which is not given")
        return 1.0
    at, factor = map(np.array, zip(*sorted(points, key=lambda point: point[0]), strict=True))
    return complex(np.interp(angle_deg if at[0] < 0.5 or at[-1] > 1.5 else ratio, at, factor))


def _ratio(transformer: Record, winding: Record, bus: Record) -> float:
    """In pu of the bus's base voltage."""
    if transformer.CW not in (1, 2, 3):
        raise refuse(transformer.line, "CW must be 1, 2 or 3")
    ratio = winding.WINDV
    if transformer.CW == 2 and ratio is not None:
        if not bus.BASKV:
            raise refuse(winding.line, f"this ratio is in kV, and bus {bus.I} has no base voltage")
        ratio /= bus.BASKV
    ratio = 1.0 if ratio is None else ratio
    if transformer.CW == 3 and winding.NOMV and bus.BASKV:
        ratio *= winding.NOMV / bus.BASKV
    if not ratio > 0:
        raise refuse(winding.line, "a winding's ratio must be above 0")
    return ratio


def _impedance(transformer: Record, pair: str, base_mva: float) -> complex:
    given = transformer.impedances
    r, x, own_mva = (getattr(given, name + pair) for name in "RXS")
    if x is None or transformer.CZ not in (1, 2, 3):
        raise refuse(given.line, f"this transformer needs X{pair}, and a CZ of 1, 2 or 3")
    own_mva = base_mva if transformer.CZ == 1 else own_mva or base_mva
    if transformer.CZ == 3:  # The load loss in W, and the size of the impedance.
        r /= 1e6 * own_mva
        x = math.copysign(math.sqrt(max(x * x - r * r, 0.0)), x)
    return complex(r, x) * base_mva / own_mva


def _magnetising(transformer: Record, bus: Record, base_mva: float) -> complex:
    if transformer.CM != 2:
        return complex(transformer.MAG1, transformer.MAG2)
    # The no-load loss in W, and the exciting current at the first winding's own voltage.
    g = transformer.MAG1 / 1e6 / base_mva
    size = transformer.MAG2 * (transformer.impedances.S12 or base_mva) / base_mva
    nominal_kv = transformer.windings[0].NOMV
    scale = (bus.BASKV / nominal_kv) ** 2 if nominal_kv and bus.BASKV else 1.0
    return complex(g, -math.sqrt(max(size * size - g * g, 0.0))) * scale


def _two_winding(each: Record, buses: dict[int, Record], contents: Contents) -> Section:
    base_mva, (first, second) = contents.header.SBASE, each.windings
    near, far = _ratio(each, first, buses[each.I]), _ratio(each, second, buses[each.J])
    z = _impedance(each, "12", base_mva) * _correction(
        first.line, first.TAB, near, first.ANG, contents
    )
    ends = _magnetising(each, buses[each.I], base_mva) * (near / far) ** 2, 0j
    given = each.line, each.I, each.J, each.CKT, z * far**2, _ratings(first), each.STAT > 0
    return Section(*given, ends, near / far, first.ANG)


def _three_winding(
    each: Record, star: int, buses: dict[int, Record], contents: Contents
) -> Iterator[Section]:
    base_mva, given = contents.header.SBASE, each.impedances
    shunt = _magnetising(each, buses[each.I], base_mva) * base_mva
    own = {"I": star, "NAME": each.NAME, "IDE": 1 if each.STAT else 4, "is_star": True}
    own |= {"VM": given.VMSTAR, "VA": given.ANSTAR, "NVLO": 0.5, "NVHI": 1.5}
    own |= {"GL": shunt.real, "BL": shunt.imag, "PL": 0.0, "QL": 0.0}
    buses[star] = SimpleNamespace(**vars(buses[each.I]) | own)
    z12, z23, z31 = (_impedance(each, pair, base_mva) for pair in ("12", "23", "31"))
    legs = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
    for at, (bus, winding) in enumerate(zip((each.I, each.J, each.K), each.windings, strict=True)):
        tap, on = (
            _ratio(each, winding, buses[bus]),
            each.STAT > 0 and _WINDING_OUT.get(each.STAT) != at,
        )
        z = legs[at] * _correction(winding.line, winding.TAB, tap, winding.ANG, contents)
        yield Section(
            each.line, bus, star, each.CKT, z, _ratings(winding), on, (0j, 0j), tap, winding.ANG
        )
