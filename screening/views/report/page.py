"""Put the report together, as one file."""

import html
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from screening.analysis.event_statistics import has_events
from screening.analysis.means import method_means
from screening.analysis.status import status
from screening.analysis.survey import Survey, survey_of
from screening.lookup.lookup import Lookup, PathLike
from screening.views.common import palette
from screening.views.common.formatting import on_one_line
from screening.views.common.layout import branch_midpoints, crowding, positions
from screening.views.common.output import check_output, writing
from screening.views.report.cells import (
    CASE_HEADER,
    TONE_NAMES,
    Place,
    case_row,
    describe_scenarios,
)
from screening.views.report.scenario_views import ScenarioViews, common_warnings, without_warnings
from screening.views.report.selection import select
from screening.views.wording import scheme_words
from screening.views.wording.case_words import Ranked
from screening.views.wording.counts import counts
from screening.views.wording.findings import overview

_SCRIPTS = (
    "dom",
    "axes",
    "traces",
    "timeline",
    "tradeoff",
    "callouts",
    "network",
    "scenario",
    "cases",
    "schemes",
    "page",
)
"""They are joined in this order, and share one scope."""
_PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}")


def write_report(lookup: Lookup, out: PathLike, coordinates: PathLike | None) -> None:
    """Write a table's report as one HTML file, with its style, scripts and data inside it."""
    path = check_output(out, (".html", ".htm"))
    network = _network(lookup, coordinates)  # First, so that a bad sheet is refused at once.
    data = json.dumps(
        _report_data(lookup) | {"network": network}, separators=(",", ":"), allow_nan=False
    )
    parts = {
        "title": html.escape(lookup.names.grid.name),
        "style": _read("page.css"),
        "script": "".join(_read(f"scripts/{name}.js") for name in _SCRIPTS),
        "data": data.replace("<", "\\u003c"),  # So that no name can end the script element.
    }
    page = _PLACEHOLDER.sub(lambda match: parts[match[1]], _read("page.html"))
    with writing(path) as partial:
        partial.write_text(page, "utf-8")


def _read(name: str) -> str:
    """The text of a file in this package's folder."""
    return (Path(__file__).parent / name).read_text("utf-8")


def _report_data(lookup: Lookup) -> dict[str, Any]:
    """All that the page shows, which its scripts know as `data`."""
    survey = survey_of(lookup)
    state = status(lookup)
    selection = select(lookup, survey)
    views = ScenarioViews(lookup, survey)
    described = describe_scenarios(survey, selection.places)
    scenarios = {
        _key(place): _scenario(lookup, survey, views, place, described[place])
        for place in selection.places
    }
    warnings = common_warnings(scenarios.values())
    scenarios = {key: without_warnings(each, warnings) for key, each in scenarios.items()}
    studied, found, assumed = overview(lookup, survey, state).items()
    assumptions = dict.fromkeys([*assumed[1], *(f"{each}." for each in warnings)])
    by_badness = sorted(described, key=lambda place: -described[place].get("badness", 0.0))
    return {
        "opening": [studied, found, (assumed[0], list(assumptions))],
        "summary": [
            {"title": title, "lines": [each._asdict() for each in group]}
            for title, group in counts(state).items()
        ],
        "subject": _subject(survey),
        "shape": survey.store.shape,
        "tones": TONE_NAMES,
        "loads": [[load, lookup.load_index.labels[load]] for load in selection.loads],
        "outages": selection.outages,
        "cases": {
            "header": CASE_HEADER,
            "keys": [_key(place) for place in by_badness if "record" in described[place]],
        },
        "timeline": selection.timeline,
        "scenarios": scenarios,
        "schemes": _schemes(lookup, views),
        "islands": views.island_maps,  # After the scenarios and the schemes, which add to them.
        "methods": method_means(survey),
    }


def _scenario(
    lookup: Lookup, survey: Survey, views: ScenarioViews, place: Place, described: dict[str, Any]
) -> dict[str, Any]:
    """One scenario's cell, row and views. One that is pending has no row."""
    answer = lookup.answer_at(*place)
    scenario = {key: described[key] for key in ("tone", "cell")} | views.of_scenario(place, answer)
    if record := described.get("record"):
        scenario["row"] = case_row(Ranked.of(record, answer, survey), described["lost_mw"], survey)
    return scenario


def _subject(survey: Survey) -> str:
    """A sentence on what the cells of the overview show."""
    if has_events(survey.store):
        return "Each cell has the least time to act and the most load lost, over its faults."
    split = f"the {survey.subject}"
    if survey.ranks_schemes("verdict"):
        split = "the armed schemes, or else the recommended plans"
    text = f"A cell's split is that of {split}."
    if survey.ranks_cascades("verdict"):
        return f"Where nothing cascades, a split is only a fallback. {text}"
    return text


def _key(place: Place) -> str:
    """A scenario's key in the page's data, such as `0,12`."""
    load, outage = place
    return f"{load},{outage}"


def _schemes(lookup: Lookup, views: ScenarioViews) -> dict[str, Any] | None:
    """The armed schemes and their coverage; None if the table is not armed."""
    armed = lookup.arming
    if armed is None:
        return None
    return {
        "about": [scheme_words.WHAT_A_SCHEME_IS, scheme_words.criterion(armed)],
        "cautions": scheme_words.cautions(armed),
        "coverage": [on_one_line(scheme_words.COVERAGE_HEADER), scheme_words.coverage_rows(armed)],
        "bars": _coverage_bars(armed),
        "list": [
            {
                "name": scheme["name"],
                "steps": [f"Open {', '.join(scheme['cut'])}"],
                "notes": scheme_words.merits(scheme, armed),
                "alerts": scheme_words.groups_separated(scheme),
                **views.of_scheme(scheme["cut"]),
            }
            for scheme in armed["schemes"]
        ],
        "uncoveredHeader": on_one_line(scheme_words.UNCOVERED_HEADER),
        "uncovered": scheme_words.uncovered(armed),
    }


def _coverage_bars(armed: dict[str, Any]) -> list[dict[str, Any]]:
    """A bar for what the first k schemes cover: of each kind of case."""
    return [
        {
            "kind": f"{kind.noun}s",
            "schemes": k,
            "covered": scheme_words.covered_by(totals, kind),
            "coverable": kind.totals["coverable"],
        }
        for kind in scheme_words.kinds_of(armed)
        if kind.totals["coverable"]
        for k, totals in enumerate(armed["by_number"], 1)
    ]


def _network(lookup: Lookup, coordinates: PathLike | None) -> dict[str, Any]:
    """The grid's layout, topology and colours. Buses and branches are given by position."""
    grid = lookup.names.grid
    points = positions(lookup.names, coordinates)
    return {
        "points": points.round(2).tolist(),
        "middles": branch_midpoints(grid, points).round(2).tolist(),
        "buses": grid.buses.number.tolist(),
        "names": list(grid.labelling.names) if any(grid.labelling.names) else None,
        "isMap": coordinates is not None,
        "crowding": crowding(points) if coordinates else 1.0,
        "machines": grid.machine_bus.tolist(),
        "branches": lookup.names.branches,
        "from": grid.branches.from_bus.tolist(),
        "to": grid.branches.to_bus.tolist(),
        "idle": np.flatnonzero(~grid.branches.in_service).tolist(),
        "colours": palette.ISLANDS,
        "dark": palette.DARK_ISLAND,
        "outage": palette.OUTAGE,
        "mostLabels": palette.MAX_LABELLED_BUSES,
    }
