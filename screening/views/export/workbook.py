"""Excel workbooks, whose sheets have a frozen header, filters and widths."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, BinaryIO

import pyarrow as pa
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from screening.views.export.records import COLUMNS, Column, Record, cells
from solver.errors import InputError

_MOST_ROWS = 1_048_576
"""Excel's limit, which includes the header."""
_ROWS_FOR_WIDTHS = 200
"""Widths must be set before any row is written, so they are taken from the first rows."""
# Widths are in characters.
_FILTER_BUTTON_WIDTH = 4
_NUMBER_WIDTH = 9
_MOST_WIDTH = 60
_SUMMARY_WIDTHS = {"A": 24, "B": 110}
_NUMBER_FORMATS = {"MW": "#,##0.0", "s": "0.00#", "Hz": "0.00", "Hz/s": "0.00", "count": "0"}
_UNIT_BY_ENDING = {"_mw": "MW", "_hz_s": "Hz/s", "_hz": "Hz", "_s": "s"}
_BOLD = Font(bold=True)
_WRAPPED = Alignment(wrap_text=True, vertical="top")


class Book:
    """A workbook that is written a row at a time. Its sheets are in the order they are added."""

    def __init__(self) -> None:
        self._book = Workbook(write_only=True)

    def add_tables(self, title: str, tables: Iterator[pa.Table]) -> int:
        """Add a sheet whose header is the tables' own column names. Returns the rows written."""
        first = next(tables)
        sheet = _ListSheet(self._book, title, first.column_names, map(_unit_of, first.column_names))
        for table in chain([first], tables):
            for row in zip(*table.to_pydict().values(), strict=True):
                sheet.append(row)
        return sheet.close()

    def add_records(self, title: str, keys: tuple[str, ...]) -> "RecordSheet":
        """Add a sheet with these keys under their headings, to be filled and closed."""
        return RecordSheet(self._book, title, keys)

    def add_summary(self, title: str, sections: dict[str, list[str]]) -> None:
        """Add a sheet of sentences, with each section's name beside its first."""
        sheet = self._book.create_sheet(title)
        for letter, width in _SUMMARY_WIDTHS.items():
            sheet.column_dimensions[letter].width = width
        for name, sentences in sections.items():
            for position, sentence in enumerate(sentences):
                label = _styled(sheet, None if position else name, font=_BOLD, alignment=_WRAPPED)
                sheet.append([label, _styled(sheet, sentence, alignment=_WRAPPED)])
            sheet.append([])

    def save(self, file: BinaryIO) -> None:
        """Write the workbook."""
        self._book.save(file)


class _ListSheet:
    """A sheet of rows under one header."""

    def __init__(self, book: Workbook, title: str, header: list[str], units: Iterable[str]) -> None:
        self._sheet = book.create_sheet(title)
        self._header = header
        self._formats = [_NUMBER_FORMATS.get(unit) for unit in units]
        self._first_rows: list[Sequence[Any]] | None = []
        self._rows = 0

    def append(self, row: Sequence[Any]) -> None:
        """Add a row."""
        self._rows += 1
        if self._rows >= _MOST_ROWS:
            raise InputError(f"a sheet holds {_MOST_ROWS:,} rows; export to .parquet or .csv")
        if self._first_rows is None:
            self._write(row)
            return
        self._first_rows.append(row)
        if self._rows == _ROWS_FOR_WIDTHS:
            self._begin()

    def close(self) -> int:
        """Put a filter over all the rows, and return how many there are."""
        self._begin()
        self._sheet.auto_filter.ref = f"A1:{get_column_letter(len(self._header))}{self._rows + 1}"
        return self._rows

    def _begin(self) -> None:
        """Set the widths, and write the header and the rows so far, unless that is done."""
        if self._first_rows is None:
            return
        sheet = self._sheet
        sheet.freeze_panes = "A2"
        for position, (heading, *values) in enumerate(
            zip(self._header, *self._first_rows, strict=True), 1
        ):
            sheet.column_dimensions[get_column_letter(position)].width = _width(heading, values)
        sheet.append(
            [_styled(sheet, each, font=_BOLD, alignment=_WRAPPED) for each in self._header]
        )
        for row in self._first_rows:
            self._write(row)
        self._first_rows = None

    def _write(self, row: Sequence[Any]) -> None:
        """Write a row, with each number in the format of its unit."""
        self._sheet.append(list(map(self._cell, row, self._formats)))

    def _cell(self, value: Any, number_format: str | None) -> Any:
        """A value as Excel is to get it."""
        if isinstance(value, str):
            return _styled(self._sheet, value)
        if value is not None and number_format:
            return _styled(self._sheet, value, number_format=number_format)
        return value


class RecordSheet(_ListSheet):
    """A sheet of records, whose headings give their units."""

    def __init__(self, book: Workbook, title: str, keys: tuple[str, ...]) -> None:
        columns = [COLUMNS[key] for key in keys]
        super().__init__(book, title, [*map(_heading, columns)], (each.kind for each in columns))
        self._keys = keys

    def add(self, records: Iterable[Record]) -> None:
        """Add a row for each record."""
        for record in records:
            self.append(cells(record, self._keys))


def _heading(column: Column) -> str:
    """A column's heading, with its unit if it has one."""
    has_unit = column.is_number and column.kind != "count"
    return f"{column.heading} ({column.kind})" if has_unit else column.heading


def _unit_of(name: str) -> str:
    """The unit that a column's name ends with; empty if it has none."""
    return next((unit for ending, unit in _UNIT_BY_ENDING.items() if name.endswith(ending)), "")


def _width(heading: str, values: list[Any]) -> int:
    """A width for a column's longest text, and for the longest word of its heading."""
    longest_word = max(map(len, heading.split())) + _FILTER_BUTTON_WIDTH
    texts = [len(each) + 1 for each in values if isinstance(each, str)]
    return min(max(longest_word, _NUMBER_WIDTH, *texts), _MOST_WIDTH)


def _styled(sheet: Any, value: Any, **style: Any) -> WriteOnlyCell:
    """A cell with some style. A string stays text, whatever it looks like."""
    is_text = isinstance(value, str)
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value) if is_text else value)
    if is_text:
        cell.data_type = "s"  # Or a name that begins with = is a formula.
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell
