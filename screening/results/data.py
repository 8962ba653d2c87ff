"""What `plan` and a query give back, as plain data. None stands wherever there is no value."""

from dataclasses import dataclass, field
from typing import Any

from screening.results.plain import SOME_MW

OWN_CUT = "own cut"
"""The name of the scheme that `plan --open` checks."""
Score = float | Any
"""A float, except in a scheme, where it may be None. `Any` spares callers a check for that."""


@dataclass(frozen=True, kw_only=True)
class Island:
    """The check of one island: its balance at the split, and its steady state afterwards."""

    load_mw: float
    generation_mw: float
    capacity_mw: float | None
    """None if the case gives one of its units no real limit."""
    inertia_mws: float
    surplus_mw: float
    rocof_hz_s: float
    load_shed_mw: float | None
    generation_reduced_mw: float | None
    generation_tripped_mw: float | None
    vmin_pu: float | None
    vmin_bus: int | None
    vmax_pu: float | None
    vmax_bus: int | None
    loading_pct: float | None
    loading_branch: str | None
    secure: bool
    reasons: list[str]


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Where to cut. A recommendation has the method `recommended`, and no ξ, J or bound.

    A given cut has the method `scheme`, and no ξ, J or bound either. Its imbalances and
    non-coherencies are None unless it makes as many islands as the study asks for, and leaves no
    bus dead.
    """

    method: str
    xi: float | None
    cut: list[str]
    cut_flows_mw: list[float]
    """For each branch of the cut, the power that entered it at its first-named bus."""
    islands: list[list[int]]
    objective: float | None
    lower_bound: float | None
    gap: float | None
    """(objective − lower_bound) / objective; None for a plan that is not admissible."""
    imbalance_mw: Score
    noncoherency: Score
    relaxed_noncoherency: Score
    constrained_imbalance_mw: Score
    constrained_noncoherency: Score
    admissible: bool
    """Whether it has one reference in each island and meets the operator's constraints."""
    marks: list[str]
    secure: bool | None = None
    reasons: list[str] = field(default_factory=list)
    load_shed_mw: float | None = None
    opf_load_shed_mw: float | None = None
    checks: list[Island] = field(default_factory=list)
    set_points: dict[str, dict[str, float]] = field(default_factory=dict)
    """The `p_mw` and `vm_pu` of each unit that runs after the split. A method's plan has none."""
    tripped: list[str] = field(default_factory=list)
    shed_by_bus_mw: dict[int, float] = field(default_factory=dict)
    parted: list[int] = field(default_factory=list)
    """The buses of the machines that it parts from the reference of their coherent group."""
    name: str | None = None
    """The scheme's name, if it is a scheme."""
    dead_buses: list[int] = field(default_factory=list)
    """The buses that a scheme leaves without a machine. Their load counts as shed."""
    load: str | None = None
    """The stored load state that it is from, if that is not the answer's own."""
    found: str | None = None
    """At a snapshot: `stored`, `scheme` or `searched`."""


@dataclass(frozen=True, kw_only=True)
class IslandOutcome:
    """An island as a simulation leaves it. A dead one has no frequency."""

    buses: list[int]
    load_mw: float | None
    """The load that it still serves. An island without load is not judged."""
    nadir_hz: float | None
    zenith_hz: float | None


@dataclass(frozen=True, kw_only=True)
class OverloadTrip:
    """One step of a cascade."""

    branch: str
    time_s: float
    """From the outage."""
    loading_pct: float
    load_lost_mw: float
    """In all, once the grid has rebalanced after this trip."""
    dark_buses: list[int]
    """The buses that have no supply by then."""


@dataclass(frozen=True, kw_only=True)
class LaterCascade:
    """What the overloads that an outcome leaves go on to do."""

    trips: list[OverloadTrip]
    load_lost_mw: float
    """In all, with what the outcome itself loses."""
    collapses: bool


@dataclass(frozen=True, kw_only=True)
class Trip:
    """One thing that a relay took out."""

    element: str
    """Named as an outage is, or `load:20` for load that is shed."""
    relay: str
    """Its model in the DYR file, or what it does."""
    stage: str
    assumed: bool
    time_s: float
    """When the breaker opened, from the start of the fault."""
    shed_mw: float


@dataclass(frozen=True, kw_only=True)
class ClosestRelay:
    """The relay that came closest to a trip, without making it."""

    element: str
    relay: str
    stage: str
    assumed: bool
    time_s: float
    picked_up: bool
    margin: float
    """What was left of its delay if it picked up, and else of the way to its setting."""
    unit: str
    margin_pct: float
    """The same, as a share of its delay, of the whole way from rest, or of a zone's radius."""


@dataclass(frozen=True, kw_only=True)
class Breach:
    """A criterion of survival that fails: where, when, and by what value."""

    criterion: str
    place: str
    time_s: float
    value: float
    limit: float
    unit: str


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What comes of an event, with or without actions."""

    survives: bool | None
    """None if the integrator could not finish."""
    reasons: list[str]
    failed_s: float | None
    ended_s: float
    """When the run stopped. It stops if synchronism is lost, and its figures end there."""
    unsettled: bool
    """Whether it ends with a frequency on its way to a limit."""
    lost_synchronism_s: float | None
    parting: list[str]
    """The machines that lose synchronism with the rest."""
    slipped_s: float | None
    """When a machine first passed the angle limit, unless a relay then parted it."""
    nadir_hz: float | None
    zenith_hz: float | None
    load_lost_mw: float | None
    relay_shed_mw: float | None
    generation_lost_mw: float | None
    islands: list[IslandOutcome]
    trips: list[Trip] = field(default_factory=list)
    """In order of time. The generic under-frequency scheme is only in `relay_shed_mw`."""
    near_miss: ClosestRelay | None = None
    failed_criteria: list[Breach] = field(default_factory=list)
    cascade: LaterCascade | None = None
    """With relays: the overloads that it leaves, if they go on to trip."""


@dataclass(frozen=True, kw_only=True)
class Remedy:
    """Actions that an event survives, taken `delay_s` after its fault is cleared."""

    cut: list[str]
    tripped: list[str]
    shed_by_bus_mw: dict[int, float]
    secure: bool | None
    """Whether the steady state that it leaves is secure; None if that was not checked."""
    violations: list[str]
    further_shed_mw: float | None
    """The load that its steady state needs shed, beyond the order and the relays."""
    delay_s: float
    earliest_s: float
    latest_s: float
    """The deadline: the longest delay after clearing at which it works."""
    outcome: Outcome
    name: str | None = None
    """The name of the scheme whose cut this is, if any."""
    blocked: list[str] = field(default_factory=list)
    """The branches whose distance relays it blocks."""
    holds_margin: bool | None = None
    """Whether it works with the fault cleared `clearing_margin_s` later; None with no margin."""
    clearing_margin_s: float = 0.0
    deadline_margin_s: float = 0.0
    """How long after `latest_s` it was still seen to work."""
    load: str | None = None
    """The stored load state that it is from, if that is not the answer's own."""
    found: str | None = None
    """At a snapshot: `stored`, `scheme` or `searched`."""
    reasons: list[str] = field(default_factory=list)
    """Its `violations` with their places and figures. Older tables have none."""
    works_elsewhere: bool | None = None
    """Whether it also works with the fault at the outage's other ends; None if not tried."""
    elsewhere_latest_s: float | None = None
    """If so, its deadline wherever the fault is."""


@dataclass(frozen=True, kw_only=True)
class CascadeRemedy(Remedy):
    """The order that stops a cascade. Its times are from the outage."""

    set_points: dict[str, dict[str, float]]
    """`p_mw` and `vm_pu` of each generator that runs in the steady state after it."""
    load_lost_mw: float
    """In all: what it sheds, what the relays shed, and what is left without supply."""
    lost_if_late_mw: float
    """The most that it loses at any delay up to its deadline, of those that were tried."""


@dataclass(frozen=True, kw_only=True)
class Redispatch:
    """What an OPF would do about a cascade, with no split and no unit tripped."""

    load_lost_mw: float
    ramp_s: float
    """How long the slowest unit takes to get there."""
    ramp_pct_per_min: float
    """The rate that is assumed for that."""
    in_time: bool
    """Whether the grid survives the outage's swings, and the ramp ends before the first trip."""
    survives_swings: bool | None
    """With no action. None if they could not be simulated."""
    relay_shed_mw: float | None
    """What the under-frequency relays shed in those swings, before any unit has ramped."""


@dataclass(frozen=True, kw_only=True)
class Cascade:
    """What follows an outage if nobody acts, and what stops it."""

    verdict: str
    """`no_split_needed` if nothing spreads; else `remedied`, `no_remedy` or `unknown`."""
    trips: list[OverloadTrip]
    load_lost_mw: float
    """With no action. It counts what the outage itself cuts off, even if nothing spreads."""
    collapses: bool
    """Whether an island's power flow has no solution, at once or after a trip."""
    time_to_act_s: float | None
    """Until the first trip; 0 if an island collapses at once; None if nothing spreads."""
    remedy: CascadeRemedy | None
    why_no_remedy: str
    redispatch: Redispatch | None
    scheme: CascadeRemedy | None = None
    """The armed scheme that stops it, or the user's own cut."""
    from_neighbour: CascadeRemedy | None = None
    """Between two load states: the other one's order, where that is the safer."""


@dataclass(frozen=True, kw_only=True)
class Order:
    """The one switching order that an answer, or an event, leads with."""

    source: str
    """`remedy`, `cascade`, `scheme`, `own_cut`, `recommended`, or the method that was asked for."""
    cut: list[str]
    tripped: list[str]
    shed_by_bus_mw: dict[int, float]
    name: str | None = None
    """The scheme's name, if it is a scheme's."""
    secure: bool | None = None
    """Whether the steady state that it leaves is secure; None if not checked at the load asked."""
    latest_s: float | None = None
    """Its deadline after the fault is cleared, if it is for an event."""
    blocked: list[str] = field(default_factory=list)
    load: str | None = None
    """The stored load state that it is from, if that is not the answer's own."""
    found: str | None = None
    """At a snapshot: `stored`, `scheme` or `searched`."""


@dataclass(frozen=True, kw_only=True)
class Event:
    """A scenario's outage with one fault and one clearing time."""

    fault_bus: int | None
    clearing_s: float
    verdict: str
    """`no_split_needed`, `remedied`, `no_remedy` or `unknown`."""
    unaided: Outcome
    violations: list[str]
    """Where no split is needed: the steady-state limits that fail all the same."""
    recommended: Outcome | None
    remedy: Remedy | None
    scheme: Remedy | None = None
    """Where it fails unaided: the armed scheme that saves it, or the user's own cut."""
    own_cut: Outcome | None = None
    """The outcome if the user's own cut is made, with its steady-state trips and shedding."""
    order: Order | None = None
    """What to do: the scheme, or else the remedy."""
    cascades: bool = False
    """Whether it stays in step unaided, but then its overloads spread or it collapses."""
    fault_r_pu: float = 0.0
    fault_x_pu: float = 0.0
    """Both are 0 for a bolted fault."""
    stuck_breaker_s: float = 0.0
    """How long the fault stays after `clearing_s`. Delays and deadlines count from its end."""
    saved_mw: float | None = None
    """Where relays trip unaided: how much less load is lost with the order."""
    marginal: bool = False
    """Whether it survives unaided, but would not if the fault were cleared later by the margin."""
    critical_clearing_s: float | None = None
    """With `--cct`: the longest clearing time that it survives unaided."""
    critical_clearing_is_bound: bool = False
    """Whether that is only the longest that was tried."""
    from_neighbour: Remedy | None = None
    """Between two load states: the other one's order, where that is the safer."""
    reasons: list[str] = field(default_factory=list)
    """Its `violations` with their places and figures. Older tables have none."""


@dataclass(frozen=True, kw_only=True)
class SimulationData(Outcome):
    """An outcome, with what was simulated and what that rests on."""

    case: str
    outage: str
    load: str
    fault_bus: int | None
    clearing_s: float
    delay_s: float
    cut: list[str]
    tripped: list[str]
    shed_by_bus_mw: dict[int, float]
    stand_in_mw: float
    """The output of the machines whose models are not all the case's own."""
    not_at_rest: list[str]
    """Every model that starts past a limit, or not in equilibrium."""
    warnings: list[str]
    blocked: list[str] = field(default_factory=list)
    fault_r_pu: float = 0.0
    fault_x_pu: float = 0.0
    stuck_breaker_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Match:
    """How a query's conditions differ from the stored row that answers it."""

    load: str
    load_scale: float | None
    load_mw: float
    asked_load: str
    load_offset_mw: float
    """The stored total less the total asked for."""
    bus_rms_mw: float | None = None
    """For measured loads: the root mean square of the differences at their buses."""
    xi: float | None = None
    asked_xi: float | None = None

    @property
    def is_at_load(self) -> bool:
        """Whether the table holds the very load state that was asked for."""
        return abs(self.load_offset_mw) < SOME_MW and (self.bus_rms_mw or 0.0) < SOME_MW


@dataclass(frozen=True, kw_only=True)
class Neighbour:
    """The stored load state on the other side of the load that was asked for."""

    load: str
    load_mw: float
    disagreements: list[str]
    """Where only one of the two states needs action, or is secure."""
    plan: Plan | None = None
    """Its plan, if only that one is secure."""


@dataclass(frozen=True, kw_only=True)
class SnapshotSource:
    """The true state that an answer is for, and the stored load states whose orders were tried."""

    name: str
    load_mw: float
    nearest_loads: list[str]
    switched: list[str]
    """What is in service in only one of it and the table's case, as in `16-17 out`."""


@dataclass(frozen=True, kw_only=True)
class AnswerData:
    """One scenario's state, plans and events. `Answer` adds the methods that show them."""

    case: str
    outage: str
    load: str
    status: str
    message: str
    flags: list[str]
    warnings: list[str]
    total_load_mw: float | None
    prior_shed_mw: float | None
    detached_buses: list[int]
    detached_load_mw: float | None
    detached_generation_mw: float | None
    reference_buses: list[int]
    mode_hz: list[float]
    coherent_groups: list[list[int]]
    recommended: Plan | None
    plans: list[Plan]
    match: Match | None = None
    events: list[Event] = field(default_factory=list)
    clearing_s: list[float] = field(default_factory=list)
    """The clearing times that `events` covers. Empty if nothing was simulated."""
    stand_in_mw: float | None = None
    outage_elements: list[str] = field(default_factory=list)
    bus_names: dict[int, str] = field(default_factory=dict)
    """The case's names for the buses that the outage and the orders mention, by bus number."""
    already_broken: list[str] = field(default_factory=list)
    """The limits that the grid breaks at this load with no outage and no split."""
    would_help: list[str] = field(default_factory=list)
    """What to try, where the recommendation is not secure."""
    scheme: Plan | None = None
    """The armed scheme to use, or the user's own cut."""
    armed: list[str] = field(default_factory=list)
    """The names of the table's schemes."""
    cascade: Cascade | None = None
    """None if overloads were not followed."""
    order: Order | None = None
    """What to do: the worst event's order, or the cascade's, or else where to split."""
    neighbour: Neighbour | None = None
    """None unless the load that was asked for is between two stored states."""
    snapshot: SnapshotSource | None = None
    _plans_are_picked: bool = field(default=False, repr=False, compare=False)
    """Whether the user named a method or ξ."""
