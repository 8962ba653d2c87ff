"""The arguments and flags that several commands share, each in its panel of `--help`."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from screening.cli.help import print_whole_help


def _options_in(panel: str | None) -> Callable[..., Any]:
    """A function that declares options in one panel of `--help`. None is Typer's own panel."""

    def option(placeholder: str, text: str, *flags: str) -> Any:
        """An option with this help text. Without `flags`, it is named after its parameter."""
        return typer.Option(*flags, metavar=placeholder, help=text, rich_help_panel=panel)

    return option


scenario = _options_in("The scenario")
action = _options_in("Actions")
choice = _options_in("Which")
output = _options_in(None)

Case = Annotated[
    str, typer.Argument(help="A case (case39, or a .m, .mat, .raw or .json file) or a study.")
]
CaseOrTable = Annotated[str, typer.Argument(help="A case, a study, or a table to take them from.")]
TablePath = Annotated[str, typer.Argument(help="A table's folder, zip file or URL.")]
Names = list[str] | None
Load = Annotated[str, scenario("LOAD", "A scale factor, or a CSV of bus loads. Default: 1.")]
Outages = Annotated[
    Names, scenario("NAME", "The contingency: 16-17, 42-49#2 or gen:30. Repeat it for more.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Full = Annotated[
    bool | None,
    typer.Option(
        "--full/--brief",
        help="Print every plan, or one screen for a person. Default: --brief on a terminal. "
        "A pipe gets --full, in words that stay the same for programs.",
    ),
]
Brief = Annotated[
    bool, typer.Option("--brief", help="Print the terminal's text, also into a pipe or a file.")
]
HelpAll = Annotated[
    bool,
    typer.Option("--help-all", help="Show every option.", is_eager=True, callback=print_whole_help),
]
Coordinates = Annotated[
    str | None,
    output("FILE", "Draw buses where a sheet says: bus, and x and y or longitude and latitude."),
]
Plot = Annotated[str | None, output("FILE", "Draw the plan to a PNG, SVG or PDF file.")]
Con = Annotated[str | None, output("FILE", "Write what to open to a PSS/E .con file.")]
TradeOff = Annotated[bool, typer.Option("--tradeoff", help="Show where in ξ each plan wins.")]
Top = Annotated[int, choice("INTEGER", "How many to list.")]
Method = Annotated[Names, choice("paper|spectral|best", "Only the plans of this method.")]
Xi = Annotated[
    float | None,
    choice(
        "NUMBER",
        "Only the plans at the nearest stored ξ, the weight of imbalance against coherency.",
    ),
]
