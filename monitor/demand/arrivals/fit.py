"""Fits the booking curve, the calendar and each departure's multiplier to a series' intervals, by EM.

Requests in an interval are negative binomial, with mean rate[period, class] x calendar[departure, class] x
multiplier[departure]. Sales are the requests that came while the class was open, so the open time is their exposure.
Each round takes its expectation (closing.py), then updates the multipliers, the rates, the dispersion and the calendar.
Counts are weighted by 1 / (1 + dispersion x exposure), which makes Poisson's equations the negative binomial's.
"""

from dataclasses import replace

import numpy as np

from monitor.core.history import History
from monitor.core.intervals import Intervals, nested
from monitor.demand.arrivals.cancellations import (
    cancellation_hazards,
    is_resold,
    shown_cancellations,
    stops_short,
    visible_shares,
)
from monitor.demand.arrivals.closing import OpenTime, open_time
from monitor.demand.arrivals.curve import BookingCurve, Expected, cheapest_share
from monitor.demand.arrivals.hidden_sales import hidden_cancellations
from monitor.demand.arrivals.model import ArrivalModel
from monitor.demand.arrivals.periods import periods_of
from monitor.demand.arrivals.rates import PRIOR_SALES, shrunk_rates, smooth_rates
from monitor.demand.arrivals.shoppers import (
    Exposures,
    Shoppers,
    first_shoppers,
    fit_shoppers,
    own_rates,
    sign_of_shoppers,
    stated_frat5,
)
from monitor.demand.arrivals.spread import SHAPES, dispersion_moments, likeliest_shape, shrunk_dispersion
from monitor.demand.calendar import Calendar, calendar_of
from monitor.demand.effects import Effects, next_effects
from monitor.support.arrays import Floats, Ints

# Choosing effects and drawing cancellations are discrete, so they have to stop before the rest can settle. With
# shoppers the calendar needs longer: closing the cheap classes on busy days evens the sales out, and hides it at first.
_CALENDAR_ROUNDS, _CALENDAR_ROUNDS_WITH_SHOPPERS, _CANCELLATION_ROUNDS = 4, 30, 10
_EARLY_SHARE = 0.5  # a booking is on average made halfway through its interval
_SHOPPERS_ROUND = 1  # by which the multipliers are good enough for busy days not to pass for buy-up
_FEWEST_ROUNDS, _MOST_ROUNDS = 5, 60
_SETTLED = 0.005  # mean relative move of the rates in a round: far below their standard errors
_RECENT_DEPARTURES = 56  # whose selling periods are taken to hold for the future


def fit_arrivals(
    history: History, intervals: Intervals, days: Ints, future_days: Ints, fares: Floats, frat5: tuple[float, ...]
) -> ArrivalModel:
    """`intervals` are those of the departures on `days`. `fares` are the classes' usual ones, and `frat5` the curve
    of willingness to pay to assume where it cannot be seen."""
    return _Fit(history, intervals, calendar_of(days, future_days), fares, frat5).run()


def shows_shoppers(history: History, intervals: Intervals, days: Ints, fares: Floats, frat5: tuple[float, ...]) -> bool:
    """The test for buy-up alone, after the first rounds of a fit."""
    fit = _Fit(history, intervals, calendar_of(days, days[:0]), fares, frat5)
    for round_number in range(_SHOPPERS_ROUND + 1):
        fit.round(with_calendar=False, with_test=round_number == _SHOPPERS_ROUND, with_cancellations=False)
    return fit.sign is not None


class _Fit:
    def __init__(
        self, history: History, intervals: Intervals, candidates: Calendar, fares: Floats, frat5: tuple[float, ...]
    ) -> None:
        self.intervals, self.candidates, self.fares = intervals, candidates, fares
        self.periods = periods_of(history.days_before, history.is_seen)
        self.overlap = intervals.total(self.periods.shares)
        self.stated_frat5 = stated_frat5(frat5, self.overlap.shape[1])
        departures, (steps, classes) = len(candidates.days), history.bookings.shape[1:]
        self.effects = Effects.none(classes, departures, candidates.future.shape[1])
        self.scale, self.multiplier = np.ones((departures, classes)), np.ones(departures)
        self.sign: str | None = None
        self.shoppers: Shoppers | None = None
        self.shown = shown_cancellations(intervals)
        hazards = cancellation_hazards(self.shown, intervals.held * intervals.is_observed[:, None], self.overlap)
        self.is_resold = is_resold(intervals, intervals.held * (self.overlap @ hazards))
        self._set_sales(intervals.change + self.shown)
        is_open = (self.availability > 0) & intervals.is_on_sale
        sales, exposure = self._by_period(self.sold), self.overlap.T @ is_open
        self.pattern = smooth_rates(sales, exposure)
        self.rates = shrunk_rates(sales, exposure, self.pattern)
        self.borrowed = np.zeros(self.rates.shape)
        self.curve = BookingCurve(
            days_before=history.days_before,
            rates=self.periods.spread(self.rates),
            shoppers=np.zeros((steps, classes)),
            dispersion=np.zeros((steps, classes)),
            cancel_chance=self.periods.spread(hazards),
            is_on_sale=_usually_on_sale(intervals.between(max(departures - _RECENT_DEPARTURES, 0), departures), steps),
            multiplier_shape=float(np.median(SHAPES)),
            is_resold=self.is_resold,
        )

    def run(self) -> ArrivalModel:
        for round_number in range(_MOST_ROUNDS):
            before = self.curve
            self.round(
                with_calendar=round_number < (_CALENDAR_ROUNDS_WITH_SHOPPERS if self.shoppers else _CALENDAR_ROUNDS),
                with_test=round_number == _SHOPPERS_ROUND,
                with_cancellations=round_number < _CANCELLATION_ROUNDS,
            )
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
            room=self.room,
            availability=self.availability,
            open_share=opened.share,
            seats=(weight * self.sold).sum(axis=1),
            mean_seats=(weight * usual.sales(opened.share)).sum(axis=1),
            borrowed=self.borrowed,
            shoppers=self.shoppers,
            sign_of_shoppers=self.sign,
            is_converged=bool(moved < _SETTLED),
        )

    def _set_sales(self, sold: Ints) -> None:
        """Sales past the availability mean that a limit moved or was overridden in between."""
        self.sold = sold
        self.room = self.intervals.room(sold - self.intervals.change) if self.is_resold else self.intervals.availability
        self.availability = np.maximum(self.room, nested(sold)) * self.intervals.is_observed[:, None]

    def _by_period(self, counts: np.ndarray) -> Floats:
        """[interval, class] shared out over the periods that each interval covers, by their days."""
        return (self.overlap / self.overlap.sum(axis=1, keepdims=True)).T @ counts

    def _expectation(self, usual: Expected) -> tuple[OpenTime, Floats]:
        expected = usual.times(self.multiplier[self.intervals.departure])
        opened = open_time(self.sold, self.availability, self.intervals.is_on_sale, expected)
        return opened, 1 / (1 + usual.dispersion * opened.share)

    def round(self, *, with_calendar: bool, with_test: bool, with_cancellations: bool) -> None:
        intervals = self.intervals
        usual = self.curve.expected(intervals, self.scale)
        opened, weight = self._expectation(usual)
        seats, mean_seats = (intervals.by_departure(weight * one) for one in (self.sold, usual.sales(opened.share)))
        total, mean_total = seats.sum(axis=1), mean_seats.sum(axis=1)
        shape = likeliest_shape(total, mean_total)
        self.multiplier = (shape + total) / (shape + mean_total)
        expected = usual.times(self.multiplier[intervals.departure])
        moments = dispersion_moments(self.sold, expected, opened, 1 / (shape + total[intervals.departure]))
        dispersion = shrunk_dispersion(*map(self._by_period, moments))
        self._update_rates(usual, opened, weight, with_test)
        # Parameter expansion: the multipliers average 1, so a drift in them belongs to the rates.
        drift = float(self.multiplier.mean())
        self.rates *= drift
        if self.shoppers:
            self.shoppers = replace(self.shoppers, volume=self.shoppers.volume * drift)
            self.curve = replace(self.curve, shoppers=self.periods.spread(self.shoppers.rates(self.fares)))
        self.curve = replace(
            self.curve,
            rates=self.periods.spread(self.rates),
            dispersion=dispersion[self.periods.of_step],
            multiplier_shape=shape,
        )
        if with_calendar:
            # Shoppers follow the lowest class's calendar, whichever class they bought.
            shopping = 1 - usual.rates * opened.share / (usual.sales(opened.share) + 1e-12)
            for counts, one in ((seats, self.sold), (mean_seats, usual.sales(opened.share))) if self.shoppers else ():
                moved = intervals.by_departure(weight * one * shopping)
                counts -= moved
                counts[:, -1] += moved.sum(axis=1)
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
        if with_cancellations and intervals.cancelled is None and self.shown.any():
            self._draw_cancellations(opened)

    def _update_rates(self, usual: Expected, opened: OpenTime, weight: Floats, with_test: bool) -> None:
        seen = self._exposures(usual, opened, weight)
        is_bottom = self.periods.shares.T @ self.curve.is_bottom > 0
        if with_test and (sign := sign_of_shoppers(seen, is_bottom, self.fares, self.stated_frat5)):
            self.sign, self.shoppers = sign, first_shoppers(seen, self.stated_frat5)
        sales, exposure = seen.cheapest_sales + seen.above_sales, seen.cheapest + seen.above
        if self.shoppers:
            self.pattern = smooth_rates(seen.above_sales, seen.above, self.pattern)
            self.shoppers = fit_shoppers(seen, self.pattern, self.fares, self.stated_frat5, self.shoppers)
            self.rates = own_rates(seen, self.pattern, self.shoppers.rates(self.fares))
        else:
            self.pattern = smooth_rates(sales, exposure, self.pattern)
            self.rates = shrunk_rates(sales, exposure, self.pattern)
        mean = self.pattern + (self.shoppers.rates(self.fares) if self.shoppers else 0)
        self.borrowed = PRIOR_SALES / (PRIOR_SALES + exposure * mean)

    def _exposures(self, usual: Expected, opened: OpenTime, weight: Floats) -> Exposures:
        """An interval's sales are shared out over its periods, and its time as the cheapest, by what each expects."""
        size = weight * (self.scale * self.multiplier[:, None])[self.intervals.departure]
        as_cheapest = cheapest_share(opened.share)
        above = opened.share - as_cheapest
        share_above = usual.rates * above / (usual.sales(opened.share) + 1e-12)
        cheapest_rates = self.rates + (self.shoppers.rates(self.fares) if self.shoppers else 0)

        def shared(sales: Floats | Ints, rates: Floats) -> Floats:
            return rates * (self.overlap.T @ (weight * sales / (self.overlap @ rates)))

        return Exposures(
            cheapest_sales=shared(self.sold * (1 - share_above), cheapest_rates),
            cheapest=self.overlap.T @ (size * as_cheapest),
            above_sales=shared(self.sold * share_above, self.rates),
            above=self.overlap.T @ (size * above),
        )

    def _draw_cancellations(self, opened: OpenTime) -> None:
        """Stochastic EM on net snapshots, with the same random numbers in every round."""
        intervals, curve = self.intervals, self.curve
        expected = curve.expected(intervals, self.scale).times(self.multiplier[intervals.departure])
        held = intervals.held * intervals.is_observed[:, None]
        mean_cancelled = held * -np.expm1(intervals.total(np.log1p(-curve.cancel_chance)))
        visible = visible_shares(mean_cancelled, expected.sales(opened.share), expected.dispersion)
        # Where a limit cut the sales off, their spread is not the model's.
        is_shut = intervals.room(intervals.held) == 0 if self.is_resold else opened.share == 0
        is_telling = is_shut | ~intervals.is_on_sale | (opened.share == 1)
        hazards = cancellation_hazards(self.shown * is_telling, held * visible * is_telling, self.overlap)
        cancel_chance = self.periods.spread(hazards)
        early_share = curve.early_share
        if (
            not early_share
            and (self.sold != intervals.change + self.shown).any()
            and stops_short(intervals, self.sold, self.availability)
        ):
            early_share = _EARLY_SHARE
        at_risk = held + early_share * self.sold
        mean_cancelled = at_risk * -np.expm1(intervals.total(np.log1p(-cancel_chance)))
        self.is_resold = is_resold(intervals, mean_cancelled)
        self.curve = replace(curve, cancel_chance=cancel_chance, is_resold=self.is_resold, early_share=early_share)
        self._set_sales(
            intervals.change + hidden_cancellations(intervals, expected, opened.share, mean_cancelled, self.is_resold)
        )


def _distance(one: BookingCurve, other: BookingCurve) -> float:
    """The mean relative difference of their means, or of their standard deviations if that is larger."""
    spread = np.abs(np.log((1 + one.dispersion) / (1 + other.dispersion))) / 2
    moves = [np.abs(one.rates - other.rates) + np.abs(one.shoppers - other.shoppers), spread * one.requests]
    return float(max(move.sum() for move in moves) / (one.requests.sum() + 1e-9))


def _usually_on_sale(intervals: Intervals, steps: int) -> np.ndarray:
    """[step, class]: on sale in most of the intervals that begin with the step, or else as in the step before."""
    votes = np.zeros((steps, intervals.is_on_sale.shape[1]))
    np.add.at(votes, intervals.first_step, np.where(intervals.is_on_sale, 1, -1))
    has_votes = np.bincount(intervals.first_step, minlength=steps) > 0
    return votes[np.maximum.accumulate(np.where(has_votes, np.arange(steps), 0))] >= 0
