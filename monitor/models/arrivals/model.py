"""A series' fitted demand over its booking horizon, with the intervals that it was fitted to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.core.intervals import Intervals
from monitor.core.series import HORIZON_DAYS, Series
from monitor.core.settings import Settings
from monitor.models.arrivals.curve import BookingCurve, Expected
from monitor.models.arrivals.rates import Periods
from monitor.models.arrivals.shoppers import Shoppers
from monitor.models.prior_forecast import PriorForecast
from monitor.stats.inference import estimate_mean
from monitor.support.arrays import Flags, Floats, Ints

_PERSISTENCE_Z = 2.0  # a slope within so many errors of 1 is left at 1
_OBSERVED_SHARE = 0.5  # of a departure's intervals; with fewer, its replay would be mostly the model's invention


@dataclass(frozen=True, kw_only=True)
class ArrivalModel:
    """A fitted series. `scale` and `future_scale` are the calendar's, [day, class].

    `sold` are gross sales. `room` is the availability with any seats that were freed for resale, and `availability`
    the same, raised where sales passed it.
    `borrowed`, [period, class], is the share of each rate that comes from the smooth pattern and not from sales.
    A departure's multiplier has a gamma posterior with shape `multiplier_shape + seats` and rate
    `multiplier_shape + mean_seats`, summed over its intervals.
    """

    curve: BookingCurve
    periods: Periods
    scale: Floats
    future_scale: Floats
    effects: frozenset[str]
    sold: Ints
    room: Ints
    availability: Ints
    open_share: Floats
    seats: Floats
    mean_seats: Floats
    borrowed: Floats
    shoppers: Shoppers | None
    sign_of_shoppers: str | None
    is_converged: bool
    covariate_weight: float  # of the prior forecast, in the log of `scale`. `future_scale` is without it

    @property
    def is_willingness_assumed(self) -> bool:
        """There are shoppers, but what they would pay comes from the stated curve and not from the archive."""
        return bool(self.shoppers and not (self.shoppers.is_seen and self.sign_of_shoppers == "rise"))


@dataclass(frozen=True, kw_only=True)
class ArrivalFit:
    """`series` is the `original` without its groups."""

    original: Series
    series: Series
    intervals: Intervals
    model: ArrivalModel

    @cached_property
    def usual(self) -> Expected:
        """Each interval's requests by the calendar and what the airline foresaw, before any booking is known."""
        return self.model.curve.expected(self.intervals, self.model.scale)

    @cached_property
    def prior_forecast(self) -> PriorForecast:
        return PriorForecast.from_series(self.series)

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
    def pace_persistence(self) -> float:
        """How much of a departure's pace so far has gone on to show in the rest of its sales.

        The model takes it all to, but those who book early are often not those who book late. This is the slope of the
        later sales over their mean on the pace, shrunk towards 1 by James and Stein's factor.
        """
        intervals, lead = self.intervals, self.pace - 1
        seats, mean = (
            intervals.by_departure(by_interval)[intervals.departure] - intervals.before(by_interval)
            for by_interval in (self.model.seats, self.model.mean_seats)
        )
        size = float(intervals.by_departure(lead**2 * mean).mean()) + 1e-9
        gap = estimate_mean(intervals.by_departure(lead * (seats - self.pace * mean)) / size)
        return float(np.clip(1 + gap.value * max(1 - (_PERSISTENCE_Z / gap.z) ** 2, 0), 0, 1)) if gap.z else 1.0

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


def days_ahead(as_of: int, settings: Settings) -> Ints:
    """What a calendar has to reach: the weeks of the advice, and the last departure that gets an outlook."""
    return as_of + np.arange(1, max(HORIZON_DAYS, settings.horizon) + 1)
