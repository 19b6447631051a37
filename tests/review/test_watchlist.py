"""The watchlist, on simulated flights whose departures on sale have a known end."""

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.curves import AS_OF, curves, nights

WEAK = AS_OF + pd.Timedelta(days=10)
DAYS = [28, 21, 14, 10, 7, 5, 3, 1, 0]


def archive():
    """EMPTY always has 100 seats to spare. STEADY nearly fills, but for one weak date. BUSY often sells out."""
    steady = curves(200, DAYS, seed=1, early=5, daily=3).assign(flight="STEADY", capacity=100)
    is_weak = steady.departure_date.dt.date == WEAK
    steady["bookings"] = np.minimum(steady.bookings.mask(is_weak, steady.bookings // 4), 100)
    busy = curves(200, DAYS, seed=2).assign(flight="BUSY", capacity=90)
    empty = curves(200, DAYS).assign(flight="EMPTY")
    return pd.concat([steady, busy.assign(bookings=np.minimum(busy.bookings, 90)), empty])


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    rows, out = archive(), tmp_path_factory.mktemp("watchlist")
    return monitor.audit(rows[nights(rows) <= AS_OF], out, owners={"Desk": "BUSY"}), out


def test_a_flight_that_is_always_empty_is_kept_apart_from_a_weak_date(audited):
    outlook = audited[0].outlook.set_index(["flight", outlook_dates(audited[0])])
    assert outlook.watch["STEADY", WEAK] == "unusually_empty"
    assert outlook.watch.EMPTY.notna().all() and (outlook.watch.EMPTY == "empty").mean() > 0.7
    assert (outlook.watch.BUSY == "selling_out").any() and "selling_out" not in set(outlook.watch.EMPTY)


def outlook_dates(result):
    return pd.to_datetime(result.outlook.departure_date).dt.date


def test_a_departure_that_has_sold_out_is_on_no_list(audited):
    full = audited[0].outlook.query("bookings == capacity")
    assert len(full) and full.watch.isna().all() and full.early_sell_out_chance.isna().all()


def test_the_file_has_every_forecast_ranked_and_no_money(audited):
    result, out = audited
    listed = pd.read_csv(out / "watchlist.csv")
    assert len(listed) == result.outlook.forecast_bookings.count() == 84 and "gain" not in listed
    for watch, rows in listed.groupby("watch"):
        by = rows.early_sell_out_chance if watch == "selling_out" else rows.forecast_empty_seats
        assert by.is_monotonic_decreasing and rows.watch_rank.tolist() == list(range(1, len(rows) + 1))
    assert set(pd.read_csv(out / "series/watchlist-desk.csv").flight) == {"BUSY"}
    first = listed.iloc[0]
    for page in ("upcoming.html", "digest.html"):
        assert (
            f"{result.series.set_index('flight').page[first.flight]}#d{first.departure_date}"
            in (out / page).read_text()
        )


def test_the_record_is_the_share_that_came_true_beside_the_base_rate(audited):
    result, out = audited
    rows = archive().assign(departure_date=lambda rows: rows.departure_date.dt.date)
    is_full = (rows.bookings == rows.capacity).groupby([rows.flight, rows.departure_date, rows.days_before]).first()
    past = result.past_forecasts.assign(departure_date=pd.to_datetime(result.past_forecasts.departure_date).dt.date)
    past = past[[not is_full[key] for key in zip(past.flight, past.departure_date, past.days_before, strict=True)]]
    is_early = np.array(
        [is_full[flight, date, 3] for flight, date in zip(past.flight, past.departure_date, strict=True)]
    )
    is_listed = (past.watch == "selling_out").to_numpy(bool, na_value=False)
    hit_rate, base_rate = is_early[is_listed].mean(), is_early.mean()
    cells = f'{is_listed.sum()} of {len(past):,}</td><td class="pick">{hit_rate:.0%}</td><td>{base_rate:.0%}<'
    assert cells in (out / "upcoming.html").read_text() and hit_rate > 2 * base_rate
    assert 2 / 3 < past.early_sell_out_chance.sum() / is_early.sum() < 3 / 2


def test_the_record_knows_only_what_had_flown(audited):
    result = audited[0]
    flown = result.flown.query("flight == 'EMPTY'")
    empty = (flown.capacity - flown.bookings).set_axis(pd.to_datetime(flown.departure_date))
    past = result.past_forecasts.query("flight == 'EMPTY' and days_before == 28")
    assert len(past) > 20
    for date, usual in zip(pd.to_datetime(past.departure_date), past.usual_empty_seats, strict=True):
        known = empty[: date - pd.Timedelta(days=28)]
        assert usual == known[known.index.day_of_week == date.weekday()][-8:].median()
