"""The table in a notebook: the tidy view, data frames, reprs, progress and keywords."""

import shutil
import subprocess
import sys

import jedi
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray
from nbclient import NotebookClient

import screening
from screening import InputError
from tests import write_signatures
from tests.support import QUICK, ROOT

STORED = sorted((ROOT / "tests" / "data").glob("format-*.zip"))
QUIET = {"workers": 1, "progress": False}


def unpacked(archive, folder):
    shutil.unpack_archive(archive, folder)
    [path] = folder.glob("*.zarr")
    return path


def opened(mask):
    return mask.branch.values[mask.values].tolist()


def assert_cuts_are_the_querys(table, every=1):
    tidy = table.to_xarray(tidy=True)
    cuts = tidy[[name for name in ("cut", "recommended_cut", "has_plan") if name in tidy]].load()
    compared = 0
    for row, load in enumerate(table.loads):
        for outage in table.outages[::every]:
            answer = table.query(outage=outage, load=load)
            here = cuts.isel(load_level=row).sel(outage=outage)
            assert here.has_plan.sum() == len(answer.plans)
            for plan in answer.plans:
                assert opened(here.cut.sel(algorithm=plan.method, xi=plan.xi)) == plan.cut
                compared += bool(plan.cut)
            if "recommended_cut" in here:
                expected = answer.recommended.cut if answer.recommended else []
                assert opened(here.recommended_cut) == expected
    assert compared


@pytest.mark.parametrize("archive", STORED, ids=lambda path: path.stem)
def test_the_tidy_cuts_are_the_querys_in_every_stored_format(archive, tmp_path):
    table = screening.open_table(unpacked(archive, tmp_path))
    assert_cuts_are_the_querys(table)
    assert table.to_xarray().cut.dims == ("load", "outage", "method", "xi", "branch")
    assert len(table.to_pandas()) == len(table.loads) * len(table.outages)
    assert "What was found" in table._repr_html_()


def test_a_new_table_stores_its_cuts(table39, tmp_path):
    assert {"cut", "recommended_cut"} <= set(xarray.open_zarr(table39.path))
    assert_cuts_are_the_querys(table39, every=3)
    # Buses that are out or cut off, and an outage that collapses.
    study = {"outages": "bus:16,bus:2,16-19,1-2+2-3+2-25,gen:39", "loads": 1.1, "xi": 0}
    assert_cuts_are_the_querys(screening.screen("case39", tmp_path / "t", **study, **QUIET))


def test_an_older_table_gains_its_cuts_as_it_grows(tmp_path):
    path = unpacked(ROOT / "tests" / "data" / "format-3.zip", tmp_path)
    table = screening.screen(path, extend=True, loads=0.77, **QUIET)
    assert "cut" in xarray.open_zarr(path)
    assert_cuts_are_the_querys(table)


def test_the_tidy_view_has_words_booleans_and_masks(events39):
    tidy = events39.to_xarray(tidy=True)
    assert all(each.chunks for each in tidy.data_vars.values())
    assert not [name for name, each in tidy.data_vars.items() if each.dtype.kind == "i"]
    assert all(each.attrs["description"] for each in tidy.data_vars.values())
    tidy = tidy.sel(load_level=1.0).load()
    assert tidy.event_verdict.sel(outage="intact").isnull().all()
    assert tidy.event_fault_bus.sel(outage="intact").isnull().all()
    assert (tidy.has_event == tidy.event_verdict.notnull()).all()
    for outage in events39.outages[1::5]:
        answer, here = events39.query(outage=outage), tidy.sel(outage=outage)
        assert here.status == answer.status and here.cascade_verdict == answer.cascade.verdict
        assert here.recommended_secure.item() is answer.recommended.secure
        assert here.flag.values[here["flags"].values].tolist() == answer.flags
        worst = [each.loading_branch for each in answer.recommended.checks]
        assert here.recommended_island_loading_branch.fillna("").values.tolist() == [
            each or "" for each in worst
        ]
        verdicts = here.event_verdict.values[here.has_event.values]
        assert verdicts.tolist() == [event.verdict for event in answer.events]
        broken = (here.event_violations | here.remedy_violations).values[here.has_event.values]
        assert [here.violation.values[row].tolist() for row in broken] == [
            (event.remedy or event).violations for event in answer.events
        ]


def test_load_levels_are_numbers_only_if_they_are_plain_scale_factors(tmp_path):
    study = {"outages": "none", **QUICK, **QUIET}
    noisy = screening.screen("case9", tmp_path / "a", loads=1, random_loads=1, **study)
    assert noisy.to_xarray(tidy=True).load_level.values.tolist() == ["1.0", "1.0~1"]
    year = screening.screen("case9", tmp_path / "b", load_states=[{"name": "2030"}], **study)
    assert year.to_pandas().load_level.tolist() == ["2030"]
    assert "recommended_cut" not in year.to_xarray(tidy=True)
    for per, cause in ("event", "no events"), ("cascade", "no cascades"), ("events", "mean event"):
        with pytest.raises(InputError, match=cause):
            year.to_pandas(per)


def test_a_frame_has_what_a_query_gives(events39):
    scenarios, events, cascades = map(events39.to_pandas, ("scenario", "event", "cascade"))
    answers = [events39.query(outage=outage) for outage in events39.outages]
    assert scenarios.cut.tolist() == [", ".join(each.recommended.cut) for each in answers]
    assert scenarios.secure.dtype == "boolean" and set(scenarios.load_level) == {1.0}
    every = [event for answer in answers for event in answer.events]
    assert events.verdict.tolist() == [each.verdict for each in every]
    deadlines = [each.order.latest_s if each.order else np.nan for each in every]
    np.testing.assert_array_equal(events.latest_s, deadlines)
    spreading = [each for each in answers if each.cascade.verdict != "no_split_needed"]
    assert cascades.outage.tolist() == [each.outage for each in spreading]
    assert cascades.unaided_load_lost_mw.tolist() == [e.cascade.load_lost_mw for e in spreading]


def test_the_workbook_has_a_sheet_for_each_thing_and_the_old_one_first(events39, tmp_path):
    from openpyxl import load_workbook

    rows = events39.export(tmp_path / "all.xlsx")
    assert rows == events39.export(tmp_path / "all.parquet")
    book = load_workbook(tmp_path / "all.xlsx")
    assert book.sheetnames == ["plans", "summary", "orders", "events", "cascades"]
    assert book.active.title == "plans"
    sheets = pd.read_excel(tmp_path / "all.xlsx", sheet_name=None)
    assert [*sheets["plans"]] == [*pd.read_parquet(tmp_path / "all.parquet")]
    for name in ("plans", "orders", "events", "cascades"):
        sheet = book[name]
        assert sheet.auto_filter.ref == sheet.dimensions and sheet.freeze_panes == "A2"
        assert len({each.width for each in sheet.column_dimensions.values()}) > 3
    state = events39.status()
    faults = sum(state["events"].values())
    needy = faults - state["events"]["no_split_needed"]
    assert len(sheets["events"]) == faults
    assert len(sheets["orders"]) == needy + len(sheets["cascades"]) > needy
    frame = events39.to_pandas("event")
    np.testing.assert_allclose(sheets["events"]["Act within (s)"], frame.latest_s)
    assert f"{needy} of the {faults} simulated faults" in sheets["summary"].to_csv()


def test_reprs_are_a_line(events39):
    answer = events39.query(outage="28-29")
    assert repr(answer).startswith("<Answer case39, contingency 28-29 at load level 1.0; UNSTABLE")
    assert f"within {answer.order.latest_s:.2f} s" in repr(answer)
    run = screening.simulate("case39", outage="28-29", clearing=0.25)
    assert repr(run).endswith("UNSTABLE>")
    every = [events39.query(outage=outage) for outage in events39.outages]
    assert max(len(repr(each)) for each in (events39, run, *every)) < 220


def test_a_notebook_shows_progress_and_results(tmp_path, write):
    write("list.txt", "<b>x = 4-5\n")
    cells = [
        "import screening\ntable = screening.screen('case9', 't', outages='list.txt', workers=1)",
        "table",
        "table.query(outage='<b>x')",
        "screening.simulate('case9', outage='4-5', clearing=0.05)",
    ]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    [bar], [table], [answer], [run] = (
        [each.data["text/html"] for each in cell.outputs if "data" in each]
        for cell in notebook.cells
    )
    assert bar.startswith('<progress value="3" max="3">') and "3 of 3 (100%)" in bar
    assert "What was studied" in table and "Transient stability: stable" in run
    assert "contingency &lt;b&gt;x" in answer and "1. Open" in answer


def test_the_keywords_for_editors_are_those_of_the_options():
    assert write_signatures.PATH.read_text("utf-8") == write_signatures.text()


@pytest.mark.parametrize("function", ["screen", "plan"])
def test_keywords_complete_in_an_editor(function):
    code = f"import screening\nscreening.{function}('case39', clear"
    in_a_file = jedi.Script(code, project=jedi.Project(ROOT)).complete()
    at_a_prompt = jedi.Interpreter(code.split("\n")[1], [{"screening": screening}]).complete()
    for offered in (in_a_file, at_a_prompt):
        assert [each.name for each in offered] == ["clearing=", "clearing_margin="]


@pytest.mark.slow
def test_a_type_checker_knows_the_keywords(write):
    program = write(
        "program.py",
        "import screening\n"
        "table = screening.screen('case39', 't', loads=[0.9, 1], clearing=0.1, rating='n-1')\n"
        "cut: list[str] = table.query(outage='1-2').plans[0].cut\n"
        "screening.plan('case39', clearng=0.1)\n",
    )
    command = [sys.executable, "-m", "mypy", "--config-file", ROOT / "pyproject.toml", program]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert 'program.py:4: error: Unexpected keyword argument "clearng"' in found
    assert "Found 1 error" in found
