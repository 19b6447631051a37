"""Fits a ladder: both specifications, and from the first an arrivals model for the replay and the outlook."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.intervals import cut_intervals, nested
from monitor.core.series import Series, without_groups
from monitor.core.settings import Settings
from monitor.core.trialled import Elasticity
from monitor.models.arrivals.cancellations import cancellation_hazards, shown_cancellations
from monitor.models.arrivals.curve import BookingCurve, cheapest_share
from monitor.models.arrivals.fit import usually_on_sale
from monitor.models.arrivals.model import ArrivalFit, ArrivalModel, days_ahead
from monitor.models.arrivals.rates import pool_periods
from monitor.models.calendar import Calendar, build_calendar
from monitor.models.effects import Effects, fit_common
from monitor.models.ladder.specifications import (
    NO_OWN_CUSTOMERS,
    LadderSales,
    Specification,
    fit_specification,
    slope_after_trial,
)
from monitor.models.prior_forecast import PriorForecast
from monitor.stats.multipliers import likeliest_shape
from monitor.support.arrays import Flags, Floats

_RARE_SHARE = 0.1  # of the time: the dearest and cheapest fares, if offered so seldom, were offered on odd days
_LEAST_FARE = 0.01  # stands for a fare of 0, which has no log


@dataclass(frozen=True, kw_only=True)
class LadderFit(ArrivalFit):
    """`covariates`, [departure, covariate], are those of the first specification."""

    sales: LadderSales
    covariates: Floats
    with_covariates: Specification
    free: Specification
    is_trialled: bool = False

    @cached_property
    def offered(self) -> Floats:
        """[interval, class]: the share of the interval for which it was the fare on offer, as far as that was seen."""
        return cheapest_share(self.model.open_share) * self.sales.is_counted[:, None]

    @cached_property
    def offered_by_step(self) -> Floats:
        """[step, class]: its share of the time on sale."""
        steps = len(self.sales.step_days)
        time = np.transpose([np.bincount(self.intervals.last_step, column, steps) for column in self.offered.T])
        return time / (time.sum(axis=1, keepdims=True) + 1e-12)

    @cached_property
    def is_near(self) -> Flags:
        """[step, class]: at most one step from the fares usually offered then. No response was seen further off."""
        dearer = np.cumsum(self.offered_by_step, axis=1) - self.offered_by_step
        cheaper = self.offered_by_step.sum(axis=1, keepdims=True) - dearer - self.offered_by_step
        is_usual = (dearer < 1 - _RARE_SHARE) & (cheaper < 1 - _RARE_SHARE)
        padded = np.pad(is_usual, ((0, 0), (1, 1)))
        return padded[:, :-2] | is_usual | padded[:, 2:]


def fit_ladder(original: Series, as_of: int, settings: Settings, tried: Elasticity | None = None) -> LadderFit:
    """`tried` is the response to the fare that a trial measured."""
    series = without_groups(original)
    sales, calendar = _collect_sales(series), build_calendar(series.days, days_ahead(as_of, settings))
    free, share = fit_specification(sales, None)
    covariates = np.column_stack([_effects(calendar, sales, free, share).common, *_signs_of_demand(sales)])
    covariates -= covariates.mean(axis=0)
    with_covariates, share = fit_specification(sales, covariates)
    if tried:
        at = int(np.abs(series.history.days_before - tried.days_before).argmin())
        free, _ = fit_specification(sales, None, slope_after_trial(free, tried, at))
        with_covariates, share = fit_specification(sales, covariates, slope_after_trial(with_covariates, tried, at))
    return LadderFit(
        original=original,
        series=series,
        intervals=sales.intervals,
        model=_arrival_model(series, sales, with_covariates, share, calendar),
        sales=sales,
        covariates=covariates,
        with_covariates=with_covariates,
        free=free,
        is_trialled=bool(tried),
    )


def lay_response_on_curve(
    specification: Specification, sales: LadderSales, like: BookingCurve, fares: Floats
) -> BookingCurve:
    """The curve `like` with this specification's shoppers. Those of the opening are kept, since its fares were not
    seen."""
    steps = np.arange(len(specification.daily))
    shoppers = (specification.daily * sales.step_days)[:, None] * specification.response.factors(
        np.tile(_positive(fares), (len(steps), 1)), steps
    )
    return replace(like, shoppers=np.vstack([like.shoppers[0], shoppers[1:]]))


def _positive(fares: Floats) -> Floats:
    return np.maximum(fares, _LEAST_FARE)


def _collect_sales(series: Series) -> LadderSales:
    """A sale in a dearer class shows that the cheaper ones had closed, whatever their limits were."""
    intervals = cut_intervals(series.history)
    sold = intervals.change + shown_cancellations(intervals)
    has_dearer_sale = (np.cumsum(sold, axis=1) > sold) & ~intervals.is_opening[:, None]
    availability = np.maximum(intervals.availability, nested(sold))
    if series.diagnostics.capped:
        availability = np.where(has_dearer_sale, nested(sold), availability)
    return LadderSales(
        intervals=intervals,
        fares=_positive(series.fares)[intervals.departure],
        sold=sold,
        availability=availability * intervals.is_observed[:, None],
        step_days=np.append(0.0, -np.diff(series.history.days_before)),
    )


def _signs_of_demand(sales: LadderSales) -> list[Floats]:
    """What shows how busy a departure was thought to be as it opened, each by departure.

    They are the seats sold before the first snapshot, whatever their class; the opening fare; and the mean share of
    the cabin that the first limits kept from each class.
    """
    intervals = sales.intervals
    opening = intervals.offsets[:-1]
    first = np.minimum(opening + 1, intervals.offsets[1:] - 1)
    seats = intervals.availability[first]
    cheapest = np.maximum(((seats > 0) & intervals.is_on_sale[first]) * np.arange(seats.shape[1]), 0).max(axis=1)
    protected_share = 1 - seats.mean(axis=1) / np.maximum(seats[:, 0], 1)
    return [np.log1p(intervals.held[first].sum(axis=1)), np.log(sales.fares[first, cheapest]), protected_share]


def _totals(sales: LadderSales, specification: Specification, share: Floats) -> tuple[Floats, Floats]:
    """[interval]: the seats sold, and those that an ordinary departure sells at the same fares, over the inflation."""
    nothing = np.zeros((len(sales.intervals.offsets) - 1, len(specification.weights)))
    mean = (specification.shoppers(sales, nothing) * cheapest_share(share)).sum(axis=1)
    is_opening = sales.intervals.is_opening & sales.intervals.is_observed
    sold = sales.sold.sum(axis=1)
    return sold / specification.inflation, np.where(is_opening, _opening_seats(sales), mean) / specification.inflation


def _opening_seats(sales: LadderSales) -> float:
    is_opening = sales.intervals.is_opening & sales.intervals.is_observed
    return float(sales.sold[is_opening].sum() / max(is_opening.sum(), 1)) + NO_OWN_CUSTOMERS


def _effects(
    calendar: Calendar, sales: LadderSales, specification: Specification, share: Floats, covariate: Floats | None = None
) -> Effects:
    """The calendar's effects on the demand, given the response to the fare."""
    seats, ordinary = (
        sales.intervals.by_departure(by_interval) for by_interval in _totals(sales, specification, share)
    )
    return fit_common(calendar, seats, ordinary, covariate)


def _arrival_model(
    series: Series, sales: LadderSales, specification: Specification, share: Floats, calendar: Calendar
) -> ArrivalModel:
    intervals, history, covariate = sales.intervals, series.history, PriorForecast.from_series(series).flown_covariate
    effects = _effects(calendar, sales, specification, share, covariate)
    periods, cells = pool_periods(history.days_before, history.is_seen), history.bookings.shape[1:]
    seats, ordinary = _totals(sales, specification, share)
    scale = np.exp(effects.common)
    level = (seats.sum() + 1) / (ordinary @ scale[intervals.departure] + 1)
    mean_seats = level * ordinary * scale[intervals.departure]
    hazards = cancellation_hazards(
        sales.sold - intervals.change, intervals.held * intervals.is_observed[:, None], intervals.total(periods.shares)
    )
    blank = BookingCurve(
        days_before=history.days_before,
        rates=np.full(cells, NO_OWN_CUSTOMERS),
        shoppers=np.full(cells, _opening_seats(sales)),
        dispersion=np.full(cells, specification.inflation - 1),
        cancel_chance=periods.spread(hazards),
        is_on_sale=usually_on_sale(intervals, cells[0]),
        multiplier_shape=likeliest_shape(intervals.by_departure(seats), intervals.by_departure(mean_seats)),
    )
    curve = lay_response_on_curve(specification, sales, blank, series.usual_fares)
    future = np.clip(np.exp(effects.future[0] - effects.slope * covariate.mean()), scale.min(), scale.max())
    return ArrivalModel(
        curve=replace(curve, shoppers=level * curve.shoppers),
        periods=periods,
        scale=np.outer(scale, np.ones(cells[1])),
        future_scale=np.outer(future, np.ones(cells[1])),
        effects=effects.names,
        sold=sales.sold,
        room=intervals.availability,
        availability=sales.availability,
        open_share=share,
        seats=seats,
        mean_seats=mean_seats,
        borrowed=np.zeros(hazards.shape),
        shoppers=None,
        sign_of_shoppers=None,
        is_converged=True,
        covariate_weight=effects.slope,
    )
