"""Questions across a whole table, answered a block at a time."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from screening.interpret import Interpreter, plain, words
from screening.table.schema import RECOMMENDED
from screening.table.store import Store
from solver.errors import InputError, did_you_mean
from solver.results import Status, Violation

Records = list[dict[str, Any]]
_MOST_TRACKED = 100_000
"""The most distinct cuts or groupings to count. Past it, the rarest are forgotten."""
_EXAMPLES = 3


def count_statuses(store: Store) -> dict[Status, int]:
    counts = np.zeros(len(Status), int)
    for block in store.blocks():
        counts += np.bincount(
            store.read("status", *store.region(block)).ravel(), minlength=len(Status)
        )
    return dict(zip(Status, counts.tolist(), strict=True))


def status(store: Store) -> dict[str, Any]:
    from screening.table.claim import live_claim

    counts, total = count_statuses(store), store.shape[0] * store.shape[1]
    problems = []
    if counts[Status.ERROR] or counts[Status.NO_PLAN]:
        tally = _Tally()
        for part in scan(store, ["message"]):
            for at in np.flatnonzero(np.isin(part["status"], [Status.ERROR, Status.NO_PLAN])):
                tally.add((int(part["status"][at]), part["message"][at]), part, at)
        problems = [
            {"status": Status(code).name.lower(), "message": message, "scenarios": count}
            | {"examples": tally.examples((code, message), store)}
            for (code, message), count in sorted(
                tally.counts.most_common(), key=lambda e: -e[0][0]
            )[:10]
        ]
    run = live_claim(store.location)
    if run:
        rate, computed = run.get("rate"), run.get("computed", total - counts[Status.PENDING])
        run = {"host": run["host"], "pid": run["pid"], "workers": run.get("workers", 0)}
        run |= {"computed": computed, "rate_per_s": rate}
        run["seconds_left"] = (total - computed) / rate if rate else None
    return {
        "scenarios": total,
        "counts": {kind.name.lower(): count for kind, count in counts.items()},
        "complete": not counts[Status.PENDING] and not counts[Status.ERROR],
        "problems": problems,
        "run": run,
    }


def scan(store: Store, names: list[str], pending: bool = False) -> Iterator[dict[str, np.ndarray]]:
    """Each block's finished scenarios along one axis, with their `load` and `outage` indices."""
    for block in store.blocks():
        region = store.region(block)
        statuses = store.read("status", *region)
        rows, columns = np.nonzero((statuses != Status.PENDING) | pending)
        if len(rows):
            part = {
                name: each[rows, columns] for name, each in store.read_many(names, *region).items()
            }
            for name, values in part.items() if pending else ():  # Data may precede its status.
                values[statuses[rows, columns] == Status.PENDING] = store.arrays[name].fill
            indices = {"load": rows + region[0].start, "outage": columns + region[1].start}
            yield part | indices | {"status": statuses[rows, columns]}


def scenario_name(store: Store, load: int, outage: int) -> dict[str, str]:
    places = {"outage": outage, "load": load}
    return {axis: store.read(axis, slice(at, at + 1))[0] for axis, at in places.items()}


class _Tally:
    """Counts keys in bounded memory, and keeps the first scenarios of each."""

    def __init__(self) -> None:
        self.counts: Counter[Any] = Counter()
        self._first: defaultdict[Any, list[tuple[int, int]]] = defaultdict(list)
        self.total = 0

    def add(self, key: Any, part: dict[str, np.ndarray], at: int) -> None:
        self.counts[key] += 1
        self.total += 1
        if self.counts[key] <= _EXAMPLES:
            self._first[key].append((int(part["load"][at]), int(part["outage"][at])))
        if len(self.counts) > _MOST_TRACKED:
            self.counts = Counter(dict(self.counts.most_common(_MOST_TRACKED // 2)))
            self._first = defaultdict(list, {key: self._first[key] for key in self.counts})

    def examples(self, key: Any, store: Store) -> list[dict[str, str]]:
        return [scenario_name(store, *place) for place in self._first[key]]


@dataclass(frozen=True)
class Survey:
    store: Store
    interpreter: Interpreter
    at: tuple[int, int] | None
    """The method and ξ of the plans in question, by position; None for the recommended."""

    @property
    def subject(self) -> str:
        if self.at is None:
            return "recommended plans"
        options = self.interpreter.options
        return f"{options.method[self.at[0]]} plans at ξ = {options.xi[self.at[1]]:g}"

    @property
    def checked(self) -> bool:
        return self.interpreter.options.verify != "none"

    def plans(self, *names: str) -> Iterator[dict[str, np.ndarray]]:
        """As `scan`, with the variables of the plans in question under their plain names."""
        prefix = RECOMMENDED if self.at is None else ""
        for part in scan(self.store, [prefix + name for name in names]):
            yield part | {name: part[prefix + name][:, *(self.at or ())] for name in names}

    def summaries(self) -> Iterator[dict[str, np.ndarray]]:
        """For each scenario, the few numbers by which plans are compared."""
        checks = ["load_shed_mw", "island_rocof_hz_s", "island_violations"] * self.checked
        for part in self.plans("imbalance_mw", "branches_opened", *checks):
            if self.checked:
                part["rocof_hz_s"] = np.abs(part["island_rocof_hz_s"]).max(axis=1)
                part["violations"] = np.bitwise_or.reduce(part["island_violations"], axis=1)
            else:
                part["load_shed_mw"] = part["rocof_hz_s"] = np.full(len(part["status"]), np.nan)
                part["violations"] = np.full(len(part["status"]), -1)
            yield part

    def worst(self, by: str, top: int) -> Records:
        by = {"frequency": "rocof"}.get(by, by)
        if by not in _ORDERS:
            raise InputError(
                f"by cannot be {by}: it is one of {', '.join(_ORDERS)}{did_you_mean(by, _ORDERS)}"
            )
        if by in ("shed", "rocof") and not self.checked:
            raise InputError(
                f"this table's plans were not checked, so it has no {by}; use imbalance"
            )
        kept: list[tuple[tuple[float, ...], dict[str, Any]]] = []
        for part in self.summaries():
            keys = np.array(_ORDERS[by](part), dtype=float)
            for at in np.lexsort(-keys[::-1])[: _positive(top)]:
                values = {name: part[name][at] for name in _SUMMARY}
                kept.append((tuple(keys[:, at]), values))
            kept = heapq.nlargest(top, kept, key=lambda each: each[0])
        return [self._summary(values) for _, values in kept]

    def _summary(self, values: dict[str, Any]) -> dict[str, Any]:
        violations = plain(values["violations"])
        return {
            **scenario_name(self.store, values["load"], values["outage"]),
            "status": Status(values["status"]).name.lower(),
            "secure": None if violations is None else violations == 0,
            "violations": words(Violation(violations or 0)),
            **{name: plain(values[name]) for name in _SUMMARY[4:]},
        }

    def branches(self, top: int) -> Records:
        names = self.interpreter.names.branches
        counts, plans = np.zeros(len(names), int), 0
        for _, opened, _ in self._cuts():
            counts, plans = counts + opened.sum(axis=0), plans + len(opened)
        return [
            {"branch": names[at], "scenarios": int(counts[at]), "share": float(counts[at] / plans)}
            for at in np.argsort(-counts, kind="stable")[: _positive(top)]
            if counts[at]
        ]

    def schemes(self, top: int) -> Records:
        """Greedy cover. A scheme serves a scenario if it opens just that scenario's cut, leaving
        aside branches that the outage has opened already."""
        tally = _Tally()
        for part, opened, _ in self._cuts():
            for at, cut in enumerate(np.packbits(opened, axis=1)):
                tally.add(cut.tobytes(), part, at)
        candidates = [cut for cut, _ in tally.counts.most_common(max(20 * _positive(top), 100))]
        table = np.array([np.frombuffer(cut, np.uint8) for cut in candidates])
        # Scenarios that the same candidates serve are counted together.
        served: Counter[bytes] = Counter()
        secure: Counter[bytes] = Counter()
        for part, opened, closed in self._cuts() if candidates else ():
            cuts, live = np.packbits(opened, axis=1), np.packbits(closed, axis=1)
            serves = np.array([((scheme & live) == cuts).all(axis=1) for scheme in table]).T
            keys = [each.tobytes() for each in serves]
            served.update(keys)
            secure.update(k for k, ok in zip(keys, part.get("secure", ()), strict=False) if ok == 1)
        serves = np.array([np.frombuffer(key, bool) for key in served])
        left, safe = np.array([*served.values()]), np.array([secure[key] for key in served])
        names, chosen, covered = np.array(self.interpreter.names.branches), [], 0
        while candidates and len(chosen) < top and (gains := left @ serves).any():
            best = int(gains.argmax())
            covered += int(gains[best])
            chosen.append(
                {
                    "cut": names[np.unpackbits(table[best], count=len(names)) == 1].tolist(),
                    "scenarios": int(gains[best]),
                    "secure": int(safe @ serves[:, best]) if self.checked else None,
                    "share": float(gains[best] / tally.total),
                    "cumulative_share": covered / tally.total,
                }
            )
            left, safe = left * ~serves[:, best], safe * ~serves[:, best]
        return chosen

    def groups(self, top: int) -> Records:
        """A machine that is out does not by itself make a grouping differ from the usual one."""
        tally = _Tally()
        for part in scan(self.store, ["coherency"]):
            leaders = np.where(
                np.isnan(part["coherency"][..., 0]), -1, part["coherency"].argmax(axis=2)
            )
            for at in np.flatnonzero(leaders.max(axis=1) >= 0):
                tally.add(leaders[at].astype(np.int8).tobytes(), part, at)
        grid = self.interpreter.names.grid
        buses, found = grid.buses.number[grid.machine_bus], dict[frozenset[Any], dict[str, Any]]()
        usual: list[set[int]] = []
        for key, count in tally.counts.most_common():
            leaders = np.frombuffer(key, np.int8)
            groups = [set(buses[leaders == k].tolist()) for k in range(leaders.max() + 1)]
            usual, present = usual or groups, set.union(*groups)
            if _as_set(groups) == _as_set([group & present for group in usual]):
                groups = usual
            if _as_set(groups) not in found:
                stays = [max((group & old for old in usual), key=len) for group in groups]
                moved = sorted(set.union(*groups) - set.union(*stays))
                record = {"groups": sorted(map(sorted, groups)), "moved": moved, "scenarios": 0}
                found[_as_set(groups)] = record | {"examples": key}
            found[_as_set(groups)]["scenarios"] += count
        first, *rest = [*found.values()] or [None]
        ranked = [first, *sorted(rest, key=lambda each: -each["scenarios"])] if first else []
        return [
            each
            | {
                "share": each["scenarios"] / tally.total,
                "examples": tally.examples(each["examples"], self.store),
            }
            for each in ranked[: _positive(top)]
        ]

    def cut_masks(
        self, bus_island: np.ndarray, outage: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By plan and branch: whether the plan opens it, and whether it was carrying power."""
        branches = self.interpreter.names.grid.branches
        closed = np.tile(np.append(branches.in_service, False), (len(outage), 1))
        np.put_along_axis(closed, np.minimum(self._elements[outage], len(branches)), False, axis=1)
        near, far = bus_island[:, branches.from_bus], bus_island[:, branches.to_bus]
        closed = closed[:, :-1] & (near >= 0)
        return closed & (near != far), closed

    @cached_property
    def _elements(self) -> np.ndarray:
        return self.store.read("outage_element")

    def _cuts(self) -> Iterator[tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]]:
        for part in self.plans("bus_island", *["secure"] * self.checked):
            planned = part["bus_island"].max(axis=1) >= 0
            part = {name: values[planned] for name, values in part.items()}
            yield part, *self.cut_masks(part["bus_island"], part["outage"])


def _as_set(groups: list[set[int]]) -> frozenset[frozenset[int]]:
    return frozenset(frozenset(group) for group in groups if group)


def _positive(top: int) -> int:
    if top < 1:
        raise InputError(f"top cannot be {top}: it must be 1 or more")
    return top


def _high(values: np.ndarray) -> np.ndarray:
    """No value is worse than any value: there is no plan, or an island has no solution."""
    return np.nan_to_num(values, nan=np.inf)


def badness(part: dict[str, np.ndarray]) -> np.ndarray:
    """One number to rank by: no plan, then an island with no solution, then not secure, then
    secure. Within each, a collapse comes first, then load shed and RoCoF, or else imbalance."""
    violations = np.maximum(part["violations"], 0)
    level = (violations > 0).astype(int) + (violations & Violation.NO_SOLUTION.value > 0)
    level[part["branches_opened"] < 0] = 3
    harm = np.nan_to_num(part["load_shed_mw"]) + part["rocof_hz_s"].astype(float)
    harm = np.nan_to_num(np.where(part["violations"] < 0, part["imbalance_mw"], harm))
    return 2 * level + (part["status"] == Status.COLLAPSE) + harm / (harm + 100)


_SUMMARY = (
    *("load", "outage", "status", "violations"),
    *("load_shed_mw", "rocof_hz_s", "imbalance_mw", "branches_opened"),
)
_ORDERS = {
    "shed": lambda part: [_high(part["load_shed_mw"]), _high(part["rocof_hz_s"])],
    "rocof": lambda part: [_high(part["rocof_hz_s"])],
    "verdict": lambda part: [badness(part)],
    "imbalance": lambda part: [_high(part["imbalance_mw"])],
}
