"""What is expected of a departure that was not fitted, before its own bookings are looked at.

It is the calendar's demand for the date, times three factors: for what the airline foresees, for how the same holiday
went last year, and for a new flight, for its size beside the flight that it borrows from.
"""

from collections.abc import Sequence

import numpy as np

from monitor.core.groups import without_groups
from monitor.core.intervals import cut_at
from monitor.core.series import Series
from monitor.core.setting_values import SpecialDates
from monitor.core.special_dates import a_year_before
from monitor.models.arrivals.fitted import ArrivalFit
from monitor.models.arrivals.update import Pace, pace_of
from monitor.support.arrays import Floats

# Gamma shapes of priors. A flight's size differs from its neighbour's by about a third, a special date's demand from
# the calendar's by a half, and that of a day beside it by a fifth.
_FLIGHT_SHAPE, _SPECIAL_SHAPE, _BESIDE_SHAPE = 9.0, 4.0, 25.0
_OTHER_WEEKDAY = (
    28  # days: a flown departure of another weekday is as like one as that of the same, so much further off
)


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


def size_of(fit: ArrivalFit, flown: Series, on_sale: Series, as_of: int) -> float:
    """A new flight's demand over its lender's: the posterior mean, from all its departures so far."""
    own = [flown] * bool(len(flown.days) and flown.classes == on_sale.classes)
    seats, mean = np.hstack([_evidence(_pace(fit, without_groups(one), as_of)) for one in (*own, on_sale)]).sum(axis=1)
    return float((_FLIGHT_SHAPE + seats) / (_FLIGHT_SHAPE + mean))


def _scale(fit: ArrivalFit, series: Series, as_of: int) -> Floats:
    """The calendar with the airline's news. A past date takes the calendar of the nearest fitted departure like it."""
    model, is_past = fit.model, series.days <= as_of
    scale = model.future_scale[np.maximum(series.days - as_of - 1, 0)]
    if is_past.any():
        apart = series.days[is_past, None] - fit.series.days
        nearest = (np.abs(apart) + _OTHER_WEEKDAY * (apart % 7 != 0)).argmin(axis=1)
        scale[is_past] = model.scale[nearest] / np.exp(model.foresight * fit.foresight.flown_news[nearest, None])
    if model.foresight:  # it has shown nothing of news beyond any that came before
        seen, news = (
            fit.foresight.flown_news,
            fit.foresight.news(series, is_own=series.series_id == fit.series.series_id),
        )
        scale *= np.exp(model.foresight * np.clip(news, seen.min(), seen.max()))[:, None]
    return scale * series.is_present


def _pace(fit: ArrivalFit, series: Series, as_of: int) -> Pace:
    days_before = np.union1d(fit.model.curve.days_before, series.history.days_before)[::-1]
    history, curve = series.history.on(days_before), fit.model.curve.on(days_before)
    return pace_of(curve, cut_at(history, history.is_seen, curve.is_on_sale), _scale(fit, series, as_of))


def _evidence(pace: Pace) -> Floats:
    """The seats and their mean, by departure, weighted down for the luck that is the departure's own."""
    return np.array([pace.seats, pace.mean_seats]) / (1 + pace.mean_seats / pace.shape)
