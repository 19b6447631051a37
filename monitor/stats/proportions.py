"""An interval for a proportion."""

import numpy as np

from monitor.support.arrays import Floats


def wilson_interval(share: Floats, count: Floats, z: float) -> tuple[Floats, Floats]:
    """Wilson's score interval: (p + c/2 -+ sqrt(c p (1 - p) + c^2 / 4)) / (1 + c), with c = z^2 / count."""
    slack = z**2 / count
    centre, width = share + slack / 2, np.sqrt(slack * share * (1 - share) + slack**2 / 4)
    return np.clip((centre - width) / (1 + slack), 0, share), np.clip((centre + width) / (1 + slack), share, 1)
