"""What is expected of a departure that was not fitted, before its own bookings are looked at.

It is the calendar's demand for the date, times three factors: for what the airline foresees, for how the same holiday
went last year, and for a new flight, for its size beside the flight that it borrows from.

What a route's other flights say of a departure: a day that is busy on one tends to be busy on all.

Let the multipliers of two flights on one day have the variance v and the correlation c. If n others have sold S seats
where M were expected, then 1 + (S / M - 1) / c measures this flight's multiplier, with the precision

    c^2 / (c (1 - c) v + (1 - c) v / n + 1 / M)

which is added to its gamma prior as so many expected seats.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.core.intervals import cut_at
from monitor.core.series import Series, without_groups
from monitor.core.setting_values import SpecialDates
from monitor.core.special_dates import a_year_before
from monitor.models.arrivals.model import ArrivalFit
from monitor.models.arrivals.pace import Pace, estimate_pace
from monitor.stats.inference import estimate_mean
from monitor.support.arrays import Floats, Ints

# Gamma shapes of priors. A flight's size differs from its neighbour's by about a third, a special date's demand from
# the calendar's by a half, and that of a day beside it by a fifth.
_FLIGHT_SHAPE, _SPECIAL_SHAPE, _BESIDE_SHAPE = 9.0, 4.0, 25.0
_OTHER_WEEKDAY = (
    28  # days: a flown departure of another weekday is as like one as that of the same, so much further off
)
_SHARED_Z = 3.0  # for the flights' luck to be taken as shared at all
_MOST_CORRELATION = 0.9  # an event can always concern one flight alone


def expected_scale(fit: ArrivalFit, on_sale: Series, as_of: int, special: Sequence[SpecialDates]) -> Floats:
    """[departure, class], for departures without their groups. A new flight's lack its size."""
    scale = _scale(fit, on_sale, as_of)
    whole = fit.original.with_special or fit.original
    before, is_special = a_year_before(on_sale, special)
    if (is_known := np.isin(before, whole.days)).any():
        days, place = np.unique(before[is_known], return_inverse=True)
        seats, mean = _evidence(_pace(fit, without_groups(whole.take(np.searchsorted(whole.days, days))), as_of))
        shape = np.where(is_special[is_known], _SPECIAL_SHAPE, _BESIDE_SHAPE)
        scale[is_known] *= ((shape + seats[place]) / (shape + mean[place]))[:, None]
    return scale


def estimate_size(fit: ArrivalFit, flown: Series, on_sale: Series, as_of: int) -> float:
    """A new flight's demand over its proxy flight's: the posterior mean, from all its departures so far."""
    past = [flown] * bool(len(flown.days) and flown.classes == on_sale.classes)
    seats, mean = np.hstack([_evidence(_pace(fit, without_groups(series), as_of)) for series in (*past, on_sale)]).sum(
        axis=1
    )
    return float((_FLIGHT_SHAPE + seats) / (_FLIGHT_SHAPE + mean))


def _scale(fit: ArrivalFit, series: Series, as_of: int) -> Floats:
    """The calendar with the airline's prior forecast. A past date takes the calendar of the nearest fitted departure
    like it."""
    model, is_past = fit.model, series.days <= as_of
    scale = model.future_scale[np.maximum(series.days - as_of - 1, 0)]
    if is_past.any():
        apart = series.days[is_past, None] - fit.series.days
        nearest = (np.abs(apart) + _OTHER_WEEKDAY * (apart % 7 != 0)).argmin(axis=1)
        scale[is_past] = model.scale[nearest] / np.exp(
            model.covariate_weight * fit.prior_forecast.flown_covariate[nearest, None]
        )
    if model.covariate_weight:  # it has shown nothing of a forecast beyond any that came before
        seen, covariate = (
            fit.prior_forecast.flown_covariate,
            fit.prior_forecast.covariate(series, is_own=series.series_id == fit.series.series_id),
        )
        scale *= np.exp(model.covariate_weight * np.clip(covariate, seen.min(), seen.max()))[:, None]
    return scale * series.is_present


def _pace(fit: ArrivalFit, series: Series, as_of: int) -> Pace:
    days_before = np.union1d(fit.model.curve.days_before, series.history.days_before)[::-1]
    history, curve = series.history.on(days_before), fit.model.curve.on(days_before)
    intervals = cut_at(history, history.is_seen, curve.is_on_sale)
    return estimate_pace(curve, intervals, _scale(fit, series, as_of), series.days)


def _evidence(pace: Pace) -> Floats:
    """The seats and their mean, by departure, weighted down for the luck that is the departure's own."""
    return np.array([pace.seats, pace.mean_seats]) / (1 + pace.mean_seats / pace.shape)


@dataclass(frozen=True, kw_only=True)
class Neighbours:
    """`paces` has, by series id, the days of its departures on sale and their pace."""

    correlation: float
    paces: Mapping[int, tuple[Ints, Pace]]

    def told(self, series_id: int, days: Ints, shape: float) -> Floats:
        """[departure, 2]: what is added to the gamma's shape and rate."""
        totals = np.zeros((3, len(days)))
        for own_days, pace in (entry for other, entry in self.paces.items() if other != series_id):
            _, here, there = np.intersect1d(days, own_days, return_indices=True)
            totals[:, here] += [pace.seats[there], pace.mean_seats[there], np.ones(len(there))]
        (seats, mean, count), c = totals + 1e-9, self.correlation
        precision = c**2 / ((1 - c) * (c + 1 / count) / shape + 1 / mean)
        return np.column_stack([precision * np.maximum(1 + (seats / mean - 1) / c, 0), precision])


def estimate_correlation(fits: Sequence[ArrivalFit]) -> float:
    """Of the multipliers on the same day, by moments of the flown departures. It is 0 unless it is beyond chance."""
    if len(fits) < 2:
        return 0.0
    days = np.unique(np.concatenate([fit.series.days for fit in fits]))
    luck, spread = np.zeros((2, len(fits), len(days)))
    for row, fit in enumerate(fits):
        seats, mean = (
            fit.intervals.by_departure(by_interval) for by_interval in (fit.model.seats, fit.model.mean_seats)
        )
        place, shape = np.searchsorted(days, fit.series.days), fit.model.curve.multiplier_shape
        luck[row, place], spread[row, place] = (seats - mean) / (shape + mean), mean / (shape + mean) / np.sqrt(shape)
    seen, if_alike = (by_flight.sum(axis=0) ** 2 - (by_flight**2).sum(axis=0) for by_flight in (luck, spread))
    if (covariance := estimate_mean(seen)).z < _SHARED_Z:
        return 0.0
    return min(covariance.value / float(if_alike.mean()), _MOST_CORRELATION)
