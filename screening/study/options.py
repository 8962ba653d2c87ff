"""Every option, once. Flags, study-file keys and keyword arguments are all read from here."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from scenarios.names import as_names
from scenarios.readers.text import read_text
from solver.errors import InputError, did_you_mean
from solver.settings import (
    MAX_CLEARING_S,
    MAX_DURATION_S,
    MAX_ISLANDS,
    CoherencyModel,
    Dispatch,
    Dynamics,
    LoadModel,
    Method,
    Rating,
    Response,
    Selection,
    Settings,
    Verify,
)

_DEFAULT, _IN_TIME = Settings(), Dynamics()


def _as_list(value: Any) -> list[Any]:
    """One value, a comma-separated string or any sequence of those."""
    if isinstance(value, str):
        if value.strip() and _is_file(value):
            return [value]
        return [part.strip() for part in value.split(",") if part.strip()]
    if isinstance(value, Path):
        return [str(value)]
    if hasattr(value, "tolist"):
        value = value.tolist()
    is_sequence = isinstance(value, list | tuple | range | set)
    return [item for part in value for item in _as_list(part)] if is_sequence else [value]


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except (OSError, ValueError):
        return False


def _as_names(value: Any) -> list[str]:
    return [str(item) for item in _as_list(value)]


def _as_branches(value: Any) -> list[str]:
    """A branch may also be given as its two buses."""
    if isinstance(value, list | tuple) and any(isinstance(part, list | tuple) for part in value):
        return [name for part in value for name in _as_branches(part)]
    items = _as_list(value)
    is_pair = len(items) in (2, 3) and all(isinstance(item, int) for item in items[:2])
    return as_names(items) if is_pair else _as_names(items)


def _as_groups(value: Any) -> list[list[Any]]:
    flat = not isinstance(value, list | tuple) or all(isinstance(item, int) for item in value)
    return [group for group in map(_as_list, [value] if flat else value) if group]


def _as_path(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


Item = TypeVar("Item")
Many = Annotated[list[Item], BeforeValidator(_as_list)]
ManyNames = Annotated[list[str], BeforeValidator(_as_names)]
ManyBranches = Annotated[list[str], BeforeValidator(_as_branches)]
PathText = Annotated[str | None, BeforeValidator(_as_path)]


def _option(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class CaseOptions(_Strict):
    """What completes the case."""

    machines: PathText = _option(None, "Machine data: a CSV or PSS/E .dyr file.")
    frequency: float | None = _option(
        None, "System frequency in Hz. Default: a RAW file's own, or else 60.", gt=0
    )


class DispatchOptions(_Strict):
    dispatch: Dispatch | None = _option(None, "Default: opf if the case has costs, or else case.")


class SolverOptions(DispatchOptions):
    """How each scenario is solved."""

    xi: Many[Annotated[float, Field(ge=0, le=1e12)]] = _option(
        list(_DEFAULT.xi), "Weights ξ of imbalance against coherency.", min_length=1, max_length=200
    )
    islands: int | None = _option(
        None,
        "Number of islands. Default: one for each reference given, or 3 if the case allows.",
        ge=2,
        le=MAX_ISLANDS,
    )
    method: Many[Method] = _option(
        list(_DEFAULT.methods),
        "Liu's Algorithm 1, its spectral baseline, and our search for the optimum.",
        min_length=1,
    )
    references: Many[int] = _option([], "Buses of the reference machines. Default: computed.")
    selection: Selection = _option(_DEFAULT.selection, "How references are computed.")
    coherency: CoherencyModel = _option(_DEFAULT.coherency, "The swing model.")
    response: Response = _option(_DEFAULT.response, "What follows an outage.")
    epsilon: float = _option(
        _DEFAULT.epsilon, "Least relative gain of a swap in paper.", ge=0, lt=1
    )
    effort: float = _option(_DEFAULT.effort, "Multiplies the length of the searches.", gt=0, le=1e4)
    seed: int = _option(_DEFAULT.seed, "Seed of the searches and of random loads.", ge=0)
    keep: ManyBranches = _option([], "Branches that may not open.")
    keep_transformers: bool = _option(False, "No transformer may open.")
    max_cut: int | None = _option(None, "Open at most this many branches.", ge=1)
    together: Annotated[list[list[int]], BeforeValidator(_as_groups)] = _option(
        [], "Buses that must share an island. Repeat it for more groups."
    )
    black_start: ManyNames = _option([], "Black-start units (30 or gen:30): one in each island.")
    verify: Verify = _option(_DEFAULT.verify, "How plans are checked. none recommends nothing.")
    vmin: float = _option(_DEFAULT.limits.vmin_pu, "Lowest secure voltage, pu.", ge=0)
    vmax: float = _option(_DEFAULT.limits.vmax_pu, "Highest secure voltage, pu.", gt=0)
    max_rocof: float = _option(_DEFAULT.limits.rocof_hz_s, "Highest secure RoCoF, Hz/s.", gt=0)
    max_loading: float = _option(_DEFAULT.limits.loading_pct, "Highest secure loading, %.", gt=0)
    rating: Rating = _option(_DEFAULT.limits.rating, "The branch rating that loading refers to.")
    margin: float = _option(
        _DEFAULT.margin, "Recommend within this fraction of the least non-coherency.", ge=0, le=1e6
    )


class DynamicsOptions(_Strict):
    """How an event is simulated, and what it takes to survive one."""

    delay: float = _option(_IN_TIME.delay_s, "Seconds from the clearing to the actions.", ge=0)
    duration: float = _option(_IN_TIME.duration_s, "Seconds to simulate.", gt=0, le=MAX_DURATION_S)
    step: float = _option(_IN_TIME.step_s, "The longest step, in seconds.", ge=1e-4, le=0.1)
    load_model: LoadModel = _option(
        _IN_TIME.load_model, "How load follows voltage. mixed is P as a current, Q as an impedance."
    )
    damping: float = _option(
        _IN_TIME.damping_pu, "Of machines known only by H and x'd, in pu.", ge=0, le=100
    )
    ufls: ManyNames | None = _option(
        None,
        "Under-frequency relays: none, ercot, eu, or stages as Hz:percent, such as 59.3:5,59:10. "
        "Default: ercot at 60 Hz, eu at 50.",
        min_length=1,
        max_length=50,
    )
    ufls_delay: float = _option(
        _IN_TIME.relay_delay_s, "Seconds from a relay's threshold to its shedding.", ge=0.01, le=60
    )
    max_angle: float = _option(
        _IN_TIME.angle_deg, "Degrees of swing at which a machine is out of step.", gt=0, le=720
    )
    fmin: float | None = _option(
        None, "Lowest frequency survived, Hz. Default: 57.8 or 47.5.", ge=0
    )
    fmax: float | None = _option(None, "Highest frequency survived, Hz. Default: 61.8 or 51.5.")
    dip_voltage: float = _option(
        _IN_TIME.dip_pu, "A load bus may be below this, in pu, only for --dip-time.", ge=0, lt=1
    )
    dip_time: float = _option(_IN_TIME.dip_s, "The longest dip survived, in seconds.", gt=0)


class EventOptions(DynamicsOptions):
    clearing: Many[Annotated[float, Field(ge=0, le=MAX_CLEARING_S)]] = _option(
        [],
        "Clearing times in seconds; 0 is no fault. With them, each scenario is simulated in time.",
        max_length=20,
    )
    fault: int | None = _option(None, "The faulted bus. Default: each end of the outage.")


class StoredOptions(EventOptions, SolverOptions):
    """All that a table's results depend on, beside its case and its scenarios."""


class LoadSpec(_Strict):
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


class ScenarioOptions(_Strict):
    """Which scenarios a study has."""

    outages: ManyBranches = _option(
        ["n-1"], "Any of none, n-1, n-2, gen (each generator), names, and files.", min_length=1
    )
    loads: ManyNames | None = _option(
        None, "Scale factors, or a CSV profile. Default: 0.9,1.0,1.1."
    )
    load_states: list[LoadSpec] = []
    random_loads: int = _option(0, "Random variants of each load state.", ge=0, le=100_000)
    load_sigma: float = _option(0.05, "Their relative standard deviation at each bus.", gt=0, le=1)


class QueueSpec(_Strict):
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
    out: PathText = _option(None, "The table: a folder or an object-store URL.")
    retry_errors: bool = _option(False, "Solve the scenarios that ended in error again.")
    extend: bool = _option(False, "Add the outages and load states that the table lacks.")
    overwrite: bool = _option(False, "Replace a table, unless it is this study's and unfinished.")


class ArmingOptions(_Strict):
    """What `arm` looks for."""

    schemes: int = _option(5, "The most schemes to arm.", ge=1, le=50)
    candidates: PathText = _option(
        None, "Choose among the cuts in this file only: a .con file, a list or a sheet."
    )
    extra_shed: float = _option(
        0.01,
        "A scheme may lose this fraction of the load more than a scenario's own plan.",
        ge=0,
        le=1,
    )
    effort: float = _option(1.0, "Multiplies the number of cuts that are tried.", gt=0, le=100)


class ArmOptions(ArmingOptions, ClusterOptions):
    pass


class SimulationOptions(DynamicsOptions, DispatchOptions, CaseOptions):
    pass


class PlanOptions(StoredOptions, CaseOptions):
    pass


class StudyOptions(PlanOptions, RunOptions, ScenarioOptions):
    pass


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], values: Mapping[str, Any], source: str = "") -> Model:
    """Refuse the first thing wrong in one line, with a suggestion where there is one."""
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path = [part for part in error["loc"] if isinstance(part, str)]
    name, given = ".".join(path), error["input"]
    if error["type"] == "extra_forbidden":
        nested: dict[str, type[BaseModel]] = {"jobqueue": QueueSpec, "load_states": LoadSpec}
        owner = nested.get(path[0], model)
        message = f"unknown option {name}{did_you_mean(path[-1], owner.model_fields)}"
    elif error["type"] == "missing":
        message = f"{name} is missing"
    else:
        reason = error["msg"].replace("Input should", "it must").replace("Value should", "it must")
        message = (
            f"{name} cannot be {str(given)[:60] or 'empty'}: {reason.partition(', unable')[0]}"
        )
        if error["type"] == "literal_error":
            message += did_you_mean(str(given).lower(), error["ctx"]["expected"].split("'")[1::2])
    raise InputError(source + message)


def choices_of(annotation: Any) -> list[str]:
    """The words that an option takes, if it takes only certain words."""
    if isinstance(annotation, str):
        return [annotation]
    return [word for part in get_args(annotation) for word in choices_of(part)]


def read_study_file(path: Path) -> tuple[str, dict[str, Any]]:
    """The case and the options of a TOML study. Its paths are relative to the file itself."""
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name}: {error}") from None
    case = values.pop("case", None)
    if not isinstance(case, str):
        misspelt = did_you_mean("case", values).replace("did you mean", "is it misspelt as")
        raise InputError(f'{path.name} needs a line such as case = "case39"{misspelt}')
    options = validate(StudyOptions, values, f"{path.name}: ")

    def beside(name: str) -> str:
        is_file = _is_file(str(path.parent / name)) or Path(name).suffix[1:].isalpha()
        return str(path.parent / Path(name).expanduser()) if is_file and "://" not in name else name

    for key in {"machines", "scheduler", "outages", "loads"} & values.keys():
        value = getattr(options, key)
        values[key] = beside(value) if isinstance(value, str) else [*map(beside, value)]
    if options.out and "://" not in options.out:
        values["out"] = str(path.parent / Path(options.out).expanduser())
    return beside(case), values
