"""Serial correlation."""

import numpy as np

from monitor.support.arrays import Floats


def serial_inflation(residuals: Floats, span: int = 14) -> float:
    """How much serial correlation widens the variance of a mean: Bartlett's estimate, pooled over the columns."""
    count = len(residuals)
    span = min(span, count // 8)
    energy = np.einsum("dj,dj->j", residuals, residuals)
    moving = energy > 1e-12
    if span < 2 or not moving.any():
        return 1.0
    running = np.cumsum(residuals, axis=0)

    def bartlett(width: int) -> float:
        sums = running[width:] - running[:-width]
        return float((np.einsum("dj,dj->j", sums, sums)[moving] / energy[moving]).mean()) * count / (width * len(sums))

    near = bartlett(span)
    # The estimate runs low by an amount that halves as the span doubles, so a clear one is extrapolated.
    return max(near, 2 * bartlett(2 * span) - near) if near > 1.5 else max(near, 1.0)
