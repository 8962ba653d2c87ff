"""A table as a pandas DataFrame, with a row for each scenario, event or cascade."""

from typing import Literal

import pandas as pd

from screening.analysis.answers import every_answer
from screening.analysis.cascade_statistics import has_cascades, spreads
from screening.analysis.event_statistics import has_events
from screening.analysis.survey import survey_of
from screening.lookup.lookup import Lookup
from screening.views.export import records
from screening.views.export.tidy import load_levels
from solver.errors import InputError, did_you_mean

Per = Literal["scenario", "event", "cascade"]
_ROWS = {
    "scenario": (records.scenario_records, records.SCENARIO_KEYS),
    "event": (records.event_records, records.EVENT_KEYS),
    "cascade": (records.cascade_records, records.CASCADE_KEYS),
}
_DTYPES = {"text": "string", "flag": "boolean", "count": "Int64"}
"""By a column's kind. Each of these can mask a missing value, and the rest are floats."""


def frame(lookup: Lookup, per: Per) -> pd.DataFrame:
    """A row for each scenario, event or cascade, as a query answers it."""
    _check(lookup, per)
    records_of, keys = _ROWS[per]
    answers = every_answer(lookup, survey_of(lookup), spreads if per == "cascade" else None)
    rows = [records.cells(record, keys) for answer in answers for record in records_of(answer)]
    dtypes = {key: _DTYPES.get(records.COLUMNS[key].kind, "float64") for key in keys}
    table = pd.DataFrame(rows, columns=keys).astype(dtypes)
    labels = lookup.load_index.labels
    levels = dict(zip(labels, load_levels(labels, lookup.load_index.scales), strict=True))
    return table.assign(load_level=table["load_level"].map(levels))


def _check(lookup: Lookup, per: str) -> None:
    """Refuse a kind of row that is unknown, or that this table does not have."""
    if per not in _ROWS:
        hint = did_you_mean(str(per), _ROWS)
        raise InputError(f"per cannot be {per}: it is one of {', '.join(_ROWS)}{hint}")
    if per == "event" and not has_events(lookup.store):
        raise InputError("this table has no events; screen with --clearing")
    if per == "cascade" and not has_cascades(lookup.store):
        raise InputError("this table has no cascades; screen it anew with --cascade overload")
