"""Given cuts in one scenario, as orders. `plan --open` and `arm` both come through here."""

from contextlib import suppress
from functools import cache, cached_property
from typing import TYPE_CHECKING

from screening.results.data import CascadeRemedy, Outcome, Plan, Remedy
from screening.results.interpret import Interpreter
from screening.results.schemes import as_cascade_scheme, as_outcome, as_scheme_remedy
from screening.table.format.rows import split_row
from solver.arrays import Complexes
from solver.coherency.modes import slow_coherency
from solver.dynamics.results import Disturbance
from solver.errors import NoPlanError
from solver.flow.operating_point import respond, trip
from solver.flow.results import State
from solver.grid.equipment import Cut, Outage
from solver.grid.network import Network
from solver.remedy.fault_cases import FaultCase, events_of
from solver.remedy.plan_actions import actions_of
from solver.schemes.results import Goal
from solver.schemes.splits import Splitter
from solver.security.bounds import bounds_of
from solver.settings import Settings

if TYPE_CHECKING:
    from solver.schemes.cascade_splits import CascadeSplitter
    from solver.schemes.timed_splits import TimedSplitter


class Trial:
    """One scenario, in which given cuts are tried. `intact` is its state before the outage."""

    def __init__(
        self,
        network: Network,
        demand_mva: Complexes,
        intact: State,
        outage: Outage,
        settings: Settings,
    ) -> None:
        self._network = network
        self._demand_mva = demand_mva
        self._intact = intact
        self._outage = outage
        self._settings = settings
        self.against_cascade = cache(self._against_cascade)

    @cached_property
    def steady(self) -> Splitter:
        """What checks cuts in the steady state after the outage.

        If the grid collapses, cuts start from the state at the moment of the trip.
        """
        network = self._network
        settings = self._settings
        tripped = trip(network, self._intact, self._outage)
        state = respond(network, tripped, self._demand_mva, settings.response) or tripped
        bounds = bounds_of(network, self._intact, settings.limits)
        return Splitter(network, state, bounds, settings)

    @cached_property
    def timed(self) -> "TimedSplitter":
        """What simulates cuts in the scenario's events."""
        from solver.schemes.timed_splits import TimedSplitter  # It loads the simulator.

        return TimedSplitter(self._network, self._intact, self._outage, self._settings)

    def _against_cascade(self, fault_case: FaultCase | None) -> "CascadeSplitter":
        """What tries cuts against the scenario's cascade: after an event's fault, or with none."""
        from solver.schemes.cascade_splits import CascadeSplitter  # It loads the simulator.

        event = Disturbance(self._outage)
        if fault_case is not None:
            assert self._settings.events
            events = events_of(self._network.grid, self._outage, self._settings.events)
            event = dict(events)[fault_case]
        return CascadeSplitter(self._network, self._intact, event, self._settings)

    def cascade_remedy(
        self, cut: Cut, goal: Goal | None, name: str, interpreter: Interpreter
    ) -> CascadeRemedy | None:
        """A cut as a named scheme's order against the cascade; None if it gives none."""
        remedy = self.against_cascade(None).remedy(cut, goal)
        return as_cascade_scheme(remedy, name, interpreter) if remedy else None

    def plan(self, cut: Cut, name: str, interpreter: Interpreter) -> Plan:
        """A cut as a named scheme's plan, with its steady-state check."""
        state = self.steady.state
        coherency = None
        with suppress(NoPlanError):  # Then the cut has no scores, and can still be checked.
            coherency = slow_coherency(self._network, state, self._settings)
        split = self.steady.split(cut, coherency)
        row = split_row(split, state, coherency, self._network.grid)
        return interpreter.scheme(row, split.opened, name)

    def remedy(
        self,
        fault_case: FaultCase,
        cut: Cut,
        goal: Goal | None,
        name: str,
        interpreter: Interpreter,
        cascades: bool,
    ) -> Remedy | None:
        """A cut as a named scheme's remedy for one event; None if it gives none.

        `cascades` says that the event stays in step, and that its overloads are what must be met.
        """
        if cascades:
            remedy = self.against_cascade(fault_case).remedy(cut, goal)
        else:
            remedy = self.timed.remedy(fault_case, cut, goal)
        return as_scheme_remedy(remedy, name, interpreter) if remedy else None

    def outcome(self, fault_case: FaultCase, cut: Cut, interpreter: Interpreter) -> Outcome:
        """An event's outcome with the cut's steady-state order, as for a recommendation."""
        split = self.steady.split(cut)
        order = actions_of(self.steady.state, split.opened, split.check)
        return as_outcome(self.timed.outcome(fault_case, order), interpreter, {})
