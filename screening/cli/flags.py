"""Flags made from the options, so that the command line and study files cannot drift apart."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer
from pydantic import BaseModel

from screening.study.options import (
    ArmingOptions,
    CaseOptions,
    ClusterOptions,
    DispatchOptions,
    DynamicsOptions,
    EventOptions,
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
    SolverOptions: "Solver",
    DispatchOptions: "Case",
    DynamicsOptions: "In time",
    EventOptions: "In time",
}
_ONLY_IN_STUDY_FILES = ("load_states", "jobqueue")
_REPEATABLE = (
    "clearing",
    "outages",
    "loads",
    "xi",
    "method",
    "references",
    "keep",
    "together",
    "black_start",
)


def with_flags(*models: type[BaseModel]) -> Callable[[Command], Command]:
    """Give a command a flag for each option of the models, in place of its `**options`."""

    def flag(model: type[BaseModel], name: str) -> inspect.Parameter:
        field = model.model_fields[name]
        default = _spell(field.default)
        option = typer.Option(
            f"--{name.replace('_', '-')}",
            help=f"{field.description} Default: {default}." if default else field.description,
            metavar="|".join(choices_of(field.annotation)) or None,
            rich_help_panel=_PANELS[model],
            show_default=False,
        )
        kind = bool if field.annotation is bool else list[str] if name in _REPEATABLE else str
        annotation: Any = Annotated[kind | None, option]
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )

    def decorate(command: Command) -> Command:
        own = list(inspect.signature(command).parameters.values())[:-1]
        flags = [
            flag(m, name)
            for m in models
            for name in m.model_fields
            if name not in _ONLY_IN_STUDY_FILES
        ]
        command.__signature__ = inspect.Signature(own + flags)  # type: ignore[attr-defined]
        return command

    return decorate


def _spell(default: Any) -> str:
    if isinstance(default, list):
        return ",".join(map(_spell, default))
    if default is None or default is False:
        return ""
    return f"{default:g}" if isinstance(default, float) else str(default)
