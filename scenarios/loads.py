"""Load states: a scale, values by area or bus, and seeded noise."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np

from scenarios.names import Names
from solver.arrays import Complexes, Floats, Ints
from solver.errors import InputError
from solver.grid.equipment import Grid

Load = float | str | os.PathLike[str] | Mapping[int, float]
"""One load state as a user gives it: a scale factor, a name, a file, or MW by bus number."""
MAX_SCALE = 10.0
"""A factor above this is taken for MW written in the wrong column."""


@dataclass(frozen=True, eq=False)
class Zones:
    """Sets of buses whose load is given together. Many load states share one of these."""

    of_bus: Ints
    """-1 for a bus in no zone."""
    in_mw: bool
    """Whether a value is the zone's total, rather than a factor."""


@dataclass(frozen=True, eq=False)
class LoadState:
    name: str
    scale: float = 1.0
    layers: tuple[tuple[Zones, Floats], ...] = ()
    """Applied in order after the scale. A NaN leaves its zone as it is."""
    sigma: float = 0.0
    seed: tuple[int, ...] = ()
    fixed_mva: Complexes | None = None
    """The load of each bus, where it is known outright."""

    def demand_mva(self, grid: Grid) -> Complexes:
        """The load of each bus. Reactive load follows active load."""
        if self.fixed_mva is not None:
            return self.fixed_mva
        buses = grid.buses
        demand = buses.load_mva * self.scale
        for zones, values in self.layers:
            demand = _apply(demand, zones, values) * buses.in_service
        if self.sigma:
            noise = np.random.default_rng(self.seed).standard_normal(len(buses))
            demand *= np.maximum(1 + self.sigma * noise, 0)
        return demand


def _apply(demand: Complexes, zones: Zones, values: Floats) -> Complexes:
    zone = zones.of_bus + 1
    values = np.concatenate([[np.nan], values])[zone]
    if not zones.in_mw:
        return np.where(np.isnan(values), demand, demand * values)
    total, size = np.bincount(zone, demand.real)[zone], np.bincount(zone)[zone]
    scaled = demand * values / np.where(total == 0, 1, total)
    # A zone that has no active load to scale takes its MW in equal parts.
    spread = demand + values / size
    return np.where(np.isnan(values), demand, np.where(total == 0, spread, scaled))


def zones_of(kind: str, members: Sequence[int], in_mw: bool, names: Names) -> Zones:
    """One zone for the `system`, or one for each listed `area` or `bus`."""
    buses = names.grid.buses
    of_bus = np.full(len(buses), 0 if kind == "system" else -1)
    for zone, member in enumerate(members):
        if kind == "bus":
            of_bus[names.bus(member)] = zone
        elif kind == "area":
            if member not in buses.area:
                known = ", ".join(map(str, np.unique(buses.area)[:20]))
                raise InputError(f"{names.grid.name} has no area {member}; it has {known}")
            of_bus[buses.area == member] = zone
    return Zones(of_bus, in_mw)


def check_scale(scale: float) -> float:
    if not 0 <= scale <= MAX_SCALE:
        raise InputError(f"a load factor must be from 0 to {MAX_SCALE:g}, not {scale:g}")
    return scale


def uniform(scale: float) -> LoadState:
    if scale == 0:
        raise InputError("a load scale must be above 0")
    return LoadState(repr(float(scale)), check_scale(scale))


def scaled(
    name: str, scale: float, areas: Mapping[int, float], buses: Mapping[int, float], names: Names
) -> LoadState:
    """A system scale, times factors for some areas, times factors for some buses."""
    layers = tuple(
        (
            zones_of(kind, list(factors), False, names),
            np.array([*map(check_scale, factors.values())]),
        )
        for kind, factors in (("area", areas), ("bus", buses))
        if factors
    )
    return LoadState(name, check_scale(scale), layers)


def measured(mw_by_bus: Mapping[int, float], names: Names) -> LoadState:
    """The MW at some buses. The rest keep the case's own."""
    if not mw_by_bus:
        raise InputError("the load names no bus")
    for bus, mw in mw_by_bus.items():
        if not (isinstance(bus, Integral) and isinstance(mw, Real) and math.isfinite(mw)):
            raise InputError(
                f"a load is a bus number and its MW, such as 3: 301.5, not {bus!r}: {mw!r}"
            )
    zones = zones_of("bus", list(mw_by_bus), True, names)
    return LoadState("given by bus", layers=((zones, np.array([*mw_by_bus.values()], float)),))


def with_draws(states: Sequence[LoadState], draws: int, sigma: float, seed: int) -> list[LoadState]:
    """Each state, followed by copies in which every bus is scaled by its own 1 + σ·N(0, 1)."""
    return [
        replace(state, name=f"{state.name}~{draw}", sigma=sigma, seed=(seed, position, draw))
        if draw
        else state
        for position, state in enumerate(states)
        for draw in range(draws + 1)
    ]
