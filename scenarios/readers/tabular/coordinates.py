"""Where to draw buses, from a sheet: x and y, or longitude and latitude."""

from pathlib import Path

import numpy as np

from scenarios.names import Names
from scenarios.readers.tabular.sheet import Sheet, find_sheet
from scenarios.readers.text import read_text
from solver.arrays import Floats
from solver.errors import InputError, log

_ALIASES = {
    **dict.fromkeys(("bus_number", "bus_num", "bus_no", "bus_id", "number", "i"), "bus"),
    **dict.fromkeys(("lon", "long", "lng"), "longitude"),
    "lat": "latitude",
}
_PLANE = ("x", "y")
_GLOBE = ("longitude", "latitude")
_LARGEST = {"longitude": 360, "latitude": 90, "x": 1e12, "y": 1e12}


def read_coordinates(path: Path, names: Names) -> Floats:
    """Return each bus's x and y, or NaN where the sheet has none. North is up."""
    sheet = find_sheet(path, read_text(path), _is_header, _ALIASES)
    if sheet is None:
        raise InputError(
            f"{path.name} needs the columns bus, x and y; or bus, longitude and latitude"
        )
    axes = _GLOBE if set(_GLOBE) <= set(sheet.columns) else _PLANE
    position = {number: at for at, number in enumerate(names.grid.buses.number.tolist())}
    places: dict[int, tuple[float, ...]] = {}
    for line, row in sheet.rows:
        if not any(row[axis] for axis in axes):
            continue
        try:
            bus = sheet.integer(row, "bus")
            place = tuple(_coordinate(sheet, row, axis) for axis in axes)
            if places.setdefault(bus, place) != place:
                raise InputError(f"bus {bus} is given a second place")
        except InputError as error:
            raise InputError(f"{path.name}, line {line}: {error}") from None

    points = np.full((len(position), 2), np.nan)
    for bus in places.keys() & position.keys():
        points[position[bus]] = places[bus]
    _check_coverage(path, points, sorted(places.keys() - position.keys()), names)
    return _projected(points) if axes == _GLOBE else points


def _is_header(columns: list[str]) -> bool:
    """Return whether a row names the bus and a pair of coordinates."""
    return any({"bus", *axes} <= set(columns) for axes in (_PLANE, _GLOBE))


def _coordinate(sheet: Sheet, row: dict[str, str], axis: str) -> float:
    """Return one coordinate. An angle must be one that the globe has."""
    value = sheet.number(row, axis)
    if abs(value) > _LARGEST[axis]:
        raise InputError(f"{axis} cannot be {value:g}: the most is ±{_LARGEST[axis]:g}")
    return value


def _check_coverage(path: Path, points: Floats, unknown: list[int], names: Names) -> None:
    """Refuse a sheet that gives no map, and warn of buses that only it or only the case has."""
    is_placed = ~np.isnan(points[:, 0])
    case = names.grid.name
    if len(np.unique(points[is_placed], axis=0)) < 2:
        raise InputError(f"{path.name} must give two different places to buses of {case}")
    if unknown:
        log.warning(
            f"{path.name}: {case} lacks {len(unknown):,} of its buses, such as {unknown[0]}"
        )
    if not is_placed.all():
        missing = names.grid.buses.number[~is_placed]
        log.warning(
            f"{path.name} has no place for {len(missing):,} of the buses, such as {missing[0]}; "
            "they are drawn among their neighbours"
        )


def _projected(degrees: Floats) -> Floats:
    """Return longitudes and latitudes on a plane, true to scale at their mean latitude."""
    longitude, latitude = degrees.T
    first = longitude[~np.isnan(longitude)][0]
    east = (longitude - first + 180) % 360 - 180  # So that the date line parts no grid.
    return np.column_stack([east * np.cos(np.radians(np.nanmean(latitude))), latitude])
