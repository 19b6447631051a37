"""Finds the departure from which a series has been run as it is now.

What matters is the gap between the levels and the demand, whichever of them moved. The gap is measured against a
smooth EMSR-b benchmark on the modelled demand, so it is nearly free of booking noise. A change is an abrupt, lasting
step in it: levels that follow the season make none, and neither does a season that drifts past fixed levels.
"""

import numpy as np

from monitor.core.series import Series
from monitor.models.static.model import DemandModel
from monitor.stats.time_series import last_change_point
from monitor.support.arrays import Floats

_LOGIT_PER_Z = 1.7  # the logistic curve is within 0.01 of the normal one at this scale, and far cheaper to invert
_LEAST_RATIO = 0.01  # of the fares, from 0 and from 1, where the quantile has no end
_MOST_GAP = 3.0  # in sds: a level further off sells no differently


def find_change_point(series: Series, model: DemandModel) -> int:
    """The index of the first departure of the present regime."""
    is_steady = (series.protection == series.protection[0]).all() and (series.fares == series.fares[0]).all()
    if len(series.classes) < 2 or (is_steady and not model.steps):
        return 0
    return last_change_point(_gap(series, model))


def _gap(series: Series, model: DemandModel) -> Floats:
    """[departure, 2]: how far the levels lie above the benchmark, and how far below, as root mean squares over the
    nests, in sds of each nest's demand. The least step that counts, 0.15, costs about 0.1% of revenue."""
    scale = np.exp(model.log_scale) * series.is_present
    means, sds = model.distributions.moments
    above = np.triu(np.ones((len(means), len(means) - 1)))
    mean, sd = (scale * means) @ above, np.sqrt(np.square(scale * sds) @ above + 1.0)
    worth = (scale * means * series.fares) @ above
    ratio = np.clip(series.fares[:, 1:] * mean / np.maximum(worth, 1e-9), _LEAST_RATIO, 1 - _LEAST_RATIO)
    benchmark = np.clip(mean + sd * np.log(1 / ratio - 1) / _LOGIT_PER_Z, 0, series.capacity[:, None])
    gap = (series.protection[:, :-1] - benchmark) / sd * series.is_nest[:, :-1]
    square, is_over = np.square(np.clip(gap, -_MOST_GAP, _MOST_GAP)), gap > 0
    each = np.full(gap.shape[1], 1 / gap.shape[1])
    return np.sqrt(np.column_stack([(square * is_over) @ each, (square * ~is_over) @ each]))
