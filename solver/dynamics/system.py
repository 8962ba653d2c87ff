"""A grid's dynamic models, at rest at one operating point, from which any event can be run."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Complexes, Floats, Ints
from solver.dynamics.equations import evaluate
from solver.dynamics.models.catalogue import DIAGRAMS
from solver.dynamics.models.model import Role
from solver.dynamics.monitor import voltage_limits
from solver.dynamics.multirate import FastExciters
from solver.dynamics.network.circuit import Circuit, copy_circuit
from solver.dynamics.network.loads import check_load_models
from solver.dynamics.network.topology import TopologyProcessor
from solver.dynamics.protection.records import read_relays
from solver.dynamics.protection.service import ProtectionAtRest, start_protection
from solver.dynamics.results import Caveats, InitWarning
from solver.dynamics.stiffness import stepping_of
from solver.dynamics.units.caveats import caveats_of
from solver.dynamics.units.devices import (
    CENTRE,
    FIELD_FLUX,
    MODEL_INSTANCE,
    ROTOR_STATES,
    DeviceArrays,
)
from solver.dynamics.units.initialisation import (
    StartedModel,
    start_units,
    with_mvar_shared_as_in_case,
)
from solver.dynamics.units.plants import Plants, choose_models
from solver.errors import NoPlanError
from solver.flow.results import State
from solver.grid.equipment import INFINITE_H_S, Grid
from solver.grid.network import Network
from solver.settings import Dynamics

_INFINITE_BUS_MWS = 1e15
"""The inertia with which an infinite bus holds its island's centre still."""
_AT_REST_PU_A_SECOND = 1e-4
"""Rates below this are the power flow's round-off."""

# The error allowed in one step.
_ANGLE_TOLERANCE_RAD = 2e-3
_SPEED_TOLERANCE_PU = 5e-5
_FIELD_FLUX_TOLERANCE_PU = 1e-3
_MODEL_TOLERANCE_PU = {
    Role.MACHINE: 2e-3,
    Role.GOVERNOR: 2e-3,
    Role.STABILISER: 2e-2,
    Role.EXCITER: 2e-2,
    Role.PLANT_CONTROLLER: 2e-3,
    Role.ELECTRICAL_CONTROL: 2e-3,
    Role.CONVERTER: 2e-3,
}


@dataclass(frozen=True, eq=False)
class System:
    """All that a simulation starts from. No run changes it."""

    network: Network
    topology: TopologyProcessor
    state: State
    """The power flow at the operating point."""
    generators: Ints
    """By unit of `devices`: its generator. Each machine or inverter that runs has a unit."""
    inertia_mws: Floats
    """By unit."""
    devices: DeviceArrays
    x: Floats
    """The states at rest."""
    error_weights: Floats
    """By state: the inverse of the error allowed in one step."""
    longest_step_s: float
    longest_classical_step_s: float
    fast_exciters: FastExciters | None
    voltage_limits: np.ndarray
    protection: ProtectionAtRest | None
    """None if no relay acts but the generic under-frequency stages."""
    caveats: Caveats


def check_models(grid: Grid, dynamics: Dynamics) -> None:
    """Raise InputError for a DYR record that cannot be simulated, with its file and line."""
    choose_models(grid)
    check_load_models(grid)
    if dynamics.protection != "none":
        read_relays(grid)


def start_system(network: Network, plants: Plants, state: State, dynamics: Dynamics) -> System:
    """The system at rest at a power flow. Raises NoPlanError if it cannot be simulated."""
    grid = network.grid
    state = with_mvar_shared_as_in_case(grid, state)
    machines = grid.machines.generator[state.running[grid.machines.generator]]
    if not len(machines):
        raise NoPlanError("no machine runs, so there is nothing to simulate")
    with_models = [each for each, plant in plants.by_generator.items() if plant.models]
    inverters = np.setdiff1d(np.intersect1d(with_models, np.flatnonzero(state.running)), machines)
    generators = np.concatenate([machines, inverters])
    units, models, meters, warnings = start_units(grid, plants, state, generators, dynamics)
    infinite_buses = grid.machines.generator[grid.machines.h_s == INFINITE_H_S]
    is_infinite = np.isin(generators, infinite_buses)
    inertia_mws = np.where(is_infinite, _INFINITE_BUS_MWS, grid.inertia_mws[generators])
    units["inertia_share"] = inertia_mws / inertia_mws.sum()
    devices, x, error_weights = _lay_out(units, models)

    topology = TopologyProcessor(network, state, generators, units, meters)
    circuit = topology.circuit(topology.intact, "impedance")
    if circuit is None:
        raise NoPlanError("the network with its machines and loads is singular")
    at_rest, voltage, initial_rates = _evaluated(devices, circuit, x)
    warnings += _not_at_rest(models, devices, generators, initial_rates)

    def rates_at(states: Floats) -> Floats:
        return _evaluated(devices, circuit, states)[-1]

    stepping = stepping_of(rates_at, x, devices.instances, dynamics.step_s)
    protection, of_relays = start_protection(network, state, dynamics, generators, at_rest, voltage)
    skipped = check_load_models(grid)
    if dynamics.protection == "none":
        skipped.update(record.model for record in grid.relay_records)
    return System(
        network=network,
        topology=topology,
        state=state,
        generators=generators,
        inertia_mws=inertia_mws,
        devices=devices,
        x=x,
        error_weights=error_weights,
        longest_step_s=stepping.longest_s,
        longest_classical_step_s=stepping.longest_classical_s,
        fast_exciters=stepping.fast,
        voltage_limits=voltage_limits(dynamics, topology.load_mw > 0, state.live),
        protection=protection,
        caveats=caveats_of(plants, state, skipped, warnings)._replace(relays=of_relays),
    )


def _lay_out(units: np.ndarray, models: list[StartedModel]) -> tuple[DeviceArrays, Floats, Floats]:
    """The devices with all constants in one array, all states in another, and the error weights."""
    rotors = np.zeros((len(units), ROTOR_STATES))  # Angles and speeds start at zero.
    rotors[:, FIELD_FLUX] = units["field_flux"]
    x = rotors.ravel().tolist()
    tolerances = [_ANGLE_TOLERANCE_RAD, _SPEED_TOLERANCE_PU, _FIELD_FLUX_TOLERANCE_PU] * len(units)

    instances = np.zeros(len(models), MODEL_INSTANCE)
    constants: list[float] = []
    roles = [DIAGRAMS[model.diagram].owner.role for model in models]
    for k, model in enumerate(models):
        instances[k] = model.diagram, model.unit, len(constants), len(x)
        constants += model.constants
        x += model.states
        tolerances += [_MODEL_TOLERANCE_PU[roles[k]]] * len(model.states)

    devices = DeviceArrays(
        units=units,
        machines=len(units) - int(units["follows_grid"].sum()),
        instances=instances,
        machine_instances=roles.count(Role.MACHINE),
        first_converter=len(roles) - roles.count(Role.CONVERTER),
        constants=np.array(constants, float),
        centres=np.zeros(1, CENTRE),
    )
    return devices, np.array(x), 1 / np.array(tolerances)


def _evaluated(
    devices: DeviceArrays, circuit: Circuit, x: Floats
) -> tuple[DeviceArrays, Complexes, Floats]:
    """The units, the voltages and dx/dt at these states. What is given is not changed."""
    devices = devices._replace(units=devices.units.copy())
    circuit = copy_circuit(circuit)
    dx = np.zeros(len(x))
    evaluate(devices, circuit, 0.0, x.copy(), dx)
    return devices, circuit.voltage, dx


def _not_at_rest(
    models: list[StartedModel], devices: DeviceArrays, generators: Ints, rates: Floats
) -> list[InitWarning]:
    """A warning for each model with a state that moves at the start."""
    warnings = []
    for model, offset in zip(models, devices.instances["states_offset"], strict=True):
        own_rates = rates[offset : offset + len(model.states)]
        if not np.abs(own_rates).max() < _AT_REST_PU_A_SECOND:
            warnings.append(InitWarning(int(generators[model.unit]), model.name, ()))
    return warnings
