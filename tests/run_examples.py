"""Run the docs' examples as written, in an empty folder, with the Python that runs this file.

Arguments name the pages to run; the default is all of them.
`sh` blocks are run, and then a page's `python` blocks as one program. The `$` line of a `console`
block is run on a terminal, and its other lines, but for `…`, must be in its output. `text` blocks
need a cluster, and `make` commands set up the environment that this stands in for.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).parents[1]


def examples(pages):
    """Each command, with the lines that it must print."""
    for page in pages or [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
        for language, code in blocks:
            lines = code.splitlines()
            if language == "console":
                yield ["sh", "-c", lines[0].removeprefix("$ ")], [x for x in lines[1:] if x != "…"]
            elif language == "sh":
                yield from ((["sh", "-c", x], []) for x in lines if x.startswith("islanding"))
        if program := "".join(code for language, code in blocks if language == "python"):
            yield [sys.executable, "-c", program], []


def output_of(command, on_a_terminal, **options):
    ours, theirs = os.openpty() if on_a_terminal else os.pipe()
    chunks = []
    with tempfile.TemporaryFile("w+") as errors:
        with subprocess.Popen(command, stdout=theirs, stderr=errors, **options) as process:
            os.close(theirs)
            with suppress(OSError):  # Linux ends a terminal's output with an error.
                while chunk := os.read(ours, 4096):
                    chunks.append(chunk)
        os.close(ours)
        if process.returncode or not chunks:
            errors.seek(0)
            sys.exit(errors.read() or "no output")
    return b"".join(chunks).decode()


if __name__ == "__main__":
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "COLUMNS": "100",
        "LINES": "40",
    }
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "docs" / "examples", Path(folder, "docs", "examples"))
        for command, shown in examples([ROOT / page for page in sys.argv[1:]]):
            print(command[-1].splitlines()[0], flush=True)
            printed = output_of(command, bool(shown), cwd=folder, env=environment)
            if missing := set(shown) - {"", *printed.splitlines()}:
                sys.exit(f"The docs show {sorted(missing)}, but the output is:\n{printed}")
