"""Request rates and their dispersion by period and class, each shrunk towards a smooth pattern where data is thin."""

import numpy as np

from monitor.support.arrays import Floats

PRIOR_SALES = 2.0  # the smooth pattern counts for as much as this many sales in each period and class
_CLASS_STEP_SD = 0.7  # in logs: how far a class's demand is expected to lie from its neighbour's
_TILT_SD = 4.0  # weak: the dearest class's share may well grow fifty-fold against the cheapest's
_LEVEL_SD = 3.0  # in logs: only keeps a period with no sales finite
_NEWTON_STEPS = 12
_DISPERSION_SPREAD = 0.7  # coefficient of variation expected of the dispersion, between periods and classes
_MOST_DISPERSION = 40.0


def smooth_rates(sales: Floats, exposure: Floats, start: Floats | None = None) -> Floats:
    """[period, class] from the Poisson regression log rate = u[period] + v[class] + tilt x time x rank.

    That is Goodman's uniform association model: the mix of classes drifts steadily towards departure. The class
    effects are a random walk, so a class that was never open gets the level of the class above it.
    """
    periods, classes = sales.shape
    time, rank = np.linspace(-0.5, 0.5, periods), np.linspace(-0.5, 0.5, classes)
    design = np.column_stack(
        [
            np.repeat(np.eye(periods), classes, axis=0),
            np.tile(np.tri(classes)[:, 1:], (periods, 1)),
            np.outer(time, rank).ravel(),
        ]
    )
    penalty = np.concatenate([np.full(periods, _LEVEL_SD), np.full(classes - 1, _CLASS_STEP_SD), [_TILT_SD]]) ** -2.0
    counts, size = sales.ravel(), exposure.ravel()
    offset = np.log((counts.sum() + 0.5) / (size.sum() + 1e-9))
    fitted = np.log((counts + 0.5) / (size + 0.5 * np.exp(-offset)) if start is None else start.ravel()) - offset
    for _ in range(_NEWTON_STEPS):
        mean = size * np.exp(fitted + offset)
        working = design.T @ (mean * fitted + counts - mean)
        move = design @ np.linalg.solve((design.T * mean) @ design + np.diag(penalty), working) - fitted
        fitted += np.clip(move, -2, 2)
        if np.abs(move).max() < 0.01:
            break
    return np.exp(fitted + offset).reshape(periods, classes)


def shrunk_rates(sales: Floats, exposure: Floats, pattern: Floats) -> Floats:
    """The posterior mean of each rate under a gamma prior whose mean is the pattern."""
    return (sales + PRIOR_SALES) / (exposure + PRIOR_SALES / pattern)


def shrunk_dispersion(excess: Floats, mean: Floats, count: Floats) -> Floats:
    """Variance over mean, less 1, from sums over intervals of (X - mean)^2 - X, of the mean, and of 1.

    Each moment estimate is shrunk towards the pooled one by its sampling variance under the negative binomial.
    """
    pooled = max(float(excess.sum() / (mean.sum() + 1e-9)), 0.0)
    noise = 2 * (1 + pooled) ** 2 / (count + 1e-9) + 6 * pooled * (1 + pooled) ** 2 / (mean + 1e-9)
    prior = (_DISPERSION_SPREAD * pooled) ** 2
    return np.clip(pooled + prior / (prior + noise) * (excess / (mean + 1e-9) - pooled), 0.0, _MOST_DISPERSION)
