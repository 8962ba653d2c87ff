"""The subcommands. Each imports what it needs, so that a query starts fast."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Annotated, Any

import typer

import screening
from screening.answers.lookup import open_lookup
from screening.cli import process
from screening.cli.flags import with_flags
from screening.cli.process import HAS_ERRORS, STOPPED
from screening.errors import InputError
from screening.faces.answer import Answer
from screening.questions import cuts
from screening.questions.events import has_events
from screening.questions.survey import survey_of
from screening.questions.worst import worst as worst_scenarios
from screening.study.options import (
    ArmingOptions,
    CaseOptions,
    ClusterOptions,
    DispatchOptions,
    DynamicsOptions,
    EventOptions,
    RunOptions,
    ScenarioOptions,
    SolverOptions,
    StudyOptions,
    validate,
)
from screening.views import listings
from screening.views.arming import arming
from screening.views.order import switching_order, trade_off
from screening.views.outcome import simulation
from screening.views.output import CONTINGENCIES, PICTURES, check_output
from solver.errors import log

app = typer.Typer(
    help="Precompute where to split a power grid, for every disturbance, and look it up.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Case = Annotated[
    str, typer.Argument(help="A case (case39, or a .m, .mat, .raw or .json file) or a study.")
]
CaseOrTable = Annotated[str, typer.Argument(help="A case, a study, or a table to take them from.")]
Load = Annotated[str, typer.Option(help="A scale factor, or a CSV of bus loads.")]
TablePath = Annotated[str, typer.Argument(metavar="TABLE", help="A table's folder or URL.")]
Outages = Annotated[
    list[str] | None, typer.Option(help="16-17, 42-49#2 or gen:30. Repeat it for more elements.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Plot = Annotated[str | None, typer.Option(help="Draw the plan to a PNG, SVG or PDF file.")]
Con = Annotated[str | None, typer.Option(help="Write what to open to a PSS/E .con file.")]
TradeOff = Annotated[bool, typer.Option("--tradeoff", help="Show where in ξ each plan wins.")]
Top = Annotated[int, typer.Option(help="How many to list.")]
Method = Annotated[str | None, typer.Option(help="Only the plans of this method.")]
Xi = Annotated[float | None, typer.Option(help="Only the plans at the stored ξ nearest to this.")]


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(f"islanding-screening {screening.__version__}")
    elif context.invoked_subcommand is None:
        print(context.get_help())


@app.command()
@with_flags(ScenarioOptions, RunOptions, CaseOptions, SolverOptions, EventOptions)
def screen(
    case: Case,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only estimate time and disk.")
    ] = False,
    **options: Any,
) -> None:
    """Solve every scenario of a study into a table, or finish a table already begun."""
    if dry_run:
        _estimate(case, options)
        return
    process.stop_cleanly_on_signals()
    table = screening.screen(case, **options)
    state = table.status()
    with suppress(OSError):  # The terminal may be long gone, and the exit status still counts.
        _show(listings.status(table.path, state))
    if not state["complete"]:
        raise typer.Exit(STOPPED if state["counts"]["pending"] else HAS_ERRORS)


def _estimate(case: str, given: dict[str, Any]) -> None:
    from screening.study.definition import gather, make_study

    source, values = gather(case, given)
    options = validate(StudyOptions, values)
    study, queue = make_study(source, options), options.jobqueue

    from screening.running.estimate import estimate

    figures = estimate(study, queue.jobs * queue.cores if queue else options.workers)
    _show(listings.estimate(figures, len(study.loads), len(study.outages)))


@app.command()
@with_flags(CaseOptions, SolverOptions, EventOptions)
def plan(
    case: CaseOrTable,
    outage: Outages = None,
    load: Load = "1.0",
    cut: Annotated[
        list[str] | None,
        typer.Option("--open", help="Check this cut of your own too, such as 2-25,14-15,17-27."),
    ] = None,
    tradeoff: TradeOff = False,
    as_json: AsJson = False,
    plot: Plot = None,
    out: Con = None,
    **options: Any,
) -> None:
    """Solve one scenario now."""
    for path, kinds in ((plot, PICTURES), (out, CONTINGENCIES)):
        if path:
            check_output(path, kinds)
    answer = screening.plan(case, outage=outage, load=load, open=cut, tradeoff=tradeoff, **options)
    _answer(answer, tradeoff, as_json, plot, out)


@app.command()
@with_flags(CaseOptions, DispatchOptions, DynamicsOptions)
def simulate(
    case: CaseOrTable,
    load: Load = "1.0",
    outage: Outages = None,
    fault: Annotated[
        int | None, typer.Option(help="The faulted bus. Default: the outage's first bus.")
    ] = None,
    clearing: Annotated[
        float | None,
        typer.Option(
            help="Seconds until the fault clears. Default: 0.1 with --fault, or no fault."
        ),
    ] = None,
    cut: Annotated[
        list[str] | None, typer.Option("--open", help="Branches to open, such as 2-25,14-15.")
    ] = None,
    trip: Annotated[list[str] | None, typer.Option(help="Units to trip, such as gen:38.")] = None,
    shed: Annotated[
        list[str] | None, typer.Option(help="Load to shed, as bus:MW, such as 20:150.")
    ] = None,
    unaided: Annotated[
        bool, typer.Option("--unaided", help="Leave out the remedy that a table has stored.")
    ] = False,
    out: Annotated[str | None, typer.Option(help="Write the traces to CSV or Parquet.")] = None,
    plot: Annotated[str | None, typer.Option(help="Draw the traces to PNG, SVG or PDF.")] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Simulate a fault, an outage and a split in time, and say whether the grid survives."""
    event: dict[str, Any] = {"load": load, "outage": outage, "fault": fault, "clearing": clearing}
    actions: dict[str, Any] = {"open": cut, "trip": trip, "shed": shed, "unaided": unaided}
    result = screening.simulate(case, **event, **actions, out=out, plot=plot, **options)
    for warning in result.warnings:
        log.warning(warning)
    _print(result.to_dict(), as_json, lambda _: [simulation(result)])


@app.command()
def query(
    table: TablePath,
    outage: Outages = None,
    load: Annotated[
        str | None,
        typer.Option(help="A scale factor (default 1), a state's name or a CSV of bus loads."),
    ] = None,
    load_mw: Annotated[float | None, typer.Option(help="The total load, in MW.")] = None,
    clearing: Annotated[
        list[str] | None, typer.Option(help="Only events cleared in this time, or the next longer.")
    ] = None,
    fault: Annotated[int | None, typer.Option(help="Only events with a fault at this bus.")] = None,
    xi: Xi = None,
    method: Method = None,
    tradeoff: TradeOff = False,
    as_json: AsJson = False,
    plot: Plot = None,
    out: Con = None,
) -> None:
    """Look up the plan for an outage, at the nearest stored load."""
    if tradeoff and xi is not None:
        raise InputError("--tradeoff is over every stored ξ; leave out --xi")
    opened = screening.open_table(table)
    event: dict[str, Any] = {"clearing": clearing, "fault": fault}
    answer = opened.query(outage=outage, load=load, load_mw=load_mw, xi=xi, method=method, **event)
    _answer(answer, tradeoff, as_json, plot, out)


def _answer(
    answer: Answer, tradeoff: bool, as_json: bool, plot: str | None, out: str | None
) -> None:
    if out:
        answer.export(out)
    if plot:
        answer.plot(plot)
    for warning in answer.warnings:
        log.warning(warning)
    data = answer.to_dict() | ({"tradeoff": answer.tradeoff()} if tradeoff else {})
    _print(data, as_json, lambda _: [(trade_off if tradeoff else switching_order)(answer)])


@app.command()
@with_flags(ArmingOptions, ClusterOptions)
def arm(
    table: Annotated[str, typer.Argument(help="A table, or the study that made it.")],
    as_json: AsJson = False,
    out: Con = None,
    **options: Any,
) -> None:
    """Find the few fixed cuts that cover the most scenarios, and store them in the table."""
    process.stop_cleanly_on_signals()
    found = screening.arm(table, out=out, **options)
    _print(found, as_json, lambda _: arming(table, found))
    if found["errors"]:
        raise typer.Exit(HAS_ERRORS)


@app.command()
def status(table: TablePath, as_json: AsJson = False) -> None:
    """Count a table's scenarios by status, and show the progress of a run."""
    _print(
        screening.open_table(table).status(), as_json, lambda state: listings.status(table, state)
    )


@app.command()
def verify(table: TablePath, as_json: AsJson = False) -> None:
    """Check every file of a table against its checksums."""
    found = screening.verify(table)
    _print(found, as_json, lambda _: listings.soundness(table, found))
    if not found["sound"]:
        raise typer.Exit(HAS_ERRORS)


@app.command()
def worst(
    table: TablePath,
    by: Annotated[
        str,
        typer.Option(
            help="verdict, shed, lost, rocof, imbalance; or deadline or nadir, of events."
        ),
    ] = "verdict",
    top: Top = 10,
    method: Method = None,
    xi: Xi = None,
    as_json: AsJson = False,
) -> None:
    """List the worst scenarios."""
    survey = survey_of(open_lookup(table), method, xi)
    records = worst_scenarios(survey, by, top)
    if has_events(survey.store) and by in ("verdict", "deadline", "nadir"):
        _print(records, as_json, listings.worst_events, f"The worst events, by {by}")
    else:
        _print(records, as_json, listings.worst, f"The worst {survey.subject}, by {by}")


@app.command()
def branches(
    table: TablePath, top: Top = 10, method: Method = None, xi: Xi = None, as_json: AsJson = False
) -> None:
    """List the branches that are opened most often."""
    survey = survey_of(open_lookup(table), method, xi)
    records = cuts.branches(survey, top)
    title = f"Opened most by the {survey.subject}"
    _print(records, as_json, listings.branches, title)


@app.command()
def groups(table: TablePath, top: Top = 10, as_json: AsJson = False) -> None:
    """Show where the coherent groups change."""
    _print(screening.open_table(table).groups(top), as_json, listings.groups)


@app.command()
def schemes(
    table: TablePath, top: Top = 5, method: Method = None, xi: Xi = None, as_json: AsJson = False
) -> None:
    """Count the cuts that are most often a scenario's very own plan. See also arm."""
    survey = survey_of(open_lookup(table), method, xi)
    records = cuts.schemes(survey, top)
    title = f"Cuts that are most often the very same as the {survey.subject}"
    _print(records, as_json, listings.schemes, title)


@app.command()
def export(
    table: TablePath,
    out: Annotated[str, typer.Option(help="A .csv, .xlsx, .parquet or .con file.")],
) -> None:
    """Write one row for each plan, or a PSS/E contingency for each scheme and order."""
    what = "contingencies" if out.lower().endswith(CONTINGENCIES) else "rows"
    print(f"Wrote {screening.open_table(table).export(out):,} {what} to {out}")


@app.command()
def report(table: TablePath, out: Annotated[str, typer.Option(help="An .html file.")]) -> None:
    """Write one HTML file that works offline."""
    screening.open_table(table).report(out)
    print(f"Wrote {out}")


def _print(data: Any, as_json: bool, as_text: Callable[[Any], list[str]], *title: str) -> None:
    _show([json.dumps(data, allow_nan=False)] if as_json else [*title, *as_text(data)])


def _show(lines: Iterable[str]) -> None:
    print("\n".join(lines), flush=True)
