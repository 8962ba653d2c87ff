"""The small part of MATLAB that case files use: tables, and arithmetic that converts their units.

Nothing is executed. A statement outside this subset is refused, because skipping it could change
the case without a word.
"""

import ast
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.readers.text import at_line, read_text
from solver.arrays import Floats
from solver.errors import InputError


def _numbered(names: str) -> dict[str, float]:
    return {name: float(number) for number, name in enumerate(names.split(), 1)}


CONSTANTS = {
    **_numbered("PQ PV REF NONE"),
    **_numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    **_numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
    **_numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
    **_numbered(
        "CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_TLOAD CT_TAREALOAD"
    ),
    **_numbered("CT_REP CT_REL CT_ADD"),
    **_numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P"),
    **{"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi},
}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_LONGEST_EXPRESSION = 300
_CONTINUED = "\r"
"""Stands for `...` and its line break: white space that still counts as a line."""
_NOT_CODE = re.compile(r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|[%#].*|\.\.\..*\n""")
_HARMLESS = re.compile(r"function\b.*|define_constants|end|return|\[[\w\s,]*\]\s*=\s*idx_\w+", re.S)
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*(\([^=]*\))?\s*=(?!=)\s*(.*)", re.S)

Variables = dict[str, Any]


def read_variables(path: Path) -> Variables:
    """The numeric variables of a script, by their full names, such as `mpc.bus`."""
    variables: Variables = {}
    for line, statement in _statements(path):
        if statement == "return":
            break
        if _HARMLESS.fullmatch(statement):
            continue
        match = _ASSIGNMENT.fullmatch(statement)
        name, index, value = match.groups() if match else ("", None, "")
        if match and not index and re.fullmatch(r"\[[^][]*\]", value):
            line += _lines_in(statement[: match.start(3)])
            variables[name] = _matrix(value[1:-1], variables, path, line)
        elif not (value.startswith("{") or value == "TEXT"):
            with at_line(path, line):
                try:
                    _assign(variables, name, index, value)
                except (SyntaxError, LookupError, TypeError, ValueError, ArithmeticError):
                    raise InputError(
                        f"cannot follow {' '.join(statement.split())[:60]!r}, and case files are "
                        "never run; load the case in MATPOWER and write it out with savecase"
                    ) from None
    return variables


def _lines_in(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUED)


def _code(path: Path) -> str:
    """The text without comments and strings, its lines where they were."""
    lines, depth = read_text(path).split("\n"), 0
    for index, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[index] = ""
    replacement = {"'": "TEXT", '"': "TEXT", ".": _CONTINUED}
    return _NOT_CODE.sub(lambda found: replacement.get(found[0][0], ""), "\n".join(lines) + "\n")


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    code, depth, start, line = _code(path), 0, 0, 1
    for sign in re.finditer(r"[][(){};,\n]", code):
        depth += (sign[0] in "[({") - (sign[0] in "])}")
        if depth < 0:
            line += _lines_in(code[start : sign.start()])
            raise InputError(f"{path.name}, line {line}: {sign[0]} closes nothing")
        if depth == 0 and sign[0] in ";,\n":
            if statement := code[start : sign.start()].strip():
                yield line, statement
            line, start = line + _lines_in(code[start : sign.end()]), sign.end()
    if depth:
        raise InputError(
            f"{path.name}, line {line}: this table is never closed; is the file cut off?"
        )


def _matrix(body: str, variables: Variables, path: Path, line: int) -> Floats:
    rows: list[list[float]] = []
    for text in body.split("\n"):
        for row in text.split(";"):
            if not (cells := row.replace(",", " ").split()):
                continue
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError:
                with at_line(path, line):
                    rows.append([_cell(cell, variables) for cell in cells])
            if len(cells) != len(rows[0]):
                raise InputError(
                    f"{path.name}, line {line}: this row has {len(cells)} values, "
                    f"and the rows above have {len(rows[0])}"
                )
        line += 1 + text.count(_CONTINUED)
    return np.array(rows, ndmin=2)


def _cell(text: str, variables: Variables) -> float:
    if text in CONSTANTS and text not in variables:
        return CONSTANTS[text]
    try:
        return float(text) if text.isdecimal() else np.asarray(_value(text, variables)).item()
    except (SyntaxError, LookupError, TypeError, ValueError, ArithmeticError):
        raise InputError(f"{text[:40]!r} is not a number") from None


def _assign(variables: Variables, name: str, index: str | None, value: str) -> None:
    result = _value(value, variables)
    if index is None:
        variables[name] = np.array(result, dtype=float)
        return
    target = _parse(name + index)
    if not isinstance(target, ast.Call):
        raise SyntaxError
    variables[name][_subscripts(target, variables)] = result


def _value(text: str, variables: Variables) -> Any:
    with np.errstate(all="ignore"):
        return _evaluate(_parse(text), variables)


def _parse(text: str) -> ast.expr:
    """Borrow Python's grammar, which is the same once `^`, `:` and lists are respelt."""
    text = " ".join(text.split())
    if len(text) > _LONGEST_EXPRESSION or re.search(r"\*\*|\^[^-+*/]*\^|[\\'\"]", text):
        raise SyntaxError
    text = re.sub(r"\.(?=[*/^])", "", text).replace("^", "**").replace(":", "ALL")
    text = re.sub(r"\[([\w ,]*)\]", lambda m: f"[{','.join(m[1].replace(',', ' ').split())}]", text)
    return ast.parse(text, mode="eval").body


def _evaluate(node: ast.expr, variables: Variables) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name() | ast.Attribute():
            name = ast.unparse(node)
            return variables[name] if name in variables else CONSTANTS[name]
        case ast.List(elts=items):
            return np.array([_evaluate(item, variables) for item in items], dtype=float)
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_evaluate(operand, variables))
        case ast.BinOp(left=left, op=sign, right=right):
            a, b = _evaluate(left, variables), _evaluate(right, variables)
            # With a table on the right, or under a power, MATLAB means matrix algebra.
            by_element = np.size(b) == 1 or (np.size(a) == 1 and not isinstance(sign, ast.Div))
            if by_element and (np.size(a) == np.size(b) or not isinstance(sign, ast.Pow)):
                return _OPERATORS[type(sign)](a, b)
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_evaluate(argument, variables))
        case ast.Call(func=table):
            return variables[ast.unparse(table)][_subscripts(node, variables)]
    raise SyntaxError


def _subscripts(call: ast.Call, variables: Variables) -> tuple[Any, ...]:
    axes = []
    for argument, size in zip(call.args, variables[ast.unparse(call.func)].shape, strict=True):
        everything = isinstance(argument, ast.Name) and argument.id == "ALL"
        numbers = (
            np.arange(1.0, size + 1) if everything else np.ravel(_evaluate(argument, variables))
        )
        if not np.isin(numbers, np.arange(1, size + 1)).all() or len(numbers) > size:
            raise IndexError
        axes.append(numbers.astype(int) - 1)
    return np.ix_(*axes)
