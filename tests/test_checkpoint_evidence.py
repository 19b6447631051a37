from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pytest

from monitor.policy.selling import Rule
from monitor.support.database import Database
from tests.support import checkpoint_events_of, systems


def events(rows):
    """From (days before, availability by class, sold by class), with fares of 300, 200 and 100."""
    frame = pd.DataFrame(
        [
            (days, k + 1, fare, available[k], sold and sold[k])
            for days, available, sold in rows
            for k, fare in enumerate((300.0, 200.0, 100.0))
        ],
        columns=["days_before", "class_rank", "fare", "availability", "sold"],
    )
    frame = frame.assign(series_id=1, departure_date=0, adjusted_fare=frame.fare, is_on_sale=True, is_threshold=False)
    found = Database().query("evidence/checkpoint_events", intervals=pa.Table.from_pandas(frame)).to_pandas()
    return found.set_index(["days_before", "nest"]).sort_index()


def test_a_seat_is_worth_the_mean_fare_under_the_next_limit_reached():
    found = events([(30, (20, 12, 4), (0, 1, 4)), (14, (15, 6, 0), (1, 2, 0)), (7, (12, 5, 3), (7, 3, 2))])
    refused = found[found.is_refused]
    # At 7 days the 3 + 2 seats of the middle nest go first, and then the top class fills the cabin.
    assert refused.seat_value.to_dict() == {(7, 1): 300, (14, 2): 160, (30, 2): 160}
    assert refused.next_fare.tolist() == [160, 100, 100] and refused.is_shut.tolist() == [False, True, False]
    assert found.index[found.is_cheapest_open].tolist() == [(14, 1)]


def test_a_seat_that_no_later_limit_needs_is_worth_nothing():
    found = events([(30, (20, 12, 4), (0, 1, 4)), (7, (15, 9, 2), (3, 2, 1))])
    assert (found.seat_value[30, 2], found.is_used[30, 2]) == (0, False)


def test_a_missing_snapshot_hides_the_seats_before_it():
    found = events([(30, (20, 12, 4), (0, 1, 4)), (14, (15, 6, 0), None), (7, (12, 5, 3), (7, 3, 2))])
    assert set(found.index.get_level_values("days_before")) == {7}


def test_the_counted_value_is_what_taking_a_seat_away_loses():
    """By selling the same requests again, with one seat fewer from 14 days out and the protections as they were."""
    [flight] = systems(["over"], departures=4000)
    departures, rule = flight.airline.believed, Rule.given(flight.sales.protected)
    timeline = departures.timeline
    smaller = replace(timeline, authorised=timeline.authorised - (timeline.first_step >= 7))
    lost = flight.sales.revenue - replace(departures, timeline=smaller).sell(flight.requests, rule).revenue
    found = checkpoint_events_of(flight)
    counted = found.query("days_before == 14 and is_shut and is_refused")
    assert len(counted) > 1500
    assert counted.seat_value.mean() == pytest.approx(lost[counted.departure_date].mean(), rel=0.02)
