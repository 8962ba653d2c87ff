"""`open_table` and `Table`: the questions that a stored table answers."""

import json
import logging
import os
import pickle
import shlex
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.names import Names
from scenarios.serial import grid_from_json
from screening.answer import Answer
from screening.interpret import Interpreter
from screening.nearest import LoadIndex, nearest_xi
from screening.options import SolverOptions
from screening.questions import cuts, groups, status, worst
from screening.questions.survey import Survey
from screening.table.location import locate
from screening.table.schema import is_always_known
from screening.table.store import Store, open_store
from solver.errors import InputError, did_you_mean
from solver.grid import Outage
from solver.results import Status

if TYPE_CHECKING:
    import xarray

PathLike = str | os.PathLike[str]
_REMEMBERED_ANSWERS = 256


def open_table(table: PathLike) -> "Table":
    """Open a table in a folder or at an object-store URL. It may still be being written."""
    return Table(open_store(locate(table)))


class Table:
    """A lookup table of islanding plans. Get one from `open_table` or `screen`.

    Where a question takes `method` and `xi`, it is about the recommended plans unless they are
    given. Questions across the table read it a block at a time.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._pickled_answer = lru_cache(_REMEMBERED_ANSWERS)(self._read_answer)

    def __repr__(self) -> str:
        loads, outages = self._store.shape
        return f"<Table {self._store.location.given}: {loads:,} load states, {outages:,} outages>"

    @property
    def path(self) -> str:
        return self._store.location.given

    @property
    def options(self) -> dict[str, Any]:
        """The solver options of the study."""
        return json.loads(self._store.attributes["study"])["options"]

    @property
    def loads(self) -> list[str]:
        return list(self._load_index.labels)

    @property
    def outages(self) -> list[str]:
        return self._outage_labels.tolist()

    def query(
        self,
        *,
        outage: str | Iterable[str] | None = None,
        load: float | PathLike | None = None,
        load_mw: float | None = None,
        xi: float | None = None,
        method: str | Iterable[str] | None = None,
    ) -> Answer:
        """The stored answer for exactly this outage, at the nearest load and ξ.

        `load` is a scale factor (default 1), a load state's name or a file of measured bus loads.
        """
        row, match, warnings = self._load_index.nearest(load, load_mw)
        texts = [outage] if isinstance(outage, str) else list(outage or ())
        column = self._find_outage(texts, self._load_index.for_plan(load, match))
        methods, weights = self._select(method, xi, warnings)
        if xi is not None:
            match = replace(match, xi=self._interpreter.options.xi[weights[0]], asked_xi=xi)
        answer = self._answer_at(row, column, methods, weights)
        return replace(answer, match=match, warnings=warnings + answer.warnings)

    def status(self) -> dict[str, Any]:
        """Counts by status, the commonest errors, and the progress of a run that is going on."""
        return status.status(self._store)

    def worst(
        self,
        by: str = "verdict",
        top: int = 10,
        *,
        method: str | None = None,
        xi: float | None = None,
    ) -> list[dict[str, Any]]:
        """The worst scenarios by `shed`, `lost`, `rocof`, `verdict` or `imbalance`."""
        return worst.worst(self._survey(method, xi), by, top)

    def branches(
        self, top: int = 10, *, method: str | None = None, xi: float | None = None
    ) -> list[dict[str, Any]]:
        """The branches that plans open most often."""
        return cuts.branches(self._survey(method, xi), top)

    def groups(self, top: int = 10) -> list[dict[str, Any]]:
        """The ways in which machines group: the commonest, then those that differ from it."""
        return groups.groups(self._survey(None, None), top)

    def schemes(
        self, top: int = 5, *, method: str | None = None, xi: float | None = None
    ) -> list[dict[str, Any]]:
        """A few cuts that between them give the plans of the most scenarios."""
        return cuts.schemes(self._survey(method, xi), top)

    def export(self, out: PathLike) -> int:
        """Write one row for each plan to a `.csv` or `.parquet` file. Returns the rows written."""
        from screening.views.export import export

        return export(self._survey(None, None), out)

    def report(self, out: PathLike) -> None:
        """Write one HTML file that works offline."""
        from screening.views.report import write_report

        write_report(self, out)

    def to_xarray(self) -> "xarray.Dataset":
        import xarray

        return xarray.open_zarr(self._store.location.address)

    @cached_property
    def _names(self) -> Names:
        return Names(grid_from_json(self._store.read("case_json")[0]))

    @cached_property
    def _interpreter(self) -> Interpreter:
        return Interpreter(self._names, SolverOptions.model_construct(**self.options))

    @cached_property
    def _load_index(self) -> LoadIndex:
        return LoadIndex(self._store, self._names)

    @cached_property
    def _outage_labels(self) -> np.ndarray:
        return self._store.read("outage")

    @cached_property
    def _elements(self) -> np.ndarray:
        return np.asfortranarray(self._store.read("outage_element"))

    def _outage(self, column: int) -> Outage:
        branches, elements = len(self._names.branches), self._elements[column].tolist()
        generators = tuple(e - branches for e in elements if e >= branches)
        return Outage(tuple(e for e in elements if 0 <= e < branches), generators)

    def _find_outage(self, texts: list[str], load: str) -> int:
        try:
            outage = self._names.outage(*texts)
        except InputError as error:
            labels = self._outage_labels
            if len(texts) == 1 and (labels == texts[0]).any():
                return int((labels == texts[0]).argmax())
            hint = did_you_mean(texts[0], labels[:5000]) if "is not a name" in str(error) else ""
            raise InputError(f"{error}{hint}") from None
        wanted = [*outage.branches, *(len(self._names.branches) + g for g in outage.generators)]
        width = self._elements.shape[1]
        if len(wanted) <= width:
            found = np.flatnonzero(self._elements[:, 0] == [*wanted, -1][0])
            found = found[
                (self._elements[found] == wanted + [-1] * (width - len(wanted))).all(axis=1)
            ]
            if len(found):
                return int(found[0])
        name = self._names.of(outage)
        command = [
            "islanding",
            "plan",
            self._store.location.given,
            "--outage",
            name,
            "--load",
            load,
        ]
        raise InputError(
            f"the outage {name} was not screened; compute it with: {shlex.join(command)}"
        )

    def _select(
        self, method: str | Iterable[str] | None, xi: float | None, warnings: list[str]
    ) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The positions of the methods and of the values of ξ that are asked for."""
        options = self._interpreter.options
        asked = method.split(",") if isinstance(method, str) else list(method or options.method)
        for name in asked:
            if name not in options.method:
                hint = did_you_mean(name, options.method) or f"; it has {', '.join(options.method)}"
                raise InputError(f"the table has no method {name}{hint}")
        methods = tuple(map(list[str](options.method).index, asked))
        if xi is None:
            return methods, tuple(range(len(options.xi)))
        weight, outside = nearest_xi(options.xi, xi)
        warnings += outside
        return methods, (weight,)

    def _answer_at(self, row: int, column: int, *selection: tuple[int, ...]) -> Answer:
        try:
            selection = selection or self._select(None, None, [])
            answer = pickle.loads(self._pickled_answer(row, column, *selection))
        except _Unfinished as unfinished:
            answer = unfinished.answer
        return replace(answer, _source=(self._names, self._outage(column)))

    def _read_answer(
        self, row: int, column: int, methods: tuple[int, ...], weights: tuple[int, ...]
    ) -> bytes:
        """Pickled, so that callers who change an answer do not change the remembered one."""
        store, region = self._store, (slice(row, row + 1), slice(column, column + 1))
        # The status is written last, so it is read first, and nothing is read beside `pending`.
        status = store.read("status", *region)
        nothing = slice(0, 0), slice(0, 0)
        names = [name for name in store.results if name not in ("status", "net_load_mvar")]
        read = store.read_many(names, *(region if status != Status.PENDING else nothing))
        values = {
            name: each[0, 0]
            if each.size
            else np.full(each.shape[2:], store.arrays[name].fill, each.dtype)
            for name, each in read.items()
        }
        if status[0, 0] in (Status.OK, Status.COLLAPSE):
            for name in filter(is_always_known, values):
                if store.arrays[name].is_fill(values[name]):
                    raise InputError(f"{self.path} is damaged: files of {name} are missing")
        answer = self._interpreter.answer(
            values | {"status": status[0, 0]},
            self._outage(column),
            store.read("outage", region[1])[0],
            self._load_index.labels[row],
            [(method, weight) for method in methods for weight in weights],
        )
        if status[0, 0] in (Status.PENDING, Status.ERROR):
            raise _Unfinished(answer)
        return pickle.dumps(replace(answer, _source=None))

    def _survey(self, method: str | None, xi: float | None) -> Survey:
        options, at = self._interpreter.options, None
        if method is not None or xi is not None or options.verify == "none":
            default = "best" if "best" in options.method else options.method[0]
            warnings: list[str] = []
            methods, weights = self._select(method or default, xi, warnings)
            if len(methods) > 1:
                raise InputError("a question across the table is about one method")
            for warning in warnings:
                logging.getLogger("islanding").warning(warning)
            at = methods[0], weights[(len(weights) - 1) // 2]
        return Survey(self._store, self._interpreter, at)


class _Unfinished(Exception):
    """Carries an answer past the cache: a run may yet change it."""

    def __init__(self, answer: Answer) -> None:
        self.answer = answer
