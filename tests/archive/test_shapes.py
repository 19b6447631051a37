"""Exports in other shapes than one row per departure and class give the same seats."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import monitor
from monitor import InputError
from tests.archive.forms import base, own_files, pickups, records, running_totals, seats, wide
from tests.archive.reading import assert_same_series, read
from tests.support import with_limits

FRAME = base()


@pytest.fixture(scope="module")
def plain():
    return monitor.audit(FRAME)


@pytest.mark.parametrize("pattern", ["{fare_class}_{field}", "{field} {fare_class}", "{field} ({fare_class})"])
def test_a_column_for_each_class(tmp_path, pattern):
    table = wide(FRAME, pattern)
    table.assign(**{"Sold Total": 0, "Sold": 0}).to_csv(tmp_path / "wide.csv", index=False)
    assert_same_series(read(tmp_path), read(FRAME))


def test_a_pivot_table_of_bookings(tmp_path):
    table = FRAME.pivot(index=["flight", "departure_date"], columns="fare_class", values="bookings")
    assert_same_series(read(table, **own_files(FRAME, tmp_path)), read(FRAME))


def test_a_class_with_empty_columns_was_not_on_that_departure(tmp_path):
    table = wide(FRAME, "{field}_{fare_class}")
    table.loc[0, ["Sold_B", "AU_B", "Fare_B"]] = None
    table.loc[1, [name for name in table if name[-2] == "_"]] = None
    table.to_parquet(tmp_path / "wide.parquet")
    result = read(tmp_path)
    assert len(result.bookings) == len(FRAME) - 4 and result.rejects.row.tolist() == [2, 2, 2]


@pytest.mark.parametrize(("separator", "setting"), [("^", None), ("~", None), ("\x01", None), (" ", None), ("!", "!")])
def test_any_separator(tmp_path, separator, setting):
    FRAME.to_csv(tmp_path / "a.csv", sep=separator, index=False)
    assert seats(read(tmp_path, separator=setting)) == seats(FRAME)


@pytest.mark.parametrize(
    ("headers", "month", "setting"),
    [
        (("Year", "Month", "Day"), "%B", None),
        (("dep_year", "dep_month", "dep_day_of_month"), "%m", None),
        (("Jahr", "Monat", "Tag"), "%b", "Jahr + Monat + Tag"),
    ],
)
def test_a_date_in_three_columns(tmp_path, headers, month, setting):
    dates = pd.to_datetime(FRAME.departure_date).dt
    parts = dict(zip(headers, (dates.year, dates.strftime(month), dates.day), strict=True))
    FRAME.drop(columns="departure_date").assign(day_of_week=3, **parts).to_csv(tmp_path / "a.csv", index=False)
    assert seats(read(tmp_path, columns=setting and {"departure_date": setting})) == seats(FRAME)


@pytest.mark.parametrize("header", ["bookings", "Pickup"])
def test_sales_per_interval_are_added_up_and_a_copy_counts_once(header):
    rows = pickups(FRAME).rename(columns={"bookings": header})
    result = read(pd.concat([rows, rows[:5]]))
    assert_same_series(result, read(running_totals(FRAME)))
    assert result.run["rows"]["duplicates"] == 5 and any("added up" in note for note in result.run["notes"])


def test_a_lost_interval_rejects_its_departure():
    result = read(pickups(FRAME).drop(index=1), grain="intervals")
    assert result.run["departures"]["rejected"] == 1 and "lacks an interval" in result.rejects.reason[0]


def test_records_with_a_lead_time_or_with_no_count(tmp_path):
    rows, extra = records(FRAME, with_status=True), own_files(FRAME, tmp_path)
    lead_time = (pd.to_datetime(rows.departure_date) - pd.to_datetime(rows.booking_date)).dt.days
    undated = rows.drop(columns="booking_date")
    assert_same_series(read(undated.assign(lead_time=lead_time), **extra), read(rows, **extra))
    bare = undated[undated.status == "HK"].drop(columns="status")
    assert seats(read(bare, grain="records", **extra)) == seats(FRAME)
    with pytest.raises(InputError, match=r'no column for bookings.*grain = "records"'):
        read(bare.assign(days_before=3), **extra)  # these could be snapshots whose count is not recognised


def test_a_mean_lead_time_does_not_make_class_rows_snapshots():
    assert seats(read(FRAME.assign(lead_time=30.5))) == seats(FRAME)


def test_a_hotels_reservations_need_only_their_columns_named():
    rows = records(FRAME[FRAME.flight == "0042"], with_status=True)
    arrival, is_cancelled = pd.to_datetime(rows.departure_date), rows.status != "HK"
    reservations = pd.DataFrame(
        {
            "is_canceled": is_cancelled.astype(int),
            "lead_time": (arrival - pd.to_datetime(rows.booking_date)).dt.days,
            "arrival_date_year": arrival.dt.year,
            "arrival_date_month": arrival.dt.month_name(),
            "arrival_date_day_of_month": arrival.dt.day,
            "segment": rows.fare_class,
            "previous_cancellations": 1,
            "adr": rows.fare_class.map({"Y": 300.5, "B": 200.0, "M": 100.0}),
            "reservation_status": is_cancelled.map({True: "Canceled", False: "Check-Out"}),
            "reservation_status_date": arrival + pd.to_timedelta(2 - 3 * is_cancelled, "D"),
        }
    )
    result = monitor.audit(reservations, capacity=100, columns={"flight": "", "fare_class": "segment", "fare": "adr"})
    assert seats(result) == seats(FRAME[FRAME.flight == "0042"].assign(flight="ALL"))
    assert result.series.cancellation_rate[0] == pytest.approx(is_cancelled.mean())


def test_snapshots_whose_files_give_limits_in_different_forms(tmp_path):
    rows = running_totals(FRAME)
    is_later = rows.departure_date > rows.departure_date.min()
    rows[is_later].to_parquet(tmp_path / "a.parquet")
    earlier = rows[~is_later].merge(FRAME.drop(columns="bookings")).drop(columns="booking_limit")
    earlier.to_parquet(tmp_path / "b.parquet")
    assert_same_series(read(tmp_path), read(rows))


def test_999_on_several_top_classes_is_no_limit():
    rows = with_limits(FRAME)
    open_top = rows.assign(booking_limit=rows.booking_limit.where(rows.fare_class == "M", 999))
    result = monitor.audit(open_top)
    assert "limits_not_nested" not in set(result.caveats.name)
    assert result.bookings.booking_limit[result.bookings.fare_class != "M"].eq(100).all()
    with pytest.raises(InputError, match="capacity is empty, and no limit gives it"):
        monitor.audit(open_top.drop(columns="capacity"))


@pytest.mark.parametrize("zone", ["UTC", "Etc/UTC", "+00:00", "GMT"])
def test_every_name_of_utc_gets_the_note(tmp_path, zone):
    table = pa.Table.from_pandas(FRAME.assign(departure_date=pd.to_datetime(FRAME.departure_date)))
    table = table.set_column(1, "departure_date", table["departure_date"].cast(pa.timestamp("us", zone)))
    pq.write_table(table, tmp_path / "a.parquet")
    assert any("UTC dates" in note for note in read(tmp_path).run["notes"])
