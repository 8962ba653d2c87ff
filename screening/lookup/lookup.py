"""Find one scenario in a stored table, and read its answer."""

import json
import os
import pickle
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from scenarios.loads import Load
from scenarios.names import Elements, Names, as_names
from scenarios.serial import grid_from_json
from screening.lookup.nearest import LoadIndex, nearest_xi
from screening.lookup.neighbours import NEEDS_VARIABLES, Needs, OtherState, needs_of, with_neighbour
from screening.results.data import AnswerData, Match
from screening.results.interpret import Interpreter
from screening.results.plain import some
from screening.results.schemes import SchemeOrders, with_schemes
from screening.results.stored_events import match_clearing
from screening.study.options import WHERE_NOT_STORED, EventOptions, StoredOptions, validate
from screening.table.format.cuts import CUTS
from screening.table.format.schema import SIMULATOR_VERSION, elements_of, outage_of
from screening.table.storage.armed import Armed, armed_of, read_root
from screening.table.storage.location import locate
from screening.table.storage.store import Store, open_store
from solver.arrays import Complexes
from solver.errors import InputError, did_you_mean
from solver.grid.equipment import Outage
from solver.results import Status

PathLike = str | os.PathLike[str]
_CACHED_ANSWERS = 256
_MOST_LABELS_FOR_HINT = 5000
"""A misspelt outage is compared with only this many labels, so that it is refused quickly."""
_SUGGESTED_CLEARING_S = 0.1
"""For the command that an error suggests, if neither the query nor the table has a time."""
_NOT_READ = {
    *CUTS,
    "status",
    "net_load_mvar",
    "cascade_trip_s",
    "cascade_remedy_cut",
    "cascade_remedy_load_lost_mw",
    "cascade_remedy_latest_s",
}
_GROWN = "the table has grown since it was armed, so no scheme is named; run arm again"
_OLDER_SIMULATIONS = (
    "the table was begun under an older rule of simulation, in which loads fell away sooner in a "
    "fault and inverters were negative loads; what is simulated now may differ from what it "
    "holds, and `screen --overwrite` solves all alike"
)


def open_lookup(table: PathLike) -> "Lookup":
    """A `Lookup` on the table in a folder, a zip file or an object store."""
    return Lookup(open_store(locate(table)))


class Lookup:
    """Reads answers from a table, whose rows are load states and whose columns are outages."""

    def __init__(self, store: Store) -> None:
        self.store = store
        # Gives one object for equal bytes, so that the cached answers' keys share one copy.
        self._interned = lru_cache(1)(lambda root: root)
        self._armed_of = lru_cache(1)(self._open_armed)
        self._column_named = lru_cache(_CACHED_ANSWERS)(self._find_column)
        self._cached_needs = lru_cache(_CACHED_ANSWERS)(self._read_needs)
        self._pickled_answer = lru_cache(_CACHED_ANSWERS)(self._read_answer)

    @property
    def options(self) -> dict[str, Any]:
        """The study's stored options, as a new dict each time."""
        return WHERE_NOT_STORED | json.loads(self.store.attributes["study"])["options"]

    @property
    def older_simulations(self) -> str | None:
        """A warning, if the table's events would be simulated otherwise today."""
        has_simulations = self.options.get("clearing") or self.options["cascade"] != "none"
        if has_simulations and self.store.simulator_version < SIMULATOR_VERSION:
            return _OLDER_SIMULATIONS
        return None

    def query(
        self,
        outage: Elements,
        load: Load | None,
        load_mw: float | None,
        xi: float | None,
        method: str | Iterable[str] | None,
        clearing: float | str | Iterable[float | str] | None = None,
        fault: int | None = None,
    ) -> tuple[AnswerData, Outage]:
        """The answer to `Table.query`, and the outage that it is for."""
        row, match, warnings, neighbour = self.load_index.nearest(load, load_mw)
        asked = events_asked(clearing, fault)
        asked_load = self.load_index.for_plan(load, match)
        column = self.column_named(outage, asked_load)
        method_indices, xi_indices = self.select(method, xi, warnings)
        if xi is not None:
            match = replace(match, xi=self.interpreter.options.xi[xi_indices[0]], asked_xi=xi)
        answer = self.answer_at(row, column, method_indices, xi_indices)
        answer = self.with_asked_events(answer, asked, asked_load, warnings)
        answer = replace(answer, match=match, warnings=warnings + answer.warnings)
        if neighbour is not None:
            answer = replace(answer, _plans_are_picked=method is not None or xi is not None)
            answer = with_neighbour(answer, self._other_state(neighbour, column, match))
        return answer, self.tripped(column)

    def column_named(self, outage: Elements, load: str) -> int:
        """The column of an outage. `load` only goes into the command that an error suggests."""
        return self._column_named(tuple(as_names(outage)), load)

    def _other_state(self, row: int, column: int, match: Match) -> OtherState:
        """An outage at the neighbour of a matched load state."""
        load_mw = float(self.load_index.totals_mw[row])
        return OtherState(
            load=self.load_index.labels[row],
            load_mw=load_mw,
            is_higher=load_mw > match.load_mw,
            needs=self.needs_at(row, column),
            answer=cache(partial(self.answer_at, row, column, (), ())),
        )

    def needs_at(self, row: int, column: int) -> Needs:
        """What one scenario needs, without the cost of its answer."""
        try:
            return self._cached_needs(row, column, self._interned(read_root(self.store)))
        except _Unfinished as unfinished:
            return unfinished.result

    def _read_needs(self, row: int, column: int, armed_root: bytes | None) -> Needs:
        """One scenario's needs, from the table."""
        region = slice(row, row + 1), slice(column, column + 1)
        names = [name for name in NEEDS_VARIABLES if name in self.store.arrays]
        values = self.store.read_results(names, *region)
        if armed_root is not None:
            armed, summary = self._armed_of(armed_root)
            values |= {"use": armed.read("use", *region)} if summary else {}
        needs = needs_of({name: array[0] for name, array in values.items()})
        if not needs.is_solved.all():
            raise _Unfinished(needs)
        return needs

    @cached_property
    def names(self) -> Names:
        """The table's own case, with the names of its elements."""
        return Names(grid_from_json(self.store.read("case_json")[0]))

    @cached_property
    def interpreter(self) -> Interpreter:
        """What turns this table's rows into answers."""
        return Interpreter(self.names, StoredOptions.model_construct(**self.options))

    @cached_property
    def load_index(self) -> LoadIndex:
        """The table's load states, and the search for the nearest."""
        return LoadIndex(self.store, self.names)

    @cached_property
    def answer_variables(self) -> list[str]:
        """The results that an answer is made from. `read_results` adds the status itself."""
        return [name for name in self.store.results if name not in _NOT_READ]

    @cached_property
    def outage_labels(self) -> np.ndarray:
        """The name of each column's outage."""
        return self.store.read("outage")

    @cached_property
    def _outage_elements(self) -> np.ndarray:
        """The variable `outage_element`, laid out so that the first elements are contiguous."""
        return np.asfortranarray(self.store.read("outage_element"))

    def outage(self, column: int) -> Outage:
        """The outage of one column, with any fault of its own."""
        fault_json = ""
        if "outage_fault" in self.store.arrays:
            fault_json = self.store.read("outage_fault", slice(column, column + 1))[0]
        return outage_of(self._outage_elements[column].tolist(), self.names.grid, fault_json)

    def tripped(self, column: int) -> Outage:
        """Only what trips in one column, which saves a query a read."""
        return outage_of(self._outage_elements[column].tolist(), self.names.grid)

    def demand_mva(self, load: int) -> Complexes:
        """The demand P + jQ at each bus, in the load state with this index."""
        row = slice(load, load + 1)
        return self.store.read("demand_mw", row)[0] + 1j * self.store.read("demand_mvar", row)[0]

    def column_of(self, outage: Outage) -> int | None:
        """The column of exactly these elements; None if they were not screened.

        If several have them, it is the one with the outage's own fault.
        """
        elements = self._outage_elements
        wanted = elements_of(outage, self.names.grid)
        padding = elements.shape[1] - len(wanted)
        if padding < 0:
            return None
        wanted += [-1] * padding
        # The first element alone rules out nearly every column, and is quick to compare.
        candidates = np.flatnonzero(elements[:, 0] == wanted[0])
        columns = candidates[(elements[candidates] == wanted).all(axis=1)]
        if len(columns) <= 1:
            return int(columns[0]) if len(columns) else None
        faults = {self.outage(column).fault: column for column in columns.tolist()[::-1]}
        if outage.fault not in faults and len(faults) > 1:
            labels = some(self.outage_labels[columns].tolist())
            raise InputError(f"{self.names.of(outage)} has several faults; name one of {labels}")
        return faults.get(outage.fault, int(columns[0]))

    def column_labelled(self, texts: Sequence[str]) -> int | None:
        """The column whose own label this is, if there is one."""
        if len(texts) != 1:
            return None
        return next(iter(np.flatnonzero(self.outage_labels == texts[0]).tolist()), None)

    def _find_column(self, texts: tuple[str, ...], load: str) -> int:
        """The column of an outage that is given by its elements' names, or by its own label.

        `load` only goes into the command that an error suggests.
        """
        try:
            outage = self.names.outage(*texts)
        except InputError as error:
            if (column := self.column_labelled(texts)) is not None:
                return column
            hint = ""
            if "is not a name" in str(error):
                hint = did_you_mean(texts[0], self.outage_labels[:_MOST_LABELS_FOR_HINT])
            raise InputError(f"{error}{hint}") from None
        column = self.column_of(outage)
        if column is None:
            raise InputError(
                f"the outage {self.names.of(outage)} was not screened; "
                f"compute it with: {self._plan_command(self.names.of(outage), load)}"
            )
        return column

    def _plan_command(self, outage: str, load: str) -> str:
        """The shell command that solves one scenario with this table's case and options."""
        flags = ["--outage", outage, "--load", load]
        return shlex.join(["islanding", "plan", self.store.location.given, *flags])

    def with_asked_events(
        self, answer: AnswerData, asked: EventOptions, load: str, warnings: list[str]
    ) -> AnswerData:
        """The answer with only the events that are asked for.

        A fault, like an outage, matches only itself. A clearing time may be matched to another,
        which adds to `warnings`.
        """
        if not asked.clearing and asked.fault is None:
            return answer
        stored_s = self.interpreter.options.clearing
        command = self._plan_command(answer.outage, load)
        command += _event_flags(asked, answer.clearing_s or stored_s)
        if not stored_s:
            raise InputError(f"this table has no events; compute them with: {command}")
        clearing_s = answer.clearing_s
        if asked.clearing:
            matched_s = set()
            for asked_s in asked.clearing:
                found_s, mismatch = match_clearing(clearing_s or stored_s, asked_s)
                matched_s.add(found_s)
                warnings += mismatch
            clearing_s = [seconds for seconds in clearing_s if seconds in matched_s]
        events = [event for event in answer.events if event.clearing_s in clearing_s]
        if asked.fault is not None:
            self.names.bus(asked.fault)  # Refuses a bus that the case does not have.
            events = [event for event in events if event.fault_bus == asked.fault]
            if clearing_s and not events:
                raise InputError(
                    f"a fault at bus {asked.fault} was not screened with this outage; "
                    f"compute it with: {command}"
                )
        return replace(answer, events=events, clearing_s=clearing_s)

    def select(
        self, method: str | Iterable[str] | None, xi: float | None, warnings: list[str]
    ) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The indices of the methods and of the values of ξ that are asked for. None asks for all.

        A ξ outside the stored range adds to `warnings`.
        """
        method_indices = self._method_indices(method)
        stored_xi = self.interpreter.options.xi
        if xi is None:
            return method_indices, tuple(range(len(stored_xi)))
        xi_index, out_of_range = nearest_xi(stored_xi, xi)
        warnings += out_of_range
        return method_indices, (xi_index,)

    def _method_indices(self, method: str | Iterable[str] | None) -> tuple[int, ...]:
        """The indices of the named methods, or of all. One text may list several, with commas."""
        stored: list[str] = list(self.interpreter.options.method)
        if isinstance(method, str):
            method = [method]
        asked = [name for text in method or stored for name in text.split(",")]
        for name in asked:
            if name not in stored:
                hint = did_you_mean(name, stored) or f"; it has {', '.join(stored)}"
                raise InputError(f"the table has no method {name}{hint}")
        return tuple(map(stored.index, asked))

    def answer_at(self, row: int, column: int, *selection: tuple[int, ...]) -> AnswerData:
        """One scenario's answer, with the plans of a `selection` from `select`, or else all."""
        if not selection:
            selection = self.select(None, None, [])
        # The armed group's root is part of the cache's key, so arming again gives new answers.
        armed_root = self._interned(read_root(self.store))
        try:
            return pickle.loads(self._pickled_answer(row, column, armed_root, *selection))
        except _Unfinished as unfinished:
            return unfinished.result

    def answer_named(self, outage: str, load: str) -> AnswerData:
        """The answer of the scenario that has exactly these labels."""
        column = self.column_labelled([outage])
        assert column is not None
        return self.answer_at(self.load_index.labels.index(load), column)

    @property
    def arming(self) -> dict[str, Any] | None:
        """What `arm` found, if the table is armed and has not grown since."""
        armed_root = read_root(self.store)
        if armed_root is None:
            return None
        _, summary = self._armed_of(armed_root)
        return summary

    def _open_armed(self, armed_root: bytes) -> tuple[Armed, dict[str, Any] | None]:
        """The group that `arm` stored, and its summary, which is None if the table has grown."""
        armed = armed_of(self.store, armed_root)
        summary = json.loads(armed.attributes["summary"]) if armed.is_current else None
        return armed, summary

    def _with_schemes(self, answer: AnswerData, armed_root: bytes, *region: slice) -> AnswerData:
        """The answer with the armed schemes' orders, or with a warning if they are not known."""
        armed, summary = self._armed_of(armed_root)
        if summary is None:
            return replace(answer, warnings=[*answer.warnings, _GROWN])
        answer = replace(answer, armed=[each["name"] for each in summary["schemes"]])
        orders_json = armed.read("orders_json", *region)[0, 0]
        if orders_json:
            return with_schemes(answer, SchemeOrders.from_json(orders_json), self.interpreter)
        error = armed.read("error", *region)[0, 0]
        if error:
            warning = f"the schemes could not be tried here: {error}"
            return replace(answer, warnings=[*answer.warnings, warning])
        return answer

    def _read_answer(
        self,
        row: int,
        column: int,
        armed_root: bytes | None,
        method_indices: tuple[int, ...],
        xi_indices: tuple[int, ...],
    ) -> bytes:
        """One scenario's answer, pickled, so that no caller can change the cached one."""
        store = self.store
        rows = slice(row, row + 1)
        columns = slice(column, column + 1)
        results = store.read_results(self.answer_variables, rows, columns)
        values = {name: array[0, 0] for name, array in results.items()}
        answer = self.interpreter.answer(
            values,
            self.tripped(column),
            outage_name=store.read("outage", columns)[0],
            load_name=self.load_index.labels[row],
            wanted=list(product(method_indices, xi_indices)),
        )
        if values["status"] in (Status.PENDING, Status.ERROR):
            raise _Unfinished(answer)
        if armed_root is not None:
            answer = self._with_schemes(answer, armed_root, rows, columns)
        return pickle.dumps(answer)


def events_asked(
    clearing: float | str | Iterable[float | str] | None, fault: int | None
) -> EventOptions:
    """The clearing times and the fault that a query picks."""
    return validate(
        EventOptions, {"clearing": [] if clearing is None else clearing, "fault": fault}
    )


def _event_flags(asked: EventOptions, stored_s: list[float]) -> str:
    """The flags that make `islanding plan` simulate the events asked for, each after a space."""
    clearing_s = asked.clearing or stored_s or [_SUGGESTED_CLEARING_S]
    flags = " --clearing " + ",".join(f"{seconds:g}" for seconds in clearing_s)
    if asked.fault is not None:
        flags += f" --fault {asked.fault}"
    return flags


class _Unfinished(Exception):
    """Carries a result that a run may yet change. `lru_cache` does not keep what is raised."""

    def __init__(self, result: Any) -> None:
        self.result = result
