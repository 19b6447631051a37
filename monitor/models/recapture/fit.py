"""Estimates the rate of recapture: the share of refused customers who try the route's other flights.

A class sells faster while it is shut on the other flights, on days that are equally busy. As in Vulcano, van Ryzin and
Ratliff (2012), each flight has a primary demand of its own, and

    mean sales = (primary demand + rate x inflow) x open time

where the inflow is the primary demand of the flights that are shut. At each rate tried, the primary demand is fitted
again by EM, with a free multiplier for each departure. The estimate is the rate at which the sales less their mean are
unrelated to the inflow. Only the inflow from classes that were shut as the interval began is used for that, since the
moment at which any other closed is itself estimated from the sales.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.models.arrivals.closing import open_time
from monitor.models.arrivals.fitted import ArrivalFit
from monitor.models.arrivals.rates import PRIOR_SALES
from monitor.models.recapture.cells import TINY, Cells, Closings
from monitor.stats.means import Mean, mean_of
from monitor.support.arrays import Floats, Ints
from monitor.support.compiler import compiled

_FEWEST_DAYS = 28  # on which two of the flights flew; the error needs about this many
_SECOND_RATE, _CHORD_STEPS = 0.5, 2  # the score is nearly straight, so its slope from 0 to here serves for every step
_CLOSINGS, _ROUNDS = 2, 3  # at each rate, and of EM after each; three times as many move the estimate by about 0.01
# Of the rate, and in proportion to it: customers prefer the nearest flight, and a shut class's demand is extrapolated.
_MODEL_ERROR, _RELATIVE_ERROR = 0.03, 0.12
_MOST_ERROR = 0.25  # with more, the flights were too seldom shut at different times to show anything


@dataclass(frozen=True, kw_only=True)
class Recapture:
    """`rates` and `shoppers`, [cell, flight, class], are the primary demand of the `fits`, multipliers included."""

    fits: Sequence[ArrivalFit]
    rate: Mean
    cells: Cells
    rates: Floats
    shoppers: Floats


def fit_recapture(route: Sequence[ArrivalFit]) -> Recapture | None:
    """Among the flights that have the route's commonest classes and currency. None if they cannot show it."""
    kinds = [(fit.series.classes, fit.series.currency) for fit in route]
    fits = [fit for fit, kind in zip(route, kinds, strict=True) if kind == Counter(kinds).most_common(1)[0][0]]
    if len(fits) < 2 or (np.bincount(np.concatenate([fit.series.days for fit in fits])) > 1).sum() < _FEWEST_DAYS:
        return None
    demand, rate = _PrimaryDemand(fits), _SECOND_RATE
    at_zero, score = demand.score_at(0.0), demand.score_at(rate)
    slope = (at_zero.value - score.value) / rate
    if max(at_zero.error, TINY) >= _MOST_ERROR * slope:
        return None
    for _ in range(_CHORD_STEPS):
        rate = float(np.clip(rate + score.value / slope, 0, 1))
        score = demand.score_at(rate)
    rate = float(np.clip(rate + score.value / slope, 0, 1))
    return Recapture(
        fits=fits,
        rate=Mean(rate, float(np.linalg.norm([score.error / slope, _MODEL_ERROR, _RELATIVE_ERROR * rate]))),
        cells=demand.cells,
        rates=demand.rates,
        shoppers=demand.shoppers,
    )


class _PrimaryDemand:
    """Arrays are [cell, flight, class]. It starts from each flight's own fit, which has the recaptured in it."""

    def __init__(self, fits: Sequence[ArrivalFit]) -> None:
        self.fits, self.cells = fits, (cells := Cells.of(fits))
        self.rates = cells.laid_out([fit.usual.rates * fit.intervals.is_observed[:, None] for fit in fits])
        self.shoppers = cells.laid_out([fit.usual.shoppers * fit.intervals.is_observed[:, None] for fit in fits])
        self.sold = cells.laid_out([fit.model.sold for fit in fits])
        self.closings = Closings(cells.laid_out([fit.model.open_share for fit in fits]))
        self.at_start = Closings(1.0 * (self.closings.open_share > 0))
        self.multiplier: Floats = np.ones((cells.day.max() + 1, len(fits), 1))
        self.level: Floats = np.ones((cells.period.max() + 1, *self.rates.shape[1:]))

    def score_at(self, rate: float) -> Mean:
        """By day: the sales less their mean, weighted by the inflow's share of that mean as the interval began."""
        self._round(rate)
        for _ in range(_CLOSINGS):
            self._close(rate)
            for _ in range(_ROUNDS):
                self._round(rate)
        residual = self.sold - self.closings.sales(*self._faced(rate, self.closings))
        inflow = self.at_start.sales(*self.at_start.inflow(self.rates, self.shoppers))
        weight = inflow / (self.at_start.sales(self.rates, self.shoppers) + rate * inflow + TINY)
        return mean_of(np.bincount(self.cells.day, (weight * residual).sum(axis=(1, 2))).astype(float))

    def _faced(self, rate: float, closings: Closings) -> tuple[Floats, Floats]:
        """The two rates with the recaptured in them."""
        own, shopping = closings.inflow(self.rates, self.shoppers)
        return self.rates + rate * own, self.shoppers + rate * shopping

    def _close(self, rate: float) -> None:
        """A flight that is sent customers fills sooner."""
        (rates, shoppers), shares = self._faced(rate, self.closings), []
        for flight, (fit, rows) in enumerate(zip(self.fits, self.cells.of_interval, strict=True)):
            model, expected = fit.model, replace(fit.usual, rates=rates[rows, flight], shoppers=shoppers[rows, flight])
            opened = open_time(
                model.sold,
                model.availability,
                fit.intervals.is_on_sale,
                expected,
                is_threshold=model.curve.is_threshold,
            )
            shares.append(opened.share)
        self.closings = Closings(self.cells.laid_out(shares))

    def _round(self, rate: float) -> None:
        """Sales are shared out between the flight's own customers and the recaptured by what each expects."""
        day, period, closings = self.cells.day, self.cells.period, self.closings
        primary = closings.sales(self.rates, self.shoppers)
        recaptured = rate * closings.sales(*closings.inflow(self.rates, self.shoppers)) if rate else 0 * primary
        sold, mean = _own_sales(day, self.sold, primary, recaptured).sum(axis=3, keepdims=True)
        multiplier = (1 + sold) / (1 + mean / self.multiplier)
        move, self.multiplier = (multiplier / self.multiplier)[day], multiplier
        self.rates *= move
        self.shoppers *= move

        own, shopping = self.rates * closings.open_share, self.shoppers * closings.cheapest
        sold, mean = _own_sales(period, self.sold, own, shopping + recaptured)
        mean /= self.level
        overall = (sold.sum(axis=0) + 1) / (mean.sum(axis=0) + 1)
        level = (sold + PRIOR_SALES) / (mean + PRIOR_SALES / overall)
        self.rates *= (level / self.level).take(period, axis=0)
        self.level = level
        if shopping.any():
            sold, mean = _own_sales(period, self.sold, shopping, own + recaptured).sum(axis=3)
            self.shoppers *= ((sold + TINY) / (mean + TINY))[period, :, None]


@compiled
def _own_sales(group: Ints, sold: Floats, mean: Floats, others: Floats) -> Floats:
    """[2, group, flight, class]: over each group's cells, the share of the sales that falls to `mean`, and `mean`."""
    sums = np.zeros((2, group.max() + 1, mean.shape[1], mean.shape[2]))
    for cell in range(len(group)):
        for flight in range(mean.shape[1]):
            for k in range(np.uint64(mean.shape[2])):
                own = mean[cell, flight, k]
                sums[0, group[cell], flight, k] += sold[cell, flight, k] * own / (own + others[cell, flight, k] + TINY)
                sums[1, group[cell], flight, k] += own
    return sums
