"""How seats are sold between snapshots, and archives that give the fare on offer in place of classes."""

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.core.settings import Settings
from monitor.pipeline.check import check_archive
from tests.ladders import TOO_CHEAP, history


def checked(frame, folder, **settings):
    frame.to_parquet(folder / "archive.parquet")
    [line] = check_archive([str(folder / "archive.parquet")], Settings(workers=1, **settings), lambda *_: None).series
    return line


def above(frame):
    return frame.groupby(["departure_date", "days_before"]).bookings.cumsum() - frame.bookings


@pytest.mark.parametrize(
    ("case", "control", "nesting"),
    [
        ("moving", None, "standard"),
        ("shoppers", None, "standard"),
        ("threshold", None, "threshold (ladder)"),
        ("one-fare", "closed", "one_fare (ladder)"),
        ("one-fare", "booking_limit", "one_fare (ladder)"),
        ("one-fare", "fare_offered", "one_fare (ladder)"),
    ],
)
def test_the_sales_tell_the_inventory(case, control, nesting, tmp_path):
    assert checked(history(case, control=control), tmp_path)["nesting"] == nesting


def test_the_same_sales_under_restated_limits_tell_the_other_nesting(tmp_path):
    ladder, fenced = history("threshold"), history("moving")
    ladder["booking_limit"] = (ladder.booking_limit - above(ladder)).clip(lower=0)
    assert checked(ladder, tmp_path)["nesting"] == "standard (ladder)"
    fenced["booking_limit"] += above(fenced) * (fenced.fare_class != "Y")
    assert checked(fenced, tmp_path)["nesting"] == "threshold"


def test_standard_nesting_that_the_sales_contradict_gets_no_verdict():
    result = monitor.audit(history("threshold", TOO_CHEAP), nesting="standard", window=60)
    assert result.series.verdict[0] == "insufficient_data"
    assert "once the bookings of all classes" in result.caveats.set_index("name").message["contradictory_reading"]


def test_the_fare_offered_says_as_much_as_the_classes():
    classes, offered = (
        monitor.audit(history("one-fare", TOO_CHEAP, control=one)) for one in ("closed", "fare_offered")
    )
    one, other = classes.series.iloc[0], offered.series.iloc[0]
    assert one.verdict == other.verdict == "under_protected" and one.seats_sold == other.seats_sold
    assert other.loss_per_departure == pytest.approx(one.loss_per_departure, rel=0.1)


def one_departure(bookings, fares):
    days = range(len(bookings) - 1, -1, -1)
    rows = {"flight": "ZZ1", "departure_date": "2025-06-01", "days_before": days, "capacity": 50}
    return pd.DataFrame(rows | {"bookings": bookings, "Lowest fare": fares})


@pytest.mark.parametrize(
    ("bookings", "fares", "revenue"),
    [
        ([2, 5, 6, 10], [100, 100, 150, 200], 6 * 100 + 4 * 150),
        ([2, 5, 4, 10], [100, 150, 150, None], 4 * 100 + 6 * 150),  # a cancellation
        ([2, 5, 6, 10], [100, None, 150, 200], 6 * 100 + 4 * 150),  # a fare that is missing
    ],
)
def test_seats_are_sold_at_the_fare_that_was_on_offer(bookings, fares, revenue, tmp_path):
    line = checked(one_departure(bookings, fares), tmp_path, grain="snapshots")
    assert (line["bookings"], line["revenue"]) == (10, revenue)


def test_many_different_fares_are_banded_and_keep_their_revenue(tmp_path):
    fares = np.geomspace(50, 400, 41).round(2)
    line = checked(one_departure(range(41), fares), tmp_path, grain="snapshots")
    assert len(line["classes"].split()) == 12 and line["revenue"] == pytest.approx(fares[:-1].sum())


def test_the_fare_offered_is_ignored_beside_classes_and_refused_without_snapshots(tmp_path):
    frame = history("moving")
    assert checked(frame.assign(lowest_fare="none"), tmp_path) == checked(frame, tmp_path)
    with pytest.raises(monitor.InputError, match="fare_offered needs one row for each departure and snapshot"):
        checked(one_departure([5], [100]).drop(columns="days_before"), tmp_path)


def test_totals_that_fall_are_audited_as_cancellations():
    frame = history("one-fare", TOO_CHEAP, control="fare_offered")
    frame["bookings"] = (frame.bookings - 3 * (frame.days_before < 20)).clip(lower=0)
    [found] = monitor.audit(frame, window=60).series.itertuples()
    assert pd.isna(found.failure) and found.cancellation_rate > 0
