"""Write tables of rows to one CSV or Parquet file."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
from pyarrow import csv, parquet

from screening.views.common.output import writing

_SAFE_TEXT = re.compile(
    r"""
    (?! (true|false)$ )                                                 # Not a Boolean,
    (?! (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d )  # nor a date,
    [^\W\d_]                                                            # and starts with a letter;
    | $                                                                 # or else empty.
    """,
    re.IGNORECASE | re.VERBOSE,
)
"""Matches the text that a spreadsheet leaves as text."""


def write_sheet(tables: Iterator[pa.Table], path: Path) -> int:
    """Write the tables one after another, in the format of the suffix. Returns the rows written."""
    suffix = path.suffix.lower()
    with writing(path) as partial, partial.open("wb") as file:
        if suffix == ".csv":
            file.write(codecs.BOM_UTF8)  # Or Excel reads it in a legacy code page.
            return _write_with_arrow(tables, file, csv.CSVWriter)
        return _write_with_arrow(tables, file, parquet.ParquetWriter)


def _write_with_arrow(tables: Iterator[pa.Table], file: BinaryIO, writer_class: type) -> int:
    """Write one or more tables with one of Arrow's writers. Returns the rows written."""
    first = next(tables)
    rows = 0
    with writer_class(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
            rows += len(table)
    return rows


def as_spreadsheet_text(text: str) -> str:
    """Text with an apostrophe before it, if a spreadsheet would take it for something else.

    Without one, 3-4 is read as a date, and =A1 as a formula.
    """
    return text if _SAFE_TEXT.match(text) else f"'{text}"
