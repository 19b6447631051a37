"""Fits the booking curve, the calendar and each departure's multiplier to a series' intervals, by EM.

Requests in an interval are negative binomial, with mean rate[period, class] x calendar[departure, class] x
multiplier[departure]. Sales are the requests that came while the class was open, so the open time is their exposure.
Each round takes its expectation (closing.py), then updates the multipliers, the rates, the dispersion and the calendar.
They need only sums over the intervals (sums.py).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from monitor.core.history import History
from monitor.core.intervals import Intervals, nested
from monitor.models.arrivals.cancellations import (
    cancellation_hazards,
    is_resold,
    shown_cancellations,
    stops_short,
    visible_shares,
)
from monitor.models.arrivals.closing import OpenTime, open_time, sold_above_cheapest
from monitor.models.arrivals.curve import BookingCurve, Expected
from monitor.models.arrivals.hidden_sales import hidden_cancellations
from monitor.models.arrivals.model import ArrivalModel
from monitor.models.arrivals.periods import periods_of, summed_by_period
from monitor.models.arrivals.rates import PRIOR_SALES, shrunk_rates, smooth_rates
from monitor.models.arrivals.shoppers import (
    Exposures,
    Shoppers,
    first_shoppers,
    fit_shoppers,
    own_rates,
    sign_of_shoppers,
    stated_frat5,
)
from monitor.models.arrivals.spread import class_tilts, shrunk_dispersion
from monitor.models.arrivals.sums import DepartureSums, SpanSums, departure_sums, span_sums
from monitor.models.calendar import Calendar, calendar_of
from monitor.models.effects import Effects, next_effects
from monitor.stats.multipliers import SHAPES, likeliest_shape
from monitor.support.arrays import Floats, Ints
from monitor.support.short_rows import row_sums

# Choosing effects and drawing cancellations are discrete, so they have to stop before the rest can settle. With
# shoppers the calendar needs longer: closing the cheap classes on busy days evens the sales out, and hides it at first.
_CALENDAR_ROUNDS, _CALENDAR_ROUNDS_WITH_SHOPPERS, _CANCELLATION_ROUNDS = 4, 30, 10
_EARLY_SHARE = 0.5  # a booking is on average made halfway through its interval
_SHOPPERS_ROUND = 1  # by which the multipliers are good enough for busy days not to pass for buy-up
_MOST_ROUNDS = 60  # twice those of the calendar with shoppers; a plain series needs about four
_RESUMED_ROUNDS = 2  # from a fit on more departures; what the sales show clearly has moved after one
_SETTLED = 0.005  # mean relative move of the rates in a round: far below their standard errors
# Times the cabin, for one class or for the shoppers. Sales that contradict their limits can put the
# likeliest demand at infinity.
_MOST_CABINS = 6
_RECENT_DEPARTURES = 56  # whose selling periods are taken to hold for the future


def fit_arrivals(
    history: History,
    intervals: Intervals,
    days: Ints,
    future_days: Ints,
    fares: Floats,
    frat5: tuple[float, ...],
    news: Floats | None = None,
) -> ArrivalModel:
    """`intervals` are those of the departures on `days`. `fares` are the classes' usual ones, and `frat5` the curve
    of willingness to pay to assume where it cannot be seen. `news` is as in foresight.py."""
    return _Fit(history, intervals, calendar_of(days, future_days), fares, frat5, news).run()


def shows_shoppers(history: History, intervals: Intervals, days: Ints, fares: Floats, frat5: tuple[float, ...]) -> bool:
    """The test for buy-up alone, after the first rounds of a fit."""
    fit = _Fit(history, intervals, calendar_of(days, days[:0]), fares, frat5)
    for round_number in range(_SHOPPERS_ROUND + 1):
        fit.round(with_calendar=False, with_test=round_number == _SHOPPERS_ROUND, with_cancellations=False)
    return fit.sign is not None


def earlier_curve(
    model: ArrivalModel, history: History, intervals: Intervals, days: Ints, fares: Floats, frat5: tuple[float, ...]
) -> BookingCurve:
    """The curve of the first departures alone, which are those of `intervals` and `days`. The calendar is kept."""
    fit = _Fit(history, intervals, calendar_of(days, days[:0]), fares, frat5)
    fit.resume(model)
    for _ in range(_RESUMED_ROUNDS):
        fit.round(with_calendar=False, with_test=False, with_cancellations=False)
    return fit.curve


class _Fit:
    def __init__(
        self,
        history: History,
        intervals: Intervals,
        candidates: Calendar,
        fares: Floats,
        frat5: tuple[float, ...],
        news: Floats | None = None,
    ) -> None:
        self.intervals, self.candidates, self.fares, self.news = intervals, candidates, fares, news
        self.periods = periods_of(history.days_before, history.is_seen)
        self.overlap = intervals.total(self.periods.shares)  # [interval, period]
        self.span_overlap = intervals.spans.total(self.periods.shares)
        self.stated_frat5 = stated_frat5(frat5, self.overlap.shape[1])
        departures, (steps, classes) = len(candidates.days), history.bookings.shape[1:]
        self.effects = Effects.none(classes, departures, candidates.future.shape[1])
        self.scale: Floats = np.ones((departures, classes))
        self.multiplier: Floats = np.ones(departures)
        self.sign: str | None = None
        self.shoppers: Shoppers | None = None
        self.shown = shown_cancellations(intervals)
        hazards = cancellation_hazards(self.shown, intervals.held * intervals.is_observed[:, None], self.overlap)
        self.is_resold = bool(self.shown.any()) and is_resold(intervals, intervals.held * (self.overlap @ hazards))
        self._set_sales(intervals.change + self.shown)
        cabin = max(intervals.authorised.max(), intervals.by_departure(row_sums(self.sold)).max(), 1)
        self.most_requests = _MOST_CABINS * cabin
        is_open = (self.availability > 0) & intervals.is_on_sale
        sales, exposure = summed_by_period(self.overlap, self.sold), self.overlap.T @ is_open
        self.pattern = smooth_rates(sales, exposure)
        self.rates = shrunk_rates(sales, exposure, self.pattern)
        self.borrowed = np.zeros(self.rates.shape)
        self.curve = BookingCurve(
            days_before=history.days_before,
            rates=self.periods.spread(self.rates),
            shoppers=np.zeros((steps, classes)),
            dispersion=np.zeros((steps, classes)),
            cancel_chance=self.periods.spread(hazards),
            is_on_sale=usually_on_sale(intervals, steps),
            multiplier_shape=float(np.median(SHAPES)),
            is_resold=self.is_resold,
            is_threshold=intervals.is_threshold,
        )

    def resume(self, model: ArrivalModel) -> None:
        """Go on from a model that was fitted on these departures and later ones."""
        rows, total, shape = len(self.sold), self.intervals.by_departure, model.curve.multiplier_shape
        self.curve, self.shoppers, self.is_resold = model.curve, model.shoppers, model.curve.is_resold
        self.scale = model.scale[: len(self.scale)]
        self.rates = (self.periods.shares > 0).T @ model.curve.rates
        self.multiplier = (shape + total(model.seats[:rows])) / (shape + total(model.mean_seats[:rows]))
        self._set_sales(model.sold[:rows])

    def run(self) -> ArrivalModel:
        for round_number in range(_MOST_ROUNDS):
            before = self.curve
            self.round(
                with_calendar=round_number < (_CALENDAR_ROUNDS_WITH_SHOPPERS if self.shoppers else _CALENDAR_ROUNDS),
                with_test=round_number == _SHOPPERS_ROUND,
                with_cancellations=round_number < _CANCELLATION_ROUNDS,
            )
            moved = _distance(before, self.curve)
            if moved < _SETTLED and round_number > _SHOPPERS_ROUND:
                break
        usual = self.curve.expected(self.intervals, self.scale)
        opened = self._open_time(usual)
        weight = 1 / (1 + usual.dispersion * opened.share)
        without_news = 0.0 if self.news is None else self.effects.slope * self.news.mean()
        future = np.clip(np.exp(self.effects.future.T - without_news), self.scale.min(axis=0), self.scale.max(axis=0))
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
            seats=row_sums(weight * self.sold),
            mean_seats=row_sums(weight * usual.sales(opened.share)),
            borrowed=self.borrowed,
            shoppers=self.shoppers,
            sign_of_shoppers=self.sign,
            foresight=self.effects.slope,
            is_converged=bool(moved < _SETTLED),
        )

    def _set_sales(self, sold: Ints) -> None:
        """Sales past the availability mean that a limit moved or was overridden in between."""
        self.sold = sold
        self.room = self.intervals.room(sold - self.intervals.change) if self.is_resold else self.intervals.availability
        self.availability = np.maximum(self.room, nested(sold)) * self.intervals.is_observed[:, None]

    def _open_time(self, usual: Expected) -> OpenTime:
        expected = usual.times(self.multiplier[self.intervals.departure])
        return open_time(
            self.sold, self.availability, self.intervals.is_on_sale, expected, is_threshold=self.curve.is_threshold
        )

    def _sold_above(self, usual: Expected, opened: OpenTime) -> Floats | None:
        if not self.curve.is_threshold:
            return None
        own_share = usual.rates * opened.share / (usual.sales(opened.share) + 1e-12)
        return sold_above_cheapest(self.sold, self.availability, self.intervals.is_on_sale, own_share)

    def round(self, *, with_calendar: bool, with_test: bool, with_cancellations: bool) -> None:
        usual = self.curve.expected(self.intervals, self.scale)
        opened = self._open_time(usual)
        by_departure = departure_sums(self.intervals, self.sold, usual, opened)
        seats, mean_seats = by_departure.seats.sum(axis=1), by_departure.mean_seats.sum(axis=1)
        shape = likeliest_shape(seats, mean_seats)
        self.multiplier = (shape + seats) / (shape + mean_seats)
        sums_at = partial(
            span_sums,
            self.intervals,
            self.sold,
            usual,
            opened,
            multiplier=self.multiplier,
            multiplier_variance=1 / (shape + seats),
            sold_above=self._sold_above(usual, opened),
        )
        by_span = sums_at(scale=self.scale)
        seen = self._exposures(by_span)
        if with_test:
            tilts = class_tilts(by_departure.seats, by_departure.mean_seats * self.multiplier[:, None])
            self._test_for_shoppers(self._exposures(sums_at(scale=self.scale * tilts)))
        self._update_rates(seen)
        # Parameter expansion: the multipliers average 1, so a drift in them belongs to the rates.
        drift = float(self.multiplier.mean())
        self.rates *= drift
        if self.shoppers:
            self.shoppers = replace(self.shoppers, volume=self.shoppers.volume * drift)
            self.curve = replace(self.curve, shoppers=self.periods.spread(self.shoppers.rates(self.fares)))
        moments = (summed_by_period(self.span_overlap, one) for one in (by_span.excess, by_span.mean, by_span.count))
        self.curve = replace(
            self.curve,
            rates=self.periods.spread(self.rates),
            dispersion=shrunk_dispersion(*moments)[self.periods.of_step],
            multiplier_shape=shape,
        )
        if with_calendar:
            self._update_calendar(by_departure, shape)
        self.multiplier /= drift
        if with_cancellations and self.intervals.cancelled is None and self.shown.any():
            self._draw_cancellations(opened)

    def _update_calendar(self, sums: DepartureSums, shape: float) -> None:
        """What the calendar takes on, the multipliers give up."""
        information, total = (sums.mean_seats * self.multiplier[:, None]).T, sums.mean_seats.sum(axis=1)
        self.effects = next_effects(
            self.candidates,
            self.effects,
            score=sums.seats.T - information,
            information=information,
            joint_information=shape * total / (shape + total),
            covariate=self.news,
        )
        scale = np.exp(self.effects.own + self.effects.common).T
        self.multiplier *= (total + 1e-9) / ((sums.mean_seats * scale / self.scale).sum(axis=1) + 1e-9)
        self.scale = scale

    def _test_for_shoppers(self, seen: Exposures) -> None:
        is_bottom = self.periods.shares.T @ self.curve.is_bottom > 0
        if sign := sign_of_shoppers(seen, is_bottom, self.fares, self.stated_frat5):
            self.sign, self.shoppers = sign, first_shoppers(seen, self.stated_frat5)

    def _update_rates(self, seen: Exposures) -> None:
        sales, exposure = seen.cheapest_sales + seen.above_sales, seen.cheapest + seen.above
        if self.shoppers:
            self.pattern = smooth_rates(seen.above_sales, seen.above, self.pattern)
            self.shoppers = fit_shoppers(seen, self.pattern, self.fares, self.stated_frat5, self.shoppers)
            self.rates = own_rates(seen, self.pattern, self.shoppers.rates(self.fares))
        else:
            self.pattern = smooth_rates(sales, exposure, self.pattern)
            self.rates = shrunk_rates(sales, exposure, self.pattern)
        if self.shoppers and (excess := self.shoppers.volume.sum() / self.most_requests) > 1:
            self.shoppers = replace(self.shoppers, volume=self.shoppers.volume / excess)
        self.rates /= np.maximum(self.rates.sum(axis=0) / self.most_requests, 1.0)
        mean = self.pattern + (self.shoppers.rates(self.fares) if self.shoppers else 0)
        self.borrowed = PRIOR_SALES / (PRIOR_SALES + exposure * mean)

    def _exposures(self, sums: SpanSums) -> Exposures:
        """A span's sales are shared out over its periods by what each expects."""
        overlap = self.span_overlap

        def shared(sales: Floats, rates: Floats) -> Floats:
            return rates * (overlap.T @ (sales / (overlap @ rates)))

        cheapest_rates = self.rates + (self.shoppers.rates(self.fares) if self.shoppers else 0)
        return Exposures(
            cheapest_sales=shared(sums.cheapest_sales, cheapest_rates),
            cheapest=overlap.T @ sums.cheapest,
            above_sales=shared(sums.above_sales, self.rates),
            above=overlap.T @ sums.above,
        )

    def _draw_cancellations(self, opened: OpenTime) -> None:
        """Stochastic EM on net snapshots, with the same random numbers in every round."""
        intervals, curve = self.intervals, self.curve
        expected = curve.expected(intervals, self.scale).times(self.multiplier[intervals.departure])
        held = intervals.held * intervals.is_observed[:, None]
        mean_cancelled = held * -np.expm1(intervals.total(np.log1p(-curve.cancel_chance)))
        party = 1 + expected.dispersion  # a party cancels together, so both counts are taken in parties
        # Where a limit cut the sales off, their spread is not the model's.
        is_shut = intervals.room(intervals.held) == 0 if self.is_resold else opened.share == 0
        is_telling = is_shut | ~intervals.is_on_sale | (opened.share == 1)
        visible = visible_shares(mean_cancelled / party, expected.sales(opened.share) / party, is_telling & (held > 0))
        hazards = cancellation_hazards(self.shown * is_telling, held * visible, self.overlap)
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


def usually_on_sale(every: Intervals, steps: int) -> np.ndarray:
    """[step, class]: on sale in most recent intervals that begin with the step, or else as in the step before."""
    departures = len(every.offsets) - 1
    intervals = every.between(max(departures - _RECENT_DEPARTURES, 0), departures)
    votes = np.transpose([np.bincount(intervals.first_step, own, steps) for own in 2 * intervals.is_on_sale.T - 1])
    has_votes = np.bincount(intervals.first_step, minlength=steps) > 0
    return votes[np.maximum.accumulate(np.where(has_votes, np.arange(steps), 0))] >= 0
