"""How requests vary beyond Poisson: within an interval (dispersion), and between departures (the multiplier)."""

import numpy as np
from scipy.special import gammaln

from monitor.demand.arrivals.closing import OpenTime
from monitor.demand.arrivals.curve import Expected
from monitor.support.arrays import Floats, Ints

SHAPES = np.geomspace(0.02, 1.0, 49) ** -2  # for multipliers whose coefficient of variation is 0.02 to 1
_DISPERSION_SPREAD = 0.7  # coefficient of variation expected of the dispersion, between periods and classes
_MOST_DISPERSION = 40.0


def likeliest_shape(seats: Floats, mean_seats: Floats) -> float:
    """Maximum likelihood for the multiplier's shape, under which a departure's sales are negative binomial."""
    shape = SHAPES[:, None]
    likelihood = gammaln(shape + seats) - gammaln(shape) + shape * np.log(shape)
    return float(SHAPES[(likelihood - (shape + seats) * np.log(shape + mean_seats)).sum(axis=1).argmax()])


def dispersion_moments(sold: Ints, expected: Expected, opened: OpenTime, multiplier_variance: Floats) -> list[Floats]:
    """[interval, class] of E[(X - mean)^2 - X], the mean and 1, where the class was open.

    X adds to the sales the requests that came after it closed. `multiplier_variance` is relative, by interval.
    """
    is_open = opened.share > 0
    mean_sold, mean_rest = expected.sales(opened.share), expected.rates * (1 - opened.share)
    mean = mean_sold + mean_rest
    size = mean / np.maximum(expected.dispersion, 1e-6) + 1e-9
    surge = (size + sold) / (size + mean_sold)
    rest = mean_rest * surge
    rest_pairs = (rest**2 + (expected.rates * surge) ** 2 * opened.variance) * (1 + 1 / (size + sold))
    excess = (sold - mean) ** 2 - sold + 2 * (sold - mean) * rest + rest_pairs
    # A rush that hits several classes at once says no more of the rest of the departure than one within a class.
    residual = (sold + rest - mean) * is_open
    excess += residual * (residual.sum(axis=1, keepdims=True) - residual)
    excess += mean * (mean * is_open).sum(axis=1, keepdims=True) * multiplier_variance[:, None]
    return [one * is_open for one in (excess, mean, np.ones(mean.shape))]


def shrunk_dispersion(excess: Floats, mean: Floats, count: Floats) -> Floats:
    """Variance over mean, less 1, from sums over intervals of (X - mean)^2 - X, of the mean, and of 1.

    Each moment estimate is shrunk towards the pooled one by its sampling variance under the negative binomial.
    """
    pooled = max(float(excess.sum() / (mean.sum() + 1e-9)), 0.0)
    noise = 2 * (1 + pooled) ** 2 / (count + 1e-9) + 6 * pooled * (1 + pooled) ** 2 / (mean + 1e-9)
    prior = (_DISPERSION_SPREAD * pooled) ** 2
    return np.clip(pooled + prior / (prior + noise) * (excess / (mean + 1e-9) - pooled), 0.0, _MOST_DISPERSION)
