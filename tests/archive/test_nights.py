"""Nights of the feed that went wrong."""

from datetime import timedelta

import numpy as np
import pytest

import monitor
from tests.curves import AS_OF, curves, nights
from tests.support import assert_same_tables, moving_network

NIGHT = AS_OF - timedelta(days=9)
FAULTS = {
    "loaded twice": lambda frame: 2 * frame.bookings,
    "zeroed": lambda frame: 0 * frame.bookings,
    "partly loaded": lambda frame: frame.bookings * (frame.departure_date.dt.day % 2),
    "a copy": lambda frame: frame.bookings.shift(fill_value=0).where(frame.days_before < 28, frame.bookings),
}


def spoilt(frame, fault, *bad):
    return frame.assign(bookings=frame.bookings.mask(nights(frame).isin(bad), FAULTS[fault](frame)))


def audited(frame, **options):
    return monitor.audit(frame, as_of=AS_OF, max_reject_share=0.1, **options)


def named(result):
    return [doubt for doubt in result.run["doubts"] if "set aside" in doubt]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_night_is_named_and_never_learnt_from(fault):
    frame = curves(90)
    result = audited(spoilt(frame, fault, NIGHT))
    [doubt] = named(result)
    assert str(NIGHT) in doubt and fault in doubt
    assert_same_tables(result, audited(frame[nights(frame) != NIGHT]), ("bookings", "outlook"))


def test_two_bad_nights_running_are_both_found():
    [doubt] = named(audited(spoilt(curves(90), "loaded twice", NIGHT, NIGHT + timedelta(days=1))))
    assert f"from {NIGHT} to {NIGHT + timedelta(days=1)}" in doubt


def test_no_limits_come_from_a_bad_latest_night():
    frame = moving_network(["over"], departures=120).to_pandas().astype({"departure_date": "datetime64[s]"})
    result = audited(spoilt(frame, "zeroed", AS_OF))
    fresh = set(frame.departure_date[(nights(frame) == AS_OF) & (frame.days_before > 0)].dt.date)
    assert set(result.outlook.query("withheld == 'bad_night'").departure_date) == fresh
    assert len(result.upcoming) and not fresh & set(result.upcoming.departure_date)


def test_a_rush_that_stays_booked_is_no_bad_night():
    frame = curves(600, early=10, daily=1)  # so long that the nights after the rush are too few to be the market's way
    is_after = (nights(frame) >= NIGHT) & ((frame.departure_date - np.timedelta64(20, "D")).dt.date < NIGHT)
    assert not named(audited(frame.assign(bookings=frame.bookings + 40 * is_after)))


@pytest.mark.parametrize("daily", [0.05, 0.5, 3])
def test_ordinary_nights_pass_on_thin_and_busy_flights(daily):
    assert not named(audited(curves(200, seed=1, early=4, daily=daily)))


def test_an_empty_count_is_a_missed_snapshot():
    frame = curves(90)
    is_lost = nights(frame).isin([NIGHT, AS_OF]) & (frame.days_before > 0)
    result = audited(frame.assign(bookings=frame.bookings.astype("Int64").mask(is_lost)))
    assert result.rejects.empty and any("missed snapshots" in note for note in result.run["notes"])
    assert_same_tables(result, audited(frame[~is_lost]), ("bookings", "outlook"))


def test_bookings_far_beyond_the_seats_are_a_doubt():
    assert "times as many bookings as seats" in audited(curves(60).assign(capacity=50)).run["doubts"][0]
