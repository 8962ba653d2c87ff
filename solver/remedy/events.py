"""The events of a scenario: does each need action, which actions save it, and by when?"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import groupby
from operator import itemgetter

import numpy as np

from solver.dynamics.results import Actions, Disturbance, Failure, SimulationResult
from solver.dynamics.waiting import Wait
from solver.errors import NoPlanError
from solver.flow.results import State
from solver.grid.equipment import Grid, Outage
from solver.grid.network import Network
from solver.remedy.any_place import with_other_places_tried
from solver.remedy.clearing import ClearedFault, critical_clearing_s
from solver.remedy.contingency import ContingencyCase, system_at
from solver.remedy.deadline import less_margin, window
from solver.remedy.fault_cases import FaultCase, events_of
from solver.remedy.overloads.study import stop_cascade_after, stop_overloads_after
from solver.remedy.plan_actions import recommended_actions, slow_coherency_cuts
from solver.remedy.results import (
    CascadeResult,
    CorrectiveAction,
    EventResult,
    EventResults,
    Verdict,
)
from solver.remedy.search import (
    Attempt,
    best_of_known,
    find_remedy,
    loss_to_beat_mw,
    relays_cost_load,
    spread_after,
)
from solver.remedy.starts import StartingPoints
from solver.security.results import Security, security_of
from solver.settings import Settings
from solver.stopwatch import stage


def study_events(
    network: Network,
    intact: State,
    outage: Outage,
    starts: StartingPoints,
    cascade: CascadeResult | None,
    settings: Settings,
) -> EventResults:
    """Each event of an outage, simulated unaided and with a remedy if it needs one."""
    assert settings.events
    dynamics = settings.events.dynamics
    events = {
        fault_case: event
        for fault_case, event in events_of(network.grid, outage, settings.events)
        if event.fault_bus < 0 or intact.live[event.fault_bus]
    }
    try:
        system = system_at(network, intact, dynamics)
    except NoPlanError as error:
        return _not_simulated(network.grid, events, str(error))

    study = _EventStudy(ContingencyCase(system, outage, settings, dynamics), starts, cascade)
    results: dict[FaultCase, EventResult] = {}
    for _, same_clearing in groupby(events, key=itemgetter(0)):
        results |= study.results({fault_case: events[fault_case] for fault_case in same_clearing})
    return EventResults(results, system.caveats)


def _not_simulated(grid: Grid, events: dict[FaultCase, Disturbance], cause: str) -> EventResults:
    """The verdict `unknown` for every event."""
    unknown = SimulationResult.not_started(len(grid.buses), len(grid.generators))
    results = {fault_case: EventResult(event, unknown) for fault_case, event in events.items()}
    return EventResults(results, failure=f"the simulation cannot start: {cause}")


class _EventStudy:
    """Studies the events of one scenario, which share its plans and its cascade."""

    def __init__(
        self, case: ContingencyCase, starts: StartingPoints, cascade: CascadeResult | None
    ) -> None:
        assert case.settings.events
        self._case = case
        self._starts = starts
        self._cascade = cascade
        self._events = case.settings.events
        self._critical_s = cache(partial(critical_clearing_s, case.system, case.dynamics))

    @cached_property
    def _recommended(self) -> Actions | None:
        """The recommended plan's whole order, if there is one."""
        plans = self._starts.plans()
        return recommended_actions(self._case.network, self._starts.state, plans) if plans else None

    @cached_property
    def _seeds(self) -> list[Actions]:
        """The actions that a search tries first, beside those that the failure itself suggests."""
        seeds = [self._recommended] if self._recommended else []
        if plans := self._starts.plans():
            seeds += slow_coherency_cuts(self._case.network, self._starts.state, plans)
        if self._cascade and self._cascade.remedy:
            seeds.append(self._cascade.remedy.actions)
        return seeds + [order for group in self._starts.known_orders() for order in group]

    def results(self, events: dict[FaultCase, Disturbance]) -> dict[FaultCase, EventResult]:
        """The results of the events that share a clearing time."""
        case = self._case
        with stage("events"):
            cleared = {
                at: ClearedFault(case.system, case.dynamics, event, self._events.margin_s)
                for at, event in events.items()
            }
        results = {at: self._result(each) for at, each in cleared.items()}
        with stage("remedies"):
            return with_other_places_tried(case, results, cleared)

    def _result(self, cleared: ClearedFault) -> EventResult:
        """One event's outcomes: unaided, with the recommended plan, and with a remedy."""
        case = self._case
        event = cleared.event
        with stage("events"):
            result = EventResult(event, cleared.on_time.try_out(Actions(), 0.0, "when settled"))
            if not self._starts.known and self._recommended:
                delay_s = case.dynamics.delay_s
                with_plan = cleared.on_time.try_out(self._recommended, delay_s, "when settled")
                result = replace(result, recommended=with_plan)
        if self._events.finds_critical_clearing and event.fault_bus >= 0:
            with stage("critical clearing"):
                critical_s = self._critical_s(event._replace(clearing_s=0.0))
            result = replace(result, critical_clearing_s=critical_s)
        if result.unaided.failures & Failure.UNKNOWN:
            return result
        result = self._with_remedy(self._with_cascade(result), cleared)
        if result.verdict is Verdict.NO_SPLIT_NEEDED:
            return replace(result, check=case.check(result.unaided.by_relays))
        return result

    def _with_cascade(self, result: EventResult) -> EventResult:
        """The result with what follows if it survives: a cascade, or a separation by relays."""
        unaided = result.unaided
        if not unaided.works:
            return result
        if not unaided.trips:
            outage_spreads = bool(self._cascade and self._cascade.spread.needs_action)
            return replace(result, cascades=outage_spreads)
        spread = spread_after(self._case, Attempt(Actions(), unaided))
        separates = bool(unaided.avoidable and unaided.avoidable.every.branches)
        separates &= relays_cost_load(self._case, unaided)
        return replace(result, spread=spread, cascades=bool(spread), separates=separates)

    def _with_remedy(self, result: EventResult, cleared: ClearedFault) -> EventResult:
        """The result with a remedy, if it needs one on time or within the margin."""
        unaided = result.unaided
        late = None
        if not (self._needs_remedy(unaided) or cleared.is_mild(unaided)) and cleared.late:
            with stage("events"):
                late = cleared.late.try_out(Actions(), 0.0, "when decided")
            result = replace(result, marginal=self._needs_remedy(late))

        remedy = None
        if result.only_cascades:
            assert self._cascade
            stop = partial(stop_cascade_after, self._case, unaided, self._cascade, self._starts)
            remedy = _within_margin_if_possible(stop, cleared)
        elif result.cascades or self._needs_remedy(unaided):
            remedy = _within_margin_if_possible(partial(self._remedy, unaided), cleared)
        elif late and result.marginal:
            remedy = self._remedy(late, cleared)
        return replace(result, remedy=remedy)

    def _needs_remedy(self, unaided: SimulationResult) -> bool:
        """Whether an outcome fails, or its relays lose load that an order might save."""
        return not unaided.works or relays_cost_load(self._case, unaided)

    def _remedy(self, unaided: SimulationResult, cleared: ClearedFault) -> CorrectiveAction | None:
        """The best remedy against an unaided outcome: a known order, or else one from a search."""
        case = self._case
        for known in self._starts.known_orders():
            with stage("remedies"):
                best = best_of_known(case, cleared, unaided, known)
            if best and _ends_in_a_steady_state(case, best):
                return _remedy_of(case, cleared, best, unaided)
        if not self._needs_remedy(unaided) and (order := self._stop_overloads(unaided, cleared)):
            return order
        with stage("remedies"):
            best = find_remedy(case, cleared, unaided, self._seeds)
        if best:
            return _remedy_of(case, cleared, best, unaided)
        return self._stop_overloads(unaided, cleared) if self._needs_remedy(unaided) else None

    def _stop_overloads(
        self, unaided: SimulationResult, cleared: ClearedFault
    ) -> CorrectiveAction | None:
        """An order that leaves the swings to the relays, and stops the cascade that follows."""
        start = Attempt(Actions(), unaided)
        spread = spread_after(self._case, start) if unaided.works else None
        return stop_overloads_after(self._case, cleared, start, spread) if spread else None


def _within_margin_if_possible(
    find: Callable[[ClearedFault], CorrectiveAction | None], cleared: ClearedFault
) -> CorrectiveAction | None:
    """A remedy that holds within the clearing margin; or failing that, one that holds on time."""
    remedy = find(cleared)
    return find(cleared.without_margin()) if remedy is None and cleared.late else remedy


def _ends_in_a_steady_state(case: ContingencyCase, attempt: Attempt) -> bool:
    """Whether the islands that an attempt leaves have a power flow, in which nothing trips."""
    check = case.check(attempt.carried_out)
    has_no_solution = check and security_of(check.violations) is Security.NO_SOLUTION
    return not (has_no_solution or case.spread(attempt.carried_out))


def _remedy_of(
    case: ContingencyCase, cleared: ClearedFault, best: Attempt, unaided: SimulationResult
) -> CorrectiveAction:
    """The best attempt as a remedy, with what stops its overloads too."""
    spread = spread_after(case, best)
    order = stop_overloads_after(case, cleared, best, spread) if spread else None
    return order or as_remedy(case, cleared, best, unaided)


def as_remedy(
    case: ContingencyCase, cleared: ClearedFault, found: Attempt, unaided: SimulationResult
) -> CorrectiveAction:
    """An attempt that works, with the delays at which it does so and its steady state.

    If it loses less than the relays do unaided, it must do so at each of those delays.
    """
    dynamics = case.dynamics
    to_beat_mw = loss_to_beat_mw(case, unaided)
    if found.outcome.load_lost_mw >= to_beat_mw:
        to_beat_mw = np.inf

    def works(wait: Wait, delay_s: float) -> bool:
        outcome = wait.try_out(found.actions, delay_s)
        return found.holds_in(outcome) and outcome.load_lost_mw < to_beat_mw

    with stage("deadlines"):
        test = cleared.delay_test(works, case.settings.quick_deadlines)
        earliest_s, last_s = window(test, dynamics.delay_s, cleared.longest_delay_s)
    latest_s = less_margin(last_s, cleared.margin_s, dynamics.delay_s)

    on_time = found.on_time(cleared, dynamics.delay_s)
    outcome = on_time.outcome
    check = case.check(on_time.carried_out)
    further_shed_mw = np.nan
    if check:
        in_check_mw = sum(mw for _, mw in outcome.by_relays.shed_mw)
        by_stages_mw = outcome.relay_shed_mw - in_check_mw
        further_shed_mw = np.maximum(check.load_shed_mw - by_stages_mw, 0)
    return CorrectiveAction(
        found.actions,
        outcome,
        check,
        further_shed_mw,
        earliest_s,
        latest_s,
        spread=spread_after(case, on_time),
        holds_margin=cleared.holds_margin,
        deadline_margin_s=last_s - latest_s,
    )
