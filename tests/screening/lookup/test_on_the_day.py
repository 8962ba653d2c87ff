"""Orders at states that the table does not hold: between its rows, and at a snapshot."""

import copy
import csv
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
from pypower.idx_brch import BR_STATUS, BR_X, F_BUS, T_BUS, TAP
from pypower.idx_bus import PD, QD
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PG

import screening
from scenarios.cases import load_case, read_case
from scenarios.snapshot import at_snapshot
from screening import InputError
from screening.views.piped.answer import side_notes
from screening.views.terminal.answer import brief
from tests.oracles import flow
from tests.support import INPUTS, OWN_DISPATCH, ROOT, assert_same_results, run, run_json
from tests.true_states import true_states

OUTAGES = "2-3", "4-14", "16-17", "21-22", "26-29", "28-29"
STUDY = {"outages": OUTAGES, "clearing": 0.2, "xi": 1e-6, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return screening.screen("case39", tmp_path_factory.mktemp("day") / "t.zarr", **STUDY)


@pytest.fixture(scope="module")
def armed(table, tmp_path_factory):
    path = shutil.copytree(table.path, tmp_path_factory.mktemp("day") / "armed.zarr")
    screening.arm(path, workers=1, progress=False)
    return screening.open_table(path)


@pytest.fixture(scope="module")
def states():
    return list(true_states("case39", 3, clearing=0.2))


def save(path, case):
    scipy.io.savemat(path, {"mpc": case | {"version": "2"}})
    return path


def test_between_two_rows_an_event_that_needs_action_at_either_has_an_order(table):
    disagreed = 0
    for outage in OUTAGES:
        rows = [table.query(outage=outage, load=load) for load in (0.9, 1.0)]
        answer = table.query(outage=outage, load=0.93)
        assert (answer.match.load, answer.load, answer.neighbour.load) == ("0.9", "0.9", "1.0")
        for event, low, high in zip(answer.events, *(row.events for row in rows), strict=True):
            expected = high.order or low.order
            assert event.verdict == low.verdict and bool(event.order) == bool(expected)
            if expected:
                assert (event.order.cut, event.order.tripped) == (expected.cut, expected.tripped)
                assert event.order.secure is None
            if bool(low.order) != bool(high.order):
                disagreed += 1
                said = f"at bus {event.fault_bus} needs action at load"
                assert said in " ".join(answer.neighbour.disagreements)
    assert disagreed


def test_at_a_row_and_outside_the_range_there_is_no_neighbour(table):
    exact, beyond = (table.query(outage="28-29", load=load) for load in (1.1, 1.15))
    assert exact.neighbour is beyond.neighbour is None
    assert exact.order.secure is not None and beyond.order.secure is None


def test_between_rows_every_view_leads_with_the_safer_order(table39, tmp_path):
    kinds = set()
    for outage in table39.outages:
        answer = table39.query(outage=outage, load=0.95)
        if not (answer.order and answer.order.load):
            continue
        there = table39.query(outage=outage, load=1.1)
        assert (answer.order.cut, answer.order.source) == (there.order.cut, there.order.source)
        for text in (brief(answer, 100, 50), "\n".join([str(answer), *side_notes(answer)])):
            assert "The order of load 1.1, as the more cautious" in text
            assert "was checked at the load asked for, only at load 0.92 and 1.1" in text
        answer.export(tmp_path / "a.con")
        assert (
            "at load 1.1" in (tmp_path / "a.con").read_text().split("END")[0] or not there.order.cut
        )
        kinds.add(answer.order.source)
    assert "cascade" in kinds


def test_where_only_one_row_is_secure_that_plan_leads(tmp_path):
    study = {"loads": "0.9,1.1", "cascade": "none", "xi": 1e-6, "workers": 1, "progress": False}
    table = screening.screen("case39", tmp_path / "t.zarr", **study)
    disagreed = 0
    for outage in table.outages:
        low, high = (table.query(outage=outage, load=load).recommended for load in (0.9, 1.1))
        answer = table.query(outage=outage, load=1.05)
        assert answer.order.secure is None and answer.recommended == high
        assert "SECURE\n" not in brief(answer, 100, 50)
        assert answer.order.cut == (low if low.secure and not high.secure else high).cut
        assert bool(answer.neighbour.disagreements) == (low.secure != high.secure)
        disagreed += low.secure != high.secure
    assert disagreed == table.status()["gaps"][0]["outages"] > 0


def test_the_command_that_status_gives_fills_the_gaps(table, tmp_path):
    path = shutil.copytree(table.path, tmp_path / "t.zarr")
    state = run_json("status", path)
    command = run("status", path).stdout.partition("To fill the gaps: islanding")[2]
    assert run(*shlex.split(command), "--workers", 1).returncode == 0
    loads = screening.open_table(path).loads
    assert loads == [*table.loads, *(gap["midpoint"] for gap in state["gaps"])]
    assert_same_results(path, screening.screen("case39", tmp_path / "u", loads=loads, **STUDY).path)
    with pytest.raises(InputError, match="a table has its own clearing"):
        screening.screen(path, clearing=0.3)


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-3", "format-3-dyr"])
def test_an_older_table_grows_from_itself_and_keeps_no_margin(tmp_path, name):
    shutil.unpack_archive(ROOT / "tests" / "data" / f"{name}.zip", tmp_path)
    path = next(tmp_path.glob("*.zarr"))
    before = screening.open_table(path)
    loads, outage = before.loads, before.outages[-1]
    grown = screening.screen(path, loads=0.97, workers=1, progress=False)
    assert grown.loads == [*loads, "0.97"] and grown.status()["complete"]
    assert grown.options["clearing_margin"] == 0
    assert not any(event.marginal for event in grown.query(outage=outage, load=0.97).events)


def test_a_plain_query_loads_no_solver(table):
    code = f"import sys, screening; screening.open_table({table.path!r})"
    code += ".query(outage='28-29', load=0.93); assert 'numba' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("which", ["table", "armed"])
def test_at_a_snapshot_verdicts_are_true_and_orders_work(request, states, which):
    table = request.getfixturevalue(which)
    found = set()
    for true in states:
        for outage in OUTAGES:
            answer = table.query(outage=outage, snapshot=true.snapshot())
            assert answer.snapshot.load_mw == pytest.approx(sum(true.loads.values()), abs=0.01)
            for event in answer.events:
                fault = outage, event.fault_bus
                assert event.unaided.survives == (not true.outcome(*fault, 0.2).failures)
                if order := event.order:
                    assert true.outcome(*fault, 0.2, order).works
                    assert true.outcome(*fault, 0.2 + 1 / 60, order).works
                    found.add(order.found)
                    assert (order.found == "searched") == (order.load is order.name is None)
    assert ("scheme" if which == "armed" else "stored") in found


def test_at_a_snapshot_a_cascade_is_stopped_and_a_plan_is_checked(cascades39):
    (true,) = true_states("case39", 1, seed=3, **OWN_DISPATCH)
    sources = set()
    for outage in cascades39.outages[1::3]:
        answer = cascades39.query(outage=outage, snapshot=true.snapshot())
        spreads = true.spread(outage).needs_action
        assert spreads == (answer.cascade.verdict != "no_split_needed")
        assert not spreads or not true.spread(outage, answer.order).needs_action
        assert "snapshot" in str(answer) and answer.order.found
        sources.add(answer.order.source)
    assert sources == {"cascade", "recommended"}


def test_a_snapshot_has_its_own_switching(table, states, tmp_path):
    case = states[0].snapshot()
    case["branch"][(case["branch"][:, [F_BUS, T_BUS]] == (26, 29)).all(axis=1), BR_STATUS] = 0
    path = save(tmp_path / "now.mat", case)
    answer = table.query(outage="28-29", snapshot=path, fault=29)
    assert answer.snapshot.switched == ["26-29 out"] and 38 in answer.detached_buses
    with pytest.raises(InputError, match=r"26-29 is already out of service in now\.mat"):
        table.query(outage="26-29", snapshot=path)
    assert screening.assess(table.path, path, progress=False)["verdicts"]["already_out"] == 1

    case["gen"][0, GEN_STATUS] = 0
    save(path, case)
    assert "gen:30 out" in table.query(outage="2-3", snapshot=path).snapshot.switched
    answer.plot(tmp_path / "a.png")


def test_the_order_of_a_snapshots_rows_and_ends_does_not_matter(states):
    grid, case = load_case("case39"), states[0].snapshot()
    other = {name: each[::-1].copy() for name, each in case.items() if name != "baseMVA"}
    lines = other["branch"]
    tap = np.where(lines[:, TAP] == 0, 1, lines[:, TAP])
    lines[:, [F_BUS, T_BUS]] = lines[:, [T_BUS, F_BUS]]
    lines[:, 2:4] *= tap[:, None] ** 2 / 2
    lines[:, 4] *= 2
    lines[:, TAP] = 1 / tap
    plain, turned = (at_snapshot(grid, read_case(each)) for each in (case, other | {"baseMVA": 50}))
    assert turned.two_port_mva == pytest.approx(plain.two_port_mva)
    assert turned.generators.p_mw == pytest.approx(plain.generators.p_mw)
    assert turned.buses.load_mva == pytest.approx(plain.buses.load_mva)


def changed(case, name, change):
    case = copy.deepcopy(case)
    case[name] = change(case[name])
    return case


def scaled(column, factor, rows=slice(None)):
    def change(values):
        values[rows, column] *= factor
        return values

    return change


@pytest.mark.parametrize(
    ("name", "change", "difference"),
    [
        ("branch", lambda rows: rows[1:], "it lacks branch 1-2"),
        ("branch", lambda rows: np.vstack([rows, rows[0]]), "it has branch 1-2#2"),
        ("branch", scaled(BR_X, 1.5, 2), "its branch 2-3 has an impedance of"),
        ("gen", lambda rows: rows[:-1], "it lacks gen:39"),
        ("bus", scaled(PD + 1, 100), "power flow of the snapshot has no solution"),
    ],
)
def test_another_grid_is_refused_with_the_difference(table, states, name, change, difference):
    case = changed(states[0].snapshot(), name, change)
    with pytest.raises(InputError, match=difference):
        table.query(outage="2-3", snapshot=case)
    with pytest.raises(InputError, match=difference):
        screening.assess(table.path, case, progress=False)


def test_what_does_not_go_with_a_snapshot_is_refused(table):
    done = run("query", table.path, "--outage", "2-3", "--snapshot", "case118")
    assert done.returncode == 2 and "it has bus 40 and 78 more" in done.stderr
    with pytest.raises(InputError, match="leave out load"):
        table.query(outage="2-3", snapshot="case39", load=1.0)


def test_ratings_from_n_1_flows_stay_the_tables_own(tmp_path):
    study = {"rating": "n-1", "dispatch": "case", "outages": "n-1", "loads": 1.0, "xi": 0}
    table = screening.screen("case39", tmp_path / "t", **study, workers=1, progress=False)
    *_, heavy = true_states("case39", 4, dispatch="case")
    found = screening.assess(table.path, heavy.snapshot(), progress=False)
    assert found["verdicts"]["remedied"] > table.status()["cascades"]["remedied"]


def test_a_raw_file_serves_with_the_tables_own_models(tmp_path, write):
    files = INPUTS / "files"
    study = {"machines": files / "full.dyr", "clearing": 0.4, "outages": "4-5,6-7", "loads": 1.0}
    table = screening.screen(files / "ring.raw", tmp_path / "t", **study, workers=1, progress=False)
    now = write("now.raw", (files / "ring.raw").read_text().replace("120,30", "140,35"))
    planned = screening.plan(now, machines=files / "full.dyr", clearing=0.4, outage="4-5")
    answer = table.query(outage="4-5", snapshot=now)
    assert [each.unaided for each in answer.events] == [each.unaided for each in planned.events]


def test_assess_lists_what_each_query_gives_on_any_number_of_workers(armed, states, tmp_path):
    path = save(tmp_path / "now.mat", states[1].snapshot())
    found = run_json("assess", armed.path, path, "--workers", 2, "--out", tmp_path / "list.csv")
    here = screening.assess(armed.path, path, progress=False)
    assert found["verdicts"] == here["verdicts"] and found["found"] == here["found"]
    for entry in here["contingencies"]:
        order = armed.query(outage=entry["outage"], snapshot=path).order
        assert entry["order"] == (order and vars(order))
    with (tmp_path / "list.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    of_faults = [row["outage"] for row in rows if row["fault_bus"]]
    assert of_faults == [f"'{name}" for name in OUTAGES for _ in range(2)]
    assert all(bool(row["latest_s"]) == (row["verdict"] == "remedied") for row in rows)
    assert "have a corrective action to arm" in run("assess", armed.path, path).stdout


def test_no_armed_answer_splits_where_its_own_remedy_does_not(armed):
    passed_over = 0
    for load in armed.loads:
        for outage in OUTAGES:
            answer = armed.query(outage=outage, load=load)
            for event in answer.events:
                if event.remedy and not event.remedy.cut:
                    assert not event.order.cut and event.order.source == "remedy"
                    passed_over += bool(event.scheme)
    assert passed_over
    for record in armed.worst(top=99):
        order = armed.query(outage=record["outage"], load=record["load"]).order
        assert record["event"]["scheme"] == (order and order.name)


def test_a_scheme_is_tried_in_a_marginal_event_as_in_any_other(tmp_path):
    study = {
        "outages": "22-23,26-28,26-29",
        "loads": 1.0,
        "clearing": 0.2,
        "workers": 1,
        "progress": False,
    }
    table = screening.screen("case39", tmp_path / "t", **study)
    assert screening.arm(table.path, workers=1, progress=False)["errors"] == 0
    armed = screening.open_table(table.path)
    events = [each for outage in armed.outages for each in armed.query(outage=outage).events]
    assert any(each.marginal and each.scheme and each.scheme.holds_margin for each in events)


def own_case(load, branch_out=None, unit_out=None):
    """case39 with its own dispatch scaled, not solved."""
    case = flow.case("case39")
    case["bus"][:, [PD, QD]] *= load
    case["gen"][:, PG] *= load
    case["branch"][(case["branch"][:, [F_BUS, T_BUS]] == branch_out).all(axis=1), BR_STATUS] = 0
    is_out = case["gen"][:, GEN_BUS] == unit_out
    case["gen"][:, PG] *= 1 + case["gen"][is_out, PG].sum() / case["gen"][~is_out, PG].sum()
    case["gen"][is_out, GEN_STATUS] = 0
    return case


def test_a_stored_order_that_leaves_a_cascade_does_not_count_as_working(armed):
    """A cut alone survives the swings here, and leaves 23-24 at 165%."""
    events = armed.query(outage="21-22", snapshot=own_case(0.9, unit_out=38)).events
    assert [each.order.tripped for each in events] == [["gen:35"]] * 2
    assert not any(each.remedy.outcome.cascade for each in events)


def test_assess_says_what_a_snapshot_in_pieces_leaves_out(table):
    found = screening.assess(table.path, own_case(1.0, (16, 19)), workers=1, progress=False)
    assert any("680.0 MW of load is left out" in each for each in found["warnings"])


def test_the_end_of_the_search_is_not_given_as_a_critical_clearing_time():
    answer = screening.plan("case39", outage="1-2", fault=12, clearing=0.05, duration=0.6, cct=True)
    [event] = answer.events
    assert event.critical_clearing_is_bound and "clearing time: at least 0.300 s" in str(answer)
