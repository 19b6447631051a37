"""The percentage by which a series' fixed levels are best moved, on all weekdays or on some."""

from collections.abc import Sequence

import numpy as np

from monitor.advice.changes import Change, scale_weekdays
from monitor.support.arrays import Floats
from monitor.verdict.static.scenarios import Scenarios

_STRIDES = (32, 16, 8, 4, 2)  # percentage points, in a search that climbs with each in turn
_LOWEST, _HIGHEST = -70, 200  # percent, as for moving limits


def best_adjustment(
    scenarios: Scenarios, groups: Sequence[Sequence[int]], least_pct: float
) -> tuple[list[Change], float]:
    """A percent for each group of weekdays, and their exact gain in percent; or none, if that is under `least_pct`."""
    earned = max(float(scenarios.shares @ scenarios.current.revenue), 1e-9)
    percents, gain = dict[int, int](), 0.0
    for named in groups:
        weekdays = [day for day in named if day + 1 not in percents]
        percent, added = _climb(scenarios, scenarios.weights[weekdays].sum(axis=0) / scenarios.weights.sum())
        percents |= dict.fromkeys((day + 1 for day in weekdays), percent)
        gain += 100 * added / earned
    return (scale_weekdays(percents), gain) if gain >= least_pct else ([], 0.0)


def _climb(scenarios: Scenarios, shares: Floats) -> tuple[int, float]:
    """The best percent for the scenarios in these shares, and the money that it adds per departure."""
    gains, current = {0: 0.0}, scenarios.current

    def gain(percent: int) -> float:
        if percent not in gains:
            levels = np.rint(current.protection * (1 + percent / 100)).astype(np.int64)
            gains[percent] = float(shares @ (scenarios.legs.price(levels).revenue - current.revenue))
        return gains[percent]

    best = 0
    for stride in _STRIDES:
        while (found := max(best, max(best - stride, _LOWEST), min(best + stride, _HIGHEST), key=gain)) != best:
            best = found
    return best, gains[best]
