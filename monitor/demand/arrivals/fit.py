"""Fits the booking curve, the calendar and each departure's multiplier to a series' intervals, by EM.

Requests in an interval are negative binomial, with mean rate[period, class] x calendar[departure, class] x
multiplier[departure]. Sales are the requests that came while the class was open, so the open time is their exposure.
Each round takes its expectation (closing.py), then updates the multipliers, the rates, the dispersion and the calendar.
Counts are weighted by 1 / (1 + dispersion x exposure), which makes Poisson's equations the negative binomial's.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from monitor.core.history import History
from monitor.core.intervals import Intervals, nested
from monitor.demand.arrivals.cancellations import cancel_chances, shown_cancellations
from monitor.demand.arrivals.closing import OpenTime, open_time
from monitor.demand.arrivals.curve import BookingCurve, Expected
from monitor.demand.arrivals.periods import Periods, periods_of
from monitor.demand.arrivals.rates import PRIOR_SALES, shrunk_dispersion, shrunk_rates, smooth_rates
from monitor.demand.calendar import calendar_of
from monitor.demand.effects import Effects, next_effects
from monitor.support.arrays import Floats, Ints

_SHAPES = np.geomspace(0.02, 1.0, 49) ** -2  # for multipliers whose coefficient of variation is 0.02 to 1
_CALENDAR_ROUNDS = (1, 2, 4)  # choosing effects is discrete, so it has to stop before the rest can settle
_FEWEST_ROUNDS, _MOST_ROUNDS = 6, 40
_SETTLED = 0.005  # mean relative move of the rates in a round: far below their standard errors
_RECENT_DEPARTURES = 56  # whose selling periods are taken to hold for the future


@dataclass(frozen=True, kw_only=True)
class ArrivalModel:
    """A fitted series. `sold` are gross sales, and `availability` is raised where sales passed it.

    `scale` and `future_scale` are the calendar's, [day, class]. A departure's multiplier has a gamma posterior with
    shape `multiplier_shape + seats` and rate `multiplier_shape + mean_seats`, summed over its intervals.
    `borrowed`, [period, class], is the share of each rate that comes from the smooth pattern and not from sales.
    """

    curve: BookingCurve
    periods: Periods
    scale: Floats
    future_scale: Floats
    effects: frozenset[str]
    sold: Ints
    availability: Ints
    open_share: Floats
    seats: Floats
    mean_seats: Floats
    borrowed: Floats
    is_converged: bool


def fit_arrivals(history: History, intervals: Intervals, days: Ints, future_days: Ints) -> ArrivalModel:
    """`intervals` are those of the departures on `days`."""
    return _Fit(history, intervals, days, future_days).run()


class _Fit:
    def __init__(self, history: History, intervals: Intervals, days: Ints, future_days: Ints) -> None:
        self.intervals, self.candidates = intervals, calendar_of(days, future_days)
        self.periods = periods_of(history.days_before, history.is_seen)
        self.overlap = intervals.total(self.periods.shares)
        classes = intervals.held.shape[1]
        self.effects = Effects.none(classes, len(days), len(future_days))
        self.scale = np.ones((len(days), classes))
        self.multiplier = np.ones(len(days))
        cancelled = shown_cancellations(intervals)
        self._set_sales(intervals.change + cancelled)
        at_risk = intervals.held * intervals.is_observed[:, None]
        chances = cancel_chances(cancelled, at_risk, self.overlap)
        is_open = (self.availability > 0) & intervals.is_on_sale
        sales, exposure = self._by_period(self.sold), self.overlap.T @ is_open
        self.pattern = smooth_rates(sales, exposure)
        self.rates = shrunk_rates(sales, exposure, self.pattern)
        self.borrowed = np.zeros(self.rates.shape)
        recent = intervals.between(max(len(days) - _RECENT_DEPARTURES, 0), len(days))
        self.curve = BookingCurve(
            days_before=history.days_before,
            rates=self.periods.spread(self.rates),
            shoppers=np.zeros((len(history.days_before), classes)),
            dispersion=np.zeros((len(history.days_before), classes)),
            cancel_chance=self.periods.spread(chances),
            is_on_sale=_usually_on_sale(recent, len(history.days_before)),
            multiplier_shape=float(np.median(_SHAPES)),
        )

    def run(self) -> ArrivalModel:
        for round_number in range(_MOST_ROUNDS):
            before = self.curve
            self._round(with_calendar=round_number in _CALENDAR_ROUNDS)
            moved = _distance(before, self.curve)
            if moved < _SETTLED and round_number + 1 >= _FEWEST_ROUNDS:
                break
        usual = self.curve.expected(self.intervals, self.scale)
        opened, weight = self._expectation(usual)
        future = np.clip(np.exp(self.effects.future.T), self.scale.min(axis=0), self.scale.max(axis=0))
        return ArrivalModel(
            curve=self.curve,
            periods=self.periods,
            scale=self.scale,
            future_scale=future,
            effects=self.effects.names,
            sold=self.sold,
            availability=self.availability,
            open_share=opened.share,
            seats=(weight * self.sold).sum(axis=1),
            mean_seats=(weight * usual.sales(opened.share)).sum(axis=1),
            borrowed=self.borrowed,
            is_converged=bool(moved < _SETTLED),
        )

    def _set_sales(self, sold: Ints) -> None:
        """Sales past the availability mean that a cancelled seat was resold, or that a limit moved in between."""
        self.sold = sold
        self.availability = np.maximum(self.intervals.availability, nested(sold)) * self.intervals.is_observed[:, None]

    def _by_period(self, counts: np.ndarray) -> Floats:
        """[interval, class] shared out over the periods that each interval covers, by their days."""
        return (self.overlap / self.overlap.sum(axis=1, keepdims=True)).T @ counts

    def _expectation(self, usual: Expected) -> tuple[OpenTime, Floats]:
        expected = usual.times(self.multiplier[self.intervals.departure])
        opened = open_time(self.sold, self.availability, self.intervals.is_on_sale, expected)
        return opened, 1 / (1 + usual.dispersion * opened.share)

    def _round(self, with_calendar: bool) -> None:
        intervals = self.intervals
        usual = self.curve.expected(intervals, self.scale)
        opened, weight = self._expectation(usual)
        seats, mean_seats = (intervals.by_departure(weight * one) for one in (self.sold, usual.sales(opened.share)))
        total, mean_total = seats.sum(axis=1), mean_seats.sum(axis=1)
        shape = _likeliest_shape(total, mean_total)
        self.multiplier = (shape + total) / (shape + mean_total)
        expected = usual.times(self.multiplier[intervals.departure])
        dispersion = self._dispersion(expected, opened, 1 / (shape + total))
        self._update_rates(expected, opened, weight)
        # Parameter expansion: the multipliers average 1, so a drift in them belongs to the rates.
        drift = float(self.multiplier.mean())
        self.rates *= drift
        self.curve = replace(
            self.curve,
            rates=self.periods.spread(self.rates),
            dispersion=dispersion[self.periods.of_step],
            multiplier_shape=shape,
        )
        if with_calendar:
            information = (mean_seats * self.multiplier[:, None]).T
            self.effects = next_effects(
                self.candidates,
                self.effects,
                score=seats.T - information,
                information=information,
                joint_information=shape * mean_total / (shape + mean_total),
            )
            scale = np.exp(self.effects.own + self.effects.common).T
            self.multiplier *= (mean_seats.sum(axis=1) + 1e-9) / ((mean_seats * scale / self.scale).sum(axis=1) + 1e-9)
            self.scale = scale
        self.multiplier /= drift

    def _update_rates(self, expected: Expected, opened: OpenTime, weight: Floats) -> None:
        size = (self.scale * self.multiplier[:, None])[self.intervals.departure]
        sales = self.rates * (self.overlap.T @ (weight * self.sold / (self.overlap @ self.rates)))
        exposure = self.overlap.T @ (weight * size * opened.share)
        self.pattern = smooth_rates(sales, exposure, self.pattern)
        self.rates = shrunk_rates(sales, exposure, self.pattern)
        self.borrowed = PRIOR_SALES / (PRIOR_SALES + exposure * self.pattern)

    def _dispersion(self, expected: Expected, opened: OpenTime, multiplier_variance: Floats) -> Floats:
        """From E[(X - mean)^2 - X], where X adds to the sales the requests that came after the class closed."""
        is_open = opened.share > 0
        mean_sold, mean_rest = expected.sales(opened.share), expected.rates * (1 - opened.share)
        mean = mean_sold + mean_rest
        size = mean / np.maximum(expected.dispersion, 1e-6) + 1e-9
        surge = (size + self.sold) / (size + mean_sold)
        rest = mean_rest * surge
        rest_pairs = (rest**2 + (expected.rates * surge) ** 2 * opened.variance) * (1 + 1 / (size + self.sold))
        excess = (self.sold - mean) ** 2 - self.sold + 2 * (self.sold - mean) * rest + rest_pairs
        # A rush that hits several classes at once says no more of the rest of the departure than one within a class.
        residual = (self.sold + rest - mean) * is_open
        excess += residual * (residual.sum(axis=1, keepdims=True) - residual)
        excess += (
            mean * (mean * is_open).sum(axis=1, keepdims=True) * multiplier_variance[self.intervals.departure, None]
        )
        return shrunk_dispersion(*(self._by_period(one * is_open) for one in (excess, mean, np.ones(mean.shape))))


def _distance(one: BookingCurve, other: BookingCurve) -> float:
    """The mean relative difference of their means, or of their standard deviations if that is larger."""
    spread = np.abs(np.log((1 + one.dispersion) / (1 + other.dispersion))) / 2
    moves = np.abs(one.requests - other.requests).sum(), (spread * one.requests).sum()
    return float(max(moves) / (one.requests.sum() + 1e-9))


def _likeliest_shape(seats: Floats, mean_seats: Floats) -> float:
    """Maximum likelihood for the multiplier's shape, under which a departure's sales are negative binomial."""
    shape = _SHAPES[:, None]
    likelihood = gammaln(shape + seats) - gammaln(shape) + shape * np.log(shape)
    return float(_SHAPES[(likelihood - (shape + seats) * np.log(shape + mean_seats)).sum(axis=1).argmax()])


def _usually_on_sale(intervals: Intervals, steps: int) -> np.ndarray:
    """[step, class]: on sale in most of the intervals that begin with the step, or else as in the step before."""
    votes = np.zeros((steps, intervals.is_on_sale.shape[1]))
    np.add.at(votes, intervals.first_step, np.where(intervals.is_on_sale, 1, -1))
    has_votes = np.bincount(intervals.first_step, minlength=steps) > 0
    return votes[np.maximum.accumulate(np.where(has_votes, np.arange(steps), 0))] >= 0
