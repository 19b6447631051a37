"""The forecast of final bookings against simple ones, on curves that the model's assumptions do not fit."""

from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd

import monitor
from monitor.stats.regression import ridge
from tests.curves import AS_OF, curves

DAYS = [28, 21, 14, 7, 3, 0]


@cache
def flown():
    return pd.concat(curves(230, DAYS, seed).assign(flight=f"ZZ{seed}", origin=f"A{seed}") for seed in range(8))


@cache
def result():
    return monitor.audit(flown(), as_of=AS_OF)


def line(wide, days_before, known, asked):
    """Least squares on the bookings on hand and the weekday."""
    design = np.column_stack([wide[days_before], np.eye(7)[wide.index.day_of_week]])
    return design[asked] @ np.linalg.lstsq(design[known], wide[0][known], rcond=None)[0]


def test_it_is_as_good_as_a_straight_line_and_its_range_holds():
    errors = []
    for flight, rows in result().outlook.groupby("flight"):
        wide = flown()[flown().flight == flight].pivot(index="departure_date", columns="days_before", values="bookings")
        for row in rows.itertuples():
            final, is_asked = wide[0][pd.Timestamp(row.departure_date)], wide.index.date == row.departure_date
            [simple] = line(wide, row.days_before, wide.index.date <= AS_OF, is_asked)
            errors.append(
                (row.forecast_bookings - final, simple - final, row.forecast_low <= final <= row.forecast_high)
            )
    own, simple, covered = np.abs(errors).mean(axis=0)
    assert own < 1.02 * simple and 0.85 < covered < 0.97


def test_a_good_start_is_not_taken_for_a_good_finish():
    outlook = result().outlook.query("days_before == 28")
    assert abs(np.polyfit(outlook.bookings, outlook.forecast_bookings, 1)[0] - 1) < 0.2  # a multiplier would give 2.4


def test_the_record_is_there_on_the_first_night_and_is_out_of_sample(tmp_path):
    record = result().forecast_record.groupby("days_before").mean(numeric_only=True)
    least = 0.8 * np.sqrt(2 * record.index + (2 * record.index) ** 2 / 25)  # the mean error of the true forecast
    assert list(record.index) == [7, 14, 28] and (record.outlook_error / least).between(0.9, 1.15).all()
    over_pickup = record.outlook_error / record.pickup_error  # which at 28 days is as good as any forecast here
    assert over_pickup.mean() < 0.95 and over_pickup.max() < 1.02 and record.covered.between(0.85, 0.96).all()
    monitor.audit(curves(120, DAYS), tmp_path, as_of=AS_OF - timedelta(days=1))
    assert "A straight line" in (tmp_path / "upcoming.html").read_text()


def test_ridge_without_a_penalty_is_least_squares_and_huber_resists_an_outlier():
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(50), random.normal(size=50)])
    response = design @ [3, 2] + random.normal(0, 0.1, 50) + 100 * (np.arange(50) == 7)
    plain, robust = (
        ridge(design[None], response[None], np.ones((1, 50)), np.zeros((1, 2)), is_robust=one)[0]
        for one in (False, True)
    )
    np.testing.assert_allclose(plain, np.linalg.lstsq(design, response, rcond=None)[0], rtol=1e-5)
    np.testing.assert_allclose(robust, [3, 2], atol=0.1)
