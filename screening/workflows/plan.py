"""`plan`: solve one scenario here and now, as a worker would."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.loads import Load
from scenarios.names import Elements, Names, as_names
from screening.api.answer import Answer, as_answer
from screening.errors import InputError
from screening.results.data import OWN_CUT
from screening.results.interpret import Interpreter
from screening.results.schemes import SchemeOrders, with_schemes
from screening.study.definition import Case, make_settings
from screening.study.dynamics import make_actions
from screening.study.options import EventSpec, PlanOptions, validate
from screening.table.format.rows import to_rows
from screening.workflows.compiling import compile_kernels, parts_for
from screening.workflows.job import dispatch_load, solve
from screening.workflows.keywords import with_keywords
from screening.workflows.scenario_input import resolve
from solver.grid.equipment import Cut, Outage
from solver.remedy.results import KNOWN_TO_NEED_ACTION
from solver.results import Result
from solver.settings import Settings
from solver.stopwatch import stage

if TYPE_CHECKING:
    from screening.lookup.trial import Trial

_MOST_REFINEMENTS = 8
"""How many times a trade-off may solve the scenario to find its values of ξ."""
_MOST_XI_VALUES = 120
"""A trade-off that has more values of ξ than this gets no more."""
_HUGE_XI_PER_MW2 = 1e6
"""So large that only the imbalance counts."""
_SAME_XI_WITHIN = 1e-9
"""Values of ξ that differ by less than this fraction are the same."""


@with_keywords(PlanOptions)
def plan(
    case: Case,
    *,
    outage: Elements = None,
    load: Load = 1.0,
    tradeoff: bool = False,
    open: Elements = None,
    **options: Any,
) -> Answer:
    """Plan the islands for one outage at one load.

    `case` is as for `screen`, or a table, whose case and options are then used. `outage` and
    `load` are as for `Table.query`. With `tradeoff`, values of ξ are added until they show every
    plan that wins for some ξ. `open` is a cut of your own, which is checked too, as the answer's
    `scheme`. The options are the flags of `islanding plan`, with `_` for `-`.
    """
    given = resolve(case, options, PlanOptions)
    names = given.names
    settings = make_settings(given.options, names)
    tripped = given.outage(outage)
    load_name, demand_mva = given.demand(load)
    cut = None if open is None else _own_cut(open, names, settings)
    plans_are_picked = any(options.get(name) is not None for name in ("method", "xi"))

    compile_kernels(parts_for(names.grid, settings, has_many_outages=False))
    # These are slow to load. They come after the checks, so that bad input is refused at once.
    from screening.lookup.trial import Trial
    from solver.grid.network import Network

    with stage("dispatch"):
        network = Network(names.grid)
        dispatched = dispatch_load(network, demand_mva, settings)

    def answer(xi: Iterable[float], final: bool = True) -> Answer:
        """The answer at these values of ξ. Only a `final` one has more than the plans."""
        solved_with = replace(settings, xi=tuple(xi))
        if not final:
            solved_with = replace(solved_with, events=None, cascade=None)
        result = solve(network, dispatched, tripped, solved_with)
        rows = to_rows([result], names.grid, solved_with)
        row = {name: values[0] for name, values in rows.items()}
        options_used = given.options.model_copy(update={"xi": list(solved_with.xi)})
        interpreter = Interpreter(names, options_used)
        data = interpreter.answer(row, tripped, names.of(tripped), load_name)
        # A dispatch that failed leaves its reason, as text, in place of the state.
        if cut and final and not isinstance(dispatched.intact, str):
            trial = Trial(network, demand_mva, dispatched.intact, tripped, solved_with)
            orders = _own_orders(trial, cut, result, interpreter)
            data = with_schemes(data, orders, interpreter)
        if given.table and (warning := given.table.older_simulations):
            data = replace(data, warnings=[*data.warnings, warning])
        return as_answer(data, names, tripped, plans_are_picked)

    if not tradeoff:
        return answer(settings.xi)
    xi, plans_only = _refine_xi(settings.xi, lambda xi: answer(xi, final=False))
    return answer(xi) if settings.events or settings.cascade or cut else plans_only


def _refine_xi(
    given_xi: Iterable[float], answer_at: Callable[[list[float]], Answer]
) -> tuple[list[float], Answer]:
    """Values of ξ that show every plan that wins for some ξ, and the answer at those values.

    A plan that is missing from the envelope beats two neighbours where their lines cross. So each
    round adds the crossings, until none is new.
    """
    values = {0.0, _HUGE_XI_PER_MW2, *given_xi}
    for _ in range(_MOST_REFINEMENTS):
        tried = sorted(values)
        answer = answer_at(tried)
        crossings = [each["xi_from"] for each in answer.tradeoff()]
        new = [
            xi for xi in crossings if not np.isclose(xi, tried, rtol=_SAME_XI_WITHIN, atol=0).any()
        ]
        if not new or len(values) > _MOST_XI_VALUES:
            break
        values.update(new)
    return tried, answer


def _own_cut(branches: Elements, names: Names, settings: Settings) -> Cut:
    """The indices of the branches that `--open` names."""
    if settings.verify == "none":
        raise InputError("--open checks a cut, so it cannot go with --verify none")
    spec = validate(EventSpec, {"open": as_names(branches)})
    no_demand_mw = np.zeros(0)  # Only shedding needs the demand.
    cut = make_actions(spec, Outage(), names, no_demand_mw).branches
    if not cut:
        raise InputError("--open names no branch")
    return cut


def _own_orders(trial: "Trial", cut: Cut, result: Result, interpreter: Interpreter) -> SchemeOrders:
    """The user's cut as a plan, as a remedy where an event needs one, and its outcome in each."""
    if not trial.steady.has_machines:
        return SchemeOrders()
    events = result.events.by_fault_case if result.events else {}
    remedies = {}
    for index, (fault_case, event) in enumerate(events.items()):
        if event.verdict in KNOWN_TO_NEED_ACTION:
            remedy = trial.remedy(fault_case, cut, None, OWN_CUT, interpreter, event.only_cascades)
            if remedy:
                remedies[index] = remedy
    own_plan = trial.plan(cut, OWN_CUT, interpreter)
    outcomes = {
        index: trial.outcome(fault_case, cut, interpreter)
        for index, fault_case in enumerate(events)
    }
    against_cascade = None
    if result.cascade and result.cascade.verdict in KNOWN_TO_NEED_ACTION:
        against_cascade = trial.cascade_remedy(cut, None, OWN_CUT, interpreter)
    return SchemeOrders(own_plan, remedies, outcomes, against_cascade)
