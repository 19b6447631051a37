"""Two specifications of how sales respond to the fare. They err in opposite directions, and so bracket it.

An airline charges more on the dates that it expects to be busy, and after a departure has sold well.

In the specification with covariates, a departure's demand follows what was known as it opened, times a gamma
multiplier. What the airline knew beyond that makes high fares go with high sales, so customers look too indifferent to
the fare.

In the free one, each departure has a fixed effect. A lucky run then raises both the fare and the estimate of its
demand, so the sales that follow look deterred, and customers too sensitive (Nickell, 1981).

With x the log of a fare over the usual one at that time, and t the time from -1/2 at the first checkpoint to 1/2 at
departure, the log of the sales moves by b1 x + b2 x t + b3 x^2. The elasticity is minus its slope in x.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.intervals import Intervals
from monitor.core.trialled import Elasticity
from monitor.models.arrivals.closing import open_time
from monitor.models.arrivals.curve import Expected, cheapest_share
from monitor.stats.inference import Mean
from monitor.stats.multipliers import likeliest_shape
from monitor.stats.panel import FIXED_EFFECTS, Panel, estimate_panel_inflation, fit_panel
from monitor.support.arrays import Flags, Floats, Ints

NO_OWN_CUSTOMERS = 1e-6  # the rate that stands for none, so that a stray sale in a dearer class is not impossible
_ROUNDS = 4  # of EM on the times at which fares closed, which are in doubt only where a limit was reached
# Standard deviations of the priors, in logs. They matter only where the archive says next to nothing.
_LEVEL_SD, _STEP_SD, _COVARIATE_SD, _RESPONSE_SD = 10.0, 2.0, 3.0, (5.0, 2.0, 2.0)
_LEAST_BIAS = (
    0.1  # of the elasticity: no specification is trusted further, since the airline may know more than is shown
)
_NO_SD = 1e-4  # holds a coefficient at 0
TERMS = 3


@dataclass(frozen=True, kw_only=True)
class FareResponse:
    """`usual`, the log of the usual fare, and `time` are by step. `coefficients` are b1 to b3."""

    usual: Floats
    time: Floats
    coefficients: Floats

    def terms(self, fares: Floats, step: Ints) -> Floats:
        """[..., term]: x, x t and x^2. `step` broadcasts with `fares`."""
        x = np.log(fares) - self.usual[step]
        return np.stack([x, x * self.time[step], x**2], axis=-1)

    def factors(self, fares: Floats, step: Ints) -> Floats:
        """[row, class]: the sales at each fare over those at the usual one. No dearer fare sells more."""
        free = np.exp(self.terms(fares, step[:, None]) @ self.coefficients)
        is_dearer = np.log(fares) > self.usual[step, None]
        dearer = np.minimum.accumulate(np.where(is_dearer, free, 1.0)[:, ::-1], axis=1)[:, ::-1]
        cheaper = np.maximum.accumulate(np.where(is_dearer, 1.0, free), axis=1)
        return np.where(is_dearer, np.minimum(dearer, 1.0), np.maximum(cheaper, 1.0))

    def slopes(self, fares: Floats, step: Ints) -> Floats:
        """[..., term]: the elasticity is these times the coefficients."""
        x = np.log(fares) - self.usual[step]
        return -np.stack([np.ones(x.shape), np.broadcast_to(self.time[step], x.shape), 2 * x], axis=-1)


@dataclass(frozen=True, kw_only=True)
class LadderSales:
    """A ladder's history. `fares`, `sold` and `availability` are [interval, class], and `step_days` is by step."""

    intervals: Intervals
    fares: Floats
    sold: Ints
    availability: Ints
    step_days: Floats

    @cached_property
    def is_counted(self) -> Flags:
        """[interval]: it was observed, and so were the fares on sale in it."""
        return self.intervals.is_observed & ~self.intervals.is_opening

    @cached_property
    def days(self) -> Floats:
        return self.intervals.total(self.step_days)

    def between(self, first: int, end: int) -> "LadderSales":
        rows = slice(self.intervals.offsets[first], self.intervals.offsets[end])
        return LadderSales(
            intervals=self.intervals.between(first, end),
            fares=self.fares[rows],
            sold=self.sold[rows],
            availability=self.availability[rows],
            step_days=self.step_days,
        )

    def open_share(self, shoppers: Floats, inflation: float) -> Floats:
        """[interval, class]: for how much of the interval each class was open, given who would pay each fare."""
        rates, dispersion = NO_OWN_CUSTOMERS * self.intervals.is_on_sale, np.full(shoppers.shape, inflation - 1)
        expected = Expected(rates=rates, shoppers=shoppers, dispersion=dispersion)
        return open_time(self.sold, self.availability, self.intervals.is_on_sale, expected).share


@dataclass(frozen=True, kw_only=True)
class Specification:
    """`daily`, by step, is the sales at the usual fare, and `weights` are those of the covariates in their log.

    `covariance` is that of the response's coefficients, `shape` the multiplier's, and `inflation` the variance of an
    interval's sales over their mean.
    """

    response: FareResponse
    covariance: Floats
    daily: Floats
    weights: Floats
    shape: float
    inflation: float

    def shoppers(self, sales: LadderSales, covariates: Floats) -> Floats:
        """[interval, class]: those who would pay each fare, at a multiplier of 1."""
        step, known = sales.intervals.last_step, np.exp(covariates @ self.weights)[sales.intervals.departure]
        return (sales.days * self.daily[step] * known)[:, None] * self.response.factors(sales.fares, step)

    def multipliers(self, sales: LadderSales, mean_sold: Floats) -> tuple[Floats, Floats]:
        """The posterior means: by interval, from the sales before it; and by departure, from all its sales."""
        sold, mean = (by_class.sum(axis=1) * sales.is_counted / self.inflation for by_class in (sales.sold, mean_sold))
        so_far, whole = sales.intervals.before, sales.intervals.by_departure
        return (self.shape + so_far(sold)) / (self.shape + so_far(mean)), (self.shape + whole(sold)) / (
            self.shape + whole(mean)
        )


def fit_specification(
    sales: LadderSales, covariates: Floats | None, slope: Mean | None = None
) -> tuple[Specification, Floats]:
    """The specification and each class's open share. With `covariates`, [departure, covariate], it is the one that has
    them.

    `slope` is the response's first coefficient, if that is known from elsewhere.
    """
    intervals, steps = sales.intervals, len(sales.step_days)
    known = np.zeros((len(intervals.offsets) - 1, 0)) if covariates is None else covariates
    share = sales.open_share(np.ones(sales.fares.shape) * (sales.sold.sum(axis=1, keepdims=True) + 1.0), 1.0)
    response = _flat_response(sales, cheapest_share(share) * sales.is_counted[:, None])
    spread = [_LEVEL_SD, *[_STEP_SD] * steps, *[_COVARIATE_SD] * known.shape[1], *_RESPONSE_SD]
    coefficients: Floats = np.zeros(len(spread))
    given, variance = np.zeros(TERMS), np.zeros(TERMS)
    if slope:
        given[0], variance[0], spread[-TERMS] = slope.value, slope.error**2, _NO_SD
    shape, inflation = FIXED_EFFECTS, 1.0
    coefficients[0] = np.log((sales.sold[sales.is_counted].sum() + 1) / (sales.days[sales.is_counted].sum() + 1))
    for _ in range(_ROUNDS):
        panel = _panel(sales, share, response, known, np.array(spread) ** -2)
        panel = replace(panel, exposure=panel.exposure * np.exp(panel.design[:, -TERMS:] @ given))
        if covariates is not None:
            shape = likeliest_shape(
                *(panel.totals(by_interval) / inflation for by_interval in (panel.counts, panel.means(coefficients)))
            )
        coefficients, covariance = fit_panel(panel, coefficients, shape=shape, inflation=inflation)
        if coefficients[-1] > 0:  # a convex response would promise without end at both ends of the ladder
            spread[-1] = _NO_SD
            panel = replace(panel, precision=np.array(spread) ** -2)
            coefficients, covariance = fit_panel(panel, coefficients, shape=shape, inflation=inflation)
        if covariates is None:  # free multipliers leave the level open
            coefficients[0] += np.log((panel.counts.sum() + 1) / (panel.means(coefficients).sum() + 1))
        inflation = estimate_panel_inflation(panel, coefficients)
        specification = Specification(
            response=replace(response, coefficients=coefficients[-TERMS:] + given),
            covariance=covariance[-TERMS:, -TERMS:] + np.diag(variance),
            daily=np.exp(coefficients[0] + coefficients[1 : steps + 1]),
            weights=coefficients[steps + 1 : -TERMS].copy(),
            shape=shape,
            inflation=inflation,
        )
        shoppers = specification.shoppers(sales, known)
        _, multiplier = specification.multipliers(sales, shoppers * cheapest_share(share))
        share = sales.open_share(shoppers * multiplier[intervals.departure, None] + NO_OWN_CUSTOMERS, inflation)
    return specification, share


def slope_after_trial(specification: Specification, tried: Elasticity, step: int) -> Mean:
    """The first coefficient that gives the precision-weighted mean of the specification's elasticity and the trial's.

    The specification's error includes its bias, which is the part of the gap between the two that the trial's error
    leaves unexplained (empirical Bayes). So a noisy trial that agrees moves it little, and one that contradicts it
    prevails.
    """
    response = specification.response
    slopes = response.slopes(np.exp(response.usual[[step]] + tried.lift), np.array([step]))[0]
    fitted_slope = float(slopes @ response.coefficients)
    least = float(slopes @ specification.covariance @ slopes) + (_LEAST_BIAS * fitted_slope) ** 2
    variance = max((tried.value - fitted_slope) ** 2 - tried.error**2, least)
    trust = variance / (variance + tried.error**2)
    return Mean(response.coefficients[0] - trust * (tried.value - fitted_slope), tried.error * np.sqrt(trust))


def _flat_response(sales: LadderSales, offered: Floats) -> FareResponse:
    """The usual fare of a step is the geometric mean of those offered, or of all steps' where none was."""
    step, steps = sales.intervals.last_step, len(sales.step_days)
    total, time = (np.bincount(step, values.sum(axis=1), steps) for values in (offered * np.log(sales.fares), offered))
    elapsed = np.cumsum(sales.step_days) - sales.step_days / 2
    return FareResponse(
        usual=np.where(time > 0, total / (time + 1e-12), total.sum() / (time.sum() + 1e-12)),
        time=elapsed / sales.step_days.sum() - 0.5,
        coefficients=np.zeros(TERMS),
    )


def _panel(sales: LadderSales, share: Floats, response: FareResponse, known: Floats, precision: Floats) -> Panel:
    """A row for each fare that was for a time the cheapest in an interval."""
    offered = cheapest_share(share) * sales.is_counted[:, None]
    interval, fare_class = np.nonzero(offered)
    step, departure = sales.intervals.last_step[interval], sales.intervals.departure[interval]
    terms = response.terms(sales.fares[interval, fare_class], step)
    return Panel(
        design=np.column_stack([np.ones(len(step)), np.eye(len(sales.step_days))[step], known[departure], terms]),
        counts=sales.sold[interval, fare_class].astype(float),
        exposure=offered[interval, fare_class] * sales.days[interval],
        group=departure,
        groups=len(known),
        precision=precision,
    )
