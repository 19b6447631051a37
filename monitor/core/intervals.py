"""A history cut into the intervals between checkpoints, during each of which one set of limits held.

Step s is the time that ends at checkpoint s, so step 0 is all the time before the first. An interval covers one step,
or several where a departure was captured less often than its series.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from monitor.core.history import UNKNOWN, History
from monitor.support.arrays import Flags, Ints, row_sums

UNLIMITED = 1_000_000  # seats: the availability where no limit is known
USUAL_SHARE = 0.5  # of departures: a checkpoint this common was missed by the export, not skipped by the airline
_STRAY_SHARE = 0.005  # of departures: sales after a class has gone off sale, as by an override
_ROOMY_SHARE = 0.05  # of departures: so many must have had seats to spare before a lack of sales shows a rule


@dataclass(frozen=True, kw_only=True)
class Spans:
    """The different runs of steps that intervals cover, which are few, and each interval's place among them."""

    first_step: Ints
    last_step: Ints
    of_interval: Ints

    def total(self, by_step: np.ndarray) -> np.ndarray:
        """A [step, ...] array added up over each span's steps."""
        running = np.cumsum(by_step, axis=0)
        return running[self.last_step] - (running - by_step)[self.first_step]


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """Arrays are [interval] or [interval, class], by departure and then in order of time.

    An interval covers the steps from `first_step` to `last_step`. A departure's first one, which begins at step 0, is
    its opening: the time before any limit is known. `authorised` is the top class's limit.
    """

    departure: Ints
    first_step: Ints
    last_step: Ints
    is_on_sale: Flags
    authorised: Ints

    @staticmethod
    def regular(is_on_sale: Flags, authorised: Ints) -> "Timeline":
        """An interval for every step. `is_on_sale` is [step, class], and `authorised` [departure, step]."""
        departures, steps = authorised.shape
        step = np.tile(np.arange(steps), departures)
        return Timeline(
            departure=np.repeat(np.arange(departures), steps),
            first_step=step,
            last_step=step,
            is_on_sale=is_on_sale[step],
            authorised=authorised.ravel(),
        )

    @cached_property
    def offsets(self) -> Ints:
        """Where each departure's intervals begin, and where the last one's end."""
        return np.append(np.flatnonzero(self.is_opening), len(self.departure))

    @cached_property
    def is_opening(self) -> Flags:
        return self.first_step == 0

    @cached_property
    def spans(self) -> Spans:
        steps = int(self.last_step.max()) + 1
        pairs, place = np.unique(self.first_step * steps + self.last_step, return_inverse=True)
        return Spans(first_step=pairs // steps, last_step=pairs % steps, of_interval=place)

    def total(self, by_step: np.ndarray) -> np.ndarray:
        """A [step, ...] array added up over each interval's steps."""
        return self.spans.total(by_step).take(self.spans.of_interval, axis=0)

    def by_departure(self, values: np.ndarray) -> np.ndarray:
        """An [interval, ...] array added up over each departure."""
        return np.add.reduceat(values, self.offsets[:-1], axis=0)

    def before(self, values: np.ndarray) -> np.ndarray:
        """An [interval, ...] array added up over the same departure's earlier intervals."""
        earlier = np.cumsum(values, axis=0) - values
        return earlier - earlier[self.offsets[self.departure]]

    def between(self, first: int, end: int) -> Self:
        """The intervals of departures `first` to `end` - 1, numbered from 0."""
        rows = slice(self.offsets[first], self.offsets[end])
        columns: dict[str, Any] = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        columns = {name: values[rows] if isinstance(values, np.ndarray) else values for name, values in columns.items()}
        columns["departure"] = columns["departure"] - first
        return type(self)(**columns)


@dataclass(frozen=True, kw_only=True)
class Intervals(Timeline):
    """A timeline with what the archive shows of it. An interval is observed if both its snapshots are there.

    `held` and `availability` are as at the start, and `change` is the net change in bookings. Availability never
    rises down the nest: a class that is off sale has that of the class above. It is 0 where the start was not seen.
    """

    is_started: Flags
    is_observed: Flags
    held: Ints
    limits: Ints
    change: Ints
    cancelled: Ints | None
    is_threshold: bool = False

    @cached_property
    def availability(self) -> Ints:
        started = (
            compute_availability(self.limits, self.held, self.is_on_sale, self.is_threshold) * self.is_started[:, None]
        )
        return np.where(self.is_opening[:, None], UNLIMITED, started)

    def counted(self, seats: np.ndarray) -> np.ndarray:
        return against_limits(seats, self.is_threshold)

    @cached_property
    def has_sold(self) -> Flags:
        return (self.change if self.cancelled is None else self.change + self.cancelled) > 0

    def selling(self, is_on_sale: Flags) -> "Intervals":
        """The same with these selling periods. A class that sold was on sale, whatever the rule."""
        return replace(self, is_on_sale=is_on_sale | self.has_sold)

    def room(self, freed: Ints) -> Ints:
        """The availability, with these seats given back to be sold again."""
        return np.where(
            self.is_started[:, None],
            compute_availability(self.limits, self.held - freed, self.is_on_sale, self.is_threshold),
            self.availability,
        )


def nested(seats: np.ndarray) -> np.ndarray:
    """Seats in each class and all below it, which is what a nested limit counts."""
    return np.cumsum(seats[..., ::-1], axis=-1)[..., ::-1]


def against_limits(seats: np.ndarray, is_threshold: bool) -> np.ndarray:
    """The seats that count against each class's limit."""
    return np.broadcast_to(row_sums(seats)[..., None], seats.shape) if is_threshold else nested(seats)


def less_sold_above(limits: Ints, bookings: Ints) -> Ints:
    """Limits that count the whole cabin's bookings, restated to count only those in the class and below."""
    above = np.cumsum(bookings, axis=-1) - bookings
    return np.where(limits == UNKNOWN, UNKNOWN, np.maximum(limits - above, 0)).astype(limits.dtype)


def compute_availability(limits: Ints, bookings: Ints, is_on_sale: Flags, is_threshold: bool = False) -> Ints:
    """The running minimum, from the top class down, of the limit less the bookings that count against it."""
    room = np.where(is_on_sale, limits - against_limits(bookings, is_threshold), UNLIMITED)
    room[..., 0] = np.where(is_on_sale[..., 0], limits[..., 0], limits.max(axis=-1)) - row_sums(bookings)
    return np.maximum(np.minimum.accumulate(room, axis=-1), 0)


def cut_intervals(history: History, is_fixed: bool = False) -> Intervals:
    """Cut each departure at its own snapshots and at the usual ones that it lacks, and infer the selling periods."""
    intervals = cut_at(history, history.is_seen | (history.is_seen.mean(axis=0) > USUAL_SHARE), None)
    if history.is_ladder:
        return intervals
    days_out = np.where(intervals.is_opening, UNLIMITED, history.days_before[intervals.first_step - 1])
    has_room = intervals.is_observed & (intervals.limits.max(axis=-1) > row_sums(intervals.held))
    # Under fixed limits a class that has filled stays shut, which says nothing of a rule.
    could_sell = has_room[:, None] & (
        (intervals.limits == 0) | (intervals.limits > intervals.counted(intervals.held)) | (not is_fixed)
    )
    last_day = _selling_ends(days_out, intervals.has_sold, could_sell, len(history.is_seen))
    return intervals.selling(intervals.is_on_sale & (days_out[:, None] >= last_day))


def cut_at(history: History, is_cut: Flags, is_on_sale: Flags | None) -> Intervals:
    """Cut at these [departure, checkpoint] and at departure. `is_on_sale`, [step, class], has the selling periods."""
    departure, end = np.nonzero(is_cut | (np.arange(is_cut.shape[1]) == is_cut.shape[1] - 1))
    is_opening = np.append(True, departure[1:] != departure[:-1])
    start = np.where(is_opening, -1, np.roll(end, 1))
    is_started = history.is_seen[departure, start] & ~is_opening
    # A departure that was first captured far later than the rest had sold much of its cabin under unknown limits.
    first_seen = history.days_before[end]
    is_early = is_opening & (2 * first_seen >= np.median(first_seen[is_opening]))
    is_observed = history.is_seen[departure, end] & (is_started | is_early)

    def at(cube: Ints, checkpoint: Ints) -> Ints:
        return cube.reshape(-1, cube.shape[2]).take(departure * cube.shape[1] + checkpoint, axis=0)

    def at_start(cube: Ints) -> Ints:
        return at(cube, start) * is_started[:, None]

    def change_in(cube: Ints) -> Ints:
        return (at(cube, end) - at_start(cube)) * is_observed[:, None]

    held, change, limits = at_start(history.bookings), change_in(history.bookings), at_start(history.limits)
    cancelled = None if history.cancelled is None else np.maximum(change_in(history.cancelled), 0)
    is_offered = (history.limits != UNKNOWN).any(axis=1).take(departure, axis=0)
    if history.advance_purchase is not None:
        rule = history.advance_purchase[departure]
        is_offered &= is_opening[:, None] | (history.days_before[start, None] > rule) | (rule <= 0)
    return Intervals(
        departure=np.ascontiguousarray(departure),
        first_step=start + 1,
        last_step=end,
        is_on_sale=is_offered,
        authorised=history.authorised[departure, np.maximum(start, 0)],
        is_started=is_started,
        is_observed=is_observed,
        held=held,
        limits=limits,
        change=change,
        cancelled=cancelled,
        is_threshold=history.is_threshold,
    ).selling(is_offered if is_on_sale is None else is_offered & is_on_sale[start + 1])


def _selling_ends(days_out: Ints, has_sold: Flags, could_sell: Flags, departures: int) -> Ints:
    """Per class, the last checkpoint at which it is on sale.

    Some systems show an advance-purchase rule as a limit of 0, and others leave the limit open. Either way, sales stop
    at the same checkpoint on every departure, although seats are left. A class that sells too seldom to show that
    goes off sale with any dearer class that it was never seen to outlast, since a cheaper fare has the stricter rule.
    """
    ends = np.full(has_sold.shape[1], -UNLIMITED)
    strays = int(_STRAY_SHARE * departures)
    for k in range(1, len(ends)):
        selling_days = np.sort(days_out[has_sold[:, k]])
        last = selling_days[strays] if len(selling_days) > strays else UNLIMITED
        is_usual = len(selling_days) > max(strays, _ROOMY_SHARE * departures)
        if is_usual and (could_sell[:, k] & (days_out < last)).sum() >= _ROOMY_SHARE * departures:
            ends[k] = last
        else:
            ends[k] = ends[:k][ends[:k] <= last].max()
    return ends
