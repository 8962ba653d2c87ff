"""The variables of a table. Their names, dimensions and meanings are a promise: only add.

To add a variable (paths are under `screening/`):

1. Declare it: add a line to one of the lists below, as (name, dimensions, dtype, units,
   description), with its enum last if it holds codes. Give only the dimensions that it has beyond
   its list's own, which `result_variables` and `armed_variables` put in front. A new dimension
   also needs its length in `sizes`.
2. Give it its value, under the same name. Until then it holds its fill value.
   - Of a scenario or a plan: in `table/format/rows.py`.
   - Of an island: add a field to `IslandCheck`, which `solver/security/checks.py` computes, and
     one to `Island` in `results/data.py`. Both are named without `island_`.
   - Of an event, a remedy or an outcome: in `table/format/event_rows.py`.
   - Fixed by the study: in `table/lifecycle/fixed.py`.
   - Of the armed schemes: in `workflows/arming/orders.py`.
3. To show it in answers, add a field with a default to its class in `results/data.py`, and fill
   that in `interpret.py`, `plan_reader.py`, `stored_events.py` or `outcomes.py` beside it.
4. Allow for older tables. They lack the variable, and `--extend` gives their solved scenarios its
   fill value. So read it with `row.get`, or after `name in store.arrays`. One reader
   expects every variable of `OF_ISLAND`, and needs that guard added: `results/plan_reader.py`.
   `tests/release` and the stored tables in `tests/data` are there to check it.
5. List it in `docs/table.md`.

Creating, writing, checking and growing a table follow the lists, and `FORMAT_VERSION` stays.
"""

import json
from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag
from typing import Any

import numpy as np

from solver.dynamics.results import Failure
from solver.flags import Flag
from solver.grid.equipment import Fault, Grid, Outage
from solver.islanding.problem.results import Mark
from solver.remedy.results import Verdict
from solver.results import Status
from solver.schemes.results import CoverageStatus
from solver.security.results import Violation
from solver.settings import Settings

ROOT = "zarr.json"
"""Written last when a table is created or extended: that one write makes the new table."""
SPARE = "case_json/spare-root.json"
"""A copy of the root, to repair it from. Zarr does not look at what an array's folder holds."""
FORMAT_VERSION = 3
SIMULATOR_VERSION = 2
"""Raised when the same event would be simulated to another result. A table without one has 1."""
SCENARIO = ("load", "outage")
"""The dimensions that every result starts with."""
EVENT = (*SCENARIO, "clearing", "place")
"""The dimensions of an event. `place` is the end of the outage at which the fault is."""
RECOMMENDED = "recommended_"
"""The prefix of the recommended plan's variables."""
OUTCOME = "outcome_"
"""The prefix of the variables in `OF_OUTCOME`."""
RESPONSES = ("unaided", "recommended", "remedy")
"""The labels of the dimension `response`: what is done after an event."""
_FILL_BY_KIND = {"f": np.nan, "i": -1, "b": False, "O": ""}


@dataclass(frozen=True)
class Variable:
    """One array of a table, as xarray shows it."""

    name: str
    dims: tuple[str, ...]
    dtype: str
    """A NumPy type code, or `text`."""
    units: str
    description: str
    codes: type[IntEnum] | type[IntFlag] | None = None
    """The enum whose numbers it holds, if any."""

    @property
    def numpy_dtype(self) -> np.dtype:
        """The type of its values in memory, where text is Python objects."""
        return np.dtype(object if self.dtype == "text" else self.dtype)

    @property
    def fill(self) -> Any:
        """The value that stands for none. It is never one that could be a result."""
        if self.codes is Status:
            return Status.PENDING.value
        return _FILL_BY_KIND[self.numpy_dtype.kind]

    @property
    def attributes(self) -> dict[str, Any]:
        """Its Zarr attributes. Codes are described as the CF conventions describe flags."""
        attributes: dict[str, Any] = {"units": self.units, "description": self.description}
        if self.codes:
            members = self.codes.__members__
            key = "flag_masks" if issubclass(self.codes, IntFlag) else "flag_values"
            attributes[key] = [member.value for member in members.values()]
            attributes["flag_meanings"] = " ".join(members).lower()
        return attributes


def _variables(*rows: tuple[Any, ...]) -> list[Variable]:
    """A variable for each tuple of fields, whose dimensions are one text, split at spaces."""
    return [Variable(name, tuple(dims.split()), *rest) for name, dims, *rest in rows]


def _nested(dims: tuple[str, ...], variables: list[Variable], prefix: str = "") -> list[Variable]:
    """The variables with `dims` before their own dimensions, and `prefix` before their names."""
    return [replace(each, name=prefix + each.name, dims=dims + each.dims) for each in variables]


# fmt: off
# What the study itself gives. It is written when the table is created.
_FIXED = _variables(
    ("bus", "bus", "i8", "1", "bus number"),
    ("branch", "branch", "text", "1", "branch name"),
    ("generator", "generator", "text", "1", "generator name"),
    ("machine", "machine", "text", "1", "name of the generator that this machine is"),
    ("island", "island", "i8", "1", "island index; island k holds reference k"),
    ("mode", "mode", "i8", "1", "slow mode index, from the zero mode up"),
    ("xi", "xi", "f8", "MW-2", "weight of imbalance against non-coherency"),
    ("method", "method", "text", "1", "islanding method"),
    ("load", "load", "text", "1", "load state name"),
    ("outage", "outage", "text", "1", "outage name"),
    ("branch_from", "branch", "i8", "1", "bus number at the from end"),
    ("branch_to", "branch", "i8", "1", "bus number at the to end"),
    ("branch_in_service", "branch", "?", "1", "true if the case has the branch in service"),
    ("generator_bus", "generator", "i8", "1", "bus number"),
    ("machine_bus", "machine", "i8", "1", "bus number"),
    ("branch_out", "outage branch", "?", "1", "true where the outage trips the branch"),
    ("outage_element", "outage element", "i4", "1",
     "what trips, ascending: indices along branch, generator and bus, as if those were one axis"),
    ("load_scale", "load", "f8", "1", "total demand over the case's own"),
    ("total_demand_mw", "load", "f8", "MW", "total demand"),
    ("demand_mw", "load bus", "f8", "MW", "active demand, before any shedding"),
    ("demand_mvar", "load bus", "f8", "Mvar", "reactive demand, before any shedding"),
    ("case_json", "document", "text", "1", "the whole case and its machine data, as JSON"),
)

# For each scenario: its state before the split, and its coherency.
_OF_SCENARIO = _variables(
    ("message", "", "text", "1", "why there is no plan, or what the error was"),
    ("flags", "", "i4", "1", "assumptions and fallbacks; -1 if not solved", Flag),
    ("total_load_mw", "", "f8", "MW", "load served on the main part, before the split"),
    ("detached_load_mw", "", "f4", "MW", "demand that is cut off from the main part"),
    ("detached_generation_mw", "", "f4", "MW", "generation that is cut off from the main part"),
    ("prior_shed_mw", "", "f4", "MW", "load shed by the dispatch and the response to the outage"),
    ("vm_pu", "bus", "f8", "pu", "voltage magnitude; NaN if detached"),
    ("va_deg", "bus", "f8", "degree", "voltage angle; NaN if detached"),
    ("net_load_mw", "bus", "f8", "MW", "load served less generation, b0; NaN if detached"),
    ("net_load_mvar", "bus", "f4", "Mvar", "reactive load served less generation"),
    ("gen_mw", "generator", "f4", "MW", "active output; NaN if not running on the main part"),
    ("reference_bus", "island", "i4", "1", "bus number of the island's reference machine"),
    ("mode_hz", "mode", "f8", "Hz", "frequency of the slowest modes"),
    ("coherency", "machine island", "f8", "1", "L; NaN for a machine that is out or detached"),
)

# For each method's plan at each ξ, and again for the recommendation.
OF_PLAN = _variables(
    ("bus_island", "bus", "i1", "1", "index along island; -1 if detached or there is no plan"),
    ("imbalance_mw", "", "f8", "MW", "the root of f"),
    ("relaxed_noncoherency", "", "f8", "1", "the sum of h over machines"),
    ("noncoherency", "", "f8", "1", "Frobenius norm of L - Lg"),
    ("constrained_imbalance_mw", "", "f8", "MW", "the root of F"),
    ("constrained_noncoherency", "", "f8", "1", "the sum of H over machines"),
    ("branches_opened", "", "i4", "1", "number of branches in the cut"),
    ("cut_flow_mw", "", "f4", "MW", "active power that the opened branches carried, without sign"),
    ("marks", "", "i2", "1", "remarks on the plan; -1 if there is none", Mark),
)

# Beside those. Older tables lack it, so the product works cuts out: see `cuts.py`.
CUT = Variable("cut", ("branch",), "i1", "1", "1 where the plan opens the branch; -1 if no plan")

# For the methods' plans only.
_OF_TRADE_OFF = _variables(
    ("objective", "", "f8", "1", "J = xi f + h"),
    ("lower_bound", "", "f8", "1", "no admissible plan has a lower J"),
)

# For each plan that is checked: one for each field of `IslandCheck`.
OF_ISLAND = _variables(
    ("island_load_mw", "island", "f4", "MW", "load before the split"),
    ("island_generation_mw", "island", "f4", "MW", "generation before the split"),
    ("island_capacity_mw", "island", "f4", "MW", "Pmax of the running units; NaN if one has none"),
    ("island_inertia_mws", "island", "f4", "MW s", "stored energy of the machines"),
    ("island_surplus_mw", "island", "f4", "MW", "power gained (+) or lost (-) at the split"),
    ("island_rocof_hz_s", "island", "f4", "Hz s-1", "initial rate of change of frequency"),
    ("island_violations", "island", "i2", "1", "limits that fail; 0 is secure", Violation),
    ("island_load_shed_mw", "island", "f4", "MW", "load shed to rebalance"),
    ("island_generation_reduced_mw", "island", "f4", "MW", "output lowered to rebalance"),
    ("island_generation_tripped_mw", "island", "f4", "MW", "output of the units tripped"),
    ("island_vmin_pu", "island", "f4", "pu", "lowest voltage after rebalancing, not excused"),
    ("island_vmin_bus", "island", "i4", "1", "bus number of the lowest voltage"),
    ("island_vmax_pu", "island", "f4", "pu", "highest voltage, likewise"),
    ("island_vmax_bus", "island", "i4", "1", "bus number of the highest voltage"),
    ("island_loading_pct", "island", "f4", "percent", "worst loading, likewise; NaN if unrated"),
    ("island_loading_branch", "island", "i4", "1", "index along branch of the worst loading"),
)

# For each scenario, if plans are checked: one for each field of `AlreadyBroken`.
_ALREADY_BROKEN = _variables(
    ("already_broken_vm_pu", "bus", "f4", "pu", "voltage with no outage, where it is past a limit"),
    ("already_broken_loading_pct", "branch", "f4", "percent", "the same of the branch's loading"),
)

# For each plan that is checked.
_OF_CHECK = _variables(
    ("secure", "", "i1", "1", "1 if every island is secure, 0 if not, -1 if there is no plan"),
    ("load_shed_mw", "", "f4", "MW", "load shed in all islands; NaN if one has no solution"),
)

# For the methods' plans, if they are checked.
_TRIPS = _variables(
    ("tripped", "generator", "i1", "1", "1 where the plan trips the generator to rebalance"),
)

# For the methods' plans, with `--verify opf`.
_OF_OPF = _variables(
    ("opf_load_shed_mw", "", "f4", "MW",
     "least load shed within the limits; NaN unless the plan contended and the OPF met them"),
)

# For the recommendation only.
_SET_POINTS = _variables(
    ("gen_mw", "generator", "f4", "MW", "active set point after the split; NaN if not running"),
    ("gen_vm_pu", "generator", "f8", "pu", "terminal voltage after the split"),
    ("served_mw", "bus", "f4", "MW", "load served after the split, at the demand's power factor"),
)

# For each response to each event.
OF_OUTCOME = _variables(
    ("failures", "", "i2", "1", "criteria that fail; 0 is survived, -1 not simulated", Failure),
    ("failed_s", "", "f4", "s", "when the first criterion failed"),
    ("ended_s", "", "f4", "s", "when the simulation stopped"),
    ("lost_synchronism_s", "", "f4", "s", "when synchronism was lost"),
    ("slipped_s", "", "f4", "s", "when a machine passed the angle limit, if no relay parted it"),
    ("unsettled", "", "i1", "1", "1 if a frequency ends on its way to a limit"),
    ("dip_bus", "", "i4", "1", "bus number of the load whose voltage was low for too long"),
    ("nadir_hz", "", "f4", "Hz", "lowest frequency of any island that has load"),
    ("zenith_hz", "", "f4", "Hz", "highest frequency of any island that has load"),
    ("load_lost_mw", "", "f4", "MW", "load shed by order and by relays, and that of dead islands"),
    ("relay_shed_mw", "", "f4", "MW", "load shed by relays"),
    ("generation_lost_mw", "", "f4", "MW", "output of the units tripped, or left without load"),
    ("bus_island", "bus", "i4", "1", "the bus's island at the end, numbered by their first buses"),
    ("parting", "machine", "i1", "1", "1 if the machine is among those that lose synchronism"),
    ("island_nadir_hz", "machine", "f4", "Hz", "of the machine's island; NaN if that is dead"),
    ("island_zenith_hz", "machine", "f4", "Hz", "of the machine's island; NaN if that is dead"),
    ("island_served_mw", "machine", "f4", "MW", "load that the machine's island ends with"),
    ("json", "", "text", "1", "trips, near miss, failed criteria and what follows, as JSON"),
)

# Fixed, in a study with events.
_EVENT_AXES = _variables(
    ("clearing", "clearing", "f8", "s", "clearing time; 0 is an outage with no fault"),
    ("response", "response", "text", "1", "what is done after the event"),
    ("outage_fault", "outage", "text", "1", "the fault that a list gives the outage, as JSON"),
)

# For each scenario, in a study with events.
_OF_SIMULATOR = _variables(
    ("stand_in_mw", "", "f4", "MW", "output of the machines whose models are not all the case's"),
    ("simulation_caveats", "", "text", "1", "stand-ins and models past their limits, as JSON"),
)

# For each event.
OF_EVENT = _variables(
    ("event_verdict", "", "i1", "1", "whether it needs a remedy and has one; -1 if none", Verdict),
    ("event_fault_bus", "", "i4", "1", "bus number of the fault"),
    ("event_violations", "", "i2", "1", "steady-state limits that fail with no action", Violation),
    ("event_json", "", "text", "1", "its own clearing time, impedance and stuck breaker, as JSON"),
    ("remedy_cut", "branch", "i1", "1", "1 where the remedy opens the branch"),
    ("remedy_tripped", "generator", "i1", "1", "1 where the remedy trips the generator"),
    ("remedy_shed_mw", "bus", "f8", "MW", "load that the remedy sheds"),
    ("remedy_violations", "", "i2", "1", "steady-state limits that fail; 0 is secure", Violation),
    ("remedy_further_shed_mw", "", "f4", "MW", "load that its steady state needs shed as well"),
    ("remedy_earliest_s", "", "f4", "s", "shortest delay after clearing at which it works"),
    ("remedy_latest_s", "", "f4", "s", "longest delay after clearing at which it works"),
)

# For each event, in a study with a clearing margin.
OF_MARGIN = _variables(
    ("event_marginal", "", "i1", "1", "1 if it survives unaided, but not if cleared late"),
    ("remedy_holds_margin", "", "i1", "1", "1 if it works with the fault cleared late too"),
    ("remedy_deadline_margin_s", "", "f4", "s", "how long after its deadline it still works"),
)

# For each event, with `--cct`.
CRITICAL_CLEARING = Variable(
    "event_critical_clearing_s", (), "f4", "s", "longest clearing time that is survived unaided"
)

# For each event, in a study with relays.
BLOCKED = Variable("remedy_blocked", ("branch",), "i1", "1", "1 where it blocks distance relays")

_OF_CASCADE = _variables(
    ("verdict", "", "i1", "1", "whether the outage spreads, and has a remedy", Verdict),
    ("load_lost_mw", "", "f4", "MW", "load lost with no action, also if nothing spreads"),
    ("trip_s", "branch", "f4", "s", "when the branch trips with no action; NaN if it does not"),
    ("remedy_cut", "branch", "i1", "1", "1 where the remedy opens the branch"),
    ("remedy_load_lost_mw", "", "f4", "MW", "load lost with the remedy"),
    ("remedy_latest_s", "", "f4", "s", "longest delay after the outage at which the remedy works"),
    ("json", "", "text", "1", "the trips, the remedy and the redispatch in full, as JSON"),
)

# In an armed table: for each scenario, and again for its cascade and for each event.
_OF_ARMING = _variables(
    ("use", "", "i1", "1", "index along scheme of the one to use; -1 if none covers"),
    ("miss", "scheme", "i1", "1", "why the scheme does not cover; -1 if not tried", CoverageStatus),
    ("load_lost_mw", "scheme", "f4", "MW", "load that the scheme loses, where it covers"),
)

# In an armed table: for each scenario.
_OF_ARMED_SCENARIO = _variables(
    ("rocof_hz_s", "scheme", "f4", "Hz s-1", "the fastest island's, where the scheme covers"),
    ("orders_json", "", "text", "1", "the switching orders of the schemes to use, as JSON"),
    ("error", "", "text", "1", "why the schemes could not be tried"),
)

_STATUS = Variable("status", SCENARIO, "i1", "1", "outcome; written after all else", Status)
# fmt: on


def fixed_variables(settings: Settings) -> list[Variable]:
    """The variables that the study itself gives: the labels of the axes, the case and the loads."""
    return _FIXED + _EVENT_AXES if settings.events else list(_FIXED)


def result_variables(settings: Settings) -> list[Variable]:
    """What workers write for each scenario, in the order in which they must write it."""
    of_scenario = list(_OF_SCENARIO)
    of_methods = [*OF_PLAN, CUT, *_OF_TRADE_OFF]
    of_recommendation = []
    if settings.verify != "none":
        of_scenario += _ALREADY_BROKEN
        of_methods += _OF_CHECK + OF_ISLAND + _TRIPS
        of_recommendation = [*OF_PLAN, CUT, *_OF_CHECK, *OF_ISLAND, *_SET_POINTS]
    if settings.verify == "opf":
        of_methods += _OF_OPF

    variables = _nested(SCENARIO, of_scenario)
    variables += _nested((*SCENARIO, "method", "xi"), of_methods)
    variables += _nested(SCENARIO, of_recommendation, prefix=RECOMMENDED)
    if settings.cascade:
        variables += _nested(SCENARIO, _OF_CASCADE, prefix="cascade_")
    if settings.events:
        variables += _nested(SCENARIO, _OF_SIMULATOR)
        variables += _nested(EVENT, OF_EVENT)
        if settings.events.margin_s:
            variables += _nested(EVENT, OF_MARGIN)
        if settings.events.finds_critical_clearing:
            variables += _nested(EVENT, [CRITICAL_CLEARING])
        if settings.events.dynamics.protection != "none":
            variables += _nested(EVENT, [BLOCKED])
        variables += _nested((*EVENT, "response"), OF_OUTCOME, prefix=OUTCOME)
    return [*variables, _STATUS]


def armed_variables(has_events: bool, has_cascades: bool) -> list[Variable]:
    """What `arm` stores, in a group of its own."""
    variables = _nested(SCENARIO, _OF_ARMING + _OF_ARMED_SCENARIO)
    if has_events:
        variables += _nested(EVENT, _OF_ARMING, prefix="event_")
    if has_cascades:
        variables += _nested(SCENARIO, _OF_ARMING, prefix="cascade_")
    return variables


def elements_of(outage: Outage, grid: Grid) -> list[int]:
    """An outage as a row of `outage_element`, without its padding."""
    first_unit = len(grid.branches)
    first_bus = first_unit + len(grid.generators)
    units = [first_unit + unit for unit in outage.generators]
    return [*outage.branches, *units, *(first_bus + bus for bus in outage.buses)]


def outage_of(elements: list[int], grid: Grid, fault_json: str = "") -> Outage:
    """The outage in one row of `outage_element`, and of `outage_fault`."""
    first_unit = len(grid.branches)
    first_bus = first_unit + len(grid.generators)
    fault = json.loads(fault_json) if fault_json else {}
    if "backup" in fault:
        fault["backup"] = tuple(fault["backup"])
    return Outage(
        branches=tuple(each for each in elements if 0 <= each < first_unit),
        generators=tuple(each - first_unit for each in elements if first_unit <= each < first_bus),
        buses=tuple(each - first_bus for each in elements if each >= first_bus),
        fault=Fault(**fault),
    )


def fault_to_json(fault: Fault) -> str:
    """A value of `outage_fault`. It is empty for an outage with no fault of its own."""
    given = {key: value for key, value in vars(fault).items() if value is not None}
    return json.dumps(given) if given else ""


def branches_out(elements: np.ndarray, branches: int) -> np.ndarray:
    """Rows of `branch_out`, from rows of `outage_element`. `branches` is how many the case has."""
    # Generators, buses and the padding of -1 land in a spare last column.
    out = np.zeros((len(elements), branches + 1), bool)
    np.put_along_axis(out, np.minimum(elements, branches), True, axis=1)
    return out[:, :branches]


def sizes(grid: Grid, settings: Settings) -> dict[str, int]:
    """The length of each dimension of one scenario's results."""
    events = settings.events
    return {
        "bus": len(grid.buses),
        "branch": len(grid.branches),
        "generator": len(grid.generators),
        "machine": len(grid.machines),
        "island": settings.islands,
        "mode": settings.islands,
        "method": len(settings.methods),
        "xi": len(settings.xi),
        "clearing": len(events.clearing_s) if events else 0,
        "place": events.places if events else 0,
        "response": len(RESPONSES),
    }


DTYPES = {each.name: each.numpy_dtype for each in result_variables(Settings())}
"""The type of each result of a study with the default settings, by name."""
