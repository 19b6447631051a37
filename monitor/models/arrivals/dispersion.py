"""How requests vary beyond Poisson: within an interval (dispersion), and in their lean between the classes."""

import numpy as np

from monitor.support.arrays import Floats

_DISPERSION_SPREAD = 0.7  # coefficient of variation expected of the dispersion, between periods and classes
_MOST_DISPERSION = 40.0  # as if all requests came in parties of twenty
_MOST_TILT = 2.0  # in logs: one step of scoring overshoots for a class that a departure hardly sold


def shrunk_dispersion(excess: Floats, mean: Floats, count: Floats) -> Floats:
    """Variance over mean, less 1, from sums over intervals of (X - mean)^2 - X, of the mean, and of 1.

    Each moment estimate is shrunk towards the pooled one by its sampling variance under the negative binomial.
    """
    pooled = max(float(excess.sum() / (mean.sum() + 1e-9)), 0.0)
    noise = 2 * (1 + pooled) ** 2 / (count + 1e-9) + 6 * pooled * (1 + pooled) ** 2 / (mean + 1e-9)
    prior = (_DISPERSION_SPREAD * pooled) ** 2
    return np.clip(pooled + prior / (prior + noise) * (excess / (mean + 1e-9) - pooled), 0.0, _MOST_DISPERSION)


def class_tilts(seats: Floats, mean_seats: Floats) -> Floats:
    """[departure, class]: factors for each departure's own lean towards the dearer or the cheaper classes.

    Business and leisure demand vary apart, and a system shuts its cheap classes on the days that lean to business.
    The log of a class's demand moves by t x rank, with t normal. Its variance is by moments, and each t is the
    posterior mode after one step of scoring: variance x score / (1 + variance x information).
    """
    rank = np.arange(seats.shape[1]) * np.ones(seats.shape)
    rank -= (rank * mean_seats).sum(axis=1, keepdims=True) / (mean_seats.sum(axis=1, keepdims=True) + 1e-9)
    score, information = (rank * (seats - mean_seats)).sum(axis=1), (rank**2 * mean_seats).sum(axis=1)
    variance = max(float((score**2 - information).sum() / (information @ information + 1e-9)), 0.0)
    return np.exp(np.clip((variance * score / (1 + variance * information))[:, None] * rank, -_MOST_TILT, _MOST_TILT))
