"""SQUAREM, which speeds up an EM by extrapolating from three successive estimates (Varadhan and Roland, 2008).

With the first difference r = x1 - x0 and the second difference v = (x2 - x1) - r, the next estimate is

    x0 + 2 a r + a^2 v,  where a = |r| / |v|

If every round takes the same share off the error, that is the limit itself. At a = 1 it is x2.
"""

from collections.abc import Sequence

import numpy as np

from monitor.support.arrays import Floats

_LONGEST_STEP = 4.0  # a, for rounds that leave three quarters of the error; two rounds cannot show a slower approach
_FURTHEST = 1.0  # in logs, beyond x2: a parameter that few sales bear on may not be converging steadily at all


def choose_step(estimates: Sequence[Floats]) -> float:
    """The step length a, which is the paper's scheme S3."""
    x0, x1, x2 = estimates
    first, second = np.linalg.norm(x1 - x0), np.linalg.norm(x2 - 2 * x1 + x0)
    return float(np.clip(first / (second + 1e-300), 1.0, _LONGEST_STEP))


def extrapolate(logs: Sequence[Floats], step: float) -> Floats:
    """From three estimates in logs, so that what is positive stays so."""
    x0, x1, x2 = logs
    return np.clip(x0 + 2 * step * (x1 - x0) + step**2 * (x2 - 2 * x1 + x0), x2 - _FURTHEST, x2 + _FURTHEST)
