"""What a person is told first, and what must never be said."""

import os
import re
import shutil
from collections import Counter

import numpy as np
import pytest
from pyarrow import parquet

import screening
from screening import InputError
from screening.results.plain import apart_from
from screening.views.terminal.answer import brief
from tests.solver.dynamics.small import FULL
from tests.support import dataset, on_a_terminal, ring, run


def answers(table):
    return [table.query(outage=o, load=w) for w in table.loads for o in table.outages]


def lost_before_mw(answer):
    return answer.prior_shed_mw + answer.detached_load_mw


def test_the_summary_counts_what_the_answers_say(events39):
    state, everything = events39.status(), answers(events39)
    events = [event for answer in everything for event in answer.events]
    assert Counter(state["events"]) == Counter(event.verdict for event in events)
    remedies = [event.remedy for event in events if event.remedy]
    assert state["events_not_secure"]["remedied"] == sum(not each.secure for each in remedies)
    losing = sum(each.outcome.load_lost_mw >= 0.05 for each in remedies)
    assert state["events_losing_load"]["remedied"] == losing
    insecure = sum(not answer.recommended.secure for answer in everything)
    assert state["plans"]["not_secure"] == insecure > 0
    lost = [mw for mw in map(lost_before_mw, everything) if mw]
    assert state["lost_before"] == {"scenarios": len(lost), "most_mw": round(max(lost), 1)}
    text = on_a_terminal("status", events39.path)
    assert re.search(rf"no action needed.*saved.*secure.* {insecure} NOT SECURE", text, re.S)
    assert " ok" not in text


def test_the_worst_are_ranked_with_the_load_lost_before_the_split(table39):
    quiet = [each for each in table39.worst(top=200) if not each["cascade"]]
    ranked = [each for each in quiet if each["secure"] and each["status"] == "ok"]
    lost = [round(each["lost_before_mw"] + each["load_shed_mw"], 1) for each in ranked]
    assert lost == sorted(lost, reverse=True) and ranked[0]["lost_before_mw"] > 0


def test_every_answer_has_its_order_on_one_screen(table39, events39):
    for answer in (*answers(table39), *answers(events39)):
        lines = brief(answer, 80, 23).splitlines()
        text = " ".join(" ".join(lines).split())
        assert len(lines) <= 23 and max(map(len, lines)) <= 80
        assert ("Before any action" in text) == (lost_before_mw(answer) > 0.05)
        if not answer.clearing_s and answer.cascade.verdict != "no_split_needed":
            assert answer.order is None or all(name in text for name in answer.order.cut)
        elif not answer.clearing_s:
            plan = answer.recommended
            assert all(name in text for name in plan.cut)
            assert ("NOT SECURE" in text, "coherent group" in text.partition("--full")[0]) == (
                not plan.secure,
                bool(plan.parted),
            )
        elif any(event.remedy for event in answer.events):
            assert "ACT WITHIN" in text
            soonest_s = min(event.remedy.latest_s for event in answer.events if event.remedy)
            assert f" {soonest_s:.2f} " in text


def test_a_terminal_gets_one_screen_and_a_pipe_gets_it_all(table39):
    answer = next(each for each in answers(table39) if each.recommended.parted)
    query = "query", table39.path, "--outage", answer.outage, "--load", answer.load
    short, piped = on_a_terminal(*query), run(*query)
    assert len(short.splitlines()) < 24 < len(piped.stdout.splitlines())
    parts = f"at bus(es)? {answer.recommended.parted[0]}"
    assert re.search(parts, short) and re.search(parts, piped.stderr)
    full = on_a_terminal(*query, "--full")
    assert "Coherent groups" in full and "spectral" in full and "Island 3: bus" in full
    assert "spectral" not in run(*query, "--brief").stdout


def test_plan_shows_what_it_is_doing():
    text = on_a_terminal("plan", "case39")
    assert re.search(r"0:00:0\d working.*Recommended", text, re.S)
    assert "working" not in run("plan", "case39").stderr


@pytest.mark.parametrize("command", ["", "screen", "plan", "simulate", "query", "arm", "worst"])
def test_help_is_grouped_and_names_no_python_type(command):
    text = run(*command.split(), "--help").stdout
    assert not re.search(r"<\w+|None", text) and len(re.findall(r"^\w.*:$", text, re.M)) > 2
    if command == "plan":
        assert re.search(r"Steady-state limits:.*--vmin NUMBER.*--max-angle", text, re.S)
        assert "--max-cut INTEGER" in text


def test_a_value_never_reads_as_the_limit_that_it_breaks():
    assert apart_from(1.1, 1.10004, 3) == "1.10004" and apart_from(1.1, 1.13, 3) == "1.130"
    assert apart_from(1, -1.002, 2, "+") == "-1.002" and apart_from(100, 100.04, 1) == "100.04"
    options = {"outage": "16-17", "method": "paper", "xi": 0}
    [plan] = screening.plan("case39", **options).plans
    limit = np.floor(100 * max(abs(each.rocof_hz_s) for each in plan.checks)) / 100
    [plan] = screening.plan("case39", **options, max_rocof=limit).plans
    rates = re.findall(r"moves at (\S+) Hz/s", " ".join(plan.reasons))
    assert rates and all(abs(float(rate)) > limit for rate in rates)


def test_no_capacity_is_summed_from_placeholders(tmp_path):
    case = ring()
    case["gen"][0, 8] = 9999
    table = screening.screen(case, tmp_path / "t", outages="none", loads=1, workers=1)
    assert [each.capacity_mw for each in table.query().recommended.checks] == [None, 150, 150]
    assert dataset(table.path).island_capacity_mw.max() == 150


def test_export_says_where_to_shed(table39, tmp_path):
    table39.export(tmp_path / "all.parquet")
    rows = parquet.read_table(tmp_path / "all.parquet").to_pylist()
    rows = [row for row in rows if row["method"] == "recommended"]
    assert sum(bool(row["shed"]) for row in rows) > 10
    for row in rows:
        plan = table39.query(outage=row["outage"], load=row["load"]).recommended
        pairs = (each.split(":") for each in row["shed"].split())
        assert {int(bus): float(mw) for bus, mw in pairs} == pytest.approx(plan.shed_by_bus_mw)
        assert sum(plan.shed_by_bus_mw.values()) == pytest.approx(row["load_shed_mw"], abs=0.2)
        assert row["parted"].split() == [*map(str, plan.parted)]


def test_python_takes_pairs_of_buses_and_loads_by_bus(table39, write):
    named = table39.query(outage="16-17", load=write("m.csv", "bus,load_mw\n3,301.5\n"))
    for outage in ((16, 17), [17, 16], [(16, 17)], np.array([16, 17])):
        answer = table39.query(outage=outage, load={3: 301.5})
        assert answer.plans == named.plans and answer.match.bus_rms_mw == named.match.bus_rms_mw
    answer = screening.plan(
        "case39", outage=[(16, 17), "gen:30"], load={3: 301.5}, open=[(1, 2), (8, 9)], keep=(2, 3)
    )
    assert (answer.outage, answer.scheme.cut) == ("16-17+gen:30", ["1-2", "8-9"])
    assert answer.total_load_mw + answer.prior_shed_mw == pytest.approx(6254.23 - 322 + 301.5)
    run = screening.simulate("case118", outage=(42, 49, 2), load={3: 40}, open=(1, 2), duration=1)
    assert (run.outage, run.cut) == ("42-49#2", ["1-2"])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"outage": (16, 17, 18, 19)}, "two buses such as"),
        ({"outage": 16}, "two buses such as"),
        ({"outage": (16.5, 17)}, "two buses such as"),
        ({"outage": (16, 18)}, "no branch 16-18"),
        ({"load": {99: 1.0}}, "no bus 99"),
        ({"load": {3: float("nan")}}, "a bus number and its MW"),
        ({"load": {"3": 1}}, "a bus number and its MW"),
        ({"load": {}}, "names no bus"),
    ],
)
def test_bad_python_values_are_refused(table39, given, cause):
    for ask in (table39.query, lambda **values: screening.plan("case39", **values)):
        with pytest.raises(InputError, match=cause):
            ask(**given)


@pytest.mark.parametrize("in_a_folder", [False, True])
def test_a_zipped_table_answers_as_its_folder_does(table39, tmp_path, in_a_folder):
    where = os.path.split(table39.path) if in_a_folder else [table39.path]
    path = shutil.make_archive(str(tmp_path / "t"), "zip", *where)
    table = screening.open_table(path)
    assert table.query(outage="16-17") == table39.query(outage="16-17")
    assert table.status() == table39.status() and screening.verify(path)["sound"]
    assert table.to_xarray().objective.equals(table39.to_xarray().objective)
    assert screening.plan(path, outage="16-17", load=0.92).status == "ok"
    with pytest.raises(InputError, match="unzip it first"):
        screening.arm(path)


@pytest.mark.parametrize("lost", ["zarr.json", "status/zarr.json", "status/*"])
def test_a_zipped_folder_that_lacks_files_is_called_damaged(table39, tmp_path, lost):
    for path in shutil.copytree(table39.path, tmp_path / "t.zarr").glob(lost):
        path.unlink()
    found = screening.verify(shutil.make_archive(str(tmp_path / "t"), "zip", tmp_path, "t.zarr"))
    assert not found["sound"] and lost.replace("*", "zarr.json") in str(found)


def test_a_damaged_zip_file_changes_no_answer_unnoticed(table39, tmp_path, write):
    shutil.make_archive(str(tmp_path / "t"), "zip", table39.path)
    data, rng, refused = (tmp_path / "t.zip").read_bytes(), np.random.default_rng(0), 0
    expected = table39.query(outage="16-17")
    for at in (*rng.integers(len(data), size=30), *rng.integers(len(data) - 15_000, len(data), 50)):
        harmed = bytearray(data)
        harmed[at] ^= 1 << rng.integers(8)
        try:
            assert (
                screening.open_table(write("u.zip", bytes(harmed))).query(outage="16-17")
                == expected
            )
        except InputError:
            refused += 1
    assert refused > 10
    with pytest.raises(InputError, match="cannot be read as a zip file"):
        screening.open_table(write("u.zip", data[:-100]))


@pytest.mark.slow
def test_npcc_fits_one_screen():
    text = on_a_terminal("plan", FULL["npcc"][0], "--machines", FULL["npcc"][1])
    answer = text[text.index("npcc.raw, no contingency") :]
    assert len(answer.splitlines()) < 24 and "1. Open" in answer
