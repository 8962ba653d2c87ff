"""The entry point of the `islanding` command."""

import os
import sys

from screening.installation import require

_BAD_INPUT = 2
"""The exit status, as in `cli.process`, which cannot be imported while a package is hidden."""


def main() -> None:
    """Run the command, unless a file of the user's hides one of our packages."""
    try:
        require("cluster", "scenarios", "solver")
    except ImportError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    # The matrices are small, and with one thread `plan` matches a worker to the last bit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from screening.cli import process  # NumPy reads the variable as it loads.
    from screening.cli.main import app

    process.run(app)


if __name__ == "__main__":
    main()
