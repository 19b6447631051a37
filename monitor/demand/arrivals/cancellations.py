"""The chance that a booking is cancelled, and the sales that cancellations hide in net snapshots."""

import numpy as np

from monitor.core.intervals import Intervals
from monitor.support.arrays import Floats, Ints

_PRIOR_CANCELLATIONS = 10.0  # a period or class keeps near the overall chance until it has shown about this many
_MOST_CHANCE = 0.9


def cancel_chances(cancelled: Floats, held: Floats, overlap: Floats) -> Floats:
    """[period, class]: a hazard for each period times a factor for each class, from [interval, class] counts.

    `overlap`, [interval, period], is the share of each period that the interval covers.
    """
    at_risk = overlap.T @ held
    events = (overlap / overlap.sum(axis=1, keepdims=True)).T @ cancelled
    if not events.any():
        return np.zeros(at_risk.shape)
    overall = events.sum() / at_risk.sum()
    by_period = (events.sum(axis=1) + _PRIOR_CANCELLATIONS) / (at_risk.sum(axis=1) + _PRIOR_CANCELLATIONS / overall)
    by_class = (events.sum(axis=0) + _PRIOR_CANCELLATIONS) / (by_period @ at_risk + _PRIOR_CANCELLATIONS)
    chances = np.minimum(np.outer(by_period, by_class), _MOST_CHANCE)
    chances[0] = 0.0
    return chances


def shown_cancellations(intervals: Intervals) -> Ints:
    """Seats cancelled of those on hand at the start, as far as the archive counts them or a decline proves them."""
    declines = np.maximum(-intervals.change, 0)
    return declines if intervals.cancelled is None else np.clip(intervals.cancelled, declines, intervals.held)
