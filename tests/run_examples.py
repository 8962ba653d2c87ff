"""Run the docs' examples as written, in an empty folder, with the Python that runs this file.

Arguments name the pages to run; the default is all of them.
`sh` and `python` blocks are run. So is the `$` line of a `console` block, whose other lines, but
for `…`, must then be in its output. `text` blocks need a cluster, and `make` commands set up the
environment that this stands in for.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def examples(pages):
    """Each command, with the lines that it must print."""
    for page in pages or [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
        for language, code in blocks:
            lines = code.splitlines()
            if language == "python":
                yield [sys.executable, "-c", code], []
            elif language == "console":
                yield ["sh", "-c", lines[0].removeprefix("$ ")], [x for x in lines[1:] if x != "…"]
            elif language == "sh":
                yield from ((["sh", "-c", x], []) for x in lines if x.startswith("islanding"))


if __name__ == "__main__":
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "docs" / "examples", Path(folder, "docs", "examples"))
        for command, shown in examples([ROOT / page for page in sys.argv[1:]]):
            print(command[-1].splitlines()[0], flush=True)
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode or not done.stdout:
                sys.exit(done.stderr or "no output")
            if set(shown) - {"", *done.stdout.splitlines()}:
                sys.exit(f"The docs show other output than this:\n{done.stdout}")
