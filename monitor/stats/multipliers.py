"""Counts that are Poisson about a mean times a gamma multiplier, and so negative binomial."""

import numpy as np
from scipy.special import gammaln

from monitor.support.arrays import Floats, Ints

SHAPES = np.geomspace(0.02, 1.0, 49) ** -2  # for multipliers whose coefficient of variation is 0.02 to 1
_STRIDE = 6  # of a first pass over the shapes; the likelihood has one peak


def likeliest_shape(seats: Floats, mean_seats: Floats) -> float:
    """Maximum likelihood for the multiplier's shape, under which a departure's sales are negative binomial."""

    def likeliest(places: Ints) -> int:
        shape = SHAPES[places, None]
        likelihood = gammaln(shape + seats) - gammaln(shape) + shape * np.log(shape)
        return int(places[(likelihood - (shape + seats) * np.log(shape + mean_seats)).sum(axis=1).argmax()])

    places = np.arange(len(SHAPES))
    return float(SHAPES[likeliest(places[np.abs(places - likeliest(places[::_STRIDE])) < _STRIDE])])
