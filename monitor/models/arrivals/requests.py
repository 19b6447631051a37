"""Draws individual requests: from a booking curve alone, or given what each departure was seen to sell."""

from dataclasses import dataclass

import numpy as np

from monitor.core.intervals import Intervals, Timeline
from monitor.models.arrivals.closing import open_time
from monitor.models.arrivals.curve import BookingCurve, Expected, cheaper_maximum
from monitor.models.arrivals.model import ArrivalModel
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

STAYS = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Requests:
    """One seat each, by interval and then in order of arrival. `time` is the share of the interval that had passed.

    `fare_class` is the class wanted, or for a shopper the dearest that they would pay for. If booked, the seat is
    given back at the end of the interval `leaves`, unless that is STAYS.
    """

    interval: Ints
    time: Floats
    fare_class: Ints
    is_shopper: Flags
    leaves: Ints


def draw_requests(curve: BookingCurve, timeline: Timeline, scale: Floats, random: np.random.Generator) -> Requests:
    """Fresh departures, each with a multiplier of its own. `scale` is [departure, class]."""
    multiplier = random.gamma(curve.multiplier_shape, 1 / curve.multiplier_shape, len(scale))
    expected = curve.expected(timeline, scale).times(multiplier[timeline.departure])
    nothing = np.zeros(expected.rates.shape)
    return requests_given(curve, timeline, expected, nothing.astype(np.int64), nothing, random)


def requests_to_come(
    curve: BookingCurve, timeline: Timeline, expected: Expected, held: Ints, random: np.random.Generator
) -> Requests:
    """Departures whose opening brings just the bookings `held`, [departure, class], which may yet cancel."""
    sold = np.zeros(expected.rates.shape, np.int64)
    sold[timeline.is_opening] = held
    return requests_given(curve, timeline, expected, sold, timeline.is_opening[:, None] * np.ones(sold.shape), random)


def unconstrained_requests(model: ArrivalModel, intervals: Intervals, random: np.random.Generator) -> Requests:
    """A posterior draw: every seat sold, and the requests that came after their class had closed."""
    shape = model.curve.multiplier_shape
    seats, mean_seats = intervals.by_departure(model.seats), intervals.by_departure(model.mean_seats)
    multiplier = random.gamma(shape + seats, 1 / (shape + mean_seats))
    expected = model.curve.expected(intervals, model.scale).times(multiplier[intervals.departure])
    closes = open_time(
        model.sold, model.availability, intervals.is_on_sale, expected, random, is_threshold=intervals.is_threshold
    ).share
    return requests_given(model.curve, intervals, expected, model.sold, closes, random)


def requests_given(
    curve: BookingCurve, timeline: Timeline, expected: Expected, sold: Ints, closes: Floats, random: np.random.Generator
) -> Requests:
    """Sales fall evenly before their class closes, and refused requests evenly after."""
    mean_sold = expected.sales(closes)
    refused = random.poisson(
        expected.rates * (1 - closes) * _rush(expected.rates, expected.dispersion, sold, mean_sold, random)
    )
    parts = [_spread(refused, closes, 1.0, False, random)]
    if curve.shoppers.any():
        cheapest_from = np.minimum(cheaper_maximum(closes), closes)
        by_shoppers = random.binomial(sold, expected.shoppers * (closes - cheapest_from) / (mean_sold + 1e-12))
        sold = sold - by_shoppers
        interval, paid, time, is_shopper = _spread(by_shoppers, cheapest_from, closes, True, random)
        # One who paid for class k would pay for a dearer class j with chance shoppers[j] / shoppers[k].
        willing = expected.shoppers[interval]
        threshold = random.random(len(paid)) * willing[np.arange(len(paid)), paid]
        parts.append((interval, np.minimum((willing < threshold[:, None]).sum(axis=1), paid), time, is_shopper))
        priced_out = np.maximum(cheaper_maximum(closes), closes)
        everyone = expected.shoppers[:, -1:]
        rush = _rush(
            everyone,
            expected.dispersion[:, -1:],
            by_shoppers.sum(axis=1, keepdims=True),
            (expected.shoppers * (closes - cheapest_from)).sum(axis=1, keepdims=True),
            random,
        )
        by_dearest = np.maximum(np.diff(expected.shoppers, axis=1, prepend=0), 0)
        parts.append(_spread(random.poisson(by_dearest * (1 - priced_out) * rush), priced_out, 1.0, True, random))
    parts.append(_spread(sold, 0.0, closes, False, random))
    interval, fare_class, time, is_shopper = (np.concatenate(column) for column in zip(*parts, strict=True))
    counts = np.bincount(interval, minlength=len(sold))
    order = np.empty(len(time), np.int64)
    _order_of_arrival(interval, time, np.append(0, np.cumsum(counts)), order)
    interval, fare_class = np.repeat(np.arange(len(sold)), counts), fare_class[order]
    return Requests(
        interval=interval,
        time=time[order],
        fare_class=fare_class,
        is_shopper=is_shopper[order],
        leaves=_leaves(curve, timeline, interval, fare_class, random),
    )


@compiled
def _order_of_arrival(interval: Ints, time: Floats, starts: Ints, order: Ints) -> None:
    """A bucket sort, with as many buckets in an interval as it has requests, finished by insertion."""
    bucket, place = np.zeros(len(time), np.int64), np.zeros(len(time) + 1, np.int64)
    for n in range(len(time)):
        first, end = starts[interval[n]], starts[interval[n] + 1]
        bucket[n] = min(first + int(time[n] * (end - first)), end - 1)
        place[bucket[n] + 1] += 1
    for n in range(len(time)):
        place[n + 1] += place[n]
    for n in range(len(time)):
        order[place[bucket[n]]] = n
        place[bucket[n]] += 1
    for n in range(1, len(time)):
        own, at = order[n], n
        while at > starts[interval[own]] and time[order[at - 1]] > time[own]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = own


def _rush(mean: Floats, dispersion: Floats, sold: Ints, mean_sold: Floats, random: np.random.Generator) -> Floats:
    """The gamma factor that makes a count negative binomial, from its posterior given the sales."""
    size = np.maximum(mean, mean_sold) / np.maximum(dispersion, 1e-6) + 1e-9
    return random.gamma(size + sold) / (size + mean_sold)


def _spread(
    counts: Ints, start: Floats | float, end: Floats | float, is_shopper: bool, random: np.random.Generator
) -> tuple[Ints, Ints, Floats, Flags]:
    """The interval, class, time and kind of so many requests in each [interval, class]."""
    cell = np.flatnonzero(counts)
    sizes, (low, high) = (
        counts.ravel()[cell],
        (np.broadcast_to(bound, counts.shape).ravel()[cell] for bound in (start, end)),
    )
    interval, fare_class = np.divmod(cell, counts.shape[1])
    time = np.repeat(low, sizes) + random.random(sizes.sum()) * np.repeat(high - low, sizes)
    return np.repeat(interval, sizes), np.repeat(fare_class, sizes), time, np.full(len(time), is_shopper)


def _leaves(
    curve: BookingCurve, timeline: Timeline, interval: Ints, fare_class: Ints, random: np.random.Generator
) -> Ints:
    """By inverting the cumulative hazard. It runs on through later departures, and to get that far is to stay."""
    leaves = np.full(len(interval), STAYS)
    if curve.cancel_chance.any():
        by_interval = timeline.total(-np.log1p(-curve.cancel_chance))
        hazard = np.cumsum(by_interval, axis=0)
        last = timeline.offsets[timeline.departure[interval] + 1] - 1
        early = curve.early_share * by_interval[interval, fare_class] * ~timeline.is_opening[interval]
        lifetime = hazard[interval, fare_class] - early + random.exponential(size=len(interval))
        is_cancelled = lifetime < hazard[last, fare_class]
        for k in range(hazard.shape[1]):
            own = is_cancelled & (fare_class == k)
            leaves[own] = np.searchsorted(hazard[:, k], lifetime[own], side="right")
    return leaves
