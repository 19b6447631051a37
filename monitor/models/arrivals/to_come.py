"""Draws the requests that are still to come for departures that hold some bookings already.

Given its gamma factors, an interval's requests are one Poisson process. So only their number is drawn, and then each
one's kind and its gap from the one before, which leaves nothing to sort. `requests_given` would give the same
distribution, but would add a seventh to a night that has departures on sale.

Shoppers who would pay only for classes that have gone off sale cannot book under any limits, and are not drawn.
"""

import numpy as np

from monitor.core.intervals import Timeline
from monitor.models.arrivals.curve import BookingCurve, Expected
from monitor.models.arrivals.requests import LEAST_DISPERSION, Lifetimes, Requests
from monitor.support.arrays import Flags, Floats, Ints, row_sums
from monitor.support.compiler import compiled


class RequestsToCome:
    """Each opening brings just the bookings `held`, [departure, class], which may yet cancel."""

    def __init__(self, curve: BookingCurve, timeline: Timeline, usual: Expected, held: Ints) -> None:
        self._timeline, self._lifetimes = timeline, Lifetimes(curve, timeline)
        self._held = np.ascontiguousarray(held, np.int64)
        self._opening_counts = self._held.sum(axis=1)
        # [interval, stream]: a class's own customers are a stream, and the shoppers are one more.
        shoppers = np.maximum.accumulate(usual.shoppers, axis=-1)
        means = np.column_stack([usual.rates, shoppers[:, -1]]) * ~timeline.is_opening[:, None]
        dispersion = np.maximum(np.column_stack([usual.dispersion, usual.dispersion[:, -1]]), LEAST_DISPERSION)
        # Leaving some shoppers out thins their stream, whose gamma factor keeps the shape that it has for them all.
        self._shoppers = np.minimum(shoppers, (shoppers * timeline.is_on_sale).max(axis=1, keepdims=True))
        self._shapes, self._scales = means / dispersion, dispersion
        self._scales[:, -1] *= self._shoppers[:, -1] / np.maximum(shoppers[:, -1], 1e-300)

    def draw(self, multiplier: Floats, random: np.random.Generator) -> Requests:
        """At so many times each departure's usual demand."""
        timeline = self._timeline
        rates = random.standard_gamma(self._shapes * multiplier[timeline.departure, None]) * self._scales
        counts = random.poisson(row_sums(rates))
        fresh = int(counts.sum())
        counts[timeline.is_opening] = self._opening_counts
        interval = np.repeat(np.arange(len(counts)), counts)
        time, fare_class, is_shopper = np.zeros(len(interval)), np.empty_like(interval), np.zeros(len(interval), bool)
        _arrive(
            departure=timeline.departure,
            is_opening=timeline.is_opening,
            held=self._held,
            counts=counts,
            rates=rates,
            shoppers=self._shoppers,
            uniforms=random.random(fresh),
            gaps=random.standard_exponential(fresh + len(counts)),
            time=time,
            fare_class=fare_class,
            is_shopper=is_shopper,
        )
        leaves = self._lifetimes.leaves(interval, fare_class, random)
        return Requests(interval=interval, time=time, fare_class=fare_class, is_shopper=is_shopper, leaves=leaves)


@compiled
def _arrive(
    departure: Ints,
    is_opening: Flags,
    held: Ints,
    counts: Ints,
    rates: Floats,
    shoppers: Floats,
    uniforms: Floats,
    gaps: Floats,
    time: Floats,
    fare_class: Ints,
    is_shopper: Flags,
) -> None:
    """`up_to` has the running total of the rates: of each class's own customers, then of the shoppers by the dearest
    fare that they would pay. n + 1 exponential gaps over their sum put n requests evenly in the interval, in order."""
    classes, at, drawn = held.shape[1], 0, 0
    up_to = np.zeros(2 * classes)
    for i in range(len(counts)):
        if is_opening[i]:
            for k in range(classes):
                for _ in range(held[departure[i], k]):
                    fare_class[at] = k
                    at += 1
            continue
        fenced, length, so_far = 0.0, 0.0, 0.0
        for k in range(classes):
            fenced += rates[i, k]
            up_to[k] = fenced
        for k in range(classes):
            up_to[classes + k] = fenced + rates[i, classes] * shoppers[i, k] / max(shoppers[i, classes - 1], 1e-300)
        for n in range(counts[i] + 1):
            length += gaps[drawn + i + n]
        for _ in range(counts[i]):
            chosen, kind = uniforms[drawn] * up_to[-1], 0
            for place in range(np.uint64(2 * classes)):  # unsigned, so that it is vectorised
                kind += up_to[place] < chosen
            so_far += gaps[drawn + i]
            time[at], is_shopper[at] = so_far / length, kind >= classes
            fare_class[at] = kind - classes * is_shopper[at]
            at, drawn = at + 1, drawn + 1
