"""Sells the same requests under many multiples of the same protections at once, for their revenue alone.

It is selling.py's loop with a last axis for the trial, which the processor works through side by side.
"""

import numpy as np

from monitor.models.arrivals.requests import STAYS, Requests
from monitor.policy.selling import HALF, Departures
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

_LANES = 8  # trials are padded to a multiple of this, which fills the processor's vectors
_NO_SALE = 2**31 - 1


def scaled_revenues(
    departures: Departures, requests: Requests, protected: Floats, part: Ints, factors: Floats, is_fixed: bool
) -> Floats:
    """[trial, departure]. Each [interval, class] protection is in a `part`, and `factors` are [part, trial]."""
    timeline = departures.timeline
    padded = np.pad(np.asarray(factors, np.float64), ((0, 0), (0, -factors.shape[1] % _LANES)))
    flown = np.zeros((*departures.fares.shape, padded.shape[1]), np.int32)
    _sell(
        offsets=timeline.offsets,
        authorised=np.asarray(timeline.authorised, np.int64),
        is_on_sale=np.ascontiguousarray(timeline.is_on_sale),
        interval=requests.interval,
        fare_class=requests.fare_class,
        is_shopper=requests.is_shopper,
        leaves=requests.leaves,
        protected=np.ascontiguousarray(protected, np.float64),
        part=np.array(part, np.int64, order="C"),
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
    return revenue.T[: factors.shape[1]]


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
    part: Ints,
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
    classes, trials, request = protected.shape[1], factors.shape[1], 0
    seats, counted = np.zeros((classes, trials), np.int32), np.zeros(trials, np.int32)
    least, had = np.zeros(trials, np.int32), np.zeros(trials, np.int32)
    lanes = np.uint64(trials)  # unsigned, so that loops are vectorised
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
                level, own = protected[i, k] if now and k else 0.0, part[i, k]
                for lane in range(lanes if is_on_sale[i, k] else np.uint64(0)):
                    kept = np.int32(level * factors[own, lane] + HALF)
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
