"""The whole command. Importing a module of subcommands registers them, in the order of the help."""

from screening.cli import commands, questions
from screening.cli.app import app

__all__ = ["app", "commands", "questions"]
