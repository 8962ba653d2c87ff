"""The solver's results as the table's variables. `plan` and `screen` both come through here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from screening.table.format.cascade_rows import cascade_values
from screening.table.format.cuts import cut_values
from screening.table.format.event_rows import event_values
from screening.table.format.schema import DTYPES, RECOMMENDED, SCENARIO, result_variables, sizes
from solver.coherency.results import Coherency
from solver.flow.results import State
from solver.grid.equipment import Grid
from solver.islanding.problem.results import INADMISSIBLE, Mark, Scores
from solver.planning.results import Plans
from solver.results import Result
from solver.schemes.results import Split
from solver.security.results import IslandCheck, PlanCheck, is_secure
from solver.settings import Settings

Rows = dict[str, np.ndarray]
"""The values of several scenarios, by variable. The scenarios are along the first axis."""
Row = dict[str, np.ndarray]
"""The values of one scenario, by variable."""
Values = dict[str, Any]
"""Values by variable, not yet in the variables' own types."""
ByPlan = dict[str, np.ndarray]
"""The values of several plans, by variable. The plans are along the first axis."""

_OPTIMAL_WITHIN = 1e-12
"""A plan is proved optimal if the lower bound is within this fraction of its objective."""


def to_rows(results: Sequence[Result], grid: Grid, settings: Settings) -> Rows:
    """The values that a table stores for some results, with fill values where there are none."""
    rows = _blank_rows(len(results), grid, settings)
    xi = np.array(settings.xi)
    for position, result in enumerate(results):
        for name, value in _steady_state_values(result, xi, grid, settings).items():
            rows[name][position] = value
        if result.cascade:
            for name, value in cascade_values(result.cascade, grid).items():
                rows[name][position] = value
        if result.events:
            for name, index, value in event_values(result.events, grid):
                if name in rows:
                    rows[name][position, *index] = value
    is_closed = np.zeros((len(results), len(grid.branches)), bool)
    for position, result in enumerate(results):
        if result.state:
            is_closed[position] = result.state.closed
    return rows | cut_values(rows, is_closed, grid)


def split_row(split: Split, state: State, coherency: Coherency | None, grid: Grid) -> Row:
    """A scenario's values with a given cut in the place of its recommendation."""
    of_cut = _one_plan(_checks([split.check], grid), 0)
    of_cut |= _set_points(split.check, grid)
    of_cut["served_mw"][split.dead] = 0.0
    if split.scores:
        of_cut |= _one_plan(_scores(split.scores), 0)
    of_cut["bus_island"] = split.bus_island
    of_cut["load_shed_mw"] = split.load_lost_mw
    of_cut["marks"] = split.marks | _opf_mark(split.check)

    values = _operating_point(state, grid)
    if coherency:
        values |= _coherency(coherency, grid)
    values |= _as_recommended(of_cut)
    return {name: np.asarray(value, DTYPES.get(name)) for name, value in values.items()}


def _blank_rows(count: int, grid: Grid, settings: Settings) -> Rows:
    """Rows for `count` scenarios, with only fill values."""
    size = sizes(grid, settings)
    rows = {}
    for variable in result_variables(settings):
        shape = [size[dim] for dim in variable.dims[len(SCENARIO) :]]
        rows[variable.name] = np.full((count, *shape), variable.fill, variable.numpy_dtype)
    return rows


def _steady_state_values(result: Result, xi: np.ndarray, grid: Grid, settings: Settings) -> Values:
    """The values of one scenario, as far as it was solved, but for those of its events."""
    values: Values = {"status": result.status, "message": result.message}
    if result.state:
        values["flags"] = result.flags
        values["detached_load_mw"] = result.detached_load_mw
        values["detached_generation_mw"] = result.detached_generation_mw
        values |= _operating_point(result.state, grid)
    if result.already_broken and settings.verify != "none":
        for field, value in result.already_broken._asdict().items():
            values[f"already_broken_{field}"] = value
    if result.coherency:
        values |= _coherency(result.coherency, grid)
    if result.plans:
        values |= _plans(result.plans, xi, grid, settings)
    return values


def _operating_point(state: State, grid: Grid) -> Values:
    """The power flow before the split; NaN for a detached bus or a unit that is not running."""
    nan_if_detached = np.where(state.live, 0.0, np.nan)
    return {
        "total_load_mw": state.load_mva.real.sum(),
        "prior_shed_mw": state.shed_mw,
        "vm_pu": np.abs(state.voltage) + nan_if_detached,
        "va_deg": np.angle(state.voltage, deg=True) + nan_if_detached,
        "net_load_mw": state.load_mva.real - grid.sum_by_bus(state.gen_mw) + nan_if_detached,
        "net_load_mvar": state.load_mva.imag - grid.sum_by_bus(state.gen_mvar) + nan_if_detached,
        "gen_mw": np.where(state.running, state.gen_mw, np.nan),
    }


def _coherency(coherency: Coherency, grid: Grid) -> Values:
    """The references, the slow modes and the matrix L, which is NaN for a machine that is out."""
    matrix = np.full((len(grid.machines), len(coherency.references)), np.nan)
    matrix[coherency.machines] = coherency.matrix
    buses = grid.machine_bus[coherency.machines[coherency.references]]
    return {
        "reference_bus": grid.buses.number[buses],
        "mode_hz": coherency.mode_hz,
        "coherency": matrix,
    }


def _scores(scores: Scores) -> ByPlan:
    """The imbalance, the non-coherency and the size of the cut of each plan."""
    return {
        "imbalance_mw": np.sqrt(scores.f),
        "relaxed_noncoherency": scores.h,
        "noncoherency": scores.noncoherency,
        "constrained_imbalance_mw": np.sqrt(scores.constrained_f),
        "constrained_noncoherency": scores.constrained_h,
        "branches_opened": scores.branches_opened,
        "cut_flow_mw": scores.cut_flow_mw,
    }


def _plans(plans: Plans, xi: np.ndarray, grid: Grid, settings: Settings) -> Values:
    """The values of the recommendation, and of the plan that each method chose at each ξ."""
    by_plan = {"bus_island": plans.bus_island, **_scores(plans.scores)}
    values: Values = {}
    if check := plans.recommended_check:
        recommended = _one_plan(by_plan, plans.recommended)
        recommended |= _one_plan(_checks([check], grid), 0)
        recommended |= _set_points(check, grid)
        recommended["marks"] = _opf_mark(check)
        values |= _as_recommended(recommended)
    if plans.checks:
        by_plan |= _checks(plans.checks, grid)
        by_plan["tripped"] = _tripped(plans.checks, grid)
    if settings.verify == "opf":
        by_plan["opf_load_shed_mw"] = plans.opf_shed_mw
    if np.count_nonzero(plans.chosen >= 0):
        values |= _chosen_plans(plans, by_plan, xi)
    return values


def _chosen_plans(plans: Plans, by_plan: ByPlan, xi: np.ndarray) -> Values:
    """The values of the plan that each method chose at each ξ, with shape (method, ξ, …)."""
    chosen = plans.chosen
    is_missing = chosen < 0
    if np.count_nonzero(is_missing):  # Index -1 then finds fill values.
        by_plan = {name: _with_blank(column) for name, column in by_plan.items()}
    values = {name: column[chosen] for name, column in by_plan.items()}
    objective = xi * plans.scores.f[chosen] + values["relaxed_noncoherency"]
    # A plan outside the constraints may undercut the bound, and a lower number is a bound too.
    lower_bound = np.minimum(plans.lower_bound, objective)
    is_admissible = (plans.marks & INADMISSIBLE.value) == 0
    is_optimal = is_admissible & (lower_bound >= objective * (1 - _OPTIMAL_WITHIN))
    marks = np.where(is_optimal, plans.marks | Mark.OPTIMAL.value, plans.marks)
    values["objective"] = objective
    values["lower_bound"] = lower_bound
    values["marks"] = np.where(is_missing, -1, marks)
    return values


def _one_plan(by_plan: ByPlan, index: int) -> Values:
    """The values of the plan at one index."""
    return {name: column[index] for name, column in by_plan.items()}


def _as_recommended(values: Values) -> Values:
    """A plan's values under the names of the recommendation's variables."""
    return {RECOMMENDED + name: value for name, value in values.items()}


def _opf_mark(check: PlanCheck) -> int:
    """The mark `SET_BY_OPF` if an OPF gave the set points; else no mark."""
    return Mark.SET_BY_OPF.value if check.set_by_opf else 0


def _with_blank(column: np.ndarray) -> np.ndarray:
    """A variable's values by plan, with one more plan at the end that has fill values."""
    fill = np.nan if column.dtype.kind == "f" else -1
    return np.concatenate([column, np.full_like(column[:1], fill)])


def _checks(checks: Sequence[PlanCheck], grid: Grid) -> ByPlan:
    """The steady-state checks of some plans: each island's figures, and each plan's totals."""
    by_plan_island_field = np.array([check.islands for check in checks], dtype=float)
    by_field = by_plan_island_field.transpose(2, 0, 1)
    columns = {}
    for field, values in zip(IslandCheck._fields, by_field, strict=True):
        name = f"island_{field}"
        columns[name] = values.astype(DTYPES[name])
    for name in ("island_vmin_bus", "island_vmax_bus"):
        bus = columns[name]
        columns[name] = np.where(bus < 0, -1, grid.buses.number[bus])
    columns["secure"] = np.array([is_secure(check.violations) for check in checks], np.int8)
    columns["load_shed_mw"] = columns["island_load_shed_mw"].sum(axis=1)
    return columns


def _tripped(checks: Sequence[PlanCheck], grid: Grid) -> np.ndarray:
    """A matrix of plans by generators, with 1 where the plan's steady state trips the unit."""
    tripped = np.zeros((len(checks), len(grid.generators)), np.int8)
    for plan, check in enumerate(checks):
        if check.tripped:
            tripped[plan, list(check.tripped)] = 1
    return tripped


def _set_points(check: PlanCheck, grid: Grid) -> Values:
    """The units' set points and the load served after a split; NaN in an unsolved island."""
    gen_mw = np.full(len(grid.generators), np.nan)
    gen_vm_pu = np.full(len(grid.generators), np.nan)
    served_mw = np.full(len(grid.buses), np.nan)
    for state in filter(None, check.states):
        gen_mw[state.running] = state.gen_mw[state.running]
        gen_vm_pu[state.running] = np.abs(state.voltage[grid.generators.bus[state.running]])
        served_mw[state.live] = state.load_mva.real[state.live]
    return {"gen_mw": gen_mw, "gen_vm_pu": gen_vm_pu, "served_mw": served_mw}
