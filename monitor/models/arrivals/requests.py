"""Draws individual requests: from a booking curve alone, or given what each departure was seen to sell."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.intervals import Intervals, Timeline
from monitor.models.arrivals.closing import open_time
from monitor.models.arrivals.curve import BookingCurve, Expected, cheaper_maximum
from monitor.models.arrivals.model import ArrivalModel
from monitor.support.arrays import Flags, Floats, Ints, row_sums
from monitor.support.compiler import compiled

STAYS = 2**31 - 1
LEAST_DISPERSION = 1e-6  # stands for Poisson requests, whose gamma factor would have no finite shape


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

    def bookable(self, timeline: Timeline) -> "Requests":
        """Without those who would pay for no class that is on sale, and so cannot book under any limits."""
        is_within_reach = timeline.is_on_sale | (cheaper_maximum(timeline.is_on_sale.astype(float)) > 0)
        kept = np.flatnonzero(is_within_reach[self.interval, self.fare_class])
        return Requests(**{name: values.take(kept) for name, values in vars(self).items()})


def draw_requests(curve: BookingCurve, timeline: Timeline, scale: Floats, random: np.random.Generator) -> Requests:
    """Fresh departures, each with a multiplier of its own. `scale` is [departure, class]."""
    multiplier = random.gamma(curve.multiplier_shape, 1 / curve.multiplier_shape, len(scale))
    expected = curve.expected(timeline, scale).times(multiplier[timeline.departure])
    nothing = np.zeros(expected.rates.shape)
    return requests_given(curve, timeline, expected, nothing.astype(np.int64), nothing, random)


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
    is_refusing, refused = (closes < 1) & (expected.rates > 0), np.zeros(sold.shape, np.int64)
    rates, dispersion = expected.rates[is_refusing], expected.dispersion[is_refusing]
    rush = _rush(rates, dispersion, sold[is_refusing], mean_sold[is_refusing], random)
    refused[is_refusing] = random.poisson(rates * (1 - closes[is_refusing]) * rush)
    parts = [_Part.drawn(refused, closes, 1.0, random)]
    if curve.shoppers.any():
        cheaper = cheaper_maximum(closes)
        cheapest_from, priced_out = np.minimum(cheaper, closes), np.maximum(cheaper, closes)
        mean_shoppers = expected.shoppers * (closes - cheapest_from)
        by_shoppers = random.binomial(sold, mean_shoppers / (mean_sold + 1e-12))
        sold, paid = sold - by_shoppers, _Part.drawn(by_shoppers, cheapest_from, closes, random, is_shopper=True)
        parts.append(replace(paid, reserve=random.random(len(paid.uniforms))))
        rush = _rush(
            expected.shoppers[:, -1:],
            expected.dispersion[:, -1:],
            by_shoppers.sum(axis=1, keepdims=True),
            mean_shoppers.sum(axis=1, keepdims=True),
            random,
        )
        by_dearest = np.maximum(np.diff(expected.shoppers, axis=1, prepend=0), 0)
        unseen = random.poisson(by_dearest * (1 - priced_out) * rush)
        parts.append(_Part.drawn(unseen, priced_out, 1.0, random, is_shopper=True))
    parts.append(_Part.drawn(sold, 0.0, closes, random))
    counts = np.sum([row_sums(part.counts) for part in parts], axis=0)
    starts = np.append(0, np.cumsum(counts))
    time, kind, filled = np.empty(starts[-1]), np.empty(starts[-1], np.int16), starts[:-1].copy()
    for part in parts:
        _place(**vars(part), shoppers=np.ascontiguousarray(expected.shoppers), filled=filled, time=time, kind=kind)
    _order_of_arrival(starts, time, kind)
    interval, fare_class = np.repeat(np.arange(len(sold)), counts), np.right_shift(kind, 1, dtype=np.int64)
    return Requests(
        interval=interval,
        time=time,
        fare_class=fare_class,
        is_shopper=(kind & 1).astype(bool),
        leaves=Lifetimes(curve, timeline).leaves(interval, fare_class, random),
    )


@dataclass(frozen=True, kw_only=True)
class _Part:
    """So many requests in each [interval, class], which fall evenly from `start` to `end`.

    Each has one of the `uniforms` for its time. A shopper who bought has one in `reserve` too, for what they would pay.
    """

    counts: Ints
    start: Floats
    end: Floats
    uniforms: Floats
    reserve: Floats
    is_shopper: bool

    @classmethod
    def drawn(
        cls,
        counts: Ints,
        start: Floats | float,
        end: Floats | float,
        random: np.random.Generator,
        is_shopper: bool = False,
    ) -> "_Part":
        return cls(
            counts=np.ascontiguousarray(counts, np.int64),
            start=np.full(counts.shape, start, float),
            end=np.full(counts.shape, end, float),
            uniforms=random.random(counts.sum()),
            reserve=np.zeros(0),
            is_shopper=is_shopper,
        )


@compiled
def _place(
    counts: Ints,
    start: Floats,
    end: Floats,
    uniforms: Floats,
    reserve: Floats,
    is_shopper: bool,
    shoppers: Floats,
    filled: Ints,
    time: Floats,
    kind: np.ndarray,
) -> None:
    """Put a part's requests after those that their intervals have. `kind` is twice the class, plus 1 for a shopper."""
    drawn = 0
    for i in range(len(counts)):
        at = filled[i]
        for k in range(counts.shape[1]):
            for _ in range(counts[i, k]):
                # One who paid for class k would pay for a dearer class j with chance shoppers[j] / shoppers[k].
                dearest = 0 if len(reserve) else k
                while dearest < k and shoppers[i, dearest] < reserve[drawn] * shoppers[i, k]:
                    dearest += 1
                time[at] = start[i, k] + uniforms[drawn] * (end[i, k] - start[i, k])
                kind[at] = 2 * dearest + is_shopper
                at, drawn = at + 1, drawn + 1
        filled[i] = at


@compiled
def _order_of_arrival(starts: Ints, time: Floats, kind: np.ndarray) -> None:
    """Sort each interval's requests in place: into as many buckets as it has requests, and then by insertion."""
    most = 0
    for i in range(len(starts) - 1):
        most = max(most, starts[i + 1] - starts[i])
    place, times, kinds = np.zeros(most + 2, np.int64), np.zeros(most), np.zeros(most, np.int16)
    for i in range(len(starts) - 1):
        first, count = starts[i], starts[i + 1] - starts[i]
        for n in range(count + 1):
            place[n] = 0
        for n in range(count):
            times[n], kinds[n] = time[first + n], kind[first + n]
            place[min(int(times[n] * count), count - 1) + 1] += 1
        for n in range(count):
            place[n + 1] += place[n]
        for n in range(count):
            bucket = min(int(times[n] * count), count - 1)
            at = first + place[bucket]
            place[bucket] += 1
            time[at], kind[at] = times[n], kinds[n]
        for n in range(first + 1, first + count):
            own_time, own_kind, at = time[n], kind[n], n
            while at > first and time[at - 1] > own_time:
                time[at], kind[at] = time[at - 1], kind[at - 1]
                at -= 1
            time[at], kind[at] = own_time, own_kind


def _rush(mean: Floats, dispersion: Floats, sold: Ints, mean_sold: Floats, random: np.random.Generator) -> Floats:
    """The gamma factor that makes a count negative binomial, from its posterior given the sales."""
    size = np.maximum(mean, mean_sold) / np.maximum(dispersion, LEAST_DISPERSION) + 1e-9
    return random.gamma(size + sold) / (size + mean_sold)


class Lifetimes:
    """When bookings cancel: in the interval in which their chance of having stayed so long falls below a uniform."""

    def __init__(self, curve: BookingCurve, timeline: Timeline) -> None:
        self._chances = None
        if curve.cancel_chance.any():
            hazard = timeline.total(-np.log1p(-curve.cancel_chance))
            later = _later_hazard(hazard, timeline.is_opening)
            whole = later + (curve.early_share * ~timeline.is_opening)[:, None] * hazard
            self._chances = np.exp(-whole), np.exp(-later)

    def leaves(self, interval: Ints, fare_class: Ints, random: np.random.Generator) -> Ints:
        leaves = np.full(len(interval), STAYS)
        if self._chances:
            _cancel(*self._chances, interval, fare_class, random.random(len(interval)), leaves)
        return leaves


@compiled
def _later_hazard(hazard: Floats, is_opening: Flags) -> Floats:
    """[interval, class]: over the departure's later intervals."""
    later = np.zeros(hazard.shape)
    for i in range(len(hazard) - 2, -1, -1):
        for k in range(0 if is_opening[i + 1] else hazard.shape[1]):
            later[i, k] = later[i + 1, k] + hazard[i + 1, k]
    return later


@compiled
def _cancel(whole: Floats, later: Floats, interval: Ints, fare_class: Ints, uniforms: Floats, leaves: Ints) -> None:
    """[interval, class] chances of staying to departure: `whole` of a booking made in the interval, and `later` of one
    on hand at its end. So the first lasts to the end of interval j with the chance whole / later[j]."""
    for n in range(len(interval)):
        i, k = np.uint64(interval[n]), np.uint64(fare_class[n])
        stays = whole[i, k]
        if uniforms[n] > stays:
            while uniforms[n] * later[i, k] <= stays:
                i += np.uint64(1)
            leaves[n] = i
