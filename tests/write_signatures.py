"""Write `screening/signatures.pyi`, from which editors and type checkers take the keywords.

python -m tests.write_signatures

Run it after changing an option. A test holds the file to what this would write.
"""

import inspect
import subprocess
import sys
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import screening
from tests.support import ROOT

PATH = ROOT / "screening" / "signatures.pyi"
HEADER = '''"""The keywords for editors. `tests/write_signatures.py` writes this."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from scenarios.loads import Load
from scenarios.names import Elements
from screening.api.answer import Answer
from screening.api.simulation import Simulation
from screening.api.table import Table
from screening.lookup.snapshot import SnapshotCase
from screening.results.arming_list import Record
from screening.study.definition import Case
from screening.workflows.simulate import Texts

_Path = str | os.PathLike[str]
_Numbers = float | str | Iterable[float | str]
_Names = _Path | float | Iterable[Any]
'''
PATHS = {"machines", "scheduler", "candidates"}


def type_of(annotation):
    """What an option accepts, which for a list is more than it is stored as."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return type_of(parts[0])
    if origin in (Union, UnionType):
        return " | ".join(type_of(each) for each in parts if each is not NoneType)
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, parts))}]"
    if origin is list:
        item = type_of(parts[0])
        if item.startswith("Literal"):
            return f"{item} | str | Iterable[str]"
        if item.startswith("Mapping"):
            return f"Iterable[{item}]"
        return "_Numbers" if item in ("int", "float") else "_Names"
    return annotation.__name__ if annotation.__module__ == "builtins" else "Mapping[str, Any]"


def stub_of(function):
    source = inspect.getsource(function)
    head = source[source.index("def ") : source.index('    """')]
    fields = function.options_model.model_fields
    lines = [
        f"{name}: {'_Path' if name in PATHS else type_of(field.annotation)} | None = "
        + ("..." if isinstance(field.default, list) else repr(field.default))
        for name, field in fields.items()
        if f"{name}:" not in head.replace("(", " ").split()
    ]
    head = head.replace("**options: Any,", "**options: Any")
    star = "" if "*," in head else "*, "
    head = head.replace("**options: Any", star + ", ".join(lines) + ",")
    return f'{head}    """{function.__doc__}"""\n'


def text():
    names = ("arm", "assess", "check", "plan", "screen", "simulate")
    code = "\n".join([HEADER, *(stub_of(getattr(screening, name)) for name in names)])
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", PATH]
    return subprocess.run(command, input=code, capture_output=True, text=True, check=True).stdout


if __name__ == "__main__":
    PATH.write_text(text(), "utf-8")
