import re
import subprocess
import sys

import pytest
import typer

import screening
from screening.cli import main, process
from tests.support import run, with_environment


@pytest.fixture
def islanding(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(process, "stop_cleanly_on_signals", lambda: None)
    monkeypatch.setattr(process, "set_up_output", lambda: None)

    def call(command):
        monkeypatch.setattr(sys, "argv", ["islanding", *command.split()])
        with pytest.raises(SystemExit) as stop:
            process.run(main.app)
        return stop.value.code or 0, *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("plan case39 --outage 16-18", "no branch 16-18; did you mean"),
        ("plan case118 --outage 42-49", "ambiguous; name one of 42-49#1, 42-49#2"),
        ("plan case39 --outage gen:3", "no generator gen:3"),
        ("plan case39 --outage 4-Mar", "spreadsheet turned into a date"),
        ("plan case93", "did you mean case9"),
        ("plan missing.m", "does not exist"),
        ("plan case39 --load -1", "load factor"),
        ("plan case39 --load nan", "load factor"),
        ("plan case39 --references 34,38,29", "bus 29 has no machine in service; did you mean 30"),
        ("plan case39 --references 34,38 --islands 3", "3 islands need as many references"),
        ("plan case39 --plot map.gif", "must end in .png"),
        ("plan case4gs --dispatch opf --islands 2", "no generator costs"),
        ("screen case39 --out t --islands 11", "case39 has 10"),
        ("screen case39 --out t --islands 1", "islands cannot be 1"),
        ("screen case39 --out t --xi -1e-7", "xi cannot be -1e-7"),
        ("screen case39 --out t --xi 0,inf", "xi cannot be inf"),
        ("screen case39 --out t --xi 1,1.0", "given 2 times"),
        ("screen case39 --out t --method papr", "did you mean paper"),
        ("screen case39 --out t --outages n1", "did you mean n-1"),
        ("screen case39 --out t --keep 1-3", "no branch 1-3"),
        ("screen case39 --out t --vmin 1.2", "must be below vmax"),
        ("screen case39 --out t --workers 2 --scheduler 127.0.0.1:1", "not both"),
        ("screen case39 --out t --scheduler nowhere.json", "neither a scheduler file"),
        ("screen case39 --out t --max-cuts 3", "--max-cut"),
        ("screen case300 --out t --outages n-2 --random-loads 500", "the limit is 100,000,000"),
        ("simulate case39 --fault 99", "no bus 99"),
        ("simulate case39 --fault 16 --clearing -0.1", "clearing cannot be -0.1"),
        ("simulate case39 --fault 16 --clearing 100", "less than or equal to 2"),
        ("simulate case39 --fault 16 --clearing nan", "finite"),
        ("simulate case39 --fault 16 --clearing 0", "means no fault"),
        ("simulate case39 --clearing 0.1", "give --fault or --outage"),
        ("simulate case39 --duration 1e6", "less than or equal to 300"),
        ("simulate case39 --fault 16 --duration 0.15", "must be longer than the clearing"),
        ("simulate case39 --delay -1", "delay cannot be -1"),
        ("simulate case39 --open 2-25,14-16", "no branch 14-16"),
        ("simulate case39 --trip gen:3", "no generator gen:3"),
        ("simulate case39 --shed 20:9000", "bus 20 has 680.0 MW to shed"),
        ("simulate case39 --shed 20", "a bus and its MW"),
        ("simulate case39 --ufls ercott", "did you mean ercot"),
        ("simulate case39 --ufls eu", "does not suit a grid of 60 Hz"),
        ("simulate case39 --ufls 59:60,58:50", "more than 100%"),
        ("simulate case39 --fmin 61", "must be below 60 Hz"),
        ("simulate case39 --frequency 55", "no usual limits"),
        ("simulate case39 --load-model constant", "load_model cannot be constant"),
        ("simulate case39 --out trace.txt", "must end in .csv"),
        ("screen case39", "--out"),
        ("query t --tradeoff --xi 0", "leave out --xi"),
        ("query t", "does not exist"),
        ("status .", "does not exist"),
    ],
)
def test_bad_input_is_one_line_and_no_work(islanding, tmp_path, command, cause):
    status, out, err = islanding(command)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('case = "case39"\nmethods = ["best"]', "unknown option methods; did you mean method?"),
        ('cas = "case39"', "misspelt as cas"),
        ('case = "case39"\nxi = [0,', "study.toml"),
        ('case = "case39"\n[[load_states]]\nname = "a"\narea = {1 = 2}', "did you mean areas"),
        ('case = "case39"\n[[load_states]]\nname = "a"\nareas = {7 = 2}', "has no area 7"),
        ('case = "case39"\n[jobqueue]\nsystem = "slurm"', "jobqueue.jobs is missing"),
    ],
)
def test_a_bad_study_file_is_refused(islanding, write, text, cause):
    write("study.toml", text)
    status, _, err = islanding("screen study.toml --out t")
    assert status == 2 and cause in err


def test_flags_override_a_study_whose_paths_are_its_own(islanding, tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "list.txt").write_text("1-2\n3-4 + gen:30\n")
    (tmp_path / "a" / "s.toml").write_text(
        'case = "case39"\noutages = "list.txt"\nloads = [1, 1.1]\nout = "t"'
    )
    assert islanding("screen a/s.toml --dry-run")[1].startswith("4 scenarios")
    status, out, _ = islanding("screen a/s.toml --dry-run --loads 0.8,0.9,1 --workers 4")
    assert status == 0 and re.match(r"6 scenarios.*\nTime: .* 4 workers.*\nDisk: ", out)
    assert not (tmp_path / "a" / "t").exists()


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (
            "query {} --outage 16-17 --load 0.93",
            r"Matched load 0.92.*Recommended: secure\n  1. Open",
        ),
        ("query {} --tradeoff", r"from ξ.*∞"),
        ("status {}", r"114 scenarios, complete"),
        ("worst {} --by shed --top 3", r"recommended plans, by shed\noutage"),
        ("branches {} --method best --xi 1e-7", r"best plans at ξ = 1e-07\nbranch"),
        ("groups {}", r"the usual groups"),
        ("schemes {} --json", r"cumulative_share"),
        ("export {} --out all.csv", r"Wrote 2,912 rows"),
        ("screen --help-all", r"--keep-transformers"),
    ],
)
def test_commands(islanding, table39, command, expected):
    status, out, _ = islanding(command.format(table39.path))
    assert status == 0 and re.search(expected, out, re.S)


def test_a_query_imports_nothing_heavy(table39):
    done = run("query", table39.path, env=with_environment(PYTHONPROFILEIMPORTTIME=1))
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "numpy" in imported
    assert not imported & {
        "numba",
        "casadi",
        "distributed",
        "dask",
        "scipy",
        "xarray",
        "matplotlib",
    }


def test_a_script_needs_no_main_guard(write, tmp_path):
    script = "import screening\nt = screening.screen('case9', 't', outages='none', workers=1)\n"
    script += "print(t.query().status)"
    done = subprocess.run(
        [sys.executable, write("s.py", script)], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "ok\n", done.stderr


def test_the_public_api():
    assert all(getattr(screening, name) for name in screening.__all__)
    with pytest.raises(
        screening.IslandingError, match="unknown option island; did you mean islands"
    ):
        screening.plan("case39", island=2)


def test_a_repeated_list_adds_up(islanding, table39):
    event = "simulate case39 --outage gen:39 --json"
    repeated = islanding(f"{event} --ufls 59.8:10 --ufls 59:5")
    assert (
        repeated == islanding(f"{event} --ufls 59.8:10,59:5") != islanding(f"{event} --ufls 59:5")
    )
    assert islanding(f"{event} --ufls ercot --ufls 59:5")[0] == 2
    query = f"query {table39.path} --xi 0 --json"
    assert islanding(f"{query} --method paper --method best") == islanding(
        f"{query} --method paper,best"
    )
    assert islanding(f"worst {table39.path} --method paper --method best")[0] == 2


def test_every_flag_that_takes_a_list_may_be_repeated():
    lists = [
        flag
        for command in typer.main.get_command(main.app).commands.values()
        for flag in command.params
        if ",..." in (flag.metavar or "") or flag.name in ("ufls", "outage", "method")
    ]
    assert len(lists) > 30 and all(flag.multiple for flag in lists)
