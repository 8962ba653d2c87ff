"""The top-level command, and the panels of its help."""

from functools import partial
from typing import Annotated

import typer

import screening
from screening.cli.help import Command, Group

_A_FIRST_STUDY = """\
From a RAW and DYR pair to an arming list:
  islanding check grid.raw --machines grid.dyr
  islanding screen grid.raw --machines grid.dyr --clearing 0.1 --out grid.zarr
  islanding arm grid.zarr
  islanding assess grid.zarr today.raw --out arming.csv

A scenario is one contingency at one load level. A table holds the results of
every scenario. today.raw is a snapshot: any solved case of the grid, such as
grid.raw itself."""

app = typer.Typer(
    help="For every contingency, work out whether to split a power grid, where, and by when.",
    epilog=_A_FIRST_STUDY,
    cls=Group,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# Each of these decorators registers a command in one panel of `--help`.
computing = partial(app.command, cls=Command, rich_help_panel="Compute")
asking = partial(app.command, cls=Command, rich_help_panel="Ask a table")
writing = partial(app.command, cls=Command, rich_help_panel="Write a file")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Print the version if it is asked for, or the help if no command is given."""
    if version:
        print(f"islanding-screening {screening.__version__}")
    elif context.invoked_subcommand is None:
        print(context.get_help())
