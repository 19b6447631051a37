"""Sells the same requests under many multiples of the same protections at once, for their revenue alone.

It is selling.py's loop with a last axis for the factor, which the processor works through side by side.
"""

import numpy as np

from monitor.models.arrivals.requests import STAYS, Requests
from monitor.policy.selling import HALF, Departures
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

_LANES = 8  # factors are padded to a multiple of this, which fills the processor's vectors
_NO_SALE = 2**31 - 1


def scaled_revenues(
    departures: Departures, requests: Requests, protected: Floats, is_scaled: Flags, factors: Floats, is_fixed: bool
) -> Floats:
    """[factor, departure], with the [interval, class] protections multiplied by each factor wherever `is_scaled`."""
    timeline = departures.timeline
    padded = np.pad(np.asarray(factors, np.float64), (0, -len(factors) % _LANES))
    flown = np.zeros((*departures.fares.shape, len(padded)), np.int32)
    _sell(
        offsets=timeline.offsets,
        authorised=np.asarray(timeline.authorised, np.int64),
        is_on_sale=np.ascontiguousarray(timeline.is_on_sale),
        interval=requests.interval,
        fare_class=requests.fare_class,
        is_shopper=requests.is_shopper,
        leaves=requests.leaves,
        protected=np.ascontiguousarray(protected, np.float64),
        is_scaled=np.array(is_scaled, order="C"),
        factors=padded,
        is_fixed=is_fixed,
        is_resold=departures.is_resold,
        is_threshold=departures.is_threshold,
        cancelled=np.zeros((np.diff(timeline.offsets).max(), *flown.shape[1:]), np.int32),
        held=flown,
    )
    revenue = (departures.fares[:, None] @ flown)[:, 0]
    if departures.may_oversell(requests):
        revenue -= departures.denied_cost[:, None] * np.maximum(flown.sum(axis=1) - departures.final[:, None], 0)
    return revenue.T[: len(factors)]


@compiled
def _sell(
    offsets: Ints,
    authorised: Ints,
    is_on_sale: Flags,
    interval: Ints,
    fare_class: Ints,
    is_shopper: Flags,
    leaves: Ints,
    protected: Floats,
    is_scaled: Flags,
    factors: Floats,
    is_fixed: bool,
    is_resold: bool,
    is_threshold: bool,
    cancelled: Ints,
    held: Ints,
) -> None:
    """`cancelled` is by the departure's own interval. `counted` are the bookings that count against a class's limit.

    `seats` is each class's availability. A sale takes one from every class that has as many as its own, or more;
    under thresholds, from every class that has any.
    """
    classes, lanes, request = protected.shape[1], np.uint64(len(factors)), 0  # unsigned, so that loops are vectorised
    seats, counted = np.zeros((classes, len(factors)), np.int32), np.zeros(len(factors), np.int32)
    least, had = np.zeros(len(factors), np.int32), np.zeros(len(factors), np.int32)
    for d in range(len(offsets) - 1):
        for i in range(offsets[d], offsets[d + 1]):
            now = i - offsets[d]
            for lane in range(lanes):
                counted[lane] = 0
            for k in range(classes):
                for lane in range(lanes):
                    counted[lane] += held[d, k, lane] - cancelled[now, k, lane] * is_resold
            for lane in range(lanes):
                least[lane] = authorised[i] - counted[lane]
            for k in range(classes):
                level, scaling = protected[i, k] if now and k else 0.0, is_scaled[i, k]
                for lane in range(lanes if is_on_sale[i, k] else np.uint64(0)):
                    kept = np.int32(level * (factors[lane] if scaling else 1.0) + HALF)
                    least[lane] = min(least[lane], np.int32(authorised[i] - kept - counted[lane]))
                for lane in range(lanes):
                    seats[k, lane] = least[lane]
                for lane in range(np.uint64(0) if is_threshold else lanes):
                    counted[lane] -= held[d, k, lane] * is_fixed - cancelled[now, k, lane] * is_resold
            while request < len(interval) and interval[request] == i:
                dearest, leaving = fare_class[request], leaves[request]
                for lane in range(lanes):
                    had[lane] = _NO_SALE
                for k in range(classes - 1 if is_shopper[request] else dearest, dearest - 1, -1):
                    if not is_on_sale[i, k]:
                        continue
                    if leaving != STAYS:
                        for lane in range(lanes):
                            cancelled[leaving - offsets[d], k, lane] += (seats[k, lane] > 0) & (had[lane] == _NO_SALE)
                    for lane in range(lanes):
                        is_sold = (seats[k, lane] > 0) & (had[lane] == _NO_SALE)
                        held[d, k, lane] += is_sold
                        had[lane] = seats[k, lane] if is_sold else had[lane]
                for lane in range(lanes if is_threshold else np.uint64(0)):
                    had[lane] = had[lane] if had[lane] == _NO_SALE else 1
                for k in range(classes):
                    for lane in range(lanes):
                        seats[k, lane] -= seats[k, lane] >= had[lane]
                request += 1
            for k in range(classes):
                for lane in range(lanes):
                    held[d, k, lane] -= cancelled[now, k, lane]
                    cancelled[now, k, lane] = 0
