"""A series' fitted demand over its booking horizon."""

from dataclasses import dataclass

from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.periods import Periods
from monitor.models.arrivals.shoppers import Shoppers
from monitor.support.arrays import Floats, Ints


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
    foresight: float  # the weight of the airline's news in the log of `scale`. `future_scale` is for days without news

    @property
    def is_willingness_assumed(self) -> bool:
        """There are shoppers, but what they would pay comes from the stated curve and not from the archive."""
        return bool(self.shoppers and not (self.shoppers.is_seen and self.sign_of_shoppers == "rise"))
