"""Bookings and limits as they stood at each checkpoint before departure."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from monitor.core.bounds import AVAILABILITY_CAP
from monitor.support.arrays import Flags, Floats, Ints

UNKNOWN = -1
_BY_CHECKPOINT = (
    *("is_seen", "bookings", "limits", "cancelled", "groups", "available", "seats"),
    *("fare_offered", "bid_prices"),
)


def carried_forward(values: np.ndarray, is_known: Flags) -> np.ndarray:
    """[departure, checkpoint]: the last known value, or before any, the first."""
    places = np.where(is_known, np.arange(values.shape[1]), -1)
    source = np.maximum(np.maximum.accumulate(places, axis=1), is_known.argmax(axis=1)[:, None])
    return np.take_along_axis(values, source, axis=1)


@dataclass(frozen=True, kw_only=True)
class History:
    """Arrays are [departure, checkpoint, class]. `days_before` runs down, and is the same for all departures.

    `is_seen`, [departure, checkpoint], says which snapshots the archive has. `bookings` are those on hand, and
    `limits` are nested booking limits, UNKNOWN for a class that the departure lacks. `cancelled` counts seats
    cancelled so far, and `groups` those on hand that are
    groups', where the archive does. `advance_purchase`, [departure, class], is the number of days before
    departure at which a class goes off sale, or UNKNOWN. `available` is there if the limits are inferred from it.
    `seats`, [departure, checkpoint], is the capacity that each snapshot gives, or UNKNOWN.
    """

    days_before: Ints
    is_seen: Flags
    bookings: Ints
    limits: Ints
    cancelled: Ints | None = None
    groups: Ints | None = None
    advance_purchase: Ints | None = None
    available: Ints | None = None
    seats: Ints | None = None
    fare_offered: Floats | None = None  # [departure, checkpoint], where the archive has it in place of classes
    bid_prices: Floats | None = None  # [departure, checkpoint], as exported, and NaN where empty
    is_ladder: bool = False  # a class that never sells near departure was then too cheap to offer, and is not off sale
    is_threshold: bool = False  # a limit counts the bookings of all classes

    def take(self, rows: Ints) -> "History":
        """These departures."""
        cubes = {name: getattr(self, name) for name in (*_BY_CHECKPOINT, "advance_purchase")}
        return replace(self, **{name: cube[rows] for name, cube in cubes.items() if cube is not None})

    def on(self, days_before: Ints) -> "History":
        """The same on more checkpoints, of which the new ones are not seen."""
        place, cubes = np.searchsorted(-days_before, -self.days_before), dict[str, Any]()
        for name in _BY_CHECKPOINT:
            if (cube := getattr(self, name)) is not None:
                cubes[name] = np.full(
                    (len(cube), len(days_before), *cube.shape[2:]), UNKNOWN * (name == "limits"), cube.dtype
                )
                cubes[name][:, place] = cube
        return replace(self, days_before=days_before, **cubes)

    @cached_property
    def latest(self) -> Ints:
        """[departure]: the last checkpoint seen."""
        return len(self.days_before) - 1 - self.is_seen[:, ::-1].argmax(axis=1)

    @cached_property
    def totals(self) -> Ints:
        """[departure, checkpoint]: the bookings on hand in all classes."""
        return self.bookings.sum(axis=2)

    @cached_property
    def cap(self) -> int | None:
        """The availability that stands for "so many or more", where no more is ever shown."""
        most = None if self.available is None else int(self.available.max())
        return max(most, 1) if most is not None and most <= AVAILABILITY_CAP else None

    @cached_property
    def authorised(self) -> Ints:
        """[departure, checkpoint]: the top limit, taken from the nearest earlier snapshot where one is missing."""
        return carried_forward(self.limits.max(axis=2), self.is_seen)

    def find_checkpoints(self, days_before: Ints) -> Ints:
        """The latest checkpoint at or before each of these days, or else the first."""
        return np.maximum(np.searchsorted(-self.days_before, -days_before, side="right") - 1, 0)

    def find_snapshots(self, departure: Ints | int, days_before: Ints) -> Ints:
        """The checkpoint of a departure's latest snapshot by each of these days, or -1. The two broadcast."""
        last_seen = np.maximum.accumulate(np.where(self.is_seen, np.arange(len(self.days_before)), -1), axis=1)
        return last_seen[departure, self.find_checkpoints(days_before)]


def on_hand(history: History, departure: Ints | int, days_before: Ints) -> Floats:
    """Bookings at these times, along straight lines between the snapshots; NaN outside them. The two broadcast."""
    days, count, places = history.days_before, len(history.days_before), np.arange(len(history.days_before))
    next_seen = np.minimum.accumulate(np.where(history.is_seen, places, count)[:, ::-1], axis=1)[:, ::-1]
    before = history.find_snapshots(departure, days_before)
    after = next_seen[departure, np.minimum(np.searchsorted(-days, -days_before), count - 1)]
    is_inside = (before >= 0) & (after < count) & (days[-1] <= days_before) & (days_before <= days[0])
    after = np.minimum(after, count - 1)
    start, end = history.totals[departure, before], history.totals[departure, after]
    part = (days[before] - days_before) / np.maximum(days[before] - days[after], 1)
    return np.where(is_inside, start + part * (end - start), np.nan)
