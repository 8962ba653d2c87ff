import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, assert_contains

HERE = Path(__file__).parent
FORMATS = {"c8c2393": [1], "1914d8c": [2, 3]}
"""By release, the formats of table that it brought."""
FOR_A_PERSON = "query format-3.zarr --outage 4-5 --brief"
"""`--brief` asks for the terminal's text, which no release promised to keep. It also led with an
armed split where tripping units is enough, and that result is corrected."""
WHERE_FLAGS_ARE_LISTED = 'f"{name} --help"', 'f"{name} --help" + "-all" * (name == "screen")'
"""The programs learn the flags from the help, and `screen --help` has only the first few."""


@pytest.fixture(scope="module", params=FORMATS)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def then(release):
    return json.loads((HERE / release / "recorded.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def now(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    for version in FORMATS[release]:
        shutil.unpack_archive(ROOT / "tests" / "data" / f"format-{version}.zip", folder)
    source = (HERE / release / "program.py").read_text("utf-8")
    program = [sys.executable, "-c", source.replace(*WHERE_FLAGS_ARE_LISTED)]
    done = subprocess.run(program, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("part", ["surface", "stored", "computed"])
def test_a_program_of_a_release_gets_what_it_got(now, then, part):
    assert_contains(now[part], then[part])


def test_piped_text_is_as_it_was_but_for_advice_at_its_end(now, then):
    for line, text in then["piped"].items():
        printed = now["piped"][line]
        if line == FOR_A_PERSON:
            assert "1. Open 6-7, 9-4" in text and "Open" not in printed
            assert "1. Trip gen:" in printed
        else:
            assert text in (printed, printed.partition("\nWhat may help:")[0])
