"""How sales respond to the fare.

With x the log of a fare over the usual one at that time, and t the time from -1/2 at the first checkpoint to 1/2 at
departure, the log of the sales moves by b1 x + b2 x t + b3 x^2. The elasticity is minus its slope in x.
"""

from dataclasses import dataclass

import numpy as np

from monitor.support.arrays import Floats, Ints

TERMS = 3


@dataclass(frozen=True, kw_only=True)
class Response:
    """`usual`, the log of the usual fare, and `time` are by step. `coefficients` are b1 to b3."""

    usual: Floats
    time: Floats
    coefficients: Floats

    def terms(self, fares: Floats, step: Ints) -> Floats:
        """[..., term]: x, x t and x^2. `step` broadcasts with `fares`."""
        x = np.log(fares) - self.usual[step]
        return np.stack([x, x * self.time[step], x**2], axis=-1)

    def factors(self, fares: Floats, step: Ints) -> Floats:
        """[row, class]: the sales at each fare over those at the usual one. No dearer fare sells more."""
        free = np.exp(self.terms(fares, step[:, None]) @ self.coefficients)
        is_dearer = np.log(fares) > self.usual[step, None]
        dearer = np.minimum.accumulate(np.where(is_dearer, free, 1.0)[:, ::-1], axis=1)[:, ::-1]
        cheaper = np.maximum.accumulate(np.where(is_dearer, 1.0, free), axis=1)
        return np.where(is_dearer, np.minimum(dearer, 1.0), np.maximum(cheaper, 1.0))

    def slopes(self, fares: Floats, step: Ints) -> Floats:
        """[..., term]: the elasticity is these times the coefficients."""
        x = np.log(fares) - self.usual[step]
        return -np.stack([np.ones(x.shape), np.broadcast_to(self.time[step], x.shape), 2 * x], axis=-1)
