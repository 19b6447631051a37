"""Estimates the rate of recapture: the share of refused customers who try the route's other flights.

A class sells faster while it is shut on the other flights, on days that are equally busy. As in Vulcano, van Ryzin and
Ratliff (2012), each flight has a primary demand of its own, and

    mean sales = (primary demand + rate x inflow) x open time

where the inflow is the primary demand of the flights that are shut. At each rate tried, the primary demand is fitted
again by EM, with a free multiplier for each departure. The estimate is the rate at which the sales less their mean are
unrelated to the inflow. Only the inflow from classes that were shut as the interval began is used for that, since the
moment at which any other closed is itself estimated from the sales.

If the sales then show that shoppers compare the flights, the route is fitted again as comparing.py describes.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.models.arrivals.model import ArrivalFit
from monitor.models.arrivals.rates import PRIOR_SALES
from monitor.models.recapture.cells import TINY, Cells, RouteSales, by_dearest
from monitor.models.recapture.comparing import fit_comparing, shows_comparing
from monitor.stats.inference import Mean
from monitor.support.arrays import Floats, Ints
from monitor.support.compiler import compiled

_FEWEST_DAYS = 28  # on which two of the flights flew; the error needs about this many
_SECOND_RATE, _CHORD_STEPS = 0.5, 2  # the score is nearly straight, so its slope from 0 to here serves for every step
_CLOSINGS, _ROUNDS = 2, 3  # at each rate, and of EM after each; three times as many move the estimate by about 0.01
# Of the rate, and in proportion to it: customers prefer the nearest flight, and a shut class's demand is extrapolated.
_MODEL_ERROR, _RELATIVE_ERROR = 0.03, 0.12
_COMPARING_ERROR = 0.15  # of the rate where they do, since only the fenced customers then show it
_MOSTLY_SHUT = 1 / 3  # of the time: a class that is open less has its demand from a few moments before it closes
_MOST_ERROR = 0.25  # with more, the flights were too seldom shut at different times to show anything


@dataclass(frozen=True, kw_only=True)
class Recapture:
    """`rates` and `shoppers`, [cell, flight, class], are the primary demand of the `fits`, multipliers included.

    `comparing` is the share of shoppers who take the cheapest fare of any flight.
    """

    fits: Sequence[ArrivalFit]
    rate: Mean
    comparing: float = 0.0
    cells: Cells
    rates: Floats
    shoppers: Floats

    def with_less_unseen(self, factor: float) -> "Recapture":
        """The same with so many times the customers for each class, in the periods when it is mostly shut."""
        is_open = self.cells.laid_out([fit.model.open_share for fit in self.fits]).mean(axis=1)
        period = self.cells.period
        shares = np.column_stack(
            [np.bincount(period, column) / np.maximum(np.bincount(period), 1) for column in is_open.T]
        )
        scale = np.where(shares < _MOSTLY_SHUT, factor, 1.0)[period, None]
        return replace(self, rates=self.rates * scale, shoppers=np.cumsum(by_dearest(self.shoppers) * scale, axis=2))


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
    error = float(np.linalg.norm([score.error / slope, _MODEL_ERROR, _RELATIVE_ERROR * rate]))
    recapture = Recapture(
        fits=fits, rate=Mean(rate, error), cells=demand.cells, rates=demand.rates, shoppers=demand.shoppers
    )
    if not (demand.shoppers.any() and shows_comparing(demand.route_sales, demand.rates, demand.shoppers, rate)):
        return recapture
    compared = fit_comparing(demand.route_sales, demand.rates.sum(axis=2) + demand.shoppers[..., -1])
    return replace(
        recapture,
        rate=Mean(compared.rate, max(error, _COMPARING_ERROR)),
        comparing=compared.share,
        rates=compared.rates,
        shoppers=compared.shoppers,
    )


class _PrimaryDemand:
    """Arrays are [cell, flight, class]. It starts from each flight's own fit, which has the recaptured in it."""

    def __init__(self, fits: Sequence[ArrivalFit]) -> None:
        self.route_sales, self.cells = (sales := RouteSales.from_fits(fits)), sales.cells
        self.rates = sales.cells.laid_out([fit.usual.rates * fit.intervals.is_observed[:, None] for fit in fits])
        self.shoppers = sales.cells.laid_out([fit.usual.shoppers * fit.intervals.is_observed[:, None] for fit in fits])
        self.multiplier: Floats = np.ones((sales.cells.day.max() + 1, len(fits), 1))
        self.level: Floats = np.ones((sales.cells.period.max() + 1, *self.rates.shape[1:]))

    def score_at(self, rate: float) -> Mean:
        """By day: the sales less their mean, weighted by the inflow's share of that mean as the interval began."""
        self._round(rate)
        for _ in range(_CLOSINGS):
            self.route_sales = self.route_sales.closed_by(
                *self.route_sales.closings.faced(self.rates, self.shoppers, rate)
            )
            for _ in range(_ROUNDS):
                self._round(rate)
        sales, at_start = self.route_sales, self.route_sales.at_start
        residual = sales.sold - sales.closings.sales(*sales.closings.faced(self.rates, self.shoppers, rate))
        inflow = at_start.sales(*at_start.inflow(self.rates, self.shoppers))
        return sales.score(residual * inflow / (at_start.sales(self.rates, self.shoppers) + rate * inflow + TINY))

    def _round(self, rate: float) -> None:
        """Sales are shared out between the flight's own customers and the recaptured by what each expects."""
        day, period, closings = self.cells.day, self.cells.period, self.route_sales.closings
        primary = closings.sales(self.rates, self.shoppers)
        recaptured = rate * closings.sales(*closings.inflow(self.rates, self.shoppers)) if rate else 0 * primary
        sold, mean = _own_sales(day, self.route_sales.sold, primary, recaptured).sum(axis=3, keepdims=True)
        multiplier = (1 + sold) / (1 + mean / self.multiplier)
        move, self.multiplier = (multiplier / self.multiplier)[day], multiplier
        self.rates *= move
        self.shoppers *= move

        fenced, shopping = self.rates * closings.open_share, self.shoppers * closings.cheapest
        sold, mean = _own_sales(period, self.route_sales.sold, fenced, shopping + recaptured)
        mean /= self.level
        overall = (sold.sum(axis=0) + 1) / (mean.sum(axis=0) + 1)
        level = (sold + PRIOR_SALES) / (mean + PRIOR_SALES / overall)
        self.rates *= (level / self.level).take(period, axis=0)
        self.level = level
        if shopping.any():
            sold, mean = _own_sales(period, self.route_sales.sold, shopping, fenced + recaptured).sum(axis=3)
            self.shoppers *= ((sold + TINY) / (mean + TINY))[period, :, None]


def _own_sales(group: Ints, sold: Floats, mean: Floats, others: Floats) -> Floats:
    """[2, group, flight, class]: over each group's cells, the share of the sales that falls to `mean`, and `mean`."""
    sums = np.zeros((2, group.max() + 1, mean[0].size))
    _add_own_sales(group, *(values.reshape(len(group), -1) for values in (sold, mean, others)), *sums)
    return sums.reshape(2, -1, *mean.shape[1:])


@compiled
def _add_own_sales(group: Ints, sold: Floats, mean: Floats, others: Floats, own_sold: Floats, own_mean: Floats) -> None:
    """Flights and classes are on one axis, which is then long enough to be vectorised."""
    for cell in range(len(group)):
        row = np.uint64(group[cell])
        for n in range(np.uint64(mean.shape[1])):
            own_sold[row, n] += sold[cell, n] * mean[cell, n] / (mean[cell, n] + others[cell, n] + TINY)
        for n in range(np.uint64(mean.shape[1])):
            own_mean[row, n] += mean[cell, n]
