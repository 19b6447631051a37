"""Standard errors that allow for serial correlation, an interval for a proportion, and the false discovery rate."""

from dataclasses import dataclass

import numpy as np

from monitor.support.arrays import Floats
from monitor.support.compiler import compiled

CLEAR_INFLATION = 1.5  # independent values seldom give more
_FEWEST_WINDOWS = 8  # a series must be this many windows long, or the estimate is mostly noise


@dataclass(frozen=True)
class Mean:
    value: float
    error: float

    @property
    def z(self) -> float:
        return self.value / self.error if self.error > 0 else 0.0


def estimate_mean(values: Floats) -> Mean:
    """The error is Newey and West's. With fewer than two values it is the size of the value itself."""
    if len(values) < 2:
        return Mean(float(values.sum()), float(np.abs(values).sum()))
    residuals = values - values.mean()
    variance = residuals @ residuals / (len(values) - 1) * serial_inflation(residuals[:, None])
    return Mean(float(values.mean()), float(np.sqrt(variance / len(values))))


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


def wilson_interval(share: Floats, count: Floats, z: float) -> tuple[Floats, Floats]:
    """Wilson's score interval: (p + c/2 -+ sqrt(c p (1 - p) + c^2 / 4)) / (1 + c), with c = z^2 / count."""
    slack = z**2 / count
    centre, width = share + slack / 2, np.sqrt(slack * share * (1 - share) + slack**2 / 4)
    return np.clip((centre - width) / (1 + slack), 0, share), np.clip((centre + width) / (1 + slack), share, 1)


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg: the least false discovery rate at which each test is a discovery.

    It equals scipy's `false_discovery_control`, whose import would add a tenth to the audit of one flight.
    """
    order = np.argsort(p_values, kind="stable")
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1.0)
    return adjusted
