"""The one percentage by which all of a series' fixed levels are best moved."""

import numpy as np

from monitor.policy.solver import Priced
from monitor.verdict.exact.scenarios import Scenarios

_STRIDES = (32, 16, 8, 4, 2)  # percentage points, in a search that climbs with each in turn
_LOWEST, _HIGHEST = -70, 200  # percent, as for moving limits
_LEAST_GAIN_PCT = 0.05  # less is within the rounding of levels to whole seats


def best_adjustment(scenarios: Scenarios, current: Priced) -> tuple[int, float]:
    """The change and its gain, both in percent, on the exact revenue."""
    earned = max(float(scenarios.shares @ current.revenue), 1e-9)
    gains = {0: 0.0}

    def gain(percent: int) -> float:
        if percent not in gains:
            levels = np.rint(current.protection * (1 + percent / 100)).astype(np.int64)
            gains[percent] = 100 * (float(scenarios.shares @ scenarios.legs.price(levels).revenue) / earned - 1)
        return gains[percent]

    best = 0
    for stride in _STRIDES:
        while (found := max(best, max(best - stride, _LOWEST), min(best + stride, _HIGHEST), key=gain)) != best:
            best = found
    return (best, gains[best]) if gains[best] >= _LEAST_GAIN_PCT else (0, 0.0)
