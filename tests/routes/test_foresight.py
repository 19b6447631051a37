"""What the airline's limits, last year's holiday and the route's other flights say of a departure on sale."""

import html
import re
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.stats.time_series import anomalies
from tests.routes.support import AS_OF, DATES, name_route, rows_of
from validation.independent import as_flown

pytestmark = pytest.mark.slow


def test_foreseen_peaks_are_forecast_and_left_alone():
    true_share, alerted, told = as_flown.peaks(audit=monitor.audit, series=4, seed=5).values()
    assert 0.9 < true_share < 1.1 and alerted <= 0.2 and told <= 0.05


def test_limits_that_swing_for_no_reason_get_no_weight():
    flagged, believed, _ = as_flown.swings(audit=monitor.audit, series=2, seed=5).values()
    assert flagged and not believed


def test_neither_a_weekday_nor_a_lasting_change_of_limits_is_news():
    days = np.arange(200)
    levels = 0.3 * (days % 7 == 2) - 0.25 * (days >= 150) + 0.7 * (days == 60)
    assert anomalies(days, levels) == pytest.approx(0.7 * (days == 60))


def test_the_page_proposes_the_peaks_as_special_dates(tmp_path):
    rows = rows_of(peak_share=0.05, peak_size=3).assign(origin='A"<b>')
    result = monitor.audit(rows, tmp_path)
    is_peak = name_route(0, peak_share=0.05, peak_size=3).customers(DATES).days.is_peak
    peaks = set(DATES[is_peak & (DATES <= AS_OF)].date)
    page = (tmp_path / result.routes.page[0]).read_text()
    config = tomllib.loads(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]))
    proposed = {entry["date"] for entry in config["special_dates"]}
    assert len(proposed & peaks) >= 0.8 * len(peaks) > len(proposed - peaks) and 'A"<b>' not in page
    assert set(monitor.audit(rows, **config).bookings.dropna(subset="special").departure_date) == proposed


def test_a_public_holiday_is_forecast_from_last_years(tmp_path):
    """Good Friday moved by three weeks. On the first, the flight sold a third of the usual."""
    dates, first, second = pd.date_range("2024-03-01", "2025-04-20"), "2024-03-29", date(2025, 4, 18)
    rows = rows_of(dates=dates, as_of=pd.Timestamp("2025-02-14"))
    rows["bookings"] //= np.where(rows.departure_date == first, 3, 1)
    plain, told = (
        monitor.audit(rows, tmp_path, country=code).outlook.set_index("departure_date") for code in (None, "GB")
    )
    ratio = told.demand_to_come / plain.demand_to_come
    assert (
        told.special[second] == "Good Friday"
        and ratio[second] < 0.7
        and ratio[: date(2025, 4, 10)].between(0.93, 1.07).all()
    )
    assert "Good Friday" in (tmp_path / "upcoming.html").read_text()
    with pytest.raises(monitor.InputError, match="Unknown country 'XX'"):
        monitor.Settings(country="XX")


def test_a_day_that_is_busy_on_the_other_flights_is_expected_to_be_busy():
    rows, day = rows_of(popularity=(1, 1, 1)), DATES[-1]
    is_other = (rows.departure_date == day) & (rows.flight != "ZZ100")
    before, after = (
        monitor.audit(rows.assign(bookings=rows.bookings // np.where(is_other, part, 1)))
        .outlook.set_index(["flight", "departure_date"])
        .loc["ZZ100"]
        for part in (1, 3)
    )
    ratio = after.demand_to_come / before.demand_to_come
    assert ratio[day.date()] < 0.9 and (ratio.drop(day.date()) == 1).all() and after.alert.equals(before.alert)
