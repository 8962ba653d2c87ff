"""The subcommands that ask a table, or write it to a file."""

from functools import partial
from types import ModuleType
from typing import Annotated, Any

import typer

import screening
from screening.analysis import cuts
from screening.analysis.survey import survey_of
from screening.analysis.worst import worst as worst_scenarios
from screening.cli import terminal
from screening.cli.app import asking, writing
from screening.cli.parameters import (
    AsJson,
    Brief,
    Con,
    Coordinates,
    Full,
    Method,
    Names,
    Outages,
    Plot,
    TablePath,
    Top,
    TradeOff,
    Xi,
    choice,
    output,
    scenario,
)
from screening.cli.printing import check_drawing, is_for_a_person, output_answer, print_result
from screening.cli.process import HAS_ERRORS
from screening.errors import InputError
from screening.lookup.lookup import open_lookup
from screening.views.common.output import CONTINGENCIES
from screening.views.piped import listings as piped_listings
from screening.views.terminal import listings
from screening.views.terminal.worst import ranking
from screening.views.text import upkeep


@asking()
def query(
    table: TablePath,
    outage: Outages = None,
    load: Annotated[
        str | None,
        scenario("LOAD", "A scale factor (default 1), a state's name or a CSV of bus loads."),
    ] = None,
    load_mw: Annotated[float | None, scenario("NUMBER", "The total load, in MW.")] = None,
    snapshot: Annotated[
        str | None, scenario("FILE", "A solved case: run the outage and recheck the orders there.")
    ] = None,
    clearing: Annotated[
        Names, choice("NUMBER,...", "Only events cleared in this time, or the next longer.")
    ] = None,
    fault: Annotated[int | None, choice("BUS", "Only events with a fault at this bus.")] = None,
    xi: Xi = None,
    method: Method = None,
    full: Full = None,
    tradeoff: TradeOff = False,
    as_json: AsJson = False,
    plot: Plot = None,
    coordinates: Coordinates = None,
    out: Con = None,
) -> None:
    """Look up one contingency: what happens, what to switch, and by when."""
    check_drawing(plot, coordinates)
    if tradeoff and xi is not None:
        raise InputError("--tradeoff is over every stored ξ; leave out --xi")
    if tradeoff and snapshot:
        raise InputError("--tradeoff is over the stored plans; leave out --snapshot")
    opened = screening.open_table(table)
    # The clearing times are still text, which the lookup parses.
    event: dict[str, Any] = {"clearing": clearing, "fault": fault, "snapshot": snapshot}
    answer = opened.query(outage=outage, load=load, load_mw=load_mw, xi=xi, method=method, **event)
    output_answer(answer, full, tradeoff, as_json, plot, coordinates, out)


@asking()
def status(table: TablePath, as_json: AsJson = False, brief: Brief = False) -> None:
    """Count what is stable, secure and saved, and what is not; and show a run's progress."""
    state = screening.open_table(table).status()
    print_result(state, as_json, partial(_listings(brief).status, table))


def _listings(brief: bool) -> ModuleType:
    """The module that lays out a table's listings: for a person, or for a pipe."""
    return listings if is_for_a_person(brief) else piped_listings


@asking()
def verify(table: TablePath, as_json: AsJson = False) -> None:
    """Check every file of a table against its checksums."""
    found = screening.verify(table)
    print_result(found, as_json, lambda _: upkeep.soundness(table, found))
    if not found["sound"]:
        raise typer.Exit(HAS_ERRORS)


@asking()
def worst(
    table: TablePath,
    by: Annotated[
        str,
        choice(
            "MEASURE",
            "verdict (the default); cascade, the load that one loses; shed, by the split; lost, in "
            "all; rocof; imbalance; and of faults: deadline, nadir (the lowest frequency) or cct.",
        ),
    ] = "verdict",
    top: Top = 10,
    method: Method = None,
    xi: Xi = None,
    as_json: AsJson = False,
    brief: Brief = False,
) -> None:
    """List the worst scenarios."""
    lookup = open_lookup(table)
    survey = survey_of(lookup, method, xi)
    records = worst_scenarios(survey, by, top)
    if is_for_a_person(brief):
        print_result(records, as_json, partial(ranking, lookup, survey, by))
    else:
        print_result(records, as_json, partial(piped_listings.ranking, survey, by))


@asking()
def branches(
    table: TablePath,
    top: Top = 10,
    method: Method = None,
    xi: Xi = None,
    as_json: AsJson = False,
    brief: Brief = False,
) -> None:
    """List the branches that are opened most often."""
    survey = survey_of(open_lookup(table), method, xi)
    as_text = partial(_listings(brief).branches, subject=survey.subject)
    print_result(cuts.branches(survey, top), as_json, as_text)


@asking()
def groups(table: TablePath, top: Top = 10, as_json: AsJson = False, brief: Brief = False) -> None:
    """Show which machines swing together, and where that changes."""
    print_result(screening.open_table(table).groups(top), as_json, _listings(brief).groups)


@asking()
def schemes(
    table: TablePath,
    top: Top = 5,
    method: Method = None,
    xi: Xi = None,
    as_json: AsJson = False,
    brief: Brief = False,
) -> None:
    """List the commonest cuts among the recommended splits. To choose schemes, use arm."""
    survey = survey_of(open_lookup(table), method, xi)
    as_text = partial(_listings(brief).schemes, subject=survey.subject)
    print_result(cuts.schemes(survey, top), as_json, as_text)


@writing()
def export(
    table: TablePath,
    out: Annotated[str, output("FILE", "A .csv, .xlsx, .parquet or .con file.")],
) -> None:
    """Write an Excel workbook, rows as CSV or Parquet, or the orders as PSS/E contingencies."""
    what = "contingencies" if out.lower().endswith(CONTINGENCIES) else "rows"
    count = screening.open_table(table).export(out)
    print(f"Wrote {count:,} {what} to {out}")


@writing()
def report(
    table: TablePath,
    out: Annotated[str, output("FILE", "An .html file.")],
    coordinates: Coordinates = None,
) -> None:
    """Write a report for those who did not run the study: one HTML file that works offline."""
    with terminal.showing_progress():
        screening.open_table(table).report(out, coordinates=coordinates)
    print(f"Wrote {out}")
