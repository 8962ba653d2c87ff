"""`--help` as plain text in groups. Typer's own help names Python's types, such as `<bool>`."""

import shutil
from collections import defaultdict
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from screening.views.common.formatting import WIDTH, paragraphs, wrap, wrapped_at

_MIN_WIDTH = 60
_MAX_TEXT_COLUMN = 26
"""Descriptions start no further right than this. A longer term gets a line of its own."""
_TERM_PADDING = 4
"""Two spaces before a term, and two after it."""
_DEFAULT_PANEL = "Output"
_FIRST_OPTIONS = {
    "screen": {
        "What to study": ["machines", "outages", "loads", "clearing"],
        "How": ["dispatch", "rating", "protection", "islands"],
        "Running": ["out", "workers", "dry_run", "extend"],
        "Limits, constraints, models and clusters": ["help_all"],
    }
}
"""By command, the options that a first study needs."""
Panels = dict[str, list[tuple[str, str]]]
"""By title, rows of a term (an argument, a flag or a command) and its description."""


class Command(TyperCommand):
    """A command whose help is plain text. If it has many options, `--help` shows the first few."""

    def whole_help(self, ctx: Any) -> str:
        """The usage, the purpose, the arguments, and every option by panel."""
        return self._help(ctx, _option_panels(self.get_params(ctx)))

    def get_help(self, ctx: Any) -> str:
        """The usage, the purpose, the arguments, and the options that come first."""
        if self.name not in _FIRST_OPTIONS:
            return self.whole_help(ctx)
        options = {each.name: each for each in self.get_params(ctx)}
        first = {
            title: [_option_row(options[name]) for name in names]
            for title, names in _FIRST_OPTIONS[self.name].items()
        }
        return self._help(ctx, first)

    def _help(self, ctx: Any, options: Panels) -> str:
        """The page with these options."""
        arguments = [
            (str(parameter.name).upper(), getattr(parameter, "help", ""))
            for parameter in self.params
            if parameter.param_type_name == "argument"
        ]
        names = [name for name, _ in arguments]
        usage = " ".join([ctx.command_path, *names, "[OPTIONS]"])
        return _page(usage, self.help, {"Argument": arguments} | options, self.epilog)


class Group(TyperGroup):
    """The top-level command, whose help is plain text."""

    def get_help(self, ctx: Any) -> str:
        """The usage, the purpose, the commands by panel, and the options."""
        panels: Panels = defaultdict(list)
        for name, command in self.commands.items():
            title = getattr(command, "rich_help_panel", "")
            panels[title].append((name, command.help or ""))
        usage = f"{ctx.command_path} COMMAND [--help]"
        return _page(usage, self.help, panels | _option_panels(self.get_params(ctx)), self.epilog)


def print_whole_help(context: typer.Context, is_given: bool) -> None:
    """Print every option and exit, if `--help-all` is given."""
    if is_given:
        assert isinstance(context.command, Command)
        print(context.command.whole_help(context))
        raise typer.Exit


def _option_panels(parameters: list[Any]) -> Panels:
    """The options among the parameters, by panel. Those that name no panel come last."""
    panels: Panels = defaultdict(list)
    for parameter in parameters:
        if parameter.param_type_name == "option":
            panels[parameter.rich_help_panel or _DEFAULT_PANEL].append(_option_row(parameter))
    return dict(sorted(panels.items(), key=lambda panel: panel[0] == _DEFAULT_PANEL))


def _option_row(option: Any) -> tuple[str, str]:
    """An option's flags and placeholder, and its description with any integer default."""
    flags = ", ".join([*sorted(option.opts, key=len), *option.secondary_opts])
    if option.is_flag:
        return flags, option.help
    text = option.help
    if isinstance(option.default, int):
        text = f"{text} Default: {option.default}."
    return f"{flags} {option.metavar}", text


def _page(usage: str, purpose: str | None, panels: Panels, epilog: str | None) -> str:
    """A whole page of help, wrapped to the terminal. The epilog keeps its own lines."""
    terminal_width = shutil.get_terminal_size(fallback=(WIDTH, 0)).columns
    width = min(max(terminal_width, _MIN_WIDTH), WIDTH)
    longest_term = max(len(term) for rows in panels.values() for term, _ in rows)
    column = min(longest_term + _TERM_PADDING, _MAX_TEXT_COLUMN)
    with wrapped_at(width):
        sections = [[f"Usage: {usage}"], wrap(purpose or "", hanging="")]
        for title, rows in panels.items():
            lines = [f"{title}:"]
            for term, text in rows:
                lines += _row_lines(term, text, column)
            sections.append(lines)
    return "\n".join(paragraphs([*sections, (epilog or "").splitlines()]))


def _row_lines(term: str, text: str, column: int) -> list[str]:
    """A term, with its description wrapped from `column`: beside it if it fits, or else below."""
    first, *rest = wrap(text, indent=" " * column, hanging="")
    if len(term) + _TERM_PADDING > column:
        return [f"  {term}", first, *rest]
    return [f"  {term}".ljust(column) + first.lstrip(), *rest]
