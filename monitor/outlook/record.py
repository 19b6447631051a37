"""Forecasts a flight's latest flown departures again, from each horizon, as they would have stood then.

The regressions and the calendar are fitted again on the departures that had flown by that time. The shape of the
booking curve, and the way in which the airline sets its limits, are those of the whole history.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.series import Series
from monitor.models.calendar import build_calendar
from monitor.models.effects import fit_common
from monitor.outlook.position import locate_departures
from monitor.outlook.regression import FEWEST_ROWS, Covariates, SimpleForecasts, simple_forecasts
from monitor.outlook.simulation import Simulation
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Floats, Ints
from monitor.verdict.context import AuditContext

_HORIZONS = np.array([42, 28, 14, 7])  # days; the nearest checkpoints stand for them
_DEPARTURES = 91  # a quarter: enough to tell two forecasts apart, and still like those on sale
_DRAWS = 14  # of the model: being stratified, their noise adds about a fiftieth to its error
_REFITS, _LEAST_DAYS = 12, 7  # over the whole history, and between two of them
_FEWEST = 14  # forecasts, to be worth keeping


@dataclass(frozen=True, kw_only=True)
class ForecastRecord:
    """By forecast. `model` is [forecast, draw], and `most` the final bookings that the limits allowed."""

    days: Ints
    days_before: Ints
    flown: Ints  # departures known at the time
    final: Ints
    most: Ints
    full: Ints  # the final bookings at which it would have been sold out
    model: Ints
    simple: SimpleForecasts


def forecast_again(fitted: PricedFit, distance: Floats | None, context: AuditContext) -> ForecastRecord | None:
    """`distance` is as in `Simulation`. None if too few departures have flown."""
    flown, history = fitted.original, fitted.original.history
    usable = np.flatnonzero(history.days_before > max(history.days_before[-1], 0))
    if not len(usable):
        return None
    wanted = usable[np.abs(np.log(history.days_before[usable, None] / _HORIZONS)).argmin(axis=0)]
    is_seen = (
        history.is_seen[:, np.unique(wanted)]
        & (fitted.is_replayable & (flown.days >= flown.days[-_DEPARTURES:][0]))[:, None]
    )
    rows, which = np.nonzero(is_seen)
    checkpoint = np.unique(wanted)[which]
    days_before, stride = history.days_before[checkpoint], max((flown.days[-1] - flown.days[0]) // _REFITS, _LEAST_DAYS)
    first = flown.days[FEWEST_ROWS - 1 :][0]
    known_on = first + (flown.days[rows] - days_before - first) // stride * stride
    is_kept = (known_on >= first) & (history.authorised[rows, checkpoint] > 0)
    if is_kept.sum() < _FEWEST:
        return None
    rows, checkpoint, days_before, known_on = (values[is_kept] for values in (rows, checkpoint, days_before, known_on))
    stood, covariate = _as_they_stood(flown.take(rows), checkpoint), fitted.prior_forecast.flown_covariate
    position = locate_departures(fitted, stood, context, size=_earlier_calendar(fitted, rows, known_on)[:, None])
    simulation = Simulation(fitted, position, distance)
    return ForecastRecord(
        days=stood.days,
        days_before=days_before,
        flown=np.searchsorted(flown.days, known_on, side="right"),
        final=flown.bookings[rows].sum(axis=1),
        most=position.most,
        full=position.full,
        model=np.column_stack([simulation.final_bookings(sales) for _, sales in simulation.draws(_DRAWS)]),
        simple=simple_forecasts(
            flown, covariate, Covariates.from_series(stood, days_before[None], covariate[rows]), days_before, known_on
        ),
    )


def _as_they_stood(series: Series, checkpoint: Ints) -> Series:
    """Each departure without its snapshots after that checkpoint."""
    history, then = series.history, (np.arange(len(checkpoint)), checkpoint)
    is_seen = history.is_seen & (np.arange(len(history.days_before)) <= checkpoint[:, None])
    return replace(
        series,
        capacity=history.authorised[then],
        bookings=history.bookings[then],
        groups=0 * series.groups if history.groups is None else history.groups[then],
        snapshots=replace(history, is_seen=is_seen),
    )


def _earlier_calendar(fitted: PricedFit, rows: Ints, known_on: Ints) -> Floats:
    """The demand that the calendar would have expected of these departures on those days, over what it now does."""
    model, days, covariate = fitted.model, fitted.series.days, fitted.prior_forecast.flown_covariate
    weights = model.curve.requests.sum(axis=0) + 1e-9
    scale, size = model.scale @ weights / weights.sum(), np.ones(len(rows))
    seats, mean = (fitted.intervals.by_departure(by_interval) for by_interval in (model.seats, model.mean_seats))
    for day in np.unique(known_on).tolist():
        count, is_own = int(np.searchsorted(days, day, side="right")), known_on == day
        known, ordinary = slice(None, count), mean[:count] / scale[:count]
        effects = fit_common(build_calendar(days[known], days[count:]), seats[known], ordinary, covariate[known])
        level = (seats[known].sum() + 1) / (ordinary @ np.exp(effects.common) + 1)
        later = np.clip(effects.future[0], effects.common.min(), effects.common.max())
        later = later + effects.slope * (covariate[count:] - covariate[known].mean())
        size[is_own] = level * np.exp(later[rows[is_own] - count]) / scale[rows[is_own]]
    return size
