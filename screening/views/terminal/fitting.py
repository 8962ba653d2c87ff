"""Share the lines of a screen among the pieces of an answer."""

from enum import IntEnum
from typing import NamedTuple


class Priority(IntEnum):
    """The order in which pieces are given room on the screen."""

    ALWAYS = 0
    HIGH = 1
    MEDIUM = 2
    LOW = 3


class Piece(NamedTuple):
    """Lines that are shown together, or not at all."""

    priority: Priority
    lines: list[str]
    series: str = ""
    """Once a piece has no room, nor have the later ones of its series."""


def pieces_that_fit(pieces: list[Piece], width: int, room: int) -> list[Piece]:
    """The pieces that get a share of `room` lines: chosen by priority, but kept in order."""
    chosen = []
    ended_series = set()
    for position in sorted(range(len(pieces)), key=lambda at: pieces[at].priority):
        priority, lines, series = pieces[position]
        fits = len(lines) <= room and all(len(line) <= width for line in lines)
        if priority == Priority.ALWAYS or (fits and series not in ended_series):
            chosen.append(position)
            room -= len(lines)
        elif series:
            ended_series.add(series)
    return [pieces[position] for position in sorted(chosen)]
