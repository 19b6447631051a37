"""One departure: its curve beside the comparable ones, what is said of it, and how a reader finds it."""

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.analyst.investigations import investigation
from tests.curves import curves, nights
from tests.report.browser import visit
from tests.review.support import DAYS, LAST, departure_data, finals, flight_of

SELLING = DAYS[:-1]  # the days out at which each day's sales begin
ODD = {
    0: {"sales": np.where((SELLING <= 34) & (SELLING > 20), 0, 2)},
    -1: {"sales": np.repeat([3, 4, 0], [28, 4, 8]), "cheapest": np.repeat(["B", "M", "B", "M"], [20, 5, 4, 11])},
    -2: {"sales": np.repeat([2, 0], [30, 10]), "cheapest": np.repeat(["M", "Y"], [30, 10])},
    -3: {"sales": np.repeat([2, 3], [25, 15])},
    -4: {"seats": 150},
    -5: {"sales": np.repeat([2, 0, 4], [10, 10, 20])},
}


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    """The export of the departure 20 days ahead stopped 17 days ago."""
    rows, out = flight_of(ODD, flown=100, on_sale=21), tmp_path_factory.mktemp("departures")
    is_lost = (rows.departure_date == LAST + pd.Timedelta(days=20)) & (rows.days_before < 37)
    return monitor.audit(rows[~is_lost], out, as_of=LAST.date(), currency="EUR"), out


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        (0, "Stalled at 12 seats from 34 to 20 days out, already at the lowest fare. It flew with 52 of 100 seats"),
        (-1, "Sold out 8 days early, with the last 12 seats at the lowest fare. It flew with 100 of 100 seats"),
        (-2, "Stalled at 60 seats from 10 days out to departure, at a fare of €300 against a usual €100."),
        (-3, "Was ahead of every comparable departure from 14 days out. It flew with 95 of 100 seats"),
        (-4, "Flew with 80 of 150 seats booked, against a usual 80 of 100."),
        (-5, "Was ahead of every comparable departure from 9 days out."),  # it made up for its stall
        (-6, "Flew with 80 of 100 seats booked, against a usual 80."),
    ],
)
def test_a_sentence_says_what_happened(audited, day, expected):
    assert audited[0].flown.what_happened.iloc[day - 1].startswith(expected)


def test_the_last_ninety_days_and_all_on_sale_are_on_the_flights_page(audited):
    result, out = audited
    data = departure_data(out / result.series.page[0])["departures"]
    assert [one["date"] for one in data] == pd.date_range(end="2025-07-09", periods=111).strftime("%F").tolist()
    assert result.flown.what_happened.count() == 90 and len(list((out / "series").iterdir())) == 1
    assert data[87]["fares"] == [100] * 30 + [300] * 10 + [None] and data[87]["on_hand"][-11:] == [60] * 11


def test_the_band_is_that_of_the_same_weekday_in_the_last_eight_weeks_flown():
    rows = curves(130, days=[28, 21, 14, 7, 3, 0])
    today = rows.departure_date.max() - pd.Timedelta(days=20)
    found = monitor.audit(rows[nights(rows) <= today.date()]).curves
    wide = rows.pivot(index="departure_date", columns="days_before", values="bookings")
    assert found.departure_date.nunique() == 110
    for date, curve in found.groupby(pd.to_datetime(found.departure_date)):
        like = wide[(wide.index.day_of_week == date.weekday()) & (wide.index < date) & (wide.index <= today)][-8:]
        expected = like.agg(["min", "median", "max"]).T.loc[curve.days_before] * (1 if len(like) >= 3 else np.nan)
        np.testing.assert_allclose(curve[["usual_low", "usual", "usual_high"]], expected)


def test_the_fare_now_is_that_of_the_cheapest_open_class(replayed):
    with monitor.connect(replayed) as connection:
        fares = connection.sql(
            "select fare_now, fare from outlook join upcoming using (series_id, departure_date) "
            "where fare_class = cheapest_open"
        ).df()
    assert len(fares) > 100 and fares.fare.nunique() > 4 and (fares.fare_now == fares.fare).all()


def test_the_investigation_gives_one_departures_curve(audited):
    chosen = investigation("departure")
    with monitor.connect(audited[1]) as connection:
        curve = connection.sql(chosen.text, params=chosen.bind(["flight=ZZ1", "date=2025-06-16"])).df()
    at_five = curve.set_index("days_before").loc[5, ["bookings", "usual", "fare", "usual_fare"]]
    assert len(curve) == 41 and at_five.tolist() == [60, 70, 300, 100]


@pytest.mark.slow
def test_a_daily_flight_with_a_year_on_sale_has_a_page_under_a_megabyte(tmp_path):
    rows = curves(520, days=range(365, -1, -1), early=10, daily=0.3)
    today = (rows.departure_date.max() - pd.Timedelta(days=365)).date()
    rows = rows[nights(rows) <= today].assign(booking_limit=200)
    classes = [rows.assign(fare_class=name, fare=fare) for name, fare in (("Y", 1234.56), ("M", 1034.56))]
    result = monitor.audit(pd.concat(classes).assign(capacity=999, booking_limit=999), tmp_path, horizon=365)
    page = tmp_path / result.series.page[0]
    assert len(departure_data(page)["departures"]) == 455 and page.stat().st_size < 1e6


@pytest.mark.slow
def test_a_departure_is_found_from_the_index_the_calendar_and_its_flights_page(browser, audited):
    with visit(browser, audited[1] / "index.html") as page:
        page.fill("#finder input", "2025-06-18")
        page.click("text=Open the departure")
        page.wait_for_selector("#heading:has-text('Wed 18 Jun 2025: flown')")
        assert "Stalled at 12 seats" in page.inner_text("#sentences") and "€5,200, against a usual €8,000" in (
            page.inner_text("#sentences")
        )
        assert page.locator("#departure svg .band").count() == 2 and not page.is_visible("#limits")
        page.click("#later")
        assert "78 of 100 seats were booked on Wed 18 Jun 2025, 1 day out, against a usual 78." in page.inner_text(
            "#sentences"
        )
        assert "forecast to end at" in page.inner_text("#sentences") and "old" not in page.inner_text("#sentences")
        page.fill("#date", "2025-01-01")
        assert "no departure on that date" in page.inner_text("#sentences") and not page.is_visible("#bookings-figure")
        page.click("#every")
        page.click("#list >> text=Tue 17 Jun 2025")
        page.wait_for_selector("#sentences:has-text('Sold out 8 days early')")
    with visit(browser, audited[1] / "upcoming.html") as page:
        page.click(".calendar a[aria-label='ZZ1, 2025-07-08']")
        page.wait_for_selector("#heading:has-text('Tue 8 Jul 2025: on sale')")
        assert "on Sun 1 Jun 2025, 37 days out" in page.inner_text("#sentences")
        assert "That snapshot is 17 days old." in page.inner_text("#sentences")


@pytest.mark.slow
def test_a_departure_on_sale_shows_the_limits_of_the_file_to_load(browser, replayed):
    limits = pd.read_csv(replayed / "upcoming.csv")
    changed = limits[limits.advised_limit != limits.current_limit].iloc[0]
    limits = limits[(limits.flight == changed.flight) & (limits.departure_date == changed.departure_date)]
    with visit(browser, next((replayed / "series").glob(f"{changed.flight}*"))) as page:
        page.fill("#date", changed.departure_date)
        shown = [list(map(int, row.split("\t")[1:])) for row in page.locator("#limits tbody tr").all_inner_texts()]
        assert shown == limits[["bookings", "current_limit", "advised_limit"]].T.to_numpy().tolist()
        assert changed.instruction in page.inner_text("#sentences")


@pytest.mark.slow
def test_an_earlier_number_is_found_and_names_stay_text(browser, tmp_path):
    name = "</script><script>alert(1)</script>"
    rows = pd.concat([finals("ZZ1", "2025-03-01", "2025-05-31"), finals("ZZ2", "2025-06-01")])
    special = [{"name": name, "date": "2025-05-20"}]
    monitor.audit(rows.assign(origin="A", destination="B"), tmp_path, special_dates=special, currency=name)
    with visit(browser, tmp_path / "index.html") as page:
        page.select_option("#finder select", label="ZZ1, on the page of ZZ2 A-B")
        page.fill("#finder input", "2025-05-20")
        page.click("text=Open the departure")
        page.wait_for_selector("#heading:not(:empty)")
        assert page.inner_text("#heading") == f"Tue 20 May 2025, as ZZ1: flown ★ {name}"
    with visit(browser, tmp_path / "review.html", width=360) as page:
        assert page.locator(".month:visible h2").first.inner_text().split() == ["1", "to", "18", "Jun", "2025"]
        page.click(".month:visible >> text=May")
        assert page.locator(".month:visible").get_attribute("id") == "m2025-05"
