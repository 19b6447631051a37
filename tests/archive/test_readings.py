"""A reading that the data contradict is put right with a note, asked about, or held back."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor import InputError
from tests.archive.forms import base, own_files, pickups, records, running_totals, seats
from tests.archive.reading import assert_same_series, offered_config, read
from tests.support import assert_same_tables, paper, run, with_limits
from validation.textbook import END, history

FRAME = base()
COSTLY = paper(120, (10, 30))


def is_held_back(result, remedy):
    messages = result.caveats.message[result.caveats.name == "contradictory_reading"]
    is_warned = any(remedy in warning for warning in result.run["warnings"])
    return set(result.series.verdict) == {"insufficient_data"} and remedy in messages.iloc[0] and is_warned


def test_sales_per_interval_on_flights_that_never_fill_are_asked_about():
    frame = history(np.random.default_rng(0).poisson(12, (30, 3)), (32, 60))
    with pytest.raises(InputError, match="cannot tell whether 'bookings' is a running total") as caught:
        read(pickups(frame))
    assert seats(read(pickups(frame), **offered_config(caught.value))) == seats(frame)
    assert seats(read(running_totals(frame))) == seats(frame)


def test_daily_totals_of_a_flight_that_loses_half_of_its_new_bookings_are_not_asked_about():
    steps = np.random.default_rng(0).choice([-1, 0, 1], (30, 20), p=[0.1, 0.7, 0.2])
    rows = [
        {"departure_date": END - timedelta(day), "days_before": 19 - step, "bookings": 25 + held}
        for day, curve in enumerate(steps.cumsum(axis=1))
        for step, held in enumerate(curve)
    ]
    assert read(pd.DataFrame(rows).assign(flight="ZZ1", capacity=76)).run["grain"] == "snapshots"


def test_sales_per_interval_set_to_be_snapshots_are_held_back():
    assert is_held_back(monitor.audit(pickups(COSTLY), grain="snapshots"), 'grain = "intervals"')


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_days_that_count_up_to_0(tmp_path, form):
    rows = running_totals(FRAME)
    for days, part in rows.assign(days_before=-rows.days_before).groupby("days_before"):
        getattr(part, f"to_{form}")(tmp_path / f"day{days}.{form}", index=False)
    result = read(tmp_path)
    assert_same_series(result, read(rows))
    assert any("counting up to 0" in note for note in result.run["notes"])
    rows.to_csv(tmp_path / "other.csv", index=False)
    with pytest.raises(InputError, match="count up from -28, but other files' count down"):
        read(tmp_path)


def test_days_that_count_up_from_0_are_asked_about():
    rows = running_totals(COSTLY)
    rows["days_before"] = 28 - rows.days_before
    with pytest.raises(InputError, match="seems to count upwards") as caught:
        monitor.audit(rows)
    assert seats(monitor.audit(rows, **offered_config(caught.value))) == seats(COSTLY)
    assert is_held_back(monitor.audit(rows, days_count="down", grain="snapshots"), 'days_count = "up"')


def test_limits_headed_protection():
    rows = with_limits(COSTLY).rename(columns={"booking_limit": "protection"})
    result = monitor.audit(rows)
    assert_same_tables(result, monitor.audit(COSTLY))
    assert result.series.verdict[0] == "under_protected" and result.run["protection"] == "limits"
    assert monitor.audit(rows, protection="cumulative").series.verdict[0] == "insufficient_data"


def test_a_nest_that_is_upside_down_is_held_back():
    ranks = COSTLY.fare_class.map({"Y": 3, "B": 2, "M": 1})
    rows = with_limits(COSTLY).assign(booking_limit=100, class_rank=ranks)
    assert is_held_back(monitor.audit(rows), "upside down")


@pytest.mark.parametrize("has_own_column", [False, True])
def test_two_departures_a_day_are_two_series_with_their_own_limits(tmp_path, has_own_column):
    def timed(rows):
        time = rows.flight.map({"0042": "07:15", "0815": "18:40"})
        own = {"dep_time": time.str.replace(":", "")} if has_own_column else {}
        return rows.assign(flight="0042", **(own or {"departure_date": rows.departure_date.astype(str) + " " + time}))

    timed(with_limits(FRAME).drop(columns=["fare", "bookings"])).to_csv(tmp_path / "limits.csv", index=False)
    FRAME[["fare_class", "fare"]][:3].assign(flight=42).to_csv(tmp_path / "fares.csv", index=False)
    result = read(timed(records(FRAME)), fares=tmp_path / "fares.csv", limits=tmp_path / "limits.csv")
    apart = FRAME.assign(flight=FRAME.flight.map({"0042": "0042 07:15", "0815": "0042 18:40"}))
    assert seats(result) == seats(apart)
    assert result.bookings.groupby("flight").protection.min().tolist() == [32, 40]


def test_a_retimed_departure_stays_one_with_a_note(tmp_path):
    rows = records(FRAME)
    times = np.where(rows.fare_class == "M", " 07:15", " 07:25")
    result = read(rows.assign(departure_date=rows.departure_date.astype(str) + times), **own_files(FRAME, tmp_path))
    assert seats(result) == seats(FRAME) and any("retimed" in note for note in result.run["notes"])


@pytest.mark.parametrize(
    ("header", "values"),
    [("Storno", ("ja", "nein")), ("outcome", ("Cancelled", "Flown")), ("void_on", ("2025-01-20", None))],
)
def test_a_column_that_looks_like_cancellations_is_asked_about(tmp_path, header, values):
    rows, extra = records(FRAME, with_status=True), own_files(FRAME, tmp_path)
    rows[header] = np.where(rows.pop("status") == "CANCELLED", *values)
    with pytest.raises(InputError, match=f"'{header}' looks as if it marks cancelled") as caught:
        monitor.audit(rows, **extra)
    [(name, _)] = (columns := offered_config(caught.value)["columns"]).items()
    assert seats(monitor.audit(rows, columns=columns, **extra)) == seats(FRAME)
    assert monitor.audit(rows, columns={name: ""}, **extra).series.seats_sold.sum() == len(rows)


def test_a_column_that_looks_like_the_party_is_asked_about(tmp_path):
    with pytest.raises(InputError, match="'Qty' looks like each booking's seats"):
        read(records(FRAME, with_status=True).assign(Qty=2, refundable=1), **own_files(FRAME, tmp_path))


@pytest.mark.parametrize("lost_share", [0.5, 1.0])
def test_rejected_records_fail_check_and_audit_alike(tmp_path, lost_share):
    rows = records(FRAME).merge(with_limits(FRAME).drop(columns="bookings"))
    is_lost = np.arange(len(rows)) % 2 < 2 * lost_share
    rows.assign(departure_date=rows.departure_date.astype(str).mask(is_lost, "TBA")).to_csv(
        tmp_path / "a.csv", index=False
    )
    for command in (["check"], ["audit", "--out", tmp_path / "out"]):
        done = run(*command, tmp_path / "a.csv")
        assert done.returncode == 2 and "more than max_reject_share" in done.stderr


def test_a_series_that_lost_some_records_is_held_back(tmp_path):
    rows = records(COSTLY)
    rows["departure_date"] = rows.departure_date.mask(np.arange(len(rows)) % 25 == 7)
    assert is_held_back(monitor.audit(rows, **own_files(COSTLY, tmp_path)), "no departure date")


def test_a_bad_value_that_a_side_file_replaces_rejects_nothing(tmp_path):
    result = read(FRAME.assign(fare=-5, capacity="n.a."), **own_files(FRAME, tmp_path))
    assert_same_series(result, read(FRAME))


def test_a_class_that_never_sold_needs_no_fare_and_one_that_did_is_named(tmp_path):
    extra, limits = own_files(FRAME, tmp_path), pd.read_csv(tmp_path / "limits.csv", dtype=str)
    pd.concat([limits, limits[limits.fare_class == "M"].assign(fare_class="X", booking_limit=0)]).to_csv(
        extra["limits"], index=False
    )
    result = read(records(FRAME), **extra)
    assert seats(result) == seats(FRAME)
    assert f"Class X is in {extra['limits']} and not in {extra['fares']}." in " ".join(result.run["notes"])
    with pytest.raises(InputError, match=r"no row of \S+fares.csv matches class X"):
        read(records(FRAME).replace({"fare_class": {"B": "X"}}), **extra)


def test_a_fare_left_empty_where_nothing_sold_is_the_class_mean():
    frame = history(np.random.default_rng(0).poisson(2, (30, 3)), (32, 80))
    assert (frame.bookings == 0).any()
    assert_same_series(read(frame.assign(fare=frame.fare.mask(frame.bookings == 0))), read(frame))


def test_one_run_lists_every_doubt_with_a_config_that_mends_them(tmp_path):
    frame = FRAME[FRAME.departure_date.map(lambda day: day.day <= 12)]
    rows = with_limits(frame).drop(columns="fare").assign(**{f"extra{n}": 0 for n in range(40)})
    rows = rows.rename(columns={"flight": "Flug", "fare_class": "Klasse", "bookings": "Sold"}).assign(Bkd=1)
    rows.assign(departure_date=pd.to_datetime(rows.departure_date).dt.strftime("%d/%m/%Y")).to_csv(
        tmp_path / "a.csv", index=False
    )
    frame[["fare_class", "fare"]][:3].rename(columns={"fare": "Preis"}).to_csv(tmp_path / "fares.csv", index=False)
    done = run("check", tmp_path / "a.csv", "--fares", tmp_path / "fares.csv")
    wanted = [
        "column for flight",
        "column for fare_class",
        "column for fare.",
        "could be bookings",
        "day first",
        "extra39",
    ]
    assert done.returncode == 2 and [words for words in wanted if words not in done.stderr] == []
    assert seats(read(tmp_path / "a.csv", fares=tmp_path / "fares.csv", **offered_config(done.stderr))) == seats(frame)


def test_no_header_is_advised_where_no_column_could_be_it(tmp_path):
    with pytest.raises(InputError, match=r"no column for fare\. Add it\.") as caught:
        read(FRAME.drop(columns="fare").assign(remark="none given"))
    assert "[columns]" not in str(caught.value)
    FRAME.to_csv(tmp_path / "a.csv", sep="!", index=False)
    with pytest.raises(InputError, match="header is one column") as caught:
        read(tmp_path)
    assert offered_config(caught.value) == {"separator": "!"}
