"""One series' failure is that series' alone."""

import pandas as pd
import pytest

import monitor
from monitor.support.errors import RunError
from tests.support import assert_same_tables, moving_network, paper
from validation.textbook import END

PLACES = {
    "fit": "monitor.pipeline.routes.fit_static",
    "examination": "monitor.verdict.static.judge.solve_levels",
    "forecast": "monitor.outlook.forecaster.needs_model",
    "rows": "monitor.verdict.static.tables._demand",
}


def route(count=4):
    return pd.concat(paper(120, (55, 100), n, flight=f"ZZ{n}") for n in range(count)).assign(
        origin="A", destination="B"
    )


def breaking(monkeypatch, place, flights, error=None):
    module, name = place.rsplit(".", 1)
    sound = getattr(__import__(module, fromlist=[name]), name)

    def broken(first, *rest):
        if getattr(first, "series", first).names[1] in flights:
            raise error or ZeroDivisionError("<b>no seats")
        return sound(first, *rest)

    monkeypatch.setattr(place, broken)


@pytest.mark.parametrize("place", PLACES)
def test_the_rest_is_published_and_the_finding_stays_open(place, tmp_path, monkeypatch):
    monitor.audit(route(), tmp_path, as_of="2025-06-28", charts=0)
    with monkeypatch.context() as patch:
        breaking(patch, PLACES[place], ["ZZ2"])
        result = monitor.audit(route(), tmp_path, as_of="2025-06-29")
    row = result.series.set_index("flight").loc["ZZ2"]
    assert (row.verdict, row.status, row.failure) == (
        "insufficient_data",
        "unconfirmed",
        "ZeroDivisionError: <b>no seats",
    )
    assert_same_tables(result, monitor.audit(route().query("flight != 'ZZ2'"), as_of="2025-06-29"), ("nests", "policy"))
    assert result.bookings.flight.nunique() == 4 and result.caveats.query("holds_back").name.tolist() == [
        "audit_failed"
    ]
    for page in ("index.html", "digest.html", row.page):
        assert "ZeroDivisionError: &lt;b&gt;no seats" in (tmp_path / page).read_text()
    with pytest.raises(monitor.InputError, match=r"audit of ZZ2 .* failed"):
        monitor.what_if(tmp_path, "ZZ2", [30, 80])
    later = monitor.audit(route(), tmp_path, as_of=END, charts=0).series.set_index("flight").loc["ZZ2"]
    assert (later.status, str(later.flagged_since)) == ("continuing", "2025-06-28")


def test_its_departures_on_sale_get_no_limits(monkeypatch):
    breaking(monkeypatch, "monitor.models.route.fit_by_arrivals", ["ZZ101"])
    result = monitor.audit(moving_network(["none", "none"], departures=40, future=5))
    assert set(result.upcoming.flight) == {"ZZ100"}
    assert result.outlook.query("flight == 'ZZ101'").withheld.tolist() == ["not_judged"] * 5


def test_a_route_that_cannot_be_valued_gets_no_limits(monkeypatch):
    def value_route(findings, *_):
        return 1 / 0 if findings[0].series.names[1] == "ZZ101" else findings

    monkeypatch.setattr("monitor.pipeline.routes.value_route", value_route)
    result = monitor.audit(moving_network(["none", "none"], departures=40, future=5))
    assert result.series.dropna(subset="failure").flight.tolist() == ["ZZ101"]
    assert set(result.upcoming.flight) == set(result.policy.flight) == set(result.schedule.flight) == {"ZZ100"}


@pytest.mark.parametrize(("count", "broken", "share"), [(4, 2, 0.1), (1, 1, 0.1), (4, 1, 0.0)])
def test_past_the_stated_share_the_run_fails_and_publishes_nothing(count, broken, share, tmp_path, monkeypatch):
    breaking(monkeypatch, PLACES["fit"], [f"ZZ{n}" for n in range(broken)])
    with pytest.raises(RunError, match=rf"{broken} of {count} series, more than max_failed_share.*ZZ0 A-B \(Zero"):
        monitor.audit(route(count), tmp_path, max_failed_share=share)
    assert not (tmp_path / "index.html").exists()
    assert monitor.audit(route(count), max_failed_share=1).series.failure.count() == broken


def interrupted():
    error = SystemError("a library's own error")
    error.__cause__ = KeyboardInterrupt()
    return error


@pytest.mark.parametrize("error", [MemoryError(), OSError(28, "No space left on device"), interrupted()])
def test_a_failure_of_the_machine_or_a_signal_is_not_put_down_to_a_series(error, monkeypatch):
    breaking(monkeypatch, PLACES["fit"], ["ZZ2"], error)
    with pytest.raises(type(error)):
        monitor.audit(route())


def test_a_page_that_cannot_be_drawn_says_so_and_keeps_its_finding(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.report.series_pages.draw_charts", lambda *_: 1 / 0)
    result = monitor.audit(route(1), tmp_path, as_of=END)
    assert result.run["warnings"] == ["The page of ZZ0 A-B could not be drawn (ZeroDivisionError: division by zero)."]
    assert "too many" in (tmp_path / result.series.page[0]).read_text()


@pytest.mark.parametrize(
    ("place", "page"),
    [
        ("overview._picture", "index.html"),
        ("upcoming._calendar", "upcoming.html"),
        ("review.write_page", "review.html"),
        ("route_pages._shared_dates", "series/"),
        ("series_pages._plans", "series/"),
        ("workbook._add_sheets", "limits.xlsx"),
    ],
)
def test_any_page_that_fails_costs_only_that_page(place, page, tmp_path, monkeypatch):
    monkeypatch.setattr(f"monitor.report.{place}", lambda *_, **__: 1 / 0)
    result = monitor.audit(moving_network(["over"], departures=150, future=5), tmp_path, as_of=END, charts=0)
    pages = ["index.html", "digest.html", "upcoming.html", "review.html", *result.series.page, *result.routes.page]
    failed = [name for name in pages if "could not be drawn" in (tmp_path / name).read_text()]
    failed += [] if (tmp_path / "limits.xlsx").exists() else ["limits.xlsx"]
    assert len(failed) == len(result.run["warnings"]) == 1 and failed[0].startswith(page)


def test_a_review_that_fails_costs_only_that_series_review(tmp_path, monkeypatch):
    breaking(monkeypatch, "monitor.review.departures._count_flown", ["ZZ2"])
    result = monitor.audit(route(), tmp_path, as_of=END, charts=0)
    assert set(result.scorecard.flight) == {"ZZ0", "ZZ1", "ZZ3"} and set(result.series.verdict) == {"over_protected"}
    [warning] = result.run["warnings"]
    assert "its totals lack them: ZZ2 A-B (ZeroDivisionError" in warning
    assert "its totals lack them" in (tmp_path / "review.html").read_text()


def test_rows_that_cannot_be_put_together_cost_only_their_series(tmp_path, monkeypatch):
    monitor.audit(route(), tmp_path, as_of="2025-06-28", charts=0)
    breaking(monkeypatch, "monitor.archive.series.bucket.classify_control", ["ZZ2"])
    result = monitor.audit(route(), tmp_path, as_of=END)
    row = result.series.set_index("flight").loc["ZZ2"]
    assert (row.verdict, row.status) == ("insufficient_data", "unconfirmed") and row.failure.startswith("ZeroDivision")
    assert result.run["rows"]["read"] == result.run["rows"]["used"] and len(result.run["warnings"]) == 1
    assert_same_tables(result, monitor.audit(route().query("flight != 'ZZ2'"), as_of=END))
    assert "could not be audited tonight" in (tmp_path / row.page).read_text()
