"""Fits the booking curve, the calendar and each departure's multiplier to a series' intervals, by EM.

Requests in an interval are negative binomial, with the mean

    rate[period, class] x calendar[departure, class] x multiplier[departure]

Sales are the requests that came while the class was open, so the open time is their exposure. Snapshots do not show it,
and it is the missing data of the EM algorithm (Dempster, Laird and Rubin, 1977). `e_step` takes its expectation, and
`m_step` updates the rates and the dispersion. `fit` also tests for shoppers, chooses the calendar's effects, and draws
the cancellations that net snapshots hide.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.history import History
from monitor.core.intervals import Intervals
from monitor.models.arrivals.cancellations import (
    GrossSales,
    cancellation_hazards,
    choose_streams,
    ends_at_limits,
    hidden_cancellations,
    sells_again,
    shown_cancellations,
    stops_short,
    visible_shares,
)
from monitor.models.arrivals.closing import OpenTime, open_time, sold_above_cheapest
from monitor.models.arrivals.curve import BookingCurve, Expected
from monitor.models.arrivals.dispersion import class_tilts, shrunk_dispersion
from monitor.models.arrivals.model import ArrivalModel
from monitor.models.arrivals.rates import (
    PRIOR_SALES,
    Periods,
    pool_periods,
    shrunk_rates,
    smooth_rates,
    summed_by_period,
)
from monitor.models.arrivals.shoppers import (
    Exposures,
    Shoppers,
    first_shoppers,
    fit_shoppers,
    own_rates,
    sign_of_shoppers,
    stated_frat5,
)
from monitor.models.arrivals.squarem import choose_step, extrapolate
from monitor.models.arrivals.sums import DepartureSums, SpanSums, departure_sums, span_sums, weigh_sales
from monitor.models.calendar import Calendar
from monitor.models.effects import Effects, next_effects
from monitor.stats.multipliers import SHAPES, likeliest_shape
from monitor.support.arrays import Floats, Ints, row_sums

# Choosing effects and drawing cancellations are discrete, so they have to stop before the rest can settle. With
# shoppers the calendar needs longer: closing the cheap classes on busy days evens the sales out, and hides it at first.
_CALENDAR_ROUNDS, _CALENDAR_ROUNDS_WITH_SHOPPERS, _MOST_DRAWS = 4, 30, 7
_EARLY_SHARE = 0.5  # a booking is on average made halfway through its interval
_SHOPPERS_ROUND = 1  # by which the multipliers are good enough for busy days not to pass for buy-up
_MOST_ROUNDS = 60  # twice those of the calendar with shoppers; a plain series needs about four
_RESUMED_ROUNDS = 2  # from a fit on more departures; what the sales show clearly has moved after one
_TOLERANCE = 0.005  # mean relative move of the rates in a round: far below their standard errors
_REDRAW_DISTANCE = 0.005  # the same of the classes' totals, since the hidden cancellations were last drawn
# Times the cabin, for one class or for the shoppers. Sales that contradict their limits can put the
# likeliest demand at infinity.
_MOST_CABINS = 6
_RECENT_DEPARTURES = 56  # whose selling periods are taken to hold for the future


@dataclass(frozen=True, kw_only=True)
class Data:
    """What is given. `intervals` are those of the calendar's departures, and `fares` are the classes' usual ones.

    `stated_frat5` is, by period, the willingness to pay to assume where it cannot be seen. `covariate` is that of
    prior_forecast.py.
    """

    days_before: Ints
    intervals: Intervals
    periods: Periods
    calendar: Calendar
    fares: Floats
    stated_frat5: Floats
    covariate: Floats | None = None

    @classmethod
    def from_history(
        cls,
        history: History,
        intervals: Intervals,
        calendar: Calendar,
        fares: Floats,
        frat5: tuple[float, ...],
        covariate: Floats | None = None,
    ) -> "Data":
        periods = pool_periods(history.days_before, history.is_seen)
        return cls(
            days_before=history.days_before,
            intervals=intervals,
            periods=periods,
            calendar=calendar,
            fares=fares,
            stated_frat5=stated_frat5(frat5, periods.shares.shape[1]),
            covariate=covariate,
        )

    @cached_property
    def overlap(self) -> Floats:
        """[interval, period]: the share of each period that the interval covers."""
        return self.intervals.total(self.periods.shares)

    @cached_property
    def span_overlap(self) -> Floats:
        """[span, period]: the same, for all the intervals that cover the same steps."""
        return self.intervals.spans.total(self.periods.shares)

    @cached_property
    def shown_cancellations(self) -> Ints:
        return shown_cancellations(self.intervals)

    @cached_property
    def hides_cancellations(self) -> bool:
        return self.intervals.cancelled is None and bool(self.shown_cancellations.any())

    @cached_property
    def sells_again(self) -> bool:
        return sells_again(self.intervals)

    @cached_property
    def most_requests(self) -> float:
        sold = self.intervals.by_departure(row_sums(self.intervals.change + self.shown_cancellations))
        return float(_MOST_CABINS * max(self.intervals.authorised.max(), sold.max(), 1))


@dataclass(frozen=True, kw_only=True)
class Params:
    """What is estimated. `rates`, their smooth `pattern` and the share `borrowed` from it are [period, class].

    `scale` is the calendar's, and `multiplier` each departure's own. `sales` include the hidden cancellations drawn.
    """

    curve: BookingCurve
    rates: Floats
    pattern: Floats
    borrowed: Floats
    effects: Effects
    scale: Floats
    multiplier: Floats
    sales: GrossSales
    shoppers: Shoppers | None = None
    sign_of_shoppers: str | None = None


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """What the E step gives: the open times, the multipliers' gamma posterior, and the sufficient statistics."""

    usual: Expected
    opened: OpenTime
    multiplier_shape: float
    multiplier: Floats
    multiplier_variance: Floats
    by_departure: DepartureSums
    by_span: SpanSums
    exposures: Exposures


@dataclass(frozen=True)
class Fit:
    params: Params
    n_iter: int
    converged: bool


def fit(data: Data, start: ArrivalModel | None = None) -> Fit:
    """Run rounds until one moves the curve by less than the tolerance.

    `start` is an earlier model, laid on these departures. It is taken up only after the test for shoppers, and only if
    that agrees with it, so that what one night found is not handed on untested for ever.
    """
    params, opened = _run_round(data, initialise(data), 0)
    drawn_at = [params.curve]
    if data.hides_cancellations:
        params = draw_cancellations(data, params, opened)
    params, opened = _run_round(data, params, _SHOPPERS_ROUND)
    if start and start.sign_of_shoppers == params.sign_of_shoppers:
        params = _resume(data, params, start)
        if data.hides_cancellations:
            drawn_at.append(params.curve)
            params = draw_cancellations(data, params, _expect_open_times(data, params)[1])
    return _converge(data, params, drawn_at)


def _converge(data: Data, params: Params, drawn_at: list[BookingCurve]) -> Fit:
    """After every second round the estimate is extrapolated, and the hidden cancellations are drawn again if it has
    moved from the last of the curves that they were `drawn_at`. A draw costs more than a round.
    """
    estimates = [params]
    for number in range(_SHOPPERS_ROUND + 1, _MOST_ROUNDS):
        params, opened = _run_round(data, params, number)
        is_settled = _distance(estimates[-1].curve, params.curve) < _TOLERANCE
        estimates.append(params)
        if not is_settled and len(estimates) < 3:
            continue
        if not is_settled and _updates_calendar(params, number + 1):  # or it would keep an extrapolated one
            params = _extrapolate(data, estimates)
        has_moved = _distance_by_class(drawn_at[-1], params.curve) > _REDRAW_DISTANCE
        if data.hides_cancellations and has_moved and len(drawn_at) < _MOST_DRAWS:
            drawn_at.append(params.curve)
            params = draw_cancellations(data, params, opened)
        elif is_settled:
            return Fit(params, n_iter=number + 1, converged=True)
        estimates = [params]
    return Fit(params, n_iter=_MOST_ROUNDS, converged=False)


def _run_round(data: Data, params: Params, number: int) -> tuple[Params, OpenTime]:
    expectation, updates_calendar = e_step(data, params), _updates_calendar(params, number)
    if number == _SHOPPERS_ROUND:
        params = detect_shoppers(data, params, expectation)
    params = m_step(data, params, expectation)
    return update_calendar(data, params, expectation) if updates_calendar else params, expectation.opened


def _updates_calendar(params: Params, number: int) -> bool:
    return number < (_CALENDAR_ROUNDS_WITH_SHOPPERS if params.shoppers else _CALENDAR_ROUNDS)


def _extrapolate(data: Data, estimates: Sequence[Params]) -> Params:
    """One step of SQUAREM. Its length is set by the rates, and every parameter takes the same."""
    last = estimates[-1]
    step = choose_step([np.append(params.curve.rates, params.curve.shoppers) for params in estimates])

    def ahead(log_of: Callable[[Params], Floats]) -> Floats:
        return extrapolate([log_of(params) for params in estimates], step)

    rates, shoppers = np.exp(ahead(lambda params: np.log(params.rates))), last.shoppers
    if shoppers:
        logs = extrapolate([params.shoppers.logs for params in estimates if params.shoppers], step)
        shoppers = shoppers.at(logs)
    common, by_class = ahead(lambda params: params.effects.common), ahead(lambda params: params.effects.by_class)
    curve = replace(
        last.curve,
        rates=data.periods.spread(rates),
        shoppers=data.periods.spread(shoppers.rates(data.fares)) if shoppers else last.curve.shoppers,
        dispersion=np.maximum(np.expm1(ahead(lambda params: np.log1p(params.curve.dispersion))), 0.0),
    )
    return replace(
        last,
        curve=curve,
        rates=rates,
        shoppers=shoppers,
        effects=replace(last.effects, common=common, by_class=by_class),
        scale=np.exp(common + by_class).T,
        multiplier=np.exp(ahead(lambda params: np.log(params.multiplier))),
    )


def _resume(data: Data, params: Params, model: ArrivalModel) -> Params:
    """`params` with the estimates of a model whose departures begin with those of `data`."""
    intervals, curve, rows = data.intervals, model.curve, len(data.intervals.departure)
    seats, mean_seats = (intervals.by_departure(weighted[:rows]) for weighted in (model.seats, model.mean_seats))
    scale = model.scale[: len(seats)]
    common = np.log(scale).mean(axis=1)
    return replace(
        params,
        curve=replace(params.curve, rates=curve.rates, shoppers=curve.shoppers, dispersion=curve.dispersion),
        rates=(data.periods.shares > 0).T @ curve.rates,
        shoppers=model.shoppers,
        effects=replace(params.effects, common=common, by_class=np.log(scale).T - common),
        scale=scale,
        multiplier=(curve.multiplier_shape + seats) / (curve.multiplier_shape + mean_seats),
    )


def initialise(data: Data) -> Params:
    """As if every class that opened had stayed open for its whole interval, and all departures were alike."""
    intervals, overlap, shown = data.intervals, data.overlap, data.shown_cancellations
    departures, steps, classes = len(data.calendar.days), len(data.days_before), shown.shape[1]
    hazards = cancellation_hazards(shown, intervals.held * intervals.is_observed[:, None], overlap)
    resells = bool(shown.any()) and (
        data.sells_again or ends_at_limits(intervals, intervals.held * (overlap @ hazards))
    )
    sales = GrossSales.add_back(intervals, shown, resells)
    sold, exposure = (
        summed_by_period(overlap, sales.sold),
        overlap.T @ ((sales.availability > 0) & intervals.is_on_sale),
    )
    pattern = smooth_rates(sold, exposure)
    rates = shrunk_rates(sold, exposure, pattern)
    curve = BookingCurve(
        days_before=data.days_before,
        rates=data.periods.spread(rates),
        shoppers=np.zeros((steps, classes)),
        dispersion=np.zeros((steps, classes)),
        cancel_chance=data.periods.spread(hazards),
        is_on_sale=usually_on_sale(intervals, steps),
        multiplier_shape=float(np.median(SHAPES)),
        is_resold=resells,
        is_threshold=intervals.is_threshold,
    )
    return Params(
        curve=curve,
        rates=rates,
        pattern=pattern,
        borrowed=np.zeros(rates.shape),
        effects=Effects.none(classes, departures, data.calendar.future.shape[1]),
        scale=np.ones((departures, classes)),
        multiplier=np.ones(departures),
        sales=sales,
    )


def e_step(data: Data, params: Params) -> Expectation:
    """The open times, and with them each multiplier's posterior mean: (shape + seats) / (shape + mean seats)."""
    usual, opened = _expect_open_times(data, params)
    by_departure = departure_sums(data.intervals, params.sales.sold, usual, opened)
    seats, mean_seats = by_departure.seats.sum(axis=1), by_departure.mean_seats.sum(axis=1)
    shape = likeliest_shape(seats, mean_seats)
    multiplier, variance = (shape + seats) / (shape + mean_seats), 1 / (shape + seats)
    by_span = _sum_by_span(data, params, usual, opened, multiplier, variance)
    return Expectation(
        usual=usual,
        opened=opened,
        multiplier_shape=shape,
        multiplier=multiplier,
        multiplier_variance=variance,
        by_departure=by_departure,
        by_span=by_span,
        exposures=_split_exposures(data, params, by_span),
    )


def m_step(data: Data, params: Params, expectation: Expectation) -> Params:
    """The rates of each class's own customers and of the shoppers, and the dispersion."""
    seen, shoppers, fares = expectation.exposures, params.shoppers, data.fares
    sales, exposure = seen.cheapest_sales + seen.above_sales, seen.cheapest + seen.above
    if shoppers:
        pattern = smooth_rates(seen.above_sales, seen.above, params.pattern)
        shoppers = fit_shoppers(seen, pattern, fares, data.stated_frat5, shoppers)
        rates = own_rates(seen, pattern, shoppers.rates(fares))
        shoppers = replace(shoppers, volume=shoppers.volume / max(shoppers.volume.sum() / data.most_requests, 1.0))
    else:
        pattern = smooth_rates(sales, exposure, params.pattern)
        rates = shrunk_rates(sales, exposure, pattern)
    rates = rates / np.maximum(rates.sum(axis=0) / data.most_requests, 1.0)
    borrowed = PRIOR_SALES / (PRIOR_SALES + exposure * (pattern + (shoppers.rates(fares) if shoppers else 0)))

    # Parameter expansion: the multipliers average 1, so a drift in them belongs to the rates.
    drift, sums = float(expectation.multiplier.mean()), expectation.by_span
    rates, shoppers = rates * drift, shoppers and replace(shoppers, volume=shoppers.volume * drift)
    moments = (summed_by_period(data.span_overlap, moment) for moment in (sums.excess, sums.mean, sums.count))
    curve = replace(
        params.curve,
        rates=data.periods.spread(rates),
        shoppers=data.periods.spread(shoppers.rates(fares)) if shoppers else params.curve.shoppers,
        dispersion=shrunk_dispersion(*moments)[data.periods.of_step],
        multiplier_shape=expectation.multiplier_shape,
    )
    return replace(
        params,
        curve=curve,
        rates=rates,
        pattern=pattern,
        borrowed=borrowed,
        shoppers=shoppers,
        multiplier=expectation.multiplier / drift,
    )


def detect_shoppers(data: Data, params: Params, expectation: Expectation) -> Params:
    """The test allows for each departure's own lean between the classes, which would otherwise pass for buy-up."""
    sums, multiplier = expectation.by_departure, expectation.multiplier
    tilted = replace(params, scale=params.scale * class_tilts(sums.seats, sums.mean_seats * multiplier[:, None]))
    by_span = _sum_by_span(
        data, tilted, expectation.usual, expectation.opened, multiplier, expectation.multiplier_variance
    )
    seen, is_bottom = _split_exposures(data, params, by_span), data.periods.shares.T @ params.curve.is_bottom > 0
    if sign := sign_of_shoppers(seen, is_bottom, data.fares, data.stated_frat5):
        return replace(params, sign_of_shoppers=sign, shoppers=first_shoppers(seen, data.stated_frat5))
    return params


def update_calendar(data: Data, params: Params, expectation: Expectation) -> Params:
    """One step of Fisher scoring. What the calendar takes on, the multipliers give up."""
    sums, shape = expectation.by_departure, expectation.multiplier_shape
    information, total = (sums.mean_seats * expectation.multiplier[:, None]).T, sums.mean_seats.sum(axis=1)
    effects = next_effects(
        data.calendar,
        params.effects,
        score=sums.seats.T - information,
        information=information,
        joint_information=shape * total / (shape + total),
        covariate=data.covariate,
    )
    scale = np.exp(effects.by_class + effects.common).T
    given_up = (total + 1e-9) / ((sums.mean_seats * scale / params.scale).sum(axis=1) + 1e-9)
    multiplier = expectation.multiplier * given_up / expectation.multiplier.mean()
    return replace(params, effects=effects, scale=scale, multiplier=multiplier)


def draw_cancellations(data: Data, params: Params, opened: OpenTime) -> Params:
    """Stochastic EM on net snapshots, with the same random numbers in every round."""
    intervals, curve, sales, shown = data.intervals, params.curve, params.sales, data.shown_cancellations
    expected = curve.expected(intervals, params.scale).times(params.multiplier[intervals.departure])
    held = intervals.held * intervals.is_observed[:, None]
    mean_cancelled = held * -np.expm1(intervals.total(np.log1p(-curve.cancel_chance)))
    party = 1 + expected.dispersion  # a party cancels together, so both counts are taken in parties
    # Where a limit cut the sales off, their spread is not the model's.
    is_shut = intervals.room(intervals.held) == 0 if curve.is_resold else opened.share == 0
    is_telling = is_shut | ~intervals.is_on_sale | (opened.share == 1)
    visible = visible_shares(mean_cancelled / party, expected.sales(opened.share) / party, is_telling & (held > 0))
    cancel_chance = data.periods.spread(cancellation_hazards(shown * is_telling, held * visible, data.overlap))
    early_share, has_hidden = curve.early_share, (sales.sold != intervals.change + shown).any()
    if not early_share and has_hidden and stops_short(intervals, sales.sold, sales.availability):
        early_share = _EARLY_SHARE
    mean_cancelled = (held + early_share * sales.sold) * -np.expm1(intervals.total(np.log1p(-cancel_chance)))
    resells = data.sells_again or ends_at_limits(intervals, mean_cancelled)
    streams = choose_streams(intervals, data.calendar.days, data.days_before)
    cancelled = hidden_cancellations(intervals, expected, opened.share, mean_cancelled, resells, streams)
    return replace(
        params,
        curve=replace(curve, cancel_chance=cancel_chance, is_resold=resells, early_share=early_share),
        sales=GrossSales.add_back(intervals, cancelled, resells),
    )


def fit_arrivals(data: Data, start: ArrivalModel | None = None) -> ArrivalModel:
    """The fit, with its calendar carried on to the days ahead."""
    result = fit(data, start)
    params, effects = result.params, result.params.effects
    usual, opened = _expect_open_times(data, params)
    seats, mean_seats = weigh_sales(params.sales.sold, usual, opened.share)
    mean_effect = 0.0 if data.covariate is None else effects.slope * data.covariate.mean()
    return ArrivalModel(
        curve=params.curve,
        periods=data.periods,
        scale=params.scale,
        future_scale=np.clip(np.exp(effects.future.T - mean_effect), params.scale.min(0), params.scale.max(0)),
        effects=effects.names,
        **vars(params.sales),
        open_share=opened.share,
        seats=seats,
        mean_seats=mean_seats,
        borrowed=params.borrowed,
        shoppers=params.shoppers,
        sign_of_shoppers=params.sign_of_shoppers,
        covariate_weight=effects.slope,
        is_converged=result.converged,
    )


def shows_shoppers(data: Data) -> bool:
    """The test for buy-up alone, after the first rounds of a fit."""
    params = initialise(data)
    for _ in range(_SHOPPERS_ROUND):
        params = m_step(data, params, e_step(data, params))
    return detect_shoppers(data, params, e_step(data, params)).shoppers is not None


def refit_curve(data: Data, model: ArrivalModel) -> BookingCurve:
    """The curve of `data` alone, from a `model` of those departures and later ones. The calendar is kept."""
    intervals = data.intervals
    cancelled = model.sold[: len(intervals.departure)] - intervals.change
    params = replace(initialise(data), curve=model.curve)
    params = replace(
        _resume(data, params, model), sales=GrossSales.add_back(intervals, cancelled, model.curve.is_resold)
    )
    for _ in range(_RESUMED_ROUNDS):
        params = m_step(data, params, e_step(data, params))
    return params.curve


def _expect_open_times(data: Data, params: Params) -> tuple[Expected, OpenTime]:
    """With the requests of an ordinary departure on each date."""
    intervals, sales = data.intervals, params.sales
    usual = params.curve.expected(intervals, params.scale)
    expected = usual.times(params.multiplier[intervals.departure])
    return usual, open_time(
        sales.sold, sales.availability, intervals.is_on_sale, expected, is_threshold=params.curve.is_threshold
    )


def _sum_by_span(
    data: Data, params: Params, usual: Expected, opened: OpenTime, multiplier: Floats, variance: Floats
) -> SpanSums:
    intervals, sales, sold_above = data.intervals, params.sales, None
    if params.curve.is_threshold:
        own_share = usual.rates * opened.share / (usual.sales(opened.share) + 1e-12)
        sold_above = sold_above_cheapest(sales.sold, sales.availability, intervals.is_on_sale, own_share)
    return span_sums(
        intervals,
        sales.sold,
        usual,
        opened,
        scale=params.scale,
        multiplier=multiplier,
        multiplier_variance=variance,
        sold_above=sold_above,
    )


def _split_exposures(data: Data, params: Params, sums: SpanSums) -> Exposures:
    """A span's sales are shared out over its periods by what each expects."""
    overlap = data.span_overlap

    def share_out(sales: Floats, rates: Floats) -> Floats:
        return rates * (overlap.T @ (sales / (overlap @ rates)))

    cheapest_rates = params.rates + (params.shoppers.rates(data.fares) if params.shoppers else 0)
    return Exposures(
        cheapest_sales=share_out(sums.cheapest_sales, cheapest_rates),
        cheapest=overlap.T @ sums.cheapest,
        above_sales=share_out(sums.above_sales, params.rates),
        above=overlap.T @ sums.above,
    )


def _distance(curve: BookingCurve, other: BookingCurve) -> float:
    """The mean relative difference of their means, or of their standard deviations if that is larger."""
    spread = np.abs(np.log((1 + curve.dispersion) / (1 + other.dispersion))) / 2
    moves = [np.abs(curve.rates - other.rates) + np.abs(curve.shoppers - other.shoppers), spread * curve.requests]
    return float(max(move.sum() for move in moves) / (curve.requests.sum() + 1e-9))


def _distance_by_class(curve: BookingCurve, other: BookingCurve) -> float:
    """The same of each class's customers and cancellations over the whole horizon, where noise averages out."""

    def totals(of: BookingCurve) -> Floats:
        return (np.stack([of.rates, of.shoppers, of.requests * (1 - of.stay_probability)]) * of.is_on_sale).sum(axis=1)

    return float(np.abs(totals(curve) - totals(other)).sum() / (totals(curve).sum() + 1e-9))


def usually_on_sale(every: Intervals, steps: int) -> np.ndarray:
    """[step, class]: on sale in most recent intervals that begin with the step, or else as in the step before."""
    departures = len(every.offsets) - 1
    intervals = every.between(max(departures - _RECENT_DEPARTURES, 0), departures)
    votes = np.transpose([np.bincount(intervals.first_step, vote, steps) for vote in 2 * intervals.is_on_sale.T - 1])
    has_votes = np.bincount(intervals.first_step, minlength=steps) > 0
    return votes[np.maximum.accumulate(np.where(has_votes, np.arange(steps), 0))] >= 0
