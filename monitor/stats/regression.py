"""Many small ridge regressions at once, optionally with Huber's loss."""

import numpy as np

from monitor.support.arrays import Floats

_HUBER_ROUNDS = 3  # of iteratively reweighted least squares; the fit hardly moves after the second
_HUBER_SCALE = 0.5  # of the mean absolute residual: so small that the fit is nearly the median's, but steadier


def ridge(design: Floats, response: Floats, weight: Floats, penalty: Floats, *, is_robust: bool) -> Floats:
    """[problem, column], from `design` by [problem, row, column]. The others lack one of those axes.

    Each problem's weights are scaled to average 1 over its rows that have any, so a penalty is worth so many rows.
    """
    rows, robust_weight = (weight > 0).sum(axis=1, keepdims=True), weight
    for _ in range(1 + _HUBER_ROUNDS * is_robust):
        robust_weight = robust_weight * rows / (robust_weight.sum(axis=1, keepdims=True) + 1e-12)
        weighted = design.transpose(0, 2, 1) * robust_weight[:, None]
        gram = weighted @ design + (penalty[..., None] + 1e-6) * np.eye(design.shape[2])
        coefficients = np.linalg.solve(gram, weighted @ response[..., None])
        size = np.abs(response - (design @ coefficients)[..., 0]) * (weight > 0)
        robust_weight = (
            weight
            * np.minimum(_HUBER_SCALE * size.sum(axis=1, keepdims=True) / np.maximum(rows, 1) + 1e-6, size + 1e-9)
            / (size + 1e-9)
        )
    return coefficients[..., 0]
