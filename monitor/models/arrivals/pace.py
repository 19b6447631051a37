"""What a departure's bookings so far say of its multiplier, under a model that is already fitted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import betainc

from monitor.core.intervals import Intervals
from monitor.models.arrivals.cancellations import GrossSales, choose_streams, hidden_cancellations, shown_cancellations
from monitor.models.arrivals.closing import open_time
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.sums import weigh_sales
from monitor.support.arrays import Floats, Ints

_ROUNDS = 4  # of EM between the multiplier and the open times


@dataclass(frozen=True, kw_only=True)
class Pace:
    """Per departure: `seats` sold, and the `mean_seats` of an ordinary one with the same classes open.

    Both are weighted down where requests are lumpy. `shape` is the multiplier's prior one. `told` is what the route's
    other flights add to the gamma's shape and rate, and `pace_persistence` the share of the multiplier's gap from 1
    that lasts.
    """

    seats: Floats
    mean_seats: Floats
    shape: float
    told: Floats | float = 0.0
    pace_persistence: float = 1.0

    @classmethod
    def from_intervals(cls, intervals: Intervals, seats: Floats, mean_seats: Floats, shape: float) -> "Pace":
        return cls(seats=intervals.by_departure(seats), mean_seats=intervals.by_departure(mean_seats), shape=shape)

    def take(self, rows: Ints) -> "Pace":
        told = self.told[rows] if isinstance(self.told, np.ndarray) else self.told
        return replace(self, seats=self.seats[rows], mean_seats=self.mean_seats[rows], told=told)

    @cached_property
    def posterior(self) -> Floats:
        """[departure, 2]: the gamma's shape and rate."""
        shape, rate = (self.shape + np.column_stack([self.seats, self.mean_seats]) + self.told).T
        return np.column_stack([shape, shape / (1 + self.pace_persistence * (shape / rate - 1))])

    @cached_property
    def multiplier(self) -> Floats:
        return self.posterior[:, 0] / self.posterior[:, 1]

    @property
    def tails(self) -> tuple[Floats, Floats]:
        """The chances that an ordinary departure sells so many or more, and so few or fewer (negative binomial)."""
        share = self.mean_seats / (self.shape + self.mean_seats)
        at_least = np.where(self.seats > 0, betainc(np.maximum(self.seats, 1e-9), self.shape, share), 1.0)
        return at_least, 1 - betainc(self.seats + 1, self.shape, share)


def estimate_pace(curve: BookingCurve, intervals: Intervals, scale: Floats, days: Ints) -> Pace:
    return Pace.from_intervals(intervals, *weigh_departures(curve, intervals, scale, days), curve.multiplier_shape)


def weigh_departures(curve: BookingCurve, intervals: Intervals, scale: Floats, days: Ints) -> tuple[Floats, Floats]:
    """As `weigh_sales`, with the open times, hidden cancellations and multipliers each found from the others."""
    usual, cancelled, shape = curve.expected(intervals, scale), shown_cancellations(intervals), curve.multiplier_shape
    held = intervals.held * intervals.is_observed[:, None]
    mean_cancelled = held * -np.expm1(intervals.total(np.log1p(-curve.cancel_chance)))
    multiplier: Floats = np.ones(len(scale))
    streams = choose_streams(intervals, days, curve.days_before)
    for left in reversed(range(_ROUNDS)):
        expected = usual.times(multiplier[intervals.departure])
        sales = GrossSales.add_back(intervals, cancelled, curve.is_resold)
        share = open_time(
            sales.sold, sales.availability, intervals.is_on_sale, expected, is_threshold=curve.is_threshold
        ).share
        seats, mean_seats = weigh_sales(sales.sold, usual, share)
        multiplier = (shape + intervals.by_departure(seats)) / (shape + intervals.by_departure(mean_seats))
        if left and intervals.cancelled is None and mean_cancelled.any():
            cancelled = hidden_cancellations(intervals, expected, share, mean_cancelled, curve.is_resold, streams)
    return seats, mean_seats
