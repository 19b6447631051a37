import csv
import re
import shutil

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import monitor
from monitor.core.money import money
from monitor.report.figures import rough
from monitor.report.overview import render_overview
from monitor.results.schema import TABLES
from monitor.results.store import open_results
from tests.report.browser import visit
from tests.support import network, paper, run

pytestmark = pytest.mark.slow

HOSTILE = ["<script>alert(1)</script>", "../../x", "=1+1", '$x^$ & "q"', "0042"]


def listed(page):
    return [text.split()[0] for text in page.locator("#worklist tbody a:visible").all_inner_texts()]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    out = tmp_path_factory.mktemp("hostile") / "out"
    classes = ["$a^$", "</text><script>alert(2)</script>", "@SUM(1)"]
    frames = [paper(150, (55, 100), flight=name, classes=classes).assign(origin=name, cabin=name) for name in HOSTILE]
    monitor.audit(pd.concat(frames), out, currency="$", charts=2)
    return out


def test_filter_search_sort_and_follow_links(browser, published):
    with visit(browser, published / "index.html") as page:
        assert set(listed(page)[:3]) == {"ZZ100", "ZZ102", "ZZ104"}
        page.select_option("#verdict", "under_protected")
        assert listed(page) == ["ZZ102"]
        page.select_option("#verdict", "")
        page.select_option("#route", "LHR-AMS")
        assert listed(page) == ["ZZ100"]
        page.select_option("#route", "")
        page.fill("#search", "fridays ZZ104")
        assert listed(page) == ["ZZ104"]
        page.fill("#search", "")
        page.click("th[data-key=name] button")
        assert listed(page) == [f"ZZ10{number}" for number in range(6)]
        page.click("th[data-key=name] button")
        page.click("#worklist tbody a")
        assert page.inner_text("h1").startswith("ZZ105")
        page.click("text=Worklist")
        page.click("text=One-page digest")
        assert "What to change" in page.inner_text("body") and page.locator("script").count() == 0
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def test_the_index_reads_without_javascript(browser, published):
    with visit(browser, published / "index.html", java_script_enabled=False) as page:
        assert len(listed(page)) == 6 and not page.is_visible("#search")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (lambda: paper().assign(bookings=-1), "nothing to audit"),
        (lambda: network(["none"] * 2), "Nothing to change today"),
        (lambda: network(["none"], classes=1), "Nothing to change today"),
        (lambda: network(["under"], classes=26, season=0.2, weekdays=0.2), "too few"),
        (lambda: paper(1), "more to be judged"),
    ],
    ids=["empty", "healthy", "one class", "26 classes", "one departure"],
)
def test_every_kind_of_report_fits_a_phone(browser, tmp_path, table, words):
    monitor.audit(table(), tmp_path, max_reject_share=1)
    assert words in (tmp_path / "index.html").read_text()
    for path in [*tmp_path.glob("*.html"), *(tmp_path / "series").iterdir()]:
        assert path.stat().st_size < 500_000
        with visit(browser, path, width=360) as page:
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            assert not re.search(r"\b(nan|inf|None(?! found))\b", page.inner_text("body"))
            assert page.locator("svg").count() == page.locator("[role=img][aria-label] > svg").count()
            ids = page.eval_on_selector_all("[id]", "all => all.map(one => one.id)")
            assert len(ids) == len(set(ids))


def test_names_stay_text_in_pages_and_charts(browser, hostile):
    with visit(browser, hostile / "index.html") as page:
        for name in HOSTILE:
            page.select_option("#cabin", name)
            page.click("#worklist tbody a")
            assert page.inner_text("h1").startswith(name)
            assert "alert(1)" not in page.locator("script").all_text_contents()
            assert not page.locator("svg").count() or "$a^$" in page.locator("svg text").all_text_contents()
            page.go_back()


def test_names_stay_text_in_file_names_and_spreadsheets(hostile):
    assert [path.name for path in hostile.parent.iterdir()] == ["out"]
    assert sum(bool(re.fullmatch(r"[\w-]+\.html", path.name)) for path in (hostile / "series").iterdir()) == len(
        HOSTILE
    )
    with (hostile / "policy.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert "'=1+1" in {row["flight"] for row in rows} and "'@SUM(1)" in {row["fare_class"] for row in rows}
    sheet = openpyxl.load_workbook(hostile / "limits.xlsx").active
    assert {(cell.value, cell.data_type) for cell in sheet["B"][1:]} == {(name, "s") for name in HOSTILE}
    assert [row[-3] for row in sheet.values][1:4] == [int(row["booking_limit"]) for row in rows[:3]]


def test_ten_thousand_series_are_laid_out_a_page_at_a_time(browser, published, tmp_path):
    out = shutil.copytree(published, tmp_path / "out")
    series = pq.read_table(out / "tables" / "series.parquet").take([number % 6 for number in range(10_000)])
    names = pa.array([f"ZZ{number}" for number in range(10_000)])
    pq.write_table(series.drop_columns("series").append_column("series", names), out / "tables" / "series.parquet")
    render_overview(open_results(out))
    with visit(browser, out / "index.html") as page:
        assert len(listed(page)) == 50
        page.click("#more")
        assert len(listed(page)) == 250
        page.fill("#search", "zz9999")
        assert listed(page) == ["ZZ9999"]


def test_charts_are_drawn_for_the_costliest_and_on_demand(published, tmp_path):
    out = shutil.copytree(published, tmp_path / "out", symlinks=True)

    def drawn():
        return {path.name[:5] for path in (out / "series").iterdir() if path.read_text().count("<svg") == 3}

    costliest = set(pd.read_parquet(out / "tables" / "series.parquet").flight[:2])
    assert drawn() == costliest
    assert run("report", out, "--series", "ZZ105").returncode == 0
    assert drawn() == costliest | {"ZZ105"} and len(list((out / "series").glob("ZZ*"))) == 6
    assert run("report", out, "--series", "ZZ999").returncode == 2


def test_every_flagged_series_has_its_charts(tmp_path):
    series = monitor.audit(network(["under"] * 14, departures=120, classes=3), tmp_path).series
    flagged = series[series.verdict == "under_protected"]
    assert len(flagged) > 10 and all((tmp_path / page).read_text().count("<svg") == 3 for page in flagged.page)


def test_the_departures_to_act_on_are_linked_and_fit_a_phone_and_a_page(browser, replayed):
    for start in ("digest.html", "index.html"):
        with visit(browser, replayed / start) as page:
            page.click("text=Departures to act on")
            page.wait_for_load_state()
            page.click(".calendar td a")
            page.wait_for_selector("#heading:not(:empty)")
            assert "ZZ10" in page.inner_text("h1") and page.inner_text("#heading").endswith(": on sale")
    for path in [*replayed.glob("[uir]*.html"), *(replayed / "series").iterdir()]:
        with visit(browser, path, width=360) as page:
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            assert not re.search(r"\b(nan|inf|None)\b", page.inner_text("body"))
            page.emulate_media(media="print")
            page.set_viewport_size({"width": 720, "height": 1000})
            assert page.evaluate("document.documentElement.scrollWidth") <= 720


def test_a_hundred_thousand_departures_make_a_short_page(browser, replayed, tmp_path):
    out, copies = shutil.copytree(replayed, tmp_path / "out"), 600
    for name in ("series", "outlook"):
        own = pd.read_parquet(out / "tables" / f"{name}.parquet")
        frame = pd.concat(
            own.assign(series_id=own.series_id + n, origin=f"A{n}", rank=own["rank"] + n * len(own))
            for n in range(copies)
        )
        pq.write_table(pa.Table.from_pandas(frame, TABLES[name].schema, False), out / "tables" / f"{name}.parquet")
    for name in ("pace", "upcoming"):
        own = pd.read_parquet(out / "tables" / f"{name}.parquet")
        own = pd.concat(own.assign(series_id=own.series_id + n) for n in range(copies))
        pq.write_table(pa.Table.from_pandas(own, TABLES[name].schema, False), out / "tables" / f"{name}.parquet")
    render_overview(open_results(out))
    assert (out / "upcoming.html").stat().st_size < 400_000
    with visit(browser, out / "upcoming.html", width=360) as page:
        assert "100,800 departures on sale" in page.inner_text("main") and 15 <= page.locator("[id^=g]").count() <= 20
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 16


def test_the_months_add_up_to_the_series(replayed):
    months, series = (pd.read_parquet(replayed / "tables" / f"{name}.parquet") for name in ("months", "series"))
    columns = ["departures", "seats_sold", "revenue", "no_control_revenue", "hindsight_revenue"]
    assert months[columns].sum().tolist() == pytest.approx(series[columns].sum().tolist())
    assert "By month" in (replayed / "index.html").read_text()


def test_rounding():
    assert [rough(31_260), rough(2_449_000, "EUR"), rough(995_500, "CHF"), rough(0.2)] == [
        "31,000",
        "€2.4 million",
        "CHF\u00a01.0 million",
        "0",
    ]
    assert [money(212.4, "GBP"), money(0.7), money(None)] == ["£212", "0.70", "\u2013"]
