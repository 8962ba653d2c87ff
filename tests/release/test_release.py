import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, assert_contains

HERE = Path(__file__).parent
THEN = json.loads((HERE / "recorded.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    shutil.unpack_archive(ROOT / "tests" / "data" / "format-1.zip", folder)
    program = [sys.executable, HERE / "program.py"]
    done = subprocess.run(program, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("part", ["surface", "stored", "computed"])
def test_a_program_of_the_last_release_gets_what_it_got(now, part):
    assert_contains(now[part], THEN[part])


def test_piped_text_is_as_it_was_but_for_advice_at_its_end(now):
    texts = {line: text.partition("\nWhat may help:")[0] for line, text in now["piped"].items()}
    assert texts == THEN["piped"]
