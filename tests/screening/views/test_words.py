"""What a planner reads on a terminal."""

import re
import shutil

import pytest
from openpyxl import load_workbook

import screening
from screening.results.data import CascadeRemedy
from screening.results.order import order_for_any_place
from screening.views.export.records import COLUMNS
from screening.views.terminal.answer import brief, in_full
from screening.views.terminal.assessment import assessment
from screening.views.wording.event_words import NONE_FOUND
from screening.views.wording.outcomes import FROM_THE_TABLE
from tests.solver.dynamics.small import FULL
from tests.support import ROOT, on_a_terminal, run

OLD_WORDS = r"In time|Done after|before MW|Nothing covers|very same|At worst| \| |\d\.\.\d|emed[yi]"


def flat(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def answers(events39):
    return [events39.query(outage=outage) for outage in events39.outages]


@pytest.fixture(scope="module")
def armed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("armed")
    shutil.unpack_archive(ROOT / "tests" / "data" / "format-3.zip", folder)
    return folder / "format-3.zarr"


def test_a_terminal_gets_the_planners_words_and_a_pipe_the_old_ones(armed):
    query = "query", armed, "--outage", "4-5"
    assert "Done after" in run(*query).stdout and "In time" in run("status", armed).stdout
    commands = [
        query,
        (*query, "--full"),
        ("simulate", armed, "--outage", "4-5"),
        ("arm", armed, "--workers", 1),
        *((name, armed) for name in ("status", "worst", "groups", "schemes", "branches")),
    ]
    for command in commands:
        lines = [each for each in on_a_terminal(*command).splitlines() if "warning:" not in each]
        assert len(lines) > 3 and not re.search(OLD_WORDS, "\n".join(lines)), command
    assert flat(run("status", armed, "--brief").stdout) == flat(on_a_terminal("status", armed))


def test_no_action_needed_is_never_said_of_a_case_that_does_harm(answers):
    harmed = 0
    for answer in answers:
        text = flat(in_full(answer))
        for event in answer.events:
            fault = f"Fault at bus {event.fault_bus}, cleared in {event.clearing_s:g} s: "
            headline = text.partition(fault)[2].partition("With no action")[0]
            loses = max(event.unaided.load_lost_mw, answer.prior_shed_mw) >= 0.05
            is_fine = event.verdict == "no_split_needed" and not (loses or event.violations)
            assert ("no action is needed" in headline) == is_fine
            if event.verdict == "no_split_needed" and not is_fine:
                harmed += 1
                assert ("LOSES" in headline, "NOT SECURE" in headline) == (
                    loses,
                    bool(event.violations),
                )
    assert harmed > 5


def test_the_summary_sets_apart_what_is_stable_but_harmed(events39, answers):
    said = sum(flat(in_full(each)).count("stable, and no action is needed") for each in answers)
    assert (
        f" {said} stable, with no action needed" in run("status", events39.path, "--brief").stdout
    )


def test_not_secure_says_which_branch_and_how_much(answers):
    checked = 0
    for answer in answers:
        for result in (event.remedy or event for event in answer.events):
            assert len(result.reasons) >= len(result.violations) >= bool(result.reasons)
            for reason in (each for each in result.reasons if "loaded" in each):
                assert reason in flat(in_full(answer))
                checked += 1
    assert checked > 10


def test_the_limits_after_an_action_are_those_of_its_cut_checked_alone(answers):
    compared = 0
    for answer in answers:
        for remedy in filter(None, (event.remedy for event in answer.events)):
            only_opens = remedy.cut and not (remedy.tripped or remedy.shed_by_bus_mw)
            if only_opens and "overload" in remedy.violations and not answer.detached_buses:
                cut = {"outage": answer.outage, "open": remedy.cut, "cascade": "none", "xi": 0}
                alone = screening.plan("case39", **cut).scheme
                loadings = dict(
                    re.findall(r"(\S+) is loaded to ([\d.]+)%", " ".join(remedy.reasons))
                )
                for island in (each for each in alone.checks if (each.loading_pct or 0) > 100):
                    pct = float(loadings.pop(island.loading_branch))
                    assert pct == pytest.approx(island.loading_pct, abs=0.2)
                assert not loadings
                compared += 1
    assert compared


def test_an_action_that_leaves_an_overload_says_that_it_was_not_followed(answers):
    warned = 0
    for answer in answers:
        remedies = filter(None, (event.remedy for event in answer.events))
        unfollowed = [
            each
            for each in remedies
            if {"overload", "no_solution"} & set(each.violations)
            and not isinstance(each, CascadeRemedy)
        ]
        assert flat(in_full(answer)).count("is not counted here") == len(unfollowed)
        warned += len(unfollowed)
    assert warned


def test_a_fault_that_ends_in_a_cascade_gives_the_cascades_loss(answers):
    cascading = [each for each in answers if any(event.cascades for event in each.events)]
    for answer in cascading:
        said = re.findall(r"then C[A-Z]+ With no action: (.*?lost)", flat(in_full(answer)))
        lost_mw = answer.cascade.load_lost_mw
        loss = f"{lost_mw:,.1f} MW of load lost" if lost_mw >= 0.05 else "no load lost"
        assert said and all("die away, but then" in each and each.endswith(loss) for each in said)
    assert cascading


def test_the_summary_counts_the_actions_that_leave_no_power_flow(events39, answers):
    remedies = [event.remedy for each in answers for event in each.events if event.remedy]
    collapsing = sum("no_solution" in each.violations for each in remedies)
    assert events39.status()["events_collapsing"]["remedied"] == collapsing


@pytest.fixture(scope="module")
def unstopped(tmp_path_factory):
    """After 49-48, each fault has a corrective action, but the outage alone has none."""
    case, machines = FULL["npcc"]
    study = {"outages": "49-48,43-44", "loads": 1.0, "clearing": 0.3, "rating": "n-1", "xi": 0}
    out = tmp_path_factory.mktemp("unstopped") / "t.zarr"
    table = screening.screen(case, out, machines=machines, **study, workers=1, progress=False)
    answer = table.query(outage="49-48")
    assert answer.cascade.verdict == "no_remedy" and all(each.remedy for each in answer.events)
    return table


def test_a_cascade_that_nothing_stops_is_never_hidden_by_the_faults(unstopped, tmp_path):
    text = flat(brief(unstopped.query(outage="49-48"), 80, 24))
    assert NONE_FOUND in text and "assess also tries each fault's action against it" in text
    assert NONE_FOUND in flat(run("worst", unstopped.path, "--brief").stdout)
    unstopped.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "The worst of those, after contingency 49-48" in page
    assert r"cascades,\nno action found,\nwould lose 27,829.0" in page
    assert "net of negative loads, 140 MW" in page


def test_the_arming_list_has_the_outage_with_no_fault_and_begins_with_it(unstopped, tmp_path):
    found = screening.assess(unstopped.path, FULL["npcc"][0], out=tmp_path / "a.xlsx", workers=1)
    assert found["verdicts"] == {"remedied": 1, "no_split_needed": 1}
    to_arm, every, legend = (list(sheet.values) for sheet in load_workbook(tmp_path / "a.xlsx"))
    assert to_arm[0][:5] == (
        *("Contingency", "Faulted bus", "Clearing time (s)", "Corrective action", "Act within (s)"),
    )
    # At a snapshot the faults' action is tried against the cascade too, and it stops it.
    assert [row[:4] for row in to_arm[1:]] == [
        ("49-48", "no fault", None, "found"),
        ("49-48", 48, 0.3, "found"),
        ("49-48", 49, 0.3, "found"),
    ]
    assert to_arm[1][4] < to_arm[2][4] < to_arm[3][4]
    explained = [row[0] for row in legend if row[0]]
    assert all(any(heading.startswith(each) for heading in to_arm[0]) for each in explained)
    secure = every[0].index("secure")
    assert [row[secure] for row in every if row[0] == "43-44"] == [True, True]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """The stored action for 60-61 leaves no power flow, and 67-138 leaves a low voltage."""
    case, machines = FULL["npcc"]
    study = {"outages": "60-61,67-138,53-55,13-14", "loads": 1.0, "clearing": 0.3, "rating": "n-1"}
    out = tmp_path_factory.mktemp("awkward") / "t.zarr"
    return screening.screen(case, out, machines=machines, **study, xi=0, workers=1, progress=False)


def test_an_action_that_leaves_no_power_flow_is_not_shown_as_free(awkward, tmp_path):
    answer = awkward.query(outage="60-61")
    [event] = [each for each in answer.events if "no_solution" in each.remedy.violations]
    assert event.remedy.outcome.load_lost_mw == 0
    assert f"{event.remedy.latest_s:.2f} ? MAY COLLAPSE" in flat(brief(answer, 100, 40))
    assert "MAY COLLAPSE, with an unknown loss of load" in flat(in_full(answer))
    assert awkward.worst()[0]["outage"] == "60-61"
    assert "MAY COLLAPSE" in flat(run("worst", awkward.path, "--brief", "--top", 1).stdout)
    awkward.report(tmp_path / "r.html")
    assert "may collapse" in (tmp_path / "r.html").read_text("utf-8")


def test_a_small_screen_says_how_urgent_the_faults_with_no_room_are(awkward):
    answer = awkward.query(outage="60-61")
    [hidden] = [each for each in answer.events if each.fault_bus == 61]
    said = f"bus 61: ACT WITHIN {hidden.remedy.latest_s:.2f} s; even then the grid MAY COLLAPSE"
    assert said in flat(brief(answer, 80, 24))


def test_a_small_screen_has_a_long_sheds_total_and_the_deadline_with_no_fault():
    case, machines = FULL["npcc"]
    answer = screening.plan(case, machines=machines, outage="91-98", clearing=0.3, rating="n-1")
    shed_mw = answer.order.shed_by_bus_mw
    text = flat(brief(answer, 80, 24))
    assert f"Shed {sum(shed_mw.values()):,.1f} MW at {len(shed_mw)} buses" in text
    lost_mw = answer.cascade.remedy.outcome.load_lost_mw
    assert f"the action with no fault: ACT AT ONCE; {lost_mw:,.1f} MW of load lost" in text
    assert all(f"MW at bus {bus}" in flat(in_full(answer)) for bus in shed_mw)


def test_a_tables_actions_say_where_to_arm_from(awkward):
    assert "Before arming" in brief(awkward.query(outage="60-61"), 80, 24)
    assert "Before arming" not in in_full(awkward.query(outage="67-138"))
    assert "Before arming" not in in_full(awkward.query(outage="13-14", snapshot=FULL["npcc"][0]))
    assert FROM_THE_TABLE in flat(run("worst", awkward.path, "--brief").stdout)


def test_the_arming_list_says_whose_action_serves_any_location(awkward, tmp_path):
    found = screening.assess(awkward.path, FULL["npcc"][0], out=tmp_path / "a.xlsx", workers=1)
    header, *rows = load_workbook(tmp_path / "a.xlsx")["to arm"].values
    advice = {row[:2]: row[header.index(COLUMNS["at_any_location"].heading)] for row in rows}
    without = []
    for entry in (each for each in found["contingencies"] if each["verdict"] == "remedied"):
        serving = [each["fault_bus"] for each in entry["events"] if each["any_place_latest_s"]]
        without += [] if serving else [entry["outage"]]
        for bus in (each["fault_bus"] for each in entry["events"] if each["order"]):
            other = f"that for bus {serving[0]}" if serving else "NO COMMON ACTION"
            assert advice[entry["outage"], bus].startswith("this one" if bus in serving else other)
    text = flat(" ".join(assessment(found, full=False, out=None)))
    assert 0 < len(without) < 3 and f"must be known, in {len(without)} contingenc" in text
    assert "a limit broken, in 1 contingency: 67-138" in text
    orders = [(c["outage"], e["order"]) for c in found["contingencies"] for e in c["events"]]
    insecure = {outage for outage, order in orders if order and not order["secure"]}
    assert insecure and f"NOT SECURE after the action, in {len(insecure)} contingenc" in text


def test_an_older_table_says_that_it_cannot_tell(armed):
    table = screening.open_table(armed)
    texts = [flat(in_full(table.query(outage=outage))) for outage in table.outages]
    assert any("no action was tried at every location" in text for text in texts)


def test_the_order_for_an_unknown_place_works_at_each_when_simulated_afresh(answers):
    tried = refused = 0
    for answer in answers:
        events = [each for each in answer.events if each.clearing_s == 0.25]
        if len(events) < 2 or not any(each.remedy for each in events):
            continue
        advice = flat(brief(answer, 80, 60)).partition("not known (cleared in 0.25 s): ")[2]
        found = order_for_any_place(events)
        if found is None:
            assert advice.startswith("THERE IS NO COMMON ACTION")
            refused += 1
            continue
        assert f"within {found.latest_s:.2f} s" in advice
        assert found.latest_s <= min(each.remedy.latest_s for each in events if each.remedy)
        order = found.remedy
        steps = {"open": order.cut, "trip": order.tripped, "shed": order.shed_by_bus_mw}
        for event in events:
            fault = {"outage": answer.outage, "fault": event.fault_bus, "clearing": 0.25}
            for delay_s in {0.1, min(found.latest_s, 5)}:
                assert screening.simulate("case39", **fault, **steps, delay=delay_s).survives
        tried += 1
    assert tried > 20 and tried > refused


def test_screens_help_has_a_dozen_options_and_help_all_the_rest():
    first, every = (
        set(re.findall(r"^  (--[a-z-]+)", run("screen", flag).stdout, re.M))
        for flag in ("--help", "--help-all")
    )
    assert len(first) == 12 + 1 and {"--machines", "--clearing", "--out", "--help-all"} <= first
    assert first < every and {"--max-rocof", "--keep", "--scheduler"} < every
