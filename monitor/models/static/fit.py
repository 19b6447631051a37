"""Fits the demand model to what a series shows of its demand."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.bounds import UNLIMITED_FACTOR
from monitor.core.series import HORIZON_DAYS, Series
from monitor.core.settings import Settings
from monitor.models.static.model import DemandModel, fit_demand
from monitor.support.arrays import Ints


@dataclass(frozen=True)
class StaticFit:
    series: Series
    model: DemandModel


def fit_static(series: Series, as_of: int, settings: Settings) -> StaticFit:
    """With a calendar that reaches the weeks of the advice."""
    ahead, series = as_of + np.arange(1, HORIZON_DAYS + 1), _uncapped(series)
    return StaticFit(series, model_of(series, len(series.days), ahead, settings.demand_model == "parametric"))


def _uncapped(series: Series) -> Series:
    """With no record of control, bookings far past the capacity were not cut off by it, so they are the demand."""
    is_past = series.nest_bookings[:, -1] > UNLIMITED_FACTOR * series.capacity
    if series.control != "unknown" or not is_past.any() or series.is_closed.any():
        return series
    return replace(series, demand=np.maximum(series.demand, series.bookings))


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
