"""Runs that are killed, stopped, starved of disk or started twice."""

import json
import os
import random
import resource
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import screening
from screening import InputError, IslandingError
from screening.table.storage import lease
from screening.table.storage.location import locate
from tests.faults import FailsOnOutage5
from tests.screening.workflows.kills import survive
from tests.screening.workflows.processes import finish, start
from tests.support import (
    QUICK,
    QUICK_FLAGS,
    ROOT,
    assert_same_results,
    dataset,
    run,
    run_json,
    wait_for,
    with_environment,
)

STUDY = ["screen", "case39", "--outages", "n-2", "--loads", "0.9,1.05", *QUICK_FLAGS]
SAME = {"outages": "n-2", "loads": [0.9, 1.05], "progress": False, **QUICK}


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    out = tmp_path_factory.mktemp("whole") / "whole.zarr"
    done = run(*STUDY, "--out", out, "--workers", 1)
    assert done.returncode == 0 and "2,164 scenarios, complete" in done.stdout
    assert "2,164 of 2,164" in done.stderr and "\x1b" not in done.stderr
    return out


def finished_blocks(table):
    """Their files of `status`. That of a pending block is older than the root."""
    root = table / "zarr.json"
    made = root.stat().st_mtime_ns if root.exists() else float("inf")
    return [path for path in table.glob("status/c.*") if path.stat().st_mtime_ns > made]


def assert_finished_rows_are_whole(table, uninterrupted):
    ours, whole = dataset(table), dataset(uninterrupted)
    finished = ours.status.values != 0
    for name, variable in ours.data_vars.items():
        if variable.dims[:2] == ("load", "outage"):
            np.testing.assert_array_equal(variable.values[finished], whole[name].values[finished])
    return finished


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "pattern", "writes", "victim"),
    [
        (1, "zarr.json", (1, 45), "driver"),
        (3, "objective/c.", (2, 2), "driver"),
        (4, "vm_pu/c.", (2, 2), "driver"),
        (5, "bus_island/c.", (1, 2), "worker"),
    ],
)
def test_a_killed_run_resumes_to_the_same_table(
    uninterrupted, tmp_path, seed, pattern, writes, victim
):
    out, marker = tmp_path / "t.zarr", tmp_path / "killed"
    point = f"{pattern},{random.Random(seed).randint(*writes)},{victim},{marker}"
    environment = with_environment(KILL_AT=point, PYTHONPATH=ROOT / "tests" / "hooks")
    process = start(*STUDY, "--out", out, "--workers", 2, env=environment)
    finish(process)
    assert marker.exists() and process.returncode == (-9 if victim == "driver" else 0)
    stored = {}
    if (out / "zarr.json").exists():
        assert assert_finished_rows_are_whole(out, uninterrupted).any()
        stored = {path: path.stat().st_mtime_ns for path in finished_blocks(out)}
    screening.screen("case39", out, workers=2, overwrite=seed == 3, **SAME)
    assert_same_results(out, uninterrupted)
    assert stored == {path: path.stat().st_mtime_ns for path in stored}
    assert not list(out.glob(".*"))


@pytest.mark.slow
def test_killed_workers_and_solvers_do_not_change_the_table(uninterrupted, tmp_path):
    process, rng = start(*STUDY, "--out", tmp_path / "t.zarr", "--workers", 2), random.Random(0)

    def solvers():
        return [
            each
            for each in process.children(recursive=True)
            if "cluster.worker.child" in " ".join(each.cmdline())
        ]

    for of_worker in (True, False):
        victim = rng.choice(wait_for(solvers))
        victim = victim.parent() if of_worker else victim
        victim.kill()
        time.sleep(1)
    finish(process)
    assert process.returncode == 0
    assert_same_results(tmp_path / "t.zarr", uninterrupted)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_watching_a_run_and_stopping_it(tmp_path, number):
    out = tmp_path / "t.zarr"
    study = ["screen", "case118", "--outages", "n-2", *QUICK_FLAGS, "--out", out, "--workers", 1]
    process = start(*study, start_new_session=True)
    try:
        wait_for(lambda: finished_blocks(out))
        table = screening.open_table(out)
        wait_for(lambda: table.status()["run"]["rate_per_s"])
        state = run_json("status", out)
        assert (
            state["counts"]["ok"]
            and state["counts"]["pending"]
            and state["run"]["seconds_left"] > 0
        )
        assert table.query(outage="76-118", load=1.1).status == "pending"
        second = run(*study)
        assert second.returncode == 2 and f"in use by process {process.pid}" in second.stderr
    finally:
        os.killpg(process.pid, number) if number == signal.SIGINT else process.send_signal(number)
    said = finish(process)
    assert process.returncode == 128 + number and "resumes" in said and "Traceback" not in said
    assert table.status()["run"] is None and "incomplete" in run("status", out).stdout


@pytest.mark.slow
@pytest.mark.parametrize("begun", [False, True], ids=["creating", "writing"])
def test_a_full_disk_ends_the_run_and_the_table_resumes(uninterrupted, tmp_path, begun):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    out = tmp_path / "t.zarr"
    if begun:
        shutil.copytree(uninterrupted, out, ignore=shutil.ignore_patterns("c.1.*"))
    done = run(*STUDY, "--out", out, "--workers", 1, preexec_fn=limit)
    assert done.returncode == 3 and "is full" in done.stderr and "Traceback" not in done.stderr
    assert not begun or assert_finished_rows_are_whole(out, uninterrupted).mean() == 0.5
    screening.screen("case39", out, workers=2, **SAME)
    assert_same_results(out, uninterrupted)


@pytest.mark.slow
@pytest.mark.parametrize("library", ["numba", "casadi"])
def test_a_broken_installation_ends_the_run_and_is_no_scenarios_error(tmp_path, library):
    (tmp_path / f"{library}.py").write_text("raise ImportError('its library is missing')")
    study = ["screen", "case9", "--dispatch", "opf", "--workers", 1, "--out", tmp_path / "t.zarr"]
    done = run(*study, env=with_environment(PYTHONPATH=tmp_path))
    assert done.returncode == 3 and "cannot run this job: ImportError: its library" in done.stderr
    assert screening.open_table(tmp_path / "t.zarr").status()["counts"]["pending"] == 30


@pytest.mark.slow
def test_errors_are_recorded_and_retried_on_request(uninterrupted, tmp_path, monkeypatch):
    out = tmp_path / "t.zarr"
    with monkeypatch.context() as patch:
        patch.setattr("screening.workflows.screen.StudyJob", FailsOnOutage5)
        table = screening.screen("case39", out, workers=1, **SAME)
    answer = table.query(outage="2-30", load=0.9)
    assert (answer.status, answer.message, answer.plans) == (
        "error",
        "ArithmeticError: planted",
        [],
    )
    assert dataset(out).objective.sel(outage="2-30").isnull().all()
    again = run(*STUDY, "--out", out)
    assert (
        again.returncode == 1 and "error in 2 scenarios, such as 2-30 at load 0.9" in again.stdout
    )
    assert run(*STUDY, "--out", out, "--retry-errors").returncode == 0
    assert_same_results(out, uninterrupted)
    assert table.query(outage="2-30", load=0.9).status == "ok"


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"xi": "0,1e-7"}, "xi is 0.0,1e-06 there and 0.0,1e-07 here"),
        ({"outages": "n-1"}, "1,082 outages there, 47 outages here"),
        ({"loads": [0.9, 1.06]}, "list of loads differs"),
        ({"frequency": 50}, "60 Hz there, 50 Hz here"),
        ({"max_cut": 6}, "max_cut is not set there and 6 here"),
    ],
)
def test_a_different_study_is_refused(uninterrupted, change, difference):
    before = {path: path.stat().st_mtime_ns for path in uninterrupted.rglob("*")}
    with pytest.raises(InputError, match=difference):
        screening.screen("case39", uninterrupted, **SAME | change)
    assert before == {path: path.stat().st_mtime_ns for path in uninterrupted.rglob("*")}


def test_only_a_table_is_overwritten_and_only_on_request(tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(InputError, match=r"not a table: it holds thesis\.txt"):
        screening.screen("case39", tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]
    options = {"outages": "none", "workers": 1, "progress": False, **QUICK}
    screening.screen("case39", tmp_path / "t", **options)
    assert (
        screening.screen("case9", tmp_path / "t", overwrite=True, **options).query().case == "case9"
    )


def test_a_claim_from_another_host_counts_only_while_it_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "SILENCE_S", 0.6)
    monkeypatch.setattr(lease, "HEARTBEAT_S", 0.1)
    location = locate(tmp_path)
    with lease.WriteLease(location) as first, monkeypatch.context() as patch:
        left_behind = json.loads(location.read(first.key))
        patch.setattr(lease, "_is_local", lambda _: False)
        with pytest.raises(InputError, match="in use"), lease.WriteLease(location):
            pass
    location.write(first.key, json.dumps(left_behind | {"host": "node-7"}).encode())
    # A later heartbeat would show in the listing while it is half written.
    monkeypatch.setattr(lease.WriteLease, "_keep_renewing", lambda _: None)
    with lease.WriteLease(location) as second:
        assert location.entries() == [second.key]


def test_a_run_that_waits_on_a_dead_claim_does_not_look_dead_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "SILENCE_S", 0.8)
    monkeypatch.setattr(lease, "HEARTBEAT_S", 0.1)
    monkeypatch.setattr(lease, "_is_local", lambda _: False)
    location, holders, most = locate(tmp_path), [], []
    for key in ("0", "00"):
        dead = {"host": "node-7", "pid": 1, "time": time.time()}
        location.write(lease.LEASE_PREFIX + key, json.dumps(dead).encode())

    def hold(after_s):
        time.sleep(after_s)
        with suppress(IslandingError), lease.WriteLease(location):
            holders.append(after_s)
            most.append(len(holders))
            time.sleep(1.5)
            holders.remove(after_s)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(hold, (0.0, 0.1)))
    assert most == [1]


@pytest.mark.slow
def test_random_kills_of_a_study_with_events_that_is_then_extended(tmp_path):
    assert survive(1, tmp_path, most_kills=2).total() >= 2


@pytest.mark.slow
@pytest.mark.parametrize("point", ["status/0,1", "t.zarr/zarr.json,1", "vm_pu/zarr.json,1"])
def test_an_extension_killed_around_its_commit_loses_nothing(uninterrupted, tmp_path, point):
    out, marker = shutil.copytree(uninterrupted, tmp_path / "t.zarr"), tmp_path / "killed"
    hooked = with_environment(KILL_AT=f"{point},driver,{marker}", PYTHONPATH=ROOT / "tests/hooks")
    reordered = [*STUDY[:5], "1.05,0.9", *STUDY[6:], "--out", out, "--workers", 1, "--extend"]
    finish(start(*reordered, env=hooked))
    for _ in ("killed", "resumed"):
        assert marker.exists()
        assert dataset(out).sel(load=["0.9", "1.05"]).equals(dataset(uninterrupted))
        assert run(*reordered).returncode == 0
    assert screening.verify(out)["sound"] and not list(out.glob("*/c.*"))
