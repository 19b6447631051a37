"""The Kaplan-Meier estimate of demand, which assumes no shape."""

import numpy as np

from monitor.models.static.censored import Sample
from monitor.support.arrays import Floats

_FEWEST_AT_RISK = 5  # with fewer, one departure would take over a fifth off the curve


def kaplan_meier(sample: Sample, fallback: Floats) -> Floats:
    """[class, x]: Pr[demand >= x] at scale 1, the product over y < x of 1 - (demand was y) / (at risk at y).

    A censored x says "at least x", so it is at risk up to x - 1 only. Where censoring leaves fewer than
    _FEWEST_AT_RISK observations, the curve goes on with the hazard of `fallback`, which also sets its length.
    """
    classes, width = fallback.shape
    seats = np.minimum(np.rint(sample.seats * np.exp(-sample.log_scale)).astype(np.int64), width - 1)
    cells = (np.arange(classes)[:, None] * width + seats).ravel()
    ended = np.bincount(cells, (sample.count * ~sample.is_censored).ravel(), classes * width).reshape(classes, width)
    cut = np.bincount(cells, (sample.count * sample.is_censored).ravel(), classes * width).reshape(classes, width)
    at_risk = np.cumsum((ended + cut)[:, ::-1], axis=1)[:, ::-1] - cut
    is_hidden = (at_risk < _FEWEST_AT_RISK) & ((np.cumsum(cut, axis=1) > 0) | (at_risk[:, :1] == 0))
    fitted = fallback[:, 1:] / np.maximum(fallback[:, :-1], 1e-300)
    onward = np.where(is_hidden[:, :-1], fitted, 1 - ended[:, :-1] / np.maximum(at_risk[:, :-1], 1))
    return np.column_stack([np.ones(classes), np.cumprod(onward, axis=1)])
