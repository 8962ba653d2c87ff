"""By when an order must be carried out, to stop a cascade."""

from solver.cascade.relief import Relief, after_relays
from solver.cascade.results import Spread
from solver.dynamics.waiting import Wait
from solver.remedy.clearing import ClearedFault
from solver.remedy.contingency import ContingencyCase
from solver.remedy.deadline import less_margin, whole_ticks_s, window
from solver.remedy.results import CorrectiveAction
from solver.remedy.search import Attempt
from solver.settings import Dynamics
from solver.stopwatch import stage


def comes_too_late(dynamics: Dynamics, spread: Spread) -> bool:
    """Whether the first branch trips before any order can be carried out.

    A collapse that comes at once has no time in the steady state, so the simulation decides.
    """
    return 0 < spread.time_to_act_s <= dynamics.delay_s


def with_deadline(
    case: ContingencyCase, cleared: ClearedFault, spread: Spread, found: Attempt
) -> CorrectiveAction:
    """An order with its deadline: the first trip, or sooner if it fails at a shorter delay.

    By the end of a study's duration the grid has settled, so no longer delay is simulated.
    """
    dynamics = case.dynamics
    relief = Relief(case.network, case.system.state, case.bounds)
    switched = case.after(found.actions).state
    lost_mw_by_delay = {dynamics.delay_s: found.outcome.load_lost_mw}

    def works(wait: Wait, delay_s: float) -> bool:
        outcome = wait.try_out(found.actions, delay_s, longer_s=delay_s)
        lost_mw_by_delay[delay_s] = max(outcome.load_lost_mw, lost_mw_by_delay.get(delay_s, 0.0))
        if not found.holds_in(outcome):
            return False
        relays_acted = outcome.relay_shed_mw or outcome.trips
        return not relays_acted or relief.ends_clear(after_relays(switched, outcome))

    before_trip_s = max(whole_ticks_s(spread.time_to_act_s), dynamics.delay_s)
    longest_s = min(before_trip_s, dynamics.duration_s)
    with stage("cascade deadline"):
        test = cleared.delay_test(works, case.settings.quick_deadlines)
        earliest_s, latest_s = window(test, dynamics.delay_s, longest_s, expect_longest=True)
    in_window = [delay_s for delay_s in lost_mw_by_delay if earliest_s <= delay_s <= latest_s]
    most_lost_mw = max(lost_mw_by_delay[delay_s] for delay_s in in_window)
    if latest_s >= whole_ticks_s(dynamics.duration_s):
        latest_s = before_trip_s
    shown_s = less_margin(latest_s, cleared.margin_s, dynamics.delay_s)
    on_time = found.on_time(cleared, dynamics.delay_s)
    return CorrectiveAction(
        found.actions,
        on_time.outcome,
        case.steady_state(on_time.carried_out),
        further_shed_mw=0.0,
        earliest_s=earliest_s,
        latest_s=shown_s,
        lost_if_late_mw=most_lost_mw,
        holds_margin=cleared.holds_margin,
        deadline_margin_s=latest_s - shown_s,
    )
