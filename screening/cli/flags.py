"""Flags made from the options, so that the command line and study files cannot drift apart."""

import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any, TypeVar, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from screening.study.options import (
    ArmingOptions,
    CascadeOptions,
    CaseOptions,
    CheckOptions,
    ClusterOptions,
    DispatchOptions,
    EventOptions,
    FaultOptions,
    RunOptions,
    ScenarioOptions,
    SolverOptions,
    choices_of,
)

Command = TypeVar("Command", bound=Callable[..., None])
_PANELS = {
    ScenarioOptions: "Scenarios",
    RunOptions: "Running",
    ClusterOptions: "Running",
    ArmingOptions: "Schemes",
    CaseOptions: "Case",
    CheckOptions: "Case",
    SolverOptions: "Case",
    DispatchOptions: "Case",
    FaultOptions: "Transient stability",
    EventOptions: "Transient stability",
    CascadeOptions: "Cascades",
}
"""The panel of `--help` in which each model's flags begin."""
_PANEL_FROM = {
    "out": "The table",
    "xi": "The search",
    "keep": "The operator's constraints",
    "verify": "Steady-state limits",
    "max_angle": "Transient limits",
    "fault_r": "Faults",
}
"""Within a model, each of these options begins another panel."""
_PLACEHOLDERS = {
    "black_start": "UNIT,...",
    "candidates": "FILE",
    "fault": "BUS",
    "keep": "BRANCH,...",
    "loads": "LOAD,...",
    "machines": "FILE",
    "out": "TABLE",
    "outages": "OUTAGE,...",
    "prior_outage": "OUTAGE,...",
    "references": "BUS,...",
    "scheduler": "ADDRESS",
    "together": "BUS,...",
    "ufls": "STAGES",
}
"""What `--help` shows for an option's value, where its type does not say enough."""
_ONLY_IN_STUDY_FILES = ("load_states", "jobqueue")


def with_flags(*models: type[BaseModel]) -> Callable[[Command], Command]:
    """Give a command a flag for each option of the models, in place of its `**options`."""

    def decorate(command: Command) -> Command:
        """The command, with the signature from which Typer reads its flags."""
        *own, _options = inspect.signature(command).parameters.values()
        flags = [flag for model in models for flag in _flags(model)]
        command.__signature__ = inspect.Signature(own + flags)  # type: ignore[attr-defined]
        return command

    return decorate


def _flags(model: type[BaseModel]) -> Iterator[inspect.Parameter]:
    """The flags of a model's options, in the order in which they are declared."""
    panel = _PANELS[model]
    for name, field in model.model_fields.items():
        if name not in _ONLY_IN_STUDY_FILES:
            panel = _PANEL_FROM.get(name, panel)
            yield _flag(name, field, panel)


def _flag(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    """The parameter from which Typer makes one option's flag. It is None if it is not given."""
    default = _as_typed(field.default)
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        help=f"{field.description} Default: {default}." if default else field.description,
        metavar=_PLACEHOLDERS.get(name) or _placeholder(field.annotation),
        rich_help_panel=panel,
    )
    annotation: Any = Annotated[_flag_type(field.annotation) | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _flag_type(annotation: Any) -> Any:
    """The type that Typer parses an option as.

    Values stay text, so that the models refuse a bad one, in the same words everywhere.
    """
    if annotation is bool:
        return bool
    return list[str] if _is_list(annotation) else str


def _is_list(annotation: Any) -> bool:
    """Whether an option takes a list. Its flag then adds up when it is repeated."""
    return get_origin(annotation) is list or any(map(_is_list, get_args(annotation)))


def _placeholder(annotation: Any) -> str:
    """What `--help` shows for a value of this type: its choices, or else a kind of number."""
    is_integer = annotation is int or int in get_args(annotation)
    number = "INTEGER" if is_integer else "NUMBER"
    one_value = "|".join(choices_of(annotation)) or number
    return f"{one_value},..." if _is_list(annotation) else one_value


def _as_typed(default: Any) -> str:
    """A default as one would type it on the command line; empty if there is none to show."""
    if isinstance(default, list):
        return ",".join(map(_as_typed, default))
    if default is None or default is False:
        return ""
    return f"{default:g}" if isinstance(default, float) else str(default)
