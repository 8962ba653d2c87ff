"""The list that `assess` gives, as a sheet: a row for each event, or else each contingency."""

import os
from pathlib import Path

from screening.results.arming_list import Record, disturbances
from screening.views.wording.reasons import with_units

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
}
"""Each column, with Arrow's name for its type."""


def write_arming_list(entries: list[Record], out: str | os.PathLike[str]) -> None:
    """Write the entries to a CSV, `.xlsx` or Parquet file."""
    import pyarrow as pa  # These are slow to load.

    from screening.views.export.columns import shed_text
    from screening.views.export.sheets import as_spreadsheet_text, write_sheet

    path = Path(out)
    rows = []
    for row in disturbances(entries):
        if order := row["order"]:
            row |= {key: " ".join(order[key]) for key in ("cut", "tripped", "blocked")}
            row |= {key: order[key] for key in ("latest_s", "secure", "found")}
            row |= {"scheme": order["name"], "from_load": order["load"]}
            row["shed"] = shed_text(order["shed_by_bus_mw"])
        row["broken_limits"] = "; ".join(map(with_units, row.get("reasons", [])))
        if path.suffix.lower() == ".csv":
            row |= {key: as_spreadsheet_text(v) for key, v in row.items() if isinstance(v, str)}
        rows.append(row)
    schema = pa.schema({name: pa.type_for_alias(kind) for name, kind in _TYPES.items()})
    write_sheet(iter([pa.Table.from_pylist(rows, schema)]), path)
