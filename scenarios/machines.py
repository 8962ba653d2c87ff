"""Attach swing data and dynamic models to a grid, or assume the swing data."""

from collections import Counter, defaultdict
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.load_records import as_relay_record, attach_load_records
from scenarios.names import Names
from scenarios.readers.psse.dyr import DyrRecord, read_dyr
from scenarios.readers.tabular.machine_files import MachineRecord, read_machine_sheet
from scenarios.readers.text import at_line
from scenarios.repeated_records import latest_records
from solver.errors import InputError
from solver.grid.dyr_records import ModelRecord, is_of_a_unit, is_relay, load_family_and_scope
from solver.grid.equipment import INFINITE_H_S, Grid, Machines
from solver.grid.machine_records import (
    GRID_FOLLOWING,
    GRID_FORMING,
    MACHINE_CONSTANTS,
    equivalent_h_s,
    is_unknown_machine,
)
from solver.notes import GIVE_MACHINE_DATA, Note, grave, remark

TYPICAL_H_S = 4.0
TYPICAL_XD_PRIME_PU = 0.3
TYPICAL_POWER_FACTOR = 0.85
_MOST_PLAUSIBLE_XD_PRIME_PU = 3.0
_MOST_PLAUSIBLE_H_S = 100.0
_LEAST_VALUE = 1e-9
_MOST_VALUE = 1e9
"""An MVA base, H or x'd outside these is refused."""
_MOST_MODELS_NAMED = 12
_MOST_UNITS_NAMED = 8


class _SwingData(NamedTuple):
    """What the swing model needs of one generator, on its own MVA base."""

    mva_base: float
    h_s: float
    xd_prime_pu: float


def assume_machines(grid: Grid) -> Grid:
    """Return the grid with typical values for every generator that can produce active power."""
    units = np.flatnonzero(grid.generators.size_mw > 0)
    machines = Machines(
        generator=units,
        mva_base=grid.generators.size_mw[units] / TYPICAL_POWER_FACTOR,
        h_s=np.full(len(units), TYPICAL_H_S),
        xd_prime_pu=np.full(len(units), TYPICAL_XD_PRIME_PU),
        assumed=True,
    )
    text = (
        f"no machine data: assuming H = {TYPICAL_H_S:g} s and x'd = {TYPICAL_XD_PRIME_PU} pu on "
        f"Pmax / {TYPICAL_POWER_FACTOR}; coherency and RoCoF are only indicative without --machines"
    )
    output_mw = grid.generators.p_mw[units] @ grid.generators.in_service[units]
    note = grave(text, GIVE_MACHINE_DATA, float(output_mw))
    return replace(grid, machines=machines, notes=(*grid.notes, note))


def attach_machines(grid: Grid, path: Path) -> Grid:
    """Return the grid with the machine data of a DYR file or a sheet."""
    if path.suffix.lower() == ".dyr":
        records, notes = read_dyr(path)
        return _with_models(replace(grid, notes=(*grid.notes, *notes)), records, path)
    return _with_swing_data(grid, read_machine_sheet(path), path)


def _with_models(grid: Grid, records: list[DyrRecord], path: Path) -> Grid:
    """Return the grid with its models and relays, and the swing data in those."""
    names = Names(grid)
    records, replaced, repeat_notes = latest_records(records, path)
    of_loads = [record for record in records if load_family_and_scope(record.model)]
    load_models, without_load, overridden = attach_load_records(grid, of_loads, path)
    models = []
    machines = []
    without_unit = []
    relays = tuple(as_relay_record(grid, each, path) for each in records if is_relay(each.model))
    for record in (each for each in records if is_of_a_unit(each.model)):
        unit = None if record.bus is None else names.unit_at(record.bus, record.unit)
        if unit is None:
            without_unit.append(record)
            continue
        source = f"{path.name}, line {record.line}"
        models.append(
            ModelRecord(unit, record.model, record.values, source, record.texts, record.user_class)
        )
        with _unless_off(grid, [unit]), at_line(path, record.line):
            if machine := _machine_of(record):
                machines.append(machine)

    notes = [*grid.notes, *repeat_notes]
    if without_unit:
        note = _skipped_note(without_unit, "generator", path)
        if not machines:
            raise InputError(f"{note}, and no machine is left; is it for another case?")
        notes.append(note)
    if without_load:
        notes.append(_skipped_note(without_load, "load", path))
    unknown = [each.model for each in models if is_unknown_machine(each.model, each.user_class)]
    if unknown:
        notes.append(
            f"{len(unknown)} machines have a model that is not known, such as {unknown[0]}; "
            f"assuming H = {TYPICAL_H_S:g} s and x'd = {TYPICAL_XD_PRIME_PU} pu"
        )
    infinite = [machine.bus for machine in machines if machine.h_s == INFINITE_H_S]
    if infinite:
        notes.append(
            f"{len(infinite)} machines, such as that at bus {infinite[0]}, have H = 0 and are "
            f"infinite buses; coherency and RoCoF take H as {INFINITE_H_S:,.0f} s"
        )
    grid = replace(
        grid, models=tuple(models), load_models=load_models, relays=relays, notes=tuple(notes)
    )
    unmatched = [*replaced, *without_unit, *without_load, *overridden]
    grid = replace(grid, unmatched_records=tuple(record.model for record in unmatched))
    return _with_swing_data(grid, machines, path)


def _unless_off(grid: Grid, units: list[int]) -> AbstractContextManager[None]:
    """Return a context that lets bad data pass, and leaves it out, if its units are all off."""
    return nullcontext() if grid.generators.in_service[units].any() else suppress(InputError)


def _machine_of(record: DyrRecord) -> MachineRecord | None:
    """Return the swing data in a generator's record, or None if it is not a source of voltage."""
    assert record.bus is not None
    xd_prime_pu = None
    if record.model in MACHINE_CONSTANTS:
        constants = _machine_constants(record)
        is_infinite_bus = record.model == "GENCLS" and constants["H"] == 0
        h_s = INFINITE_H_S if is_infinite_bus else constants["H"]
        xd_prime_pu = constants.get("Xd1")
    elif record.model in GRID_FORMING:
        try:
            h_s = equivalent_h_s(record.values)
        except InputError:  # It is then a negative load, which every simulation says.
            return None
    elif is_unknown_machine(record.model, record.user_class):
        h_s = TYPICAL_H_S
        xd_prime_pu = TYPICAL_XD_PRIME_PU
    else:
        return None
    return MachineRecord(
        record.line, record.bus, record.unit, mva_base=None, h_s=h_s, xd_prime_pu=xd_prime_pu
    )


def _machine_constants(record: DyrRecord) -> dict[str, float]:
    """Return a synchronous machine's constants by name, or refuse a record that lacks some."""
    names = MACHINE_CONSTANTS[record.model].split()
    if len(record.values) != len(names):
        raise InputError(f"{record.model} needs {len(names)} constants, not {len(record.values)}")
    if record.texts:
        raise InputError(f"the {record.model} record holds a value that is not a number")
    return dict(zip(names, record.values, strict=True))


def _skipped_note(skipped: list[DyrRecord], what: str, path: Path) -> Note:
    """Return a note that counts, by model, the records that name no generator or no load."""
    commonest = Counter(record.model for record in skipped).most_common(_MOST_MODELS_NAMED)
    counts = ", ".join(f"{count} {model}" for model, count in commonest)
    first_line = min(record.line for record in skipped)
    text = (
        f"{path.name}: skipped {len(skipped)} records that name no {what} of the case "
        f"({counts}), the first on line {first_line}"
    )
    return Note(text, mend="check that the DYR file belongs to this case")


def _with_swing_data(grid: Grid, records: list[MachineRecord], path: Path) -> Grid:
    """Return the grid with its table of machines, and notes of missing or implausible data."""
    if not records:
        raise InputError(f"{path.name} holds no machine data")
    names = Names(grid)
    by_unit = _swing_data_by_unit(records, names, path)
    if not by_unit:
        raise InputError(f"{path.name} holds no machine data")
    units = sorted(by_unit)
    notes = [*grid.notes, *_notes_on_other_units(units, names)]
    mva_base, h_s, xd_prime_pu = np.array([by_unit[unit] for unit in units]).T.copy()
    machines = Machines(np.array(units), mva_base, h_s, xd_prime_pu)
    notes += _implausibility_notes(machines, names)
    return replace(grid, machines=machines, notes=tuple(notes))


def _notes_on_other_units(machines: list[int], names: Names) -> list[str]:
    """Return notes on the generators that are not machines, and so add no inertia."""
    grid = names.grid
    others = np.setdiff1d(np.flatnonzero(grid.generators.in_service), machines).tolist()
    inverters = {record.generator for record in grid.models if record.model in GRID_FOLLOWING}
    without_data = [unit for unit in others if unit not in inverters]
    notes: list[str] = []
    if without_data:
        text = (
            f"{len(without_data)} generators, such as {names.generators[without_data[0]]}, have no "
            "machine data: they add no inertia, and count as negative loads in the swing model"
        )
        output_mw = np.abs(grid.generators.p_mw[without_data]).sum()
        notes.append(Note(text, mend="add machine data for them", mw=output_mw))
    if following := len(others) - len(without_data):
        text = (
            f"{following} inverters follow the grid: they add no inertia, and cannot keep an "
            "island alive by themselves"
        )
        notes.append(remark(text))
    return notes


def _swing_data_by_unit(
    records: list[MachineRecord], names: Names, path: Path
) -> dict[int, _SwingData]:
    """Return the data of each generator that the records describe, by its index."""
    without_id: defaultdict[int, list[MachineRecord]] = defaultdict(list)
    for record in records:
        if record.unit is None:
            without_id[record.bus].append(record)

    by_unit: dict[int, _SwingData] = {}
    for record in records:
        with at_line(path, record.line):
            for unit, share in _units_of(record, without_id[record.bus], names):
                if unit in by_unit:
                    raise InputError(f"{names.generators[unit]} has machine data twice")
                with _unless_off(names.grid, [unit]):
                    by_unit[unit] = _swing_data(record, share, names.grid, unit)
    return by_unit


def _units_of(
    record: MachineRecord, without_id: list[MachineRecord], names: Names
) -> list[tuple[int, float]]:
    """Return the generators that a record describes, each with its share of the MVA base.

    `without_id` holds the records of the same bus that name no unit.
    """
    if record.unit is not None:
        unit = names.units(f"gen:{record.bus}#{record.unit}")[0]
        return [(unit, 1.0)]
    plant = names.units(f"gen:{record.bus}")
    if len(without_id) == len(plant):
        return [(plant[without_id.index(record)], 1.0)]
    if len(without_id) > 1:
        raise InputError(
            f"bus {record.bus} has {len(plant)} generators and {len(without_id)} rows; "
            "remove a repeated row, or add a unit column"
        )
    # One row for several units describes the whole plant.
    size_mw = names.grid.generators.size_mw[plant]
    shares = size_mw / size_mw.sum() if size_mw.any() else np.full(len(plant), 1 / len(plant))
    return [(unit, share) for unit, share in zip(plant, shares, strict=True) if share > 0]


def _swing_data(record: MachineRecord, share: float, grid: Grid, unit: int) -> _SwingData:
    """Return one generator's data, taking from the case what the record leaves out."""
    xd_prime_pu = record.xd_prime_pu
    if xd_prime_pu is None:
        xd_prime_pu = grid.generators.source_x_pu[unit]
        if np.isnan(xd_prime_pu):
            raise InputError(
                "GENCLS and REGFMA1 take their reactance from a RAW case, and this case has none"
            )
    mva_base = record.mva_base
    if mva_base is None:
        mva_base = grid.generators.mva_base[unit]
    for name, value in (("the MVA base", mva_base), ("H", record.h_s), ("x'd", xd_prime_pu)):
        if not _LEAST_VALUE < value < _MOST_VALUE:
            raise InputError(
                f"{name} of the machine at bus {record.bus} is {value:g}; it must be positive"
            )
    return _SwingData(mva_base * share, record.h_s, xd_prime_pu)


def _implausibility_notes(machines: Machines, names: Names) -> list[str]:
    """Return a note for x'd, and one for H, if some values look like a slip of units."""
    # H is judged on each unit's own size, since the file's base may be the system's.
    size_mva = np.maximum(names.grid.generators.size_mw[machines.generator], machines.mva_base)
    own_h_s = machines.h_s * machines.mva_base / size_mva
    odd_h = (own_h_s > _MOST_PLAUSIBLE_H_S) & (machines.h_s != INFINITE_H_S)
    odd_xd = machines.xd_prime_pu > _MOST_PLAUSIBLE_XD_PRIME_PU
    notes: list[str] = []
    for quantity, values, odd, likely_unit in (
        ("x'd", machines.xd_prime_pu, odd_xd, "percent"),
        ("H", machines.h_s, odd_h, "MW·s"),
    ):
        if odd.any():
            units = [names.generators[unit] for unit in machines.generator[odd]]
            example = f"{values[odd][0]:g} for {units[0]}"
            text = (
                f"{quantity} is implausible for {odd.sum()} machines, such as {example}; "
                f"is it in {likely_unit}, or on another base?"
            )
            others = " and others" * (len(units) > _MOST_UNITS_NAMED)
            named = ", ".join(units[:_MOST_UNITS_NAMED]) + others
            notes.append(grave(text, f"check the unit of {quantity} for {named}"))
    return notes
