"""One simulation: a fault, its clearing, the actions, and the relays that follow."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from solver.arrays import Floats, Ints, copy_records
from solver.dynamics import damping
from solver.dynamics.grace import GRACE_S, SLIP_ALLOWANCE_RAD, GracePeriod, end_slip, is_slipping
from solver.dynamics.integrator import CLOCK, RATE, STATE, WORK_ROWS, StepControl, advance
from solver.dynamics.monitor import (
    WINDOW_S,
    copy_monitor,
    failures_before,
    heading_out,
    restart_windows,
    start_monitor,
    swings_about_centres,
)
from solver.dynamics.network.circuit import Circuit, copy_circuit
from solver.dynamics.network.topology import NO_FAULT, Switches
from solver.dynamics.outcome import EndOfRun, generation_lost_mw, result_of
from solver.dynamics.protection import ufls
from solver.dynamics.protection.service import RelaysInService
from solver.dynamics.results import (
    Actions,
    AvoidableTrips,
    Disturbance,
    Element,
    FailedCriterion,
    Failure,
    SimulationResult,
)
from solver.dynamics.switchgear import Switchgear
from solver.dynamics.system import System
from solver.dynamics.units.devices import ANGLE, CENTRE, ROTOR_STATES
from solver.settings import MAX_DURATION_S, Dynamics

Stop = Literal["at the end", "when settled", "when decided"]
"""When a run stops. It always stops when synchronism is lost.

`when decided` is `when settled`, or at any other failure. With either of those, a run goes on
past its duration while a frequency drifts towards a limit or a relay is timing, to see the end.
"""
_FIRST_STEP_S = 0.02
"""The length of the step that is tried after a switching."""
_ROUND_OFF_MW = 1e-6
_LEAST_INERTIA_MWS = 1e-300
"""It keeps the shares of an island with no machine from being 0 / 0."""


def simulate(
    system: System,
    dynamics: Dynamics,
    event: Disturbance,
    actions: Actions,
    stop: Stop = "at the end",
) -> SimulationResult:
    """The outcome of one event, with the actions taken after their usual delay."""
    run = TimeDomainSimulation(system, dynamics).through_fault(event)
    return run.play_out(actions, dynamics.delay_s, stop)


class TimeDomainSimulation:
    """A simulation in progress. `each_step` is called after each step and each switching."""

    def __init__(
        self,
        system: System,
        dynamics: Dynamics,
        each_step: Callable[["TimeDomainSimulation"], None] | None = None,
    ) -> None:
        nominal_hz = system.network.grid.frequency_hz
        self.system = system
        self._dynamics = dynamics
        self._each_step = each_step

        # What is changed in place.
        self.devices = system.devices._replace(units=copy_records(system.devices.units))
        self.circuit: Circuit | None = None  # None if the network is singular.
        self.work = np.zeros((WORK_ROWS, len(system.x)))
        self.work[STATE] = system.x
        self._fast = system.fast_exciters and system.fast_exciters.copy()  # Copies share it.
        self._clock = np.zeros(1, CLOCK)
        self._monitor = start_monitor(dynamics, nominal_hz)
        self._ufls = ufls.start_relays(dynamics, nominal_hz)
        self._relays = RelaysInService(system.protection) if system.protection else None
        self._gear = Switchgear.intact(system.topology)
        self._grace = GracePeriod(forgives_slips=not system.protection)

        # What a switching replaces.
        self._switched_s = 0.0
        self._acts_s = math.inf
        self._shedding_times_s: tuple[float, ...] = ()
        self._avoidable: AvoidableTrips | None = None
        self._excess_lost_s: dict[Failure, float] = {}
        self._at_last_switching: TimeDomainSimulation | None = None
        self._is_over = False
        self._is_paused = False

    def __copy__(self) -> "TimeDomainSimulation":
        """A run that goes on from here by itself. It shares all that is not changed in place."""
        run = object.__new__(TimeDomainSimulation)
        vars(run).update(
            vars(self),
            devices=self.devices._replace(units=copy_records(self.devices.units)),
            work=self.work.copy(),
            _clock=copy_records(self._clock),
            _monitor=copy_monitor(self._monitor),
            _ufls=ufls.copy_relays(self._ufls),
            _relays=copy.copy(self._relays),
            _gear=copy.copy(self._gear),
            _grace=copy.copy(self._grace),
        )
        if self.circuit is not None:
            run.circuit = copy_circuit(self.circuit)
        return run

    @property
    def time_s(self) -> float:
        """How far the run has gone, from the start of the event."""
        return float(self._clock["time_s"][0])

    @property
    def switches(self) -> Switches:
        """What is connected now."""
        return self._gear.switches

    @property
    def _machines(self) -> np.ndarray:
        """The `UNIT` records of the machines."""
        return self.devices.units[: self.devices.machines]

    def through_fault(self, event: Disturbance) -> "TimeDomainSimulation":
        """Go on to the moment at which the fault is cleared and the outage begins. Returns self."""
        opening = Actions(event.outage.branches, event.outage.generators)
        if event.clearing_s > 0:
            self._gear.switches = self.switches._replace(
                fault_bus=event.fault_bus, fault_pu=event.impedance_pu
            )
            self._switch(Actions())
            self._advance(event.clearing_s, SLIP_ALLOWANCE_RAD)
            if event.stuck_s:
                opening |= self._wait_for_backup(event, opening)
            self._gear.switches = self.switches._replace(fault_bus=NO_FAULT)
        limits = copy_records(self.system.voltage_limits)
        limits["from_s"] += self.time_s
        self._monitor = self._monitor._replace(voltages=limits)
        self._switch(opening, by_relays=True)
        self._acts_s = self.time_s + self._dynamics.delay_s
        return self

    def _wait_for_backup(self, event: Disturbance, outage: Actions) -> Actions:
        """Go on with the fault while a breaker is stuck. Returns what opens in its place."""
        backup = Actions(event.backup.branches, event.backup.generators).without_switching(outage)
        if event.fault_bus not in event.outage.buses:  # Or else opening it would clear the fault.
            self._switch(outage, by_relays=True)
        self._advance(event.clearing_s + event.stuck_s, SLIP_ALLOWANCE_RAD)
        if not self._is_over:
            self._gear.record_backup(backup, self.time_s)
        return backup

    def wait(self, pause_s: float) -> "TimeDomainSimulation":
        """Go on towards an order that is yet to come, and pause at about a time. Returns self."""
        self._acts_s = math.inf
        self._advance(math.inf, SLIP_ALLOWANCE_RAD, pause_s=pause_s)
        return self

    def lengthen(self, longer_s: float) -> "TimeDomainSimulation":
        """Add to the run's duration. Returns self."""
        if longer_s:
            duration_s = self._dynamics.duration_s + longer_s
            self._dynamics = replace(self._dynamics, duration_s=duration_s)
        return self

    def try_out(self, actions: Actions, delay_s: float, stop: Stop) -> SimulationResult:
        """The outcome of `play_out`, on a copy. This run stays as it is, so others can be tried."""
        return copy.copy(self).play_out(actions, delay_s, stop)

    def play_out(self, actions: Actions, delay_s: float, stop: Stop) -> SimulationResult:
        """The outcome of taking the actions after a delay, and running on until the stop."""
        if actions:
            self._acts_s = self.time_s + delay_s
            self._advance(self._acts_s, SLIP_ALLOWANCE_RAD)
            self._switch(actions)
        if not self._is_over:
            self._is_over = self._grace.end(self._monitor, self._machines, self.time_s)
        self._advance(self._dynamics.duration_s, stop=stop)
        at_duration = self._outcome()
        if stop == "at the end" or not self._is_undecided():
            return at_duration
        while self._is_undecided():
            self._advance(min(self.time_s + WINDOW_S, MAX_DURATION_S), stop="when decided")
        decided = self._outcome()
        # An order must settle within the duration. With none, a drift that dies away is no alarm.
        clears_alarm = not actions and not at_duration.works
        has_changed = decided.failures or decided.trips != at_duration.trips
        return decided if has_changed or clears_alarm else at_duration

    def _is_undecided(self) -> bool:
        """Whether nothing has failed, but a frequency drifts or a relay times so that it may."""
        time_left_s = MAX_DURATION_S - self.time_s
        if self._is_over or self.circuit is None or time_left_s <= 0 or self._failure_times():
            return False
        is_timing = self._relays is not None and self._relays.is_about_to_trip
        return is_timing or bool(self._heading_out(time_left_s).any())

    def _advance(
        self,
        until_s: float,
        allowance_rad: float = 0.0,
        stop: Stop = "at the end",
        pause_s: float = math.inf,
    ) -> None:
        """Step on to a time, or until the run is over, tripping the relays as they fall due."""
        after_switching = not self._is_paused
        self._is_paused = pause_s < math.inf
        end_s = min(until_s, pause_s)
        while not self._is_over and self.circuit and (after_switching or self.time_s < end_s):
            control = StepControl(
                until_s=until_s,
                longest_s=self.system.longest_step_s,
                longest_classical_s=self.system.longest_classical_step_s,
                pause_s=self._next_state_s(after_switching) if self._each_step else pause_s,
                allowance_rad=SLIP_ALLOWANCE_RAD if self._relays else allowance_rad,
                after_switching=after_switching,
                stop_if_settled=stop != "at the end",
                stop_if_failed=stop == "when decided",
                grace_s=GRACE_S if self._relays else 0.0,
            )
            self._is_over = not advance(
                self.devices,
                self.circuit,
                self._monitor,
                self._ufls,
                self._relays.arrays if self._relays else None,
                self._fast,
                self._clock,
                self.work,
                self.system.error_weights,
                control,
            )
            if self._each_step and not self._clock["stuck"][0]:
                self._each_step(self)
            after_switching = not self._is_over and self._trip_relays()

    def _next_state_s(self, after_switching: bool) -> float:
        """The time at which the kernel must pause, for `each_step` to see each state."""
        return self.time_s if after_switching else math.nextafter(self.time_s, math.inf)

    def _trip_relays(self) -> bool:
        """Open the breakers that are due. Returns whether any was."""
        time_s = self.time_s
        gear = self._gear
        shed_before_mw = gear.relay_shed_mw
        opening = Actions()
        ufls_is_due = time_s >= self._ufls.next_due_s[0]
        if ufls_is_due:
            gear.shed_by_stages(
                ufls.trip(self._ufls, time_s, gear.bus_island, gear.share_shed_by_relays)
            )
        if self._relays and time_s >= self._relays.next_due_s:
            opening = gear.record_trips(self._relays.take_due(time_s), time_s)
        elif not ufls_is_due:
            return False
        if ufls_is_due or gear.relay_shed_mw > shed_before_mw:
            self._shedding_times_s += (time_s,)
        if opening and time_s > self._acts_s:
            self._note_avoidable(opening)
        self._switch(opening, by_relays=True)
        return True

    def _note_avoidable(self, opening: Actions) -> None:
        """Keep what relays open after an order could have come, and the state before the first."""
        if self._avoidable:
            self._avoidable = self._avoidable._replace(every=self._avoidable.every | opening)
            return
        grid = self.system.network.grid
        buses = [*grid.branches.from_bus[list(opening.branches)]]
        buses += [*grid.generators.bus[list(opening.generators)]]
        island = self._gear.bus_island[buses[0]]
        speed_pu = float(self._monitor.islands["speed"][island])
        is_there = self._gear.bus_island == island
        self._avoidable = AvoidableTrips(opening, opening, self._swing_rad(), is_there, speed_pu)

    def _switch(self, actions: Actions, by_relays: bool = False) -> None:
        """Carry out the actions, if any, and factorise the network as it then stands."""
        time_s = self.time_s
        if actions and not self._is_over:
            self._is_over = self._grace.expire(self._monitor, self._machines, time_s)
        if self._is_over:
            return
        was_slipping = self._relays is not None and is_slipping(self._monitor, self._machines)
        if actions.branches or actions.generators:
            self._open_breakers(actions)
        self._gear.shed_load(actions)
        self._restart_monitor(time_s)
        if was_slipping and not is_slipping(self._monitor, self._machines):
            self._is_over = end_slip(self._monitor, by_relays)
        if self._relays:
            has_load = self._monitor.islands["judged"] > 0
            self._relays.follow(self.switches, self._gear.bus_island, has_load, actions.blocked)
        self._switched_s = time_s
        self._clock["step_s"] = _FIRST_STEP_S
        self.circuit = self.system.topology.circuit(self.switches, self._dynamics.load_model)
        self._excess_lost_s = dict.fromkeys(self._excess_losses(), time_s) | self._excess_lost_s
        if self._dynamics.least_damping_pct is not None:
            self._at_last_switching = None
            self._at_last_switching = copy.copy(self)

    def _open_breakers(self, actions: Actions) -> None:
        """Open the actions' branches and trip their units. Each new island inherits its history."""
        island_before = self._gear.bus_island
        self._gear.open_breakers(actions)
        bus_island = self._gear.bus_island
        count = bus_island.max() + 1
        # Arrays by island have a spare last element here, for the buses of island -1.
        parent = np.zeros(count + 1, np.int64)
        parent[bus_island] = island_before
        self._monitor = self._monitor._replace(islands=self._monitor.islands[parent[:count]])
        self._ufls = ufls.split_relays(self._ufls, parent[:count])

        units = self.devices.units
        unit_is_on = self.switches.running[self.system.generators]
        unit_island = bus_island[units["bus"]]
        unit_mws = self.system.inertia_mws * unit_is_on
        island_mws = np.bincount(unit_island, unit_mws, count + 1)
        units["on"] = unit_is_on & (island_mws[unit_island] > 0)  # An inverter needs a grid.
        units["island"] = unit_island
        units["inertia_share"] = unit_mws / np.maximum(island_mws[unit_island], _LEAST_INERTIA_MWS)
        has_lost_first_shaft = ~unit_is_on[units["governed_by"]]
        units["governed_by"][has_lost_first_shaft] = np.flatnonzero(has_lost_first_shaft)
        self.devices = self.devices._replace(centres=np.zeros(count, CENTRE))
        self.work[RATE:] = 0.0  # Nothing sets the rates of a tripped unit.
        self._gear.switches = self.switches._replace(energised=island_mws[bus_island] > 0)

    def _restart_monitor(self, time_s: float) -> None:
        """Have the monitor judge only the islands that still have load, and their buses."""
        served_mw = self._gear.served_mw()
        is_judged = self._gear.sum_by_island(served_mw) > 0
        self._monitor.islands["judged"] = is_judged
        limits = self._monitor.voltages
        has_load = served_mw[limits["bus"]] > 0
        if np.count_nonzero(has_load) < len(limits):
            is_upper = limits["sign"] < 0
            is_kept = is_judged[self._gear.bus_island[limits["bus"]]] & (has_load | is_upper)
            self._monitor = self._monitor._replace(voltages=limits[is_kept])
        restart_windows(self._monitor, time_s)

    def _excess_losses(self) -> dict[Failure, tuple[float, float]]:
        """The load and the generation that are lost, each with its limit, where past that."""
        most_load_mw = self._dynamics.most_load_lost_mw
        most_generation_mw = self._dynamics.most_generation_lost_mw
        if most_load_mw == most_generation_mw == math.inf:
            return {}
        served_mw = self._gear.served_mw()
        load_mw = float((self.system.topology.load_mw - served_mw).sum())
        by_island_mw = self._gear.sum_by_island(served_mw)
        generation_mw = generation_lost_mw(self.system, self._gear, by_island_mw)
        losses = {
            Failure.LOAD_LOSS: (load_mw, most_load_mw),
            Failure.GENERATION_LOSS: (generation_mw, most_generation_mw),
        }
        return {
            kind: (mw, most) for kind, (mw, most) in losses.items() if mw > most + _ROUND_OFF_MW
        }

    def _failure_times(self) -> dict[Failure, float]:
        """When each criterion that the monitor has seen broken was first broken."""
        failed_s = failures_before(self._monitor, np.inf) | self._grace.upheld
        slipped_s = self._monitor.log["slipped_s"][0]
        if self._relays and slipped_s < np.inf:  # No relay has parted it.
            failed_s[Failure.OUT_OF_STEP] = slipped_s
        return {failure: float(time_s) for failure, time_s in failed_s.items()}

    def _heading_out(self, horizon_s: float) -> Ints:
        """The frequency limit that each island would drift past in this time: -1, +1 or 0."""
        return heading_out(self._monitor, horizon_s, ufls.are_exhausted(self._ufls))

    def _outcome(self) -> SimulationResult:
        """The result of the run as it stands."""
        failed_s = self._failure_times()
        if not self._gear.served_mw().any():
            failed_s[Failure.BLACKOUT] = self._switched_s
        is_unfinished = bool(self._clock["stuck"][0]) or self.circuit is None
        others = [
            FailedCriterion(failure, Element("grid"), self._excess_lost_s[failure], mw, most_mw)
            for failure, (mw, most_mw) in self._excess_losses().items()
        ]
        if self._at_last_switching and not (failed_s or is_unfinished):
            others += copy.copy(self._at_last_switching).poorly_damped()
        end = EndOfRun(
            monitor=self._monitor,
            switchgear=self._gear,
            time_s=self.time_s,
            voltage=self.circuit.voltage if self.circuit else self.system.state.voltage,
            swing_rad=self._swing_rad(),
            failed_s=failed_s,
            other_failures=tuple(others),
            is_unfinished=is_unfinished,
            heading_out=self._heading_out(self._dynamics.duration_s),
            shedding_times_s=self._shedding_times_s,
            steps=int(self._clock["steps"][0]),
            avoidable=self._avoidable,
            near_miss=self._relays.near_miss(self.switches) if self._relays else None,
        )
        return result_of(self.system, self._dynamics, end)

    def poorly_damped(self) -> list[FailedCriterion]:
        """Run on from a switching with no relays. Returns the least damped mode, if that fails."""
        least_pct = self._dynamics.least_damping_pct
        assert least_pct is not None
        step_s = min(self.system.longest_step_s, damping.LONGEST_STEP_S)
        self.system = replace(self.system, longest_step_s=step_s)
        self._each_step = None
        self._relays = None
        self._ufls.next_stage[:] = len(self._ufls.thresholds)
        starts_s = self.time_s + damping.WINDOW_STARTS_S
        swings_rad = []
        for time_s in starts_s + damping.SAMPLE_S * np.arange(damping.SAMPLES):
            self._advance(time_s, allowance_rad=math.inf)
            swings_rad.append(swings_about_centres(self._monitor, self._machines))
        if self._clock["stuck"][0]:
            return [FailedCriterion(Failure.UNKNOWN, Element("grid"), self.time_s, 0.0, 0.0)]
        mode = damping.least_damped(np.array(swings_rad))
        if mode is None or mode.damping_pct >= least_pct:
            return []
        machine = Element("generator", int(self.system.generators[mode.column]))
        return [FailedCriterion(Failure.DAMPING, machine, starts_s, mode.damping_pct, least_pct)]

    def _swing_rad(self) -> Floats:
        """How far each generator's rotor or PLL has moved. NaN if it is off or has neither."""
        units = self.devices.units
        angles = self.work[STATE, ANGLE : ROTOR_STATES * len(units) : ROTOR_STATES]
        swing_rad = np.full(len(self.switches.running), np.nan)
        swing_rad[self.system.generators] = np.where(units["on"], angles, np.nan)
        return swing_rad
