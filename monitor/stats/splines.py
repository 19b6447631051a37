"""Interpolation as a matrix, so that many curves on the same knots cost one product."""

import numpy as np

from monitor.support.arrays import Floats


def spline_weights(knots: Floats, points: Floats) -> Floats:
    """[point, knot]: the natural cubic spline, in its form as a line plus multiples of |x - knot|^3.

    It equals scipy's CubicSpline, whose import would add most of a second to every worker's start.
    """

    def basis(x: Floats) -> Floats:
        return np.column_stack([np.abs(x[:, None] - knots) ** 3, np.ones(len(x)), x])

    system = np.vstack([basis(knots), np.pad(basis(knots)[:, -2:].T, ((0, 0), (0, 2)))])
    return basis(points) @ np.linalg.inv(system)[:, : len(knots)]
