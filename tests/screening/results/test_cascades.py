"""A cascade in every view of a table, and beside the tables that have none."""

import json
import shutil

import pytest
from pyarrow import parquet

import screening
from screening.views.terminal.answer import brief
from tests.support import OWN_DISPATCH, ROOT, dataset, run

QUIET = {"workers": 1, "progress": False}


@pytest.fixture(scope="module")
def answers(cascades39):
    return {outage: cascades39.query(outage=outage) for outage in cascades39.outages}


@pytest.fixture(scope="module")
def spreading(answers):
    return {outage: answer for outage, answer in answers.items() if answer.cascade.trips}


def test_a_query_gives_what_plan_gives(answers):
    for outage in ("21-22", "16-17", "6-31"):
        planned = screening.plan("case39", outage=outage, xi=1e-7, **OWN_DISPATCH)
        assert planned.cascade == answers[outage].cascade
    stored = json.loads(json.dumps(answers["21-22"].to_dict(), allow_nan=False))["cascade"]
    assert stored["trips"][0]["branch"] == "23-24"
    assert stored["remedy"].keys() >= {"cut", "tripped", "set_points", "latest_s", "outcome"}


def test_the_answer_leads_with_the_cascade_and_its_order(answers):
    answer = answers["16-21"]
    assert (answer.order.source, answer.order.cut) == ("cascade", ["14-15", "16-17"])
    for text in (brief(answer, 80, 24), str(answer)):
        places = [text.index(part) for part in ("CASCADE", "23-24 at 47.3 s", "ACT WITHIN 47.34 s")]
        assert places == sorted(places)
        assert text[text.index("1. Open") :].startswith("1. Open 14-15, 16-17\n")
    assert len(brief(answer, 80, 24).splitlines()) <= 24


def test_an_outage_that_does_not_spread_says_so(answers):
    answer = answers["16-17"]
    assert answer.cascade.trips == [] and answer.cascade.remedy is None
    assert answer.order.source == "recommended" and "No cascade" in brief(answer, 80, 40)


@pytest.mark.parametrize(
    ("options", "is_followed"),
    [
        ({"cascade": "none"}, False),
        ({"verify": "none"}, False),
        ({"verify": "none", "cascade": "overload"}, True),
    ],
)
def test_it_is_followed_where_plans_are_checked_unless_told_otherwise(options, is_followed):
    answer = screening.plan("case39", outage="21-22", **OWN_DISPATCH, **options)
    assert (answer.cascade is not None) == is_followed
    assert ("CASCADE" in brief(answer, 80, 24)) == is_followed


def test_status_and_worst_say_what_the_answers_say(cascades39, spreading):
    counts = cascades39.status()["cascades"]
    assert (counts["remedied"], counts["no_split_needed"]) == (len(spreading), 47 - len(spreading))
    with_order = [each.cascade.remedy.load_lost_mw for each in spreading.values()]
    assert counts["mean_remedied_mw"] == pytest.approx(sum(with_order) / len(with_order), abs=0.06)

    worst = cascades39.worst(top=len(spreading) + 1)
    ranked = [each["cascade"]["remedy_load_lost_mw"] for each in worst[:-1]]
    assert ranked == pytest.approx(sorted(with_order, reverse=True), abs=0.01)
    assert worst[-1]["cascade"] is None
    unaided = [each["cascade"]["load_lost_mw"] for each in cascades39.worst("cascade", top=18)]
    assert unaided == sorted(unaided, reverse=True)


def test_the_variables_hold_each_trips_time(cascades39, answers):
    times = dataset(cascades39.path).cascade_trip_s.sel(load="1.0", outage="21-22")
    trips = {trip.branch: trip.time_s for trip in answers["21-22"].cascade.trips}
    assert times.dropna("branch").to_series().to_dict() == pytest.approx(trips, abs=1e-3)


def test_the_exports_give_the_order_that_a_query_gives(cascades39, spreading, tmp_path):
    cascades39.export(tmp_path / "all.parquet")
    rows = parquet.read_table(tmp_path / "all.parquet").to_pylist()
    ordered = [row for row in rows if row["order"] and row["outage"] in spreading]
    assert {row["method"] for row in ordered} == {"cascade"} and len(ordered) == len(spreading)
    for row in ordered:
        order = spreading[row["outage"]].order
        assert (row["order_cut"].split(), row["order_tripped"].split()) == (
            order.cut,
            order.tripped,
        )

    cascades39.export(tmp_path / "all.con")
    assert (tmp_path / "all.con").read_text().count("to stop its cascade") == len(spreading)
    spreading["16-21"].export(tmp_path / "one.con")
    first = (tmp_path / "one.con").read_text().partition("END")[0]
    assert "This is the order to give" in first and "FROM BUS 14 TO BUS 15" in first


def test_simulate_replays_the_order_unless_unaided(cascades39, spreading):
    remedy = spreading["21-22"].cascade.remedy
    replayed = screening.simulate(cascades39.path, outage="21-22")
    assert (replayed.cut, replayed.load_lost_mw) == (remedy.cut, remedy.load_lost_mw)
    unaided = screening.simulate(cascades39.path, outage="21-22", unaided=True)
    assert unaided.cut == [] and "this outage cascades" in unaided.warnings[0]


def test_the_picture_has_each_step_beside_the_cut(spreading, tmp_path):
    spreading["16-21"].plot(tmp_path / "map.svg")
    text = (tmp_path / "map.svg").read_text().replace("\xa0", " ")
    for part in ("1. 23-24 at 47.3 s", "3. 26-27 at 83.8 s", "Open 14-15, 16-17"):
        assert part in text


def test_the_commands_print_cascades(cascades39):
    assert "18 with a cascade that an order stops" in run("status", cascades39.path).stdout
    assert "These outages cascade" in run("worst", cascades39.path).stdout
    flags = "--dispatch", "case", "--rating", "a", "--loads", "1", "--outages", "21-22,16-17"
    assert "Cascades: in 1 of 2" in run("screen", "case39", *flags, "--dry-run").stdout


def test_schemes_are_armed_against_cascades(cascades39, spreading, tmp_path):
    path = shutil.copytree(cascades39.path, tmp_path / "armed.zarr")
    found = screening.arm(path, schemes=3, effort=0.25, progress=False)
    totals = found["cascades"]
    assert totals["total"] == len(spreading)
    assert totals["coverable"] == sum(bool(each.order.cut) for each in spreading.values())
    table = screening.open_table(path)
    covered = [a for a in (table.query(outage=each) for each in spreading) if a.cascade.scheme]
    assert len(covered) == totals["covered"] + totals["also_covered"] >= 2
    records = {each["outage"]: each["cascade"] for each in table.worst(top=47)}
    for answer in covered:
        scheme = answer.cascade.scheme
        if not answer.cascade.remedy.cut:
            assert answer.order.source == "cascade" and not records[answer.outage]["scheme"]
            continue
        assert (answer.order.source, answer.order.cut) == ("scheme", scheme.cut)
        assert scheme.load_lost_mw <= answer.cascade.remedy.load_lost_mw + 0.0101 * 6254
        assert records[answer.outage]["scheme"] == scheme.name
        assert screening.simulate(path, outage=answer.outage).survives


def test_a_table_with_no_cascades_resumes_and_grows_as_the_study_that_it_was(tmp_path):
    path = tmp_path / "t.zarr"
    study = {"outages": "21-22", "loads": 1.0, "xi": 0, **OWN_DISPATCH, **QUIET}
    screening.screen("case39", path, cascade="none", **study)
    assert "cascade" not in json.loads(dataset(path).attrs["study"])["options"]
    table = screening.screen("case39", path, **study | {"outages": "16-21"}, extend=True)
    assert [table.query(outage=each).cascade for each in table.outages] == [None, None]
    with pytest.raises(screening.InputError, match="cascade is none there and overload here"):
        screening.screen("case39", path, cascade="overload", extend=True, **study)
    with pytest.raises(screening.InputError, match="this table has no cascades"):
        table.worst("cascade")
    assert screening.screen("case39", path, overwrite=True, **study).status()["cascades"]


def test_a_released_table_has_no_cascades_and_plans_none(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "data" / "format-3.zip", tmp_path)
    table = screening.open_table(tmp_path / "format-3.zarr")
    assert table.options["cascade"] == "none" and "cascades" not in table.status()
    assert screening.plan(table.path, outage=table.outages[1]).cascade is None


def test_simulate_says_where_the_stored_order_does_not_hold(cascades39):
    late = screening.simulate(cascades39.path, outage="21-22", delay=15)
    assert "past the order's deadline of 11.76 s" in late.warnings[1]
    other_load = screening.simulate(cascades39.path, outage="21-22", load=0.9)
    assert "it may cascade" in other_load.warnings[0]


def test_an_overload_that_a_prior_outage_leaves_is_on_the_screen():
    answer = screening.plan("case39", outage="1-2", prior_outage="21-22", **OWN_DISPATCH)
    assert "23-24" in brief(answer, 80, 24).partition("Recommended")[0]
