"""Fits the demand model to what a series shows of its demand."""

from dataclasses import replace

import numpy as np

from monitor.core.series import Series
from monitor.models.static.model import DemandModel, fit_demand
from monitor.support.arrays import Ints


def model_of(series: Series, departures: int, future_days: Ints, is_parametric: bool) -> DemandModel:
    """The model from the first `departures` only. True demand, where it is given, takes the place of bookings."""
    seats, is_censored, demand = (
        series.bookings[:departures],
        series.is_censored[:departures],
        series.demand[:departures],
    )
    if demand.max() >= 0:
        seats, is_censored = np.where(demand >= 0, demand, seats), is_censored & (demand < 0)
    # The dearer half of the nests, since the lower ones are often capped by the aircraft.
    held = series.protection[:departures, : len(series.classes) // 2].sum(axis=1)
    model = fit_demand(series.days[:departures], seats, is_censored, future_days, np.log(held + 1.0), is_parametric)
    return replace(model, has_groups=series.groups[:departures].sum(axis=0) > 0)
