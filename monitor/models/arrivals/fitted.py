"""A series with its intervals and its demand model: what every analysis of moving limits starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.core.groups import without_groups
from monitor.core.intervals import Intervals, intervals_of
from monitor.core.series import Series
from monitor.models.arrivals.cancellations import shown_cancellations
from monitor.models.arrivals.curve import Expected
from monitor.models.arrivals.fit import fit_arrivals, shows_shoppers
from monitor.models.arrivals.model import ArrivalModel
from monitor.policy.rules import Inventory
from monitor.policy.transformation import transformed
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.night import Night

_FEWEST_CHECKPOINTS = 3  # with fewer, no booking is on hand at the start of an interval
_CANCELLED_SHARE = 0.01  # of bookings; fewer do not hide that a class was full
_OBSERVED_SHARE = 0.5  # of a departure's intervals; with fewer, its replay would be mostly the model's invention


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """`series` is the `original` without its groups. `denied_cost` is that of a denied boarding, less the refund."""

    original: Series
    series: Series
    denied_cost: float | None
    intervals: Intervals
    model: ArrivalModel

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


def fit_series(original: Series, night: Night) -> Fitted:
    series = without_groups(original)
    intervals = intervals_of(series.history, series.control == "fixed")
    model = fit_arrivals(
        series.history, intervals, series.days, night.forecast_days, series.usual_fares, night.settings.frat5
    )
    return Fitted(
        original=original,
        series=series,
        denied_cost=night.settings.denied_boarding_cost,
        intervals=intervals,
        model=model,
    )


def needs_replay(series: Series, night: Night) -> bool:
    """Whether fixed limits face what the paper's model leaves out: cancellations by date, or buy-up."""
    if (
        len(series.history.days_before) < _FEWEST_CHECKPOINTS
        or len(series.classes) < 2
        or len(series.days) < night.settings.min_departures
    ):
        return False
    intervals = intervals_of(series.history, is_fixed=True)
    if shown_cancellations(intervals).sum() > _CANCELLED_SHARE * series.bookings.sum():
        return True
    return shows_shoppers(series.history, intervals, series.days, series.usual_fares, night.settings.frat5)
