"""Sells requests, one at a time, under limits that are reset at each checkpoint, by standard or threshold nesting."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.intervals import Timeline
from monitor.models.arrivals.curve import Expected
from monitor.models.arrivals.requests import STAYS, Requests
from monitor.policy.replay import hindsight_revenue
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

HALF = 0.5 + 1e-9  # to round to whole seats, so that 5 x 0.7 goes up however its last bit falls


@dataclass(frozen=True, kw_only=True)
class Rule:
    """How a system sets its protections: `protected[row[interval], level, class]`, the seats kept from each class.

    A rule that learns has several levels. It places the departure among them by its multiplier's posterior mean, given
    the bookings so far: level = `place[departure]` + log(mean) / `log_step`. Where `is_fixed`, the seats kept are of
    the whole cabin, as in the paper, and otherwise of those still unsold.
    """

    protected: Floats
    row: Ints
    place: Floats | None = None
    log_step: float = 1.0
    is_fixed: bool = False

    @classmethod
    def given(cls, protected: np.ndarray, is_fixed: bool = False) -> "Rule":
        """These [interval, class] protections, whatever happens."""
        return cls(protected=np.asarray(protected, float)[:, None], row=np.arange(len(protected)), is_fixed=is_fixed)

    def take(self, timeline: Timeline, departures: Ints) -> "Rule":
        """The rule for these of the timeline's departures, which are in order."""
        place = None if self.place is None else self.place[departures]
        return replace(self, row=self.row[np.isin(timeline.departure, departures)], place=place)

    def at(self, multiplier: Floats, departure: Ints) -> Floats:
        """[interval, class]: what a rule that learns would keep, at these multipliers."""
        assert self.place is not None
        top = self.protected.shape[1] - 1
        level = np.clip(self.place[departure] + np.log(multiplier) / self.log_step, 0, top)
        low = level.astype(np.int64)
        rows = self.protected.reshape(-1, self.protected.shape[2])
        below, above = (rows.take(self.row * (top + 1) + step, axis=0) for step in (low, np.minimum(low + 1, top)))
        return below + (level - low)[:, None] * (above - below)


@dataclass(frozen=True, kw_only=True)
class Sales:
    """`revenue` is per departure, from bookings that stay, less the cost of denied boardings.

    The rest is by interval, or by [interval, class]; `multiplier` and `protected` are as at its start, and `net` is
    the change in the bookings on hand.
    """

    revenue: Floats
    sold: Ints
    cancelled: Ints
    protected: Ints
    open_share: Floats
    multiplier: Floats
    net: Ints


@dataclass(frozen=True, kw_only=True)
class Departures:
    """What is for sale. `fares` are [departure, class], and `final` is the most bookings that can fly.

    `usual` and `multiplier_shape` are what a rule that learns believes about demand. `prior`, [departure, 2], is
    the gamma shape and rate of each multiplier where something is known of it already.
    """

    timeline: Timeline
    fares: Floats
    final: Ints
    denied_cost: Floats
    usual: Expected
    multiplier_shape: float
    is_resold: bool
    is_threshold: bool
    prior: Floats | None = None

    def sell(self, requests: Requests, rule: Rule) -> Sales:
        timeline, shape = self.timeline, self.timeline.is_on_sale.shape
        sales = Sales(
            revenue=np.zeros(len(self.fares)),
            sold=np.zeros(shape, np.int32),
            cancelled=np.zeros(shape, np.int32),
            protected=np.zeros(shape, np.int32),
            open_share=np.zeros(shape),
            multiplier=np.ones(shape[0]),
            net=np.zeros(shape[0], np.int64),
        )
        _sell(
            offsets=timeline.offsets,
            authorised=np.asarray(timeline.authorised, np.int64),
            is_on_sale=np.ascontiguousarray(timeline.is_on_sale),
            fares=np.ascontiguousarray(self.fares, np.float64),
            interval=requests.interval,
            time=requests.time,
            fare_class=requests.fare_class,
            is_shopper=requests.is_shopper,
            leaves=requests.leaves,
            levels=np.ascontiguousarray(rule.protected, np.float64),
            rows=np.asarray(rule.row, np.int64),
            place=np.zeros(0) if rule.place is None else rule.place,
            log_step=rule.log_step,
            is_fixed=rule.is_fixed,
            is_resold=self.is_resold,
            is_threshold=self.is_threshold,
            rates=np.ascontiguousarray(self.usual.rates),
            shoppers=np.ascontiguousarray(self.usual.shoppers),
            dispersion=np.ascontiguousarray(self.usual.dispersion),
            prior=np.full((len(self.fares), 2), self.multiplier_shape) if self.prior is None else self.prior,
            **vars(sales),
        )
        sales.revenue[:] -= self.denied_cost * np.maximum(timeline.by_departure(sales.net) - self.final, 0)
        return sales

    def hindsight_revenue(self, requests: Requests) -> Floats:
        """Had the dearest of the requests that stay been known in advance, each paying the most that they would."""
        stays = requests.leaves == STAYS
        cells = self.timeline.departure[requests.interval[stays]] * self.fares.shape[1] + requests.fare_class[stays]
        demand = np.bincount(cells, minlength=self.fares.size).reshape(self.fares.shape)
        return hindsight_revenue(demand, self.fares, self.final)


@compiled
def _sell(
    offsets: Ints,
    authorised: Ints,
    is_on_sale: Flags,
    fares: Floats,
    interval: Ints,
    time: Floats,
    fare_class: Ints,
    is_shopper: Flags,
    leaves: Ints,
    levels: Floats,
    rows: Ints,
    place: Floats,
    log_step: float,
    is_fixed: bool,
    is_resold: bool,
    is_threshold: bool,
    rates: Floats,
    shoppers: Floats,
    dispersion: Floats,
    prior: Floats,
    revenue: Floats,
    sold: Ints,
    cancelled: Ints,
    protected: Ints,
    open_share: Floats,
    multiplier: Floats,
    net: Ints,
) -> None:
    classes, request = fares.shape[1], 0
    held, room = np.zeros(classes, np.int64), np.zeros(classes, np.int64)
    for departure in range(len(offsets) - 1):
        on_hand, seats, mean_seats = 0, prior[departure, 0], prior[departure, 1]
        for k in range(classes):
            held[k] = 0
        for i in range(offsets[departure], offsets[departure + 1]):
            low, high, part = 0, 0, 0.0
            if len(place):
                multiplier[i] = seats / mean_seats
                level = min(max(place[departure] + np.log(multiplier[i]) / log_step, 0.0), levels.shape[1] - 1.0)
                low = int(level)
                high, part = min(low + 1, levels.shape[1] - 1), level - low
            freed = 0  # by this interval's cancellations, in the nest
            for k in range(classes if is_resold else 0):
                freed += cancelled[i, k]
            counted, cheapest, least = on_hand, -1, authorised[i] - on_hand + freed
            for k in range(classes):
                if i > offsets[departure] and k:
                    protected[i, k] = int((1 - part) * levels[rows[i], low, k] + part * levels[rows[i], high, k] + HALF)
                if is_on_sale[i, k]:
                    least = min(least, authorised[i] - protected[i, k] - (counted if is_fixed else on_hand) + freed)
                    if least > 0:
                        cheapest, open_share[i, k] = k, 1.0
                room[k] = least
                if not is_threshold:
                    counted -= held[k]
                    freed -= cancelled[i, k] if is_resold else 0
            end, row = request, np.uint64(i)  # unsigned indices are not checked for counting from the end
            while end < len(interval) and interval[np.uint64(end)] == i:
                end += 1
            may_close = cheapest >= 0 and end - request >= room[cheapest]  # if not, the room need not be counted
            for n in range(np.uint64(request), np.uint64(end)):
                bought = np.uint64(cheapest if is_shopper[n] else fare_class[n])
                if fare_class[n] <= cheapest and is_on_sale[row, bought]:
                    sold[row, bought] += 1
                    if leaves[n] == STAYS:
                        revenue[np.uint64(departure)] += fares[np.uint64(departure), bought]
                    else:
                        cancelled[np.uint64(leaves[n]), bought] += 1
                    if may_close:
                        had = 1 if is_threshold else room[bought]
                        for k in range(np.uint64(cheapest + 1)):  # availability never rises down the nest
                            room[k] -= room[k] >= had
                        while cheapest >= 0 and (room[cheapest] == 0 or not is_on_sale[i, cheapest]):
                            open_share[i, cheapest] *= time[n]
                            cheapest -= 1
            request = end
            cheaper, before = 0.0, on_hand
            for k in range(classes - 1, -1, -1):
                held[k] += sold[i, k] - cancelled[i, k]
                on_hand += sold[i, k] - cancelled[i, k]
                if len(place) and open_share[i, k] > 0:
                    weight = 1 / (1 + dispersion[i, k] * open_share[i, k])
                    seats += weight * sold[i, k]
                    mean_seats += weight * (
                        rates[i, k] * open_share[i, k] + shoppers[i, k] * (open_share[i, k] - cheaper)
                    )
                    cheaper = open_share[i, k]
            net[i] = on_hand - before
