"""The list that `assess` gives, as a file with a row for each disturbance."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from screening.results.arming_list import Record, disturbances, most_urgent_first
from screening.views.common.output import writing
from screening.views.wording.event_words import at_any_location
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
    *("at_any_location", "scheme", "cut", "tripped", "shed", "blocked", "load_lost_mw"),
    *("secure", "broken_limits", "marginal", "holds_margin", "slips", "message"),
)
"""The columns of the workbook's sheet for people."""
_EXPLAINED = {
    "latest_s": "The latest time at which the action was seen to work, from clearing, or from the "
    "outage if there is no fault. No time under the study's --delay is offered as a deadline.",
    "earliest_s": "The action fails if it is done before this time.",
    "at_any_location": "Each row is for a fault at its own bus. This says whose action was also "
    "simulated at the other end. With NO COMMON ACTION, the arming must tell the ends apart.",
    "scheme": "The scheme whose branches are opened, but for one that the contingency has taken "
    "out. The trips and the load shed are this row's own.",
    "marginal": "The swings are stable with no action, but not if the fault is cleared late by "
    "the study's --clearing-margin, which is one cycle unless it was set.",
    "holds_margin": "The action also works if the fault is cleared that late.",
    "slips": "A machine loses synchronism before any action can come, and the action separates it.",
}
"""The columns that a heading alone does not explain."""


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
    """Write a sheet of what to arm, one of all the rows, and one that explains the first."""
    from screening.views.export.records import COLUMNS
    from screening.views.export.workbook import Book

    book = Book()
    sheet = book.add_records("to arm", _TO_ARM_KEYS)
    sheet.add(map(_in_words, to_arm))
    sheet.close()
    book.add_tables("every contingency", iter([_as_table(rows)]))
    legend = {COLUMNS[key].heading: [text] for key, text in _EXPLAINED.items()}
    book.add_summary("how to read", legend)
    with writing(path) as partial, partial.open("wb") as file:
        book.save(file)


def _in_words(row: Record) -> Record:
    """A row, with the cells that people read otherwise than programs."""
    from screening.views.export.records import ACTIONS

    has_no_fault = row.get("fault_bus") is None
    return row | {
        "fault_bus": "no fault" if has_no_fault else row["fault_bus"],
        "action": ACTIONS[row["verdict"]],
        "at_any_location": at_any_location(row),
        "slips": None if has_no_fault else row["slipped_s"] is not None,
    }
