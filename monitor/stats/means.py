"""The mean of a daily series, with an error that allows for serial correlation."""

from dataclasses import dataclass

import numpy as np

from monitor.stats.serial import serial_inflation
from monitor.support.arrays import Floats


@dataclass(frozen=True)
class Mean:
    value: float
    error: float

    @property
    def z(self) -> float:
        return self.value / self.error if self.error > 0 else 0.0


def mean_of(values: Floats) -> Mean:
    """The error is Newey and West's. With fewer than two values it is the size of the value itself."""
    if len(values) < 2:
        return Mean(float(values.sum()), float(np.abs(values).sum()))
    residuals = values - values.mean()
    variance = residuals @ residuals / (len(values) - 1) * serial_inflation(residuals[:, None])
    return Mean(float(values.mean()), float(np.sqrt(variance / len(values))))
