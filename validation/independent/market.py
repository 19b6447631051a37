"""A simulated route: its flights and fares, and the laws that its customers follow."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Segment:
    """Customers who book at like times and will pay like fares."""

    seats: float  # wanted on an average flight and day, whatever the fare
    earliness: float  # Pr[a customer comes in the last d days] = (d / horizon) ** earliness
    median_willingness: float  # willingness to pay is lognormal
    willingness_spread: float  # the standard deviation of its log
    weekdays: tuple = (1.0,) * 7


@dataclass(frozen=True, kw_only=True)
class Market:
    """A day's demand is seats x weekday x season x what the airline foresees x a shock that it does not.

    Each spread is the standard deviation of the log of a lognormal multiplier whose mean is 1.
    """

    capacity: int
    fares: tuple  # dearest first
    checkpoints: tuple  # days before departure, from the opening of sales down to 0
    segments: tuple
    advance_purchase: tuple | float = 0  # by class: days before departure at which it goes off sale
    popularity: tuple = (1.0,)  # by flight: its demand over the average flight's
    shopper_share: float = 0.0  # take the cheapest open fare; the rest are fenced into the dearest that they would pay
    recapture: float = 0.0  # share who try the route's other flights when refused
    shoppers_compare: bool = False  # they take the day's cheapest fare on any flight, even if their own is open
    party_shares: tuple = (1.0,)  # of parties of 1, 2, ...
    cancel_chance: tuple | float = 0.0  # by class booked; the fare is refunded in full
    season: float = 0.0  # amplitude of a yearly cosine
    season_peak: int = 200  # day of the year
    shock_spread: float = 0.0
    shock_correlation: float = 1.0  # between the segments' log shocks: 1 is one shared shock, 0 separate ones
    shock_persistence: float = 0.0  # AR(1) coefficient from one day to the next
    foreseen_spread: float = 0.0
    peak_share: float = 0.0  # of days, which the airline foresees too
    peak_size: float = 2.0
    willingness_levels: tuple = (1.0,)  # each day draws one, which multiplies willingness to pay and is foreseen

    @property
    def shape(self):
        """Flights, checkpoints at which controls are set, and classes."""
        return len(self.popularity), len(self.checkpoints) - 1, len(self.fares)

    @property
    def is_on_sale(self):
        """[checkpoint, class]."""
        return np.array(self.checkpoints[:-1])[:, None] > self.by_class(self.advance_purchase)

    @property
    def party_sizes(self):
        return np.arange(1, len(self.party_shares) + 1)

    @property
    def log_shock_covariance(self):
        """[segment, segment]."""
        return self.shock_spread**2 * np.where(np.eye(len(self.segments)), 1, self.shock_correlation)

    def by_class(self, values):
        return np.broadcast_to(values, len(self.fares))

    def by_segment(self, field):
        return np.array([getattr(segment, field) for segment in self.segments])
