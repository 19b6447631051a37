"""Gives a simulated route's flights their times of day, and new numbers and times every season."""

import numpy as np
import pandas as pd

FIRST_MINUTE, LAST_MINUTE = 8 * 60, 18 * 60
SEASON_DAYS, MOST_RETIMING = (60, 121), 60


def renumbered(rows, *, seed):
    """The export of one route. `true_flight` keeps the number that each row had.

    Every flight gets its next number on the same day, and in no order. Its time moves by up to an hour.
    """
    random, dates = np.random.default_rng(seed), rows.departure_date
    flight, numbers = pd.factorize(rows.flight, sort=True)
    ends = np.cumsum(random.integers(*SEASON_DAYS, size=dates.nunique() // SEASON_DAYS[0] + 1))
    season = np.searchsorted(ends, (dates - dates.min()).dt.days, side="right")
    shape = (len(ends), len(numbers))
    moves = np.cumsum(random.integers(-MOST_RETIMING, MOST_RETIMING + 1, shape), axis=0)
    minutes = (np.linspace(FIRST_MINUTE, LAST_MINUTE, len(numbers)).astype(int) + moves) % (24 * 60)
    times = np.array([f"{minute // 60:02}:{minute % 60:02}" for minute in minutes.flat]).reshape(shape)
    new = np.array([f"{numbers[0]}{suffix:02}" for suffix in random.permutation(minutes.size)]).reshape(shape)
    return rows.assign(
        true_flight=rows.flight.astype(str), flight=new[season, flight], departure_time=times[season, flight]
    )
