"""Fits a route whose shoppers compare the day's flights, and take the cheapest fare even if their own flight is open.

A flight then sells little to shoppers whenever another is cheaper. Its own fit takes that for unwillingness to pay, so
it is of no use here, and the route's demand is fitted afresh, as one:

    fenced customers of class k  = day x flight x demand[period, k] x mix[weekday, k]
    shoppers who would pay fare k = shoppers_each[period] x the fenced customers of classes 1 to k

The second line assumes that both kinds are alike in what they would pay. Sales cannot tell them apart without it, since
the cheapest fare of the route is bought by both. The parameters are fitted by EM. The rate of recapture, and the share
of shoppers who compare, solve one estimating equation each, as in fit.py.
"""

from dataclasses import dataclass

import numpy as np

from monitor.models.recapture.cells import TINY, RouteSales
from monitor.stats.inference import Mean
from monitor.support.arrays import Floats, Ints

_FIRST_POINT, _OTHER_POINTS = np.array([0.5, 0.6]), np.array([[0.0, 0.6], [0.5, 1.0]])  # rates and shares, for slopes
_CHORD_STEPS, _CLOSINGS, _ROUNDS = 4, 2, 5  # of the two equations, at each of their points, and of EM after each
_COMPARING_Z = 5.0  # for shoppers to be taken to compare flights; recapture alone leaves a small score of that kind
# Of what comparing would do to the sales. In simulation the model's misfit gives up to 0.02, which is beyond chance
# on a route of many flights. Shoppers who do compare give 0.07 to 0.27, since each flight's fit has absorbed the rest.
_LEAST_EFFECT = 0.04
_PRIOR_SALES = 0.5  # keeps a class that sold nothing in a period from a demand of 0
_MIX_SALES = 100.0  # that a weekday needs in a class, to half believe a mix unlike that of the class above


@dataclass(frozen=True, kw_only=True)
class Compared:
    """`rates` and `shoppers` are the primary demand, by [cell, flight, class]. `share` of the shoppers compare."""

    rate: float
    share: float
    rates: Floats
    shoppers: Floats


def shows_comparing(sales: RouteSales, rates: Floats, shoppers: Floats, rate: float) -> bool:
    """A score test of no comparing. The effect is the score over its information, and must be material too."""
    score, information = _score_comparing(sales, rates, shoppers, rate, 0.0)
    return score.z >= _COMPARING_Z and score.value >= _LEAST_EFFECT * information


def _score_comparing(
    sales: RouteSales, rates: Floats, shoppers: Floats, rate: float, share: float
) -> tuple[Mean, float]:
    """The sales less their mean, weighted by what comparing would add to that mean as the interval began.

    The information is what that score would be if every shopper compared.
    """
    loyal, comparing = (sales.at_start.sales(*sales.at_start.faced(rates, shoppers, rate, end)) for end in (0.0, 1.0))
    residual = sales.sold - sales.closings.sales(*sales.closings.faced(rates, shoppers, rate, share))
    added, total = comparing - loyal, comparing + loyal + TINY
    return sales.score(residual * added / total), sales.score(added**2 / total).value


def fit_comparing(sales: RouteSales, size: Floats) -> Compared:
    """`size`, [cell, flight], is a first guess at all the demand, which has the calendar and each cell's length."""
    demand, point = _RouteDemand(sales, size), _FIRST_POINT
    demand.scores_at(*point)  # which only brings the demand near
    moved = np.column_stack([demand.scores_at(*other) for other in _OTHER_POINTS])
    scores = demand.scores_at(*point)
    slopes = (moved - scores[:, None]) / np.diag(_OTHER_POINTS - point)
    for _ in range(_CHORD_STEPS):
        point = np.clip(point - np.linalg.lstsq(slopes, scores, rcond=None)[0], 0, 1)
        scores = demand.scores_at(*point)
    return Compared(rate=float(point[0]), share=float(point[1]), rates=demand.rates, shoppers=demand.shoppers)


class _RouteDemand:
    def __init__(self, sales: RouteSales, size: Floats) -> None:
        cells, classes = sales.cells, sales.sold.shape[2]
        self.sales, self.size = sales, size[..., None].copy()
        self.shape = max(fit.model.curve.multiplier_shape for fit in sales.fits)
        self.by_day: Floats = np.ones(cells.day.max() + 1)
        self.demand: Floats = np.full((cells.period.max() + 1, classes), 0.5 / classes)
        self.mix: Floats = np.ones((7, classes))
        self.shoppers_each: Floats = np.ones(len(self.demand))

    @property
    def rates(self) -> Floats:
        cells = self.sales.cells
        return self.size * (self.by_day[cells.day, None] * self.demand[cells.period] * self.mix[cells.weekday])[:, None]

    @property
    def shoppers(self) -> Floats:
        return np.cumsum(self.rates, axis=2) * self.shoppers_each[self.sales.cells.period, None, None]

    def scores_at(self, rate: float, share: float) -> Floats:
        """Those of the rate and of the share, once the demand has been fitted at them."""
        for _ in range(_CLOSINGS):
            for _ in range(_ROUNDS):
                self._round(rate, share)
            self.sales = self.sales.closed_by(*self.sales.closings.faced(self.rates, self.shoppers, rate, share))
        self._round(rate, share)
        sales, rates, shoppers = self.sales, self.rates, self.shoppers
        without, with_all = (
            sales.at_start.sales(*sales.at_start.faced(rates, shoppers, place, share)) for place in (0, 1)
        )
        residual = sales.sold - sales.closings.sales(*sales.closings.faced(rates, shoppers, rate, share))
        of_rate = sales.score(residual * (with_all - without) / (without + rate * (with_all - without) + TINY))
        return np.array([of_rate.value, _score_comparing(sales, rates, shoppers, rate, share)[0].value])

    def _round(self, rate: float, share: float) -> None:
        """Each parameter is multiplied by the sales that fall to it, over their mean."""
        cells, sold = self.sales.cells, self.sales.sold
        seen, expected = self._by_dearest(rate, share, cells.period)
        self.demand = self.demand * (seen + _PRIOR_SALES) / (expected + _PRIOR_SALES)
        # A cheap class is open on the weekdays whose customers want it. On the others it follows the class above.
        seen, expected = self._by_dearest(rate, share, cells.weekday)
        above = np.ones(7)
        for k in range(self.mix.shape[1]):
            above = self.mix[:, k] = (seen[:, k] + _MIX_SALES) / (expected[:, k] / self.mix[:, k] + _MIX_SALES / above)
        fenced, shopping = self._mean_sales(rate, share)
        mean = fenced + shopping
        seen, expected = (
            _sum_by(cells.period, values.sum(axis=(1, 2))) for values in (shopping * sold / (mean + TINY), shopping)
        )
        self.shoppers_each = self.shoppers_each * (seen + _PRIOR_SALES) / (expected + _PRIOR_SALES)
        # The flights share their day's luck, whose prior is the gamma distribution of a lone flight's.
        seen, expected = (_sum_by(cells.day, values.sum(axis=(1, 2))) for values in (sold, mean))
        self.by_day = (self.shape + seen) / (self.shape + expected / self.by_day)
        by_flight = (sold.sum(axis=(0, 2)) + _PRIOR_SALES) / (mean.sum(axis=(0, 2)) + _PRIOR_SALES)
        self.size *= (by_flight / by_flight.mean())[:, None]

    def _by_dearest(self, rate: float, share: float, group: Ints) -> tuple[Floats, Floats]:
        """[group, class]: the sales and their mean, by the dearest class that the customer would have paid for."""
        fenced, shopping = self._mean_sales(rate, share)
        demand = self.demand[self.sales.cells.period] * self.mix[self.sales.cells.weekday]

        def total(weight: Floats | float) -> Floats:
            each = (shopping * weight).sum(axis=1) / np.cumsum(demand, axis=1)
            return _sum_by(group, (fenced * weight).sum(axis=1) + demand * np.cumsum(each[:, ::-1], axis=1)[:, ::-1])

        return total(self.sales.sold / (fenced + shopping + TINY)), total(1.0)

    def _mean_sales(self, rate: float, share: float) -> tuple[Floats, Floats]:
        """To fenced customers, and to shoppers."""
        closings = self.sales.closings
        rates, shoppers = closings.faced(self.rates, self.shoppers, rate, share)
        return rates * closings.open_share, shoppers * closings.cheapest


def _sum_by(group: Ints, values: Floats) -> Floats:
    sums = np.zeros((group.max() + 1, *values.shape[1:]))
    np.add.at(sums, group, values)
    return sums
