"""Print a result: as JSON, for a person, or for a program that reads the text."""

import json
import sys
from collections.abc import Callable, Iterable
from typing import Any

from screening.api.answer import Answer
from screening.cli import terminal
from screening.errors import InputError
from screening.views.common.output import PICTURES, check_output
from screening.views.piped.answer import side_notes, switching_order, trade_off
from screening.views.terminal.answer import in_full
from solver.errors import log


def is_for_a_person(brief: bool = False) -> bool:
    """Whether to print the terminal's text. A pipe gets text that no release changes."""
    return brief or sys.stdout.isatty()


def check_drawing(plot: str | None, coordinates: str | None) -> None:
    """Refuse a picture that cannot be written, and coordinates with no picture to use them."""
    if plot:
        check_output(plot, PICTURES)
    elif coordinates:
        raise InputError("--coordinates places the buses of a picture; name one with --plot")


def output_answer(
    answer: Answer,
    full: bool | None,
    tradeoff: bool,
    as_json: bool,
    plot: str | None,
    coordinates: str | None,
    out: str | None,
) -> None:
    """Write the files that are asked for, log the warnings, and print the answer."""
    if out:
        answer.export(out)
    if plot:
        answer.plot(plot, coordinates=coordinates)
    for warning in answer.warnings:
        log.warning(warning)
    if as_json:
        _print_json(answer.to_dict() | ({"tradeoff": answer.tradeoff()} if tradeoff else {}))
    elif tradeoff:
        print_lines([trade_off(answer)])
    elif is_for_a_person(brief=full is False):
        with terminal.at_its_width():
            print_lines([in_full(answer) if full else terminal.on_one_screen(answer)])
    else:
        for note in side_notes(answer):
            log.warning(note)
        print_lines([switching_order(answer)])


def print_result(data: Any, as_json: bool, as_text: Callable[[Any], list[str]]) -> None:
    """Print data as JSON, or as the lines that `as_text` makes of it."""
    if as_json:
        _print_json(data)
    else:
        with terminal.at_its_width():
            print_lines(as_text(data))


def _print_json(data: Any) -> None:
    """Print data as one line of strict JSON, which has no NaN."""
    print_lines([json.dumps(data, allow_nan=False)])


def print_lines(lines: Iterable[str]) -> None:
    """Print lines and flush them, so that a closed pipe raises its error here."""
    print("\n".join(lines), flush=True)
