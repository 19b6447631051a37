"""Snapshots and booking records as a history, and telling how its limits are controlled."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.support import moving_network, network, paper
from validation.textbook import END

KEYS = ["departure_date", "days_before", "fare_class"]


@cache
def snapshots():
    return moving_network(["over"], departures=40).to_pandas()


@cache
def expected():
    return monitor.audit(snapshots())


def assert_same_history(result):
    assert result.series.control[0] == "moving"
    columns = [*KEYS, "bookings", "availability", "sold"]
    pd.testing.assert_frame_equal(result.intervals[columns], expected().intervals[columns])


def as_records(frame, days_after):
    """Each interval's sales as booked so many days after its first checkpoint or, if negative, before its last."""
    frame = frame.sort_values("days_before", ascending=False)
    later = frame.groupby(["departure_date", "fare_class"])[["bookings", "days_before"]].shift(-1)
    lead = frame.days_before - days_after if days_after >= 0 else later.days_before - days_after - 1
    records = frame.assign(pax=later.bookings - frame.bookings, lead=lead).query("pax > 0")
    booked = pd.to_datetime(records.departure_date) - pd.to_timedelta(records.lead, unit="D")
    return records[["flight", "origin", "destination", "cabin", "departure_date", "fare_class", "fare", "pax"]].assign(
        booking_date=booked
    )


def test_final_limits_get_no_verdict_and_say_what_to_export(tmp_path):
    final = (
        moving_network(["none", "over"], departures=120)
        .to_pandas()
        .query("days_before == 0")
        .drop(columns="days_before")
    )
    result = monitor.audit(final, tmp_path)
    assert set(result.series.control) == {"final_only"} and set(result.series.verdict) == {"insufficient_data"}
    assert result.series.loss_pct.isna().all() and set(result.caveats.name) == {"final_limits_only"}
    assert "Export a snapshot" in (tmp_path / result.series.page[0]).read_text()
    with pytest.raises(monitor.InputError, match="Audit its snapshots"):
        monitor.what_if(tmp_path, "ZZ100", adjustment_pct=5)
    assert set(monitor.audit(final, control="fixed").series.control) == {"fixed"}


def test_levels_that_follow_the_calendar_are_fixed():
    table = network(["none", "under", "over", "weekdays"], departures=200, season=0.3, weekdays=0.3, swaps=0.2)
    assert set(monitor.audit(table).series.control) == {"fixed"}
    assert monitor.audit(paper(), control="moving").series.control[0] == "final_only"


@pytest.mark.parametrize("days_after", [0, -1], ids=["snapshot in the morning", "snapshot at night"])
def test_records_with_limits_by_snapshot_date_are_moving(tmp_path, days_after):
    limits = snapshots().drop(columns=["bookings", "fare"])
    taken = pd.to_datetime(limits.departure_date) - pd.to_timedelta(limits.pop("days_before"), unit="D")
    limits.assign(snapshot_date=taken).to_csv(tmp_path / "limits.csv", index=False)
    assert_same_history(monitor.audit(as_records(snapshots(), days_after), limits=tmp_path / "limits.csv"))


def test_snapshots_take_their_limits_from_a_file_by_checkpoint(tmp_path):
    snapshots().drop(columns=["bookings", "fare"]).to_csv(tmp_path / "limits.csv", index=False)
    assert_same_history(monitor.audit(snapshots().drop(columns="booking_limit"), limits=tmp_path / "limits.csv"))


def test_protection_of_the_unsold_seats_is_recognised():
    rows = expected().intervals
    left = rows.groupby(KEYS[:2]).availability.transform("max")
    kept = rows.assign(protection=(left - rows.availability).groupby([rows[key] for key in KEYS[:2]]).shift(-1))
    frame = snapshots().drop(columns="booking_limit").merge(kept[[*KEYS, "protection"]], how="left")
    frame.loc[frame.days_before == 0, "protection"] = 0
    assert_same_history(monitor.audit(frame, protection="cumulative"))


def test_a_missing_snapshot_leaves_its_two_intervals_unobserved():
    frame = snapshots()
    result = monitor.audit(frame[(frame.departure_date != END) | (frame.days_before != 21)])
    unseen = result.intervals[result.intervals.sold.isna()]
    assert set(zip(unseen.departure_date, unseen.days_before, strict=True)) == {(END, 28), (END, 21)}


@pytest.mark.parametrize("form", ["limit of 0", "open limit", "column"])
def test_an_advance_purchase_rule_is_no_censoring_however_it_is_shown(form):
    frame = snapshots().copy()
    is_lowest = frame.fare_class == "H"
    at_rule = frame[is_lowest & (frame.days_before == 4)].set_index("departure_date").bookings
    is_over = is_lowest & (frame.days_before <= 4)
    frame.loc[is_over, "bookings"] = frame.departure_date[is_over].map(at_rule)
    frame.loc[is_over, "booking_limit"] = 0 if form == "limit of 0" else frame.capacity[is_over]
    rows = monitor.audit(frame.assign(advance_purchase=4 * is_lowest) if form == "column" else frame).booking_curve
    assert rows[(rows.fare_class == "H") & rows.days_before.between(2, 4)].is_on_sale.tolist() == [False, False]


def test_a_cancelled_flag_takes_a_record_back_and_undated_ones_hold_the_verdict_back(tmp_path):
    snapshots().drop(columns=["bookings", "fare"]).to_csv(tmp_path / "limits.csv", index=False)
    records = as_records(snapshots(), 0)
    flagged = records.assign(cancelled=np.where(np.arange(len(records)) % 5, "no", "yes"))
    result = monitor.audit(flagged, limits=tmp_path / "limits.csv")
    lost = flagged.pax[flagged.cancelled == "yes"].sum()
    assert result.bookings.bookings.sum() == records.pax.sum() - lost
    assert result.series.cancellation_rate[0] == pytest.approx(lost / records.pax.sum())
    assert "cancellations" in set(result.caveats.query("holds_back").name)
    dated = flagged.assign(cancellation_date=flagged.departure_date.where(flagged.cancelled == "yes"))
    result = monitor.audit(dated, limits=tmp_path / "limits.csv")
    assert result.intervals.bookings.tolist() == expected().intervals.bookings.tolist()
    assert "cancellations" not in set(result.caveats.name)
