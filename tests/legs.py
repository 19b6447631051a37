"""Simulated legs that are run by bid prices."""

from functools import cache

import numpy as np
import pandas as pd

from monitor.simulation.leg import sell_leg
from monitor.support.days import to_day
from validation.textbook import END


def sell(error, *, flight="L1", seed=0, flown=200, ahead=0, now=0, corrections=None):
    """`flown` departures up to END and `ahead` after it, as they stood `now` days after END.

    From END on, the forecasts are multiplied by `corrections`, a function of the date.
    """
    days = to_day(END) + np.arange(1 - flown, ahead + 1)
    dates = pd.to_datetime(days, unit="D")
    factors = corrections and np.array([corrections(date) for date in dates], float)
    rows = sell_leg(np.random.default_rng(seed), days, error=error, corrections=factors, corrected_on=to_day(END))
    rows = rows.to_pandas(date_as_object=False).assign(flight=flight)
    is_known = rows.departure_date - pd.to_timedelta(rows.days_before, "D") <= pd.Timestamp(END) + pd.Timedelta(
        days=now
    )
    return rows[is_known].reset_index(drop=True)


leg = cache(sell)


def with_linear_prices(*, expected, slopes):
    """Each step sells 10 seats on average, and moves the price by its slope for each seat beyond those `expected`."""
    sales = np.random.default_rng(0).poisson(10, (365, len(expected)))
    bookings, drift = (
        np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0))) for values in (sales, (sales - expected) * slopes)
    )
    day, step = np.indices(bookings.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "flight": "L1",
            "departure_date": pd.Timestamp(END) - pd.to_timedelta(day, "D"),
            "days_before": 5 * (len(expected) - step),
            "capacity": 200,
            "bookings": bookings.ravel(),
            "bid_price": 300 + drift.ravel(),
        }
    )


def with_late_demand_expected():
    """Its prices rise early on, where the system expects too little, and fall later, where it expects too much."""
    return with_linear_prices(expected=[7] * 4 + [13] * 8, slopes=[2] * 12)


def with_planned_prices():
    """The price follows the calendar, whatever sells."""
    rows = leg(1.0)
    return rows.assign(bid_price=300 - 3 * rows.days_before + np.random.default_rng(0).normal(0, 5, len(rows)))


def with_seats_for_everyone():
    """Only one departure in ten has a price."""
    rows = leg(1.25)
    return rows.assign(bid_price=rows.bid_price.where(rows.departure_date.dt.day % 10 == 0, 0.0))
