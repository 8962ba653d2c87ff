"""`simulate`: one event in time, here and now."""

import os
from collections.abc import Iterable, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from scenarios.loads import Load
from scenarios.names import Elements, Names
from screening.analysis.cascade_statistics import has_cascades
from screening.api.simulation import Simulation, TraceSource, as_simulation
from screening.lookup.lookup import Lookup
from screening.results.data import AnswerData, Event, Outcome, Remedy, SimulationData
from screening.results.interpret import WARNINGS
from screening.results.order import leading_cascade_remedy, leading_remedy, severity_of, spreading
from screening.results.outcomes import name_actions, not_at_rest, read_outcome, warnings_of
from screening.results.plain import SOME_MW
from screening.results.stored_events import replay_duration_s
from screening.study.definition import Case, choose_dispatch, drop_unset, make_limits
from screening.study.dynamics import (
    follows_cascades,
    make_actions,
    make_dynamics,
    make_event,
    make_fault,
)
from screening.study.options import EventOptions, EventSpec, SimulationOptions, validate
from screening.table.format.event_rows import outcome_values
from screening.table.format.outcome_details import fault_details, spread_details
from screening.views.common.output import PICTURES, TRACES, check_output
from screening.workflows.compiling import compile_kernels
from screening.workflows.keywords import with_keywords
from screening.workflows.scenario_input import ScenarioInput, resolve
from solver.arrays import Complexes
from solver.cascade.results import Spread
from solver.dynamics.results import Actions, Disturbance, SimulationResult
from solver.errors import InputError, NoPlanError
from solver.flow.results import State
from solver.grid.equipment import Grid, Outage
from solver.settings import Cascades, Dynamics, Settings

if TYPE_CHECKING:
    from solver.dynamics.system import System

Texts = str | Iterable[str] | None
_STOPS_CASCADE = "this is the table's order against the cascade; --unaided leaves it out"
_NOT_FOLLOWED = "the table does not have this scenario, so it may cascade; islanding plan says"
_NO_OVERLOAD_RELAYS = "unaided this outage cascades, which a simulation of the swings does not show"


@with_keywords(SimulationOptions)
def simulate(
    case: Case,
    *,
    load: Load = 1.0,
    outage: Elements = None,
    fault: int | None = None,
    clearing: float | None = None,
    open: Elements = None,
    trip: Texts = None,
    shed: Texts | Mapping[int, float] = None,
    block: Elements = None,
    unaided: bool = False,
    out: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Simulation:
    """Simulate a fault, the outage that clears it, and the actions that follow.

    `case` is as for `plan`. `shed` maps buses to MW, and `block` names the branches whose distance
    relays are blocked. `out` and `plot` name files for the traces.
    Given a table and no actions, it replays the stored order, unless `unaided`.
    The options are the flags of `islanding simulate`, with `_` for `-`.
    """
    if out is not None:
        check_output(out, TRACES)
    if plot is not None:
        check_output(plot, PICTURES)
    if isinstance(shed, Mapping):
        shed = _shed_as_texts(shed)
    actions_asked = {"open": open, "trip": trip, "shed": shed, "block": block}
    spec = validate(EventSpec, drop_unset({"fault": fault, "clearing": clearing, **actions_asked}))
    given = resolve(case, options, SimulationOptions)
    tripped = given.outage(outage)
    load_name, demand_mva = given.demand(load)
    has_actions = bool(spec.open or spec.trip or spec.shed or spec.block)
    if unaided and has_actions:
        raise InputError("--unaided means no actions; leave out --open, --trip, --shed and --block")

    notes: list[str] = []
    if given.table:
        replay = _from_table(given, tripped, load_name, spec, not (unaided or has_actions))
        spec = replay.spec
        notes = replay.notes
        if warning := given.table.older_simulations:
            notes.append(warning)
        if replay.outcome and not has_actions and options.get("duration") is None:
            given = _with_replay_duration(given, replay.outcome)
    spec = _with_fault_of_study(spec, given.options, tripped)
    event = make_event(spec, tripped.fault.over(make_fault(given.options)), tripped, given.names)
    actions = make_actions(spec, tripped, given.names, demand_mva.real)

    result = _run(given, load_name, demand_mva, event, actions, notes, sample_now=bool(out or plot))
    if out is not None:
        result.export(out)
    if plot is not None:
        result.plot(plot)
    return result


def _shed_as_texts(shed_by_bus_mw: Mapping[int, float]) -> list[str]:
    """Load to shed in the form that `--shed` takes: BUS:MW."""
    return [f"{bus}:{mw}" for bus, mw in shed_by_bus_mw.items()]


class _Replay(NamedTuple):
    """What a table adds to what is asked."""

    spec: EventSpec
    notes: list[str]
    outcome: Outcome | None = None
    """That of the stored run which is repeated."""


def _from_table(
    given: ScenarioInput, outage: Outage, load: str, spec: EventSpec, replays_order: bool
) -> _Replay:
    """What is asked, completed from the table's event or its cascade."""
    assert given.table
    answer = _stored_answer(given.table, outage, load)
    if given.table.interpreter.options.clearing:
        return _replay_of_event(_stored_event(answer, spec), spec, replays_order)
    if answer is None:
        return _Replay(spec, [_NOT_FOLLOWED] if has_cascades(given.table.store) else [])
    cascade = spreading(answer)
    if cascade is None:
        return _Replay(spec, [])
    remedy = leading_cascade_remedy(cascade)
    has_fault = spec.fault is not None or bool(spec.clearing)
    if remedy is None or has_fault or not replays_order:
        return _Replay(spec, [_NO_OVERLOAD_RELAYS])
    notes = [_STOPS_CASCADE]
    if given.options.delay > remedy.latest_s:
        notes.append(f"this delay is past the order's deadline of {remedy.latest_s:.2f} s")
    return _Replay(_with_actions(spec, remedy), notes, remedy.outcome)


def _replay_of_event(stored: Event | None, spec: EventSpec, replays_order: bool) -> _Replay:
    """What is asked, completed with a stored event's fault and, if wanted, its order."""
    notes = _replay_notes(stored) if replays_order else []
    if stored is None:
        return _Replay(spec, notes)
    spec = spec.model_copy(update={"fault": stored.fault_bus, "clearing": stored.clearing_s})
    if replays_order and (remedy := leading_remedy(stored)):
        return _Replay(_with_actions(spec, remedy), notes, remedy.outcome)
    if stored.cascades:
        notes.append(_NO_OVERLOAD_RELAYS)
    return _Replay(spec, notes, stored.unaided)


def _stored_answer(table: Lookup, outage: Outage, load: str) -> AnswerData | None:
    """The table's answer for this very scenario, if it has one."""
    column = table.column_of(outage)
    if column is None or load not in table.load_index.labels:
        return None
    return table.answer_at(table.load_index.labels.index(load), column)


def _stored_event(answer: AnswerData | None, spec: EventSpec) -> Event | None:
    """The worst of a stored answer's events that fits what is asked, if it has one."""
    fitting = [
        each
        for each in (answer.events if answer else [])
        if spec.fault in (None, each.fault_bus) and spec.clearing in (None, each.clearing_s)
    ]
    return max(fitting, key=severity_of, default=None)


def _replay_notes(stored: Event | None) -> list[str]:
    """What to say where the order that is replayed is not the event's own remedy."""
    if stored is None:
        return ["the table does not have this event, so no remedy is replayed"]
    if (remedy := leading_remedy(stored)) and remedy.name:
        return [f"this is the order of the armed scheme {remedy.name}"]
    if stored.verdict == "no_remedy":
        return ["the table has no remedy for this event"]
    return []


def _with_actions(spec: EventSpec, remedy: Remedy) -> EventSpec:
    """What is asked, with a remedy's actions."""
    shed = _shed_as_texts(remedy.shed_by_bus_mw)
    actions = {"open": remedy.cut, "trip": remedy.tripped, "shed": shed, "block": remedy.blocked}
    return spec.model_copy(update=actions)


def _with_replay_duration(given: ScenarioInput, stored: Outcome) -> ScenarioInput:
    """The input, with a duration in which a replay gets as far as the stored run did."""
    duration_s = replay_duration_s(stored, given.options.duration)
    return given._replace(options=given.options.model_copy(update={"duration": duration_s}))


def _with_fault_of_study(spec: EventSpec, study: EventOptions, outage: Outage) -> EventSpec:
    """What is asked, with a study's or a table's longest clearing time if it gives none."""
    fault = study.fault if spec.fault is None else spec.fault
    own_s = outage.fault.clearing_s
    longest_s = max(study.clearing, default=0.0) if own_s is None else own_s
    can_have_fault = fault is not None or outage != Outage()
    if spec.clearing is None and longest_s and can_have_fault:
        return spec.model_copy(update={"fault": fault, "clearing": longest_s})
    return spec


def _run(
    given: ScenarioInput,
    load_name: str,
    demand_mva: Complexes,
    event: Disturbance,
    actions: Actions,
    notes: list[str],
    sample_now: bool,
) -> Simulation:
    """The simulation of one event, from the dispatch on. `notes` come first among its warnings.

    With `sample_now` the traces are sampled in this run, which saves a second one for them.
    """
    names = given.names
    grid = names.grid
    dynamics = make_dynamics(given.options, grid, event.clearing_s + event.stuck_s)
    if actions.blocked and dynamics.protection == "none":
        raise InputError("there is no relay to block; give --protection typical, or a DYR file's")
    dispatch_kind = choose_dispatch(given.options, grid)

    compile_kernels(["simulator", "flow"])
    # These are slow to load. They come after the checks, so that bad input is refused at once.
    from solver.dynamics import simulation as run
    from solver.dynamics.system import start_system
    from solver.dynamics.trace import trace
    from solver.dynamics.units.plants import choose_models
    from solver.flow.operating_point import dispatch
    from solver.grid.network import Network

    plants = choose_models(grid)
    network = Network(grid)
    try:
        state = dispatch(network, demand_mva, dispatch_kind)
        system = start_system(network, plants, state, dynamics)
    except NoPlanError as error:
        raise InputError(f"{grid.name} at load {load_name} cannot be simulated: {error}") from None
    fault_bus_number = int(grid.buses.number[event.fault_bus]) if event.fault_bus >= 0 else None
    if fault_bus_number is not None and not state.live[event.fault_bus]:
        raise InputError(f"bus {fault_bus_number} is cut off from the grid")
    _check_can_block(actions, system, names)
    traced = cache(partial(trace, system, dynamics, event, actions))
    outcome = traced().outcome if sample_now else run.simulate(system, dynamics, event, actions)

    spread = _spread(given, system, event, dynamics, actions, outcome)
    warnings = notes + _initial_warnings(grid, state, demand_mva)
    warnings += warnings_of(system.caveats, names)
    data = SimulationData(
        **vars(
            read_outcome(outcome_values(outcome, grid, spread_details(spread)), names, dynamics)
        ),
        **name_actions(actions, names),
        **fault_details(event),
        case=grid.name,
        outage=names.of(event.outage),
        load=load_name,
        fault_bus=fault_bus_number,
        clearing_s=event.clearing_s,
        delay_s=dynamics.delay_s,
        stand_in_mw=system.caveats.stand_in_mw,
        not_at_rest=not_at_rest(system.caveats, names),
        warnings=warnings,
    )
    return as_simulation(data, TraceSource(names, dynamics, outcome.relay_times_s, traced))


def _check_can_block(actions: Actions, system: "System", names: Names) -> None:
    """Refuse to block a branch that has no relay."""
    protected = system.protection.branches if system.protection else ()
    for branch in actions.blocked:
        if branch not in protected:
            raise InputError(f"{names.branches[branch]} has no distance relay to block")


def _spread(
    given: ScenarioInput,
    system: "System",
    event: Disturbance,
    dynamics: Dynamics,
    actions: Actions,
    outcome: SimulationResult,
) -> Spread | None:
    """The cascade that follows an outcome in which relays are in service, as a study finds it."""
    if not (system.protection and outcome.works and follows_cascades(given.options)):
        return None
    from solver.remedy.contingency import ContingencyCase
    from solver.remedy.search import Attempt, spread_after

    limits = make_limits(given.options, given.names.grid)
    settings = Settings(limits=limits, cascade=Cascades(dynamics))
    case = ContingencyCase(system, event.outage, settings, dynamics)
    return spread_after(case, Attempt(actions, outcome))


def _initial_warnings(grid: Grid, state: State, demand_mva: Complexes) -> list[str]:
    """The warnings about the case, and about its operating point before the event."""
    warnings = [*grid.notes, *(WARNINGS[flag] for flag in state.flags)]
    unserved_mw = demand_mva.real.sum() - state.load_mva.real.sum()
    if unserved_mw > SOME_MW:
        warnings.append(f"{unserved_mw:,.1f} MW of load is shed or cut off before the event")
    return warnings
