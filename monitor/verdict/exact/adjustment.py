"""The one percentage by which all of a series' fixed levels are best moved."""

import numpy as np

from monitor.policy.solver import Priced
from monitor.verdict.exact.scenarios import Scenarios

_STRIDES = (32, 16, 8, 4, 2)  # percentage points, in a search that climbs with each in turn
_LOWEST, _HIGHEST = -70, 200  # percent, as for moving limits


def best_adjustment(scenarios: Scenarios, current: Priced, least_pct: float) -> tuple[int, float]:
    """The change and its gain, both in percent, on the exact revenue; or none, if it gains under `least_pct`."""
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
    return (best, gains[best]) if gains[best] >= least_pct else (0, 0.0)
