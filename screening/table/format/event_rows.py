"""What simulations give, as the table's variables. `simulate` comes through here too."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from screening.table.format.outcome_details import event_json, outcome_json, sequel_details
from screening.table.format.schema import BLOCKED, CRITICAL_CLEARING, OF_OUTCOME, OUTCOME
from solver.dynamics.results import Failure, SimulationResult
from solver.grid.equipment import Grid
from solver.remedy.results import CorrectiveAction, EventResults
from solver.security.results import NOT_CHECKED, PlanCheck


def event_values(events: EventResults, grid: Grid) -> Iterator[tuple[str, tuple[int, ...], Any]]:
    """The values of a scenario's events, each as (variable, index within the scenario, value)."""
    if events.caveats:
        yield "stand_in_mw", (), events.caveats.stand_in_mw
        yield "simulation_caveats", (), json.dumps(events.caveats._asdict())
    for fault_case, result in events.by_fault_case.items():
        yield "event_verdict", fault_case, result.verdict
        yield "event_violations", fault_case, _violations(result.check)
        yield "event_json", fault_case, event_json(result.event)
        yield "event_marginal", fault_case, result.marginal
        yield CRITICAL_CLEARING.name, fault_case, result.critical_clearing_s
        if result.event.fault_bus >= 0:
            yield "event_fault_bus", fault_case, grid.buses.number[result.event.fault_bus]
        # In the order of `RESPONSES`.
        outcomes = [(result.unaided, sequel_details(result)), (result.recommended, {})]
        if result.remedy:
            outcomes.append((result.remedy.outcome, sequel_details(result.remedy)))
            for name, value in remedy_values(result.remedy, grid).items():
                yield name, fault_case, value
        for response, (outcome, sequel) in enumerate(outcomes):
            if outcome:
                for name, value in outcome_values(outcome, grid, sequel).items():
                    yield OUTCOME + name, (*fault_case, response), value


def _violations(check: PlanCheck | None) -> int:
    """The limits that a steady state breaks, or `NOT_CHECKED`."""
    return check.violations if check else NOT_CHECKED


def remedy_values(remedy: CorrectiveAction, grid: Grid) -> dict[str, Any]:
    """A remedy's values of the `remedy_` variables, by name."""
    cut = np.zeros(len(grid.branches))
    cut[list(remedy.actions.branches)] = 1
    tripped = np.zeros(len(grid.generators))
    tripped[list(remedy.actions.generators)] = 1
    shed_mw = np.zeros(len(grid.buses))
    for bus, mw in remedy.actions.shed_mw:
        shed_mw[bus] = mw
    blocked = np.zeros(len(grid.branches))
    blocked[list(remedy.actions.blocked)] = 1
    return {
        BLOCKED.name: blocked,
        "remedy_cut": cut,
        "remedy_tripped": tripped,
        "remedy_shed_mw": shed_mw,
        "remedy_violations": _violations(remedy.check),
        "remedy_further_shed_mw": remedy.further_shed_mw,
        "remedy_earliest_s": remedy.earliest_s,
        "remedy_latest_s": remedy.latest_s,
        "remedy_holds_margin": -1 if remedy.holds_margin is None else int(remedy.holds_margin),
        "remedy_deadline_margin_s": remedy.deadline_margin_s,
    }


def outcome_values(
    outcome: SimulationResult, grid: Grid, sequel: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    """A simulation's values of the variables in `OF_OUTCOME`, each in its stored type.

    `sequel` has the keys of `outcome_json` on what follows the simulation.
    Any number of islands may form, so each machine carries the figures of its own island.
    """
    machine_island = outcome.bus_island[grid.machine_bus]
    has_load = outcome.served_mw > 0
    # A run that could not be finished has no figures, and nor has a machine in no island.
    nan_if_unfinished = np.nan if outcome.failures & Failure.UNKNOWN else 0.0
    nan_if_unknown = np.where(machine_island < 0, np.nan, nan_if_unfinished)
    values = vars(outcome) | {
        "dip_bus": grid.buses.number[outcome.dip_bus] if outcome.dip_bus >= 0 else -1,
        "nadir_hz": min(outcome.nadir_hz[has_load], default=np.nan) + nan_if_unfinished,
        "zenith_hz": max(outcome.zenith_hz[has_load], default=np.nan) + nan_if_unfinished,
        "load_lost_mw": outcome.load_lost_mw + nan_if_unfinished,
        "relay_shed_mw": outcome.relay_shed_mw + nan_if_unfinished,
        "generation_lost_mw": outcome.generation_lost_mw + nan_if_unfinished,
        "json": outcome_json(outcome, sequel),
        "unsettled": outcome.heading_out.any(),
        "parting": outcome.parting[grid.machines.generator],
        "island_nadir_hz": outcome.nadir_hz[machine_island] + nan_if_unknown,
        "island_zenith_hz": outcome.zenith_hz[machine_island] + nan_if_unknown,
        "island_served_mw": outcome.served_mw[machine_island] + nan_if_unknown,
    }
    # Indexing with () turns an array of no dimensions into a scalar, and leaves others alone.
    return {each.name: np.asarray(values[each.name], each.numpy_dtype)[()] for each in OF_OUTCOME}
