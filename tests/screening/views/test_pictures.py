"""The plot, and the report in a real browser."""

import shutil
from datetime import datetime, timedelta

import matplotlib.image
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from playwright.sync_api import sync_playwright
from pyarrow import parquet

import screening
from screening.views.common import palette
from screening.views.common.layout import place_labels
from screening.views.report import selection, swings
from tests.support import QUICK, ROOT, matpower_file

DESK, PHONE = {"width": 1400, "height": 800}, {"width": 360, "height": 740}
TITLE = "Contingency {outage} at load level {load}"
QUIET = {"workers": 1, "progress": False}
CLIPPED = """() => [...document.querySelectorAll("body, section, .scroll, td, th, p, button")]
    .filter((each) => each.clientWidth && each.scrollWidth > each.clientWidth + 1)
    .map((each) => `${each.tagName} ${each.id} ${each.textContent.slice(0, 40)}`)"""
BOXES = """all => all.map((each) => each.getBoundingClientRect())
    .map((box) => [box.left, box.top, box.right, box.bottom])"""


def test_the_plot_has_each_islands_colour_and_every_label(table39, tmp_path):
    answer = table39.query(outage="16-17", load=0.92)
    answer.plot(tmp_path / "map.png")
    pixels = matplotlib.image.imread(tmp_path / "map.png")[..., :3]
    for colour in (*palette.ISLANDS[:3], palette.OUTAGE):
        assert (np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.01).sum() > 100
    answer.plot(tmp_path / "map.svg")
    assert all(f"<!-- {bus} -->" in (tmp_path / "map.svg").read_text() for bus in range(1, 40))


@pytest.fixture(scope="module")
def browser():
    chromium = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not chromium:
        pytest.skip("no Chromium on the PATH")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def show(browser, tmp_path):
    page, trouble = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: trouble.append(dialog.message) or dialog.dismiss())
    page.on(
        "request", lambda request: request.url.startswith("file:") or trouble.append(request.url)
    )

    def show(table, **options):
        table.report(tmp_path / "report.html", **options)
        page.set_viewport_size(DESK)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield show
    assert trouble == []


def test_the_network_follows_the_chosen_scenario(show, table39):
    page = show(table39)
    assert page.locator("#overview button").count() == 114
    assert page.locator("#methods tbody tr").count() == 25
    page.fill("#filter", "16-17")
    page.click("#overview button:visible >> nth=0")
    assert page.inner_text("#chosen") == "Contingency 16-17 at load level 0.92"
    opened = page.locator("#network .cut title").all_text_contents()
    assert opened == table39.query(outage="16-17", load=0.92).recommended.cut
    assert page.locator("#network .outage").count() == 1
    assert page.inner_text("#order li >> nth=0").startswith(f"Open {opened[0]}")
    page.click("#cases tbody tr >> nth=1")
    assert page.inner_text("#chosen") == TITLE.format_map(table39.worst()[1])


def test_a_large_table_shows_its_worst_and_says_so(show, table39, monkeypatch):
    monkeypatch.setattr(selection, "_MOST_SCENARIOS", 10)
    page = show(table39)
    assert "only the worst 5 of 57 contingencies" in page.inner_text("#scope")
    assert page.inner_text("#overview tbody th >> nth=0") == table39.worst()[0]["outage"]


def test_users_text_is_never_markup(show, write, tmp_path):
    hostile = "</script><script>alert(1)</script><!-- {{script}} $x^$ &amp;"
    options = {
        "outages": write("list.txt", f"{hostile} = 4-5\n"),
        "load_states": [{"name": "<b>peak"}],
    }
    table = screening.screen("case9", tmp_path / "t", workers=1, progress=False, **options, **QUICK)
    assert show(table).inner_text("#chosen") == TITLE.format(outage=hostile, load="<b>peak")
    table.query(outage=hostile).plot(tmp_path / "map.png")


def at_both_widths(page):
    for size in (DESK, PHONE):
        page.set_viewport_size(size)
        # A bare expression is evaluated anew at each poll, which the page's policy forbids.
        page.wait_for_function("() => drawnAt === document.body.clientWidth")
        page.evaluate("byId('comparison').open = true; draw()")
        assert page.evaluate(CLIPPED) == []
        yield size


def test_the_summary_and_the_cells_tell_the_truth(show, tmp_path):
    study = {"outages": "n-1,gen", "loads": "0.92,1.1", "method": "paper", "cascade": "none"}
    table39 = screening.screen("case39", tmp_path / "t.zarr", xi=0, **study, **QUIET)
    page, plans = show(table39), table39.status()["plans"]
    summary = " ".join(page.inner_text("#summary").split())
    assert f"{plans['not_secure']} NOT SECURE" in summary and " ok" not in summary
    assert page.locator("#overview .bad").count() == plans["not_secure"]
    assert page.locator("#overview .costly").count() >= plans["secure_with_loss"] > 0
    answer = table39.query(outage="19-20", load=0.92)
    cell = page.locator('#overview button[title="19-20 at load 0.92"]')
    assert answer.recommended.secure and cell.inner_text() == "split is secure,\nloses 626\xa0MW"
    cell.click()
    assert "625.6\xa0MW of load is cut off" in page.inner_text("#about")
    for _ in at_both_widths(page):
        last = table39.worst(top=25)[-1]
        row = page.inner_text("#cases tbody tr >> nth=24")
        assert row.startswith(last["outage"]) and "NOT SECURE" in row and "island" in row


def test_no_colour_means_both_a_verdict_and_an_island(show, table39):
    script = "all => all.map((each) => getComputedStyle(each).backgroundColor.match(/\\d+/g))"
    verdicts = np.array(show(table39).eval_on_selector_all("#overview button", script), float)
    islands = 255 * np.array([*map(to_rgb, palette.ISLANDS)])
    assert len(verdicts) > 3 and np.linalg.norm(verdicts[:, None] - islands, axis=2).min() > 60


@pytest.fixture(scope="module")
def in_time(tmp_path_factory):
    path, outages = tmp_path_factory.mktemp("time") / "t", "none,28-29,16-17,21-22,4-5,gen:38"
    table = screening.screen("case39", path, outages=outages, loads=1.0, clearing=0.25, **QUIET)
    return table, screening.arm(path, schemes=2, **QUIET)


def test_the_report_has_events_with_their_traces(show, in_time):
    table, _ = in_time
    page, worst = show(table), table.worst()[0]
    assert page.inner_text("#summary").startswith("Transient stability of 9 simulated faults")
    assert page.inner_text("#chosen") == TITLE.format_map(worst)
    events = table.query(outage=worst["outage"]).events
    latest_s = min((e.scheme or e.remedy).latest_s for e in events if e.remedy)
    assert page.inner_text("#overview button >> nth=0").startswith(
        f"act within {latest_s:.2f}\xa0s"
    )
    assert "ACT WITHIN" in page.inner_text("#order")
    assert page.locator("#traces h3").all_inner_texts() == [
        "With no action",
        "With the corrective action",
    ]
    assert page.locator("#traces .trace").count() > 16 and page.locator("#network .fault").count()
    assert len([*at_both_widths(page)]) == 2

    event = next(each for each in table.query(outage="28-29").events if each.fault_bus == 28)
    views = page.evaluate("data.scenarios['0,1'].views")
    view = next(each for each in views if each["tab"].startswith("Fault at bus 28"))
    hz = [value for _, _, values in view["traces"][1]["frequency"]["lines"] for value in values]
    stored = (event.scheme or event.remedy).outcome
    assert (min(hz), max(hz)) == pytest.approx((stored.nadir_hz, stored.zenith_hz), abs=0.02)


def test_an_event_without_traces_says_how_to_get_them(show, in_time, monkeypatch):
    monkeypatch.setattr(swings, "_MOST_TRACES", 0)
    page = show(in_time[0])
    assert "islanding simulate TABLE --outage" in page.inner_text("#trace-key")
    assert not page.locator("#traces svg").count()


def test_the_report_has_the_schemes_with_their_coverage(show, in_time):
    table, found = in_time
    page = show(table)
    assert f"{found['covered']} of {found['coverable']}" in page.inner_text("#coverage")
    assert page.locator("#bars .bar").count() == 3 * len(found["schemes"])
    for at, scheme in enumerate(found["schemes"]):
        page.click(f"#schemes button >> nth={at}")
        assert page.locator("#scheme-network .cut title").all_text_contents() == scheme["cut"]


def test_a_year_has_a_time_axis(show, write, tmp_path):
    hours = [datetime(2027, 1, 1) + timedelta(hours=11 * k) for k in range(790)]
    scale = {time: 1.5 if time == hours[400] else 0.9 for time in hours}
    rows = "".join(f"{time:%Y-%m-%d %H:%M},{scale[time]}\n" for time in reversed(hours))
    options = {"outages": "4-5", "dispatch": "case", "loads": write("y.csv", f"time,scale\n{rows}")}
    page = show(screening.screen("case9", tmp_path / "t", **options, **QUICK, **QUIET))
    ticks = page.locator("#timeline .tick").all_text_contents()
    assert ticks[:2] == ["Jan 2027", "Feb 2027"] and len(ticks) == 12
    demand = page.evaluate("data.timeline.spans.map((span) => span.demand[1])")
    assert np.argmax(demand) == 400 // 3
    page.locator("#timeline .span").nth(263).dispatch_event("click")
    assert page.inner_text("#chosen") == f"Contingency 4-5 at load level {hours[-1]:%Y-%m-%d %H:%M}"
    for _ in at_both_widths(page):
        assert page.locator("#timeline .tick").count() >= 3


@pytest.mark.slow
def test_on_500_buses_the_ends_of_the_cut_are_labelled_clear_of_each_other(show, tmp_path):
    options = {"outages": "none", "loads": 1.0, "dispatch": "case", "method": "paper"}
    table = screening.screen(matpower_file("case_ACTIVSg500"), tmp_path / "t", **options, **QUIET)
    answer, page = table.query(), show(table)
    ends = {bus for name in answer.recommended.cut for bus in name.partition("#")[0].split("-")}
    labels = {f"{bus} {answer.bus_names[int(bus)]}" for bus in ends}
    for size in at_both_widths(page):
        expected = labels if size == DESK else ends  # A phone has no room for names.
        assert expected <= {*page.locator("#network text").all_text_contents()}
        left, top, right, bottom = np.array(
            page.eval_on_selector_all("#network .call-out", BOXES)
        ).T
        across, down = left[:, None] < right, top[:, None] < bottom
        assert (across & across.T & down & down.T).sum() == len(left)
    answer.plot(tmp_path / "map.svg")
    assert all(f"<!-- {label} -->" in (tmp_path / "map.svg").read_text() for label in labels)


def test_a_label_is_placed_clear_of_the_dashes():
    segments, box = np.random.default_rng(0).uniform(0, 10, (8, 2, 2)), np.array([0.6, 0.3])
    places = place_labels(segments.reshape(-1, 2), segments, box)
    along = np.linspace(0, 1, 400)[:, None, None]
    dashes = (segments[:, 0] * along + segments[:, 1] * (1 - along)).reshape(-1, 2)
    assert not (np.abs(places[:, None] - dashes) < box / 2).all(axis=2).any()
    assert (np.abs(places[:, None] - places) < box).all(axis=2).sum() == len(places)


def test_every_view_of_an_armed_event_gives_the_same_order(in_time, tmp_path):
    table = in_time[0]
    table.export(tmp_path / "all.parquet")
    rows = parquet.read_table(tmp_path / "all.parquet").to_pylist()
    saved = [row for row in rows if row["method"] == "event" and row["scheme"]]
    assert len(saved) == in_time[1]["events"]["covered"] + in_time[1]["events"]["also_covered"] > 2
    for row in saved:
        answer = table.query(outage=row["outage"], fault=row["fault_bus"])
        order = answer.events[0].scheme
        assert (row["scheme_cut"].split(), row["scheme_latest_s"]) == (order.cut, order.latest_s)
        replayed = screening.simulate(table.path, outage=row["outage"], fault=row["fault_bus"])
        assert replayed.survives and replayed.cut == order.cut
    answer.plot(tmp_path / "map.svg")
    drawn = (tmp_path / "map.svg").read_text()
    assert f"scheme {order.name}" in drawn and f"Open {order.cut[0]}" in drawn


def test_a_con_file_keeps_a_remedys_caveats(tmp_path):
    screening.plan("case39", outage="16-19", clearing=0, cascade="none").export(tmp_path / "a.con")
    assert "MW more shed" in (tmp_path / "a.con").read_text()


def test_the_report_shows_a_cascade_and_the_order_that_stops_it(show, cascades39):
    page = show(cascades39)
    assert "In 18 of the 47 scenarios, overloads cascade" in page.inner_text("#found")
    assert "from 5,996 MW to 163 MW" in page.inner_text("#found")
    assert "known only by H and x'd" in page.inner_text("#assumed")
    assert "46 contingencies and the intact grid" in page.inner_text("#studied")
    page.fill("#filter", "16-21")
    page.click("#overview button:visible >> nth=0")
    cell = page.inner_text("#overview button:visible >> nth=0")
    assert cell == "cascades,\nact within 47.34\xa0s"
    assert page.locator("#network .cut title").all_text_contents() == ["14-15", "16-17"]
    page.click("#views >> text=Cascade: no action")
    assert page.locator("#network .overload-trip").count() == 3
    assert page.inner_text("#order li >> nth=0").startswith("23-24")
    assert page.evaluate(CLIPPED) == []


def column(page, position):
    return page.locator(f"#cases tbody td:nth-child({position})").all_inner_texts()


def test_the_reader_can_sort_and_filter_the_cases(show, cascades39):
    page = show(cascades39)
    assert len(column(page, 1)) == 25
    page.click("#all-cases")
    page.click("#cases th >> text=Act within")
    deadlines = column(page, 4)
    assert deadlines[:18] == sorted(deadlines[:18], key=float) and not any(deadlines[18:])
    page.click("#cases th >> text=Act within")
    assert column(page, 4) == deadlines[17::-1] + deadlines[18:]
    page.select_option("#case-result", label="needs a corrective action")
    assert len(column(page, 1)) == 18
    page.fill("#case-filter", "16-2 cascades")
    assert column(page, 1) == ["16-21"]


def test_a_link_leads_to_its_case(show, cascades39):
    page = show(cascades39)
    page.click('#overview button[title="16-21 at load 1.0"]')
    page.click("#views >> text=Cascade: no action")
    link = page.url
    assert link.endswith(page.get_attribute("#link", "href"))
    page.goto("about:blank")
    page.goto(link)
    assert page.inner_text("#chosen") == TITLE.format(outage="16-21", load="1.0")
    assert page.locator("#network .overload-trip").count() == 3
    assert page.locator("#link-note").is_hidden()
    page.goto(link.replace("16-21", "16-99"))
    page.wait_for_selector("#link-note", state="visible")


def test_in_print_nothing_scrolls_and_no_control_shows(show, cascades39):
    page = show(cascades39)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})
    assert page.evaluate(CLIPPED) == [] and not page.locator(".control:visible").count()
    box = page.locator(".scroll").bounding_box()
    assert box["height"] >= page.locator("#overview").bounding_box()["height"] > 900


def test_buses_are_drawn_at_their_coordinates_and_by_name(show, tmp_path):
    study = ROOT / "docs" / "examples" / "valleys.toml"
    table = screening.screen(study, tmp_path / "t", outages="none", loads=1, **QUIET)
    sheet = ROOT / "docs" / "examples" / "valleys-map.csv"
    page = show(table, coordinates=sheet)
    _, latitude, longitude = np.loadtxt(sheet, delimiter=",", skiprows=1).T
    for size in at_both_widths(page):
        left, top, *_ = np.array(page.eval_on_selector_all("#network rect:has(title)", BOXES)).T
        assert (
            np.corrcoef(left, longitude)[0, 1] > 0.999 and np.corrcoef(top, latitude)[0, 1] < -0.999
        )
        if size is DESK:
            assert page.locator("#network .name").all_text_contents()[:2] == ["HIGH DAM", "LOW DAM"]
    page.uncheck("#by-name")
    assert "DAM" not in "".join(page.locator("#network text").all_text_contents())
    table.query().plot(tmp_path / "map.svg", coordinates=sheet)
    assert "HIGH DAM" in (tmp_path / "map.svg").read_text()
