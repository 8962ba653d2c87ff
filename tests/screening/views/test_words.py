"""What a planner reads on a terminal."""

import re
import shutil

import pytest

import screening
from screening.results.order import order_for_any_place
from screening.views.terminal.answer import brief, in_full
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
            assert advice.startswith("NO ACTION that was tried works")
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
