"""The best fixed limits where the paper's solver does not apply, because bookings cancel or customers buy up."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.requests import draw_requests
from monitor.policy.rules import Inventory, Method, by_emsr_b
from monitor.policy.selling import Rule
from monitor.support.arrays import Floats

_STRIDES = (0.16, 0.08, 0.04, 0.02)  # of the cabin, in a coordinate search
_FEWEST_DEPARTURES = 300  # simulated, to compare levels on


@dataclass(frozen=True)
class FixedLevels:
    """`protected`: the seats kept from each class on an average day. They grow in proportion to a day's demand."""

    protected: Floats
    weights: Floats

    def at(self, scale: Floats) -> Floats:
        """[..., class], for days with this scale of demand by class."""
        return self.protected * (scale @ self.weights)[..., None]

    def rule(self, inventory: Inventory) -> Rule:
        return Rule(protected=self.at(inventory.scale)[:, None], row=inventory.timeline.departure, is_fixed=True)


def levels_by(method: Method, curve: BookingCurve, inventory: Inventory) -> FixedLevels:
    """What the method protects at the first checkpoint, held until departure."""
    weights = curve.requests.sum(axis=0) + 1e-12
    cabin = inventory.cabin(np.arange(len(inventory.fares)), len(curve.days_before))
    protected = method(curve, cabin, np.ones((1, len(weights))))[0, 1]
    return FixedLevels(np.minimum(protected, cabin.authorised[1]).astype(float), weights / weights.sum())


def best_levels(curve: BookingCurve, inventory: Inventory) -> FixedLevels:
    """From EMSR-b, move one level at a time while that earns more on simulated requests.

    They are drawn afresh from the curve, so that the levels can be scored on the flown departures without bias.
    """
    random, departures = np.random.default_rng(0), inventory.for_sale(curve)
    count = -(-_FEWEST_DEPARTURES // len(inventory.fares))
    draws = [draw_requests(curve, inventory.timeline, inventory.scale, random) for _ in range(min(count, 8))]

    def revenue(levels: FixedLevels) -> float:
        return sum(float(departures.sell(requests, levels.rule(inventory)).revenue.sum()) for requests in draws)

    best, seats = levels_by(by_emsr_b, curve, inventory), int(inventory.timeline.authorised.max())
    most, order = revenue(best), np.arange(len(best.protected))
    for stride in _STRIDES:
        for k in order[:0:-1]:
            for move in (-max(stride * seats, 1), max(stride * seats, 1)):
                while True:
                    level = max(best.protected[k] + move, 0)
                    nested = np.where(order < k, np.minimum(best.protected, level), np.maximum(best.protected, level))
                    trial = replace(best, protected=np.where(order == k, level, nested))
                    if (earned := revenue(trial)) <= most:
                        break
                    best, most = trial, earned
    return best
