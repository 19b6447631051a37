"""A fitted series as something to sell: its departures as an inventory, and what each class really earns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.models.arrivals.model import ArrivalFit
from monitor.policy.rules import Inventory
from monitor.policy.transformation import transformed
from monitor.support.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class PricedFit(ArrivalFit):
    """`denied_cost` is that of a denied boarding, less the refund."""

    denied_cost: float | None

    @classmethod
    def from_fit(cls, fit: ArrivalFit, denied_cost: float | None) -> "PricedFit":
        return cls(
            original=fit.original, series=fit.series, intervals=fit.intervals, model=fit.model, denied_cost=denied_cost
        )

    @cached_property
    def inventory(self) -> Inventory:
        series, history = self.series, self.series.history
        final = np.where(history.is_seen[:, -1], history.limits[:, -1].max(axis=1), series.capacity)
        return Inventory(
            timeline=self.intervals,
            fares=series.fares,
            scale=self.model.scale,
            final=np.maximum(final, np.minimum(series.physical_seats, series.capacity)),
            denied_cost=self.denied_costs(series.fares),
        )

    def denied_costs(self, fares: Floats) -> Floats:
        """[departure]: the cost of a denied boarding, refund included. Unless it is set, it is the top fare."""
        if self.denied_cost is None:
            return fares.max(axis=1)
        paid = float(np.vdot(self.series.bookings, self.series.fares)) / max(int(self.series.bookings.sum()), 1)
        return np.full(len(fares), paid + self.denied_cost)

    @cached_property
    def adjusted_fares(self) -> Floats:
        """[interval, class]: what opening the class earns for each seat that it adds."""
        fares = self.series.fares[self.intervals.departure]
        if not self.model.curve.shoppers.any():
            return fares
        return transformed(fares, self.usual.rates, self.usual.shoppers, self.intervals.is_on_sale)[1]
