"""Every option, once. Flags, study-file keys and keyword arguments are all read from here."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from screening.study.coercion import BusGroups, Many, ManyBranches, ManyNames, PathText
from screening.study.messages import first_error
from solver.errors import InputError
from solver.settings import (
    MAX_CLEARING_S,
    MAX_DURATION_S,
    MAX_FAULT_PU,
    MAX_ISLANDS,
    CascadeModel,
    Cascades,
    CoherencyModel,
    Dispatch,
    Dynamics,
    LoadModel,
    Method,
    Protection,
    Rating,
    Response,
    Selection,
    Settings,
    Verify,
)

_SETTINGS = Settings()
_DYNAMICS = Dynamics()
"""The solver declares the defaults, and these two hold them."""


def _option(default: Any, description: str, **limits: Any) -> Any:
    """A pydantic field. Its description is the text that `--help` shows."""
    return Field(default, description=description, **limits)


class _Strict(BaseModel):
    """A frozen model that refuses unknown keys, infinities and NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class CaseOptions(_Strict):
    """What completes or changes the case."""

    machines: PathText = _option(None, "Dynamic data: a PSS/E .dyr file, or a CSV of inertias.")
    frequency: float | None = _option(
        None, "System frequency in Hz. Default: a RAW file's own, or else 60.", gt=0
    )
    prior_outage: ManyBranches = _option(
        [], "Branches and units that are out before the dispatch, such as 16-17,gen:30."
    )


class DispatchOptions(_Strict):
    """How the intact grid's generation is set for each load state."""

    dispatch: Dispatch | None = _option(
        None,
        "Generation before the contingency: by an optimal power flow, or as the case has it. "
        "Default: opf if the case has costs, or else case.",
    )


class SolverOptions(DispatchOptions):
    """How each scenario is solved."""

    xi: Many[Annotated[float, Field(ge=0, le=1e12)]] = _option(
        list(_SETTINGS.xi),
        "Weights ξ of imbalance against coherency.",
        min_length=1,
        max_length=200,
    )
    islands: int | None = _option(
        None,
        "Number of islands. Default: one for each reference given, or 3 if the case allows.",
        ge=2,
        le=MAX_ISLANDS,
    )
    method: Many[Method] = _option(
        list(_SETTINGS.methods),
        "Liu's Algorithm 1, its spectral baseline, and our search for the optimum.",
        min_length=1,
    )
    references: Many[int] = _option([], "Buses of the reference machines. Default: computed.")
    selection: Selection = _option(_SETTINGS.selection, "How references are computed.")
    coherency: CoherencyModel = _option(_SETTINGS.coherency, "The swing model.")
    response: Response = _option(
        _SETTINGS.response, "What rebalances the grid after a contingency."
    )
    epsilon: float = _option(
        _SETTINGS.epsilon, "Least relative gain of a swap in paper.", ge=0, lt=1
    )
    effort: float = _option(
        _SETTINGS.effort, "Multiplies the length of the searches.", gt=0, le=1e4
    )
    seed: int = _option(_SETTINGS.seed, "Seed of the searches and of random loads.", ge=0)
    keep: ManyBranches = _option([], "Branches that may not open.")
    keep_transformers: bool = _option(False, "No transformer may open.")
    max_cut: int | None = _option(None, "Open at most this many branches.", ge=1)
    together: BusGroups = _option([], "Buses that must share an island. Repeat it for more groups.")
    black_start: ManyNames = _option([], "Black-start units (30 or gen:30): one in each island.")
    verify: Verify = _option(_SETTINGS.verify, "How plans are checked. none recommends nothing.")
    vmin: float = _option(_SETTINGS.limits.vmin_pu, "Lowest secure voltage, pu.", ge=0)
    vmax: float = _option(_SETTINGS.limits.vmax_pu, "Highest secure voltage, pu.", gt=0)
    max_rocof: float = _option(_SETTINGS.limits.rocof_hz_s, "Highest secure RoCoF, Hz/s.", gt=0)
    max_loading: float = _option(_SETTINGS.limits.loading_pct, "Highest secure loading, %.", gt=0)
    rating: Rating = _option(
        _SETTINGS.limits.rating,
        "The branch rating that loading refers to. n-1 sets each from its worst N-1 flow.",
    )
    margin: float = _option(
        _SETTINGS.margin, "Recommend within this fraction of the least non-coherency.", ge=0, le=1e6
    )


class DynamicsOptions(_Strict):
    """How an event is simulated, and what it takes to survive one."""

    delay: float = _option(
        _DYNAMICS.delay_s, "Seconds from the clearing to the corrective action.", ge=0
    )
    duration: float = _option(_DYNAMICS.duration_s, "Seconds to simulate.", gt=0, le=MAX_DURATION_S)
    step: float = _option(_DYNAMICS.step_s, "The longest step, in seconds.", ge=1e-4, le=0.1)
    load_model: LoadModel = _option(
        _DYNAMICS.load_model,
        "How load follows voltage. mixed is P as a current, Q as an impedance.",
    )
    damping: float = _option(
        _DYNAMICS.damping_pu, "Of machines known only by H and x'd, in pu.", ge=0, le=100
    )
    protection: Protection = _option(
        "dyr", "The relays that act: the DYR file's; with typical ones where it has none; or none."
    )
    ufls: ManyNames | None = _option(
        None,
        "Under-frequency relays: none, ercot, eu, or stages as Hz:percent, such as 59.3:5,59:10. "
        "Default: the DYR file's, or else ercot at 60 Hz and eu at 50.",
        min_length=1,
        max_length=50,
    )
    ufls_delay: float = _option(
        _DYNAMICS.relay_delay_s, "Seconds from a relay's threshold to its shedding.", ge=0.01, le=60
    )
    max_angle: float = _option(
        _DYNAMICS.angle_deg, "Degrees of swing at which a machine is out of step.", gt=0, le=720
    )
    fmin: float | None = _option(
        None, "Lowest frequency survived, Hz. Default: 57.8 or 47.5.", ge=0
    )
    fmax: float | None = _option(None, "Highest frequency survived, Hz. Default: 61.8 or 51.5.")
    dip_voltage: float = _option(
        _DYNAMICS.dip_pu, "A load bus may be below this, in pu, only for --dip-time.", ge=0, lt=1
    )
    dip_time: float = _option(_DYNAMICS.dip_s, "The longest dip survived, in seconds.", gt=0)
    recovery_voltage: float | None = _option(
        None, "Each load must be back at this, in pu, by --recovery-time. PJM asks 0.7.", gt=0, lt=1
    )
    recovery_time: float = _option(_DYNAMICS.recovery_s, "Seconds from the clearing.", gt=0)
    overvoltage: float | None = _option(
        None, "A bus may be above this, in pu, only for --overvoltage-time. PRC-024 has 1.2.", gt=1
    )
    overvoltage_time: float = _option(_DYNAMICS.overvoltage_s, "In seconds.", ge=0)
    min_damping: float | None = _option(
        None, "The least damping ratio of the swings, in %. PJM asks 3.", ge=0, lt=100
    )
    max_load_loss: float | None = _option(None, "The most load that may be lost, in MW.", ge=0)
    max_generation_loss: float | None = _option(None, "Likewise for generation.", ge=0)


class FaultOptions(DynamicsOptions):
    """What a fault is like, beside its place and its clearing time."""

    fault_r: float | None = _option(
        None, "The fault's resistance, in pu on the system's base.", ge=0, le=MAX_FAULT_PU
    )
    fault_x: float | None = _option(
        None, "Its reactance. For a single-phase fault, give X2 + X0.", ge=0, le=MAX_FAULT_PU
    )
    stuck_breaker: float | None = _option(
        None,
        "The fault stays this many seconds longer, and then all at its bus opens.",
        ge=0,
        le=MAX_CLEARING_S,
    )


class EventOptions(FaultOptions):
    """Which faults are simulated in each scenario, and how."""

    clearing: Many[Annotated[float, Field(ge=0, le=MAX_CLEARING_S)]] = _option(
        [],
        "Study transient stability: fault each end of each contingency, and clear it after so many "
        "seconds. 0 is no fault. Without it, no fault is simulated.",
        max_length=20,
    )
    fault: int | None = _option(None, "The faulted bus. Default: each end of the outage.")
    clearing_margin: float | None = _option(
        None,
        "A corrective action must also work with the fault cleared this many seconds later. "
        "Default: one cycle.",
        ge=0,
        le=MAX_CLEARING_S,
    )
    cct: bool = _option(False, "Find each fault's critical clearing time.")


class CascadeOptions(_Strict):
    """Whether overloads are followed, and how fast redispatch is."""

    cascade: CascadeModel | None = _option(
        None,
        "Follow each contingency's overloads, and find the action that stops them. "
        "Default: overload, unless --verify is none.",
    )
    ramp: float = _option(
        Cascades.ramp_pct_per_min,
        "How fast redispatch moves a unit, in % of its capacity a minute.",
        gt=0,
        le=1e6,
    )


WHERE_NOT_STORED = {"cascade": "none", "protection": "none", "clearing_margin": 0.0}
"""What a table that does not record an option was screened with, where that is not the default."""


class StoredOptions(CascadeOptions, EventOptions, SolverOptions):
    """All that a table's results depend on, beside its case and its scenarios."""


class LoadSpec(_Strict):
    """A study file's load state: scale factors for the whole grid, for areas and for buses."""

    name: str = Field(min_length=1)
    scale: float = 1.0
    areas: dict[int, float] = {}
    buses: dict[int, float] = {}


class EventSpec(_Strict):
    """One event, and the actions that answer it."""

    fault: int | None = None
    clearing: float | None = Field(None, ge=0, le=MAX_CLEARING_S)
    open: ManyBranches = []
    trip: ManyNames = []
    shed: ManyNames = []
    block: ManyBranches = []


class ScenarioOptions(_Strict):
    """Which scenarios a study has."""

    outages: ManyBranches = _option(
        ["n-1"],
        "The contingencies: n-1, n-2, gen (each generator), bus (each bus), none, names such as "
        "16-17, and files (.con, text or a sheet).",
        min_length=1,
    )
    loads: ManyNames | None = _option(
        None, "The load levels: scale factors, or a CSV profile. Default: 0.9,1.0,1.1."
    )
    load_states: list[LoadSpec] = []
    random_loads: int = _option(0, "Random variants of each load state.", ge=0, le=100_000)
    load_sigma: float = _option(0.05, "Their relative standard deviation at each bus.", gt=0, le=1)


class QueueSpec(_Strict):
    """A study file's `[jobqueue]`: the Slurm or PBS jobs that run the workers."""

    system: Literal["slurm", "pbs"]
    jobs: int = Field(ge=1)
    cores: int = Field(ge=1)
    memory: str
    walltime: str
    options: dict[str, Any] = {}


class ClusterOptions(_Strict):
    """Where work runs. None of this changes its results."""

    workers: int | None = _option(None, "Local worker processes. Default: one for each core.", ge=1)
    scheduler: PathText = _option(None, "Join this Dask scheduler: an address or a scheduler file.")
    jobqueue: QueueSpec | None = None
    timeout: float = _option(600.0, "Seconds before a scenario counts as hung.", gt=0, le=1e6)


class RunOptions(ClusterOptions):
    """Where `screen` runs and writes, and what it does with a table that is there already."""

    out: PathText = _option(
        None, "The table to write: a folder such as grid.zarr, or an object-store URL."
    )
    retry_errors: bool = _option(False, "Solve the scenarios that ended in error again.")
    extend: bool = _option(False, "Add the contingencies and load levels that the table lacks.")
    overwrite: bool = _option(False, "Replace a table, unless it is this study's and unfinished.")


class ArmingOptions(_Strict):
    """What `arm` looks for."""

    schemes: int = _option(5, "The most schemes to arm.", ge=1, le=50)
    candidates: PathText = _option(
        None, "Choose among the cuts in this file only: a .con file, a list or a sheet."
    )
    extra_shed: float = _option(
        0.01,
        "A scheme may shed this fraction of the load more than a scenario's own split.",
        ge=0,
        le=1,
    )
    effort: float = _option(1.0, "Multiplies the number of cuts that are tried.", gt=0, le=100)


class ArmOptions(ArmingOptions, ClusterOptions):
    """All the options of `arm`."""


class SimulationOptions(FaultOptions, DispatchOptions, CaseOptions):
    """All the options of `simulate`."""


class CheckOptions(DispatchOptions, CaseOptions):
    """All the options of `check`."""

    outages: ManyBranches | None = _option(None, "Read these lists of outages too.")
    rating: Rating = SolverOptions.model_fields["rating"]  # type: ignore[assignment]


class PlanOptions(StoredOptions, CaseOptions):
    """All the options of `plan`."""


class StudyOptions(PlanOptions, RunOptions, ScenarioOptions):
    """All the options of `screen`, which are also the keys of a study file."""


Model = TypeVar("Model", bound=BaseModel)
_NESTED_MODELS: dict[str, type[BaseModel]] = {"jobqueue": QueueSpec, "load_states": LoadSpec}


def validate(model: type[Model], values: Mapping[str, Any], source: str = "") -> Model:
    """The values as a model. The first thing wrong is refused, in a line that starts `source`."""
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        message = first_error(failure, model, _NESTED_MODELS)
    raise InputError(source + message)


def choices_of(annotation: Any) -> list[str]:
    """The words that an option takes, if it takes only certain words."""
    if isinstance(annotation, str):
        return [annotation]
    return [word for part in get_args(annotation) for word in choices_of(part)]
