"""Turn one scenario's stored values into an answer, in names and words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.names import Names
from screening.results.advice import would_help
from screening.results.cascades import with_cascade
from screening.results.data import AnswerData, Plan, Remedy
from screening.results.plain import PERCENT_DECIMALS, PU_DECIMALS, apart_from, plain, words
from screening.results.plan_reader import PlanReader
from screening.results.stored_events import with_events
from screening.study.definition import ONLY_TWO_ISLANDS, ratings_warning
from screening.study.options import StoredOptions
from screening.table.format.schema import RECOMMENDED
from solver.flags import Flag
from solver.grid.equipment import Outage
from solver.results import Status
from solver.security.results import AlreadyBroken

WARNINGS = {
    Flag.DISPATCH_FALLBACK: "the dispatch asked for has no solution; the other kind was used",
    Flag.REDISPATCH_FAILED: "the OPF after the outage has no solution; governors responded instead",
    Flag.OPF_UNDECIDED: "an OPF was not decided: IPOPT stopped, and there may be a solution",
    Flag.LOAD_SHED: "{prior_shed_mw:,.1f} MW of load is shed before any split",
    Flag.GRID_SPLIT: (
        "the plan is for the main part: {detached_load_mw:,.1f} MW of load and "
        "{detached_generation_mw:,.1f} MW of generation are cut off from it"
    ),
    Flag.COLLAPSED: "the grid collapses after this outage; plans start from the state before it",
    Flag.UNITS_TRIPPED: "generators trip before any split, because they cannot back down enough",
    Flag.BELOW_MINIMUM: "generation is below its minimum before any split",
    Flag.UNSTABLE_MODE: "the swing model has an unstable mode; coherency is doubtful",
    Flag.COMPLEX_MODES: "the slow modes include a complex pair; its real basis was used",
    Flag.MODE_TIE: "the last slow mode ties with the next; the coherent groups are ambiguous",
    Flag.REMOTE_VOLTAGE_UNMET: "a bus that is regulated from afar is not quite at its set point",
    Flag.REFERENCE_REPLACED: "a given reference machine is lost; another was chosen",
}
_IF_UNDECIDED = {
    Flag.DISPATCH_FALLBACK: "the dispatch asked for was not decided; the other kind was used",
    Flag.REDISPATCH_FAILED: "the OPF after the outage was not decided; governors responded instead",
}
_NO_SPLIT = "it does not split the grid"
_PENDING = "this scenario is not solved yet; run the screen again to finish the table"


@dataclass(frozen=True)
class Interpreter:
    """Makes answers from the rows of one study. A row is one scenario's values, by variable."""

    names: Names
    options: StoredOptions

    def answer(
        self,
        row: dict[str, np.ndarray],
        outage: Outage,
        outage_name: str,
        load_name: str,
        wanted: Sequence[tuple[int, int]] | None = None,
    ) -> AnswerData:
        """One scenario's answer, with its plans, warnings, advice and events.

        `wanted` lists the plans to include, by index of method and ξ. The default is all.
        """
        grid = self.names.grid
        status = Status(int(row["status"]))
        flags = self._flags(row)
        reader = PlanReader(row, outage, self.names, self.options)
        if wanted is None:
            wanted = list(np.ndindex(row["objective"].shape))
        plans = [reader.method_plan(*index) for index in wanted if row["marks"][index] >= 0]
        has_recommendation = row.get(RECOMMENDED + "marks", -1) >= 0
        is_solved = row["flags"] >= 0
        is_detached = grid.buses.in_service & np.isnan(row["vm_pu"]) & is_solved
        answer = AnswerData(
            case=grid.name,
            outage=outage_name,
            outage_elements=self.names.elements(outage),
            load=load_name,
            status=status.name.lower(),
            message=_PENDING if status == Status.PENDING else str(row["message"]),
            flags=words(flags),
            warnings=list(self.case_warnings),
            total_load_mw=plain(row["total_load_mw"]),
            prior_shed_mw=plain(row["prior_shed_mw"]),
            detached_buses=grid.buses.number[is_detached].tolist(),
            detached_load_mw=plain(row["detached_load_mw"]),
            detached_generation_mw=plain(row["detached_generation_mw"]),
            reference_buses=[bus for bus in row["reference_bus"].tolist() if bus >= 0],
            mode_hz=[hz for hz in row["mode_hz"].tolist() if not math.isnan(hz)],
            coherent_groups=self._coherent_groups(row["coherency"]),
            recommended=reader.recommended_plan() if has_recommendation else None,
            plans=plans,
            already_broken=self._already_broken(row),
        )
        flag_warnings = [flag_warning(flag, answer) for flag in flags if flag in WARNINGS]
        answer = replace(
            answer,
            warnings=answer.warnings + flag_warnings,
            would_help=would_help(answer, self.options),
        )
        answer = with_events(answer, row, self.names, self.options)
        answer = with_cascade(answer, row, self.names, self.options)
        return self.with_bus_names(answer)

    def scheme(self, row: dict[str, np.ndarray], opened: Sequence[int], name: str) -> Plan:
        """The plan of a given cut, from a row that has it in the place of the recommendation."""
        reader = PlanReader(row, Outage(), self.names, self.options)
        plan = reader.recommended_plan(cut=np.array(opened, int))
        is_dead = ~np.isnan(row["vm_pu"]) & (row[RECOMMENDED + "bus_island"] < 0)
        dead_buses = self.names.grid.buses.number[is_dead].tolist()
        if len(plan.islands) < 2:
            plan = replace(plan, secure=False, reasons=[_NO_SPLIT, *plan.reasons])
        return replace(plan, method="scheme", name=name, dead_buses=dead_buses)

    def with_bus_names(self, answer: AnswerData) -> AnswerData:
        """The answer with the case's names for the buses that it mentions."""
        return replace(answer, bus_names=self.names.labels(_mentioned(answer)))

    def _flags(self, row: dict[str, np.ndarray]) -> Flag:
        """The scenario's flags, of which an unsolved one has none, together with the case's."""
        flags = Flag(max(int(row["flags"]), 0))
        if self.names.grid.machines.assumed:
            flags |= Flag.MACHINES_ASSUMED
        return flags

    @cached_property
    def case_warnings(self) -> list[str]:
        """The warnings that hold for every scenario of the case."""
        grid = self.names.grid
        warnings = list(grid.notes)
        if len(grid.machine_sites) == 2:
            warnings.append(ONLY_TWO_ISLANDS)
        if warning := ratings_warning(grid, self.options):
            warnings.append(warning)
        return warnings

    def _already_broken(self, row: dict[str, np.ndarray]) -> list[str]:
        """A row's `broken_limits`; none if its plans are not checked."""
        if "already_broken_vm_pu" not in row:
            return []
        stored = {field: row[f"already_broken_{field}"] for field in AlreadyBroken._fields}
        return self.broken_limits(AlreadyBroken(**stored))

    def broken_limits(self, broken: AlreadyBroken) -> list[str]:
        """The limits that are broken with no outage, in words: overloads, and then voltages."""
        return self._overloads(broken.loading_pct) + self._voltage_violations(broken.vm_pu)

    def _overloads(self, loading_pct: np.ndarray) -> list[str]:
        """A phrase for each branch whose loading is not NaN, the worst first."""
        branches = np.flatnonzero(~np.isnan(loading_pct))
        phrases = []
        for branch in sorted(branches, key=lambda each: -loading_pct[each]):
            pct = apart_from(self.options.max_loading, plain(loading_pct[branch]), PERCENT_DECIMALS)
            phrases.append(f"{self.names.branches[branch]} at {pct}%")
        return phrases

    def _voltage_violations(self, vm_pu: np.ndarray) -> list[str]:
        """A phrase for each bus whose voltage is not NaN, the furthest from 1 pu first."""
        bus_number = self.names.grid.buses.number
        buses = np.flatnonzero(~np.isnan(vm_pu))
        phrases = []
        for bus in sorted(buses, key=lambda each: -abs(vm_pu[each] - 1)):
            pu = plain(vm_pu[bus])
            limit_pu = self.options.vmax if pu > self.options.vmin else self.options.vmin
            phrases.append(f"bus {bus_number[bus]} at {apart_from(limit_pu, pu, PU_DECIMALS)} pu")
        return phrases

    def _coherent_groups(self, coherency: np.ndarray) -> list[list[int]]:
        """For each reference, the bus numbers of the machines that follow it most."""
        is_running = ~np.isnan(coherency[:, 0])
        if not is_running.any():
            return []
        grid = self.names.grid
        buses = grid.buses.number[grid.machine_bus[is_running]]
        reference = coherency[is_running].argmax(axis=1)
        return [sorted(set(buses[reference == k].tolist())) for k in range(coherency.shape[1])]


def flag_warning(flag: Flag, answer: AnswerData) -> str:
    """The warning that a flag gives, with this answer's figures in it."""
    return flag_text(flag, "opf_undecided" in answer.flags).format_map(vars(answer))


def flag_text(flag: Flag, opf_is_undecided: bool) -> str:
    """A flag's warning, which does not say "no solution" of an OPF that may have one."""
    return (WARNINGS | _IF_UNDECIDED if opf_is_undecided else WARNINGS)[flag]


def _mentioned(answer: AnswerData) -> Iterator[str | int]:
    """The elements and bus numbers in an answer's outage, references, orders and faults."""
    yield from answer.outage_elements
    yield from answer.reference_buses
    orders: list[Plan | Remedy | None] = [answer.recommended, answer.scheme]
    for event in answer.events:
        orders += [event.remedy, event.scheme]
    if answer.cascade:
        orders += [answer.cascade.remedy, answer.cascade.scheme]
        yield from (trip.branch for trip in answer.cascade.trips)
    orders += answer.plans
    for order in filter(None, orders):
        yield from order.cut
        yield from order.tripped
        yield from order.shed_by_bus_mw
    yield from (event.fault_bus for event in answer.events if event.fault_bus is not None)
