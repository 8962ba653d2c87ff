"""Export a whole table.

To add a format:

1. If it holds the same rows as CSV, add its ending to `SHEETS` and a branch to `write_sheet`.
   Otherwise add a writer to `_WRITERS`. It opens its file with `writing`, so that a failure leaves
   the old file whole, and returns how many items it wrote.
2. Name the ending in the help of `export` (`cli/questions.py`), in `Table.export` and in
   `docs/report.md`.
"""

import os
from collections.abc import Callable
from pathlib import Path

from screening.analysis.answers import every_answer
from screening.analysis.cascade_statistics import has_cascades, spreads
from screening.analysis.event_statistics import has_events
from screening.analysis.status import status
from screening.analysis.survey import survey_of
from screening.lookup.lookup import Lookup
from screening.views.common.output import CONTINGENCIES, SHEETS, check_output, writing
from screening.views.export import con, records
from screening.views.wording.findings import overview


def export_table(lookup: Lookup, out: str | os.PathLike[str]) -> int:
    """Write a table in the format that the file's ending names. Returns how many items it has."""
    path = check_output(out, tuple(_WRITERS))
    return _WRITERS[path.suffix.lower()](lookup, path)


def _write_contingencies(lookup: Lookup, path: Path) -> int:
    """A PSS/E contingency for each scheme and each order."""
    return con.write_con(con.of_table(lookup), lookup.names, path)


def _write_rows(lookup: Lookup, path: Path) -> int:
    """A row for each plan and each event."""
    # PyArrow is slow to load.
    from screening.views.export.rows import tables_of
    from screening.views.export.sheets import as_spreadsheet_text, write_sheet

    as_text = as_spreadsheet_text if path.suffix.lower() == ".csv" else str
    return write_sheet(tables_of(survey_of(lookup), as_text), path)


def _write_workbook(lookup: Lookup, path: Path) -> int:
    """Those rows, on the first sheet, where programs look for them; and then sheets for people."""
    from screening.views.export.rows import tables_of
    from screening.views.export.workbook import Book

    survey = survey_of(lookup)
    book = Book()
    rows = book.add_tables("plans", tables_of(survey, str))
    book.add_summary("summary", overview(lookup, survey, status(lookup)))
    sheets = {
        book.add_records("orders", records.ORDER_KEYS): records.order_records,
        book.add_records("events", records.EVENT_KEYS): records.event_records,
        book.add_records("cascades", records.CASCADE_KEYS): records.cascade_records,
    }
    if has_events(lookup.store) or has_cascades(lookup.store):
        for answer in every_answer(lookup, survey, None if has_events(lookup.store) else spreads):
            for sheet, records_of in sheets.items():
                sheet.add(records_of(answer))
    for sheet in sheets:
        sheet.close()
    with writing(path) as partial, partial.open("wb") as file:
        book.save(file)
    return rows


_WRITERS: dict[str, Callable[[Lookup, Path], int]] = {
    **dict.fromkeys(SHEETS, _write_rows),
    ".xlsx": _write_workbook,
    **dict.fromkeys(CONTINGENCIES, _write_contingencies),
}
"""By the file's ending."""
