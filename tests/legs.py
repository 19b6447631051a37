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


def with_late_demand_expected():
    """Its prices rise early on, where the system expects too little, and fall later, where it expects too much."""
    low, high = leg(0.75), leg(1.3, seed=0)
    turn = 35
    shift = (low.bid_price - high.bid_price).where(low.days_before == turn).groupby(low.departure_date).transform("max")
    seats = (low.bookings - high.bookings).where(low.days_before == turn).groupby(low.departure_date).transform("max")
    later = high.assign(
        bid_price=high.bid_price + shift + 300, bookings=(high.bookings + seats).astype(int), capacity=200
    )
    return low.assign(bid_price=low.bid_price + 300, capacity=200).where(low.days_before >= turn, later)


def with_planned_prices():
    """The price follows the calendar, whatever sells."""
    rows = leg(1.0)
    return rows.assign(bid_price=300 - 3 * rows.days_before + np.random.default_rng(0).normal(0, 5, len(rows)))


def with_seats_for_everyone():
    """Only one departure in ten has a price."""
    rows = leg(1.25)
    return rows.assign(bid_price=rows.bid_price.where(rows.departure_date.dt.day % 10 == 0, 0.0))
