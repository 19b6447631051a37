"""One series' cleaned history, the flight numbers that it has had, and the same without its groups."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from monitor.core.fields import ALL_CLASSES, SERIES_KEYS
from monitor.core.history import UNKNOWN, History
from monitor.core.intervals import against_limits
from monitor.core.labels import Names, route_id, series_id
from monitor.core.verdicts import Withheld
from monitor.support.arrays import Flags, Floats, Ints, to_weekday

IDLE_DAYS, _IDLE_GAPS = 28, 4
LATE_SHARE = 0.1  # of pairs of bookings, in which the cheaper came later; a few late ones cost nothing
HORIZON_DAYS = 56  # the weeks that the advice is for


@dataclass(frozen=True, kw_only=True)
class Lineage:
    """`earlier` are the series whose flown departures it inherits, the latest first.

    `numbers` has, by day, the flight number of each departure that has another than the series' own, flown or on sale.
    `proxy_flight` is the route's flight whose model serves for its outlook, while it has too little history for its
    own.
    `minute` is its latest time of departure, where the archive has that.
    """

    earlier: tuple[Names, ...] = ()
    numbers: Mapping[int, str] = field(default_factory=dict)
    proxy_flight: Names | None = None
    minute: int | None = None


def has_lower_class(is_present: Flags) -> Flags:
    classes = is_present.shape[1]
    return np.arange(classes) < classes - 1 - is_present[:, ::-1].argmax(axis=1)[:, None]


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """Shares that show how far the selling followed the paper's assumptions. None where the input cannot tell."""

    unnested: float = 0.0  # of departures: a lower class had a higher limit than the class above
    unfinished: float = 0.0  # of departures: a row looks lost, as when the lowest class listed has a level
    late: float | None = None  # of pairs of bookings: the cheaper one came later
    cancelled: float | None = None  # of seats booked
    undated: float = 0.0  # of seats booked: cancelled at a time that is not known
    capped: float = 0.0  # of open classes at a snapshot: the limit is known only to leave some seats
    contradiction: str | None = None  # what speaks against the way in which the input is read


@dataclass(frozen=True, kw_only=True)
class Series:
    """Arrays are [departure] or [departure, class], in date order and nesting order.

    `protection` is cumulative, nested and at most the capacity, which is also the lowest class's level. A class
    that a departure lacks has no bookings, the level of the class above and the fare of the class below.
    `demand` and `no_shows` are -1 where they are not known, and `groups` counts the seats of `bookings` sold to groups.
    These describe each departure as it flew; `history` has how it got there.
    """

    series_id: int
    names: Names
    classes: tuple[str, ...]
    currency: str | None
    days: Ints
    capacity: Ints
    physical_seats: Ints
    is_present: Flags
    fares: Floats
    protection: Ints
    bookings: Ints
    is_closed: Flags
    demand: Ints
    diagnostics: Diagnostics
    no_shows: Ints
    groups: Ints
    available: Ints | None = None  # at departure, where the archive has that in place of limits
    snapshots: History | None = None
    control: str = "fixed"
    nesting: str = "standard"  # or threshold, or one_fare
    counts_all_classes: bool = False  # the archive's limits are set against the whole cabin's bookings
    is_ladder: bool = False  # every sale is in the cheapest open class. Its history then has standard limits
    on_sale: "Series | None" = None  # the departures that have not flown, as they stand
    unusable: Mapping[int, Withheld] = field(default_factory=dict)  # by day: those whose rows allow no limits
    has_departures_ahead: bool = False  # whether or not they can be used
    lineage: Lineage = field(default_factory=Lineage)
    new_flights: "tuple[Series, ...]" = ()  # this history again, with a new flight's name and departures on sale
    with_special: "Series | None" = None  # the same with its departures on special dates, if any are set aside

    @classmethod
    def without_departures(cls, series_id: int, names: Names) -> "Series":
        """A flight of which nothing but the name is known. It is not taken to have stopped flying."""
        by_departure, by_class = np.zeros(0, np.int64), np.zeros((0, 1), np.int64)
        return cls(
            series_id=series_id,
            names=names,
            classes=(),
            currency=None,
            days=by_departure,
            capacity=by_departure,
            physical_seats=by_departure,
            is_present=by_class.astype(bool),
            fares=by_class.astype(float),
            protection=by_class,
            bookings=by_class,
            is_closed=by_class.astype(bool),
            demand=by_class,
            diagnostics=Diagnostics(),
            no_shows=by_departure,
            groups=by_class,
            control="unknown",
            has_departures_ahead=True,
        )

    @property
    def place(self) -> tuple[int, int, int]:
        """The order of series in the tables: route by route, with a new flight beside the one that it borrows from."""
        proxy_flight = self.lineage.proxy_flight
        return route_id(self.names), series_id(proxy_flight) if proxy_flight else self.series_id, self.series_id

    @property
    def every_name(self) -> list[dict[str, str | None]]:
        """Its identifiers by key, under each number that it has had or is to have."""
        numbers = dict.fromkeys([self.names[1], *self.lineage.numbers.values()])
        return [dict(zip(SERIES_KEYS, self.names, strict=True)) | {"flight": number} for number in numbers]

    def is_discontinued(self, as_of: int) -> bool:
        """Nothing is on sale, and it has not flown for four weeks, nor for four of its usual gaps."""
        if self.has_departures_ahead:
            return False
        usual_gap = float(np.median(np.diff(self.days))) if len(self.days) > 1 else 0.0
        return bool(as_of - self.days[-1] > max(IDLE_DAYS, _IDLE_GAPS * usual_gap))

    @property
    def has_limits_in_force(self) -> bool:
        """Whether the archive says what was on sale while the seats were sold, on which any verdict rests."""
        return self.control in ("fixed", "moving")

    @property
    def is_totals(self) -> bool:
        """Whether the archive has only the bookings of all classes together."""
        return self.classes == (ALL_CLASSES,) and self.control in ("unknown", "bid_price")

    @property
    def is_advised_in_steps(self) -> bool:
        """A ladder whose limits are fixed is advised in levels, as any other such series is."""
        return self.is_ladder and self.control == "moving"

    @property
    def shows_limits(self) -> bool:
        """Whether the limits are the airline's. Where it records none, or caps what it shows, they only stand in."""
        return self.control not in ("unknown", "bid_price") and not (
            self.control == "moving" and self.diagnostics.capped
        )

    def take(self, rows: Ints) -> "Series":
        """These departures."""
        arrays = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        taken: dict[str, Any] = {
            name: values[rows] for name, values in arrays.items() if isinstance(values, np.ndarray)
        }
        return replace(self, snapshots=self.snapshots and self.snapshots.take(rows), **taken)

    @property
    def unflown(self) -> "Series":
        """A new flight as it has itself flown, if it has not flown yet."""
        return replace(self.take(np.zeros(0, int)), on_sale=None, has_departures_ahead=True)

    @cached_property
    def history(self) -> History:
        """The snapshots. An archive of final counts is the case of one checkpoint, at departure."""
        if self.snapshots:
            return self.snapshots
        return History(
            days_before=np.zeros(1, np.int32),
            is_seen=np.ones((len(self.days), 1), bool),
            bookings=self.bookings[:, None],
            limits=np.where(self.is_present, self.limits, UNKNOWN)[:, None],
            available=None if self.available is None else self.available[:, None],
        )

    @cached_property
    def limits(self) -> Ints:
        """Nested booking limits: the capacity less the level of the class above."""
        return np.column_stack([self.capacity, self.capacity[:, None] - self.protection[:, :-1]])

    @cached_property
    def weekdays(self) -> Ints:
        return to_weekday(self.days)

    @property
    def full_seats(self) -> Ints:
        """By departure: the final bookings at which it is sold out."""
        return np.minimum(self.capacity, self.physical_seats)

    @cached_property
    def revenue(self) -> Floats:
        return np.einsum("dk,dk->d", self.bookings, self.fares)

    @cached_property
    def usual_fares(self) -> Floats:
        return np.median(self.fares, axis=0)

    @cached_property
    def nest_bookings(self) -> Ints:
        """Seats sold to each class and those above it."""
        return np.cumsum(self.bookings, axis=1, dtype=np.int32)

    @cached_property
    def offered(self) -> Ints:
        """Seats that each class could have sold, once the classes below it had booked."""
        left = (self.capacity - self.nest_bookings[:, -1])[:, None] + self.nest_bookings
        left[:, 1:] -= self.protection[:, :-1]
        return np.maximum(left, 0) * self.is_present

    @cached_property
    def is_at_limit(self) -> Flags:
        return self.bookings >= self.offered

    @cached_property
    def is_censored(self) -> Flags:
        """Demand was at least the bookings, and perhaps more."""
        return self.is_at_limit | self.is_closed

    @cached_property
    def is_nest(self) -> Flags:
        """The class is there and has a class below it to be protected from."""
        return self.is_present & has_lower_class(self.is_present)

    @cached_property
    def beyond_limits(self) -> float:
        """The share of departures on which some class sold more than it was offered."""
        return float((self.bookings > self.offered).any(axis=1).mean())


def without_groups(series: Series) -> Series:
    """The individual traffic, on the seats that the groups left. A group's seats go as its interval begins."""
    history = series.history
    if history.groups is None:
        return series
    groups = np.minimum(history.groups, history.bookings)
    by_next = np.where(history.is_seen[:, 1:, None], groups[:, 1:], groups[:, :-1])
    by_step = np.concatenate([np.maximum(by_next, groups[:, :-1]), groups[:, -1:]], axis=1)
    taken = against_limits(by_step, history.is_threshold)
    limits = np.where(history.limits == UNKNOWN, UNKNOWN, np.maximum(history.limits - taken, 0))
    final, seats = np.minimum(series.groups, series.bookings), np.minimum(series.groups, series.bookings).sum(axis=1)
    return replace(
        series,
        capacity=np.maximum(series.capacity - seats, 1),
        physical_seats=np.maximum(series.physical_seats - seats, 1),
        protection=np.clip(
            series.protection - np.cumsum(final, axis=1), 0, np.maximum(series.capacity - seats, 1)[:, None]
        ),
        bookings=series.bookings - final,
        snapshots=replace(history, bookings=history.bookings - groups, limits=limits, groups=None),
    )
