"""The subcommands that compute. Each imports what it needs, so that a query starts fast."""

from contextlib import suppress
from functools import partial
from typing import Annotated, Any

import typer

import screening
from screening.cli import process, terminal
from screening.cli.app import computing
from screening.cli.flags import with_flags
from screening.cli.parameters import (
    AsJson,
    Brief,
    Case,
    CaseOrTable,
    Con,
    Coordinates,
    Full,
    HelpAll,
    Load,
    Names,
    Outages,
    Plot,
    TablePath,
    TradeOff,
    action,
    output,
    scenario,
)
from screening.cli.printing import (
    check_drawing,
    is_for_a_person,
    output_answer,
    print_lines,
    print_result,
)
from screening.cli.process import HAS_ERRORS, STOPPED
from screening.study.options import (
    ArmingOptions,
    CascadeOptions,
    CaseOptions,
    CheckOptions,
    ClusterOptions,
    DispatchOptions,
    EventOptions,
    FaultOptions,
    RunOptions,
    ScenarioOptions,
    SolverOptions,
)
from screening.views.common.output import CONTINGENCIES, check_output
from screening.views.piped import arming as piped_arming
from screening.views.piped import listings as piped_listings
from screening.views.piped import simulation as piped_simulation
from screening.views.terminal import listings
from screening.views.terminal.arming import arming
from screening.views.terminal.assessment import assessment
from screening.views.terminal.check import check_lines
from screening.views.terminal.simulation import simulation
from screening.views.text import upkeep
from solver.errors import log


@computing()
@with_flags(CheckOptions)
def check(
    case: Case,
    full: Annotated[bool, typer.Option("--full", help="Print every note, in full.")] = False,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Say what was read from your files, what was assumed, and what to mend first."""
    with terminal.showing_progress():
        found = screening.check(case, **options)
    print_result(found, as_json, partial(check_lines, full=full))
    if any(note["gravity"] == "fatal" for note in found["notes"]):
        raise typer.Exit(HAS_ERRORS)


@computing(epilog="Example:\n  islanding screen a.raw --machines a.dyr --clearing 0.1 --out a.zarr")
@with_flags(ScenarioOptions, RunOptions, CaseOptions, SolverOptions, CascadeOptions, EventOptions)
def screen(
    case: Case,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only estimate time and disk.")
    ] = False,
    brief: Brief = False,
    help_all: HelpAll = False,
    **options: Any,
) -> None:
    """Study every contingency at every load level, into a table. Run it again to resume."""
    if dry_run:
        _print_estimate(case, options, is_for_a_person(brief))
        return
    process.stop_cleanly_on_signals()
    table = screening.screen(case, **options)
    state = table.status()
    as_text = (listings if is_for_a_person(brief) else piped_listings).status
    with suppress(OSError):  # The terminal may be long gone, and the exit status still counts.
        print_result(state, False, partial(as_text, table.path))
    if not state["complete"]:
        raise typer.Exit(STOPPED if state["counts"]["pending"] else HAS_ERRORS)


def _print_estimate(case: str, given: dict[str, Any], for_a_person: bool) -> None:
    """Print the time and the disk space that a study would take."""
    from screening.workflows.study_input import study_of

    study, options = study_of(case, given)
    queue = options.jobqueue
    workers = queue.jobs * queue.cores if queue else options.workers

    from screening.workflows.estimate import estimate

    figures = estimate(study, workers)
    print_lines(upkeep.estimate(figures, len(study.loads), len(study.outages), for_a_person))


@computing()
@with_flags(CaseOptions, SolverOptions, CascadeOptions, EventOptions)
def plan(
    case: CaseOrTable,
    outage: Outages = None,
    load: Load = "1.0",
    cut: Annotated[
        Names,
        scenario("BRANCH,...", "Check this cut of your own too, such as 2-25,14-15.", "--open"),
    ] = None,
    full: Full = None,
    tradeoff: TradeOff = False,
    as_json: AsJson = False,
    plot: Plot = None,
    coordinates: Coordinates = None,
    out: Con = None,
    **options: Any,
) -> None:
    """Study one contingency now, with no table."""
    check_drawing(plot, coordinates)
    if out:
        check_output(out, CONTINGENCIES)
    with terminal.showing_progress():
        answer = screening.plan(
            case, outage=outage, load=load, open=cut, tradeoff=tradeoff, **options
        )
    output_answer(answer, full, tradeoff, as_json, plot, coordinates, out)


@computing()
@with_flags(CaseOptions, DispatchOptions, FaultOptions)
def simulate(
    case: CaseOrTable,
    load: Load = "1.0",
    outage: Outages = None,
    fault: Annotated[
        int | None, scenario("BUS", "The faulted bus. Default: the outage's first bus.")
    ] = None,
    clearing: Annotated[
        float | None,
        scenario(
            "NUMBER", "Seconds until the fault clears. Default: 0.1 with --fault, or no fault."
        ),
    ] = None,
    cut: Annotated[
        Names, action("BRANCH,...", "Branches to open, such as 2-25,14-15.", "--open")
    ] = None,
    trip: Annotated[Names, action("UNIT,...", "Units to trip, such as gen:38.")] = None,
    shed: Annotated[Names, action("BUS:MW,...", "Load to shed, such as 20:150.")] = None,
    block: Annotated[
        Names, action("BRANCH,...", "Branches whose distance relays to block.")
    ] = None,
    unaided: Annotated[
        bool, action("", "Leave out the remedy that a table has stored.", "--unaided")
    ] = False,
    out: Annotated[str | None, output("FILE", "Write the traces to CSV or Parquet.")] = None,
    plot: Annotated[str | None, output("FILE", "Draw the traces to PNG, SVG or PDF.")] = None,
    as_json: AsJson = False,
    brief: Brief = False,
    **options: Any,
) -> None:
    """Simulate one fault and any switching after it, and say whether the grid is stable."""
    with terminal.showing_progress():
        result = screening.simulate(
            case,
            load=load,
            outage=outage,
            fault=fault,
            clearing=clearing,
            open=cut,
            trip=trip,
            shed=shed,
            block=block,
            unaided=unaided,
            out=out,
            plot=plot,
            **options,
        )
    for warning in result.warnings:
        log.warning(warning)
    if is_for_a_person(brief):
        print_result(result.to_dict(), as_json, lambda _: simulation(result))
    else:
        print_result(result.to_dict(), as_json, lambda _: [piped_simulation.simulation(result)])


@computing()
@with_flags(ArmingOptions, ClusterOptions)
def arm(
    table: Annotated[str, typer.Argument(help="A table, or the study that made it.")],
    as_json: AsJson = False,
    brief: Brief = False,
    out: Con = None,
    **options: Any,
) -> None:
    """Choose a few islanding schemes that cover most of a table's cases, and store them in it."""
    process.stop_cleanly_on_signals()
    found = screening.arm(table, out=out, **options)
    as_text = arming if is_for_a_person(brief) else piped_arming.arming
    print_result(found, as_json, partial(as_text, table))
    if found["errors"]:
        raise typer.Exit(HAS_ERRORS)


@computing()
@with_flags(ClusterOptions)
def assess(
    table: TablePath,
    snapshot: Annotated[str, typer.Argument(help="A solved case of the table's grid.")],
    out: Annotated[
        str | None, output("FILE", "Write the list: .xlsx for people, CSV or Parquet for programs.")
    ] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Make the arming list: recheck every contingency at a snapshot, and say what to arm."""
    process.stop_cleanly_on_signals()
    found = screening.assess(table, snapshot, out=out, **options)
    for warning in found["warnings"]:
        log.warning(warning)
    print_result(found, as_json, partial(assessment, full=not is_for_a_person(), out=out))
    if "error" in found["verdicts"]:
        raise typer.Exit(HAS_ERRORS)
