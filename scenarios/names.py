"""Names as people write them: `16-17`, `42-49#2`, `gen:30`, and outages joined with `+`."""

import re
from collections import defaultdict
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from solver.arrays import Ints
from solver.errors import InputError, did_you_mean
from solver.grid.equipment import Grid, Outage

Elements = str | Iterable[Any] | None
"""A name, a branch as its buses `(16, 17)` or `(42, 49, 2)`, or several of either."""
INTACT = "intact"
_BRANCH = re.compile(r"(\d{1,10})-(\d{1,10})(?:#(\S+))?")
_GENERATOR = re.compile(r"gen:(\d{1,10})(?:#(\S+))?", re.IGNORECASE)
_MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE = re.compile(rf"\d+[-./]{_MONTH}.*|{_MONTH}\w*[-./]\d+|\d+([-./])\d+\3\d+", re.IGNORECASE)


class Names:
    """The names of one grid's elements, and the way back from a name to an index."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        number = grid.buses.number
        self._bus = {bus: index for index, bus in enumerate(number.tolist())}
        tails, heads = number[grid.branches.from_bus], number[grid.branches.to_bus]
        ends = list(zip(tails.tolist(), heads.tolist(), strict=True))
        sites = number[grid.generators.bus].tolist()
        self._corridors: defaultdict[frozenset[int], list[int]] = defaultdict(list)
        self._plants: defaultdict[int, list[int]] = defaultdict(list)
        for index, pair in enumerate(ends):
            self._corridors[frozenset(pair)].append(index)
        for index, bus in enumerate(sites):
            self._plants[bus].append(index)
        self.branches = [
            f"{a}-{b}" + (f"#{circuit}" if len(self._corridors[frozenset((a, b))]) > 1 else "")
            for (a, b), circuit in zip(ends, grid.branches.circuit.tolist(), strict=True)
        ]
        self.generators = [
            f"gen:{bus}" + (f"#{unit}" if len(self._plants[bus]) > 1 else "")
            for bus, unit in zip(sites, grid.generators.unit.tolist(), strict=True)
        ]

    def of(self, outage: Outage) -> str:
        return "+".join(self.elements(outage)) or INTACT

    def elements(self, outage: Outage) -> list[str]:
        parts = [self.branches[branch] for branch in outage.branches]
        return parts + [self.generators[unit] for unit in outage.generators]

    def labels(self, mentioned: Iterable[str | int]) -> dict[int, str]:
        """The case's names for some buses, and for the buses of some elements."""
        labels = self.grid.labelling.names
        numbers = buses_in(mentioned) if any(labels) else []
        return {number: label for number in numbers if (label := labels[self._bus[number]])}

    def bus(self, number: int) -> int:
        if number not in self._bus:
            raise InputError(f"{self.grid.name} has no bus {number}")
        return self._bus[number]

    def island_of_buses(self, islands: Iterable[Iterable[int]]) -> Ints:
        """From each island's bus numbers. A bus in none has -1."""
        island = np.full(len(self._bus), -1)
        for k, numbers in enumerate(islands):
            island[[*map(self.bus, numbers)]] = k
        return island

    def circuits(self, name: str) -> list[int]:
        """The branches that a name covers: a bare `42-49` covers both circuits."""
        match = _BRANCH.fullmatch(_tidy(name))
        if not match:
            raise _not_a_name(name)
        a, b = int(match[1]), int(match[2])
        corridor = self._corridors.get(frozenset((a, b)), [])
        found = [i for i in corridor if _same_id(self.grid.branches.circuit[i], match[3])]
        if found:
            return found
        near = corridor or [
            i for pair, rows in self._corridors.items() if pair & {a, b} for i in rows
        ]
        choices = [self.branches[i] for i in near]
        hint = did_you_mean(match[0], choices or self.branches[:5000])
        there = f" (branches there: {', '.join(choices[:12])})" if choices else ""
        raise InputError(f"{self.grid.name} has no branch {name}{hint}{there}")

    def units(self, name: str) -> list[int]:
        """The generators that `gen:30`, `gen:30#2` or a bare bus number covers."""
        text = _tidy(name)
        match = _GENERATOR.fullmatch(text if ":" in text else f"gen:{text}")
        if not match:
            raise _not_a_name(name)
        plant = self._plants.get(int(match[1]), [])
        found = [i for i in plant if _same_id(self.grid.generators.unit[i], match[2])]
        if not found:
            choices = [self.generators[i] for i in plant] or self.generators[:5000]
            hint = did_you_mean(match[0], choices)
            raise InputError(f"{self.grid.name} has no generator {match[0]}{hint}")
        return found

    def unit_at(self, number: int, unit: str) -> int | None:
        """The generator with this id at this bus, if there is one."""
        ids = self.grid.generators.unit
        return next((i for i in self._plants.get(number, []) if _same_id(ids[i], unit)), None)

    def outage(self, *texts: str) -> Outage:
        """The outage of all the elements that the texts name."""
        branches, generators = set(), set()
        for name in split_names(" ".join(texts)):
            if name.lower() in (INTACT, "none"):
                continue
            if name.lower().startswith("gen"):
                generators.add(_only(name, self.units(name), self.generators))
            else:
                branches.add(_only(name, self.circuits(name), self.branches))
        return Outage(tuple(sorted(branches)), tuple(sorted(generators)))

    def already_out(self, outage: Outage) -> list[str]:
        """The elements of an outage that the case has out of service."""
        grid = self.grid
        idle = [self.branches[i] for i in outage.branches if not grid.branches.in_service[i]]
        units = [i for i in outage.generators if not grid.generators.in_service[i]]
        return idle + [self.generators[i] for i in units]


def buses_in(mentioned: Iterable[str | int]) -> list[int]:
    """The numbers of some buses, and of the buses of some elements."""
    texts = (str(each).partition("#")[0] for each in set(mentioned))
    return sorted({int(number) for text in texts for number in re.findall(r"\d+", text)})


def as_names(elements: Elements) -> list[str]:
    if elements is None or isinstance(elements, str):
        return [] if elements is None else [elements]
    parts = list(elements) if isinstance(elements, Iterable) else [elements]
    if not any(isinstance(part, Integral) for part in parts):
        if all(isinstance(part, Iterable) for part in parts):
            return [name for part in parts for name in as_names(part)]
    elif len(parts) in (2, 3) and all(isinstance(bus, Integral) for bus in parts[:2]):
        return ["#".join([f"{parts[0]}-{parts[1]}", *map(str, parts[2:])])]
    raise InputError(
        f"{str(elements)[:60]} is not a name such as '16-17', or two buses such as (16, 17)"
    )


def split_names(text: str) -> list[str]:
    return [name for name in re.split(r"[\s+,;]+", _tidy(text)) if name]


def _tidy(text: str) -> str:
    """Undo what editors do to a name: typographic dashes, quotes, and spaces round the signs."""
    text = re.sub("[\u2010-\u2015\u2212]", "-", " ".join(re.sub("[\"']", " ", text).split()))
    return re.sub(r" ?([-#:]) ?", r"\1", text)


def _same_id(own: str, wanted: str | None) -> bool:
    return wanted is None or own.upper().lstrip("0") == wanted.upper().lstrip("0")


def _only(name: str, found: list[int], names: list[str]) -> int:
    if len(found) > 1:
        raise InputError(f"{name} is ambiguous; name one of {', '.join(names[i] for i in found)}")
    return found[0]


def _not_a_name(name: str) -> InputError:
    if _DATE.fullmatch(name):
        return InputError(
            f"{name!r} looks like a branch name that a spreadsheet turned into a date; "
            "format the column as text, or use from_bus and to_bus columns"
        )
    return InputError(f"{name[:60]!r} is not a name such as 16-17, 42-49#2 or gen:30")
