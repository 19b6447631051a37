"""Poisson regression of counts that come in groups, each group with a multiplier of its own.

The count y has the mean m[group] x exposure x exp(X b). With m gamma of shape a and mean 1, the multipliers integrate
out (Hausman, Hall and Griliches, 1984) and leave

    log L = sum of y log(mu) - sum over groups of (a + Y) log(a + M)

where mu is the mean at m = 1, and Y and M are a group's totals of y and mu. As a goes to 0 this becomes the likelihood
with a free multiplier for each group, or fixed effects. Counts that vary more than Poisson are divided by their
variance over their mean (quasi-likelihood).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from monitor.support.arrays import Floats, Ints

FIXED_EFFECTS = 1e-3  # the shape that stands for 0, and keeps a group without counts finite
_MOST_STEPS, _TOLERANCE = 25, 1e-3  # of Newton's method, which takes about five from a cold start
_LONGEST_STEP = 1.0  # in the log of any mean


@dataclass(frozen=True, kw_only=True)
class Panel:
    """Arrays are by row. `precision`, [coefficient], is that of a normal prior about 0."""

    design: Floats
    counts: Floats
    exposure: Floats
    group: Ints
    groups: int
    precision: Floats

    def means(self, coefficients: Floats) -> Floats:
        """At a multiplier of 1."""
        return self.exposure * np.exp(self.design @ coefficients)

    def totals(self, values: Floats) -> Floats:
        return np.bincount(self.group, values, self.groups).astype(float)


def fit_panel(panel: Panel, start: Floats, *, shape: float, inflation: float) -> tuple[Floats, Floats]:
    """The posterior mode of the coefficients, and their covariance."""
    design, counts, coefficients = panel.design, panel.counts / inflation, start.copy()
    rows = np.arange(len(counts))
    for _ in range(_MOST_STEPS):
        means = panel.means(coefficients) / inflation
        size = shape + panel.totals(means)
        multiplier = (shape + panel.totals(counts)) / size
        fitted = means * multiplier[panel.group]
        by_group = sparse.csr_array((means, (panel.group, rows)), (panel.groups, len(rows))) @ design
        curvature = (design.T * fitted) @ design - (by_group.T * multiplier / size) @ by_group
        covariance = np.linalg.inv(curvature + np.diag(panel.precision))
        move = covariance @ (design.T @ (counts - fitted) - panel.precision * coefficients)
        longest = float(np.abs(design @ move).max(initial=0.0))
        coefficients += move / max(longest / _LONGEST_STEP, 1.0)
        if longest < _TOLERANCE:
            break
    return coefficients, covariance


def estimate_panel_inflation(panel: Panel, coefficients: Floats) -> float:
    """The counts' variance over their mean, about each group's own multiplier; at least 1."""
    means = panel.means(coefficients)
    total = panel.totals(means) + 1e-12
    fitted = means * (panel.totals(panel.counts) / total)[panel.group]
    poisson = (fitted * (1 - means / total[panel.group])).sum()
    return max(float(np.square(panel.counts - fitted).sum() / max(poisson, 1e-12)), 1.0)
