"""Serial correlation."""

import numpy as np

from monitor.support.arrays import Floats
from monitor.support.compiler import compiled

CLEAR_INFLATION = 1.5  # independent values seldom give more
_FEWEST_WINDOWS = 8  # a series must be this many windows long, or the estimate is mostly noise


def serial_inflation(residuals: Floats, lags: int = 14) -> float:
    """The factor by which serial correlation widens the variance of a mean, pooled over [day, column] residuals.

    It is Newey and West's, with Bartlett's weights: the mean square of sums over a moving window, over that of
    independent values. That runs low by an amount that halves as the window doubles, so a clear estimate is
    extrapolated (Richardson): twice that of the double window, less its own.
    """
    lags, values = min(lags, len(residuals) // _FEWEST_WINDOWS), np.ascontiguousarray(residuals.T, np.float64)
    if lags < 2:
        return 1.0
    near = _bartlett(values, lags)
    return max(near, 2 * _bartlett(values, 2 * lags) - near) if near > CLEAR_INFLATION else max(near, 1.0)


@compiled
def _bartlett(columns: Floats, width: int) -> float:
    """Columns that never vary are left out."""
    count, total, used = columns.shape[1], 0.0, 0
    for column in range(len(columns)):
        window, squares, window_squares = 0.0, 0.0, 0.0
        for day in range(count):
            squares += columns[column, day] ** 2
            window += columns[column, day] - (columns[column, day - width] if day >= width else 0.0)
            window_squares += window**2 if day >= width else 0.0
        if squares > 1e-12:
            total, used = total + window_squares / squares, used + 1
    return total / used * count / (width * (count - width)) if used else 1.0
