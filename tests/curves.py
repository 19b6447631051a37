"""Simulated booking curves of total bookings, drawn without the product's model."""

from datetime import timedelta

import numpy as np
import pandas as pd

from validation.textbook import END

AS_OF = END - timedelta(days=28)


def curves(departures=130, days=range(28, -1, -1), seed=0, early=40, daily=2.0):
    """Early and late demand vary apart, so a departure that starts well need not go on so."""
    random, days = np.random.default_rng(seed), np.array(days)
    first = random.poisson(early * random.gamma(12, 1 / 12, (departures, 1)))
    later = random.poisson(daily * -np.diff(days) * random.gamma(25, 1 / 25, (departures, 1)))
    dates = pd.date_range(end=END, periods=departures)
    index = pd.MultiIndex.from_product([dates, days], names=["departure_date", "days_before"])
    frame = pd.DataFrame({"bookings": np.hstack([first, later]).cumsum(axis=1).ravel()}, index).reset_index()
    return frame.assign(flight="ZZ1", capacity=200)


def nights(frame):
    return (frame.departure_date - pd.to_timedelta(frame.days_before, unit="D")).dt.date
