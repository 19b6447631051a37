"""The pages as a revenue manager meets them, on a screen, on paper and on a phone: none contradicts its verdict."""

import re
from datetime import date, timedelta

import pandas as pd
import pytest

import monitor
from monitor.report.figures import at_most, date_ranges
from tests.report.browser import visit
from tests.report.test_pages import listed
from tests.support import paper, run
from validation.textbook import END

pytestmark = pytest.mark.slow


def find_pages(out, **columns):
    series = pd.read_parquet(out / "tables" / "series.parquet")
    for name, value in columns.items():
        series = series[series[name] == value]
    assert len(series)
    return [out / page for page in series.page]


def count_sheets(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


@pytest.mark.parametrize("report", ["published", "replayed"])
def test_an_ok_flight_says_why_each_gap_is_no_fault(browser, report, request):
    for path in find_pages(request.getfixturevalue(report), verdict="ok"):
        with visit(browser, path) as page:
            assert "at least 0.25%" in page.inner_text("#test") and not page.locator("#fills .badge").count()
            for row in page.locator(".nests tbody tr").all_inner_texts():
                if figures := re.search(r"Fills (\d+)%(?: to (\d+)%)?; ratio (\d+)%", row):
                    least, most, ratio = int(figures[1]), int(figures[2] or figures[1]), int(figures[3])
                    assert ("On target" in row) == (least <= ratio <= most)
                    assert re.search("On target|within chance|whole cabin|does not confirm|costs too little", row)
            assert "0.00%" not in page.inner_text("main") and "more per departure" not in page.inner_text("main")


@pytest.mark.parametrize("report", ["published", "replayed"])
def test_a_finding_shows_its_evidence_chart_and_policy_without_a_click(browser, report, request):
    with visit(browser, find_pages(request.getfixturevalue(report), rank=1)[0]) as page:
        for part in ("#fills .bar", "#fills svg", "#policy td"):
            assert page.locator(part).first.is_visible()
        words = page.inner_text("main")
        assert "Both hold here" in words and "on a fitted model of demand" in words
        assert words.count(page.inner_text(".lead b").rstrip(".")) <= 2  # the policy's table may repeat it
        assert count_sheets(page) <= 5


def test_the_terminal_gives_the_evidence_of_a_few_series_only(tmp_path):
    rows = paper(200, (55, 100))
    rows.to_parquet(tmp_path / "one.parquet")
    printed = run("audit", tmp_path / "one.parquet", "--out", tmp_path / "one").stdout
    nest, policy = (
        pd.read_parquet(tmp_path / "one" / "tables" / f"{name}.parquet") for name in ("nests_now", "policy")
    )
    line = next(line for line in printed.splitlines() if line.startswith("Y  ")).split()
    assert line[-4:] == [f"{nest.fill_reached[0]:.0%}", "70%", "55", str(int(policy.protection[0]))]
    pd.concat(rows.assign(flight=f"ZZ{number}") for number in range(5)).to_parquet(tmp_path / "five.parquet")
    assert "fare ratio" not in run("audit", tmp_path / "five.parquet", "--out", tmp_path / "five").stdout


def test_search_knows_verdicts_and_earlier_numbers(browser, tmp_path):
    rows = paper(200, (55, 100), flight="ZZ2").assign(origin="AAA", destination="BBB")
    rows["flight"] = rows.flight.where(pd.to_datetime(rows.departure_date) > str(END - timedelta(60)), "ZZ9")
    monitor.audit(pd.concat([rows, paper(200).assign(origin="CCC", destination="DDD")]), tmp_path)
    with visit(browser, tmp_path / "index.html") as page:
        for words, flights in (
            ("zz9", ["ZZ2"]),
            ("over protected", ["ZZ2"]),
            ("over_protected", ["ZZ2"]),
            ("ok", ["ZZ1"]),
        ):
            page.fill("#search", words)
            assert listed(page) == flights
        assert "[[" not in page.inner_text("main")
    assert "[[" not in re.sub("<script.*?</script>", "", find_pages(tmp_path, flight="ZZ2")[0].read_text(), flags=re.S)


def test_the_order_is_kept_on_the_way_back_and_a_filter_shows_on_paper(browser, published):
    with visit(browser, published / "index.html") as page:
        page.click("th[data-key=name] button")
        page.click("th[data-key=name] button")
        order = listed(page)
        for go_back in (page.go_back, lambda: page.click("text=← Worklist")):
            page.click("#worklist tbody a")
            page.wait_for_url("**/series/*")
            go_back()
            page.wait_for_url("**/index.html")
            assert listed(page) == order == sorted(order, reverse=True)
        page.select_option("#verdict", "under_protected")
        page.emulate_media(media="print")
        assert page.is_visible("#filtered") and "Under-protected: 1 of 6" in page.inner_text("#filtered")


def test_the_digest_links_its_flights_and_a_route_names_its_currency(browser, replayed):
    with visit(browser, replayed / "digest.html") as page:
        name = page.inner_text("table a")
        page.click("table a")
        assert page.inner_text("h1").startswith(name)
    diagnoses = " ".join(pd.read_parquet(replayed / "tables" / "series.parquet").diagnosis.dropna())
    assert "earn €" in diagnoses and not re.search(r"(earn|refuse|for) \d", diagnoses)


def test_folded_limits_are_printed(browser, replayed):
    with visit(browser, replayed / "upcoming.html") as page:
        folded = page.locator("details td.pick")
        assert folded.count() and not folded.first.is_visible()
        page.emulate_media(media="print")
        assert page.eval_on_selector_all("details td.pick", "all => all.every(cell => cell.checkVisibility())")


def test_a_phone_keeps_row_names_and_cuts_no_figure(browser, replayed):
    for path in (find_pages(replayed, rank=1)[0], replayed / "upcoming.html", replayed / "review.html"):
        with visit(browser, path, width=360) as page:
            page.eval_on_selector_all(".scroll", "all => all.forEach(box => box.scrollLeft = 77)")
            page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
            faults = page.eval_on_selector_all(
                ".scroll :is(tbody th, td)",
                """all => all.filter(cell => {
                    if (!cell.checkVisibility({visibilityProperty: true}) || cell.matches(".calendar td")) return false;
                    const own = cell.getBoundingClientRect(), box = cell.closest(".scroll").getBoundingClientRect();
                    return own.left < box.left - 5 || own.right > box.right + 5;
                }).map(cell => cell.textContent)""",
            )
            assert faults == []
            if path.name == "upcoming.html":
                assert page.locator(".calendar td").first.bounding_box()["width"] >= 24


def test_no_date_is_hidden_and_no_bound_is_zero():
    dates = [date(2026, 1, day) for day in (1, 2, 3, 4, 9, 11, 12)]
    assert date_ranges(dates).replace("\u00a0", " ").replace(" Jan 2026", "") == "1 to 4, 9, 11, 12"
    assert (at_most(0.001), at_most(0.25)) == ("under 0.01%", "up to 0.25%")
