"""The `islanding` command."""
