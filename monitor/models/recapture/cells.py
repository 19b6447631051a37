"""A route's flights side by side, and where their refused customers can go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.models.arrivals.closing import open_time
from monitor.models.arrivals.curve import cheaper_maximum, cheapest_share
from monitor.models.arrivals.model import ArrivalFit
from monitor.stats.inference import Mean, estimate_mean
from monitor.support.arrays import Floats, Ints, to_weekday
from monitor.support.compiler import compiled

TINY = 1e-9


@dataclass(frozen=True, kw_only=True)
class Cells:
    """A cell is a day of departure, numbered from 0, and a stretch of time before it, in a period of the horizon.

    `of_interval` has each flight's cells. A flight whose snapshots fall otherwise is absent from the others' cells.
    """

    day: Ints
    weekday: Ints
    period: Ints
    of_interval: list[Ints]

    @classmethod
    def from_fits(cls, fits: Sequence[ArrivalFit]) -> "Cells":
        by_flight = [
            (
                fit.series.days[intervals.departure],
                intervals.is_opening,
                fit.days_before,
                fit.model.curve.days_before[intervals.last_step],
            )
            for fit in fits
            for intervals in [fit.intervals]
        ]
        keys = np.concatenate(by_flight, axis=1, dtype=np.int64)
        code = np.ravel_multi_index(tuple(keys - keys.min(axis=1, keepdims=True)), tuple(np.ptp(keys, axis=1) + 1))
        _, first, cell = np.unique(code, return_index=True, return_inverse=True)
        (day, is_opening, _, end), model = keys[:, first], fits[0].model
        return cls(
            day=np.unique(day, return_inverse=True)[1],
            weekday=to_weekday(day),
            period=np.where(is_opening, 0, model.periods.of_step[model.curve.find_step(end)]),
            of_interval=np.split(cell, np.cumsum([len(fit.days_before) for fit in fits])[:-1]),
        )

    def laid_out(self, by_flight: Sequence[np.ndarray]) -> Floats:
        """[cell, flight, class], from each flight's [interval, class]; 0 where it is absent."""
        values = np.zeros((len(self.day), len(by_flight), by_flight[0].shape[1]))
        for flight, (cells, flight_values) in enumerate(zip(self.of_interval, by_flight, strict=True)):
            values[cells, flight] = flight_values
        return values


def by_dearest(shoppers: Floats) -> Floats:
    """From those who would pay each fare, to those for whom it is the most that they would pay."""
    return np.maximum(np.diff(shoppers, axis=-1, prepend=0), 0)


class Closings:
    """Arrays are [cell, flight, class]. Each class is open for `open_share` of its cell, from the start."""

    def __init__(self, open_share: Floats) -> None:
        self.open_share, self.cheapest = open_share, cheapest_share(open_share)

    @cached_property
    def _order(self) -> Ints:
        """The flights, in the order in which the class closed on them."""
        return np.argsort(self.open_share, axis=1, kind="stable")

    def sales(self, rates: Floats, shoppers: Floats) -> Floats:
        return rates * self.open_share + shoppers * self.cheapest

    def inflow(self, rates: Floats, shoppers: Floats) -> tuple[Floats, Floats]:
        """What each flight's two rates would gain, while it is open, if every refused customer tried the others."""
        arriving, sent = np.empty(rates.shape), np.zeros(rates.shape)
        _pass_on(np.ascontiguousarray(rates), self.open_share, self._order, False, arriving)
        if shoppers.any():
            _pass_on(np.ascontiguousarray(shoppers), self.open_share, self._order, True, sent)
        return arriving, sent

    def faced(self, rates: Floats, shoppers: Floats, recapture: float, comparing: float = 0.0) -> tuple[Floats, Floats]:
        """The two rates that each flight meets, with those who come from the others and without those who go.

        `recapture` is the share of refused customers who try the others, and `comparing` of shoppers who look first.
        """
        arriving, sent = self.inflow(rates, shoppers) if recapture else (0.0, 0.0)
        met = shoppers + recapture * sent
        if comparing:
            compared = self._compared_sales(shoppers) / (self.cheapest + TINY)
            met = (1 - comparing) * met + comparing * np.where(self.cheapest > 0, compared, shoppers)
        return rates + recapture * arriving, met

    @cached_property
    def _route_cheapest(self) -> Floats:
        """The share of its cell for which a class is open on that flight, and no cheaper one is on any."""
        return np.maximum(self.open_share - cheaper_maximum(self.open_share).max(axis=1, keepdims=True), 0.0)

    def _compared_sales(self, shoppers: Floats) -> Floats:
        """If every shopper took the day's cheapest fare: on their own flight if it has that, or else on another."""
        gained = np.empty(shoppers.shape)
        _pass_on(np.ascontiguousarray(shoppers), self._route_cheapest, self._order, False, gained)
        return (shoppers + gained) * self._route_cheapest


@dataclass(frozen=True, kw_only=True)
class RouteSales:
    """What a route sold, by [cell, flight, class]. `at_start` is as if no class had closed within its cell."""

    fits: Sequence[ArrivalFit]
    cells: Cells
    sold: Floats
    closings: Closings
    at_start: Closings

    @classmethod
    def from_fits(cls, fits: Sequence[ArrivalFit]) -> "RouteSales":
        cells = Cells.from_fits(fits)
        open_share = cells.laid_out([fit.model.open_share for fit in fits])
        sold = cells.laid_out([fit.model.sold for fit in fits])
        return cls(
            fits=fits, cells=cells, sold=sold, closings=Closings(open_share), at_start=Closings(1.0 * (open_share > 0))
        )

    def closed_by(self, rates: Floats, shoppers: Floats) -> "RouteSales":
        """With the closing times estimated again at these rates: a flight that is sent customers fills sooner."""
        shares = []
        for flight, (fit, rows) in enumerate(zip(self.fits, self.cells.of_interval, strict=True)):
            model, expected = fit.model, replace(fit.usual, rates=rates[rows, flight], shoppers=shoppers[rows, flight])
            is_on_sale, is_threshold = fit.intervals.is_on_sale, model.curve.is_threshold
            shares.append(
                open_time(model.sold, model.availability, is_on_sale, expected, is_threshold=is_threshold).share
            )
        return replace(self, closings=Closings(self.cells.laid_out(shares)))

    def score(self, weighted_residual: Floats) -> Mean:
        """Its mean by day of departure, which is the independent unit."""
        return estimate_mean(np.bincount(self.cells.day, weighted_residual.sum(axis=(1, 2))).astype(float))


@compiled
def _pass_on(demand: Floats, open_share: Floats, order: Ints, is_shopping: bool, gained: Floats) -> None:
    """Between one closing and the next, the flights that have closed share their demand evenly among the rest.

    Shoppers are refused when the dearest class that they would pay for closes, and count for all the cheaper ones.
    """
    cells, flights, classes = demand.shape
    for cell in range(cells):
        for k in range(classes):
            refused, sent, time, has_dearer = 0.0, 0.0, 0.0, is_shopping and k > 0
            for place in range(flights):
                flight = np.uint64(order[cell, place, k])
                sent += refused * (open_share[cell, flight, k] - time) / (flights - place)
                refused += max(demand[cell, flight, k] - (demand[cell, flight, k - 1] if has_dearer else 0.0), 0.0)
                time = open_share[cell, flight, k]
                gained[cell, flight, k] = sent / (time + TINY) + (gained[cell, flight, k - 1] if has_dearer else 0.0)
