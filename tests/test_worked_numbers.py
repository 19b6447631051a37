"""The worked numbers of docs/statistics are what the product computes.

The table of method.md is checked in tests/verdict/test_verdicts.py.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from monitor.models.arrivals.pace import Pace
from monitor.models.ladder.specifications import FareResponse
from monitor.models.recapture.cells import Closings
from monitor.policy.transformation import transformed
from monitor.support.database import Database
from monitor.trial.readout import _gain
from monitor.verdict.static.seat_test import _Seats, _z


def read_page(name):
    return " ".join((Path(__file__).parents[1] / "docs" / "statistics" / f"{name}.md").read_text().split())


def test_the_gap_of_a_seat_that_sold_on_30_of_365_departures():
    is_sold, every = (np.arange(365) < 30)[:, None], np.ones((365, 1))
    seats = _Seats(is_tested=every > 0, value=1.0 * is_sold, next_fare=every / 3, own_fare=every)
    z, gap = _z(seats, every.T, inflation=1.0, sign=-1)[0, 0], 100 - 300 * is_sold.mean()
    assert round(z) == 10
    assert f"miss 100 by {gap / z:.1f}, so a gap of {gap:.0f} is about ten errors" in read_page("method")


def test_the_value_of_a_seat_kept_from_a_shut_class():
    """M has five seats left and Q none. M sells them all on 30 departures, and two on the others."""
    rows = [
        (departure, rank, fare, availability, sold)
        for departure in range(100)
        for rank, fare, availability, sold in (
            (1, 400.0, 20, 1),
            (2, 190.0, 5, 5 if departure < 30 else 2),
            (3, 110.0, 0, 0),
        )
    ]
    frame = pd.DataFrame(rows, columns=["departure_date", "class_rank", "fare", "availability", "sold"])
    frame = frame.assign(series_id=1, days_before=14, adjusted_fare=frame.fare, is_on_sale=True, is_threshold=False)
    events = Database().query("evidence/checkpoint_events", intervals=pa.Table.from_pandas(frame)).to_pandas()
    held = events.query("nest == 2 and is_refused")
    value, refused = held.seat_value.mean(), held.next_fare.mean()
    assert f"30 x 190 / {len(held)} = {value:.0f}. The airline refused {refused:.0f}" in read_page("moving-limits")


def test_the_adjusted_fare_of_a_cheaper_class():
    added, adjusted = transformed(np.array([200, 150]), np.zeros(2), np.array([10.0, 15.0]), np.ones(2, bool))
    assert f"250 / {added[1]:.0f} = {adjusted[1]:.0f}," in read_page("customers")


def test_the_gain_of_a_step_up_a_ladder():
    response = FareResponse(usual=np.log([100.0]), time=np.zeros(1), coefficients=np.array([-1.5, 0, 0]))
    fares, page = np.array([120.0, 100.0]), read_page("ladders")
    sales = 10 * response.factors(fares[None], np.array([0]))[0]
    stepped, as_run = sales * (fares - 60)
    assert f"{sales[1]:.0f} x (100 - 60) = {as_run:.0f}" in page
    assert f"{sales[0]:.1f} x (120 - 60) = {stepped:.0f}. So the step up gains {stepped - as_run:.0f}." in page


def test_the_evening_sales_at_a_recapture_rate():
    morning_shut, demand = Closings(np.array([[[0.0], [1.0]]])), np.array([[[10.0], [6.0]]])
    evening, page = morning_shut.sales(*morning_shut.faced(demand, 0 * demand, 0.4))[0, 1, 0], read_page("routes")
    assert f"usually sells 6 seats at 100, and sells {evening:.0f} when" in page
    assert f"or 40%. The refusals cost the route {100 * (demand.sum() - evening):.0f} and not 1,000" in page


def test_the_demand_ratio_of_a_departure_that_is_ahead():
    [ratio], page = (
        Pace(seats=np.array([45.0]), mean_seats=np.array([25.0]), shape=25.0).multiplier,
        read_page("outlook"),
    )
    assert f"70 / 50 = {ratio:.1f}." in page
    assert f"60 requests still to come, its `demand_to_come` is {60 * ratio:.0f}." in page


def test_the_gain_of_a_trial():
    """Twenty blocks of four departures, each of which was expected to earn 1,000."""
    day = np.arange(80)
    is_advised = np.isin(day % 4, (0, 3))
    departures = pd.DataFrame(
        {
            "day": day,
            "block": day // 4,
            "arm": np.where(is_advised, "advised", "as_is"),
            "revenue": np.where(is_advised, 42_000, 40_800) / 40,
        }
    ).assign(status="flown", expected_revenue=1000, expected_spread=100, predicted_gain=30)
    gain, page = _gain(departures), read_page("trials")
    assert f"so the advice added {gain['earned']:,.0f}." in page
    assert f"2,400 / 81,600, or {gain['gain_pct']:.1f}%." in page
