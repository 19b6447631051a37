"""Bookings and limits as they stood at each checkpoint before departure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.support.arrays import Flags, Ints

UNKNOWN = -1


@dataclass(frozen=True, kw_only=True)
class History:
    """Arrays are [departure, checkpoint, class]. `days_before` runs down, and is the same for all departures.

    `is_seen`, [departure, checkpoint], says which snapshots the archive has. `bookings` are those on hand, and
    `limits` are nested booking limits, UNKNOWN for a class that the departure lacks. `cancelled` counts seats
    cancelled so far, and `groups` those on hand that are
    groups', where the archive does. `advance_purchase`, [departure, class], is the number of days before
    departure at which a class goes off sale, or UNKNOWN.
    """

    days_before: Ints
    is_seen: Flags
    bookings: Ints
    limits: Ints
    cancelled: Ints | None = None
    groups: Ints | None = None
    advance_purchase: Ints | None = None

    @cached_property
    def authorised(self) -> Ints:
        """[departure, checkpoint]: the top limit, taken from the nearest earlier snapshot where one is missing."""
        places = np.where(self.is_seen, np.arange(len(self.days_before)), -1)
        source = np.maximum(np.maximum.accumulate(places, axis=1), self.is_seen.argmax(axis=1)[:, None])
        return np.take_along_axis(self.limits.max(axis=2), source, axis=1)
