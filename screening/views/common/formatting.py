"""Plain-text pieces that fit a terminal and a log alike."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import zip_longest

WIDTH = 100
_width = ContextVar("width", default=WIDTH)
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"
_MAX_SPANS_LISTED = 60
_UNITS = ("MW", "Hz", "Hz/s", "pu", "s")


def columns(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> list[str]:
    """Lines of a table. The first `left` columns are text, and the rest are numbers.

    A heading may have several lines, of which the last may be its unit.
    """
    headings = zip_longest(*(reversed(heading.split("\n")) for heading in header), fillvalue="")
    table = [*reversed([*headings]), *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = []
    for row in table:
        cells = [
            cell.ljust(width) if position < left else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append(breakable("  ".join(cells).rstrip()))
    return lines


def on_one_line(header: Sequence[str]) -> list[str]:
    """The headings of `columns` for a browser, which wraps them itself: `Load shed, MW`."""
    headings = []
    for heading in header:
        *words, last = heading.split("\n")
        is_unit = words and last in _UNITS
        headings.append(
            capital(f"{' '.join(words)}, {last}" if is_unit else " ".join([*words, last]))
        )
    return headings


@contextmanager
def wrapped_at(width: int) -> Iterator[None]:
    """Make `wrap` use this width within the block."""
    token = _width.set(width)
    try:
        yield
    finally:
        _width.reset(token)


def wrap(text: str, indent: str = "", hanging: str = "  ") -> list[str]:
    """Text as lines that fit the width. Each has `indent`, and all but the first `hanging` too."""
    lines = textwrap.wrap(
        text,
        _width.get(),
        initial_indent=indent,
        subsequent_indent=indent + hanging,
        break_on_hyphens=False,
    )
    return [breakable(line) for line in lines]


def unbroken(text: str) -> str:
    """Text that `wrap`, or a browser, keeps on one line."""
    return text.replace(" ", _NO_BREAK_SPACE)


def breakable(text: str) -> str:
    """Text with ordinary spaces in place of those that `unbroken` put in."""
    return text.replace(_NO_BREAK_SPACE, " ")


def indented(lines: Iterable[str]) -> list[str]:
    """The lines, each moved two spaces to the right."""
    return [f"  {line}" for line in lines]


def alerts(texts: Iterable[str]) -> list[str]:
    """Texts as wrapped and indented lines, each text marked with `!`."""
    return [line for text in texts for line in wrap(f"! {text}", "  ")]


def paragraphs(sections: Iterable[Sequence[str]]) -> list[str]:
    """The lines of all the sections, with a blank line between any two that are not empty."""
    lines: list[str] = []
    for section in sections:
        if lines and section:
            lines.append("")
        lines += section
    return lines


def capital(text: str) -> str:
    """Text with its first letter in upper case. Unlike `str.capitalize`, it leaves the rest."""
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """A clause as a sentence, with a full stop unless it is a question."""
    return capital(text) + "." * (not text.endswith("?"))


def as_words(words: Iterable[str]) -> str:
    """Identifiers as a list in words: `a_b` and `c` give `a b, c`."""
    return ", ".join(words).replace("_", " ")


def share(part: int, whole: int) -> str:
    """A count as `2 of 3 (66.6%)`. It rounds down, so that only the whole reads as 100%."""
    text = f"{part:,} of {whole:,}"
    if not whole:
        return text
    per_mille = 1000 * part // whole
    return f"{text} ({per_mille / 10:.1f}%)"


def number(value: float | None, style: str = ",.1f") -> str:
    """A number in the format `style`, or a dash for None."""
    return "-" if value is None else format(value, style)


def count(amount: int, singular: str, plural: str = "") -> str:
    """An amount with its noun, as `1 bus` or `2 buses`. The default plural adds an s."""
    plural = plural or f"{singular}s"
    return f"{amount:,} {singular if amount == 1 else plural}"


def spans(numbers: Iterable[int]) -> str:
    """Numbers in order, with runs shortened: `1..3, 7`. A dash would read as a branch."""
    return ", ".join(_span_texts(numbers))


def _span_texts(numbers: Iterable[int]) -> list[str]:
    """A text for each run of three or more consecutive numbers, and for each other number."""
    runs: list[list[int]] = []
    for each in sorted(numbers):
        if runs and each == runs[-1][-1] + 1:
            runs[-1].append(each)
        else:
            runs.append([each])
    texts = []
    for run in runs:
        if len(run) > 2:
            texts.append(f"{run[0]}..{run[-1]}")
        else:
            texts.extend(map(str, run))
    return texts


def buses_in_words(buses: list[int]) -> str:
    """Some buses, as `bus 39` or `buses 30 to 32, 37`."""
    listed = bus_list(buses).replace("..", unbroken(" to "))
    return unbroken("bus " if len(buses) == 1 else "buses ") + listed


def megawatts(mw: float) -> str:
    """An amount of power with its unit, kept on one line."""
    return unbroken(f"{mw:,.1f} MW")


def verdict(secure: bool | None) -> str:
    """The words for a plan's security, or a dash if it was not checked."""
    return {True: "secure", False: "NOT SECURE", None: "-"}[secure]


def bus_list(buses: list[int]) -> str:
    """Bus numbers as `spans` gives them, cut short if the list is long."""
    texts = _span_texts(buses)
    listed = ", ".join(texts[:_MAX_SPANS_LISTED])
    if len(texts) > _MAX_SPANS_LISTED:
        return f"{listed} and more ({len(buses):,} in all)"
    return listed
