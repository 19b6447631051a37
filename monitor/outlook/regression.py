"""Forecasts of final bookings that need no model of demand: a regression, a plain straight line, and pickup.

The regression is of the seats still to be sold, on what could be seen at the same checkpoint of the flown departures.
Recent ones weigh more, and a part of the latest ones' residual is carried forward, since busy spells last.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.history import UNKNOWN, on_hand
from monitor.core.intervals import compute_availability
from monitor.core.series import Series
from monitor.stats.regression import ridge
from monitor.support.arrays import Floats, Ints
from monitor.support.days import YEAR_DAYS

FEWEST_ROWS = 21  # three of each weekday
_HALF_LIFE, _SPELL_HALF_LIFE = 120, 7  # days: a season, and a spell
_SPELL_SHARE, _SPELL_PRIOR = 0.3, 2.0  # of the recent residual that is carried forward, and departures that shrink it
_LATELY_DAYS, _PICKUP_DEPARTURES = 7, 8  # the trade's usual: a week's sales, and the last eight of the same weekday
# Ridge penalties, in departures: how many it takes to half believe each term.
_PENALTIES = {
    "on hand": 5.0,
    "on hand beyond the median": 5.0,  # a departure that is nearly full cannot pick up as much
    "sold lately": 15.0,
    "still to sell a year before": 30.0,
    "cheapest fare open": 10.0,
    "prior forecast": 5.0,
    "seats": 1.0,
}
_WEEKDAY_PENALTY = 1.5


@dataclass(frozen=True, kw_only=True)
class Covariates:
    """What departures showed at some checkpoints. Arrays broadcast to [checkpoint, departure]; NaN is unknown."""

    days: Ints
    on_hand: Floats
    lately: Floats
    fare: Floats
    covariate: Floats
    seats: Floats

    @classmethod
    def from_series(cls, series: Series, days_before: Ints, covariate: Floats) -> "Covariates":
        """`days_before` is [checkpoint, 1], or [1, departure] for each one's own. `covariate` is as in
        prior_forecast.py."""
        history, rows = series.history, np.arange(len(series.days))
        held = on_hand(history, rows, days_before)
        earlier = np.minimum(days_before + np.maximum(days_before // 2, _LATELY_DAYS), history.days_before[0])
        place = np.maximum(np.searchsorted(-history.days_before, -days_before, side="right") - 1, 0)
        limits = history.limits[rows, place]
        is_open = (
            compute_availability(limits, history.bookings[rows, place], limits != UNKNOWN, history.is_threshold) > 0
        )
        fare = np.log1p(series.fares[rows, np.maximum(is_open.sum(axis=2) - 1, 0)])
        return cls(
            days=series.days,
            on_hand=held,
            lately=held - on_hand(history, rows, earlier),
            fare=np.where(history.is_seen[rows, place], fare, np.nan),
            covariate=covariate,
            seats=series.physical_seats.astype(float),
        )


@dataclass(frozen=True, kw_only=True)
class SimpleForecasts:
    """By departure; NaN where too few had flown. `spread` is the regression's root mean square residual."""

    regression: Floats
    spread: Floats
    line: Floats
    pickup: Floats


def simple_forecasts(
    flown: Series, covariate: Floats, asked: Covariates, days_before: Ints, known_on: Ints
) -> SimpleForecasts:
    """Of the `asked` departures, each at its own checkpoint, from those `flown` by its own day `known_on`."""
    problems, problem = np.unique([days_before, known_on], axis=1, return_inverse=True)
    checkpoints, checkpoint = np.unique(problems[0], return_inverse=True)
    past, final = Covariates.from_series(flown, checkpoints[:, None], covariate), flown.bookings.sum(axis=1)
    to_sell = (final - past.on_hand)[checkpoint]  # [problem, departure]
    age = problems[1][:, None] - flown.days
    is_used = (age >= 0) & ~np.isnan(to_sell)
    median = np.array(
        [
            np.median(bookings[used]) if used.any() else 0.0
            for bookings, used in zip(past.on_hand[checkpoint], is_used, strict=True)
        ]
    )

    def terms(seen: Covariates, rows: Ints | slice, problem_rows: Ints) -> Floats:
        """[..., term], in the order of _PENALTIES. `rows` are the checkpoints in `seen`, and `problem_rows` the
        problems."""
        place = np.minimum(np.searchsorted(flown.days, seen.days - YEAR_DAYS), len(flown.days) - 1)
        year_before = np.where(flown.days[place] == seen.days - YEAR_DAYS, to_sell[problem_rows, place], np.nan)
        held = seen.on_hand[rows]
        columns = (
            held,
            np.maximum(held - median[problem_rows], 0),
            seen.lately[rows],
            year_before,
            seen.fare[rows],
            seen.covariate,
            seen.seats,
        )
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    old, new = terms(past, checkpoint, np.arange(len(checkpoint))[:, None]), terms(asked, slice(None), problem[None])[0]
    is_known = is_used[..., None] & ~np.isnan(old)
    count = np.maximum(is_known.sum(axis=1), 1)
    mean = np.where(is_known, old, 0).sum(axis=1) / count
    old, new = np.where(is_known, old - mean[:, None], 0), np.nan_to_num(new - mean[problem])
    variance = np.square(old).sum(axis=1) / count
    new *= variance[problem] > 1e-9
    design, asked_design = _with_weekdays(old, flown.days), _with_weekdays(new, asked.days)
    penalty = np.hstack([np.tile([0, *[_WEEKDAY_PENALTY] * 7], (len(old), 1)), variance * list(_PENALTIES.values())])

    response, held = np.where(is_used, to_sell, 0), asked.on_hand[0]
    coefficients = ridge(design, response, is_used * 0.5 ** (np.abs(age) / _HALF_LIFE), penalty, is_robust=True)
    residual = (response - (design @ coefficients[..., None])[..., 0]) * is_used
    recency = is_used * 0.5 ** (np.abs(age) / _SPELL_HALF_LIFE)
    spell = _SPELL_SHARE * (recency * residual).sum(axis=1) / (recency.sum(axis=1) + _SPELL_PRIOR)
    plain = slice(1, 9)  # the weekdays, and the bookings on hand
    line = ridge(design[..., plain], response, 1.0 * is_used, 0 * penalty[:, plain], is_robust=False)
    is_alike = is_used[problem] & ((flown.days - asked.days[:, None]) % 7 == 0)
    is_alike &= np.cumsum(is_alike[:, ::-1], axis=1)[:, ::-1] <= _PICKUP_DEPARTURES
    start = np.where(is_used.sum(axis=1)[problem] >= FEWEST_ROWS, held, np.nan)
    return SimpleForecasts(
        regression=start + (asked_design * coefficients[problem]).sum(axis=1) + spell[problem],
        spread=np.sqrt(np.square(residual).sum(axis=1) / np.maximum(is_used.sum(axis=1), 1))[problem],
        line=start + (asked_design[:, plain] * line[problem]).sum(axis=1),
        pickup=start + (response[problem] * is_alike).sum(axis=1) / np.maximum(is_alike.sum(axis=1), 1),
    )


def _with_weekdays(terms: Floats, days: Ints) -> Floats:
    """With a constant and the seven weekdays in front."""
    calendar = np.column_stack([np.ones(len(days)), np.eye(7)[days % 7]])
    return np.concatenate([np.broadcast_to(calendar, (*terms.shape[:-1], 8)), terms], axis=-1)
