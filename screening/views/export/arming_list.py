"""The list that `assess` gives, as a file with a row for each disturbance."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from screening.results.arming_list import Record, disturbances, most_urgent_first
from screening.views.common.output import writing
from screening.views.wording.reasons import with_units

if TYPE_CHECKING:
    import pyarrow as pa  # It is slow to load, as openpyxl is.

_TYPES = {
    **dict.fromkeys(("outage", "verdict"), "string"),
    "fault_bus": "int64",
    "clearing_s": "float64",
    "marginal": "bool",
    **dict.fromkeys(("cut", "tripped", "shed", "blocked"), "string"),
    **dict.fromkeys(("latest_s", "load_lost_mw"), "float64"),
    **dict.fromkeys(("secure", "holds_margin"), "bool"),
    **dict.fromkeys(("found", "scheme", "from_load", "message"), "string"),
    "any_place_latest_s": "float64",
    "broken_limits": "string",
    "earliest_s": "float64",
}
"""Each column for programs, with Arrow's name for its type."""
_TO_ARM_KEYS = (
    *("outage", "fault_bus", "clearing_s", "action", "latest_s", "earliest_s"),
    *("any_place_latest_s", "scheme", "cut", "tripped", "shed", "blocked"),
    *("load_lost_mw", "secure", "broken_limits", "marginal", "holds_margin", "message"),
)
"""The columns of the workbook's sheet for people."""


def write_arming_list(entries: list[Record], out: str | os.PathLike[str]) -> None:
    """Write the entries to a CSV, `.xlsx` or Parquet file."""
    from screening.views.export.sheets import as_spreadsheet_text, write_sheet

    path = Path(out)
    suffix = path.suffix.lower()
    rows = [_row(each) for each in disturbances(entries)]
    if suffix == ".xlsx":
        _write_workbook([_row(each) for each in most_urgent_first(entries)], rows, path)
        return
    if suffix == ".csv":
        for row in rows:
            row |= {key: as_spreadsheet_text(v) for key, v in row.items() if isinstance(v, str)}
    write_sheet(iter([_as_table(rows)]), path)


def _row(disturbance: Record) -> Record:
    """A disturbance, with its order spread over columns."""
    from screening.views.export.columns import shed_text

    row: Record = disturbance | {
        "broken_limits": "; ".join(map(with_units, disturbance.get("reasons", [])))
    }
    if order := row["order"]:
        row |= {key: " ".join(order[key]) for key in ("cut", "tripped", "blocked")}
        row |= {key: order[key] for key in ("latest_s", "found")}
        row |= {"scheme": order["name"], "from_load": order["load"]}
        row["shed"] = shed_text(order["shed_by_bus_mw"])
    return row


def _as_table(rows: list[Record]) -> "pa.Table":
    """The rows, in the columns for programs."""
    import pyarrow as pa

    schema = pa.schema({name: pa.type_for_alias(kind) for name, kind in _TYPES.items()})
    return pa.Table.from_pylist(rows, schema)


def _write_workbook(to_arm: list[Record], rows: list[Record], path: Path) -> None:
    """Write a sheet of what to arm, and then one of all the rows."""
    from screening.views.export.records import ACTIONS
    from screening.views.export.workbook import Book

    book = Book()
    sheet = book.add_records("to arm", _TO_ARM_KEYS)
    sheet.add(row | {"action": ACTIONS[row["verdict"]]} for row in to_arm)
    sheet.close()
    book.add_tables("every contingency", iter([_as_table(rows)]))
    with writing(path) as partial, partial.open("wb") as file:
        book.save(file)
