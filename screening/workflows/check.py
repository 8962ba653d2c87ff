"""`check`: what was made of a planner's files, and what to mend first."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.balance import balance_of
from scenarios.names import Names
from scenarios.outages import enumerate_outages
from screening.errors import InputError
from screening.results.interpret import Interpreter, flag_text
from screening.results.outcomes import not_at_rest, warnings_of
from screening.results.plain import SOME_MW
from screening.study.definition import (
    Case,
    choose_dispatch,
    drop_unset,
    make_limits,
    merge_study_file,
    ratings_warning,
    read_grid,
)
from screening.study.dynamics import make_dynamics
from screening.study.options import CheckOptions, StudyOptions, validate
from screening.workflows.keywords import with_keywords
from solver.errors import NoPlanError
from solver.flags import Flag
from solver.flow.results import State
from solver.grid.equipment import Grid
from solver.notes import Gravity, Note, grave, gravest_first, held_warnings

if TYPE_CHECKING:
    from solver.grid.network import Network

_MOST_TO_MEND = 3
_MW_DECIMALS = 1
_SOLVE_THE_CASE = "save the case once its power flow is solved"


@with_keywords(CheckOptions)
def check(case: Case, **options: Any) -> dict[str, Any]:
    """Read a case as a study would, and say what was read, what was assumed and what is wrong.

    `case` is as for `screen`. The options are the flags of `islanding check`, with `_` for `-`.
    It returns what `--json` prints. Only a file that cannot be read at all raises `InputError`.
    """
    validate(CheckOptions, drop_unset(options))
    case, values = merge_study_file(case, options)
    chosen = validate(StudyOptions, values)
    with held_warnings() as notes:
        names = Names(read_grid(case, chosen))
        outages = len(enumerate_outages(chosen.outages, names)) if "outages" in values else None
    grid = names.grid
    dispatch_kind = choose_dispatch(chosen, grid)

    # These are slow to load. They come after the reading, so that a bad file is refused at once.
    from solver.flow.operating_point import dispatch
    from solver.grid.network import Network

    network = Network(grid)
    state = None
    try:
        state = dispatch(network, grid.buses.load_mva, dispatch_kind)
    except NoPlanError as error:
        notes.append(Note(str(error), Gravity.FATAL, _SOLVE_THE_CASE))
    if state and Flag.DISPATCH_FALLBACK in state.flags:
        dispatch_kind = "opf" if dispatch_kind == "case" else "case"
    found = {
        "case": grid.name,
        "read": _what_was_read(grid) | {"outages": outages},
        "balance": _balance(grid),
        "dispatch": dispatch_kind,
        "already_broken": state and _already_broken(network, state, names, chosen, notes),
        "ratings": _ratings(grid, chosen, notes),
        "models": state and _models(network, state, names, chosen, notes),
    }
    ranked = [_as_record(note) for note in gravest_first(notes)]
    gravest_by_mend = {each["mend"]: each for each in reversed(ranked) if each["mend"]}
    to_mend = [each for each in ranked if each is gravest_by_mend.get(each["mend"])]
    return found | {"notes": ranked, "mend_first": to_mend[:_MOST_TO_MEND]}


def _what_was_read(grid: Grid) -> dict[str, Any]:
    """The counts and the MW of what is in service."""
    branches = grid.branches
    units = grid.generators
    return {
        "buses": int(grid.buses.in_service.sum()),
        "lines": int((branches.in_service & ~branches.is_transformer).sum()),
        "transformers": int((branches.in_service & branches.is_transformer).sum()),
        "generators": int(units.in_service.sum()),
        "machines": int(units.in_service[grid.machines.generator].sum()),
        "load_mw": round(grid.buses.total_load_mw, _MW_DECIMALS),
        "generation_mw": round(float(units.p_mw @ units.in_service), _MW_DECIMALS),
        "frequency_hz": grid.frequency_hz,
    }


def _balance(grid: Grid) -> dict[str, Any]:
    """How well the case's own voltages balance it."""
    balance = balance_of(grid)
    worst = int(balance.mismatch_mva.argmax())
    return {
        "solved": balance.is_solved,
        "unbalanced_buses": grid.buses.number[balance.unbalanced].tolist(),
        "worst_bus": int(grid.buses.number[worst]),
        "worst_mismatch_mva": round(float(balance.mismatch_mva[worst]), 3),
    }


def _already_broken(
    network: "Network", state: State, names: Names, options: StudyOptions, notes: list[str]
) -> list[str]:
    """The limits that the dispatch breaks. What else is amiss with it goes to the notes."""
    from solver.security.bounds import bounds_of

    grid = names.grid
    for flag in state.flags:
        text = flag_text(flag, Flag.OPF_UNDECIDED in state.flags)
        notes.append(grave(text, _SOLVE_THE_CASE) if flag == Flag.DISPATCH_FALLBACK else text)
    if apart := np.flatnonzero(grid.buses.in_service & ~state.live).tolist():
        apart_mw = grid.buses.load_mw[apart].sum()
        text = (
            f"the grid is in pieces, and only the largest is studied: {len(apart):,} buses, "
            f"such as {grid.buses.number[apart[0]]}, with {apart_mw:,.1f} MW of load are apart"
        )
        notes.append(grave(text, "join the pieces, or study each as a case of its own", apart_mw))
    if state.shed_mw >= SOME_MW:
        text = f"{state.shed_mw:,.1f} MW of load is shed with no outage"
        notes.append(grave(text, "check the generators' limits", state.shed_mw))
    broken = bounds_of(network, state, make_limits(options, grid)).broken
    phrases = Interpreter(names, options).broken_limits(broken)
    if phrases:
        text = f"{len(phrases)} limits are broken with no outage, and count only if made worse"
        notes.append(Note(text, mend="check those ratings and voltages, or the dispatch"))
    return phrases


def _ratings(grid: Grid, options: StudyOptions, notes: list[str]) -> dict[str, Any]:
    """How many branches have a rating that can bind."""
    closed = grid.branches.in_service
    can_bind = make_limits(options, grid).can_bind(grid)
    if warning := ratings_warning(grid, options):
        notes.append(grave(warning, "give the branches their ratings, or use --rating n-1"))
    rated = int((can_bind & closed).sum())
    return {"can_bind": rated > 0, "branches_rated": rated, "branches": int(closed.sum())}


def _models(
    network: "Network", state: State, names: Names, options: StudyOptions, notes: list[str]
) -> dict[str, Any]:
    """Whether the dynamic models start at rest, and what becomes of the DYR file's records."""
    from solver.dynamics.records import records_of_units_off, unused_records
    from solver.dynamics.system import start_system
    from solver.dynamics.units.plants import choose_models

    grid = names.grid
    try:
        plants = choose_models(grid)
        dynamics = make_dynamics(options, grid)
        caveats = start_system(network, plants, state, dynamics).caveats
    except (InputError, NoPlanError) as error:
        text = f"nothing can be simulated: {error}"
        notes.append(Note(text, Gravity.FATAL, "correct what stops the simulation"))
        return {"at_rest": None, "error": str(error)}
    notes += warnings_of(caveats, names)
    read = Counter(record.model for record in grid.models)
    read.update(record.model for record in grid.load_models)
    read.update(record.model for record in grid.relays)
    unused = unused_records(grid, plants, dynamics)
    used = read - unused
    return {
        "at_rest": all(each.limits for each in caveats.uneasy),
        "not_at_rest": not_at_rest(caveats, names),
        "stand_in_mw": caveats.stand_in_mw,
        "negative_load_mw": caveats.negative_loads[1],
        "records_used": dict(used.most_common()),
        "records_left_out": dict((unused + Counter(grid.unmatched_records)).most_common()),
        "records_of_units_off": records_of_units_off(grid).total(),
    }


def _as_record(note: Note) -> dict[str, Any]:
    """A note as plain data."""
    return {
        "text": str(note),
        "gravity": note.gravity.name.lower(),
        "mw": note.mw,
        "mend": note.mend,
    }
