"""The gain by the arms as drawn, with an interval that holds although it is looked at every morning.

With s = 1 for advised and -1 for as_is, and r a departure's revenue less what was expected at the draw, a block gives
D = 2 x sum of s r. Its lot is a fair coin, so D is unbiased for what the advice adds on all the block's departures
(Horvitz and Thompson, 1952), however poor the expectation. Blocks are drawn apart, so their spread gives the error.

The running sum of D moves like a Brownian motion. By the reflection principle, it ever passes 1.96 times its final
standard deviation with a chance of 5%. So with a share f of the information in, the interval is the estimate plus or
minus 1.96 errors / sqrt(f). This is the repeated confidence interval of Jennison and Turnbull (1989), on the boundary
of O'Brien and Fleming (1979), with Student's t in place of 1.96.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from monitor.stats.inference import Mean
from monitor.support.arrays import Floats

LEVEL = 0.05  # on each side, over all the looks
FEWEST_BLOCKS = 6  # the lots of fewer could all fall one way with a chance of over 1 in 40
_PREDICTION_ERROR = 0.2  # of a predicted gain: in the independent study, advice makes 0.8 to 1.25 of its claim


@dataclass(frozen=True)
class Interval:
    value: float
    low: float
    high: float


def estimate_ratio(contrasts: Floats, sizes: Floats) -> Mean:
    """The sum of the blocks' contrasts over that of their sizes, with its cluster-robust error."""
    value, count = contrasts.sum() / sizes.sum(), len(sizes)
    variance = np.square(contrasts - value * sizes).sum() * count / max(count - 1, 1)
    return Mean(float(value), float(np.sqrt(variance) / sizes.sum()))


def compute_interval(contrasts: Floats, sizes: Floats, progress: float, level: float = LEVEL) -> Interval | None:
    """None with too few blocks. `progress` is the share of the information that is in."""
    if len(sizes) < FEWEST_BLOCKS or sizes.sum() <= 0 or progress <= 0:
        return None
    gain = estimate_ratio(contrasts, sizes)
    reach = boundary(len(sizes), level) * gain.error / np.sqrt(progress)
    return Interval(gain.value, gain.value - reach, gain.value + reach)


def boundary(blocks: int, level: float = LEVEL) -> float:
    return float(stdtrit(blocks - 1, 1 - level / 2))


def compute_power(gain: float, error: float, blocks: int) -> float:
    """The chance that the final interval lies above 0, given that the predicted `gain` is itself uncertain."""
    if blocks < FEWEST_BLOCKS:
        return 0.0
    return float(ndtr((gain - boundary(blocks) * error) / max(np.hypot(error, _PREDICTION_ERROR * gain), 1e-9)))
