"""Departures that are still on sale."""

from datetime import timedelta
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest

import monitor
from monitor.simulation.market import World
from tests.archive.test_histories import as_records
from tests.support import assert_same_tables, moving_network
from validation.study import outlook
from validation.textbook import END

AS_OF = END - timedelta(days=30)


@cache
def flown():
    return moving_network(["over"], departures=120).to_pandas()


def until(frame, day):
    return frame[
        pd.to_datetime(frame.departure_date) - pd.to_timedelta(frame.days_before, unit="D") <= pd.Timestamp(day)
    ]


@cache
def expected():
    return monitor.audit(until(flown(), AS_OF))


def test_forecasts_alerts_and_limits_against_the_truth():
    found = outlook.measures(outlook.run(World(classes=4, season=0.2, weekdays=0.15), ["none", "over"], 4, [0]))
    assert found["error"] < 1.15 and found["limit_error"] < 2
    assert 85 <= found["covered"] <= 99  # the study's 96, plus two standard errors for 200 departures
    assert found["surges_alerted"] >= 60 and found["ordinary_alerted"] <= 6 and found["listed"] < 2


def test_nothing_dated_after_the_as_of_date_is_used():
    assert len(expected().outlook) == 30
    assert_same_tables(monitor.audit(flown(), as_of=AS_OF), expected(), ("outlook", "upcoming", "pace", "series"))


def test_the_horizon_bounds_it_and_a_short_history_gets_none(tmp_path):
    assert monitor.audit(flown(), tmp_path, as_of=AS_OF, horizon=10).outlook.departure_date.max() == AS_OF + timedelta(
        days=10
    )
    assert (tmp_path / "upcoming.html").exists() and (tmp_path / "upcoming.csv").exists()
    assert monitor.audit(flown(), tmp_path, as_of=AS_OF, window=20).outlook.empty
    assert not [path for path in tmp_path.iterdir() if "upcoming" in path.name]
    assert "upcoming" not in (tmp_path / "index.html").read_text() + (tmp_path / "digest.html").read_text()


def test_a_departure_uses_its_own_aircraft_and_fares():
    frame, day = until(flown(), AS_OF).copy(), AS_OF + timedelta(days=25)
    is_own = (frame.departure_date == day) & (frame.days_before == 28)
    usual = expected().upcoming.query("departure_date == @day").booking_limit.to_numpy()
    larger = frame.assign(**{name: frame[name] + 60 * is_own for name in ("capacity", "booking_limit")})
    assert monitor.audit(larger).upcoming.query("departure_date == @day").booking_limit.iloc[
        :2
    ].tolist() == pytest.approx(usual[:2] + 60, abs=2)
    frame.loc[is_own & (frame.fare_class == "Y"), "fare"] *= 5
    assert monitor.audit(frame).upcoming.query("departure_date == @day").booking_limit.iloc[1] < usual[1]


def test_a_departure_that_was_kept_shut_is_not_behind_but_heads_the_list():
    frame, day = until(flown(), AS_OF).copy(), AS_OF + timedelta(days=10)
    frame.loc[(frame.departure_date == day) & (frame.fare_class != "Y"), ["bookings", "booking_limit"]] = 0
    row = monitor.audit(frame).outlook.set_index("departure_date").loc[day]
    assert pd.isna(row.alert) and (row["rank"], row.cheapest_open, row.cheapest_advised) == (1, "Y", "H")


def test_booking_records_are_counted_as_of_the_day(tmp_path):
    flown().drop(columns=["bookings", "fare"]).to_csv(tmp_path / "limits.csv", index=False)
    records = as_records(flown(), 0)
    found = monitor.audit(records, limits=tmp_path / "limits.csv", as_of=AS_OF).outlook.set_index("departure_date")
    on_hand = records[records.booking_date <= pd.Timestamp(AS_OF)].groupby("departure_date").pax.sum()
    assert found.bookings.tolist() == on_hand[found.index].tolist() and found.days_before.tolist() == list(range(1, 31))


def test_special_dates_stay_out_of_the_verdict_and_are_marked(tmp_path):
    past, coming = AS_OF - timedelta(days=9), AS_OF + timedelta(days=5)
    entries = [{"name": "<b>Strike", "date": past, "flight": "ZZ100"}, {"name": "Fair", "date": coming, "until": END}]
    result = monitor.audit(until(flown(), AS_OF), tmp_path, special_dates=entries)
    assert_same_tables(
        result, monitor.audit(until(flown(), AS_OF).query("departure_date != @past")), ("checkpoints", "schedule")
    )
    assert set(result.bookings.dropna(subset="special").departure_date) == {past}
    marked, limits = result.outlook.query("special == 'Fair'"), result.upcoming.query("departure_date >= @coming")
    assert len(marked) == 26 and not marked.is_listed.any() and (limits.booking_limit == limits.current_limit).all()
    assert (
        "&lt;b&gt;Strike" in (tmp_path / result.series.page[0]).read_text()
        and "★ Fair" in (tmp_path / "upcoming.html").read_text()
    )


def test_each_nights_forecasts_are_kept_and_scored_once_flown(tmp_path):
    for days in (0, 0, 10):
        kept = monitor.audit(flown(), tmp_path, as_of=AS_OF + timedelta(days=days), charts=0).forecasts
    final = flown().query("days_before == 0").groupby("departure_date").bookings.sum()
    scored = kept.dropna(subset="final_bookings")
    assert (len(kept), len(scored)) == (30 + 20, 10) and scored.final_bookings.tolist() == final[
        scored.departure_date
    ].tolist()
    assert "Within the 90% range" in (tmp_path / "upcoming.html").read_text()


def test_the_limits_to_load_nest_and_are_in_the_csv_and_the_workbook(replayed):
    rows = pd.read_csv(replayed / "upcoming.csv")
    by_departure = rows.groupby(["flight", "departure_date"])
    assert (by_departure.booking_limit.diff().fillna(0) <= 0).all()
    assert (rows.booking_limit >= by_departure.bookings.transform(lambda own: np.cumsum(own[::-1])[::-1])).all()
    book, listed = (
        openpyxl.load_workbook(replayed / "limits.xlsx"),
        pd.read_parquet(replayed / "tables" / "outlook.parquet").is_listed.sum(),
    )
    assert book.sheetnames == ["Adjustments", "Schedule", "Upcoming"] and book["Upcoming"].max_row == 1 + 4 * listed
