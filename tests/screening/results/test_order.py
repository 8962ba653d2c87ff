"""Every view gives the same order, and every ranking the same worst event."""

import re

import pytest
from pyarrow import parquet

import screening
from scenarios.cases import load_case
from scenarios.names import Names
from scenarios.readers.outage_lists import read_outages
from screening.views.terminal.answer import brief
from tests.support import INPUTS, ring, run

QUIET = {"workers": 1, "progress": False}


def first_in_con(answer, path):
    """The elements and the shedding of a .con file's first order."""
    answer.export(path)
    comments = path.read_text().partition("CONTINGENCY")[0]
    shed = {int(bus): float(mw) for mw, bus in re.findall(r"Shed (\S+) MW at bus (\d+)", comments)}
    [(_, elements), *_] = read_outages(path, Names(load_case("case39")))
    return elements, shed


def first_opened(answer):
    line = re.search(r"1\. Open (.*)", brief(answer, 100, 60))[1]
    return re.findall(r"\d+-\d+", line)


def assert_views_agree(answer, tmp_path):
    order = answer.order
    elements, shed = first_in_con(answer, tmp_path / "a.con")
    assert elements == Names(load_case("case39")).outage(*order.cut, *order.tripped)
    assert shed == pytest.approx(order.shed_by_bus_mw, abs=0.005)
    assert first_opened(answer) == order.cut
    answer.plot(tmp_path / "a.svg")
    assert f"pen {', '.join(order.cut)}" in (tmp_path / "a.svg").read_text()


def test_a_methods_plan_is_written_with_the_shedding_that_it_needs(tmp_path):
    answer = screening.plan("case39", outage="16-17", load=1.1, method="paper", xi=1e-6)
    [plan] = answer.plans
    assert (answer.order.source, answer.order.cut) == ("paper", plan.cut)
    assert sum(answer.order.shed_by_bus_mw.values()) == pytest.approx(plan.load_shed_mw, abs=0.1)
    assert plan.load_shed_mw > 10
    assert_views_agree(answer, tmp_path)


def test_the_recommended_cut_has_the_same_order_when_a_method_finds_it(table39, tmp_path):
    """The recommendation's shedding is stored by bus, and a method's is worked out."""
    table39.export(tmp_path / "a.parquet")
    rows = parquet.read_table(tmp_path / "a.parquet").to_pylist()
    shed = {(r["outage"], r["load"], r["method"], r["xi"]): r["shed"] for r in rows}
    compared = 0
    for outage in table39.outages:
        answer = table39.query(outage=outage, load=1.1)
        for plan in answer.plans:
            cell = shed[outage, "1.1", plan.method, plan.xi]
            assert cell.split() == [f"{b}:{mw:g}" for b, mw in plan.shed_by_bus_mw.items()]
            if plan.cut == answer.recommended.cut and plan.load_shed_mw:
                compared += 1
                expected = answer.recommended.shed_by_bus_mw
                assert plan.shed_by_bus_mw == pytest.approx(expected, abs=0.011)
    assert compared > 3


def test_a_methods_plan_names_the_units_that_it_trips():
    case = ring(generators=(1, 2, 4))
    case["gen"][:2, 1], case["gen"][:2, 9] = 85, 85
    answer = screening.plan(case, islands=2, references=[1, 4], dispatch="case", max_cut=2)
    tripping = [p for p in answer.plans if any(c.generation_tripped_mw for c in p.checks)]
    assert tripping and all(plan.tripped in (["gen:1"], ["gen:2"]) for plan in tripping)
    assert not any(plan.tripped for plan in answer.plans if plan not in tripping)


def test_the_order_is_the_recommendation_unless_something_else_is_asked_for(table39, tmp_path):
    answer = table39.query(outage="16-17", load=1.1)
    assert (answer.order.source, answer.order.cut) == ("recommended", answer.recommended.cut)
    assert answer.to_dict()["order"]["shed_by_bus_mw"] == answer.recommended.shed_by_bus_mw
    assert_views_agree(answer, tmp_path)
    assert table39.query(outage="16-17", method="best").order.source == "recommended"
    assert table39.query(outage="16-17", method="best", xi=0).order.source == "best"
    assert screening.plan("case39", open="2-25,17-27").order.source == "own_cut"
    assert screening.plan("case39", verify="none").order is None


def test_with_events_the_order_is_the_worst_ones(events39, tmp_path):
    answer = events39.query(outage="28-29", fault=28)
    calm, failing = answer.events
    assert (calm.order, answer.order) == (None, failing.order)
    assert (answer.order.source, answer.order.latest_s) == ("remedy", failing.remedy.latest_s)
    assert_views_agree(answer, tmp_path)
    assert events39.query(outage="28-29", clearing=0.1, fault=28).order is None
    assert events39.query().order is None


def test_worst_and_a_query_agree_on_the_worst_event(events39):
    for record in events39.worst(top=99):
        if event := record["event"]:
            replayed = screening.simulate(events39.path, outage=record["outage"], duration=1)
            assert (replayed.fault_bus, replayed.clearing_s) == (
                event["fault_bus"],
                event["clearing_s"],
            )


@pytest.fixture(scope="module")
def armed(tmp_path_factory):
    """After 10-13 at this load, the first of these schemes loses less than the own remedy."""
    folder = tmp_path_factory.mktemp("armed")
    study = {"outages": "10-13,28-29,21-22", "loads": 1.1, "clearing": 0.25}
    table = screening.screen("case39", folder / "t", clearing_margin=0, **study, **QUIET)
    (folder / "cuts.txt").write_text("east = 1-39 + 5-8 + 7-8\nnorth = 2-25 + 17-27\n")
    screening.arm(table.path, candidates=folder / "cuts.txt", **QUIET)
    return table


def test_worst_ranks_an_armed_event_by_the_order_that_a_query_gives(armed, tmp_path):
    differs = 0
    for record in armed.worst():
        event = record["event"]
        answer = armed.query(outage=record["outage"], load=1.1)
        [stored] = [each for each in answer.events if each.fault_bus == event["fault_bus"]]
        remedy = stored.scheme if answer.order.name else stored.remedy
        assert answer.order == stored.order
        assert (event["scheme"], event["latest_s"]) == (answer.order.name, answer.order.latest_s)
        assert event["load_lost_mw"] == remedy.outcome.load_lost_mw
        differs += event["load_lost_mw"] < max(e.remedy.outcome.load_lost_mw for e in answer.events)
        if answer.order.source == "scheme":
            assert_views_agree(answer, tmp_path)
            assert f"order to give is that of the armed scheme {remedy.name}" in str(answer)
    assert differs
    assert "their schemes or remedies" in run("worst", armed.path).stdout


def test_an_export_has_each_events_order(armed, tmp_path):
    armed.export(tmp_path / "a.parquet")
    rows = parquet.read_table(tmp_path / "a.parquet").to_pylist()
    events = [row for row in rows if row["method"] == "event"]
    assert len(events) == 6
    for row in events:
        order = armed.query(outage=row["outage"], load=1.1, fault=row["fault_bus"]).order
        assert (row["order"], row["order_cut"].split()) == (order.source, order.cut)
        assert row["order_tripped"].split() == order.tripped


def test_an_order_that_only_sheds_is_not_dropped_from_a_con_file(tmp_path):
    inputs = INPUTS / "answers"
    options = {"machines": inputs / "drifting.dyr", "clearing": 0, "ufls": "none", "islands": 2}
    answer = screening.plan(inputs / "drifting.raw", outage="gen:1", **options)
    assert answer.order.shed_by_bus_mw and not (answer.order.cut or answer.order.tripped)
    answer.export(tmp_path / "a.con")
    first = (tmp_path / "a.con").read_text().partition("opens nothing")[0]
    assert "This is the order to give" in first and "COM Shed" in first
