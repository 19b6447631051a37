"""A series with its intervals and its demand model: what every analysis of moving limits starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.core.intervals import Intervals, intervals_of
from monitor.core.series import Series
from monitor.demand.arrivals.curve import Expected
from monitor.demand.arrivals.fit import ArrivalModel, fit_arrivals
from monitor.policy.rules import Inventory
from monitor.policy.transformation import transformed
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.control import Night

_OBSERVED_SHARE = 0.5  # of a departure's intervals; with fewer, its replay would be mostly the model's invention


@dataclass(frozen=True)
class Fitted:
    series: Series
    intervals: Intervals
    model: ArrivalModel

    @cached_property
    def inventory(self) -> Inventory:
        """A passenger denied boarding is taken to cost the top fare."""
        series, history = self.series, self.series.history
        final = np.where(history.is_seen[:, -1], history.limits[:, -1].max(axis=1), series.capacity)
        return Inventory(
            timeline=self.intervals,
            fares=series.fares,
            scale=self.model.scale,
            final=np.maximum(final, np.minimum(series.physical_seats, series.capacity)),
            denied_cost=series.fares.max(axis=1),
        )

    @cached_property
    def usual(self) -> Expected:
        """Each interval's requests by the calendar, before anything is known of the departure itself."""
        return self.model.curve.expected(self.intervals, self.model.scale)

    @cached_property
    def pace(self) -> Floats:
        """[interval]: the posterior mean of the departure's multiplier, given its bookings before the interval."""
        shape, before = self.model.curve.multiplier_shape, self.intervals.before
        return (shape + before(self.model.seats)) / (shape + before(self.model.mean_seats))

    @cached_property
    def multiplier(self) -> Floats:
        """[departure]: the same, given all its bookings."""
        shape, total = self.model.curve.multiplier_shape, self.intervals.by_departure
        return (shape + total(self.model.seats)) / (shape + total(self.model.mean_seats))

    @cached_property
    def adjusted_fares(self) -> Floats:
        """[interval, class]: what opening the class earns for each seat that it adds."""
        fares = self.series.fares[self.intervals.departure]
        if not self.model.curve.shoppers.any():
            return fares
        return transformed(fares, self.usual.rates, self.usual.shoppers, self.intervals.is_on_sale)[1]

    @cached_property
    def is_replayable(self) -> Flags:
        """[departure]: enough of it was observed."""
        intervals = self.intervals
        share = intervals.by_departure(intervals.is_observed.astype(float)) / np.diff(intervals.offsets)
        starts_in_time = intervals.is_observed | (
            intervals.last_step <= np.median(intervals.last_step[intervals.is_opening])
        )
        return (share >= _OBSERVED_SHARE) & starts_in_time[intervals.is_opening]

    @cached_property
    def days_before(self) -> Ints:
        """[interval]: the checkpoint at which it begins; for an opening, the first."""
        return self.series.history.days_before[np.maximum(self.intervals.first_step - 1, 0)]


def fit_series(series: Series, night: Night) -> Fitted:
    intervals = intervals_of(series.history)
    return Fitted(series, intervals, fit_arrivals(series.history, intervals, series.days, night.future_days))
