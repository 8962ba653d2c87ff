"""One plan from each scenario of a table: the recommended, or that of one method and ξ."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from screening.analysis.cascade_statistics import (
    TO_RANK_CASCADES,
    cascades_as_ordered,
    has_cascades,
    spreads,
)
from screening.analysis.event_statistics import (
    BY_URGENCY,
    TO_RANK,
    events_as_ordered,
    has_events,
    worst_events,
)
from screening.analysis.scan import Part, present_in, scan
from screening.lookup.lookup import Lookup
from screening.results.data import AnswerData, Plan
from screening.results.interpret import Interpreter
from screening.results.order import schemes_that_lead
from screening.results.schemes import SchemeOrders
from screening.table.format.cuts import closed_after, is_opened
from screening.table.format.schema import RECOMMENDED
from screening.table.storage.armed import Armed, find_armed
from screening.table.storage.store import BlockIndex, Store
from solver.errors import InputError, log
from solver.security.results import NOT_CHECKED

Blocks = Iterable[BlockIndex] | None
"""The blocks to read; None for all."""
LOST_BEFORE = ("prior_shed_mw", "detached_load_mw")
_OWN_CUTS = ("remedy_cut", "cascade_remedy_cut")
_OF_CHECKS = ("load_shed_mw", "island_rocof_hz_s", "island_violations")


def lost_before_mw(part: Part) -> np.ndarray:
    """The load that is shed or cut off before any split."""
    return part["prior_shed_mw"] + part["detached_load_mw"]


@dataclass(frozen=True)
class Survey:
    """A table, and which of its plans a statistic is about."""

    store: Store
    interpreter: Interpreter
    at: tuple[int, int] | None
    """The method and ξ of the plans in question, by position; None for the recommended."""

    @property
    def subject(self) -> str:
        """The plans in question, in words."""
        if self.at is None:
            return "recommended plans"
        method, weight = self.at
        options = self.interpreter.options
        return f"{options.method[method]} plans at ξ = {options.xi[weight]:g}"

    @property
    def checked(self) -> bool:
        """Whether the table's plans were checked."""
        return self.interpreter.options.verify != "none"

    @cached_property
    def armed(self) -> Armed | None:
        """The table's schemes, if it is armed and has not grown since."""
        armed = find_armed(self.store)
        return armed if armed and armed.is_current else None

    def ranks_schemes(self, by: str) -> bool:
        """Whether a steady-state ranking is of the order that a query gives, where that is armed.

        The other measures are statistics of the plans in question.
        """
        return self._ranks_orders(by) and self.armed is not None

    def ranks_events(self, by: str) -> bool:
        """Whether scenarios are ranked by their worst event."""
        return has_events(self.store) and by in ("verdict", *BY_URGENCY)

    def ranks_cascades(self, by: str) -> bool:
        """Whether the outages that spread are ranked by their cascade, and not by their plan."""
        return has_cascades(self.store) and (by == "cascade" or self._ranks_orders(by))

    def _ranks_orders(self, by: str) -> bool:
        """Whether a ranking is of what a query leads with, in a table with no events."""
        is_usual_plan = self.at is None or not self.checked
        return by == "verdict" and is_usual_plan and not self.interpreter.options.clearing

    def plan_in(self, answer: AnswerData) -> Plan | None:
        """The plan in question, of one scenario."""
        if self.at is None:
            return answer.recommended
        options = self.interpreter.options
        wanted = options.method[self.at[0]], options.xi[self.at[1]]
        return next((plan for plan in answer.plans if (plan.method, plan.xi) == wanted), None)

    def plans(
        self, *names: str, beside: tuple[str, ...] = (), blocks: Blocks = None
    ) -> Iterator[Part]:
        """As `scan`, with the variables of the plans in question under their plain names."""
        prefix = RECOMMENDED if self.at is None else ""
        for part in scan(self.store, [*(prefix + name for name in names), *beside], blocks=blocks):
            yield part | {name: part[prefix + name][:, *(self.at or ())] for name in names}

    def summaries(self, by: str = "verdict", blocks: Blocks = None) -> Iterator[Part]:
        """The few numbers by which scenarios are compared, with the event that is worst `by`."""
        clearing_s = self.interpreter.options.clearing
        checks = _OF_CHECKS if self.checked else ()
        beside: tuple[str, ...] = LOST_BEFORE
        if clearing_s:
            beside += tuple(name for name in TO_RANK if name in self.store.arrays)
        if has_cascades(self.store):
            beside += TO_RANK_CASCADES
        if self.armed:
            beside += tuple(present_in(self.store, _OWN_CUTS))
        for part in self.plans(
            "imbalance_mw", "branches_opened", *checks, beside=beside, blocks=blocks
        ):
            part["lost_before_mw"] = lost_before_mw(part)
            part |= self._worst_island(part)
            if self.ranks_schemes(by):
                part |= self._with_schemes(part)
            stored = dict(part)
            if has_cascades(self.store):
                part |= cascades_as_ordered(part, self._schemes_in_use("cascade_use", stored))
            if self.ranks_cascades(by):
                part["spreads"] = spreads(part)
            if clearing_s:
                schemes = self._schemes_in_use("event_use", stored)
                events = events_as_ordered(part, clearing_s, schemes)
                part |= worst_events(events, by)
            yield part

    def _worst_island(self, part: Part) -> Part:
        """By scenario, the fastest RoCoF and all the violations of its plan's islands."""
        if not self.checked:
            unknown = np.full(len(part["status"]), np.nan)
            violations = np.full(len(unknown), NOT_CHECKED)
            return {"load_shed_mw": unknown, "rocof_hz_s": unknown, "violations": violations}
        return {
            "rocof_hz_s": np.abs(part["island_rocof_hz_s"]).max(axis=1),
            "violations": np.bitwise_or.reduce(part["island_violations"], axis=1),
        }

    def _with_schemes(self, part: Part) -> Part:
        """The figures of the armed scheme, in place of the plan's, wherever one covers."""
        use = self.read_armed("use", part)
        is_covered = use >= 0
        in_use = np.arange(len(use)), use
        of_scheme = {
            "load_shed_mw": self.read_armed("load_lost_mw", part)[in_use],
            "rocof_hz_s": self.read_armed("rocof_hz_s", part)[in_use],
            "violations": np.zeros_like(part["violations"]),
            "branches_opened": np.maximum(part["branches_opened"], 0),
        }
        figures = {name: np.where(is_covered, each, part[name]) for name, each in of_scheme.items()}
        return figures | {"is_covered": is_covered}

    def _schemes_in_use(self, use: str, part: Part) -> dict[int, SchemeOrders]:
        """The armed orders of the scenarios in which the variable `use` names one, by position."""
        if self.armed is None:
            return {}
        saves = (self.read_armed(use, part) >= 0).reshape(len(part["status"]), -1).any(axis=1)
        if not saves.any():
            return {}
        texts = self.read_armed("orders_json", part)
        stored = present_in(self.store, (*_OWN_CUTS, "event_verdict", "cascade_verdict"))
        return {
            at: schemes_that_lead(
                SchemeOrders.from_json(texts[at]), {name: part[name][at] for name in stored}
            )
            for at in np.flatnonzero(saves).tolist()
        }

    def read_armed(self, name: str, part: Part) -> np.ndarray:
        """A variable that `arm` stored, for the scenarios of a part."""
        assert self.armed
        load = part["load"]
        outage = part["outage"]
        region = slice(load.min(), load.max() + 1), slice(outage.min(), outage.max() + 1)
        return self.armed.read(name, *region)[load - load.min(), outage - outage.min()]

    def cuts(self) -> Iterator[Part]:
        """The scenarios that have a plan, with `opened` and `closed` as `cut_masks` gives them."""
        checks = ["secure"] if self.checked else []
        for part in self.plans("bus_island", *checks):
            has_plan = part["bus_island"].max(axis=1) >= 0
            part = {name: values[has_plan] for name, values in part.items()}
            part["opened"], part["closed"] = self.cut_masks(part["bus_island"], part["outage"])
            yield part

    def cut_masks(
        self, bus_island: np.ndarray, outage: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By plan and branch: whether the plan opens it, and whether it was closed until then."""
        grid = self.interpreter.names.grid
        is_supplied = bus_island[:, grid.branches.from_bus] >= 0
        closed = closed_after(self._elements[outage], grid) & is_supplied
        return is_opened(bus_island, closed, grid), closed

    @cached_property
    def _elements(self) -> np.ndarray:
        """By outage, what it trips."""
        return self.store.read("outage_element")


def survey_of(
    lookup: Lookup, method: str | Iterable[str] | None = None, xi: float | None = None
) -> Survey:
    """A survey of the recommended plans, unless a method or ξ is given or there are none."""
    options = lookup.interpreter.options
    if method is None and xi is None and options.verify != "none":
        return Survey(lookup.store, lookup.interpreter, None)
    default = "best" if "best" in options.method else options.method[0]
    warnings: list[str] = []
    methods, weights = lookup.select(method or default, xi, warnings)
    if len(methods) > 1:
        raise InputError("a question across the table is about one method")
    for warning in warnings:
        log.warning(warning)
    middle = weights[(len(weights) - 1) // 2]
    return Survey(lookup.store, lookup.interpreter, (methods[0], middle))
