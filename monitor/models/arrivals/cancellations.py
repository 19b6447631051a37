"""The chance that a booking is cancelled.

A net snapshot shows sales less cancellations. Where a class sells little or nothing, its cancellations show as a
decline, which gives their rate.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.intervals import UNLIMITED, Intervals, nested
from monitor.models.arrivals.periods import summed_by_period
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled

_PRIOR_CANCELLATIONS = 30.0  # a period or class keeps near the overall chance until it has shown about this many
_SHAPE_Z = 3.0  # of the difference between two Poisson counts
_SHOULDER, _BEYOND = (1, 2), (5, 6)  # seats short of a limit
_SHOULDER_RISE = 1.1  # demand that far exceeds a limit rises towards it too, but then nearly always reaches it:
_SHOULDER_SHARE = 0.25  # so the shoulder must also be this large against the spike
_MOST_HAZARD = 0.9  # in one period, so that the log of the share that stays is finite
MOST_HIDDEN = 200  # cancellations in one interval


@dataclass(frozen=True, kw_only=True)
class GrossSales:
    """[interval, class]: the seats `sold`, whether or not they stayed.

    `room` is the availability with any seats that were freed for resale. `availability` is the same, raised where the
    sales passed it, which means that a limit moved or was overridden in between.
    """

    sold: Ints
    room: Ints
    availability: Ints

    @classmethod
    def add_back(cls, intervals: Intervals, cancelled: Ints, is_resold: bool) -> "GrossSales":
        sold, room = intervals.change + cancelled, intervals.room(cancelled) if is_resold else intervals.availability
        return cls(sold=sold, room=room, availability=np.maximum(room, nested(sold)) * intervals.is_observed[:, None])


def cancellation_hazards(cancelled: Ints, at_risk: Floats | Ints, overlap: Floats) -> Floats:
    """[period, class]: a hazard for each period times a factor for each class, from [interval, class] counts.

    `overlap`, [interval, period], is the share of each period that the interval covers.
    """
    if not cancelled.any() or not at_risk.any():
        return np.zeros((overlap.shape[1], cancelled.shape[1]))
    exposure, events = overlap.T @ at_risk, summed_by_period(overlap, cancelled)
    overall = events.sum() / exposure.sum()
    by_period = (events.sum(axis=1) + _PRIOR_CANCELLATIONS) / (exposure.sum(axis=1) + _PRIOR_CANCELLATIONS / overall)
    by_class = (events.sum(axis=0) + _PRIOR_CANCELLATIONS) / (by_period @ exposure + _PRIOR_CANCELLATIONS)
    hazards = np.minimum(np.outer(by_period, by_class), _MOST_HAZARD)
    hazards[0] = 0.0
    return hazards


def shown_cancellations(intervals: Intervals) -> Ints:
    """Seats cancelled of those on hand at the start, as far as the archive counts them or a decline proves them."""
    declines = np.maximum(-intervals.change, 0)
    return declines if intervals.cancelled is None else np.clip(intervals.cancelled, declines, intervals.held)


def is_resold(intervals: Intervals, mean_cancelled: Floats) -> bool:
    """Whether cancelled seats are sold again before the next checkpoint.

    If not, a full nest that expects a cancellation or more ends one short of its limit at least as often as at it.
    Parties blur that, since one that does not fit leaves seats over. So a full nest that sells again counts too.
    """
    if _sells_again(intervals):
        return True
    slack = intervals.limits - intervals.counted(intervals.held + intervals.change)
    is_telling = (
        intervals.is_observed[:, None] & intervals.is_on_sale & (intervals.limits > 0) & (nested(mean_cancelled) >= 1)
    )
    at_limit, one_short = (int((is_telling & (slack == seats)).sum()) for seats in (0, 1))
    return at_limit - one_short > _SHAPE_Z * np.sqrt(at_limit + one_short + 1)


def _sells_again(intervals: Intervals) -> bool:
    """Whether a shut class sells more often when its nest is seen to lose bookings than when it is not."""
    cancelled = shown_cancellations(intervals)
    is_shut = intervals.is_observed[:, None] & intervals.is_on_sale & (intervals.availability == 0)
    is_freed, has_sold = intervals.room(cancelled) > 0, intervals.change + cancelled > 0
    again = int((is_shut & is_freed & has_sold).sum())
    by_hand = has_sold[is_shut & ~is_freed].sum() * (is_shut & is_freed).sum() / max((is_shut & ~is_freed).sum(), 1)
    return bool(again - by_hand > _SHAPE_Z * np.sqrt(again + by_hand + 1))


def stops_short(intervals: Intervals, sold: Ints, availability: Ints) -> bool:
    """Whether sales pile up just under their limits, as when a class fills and loses bookings within one interval.

    A limit alone puts a spike at no slack and leaves the seats before it as they were. This makes a shoulder there.
    """
    is_own_limit = np.diff(availability, axis=1, prepend=UNLIMITED) < 0
    is_telling = (intervals.is_observed & intervals.is_started)[:, None] & intervals.is_on_sale & is_own_limit
    slack = (availability - intervals.counted(sold))[is_telling & (availability >= _BEYOND[-1])]
    at_limit, shoulder, beyond = (sum(int((slack == n).sum()) for n in seats) for seats in ([0], _SHOULDER, _BEYOND))
    is_raised = shoulder - _SHOULDER_RISE * beyond > _SHAPE_Z * np.sqrt(shoulder + _SHOULDER_RISE**2 * beyond + 1)
    return bool(is_raised and shoulder > _SHOULDER_SHARE * at_limit)


def visible_shares(mean_cancelled: Floats, mean_sold: Floats, is_wanted: Flags) -> Floats:
    """E[max(C - S, 0)] / E[C], for Poisson cancellations C and sales S; 0 where it is not wanted.

    A Poisson count has E[C f(C)] = E[C] E[f(C + 1)], which turns this into the mean of max(C + 1 - S, 0) / (C + 1).
    """
    shares = np.zeros(mean_sold.shape)
    _visible(mean_cancelled.ravel(), mean_sold.ravel(), np.flatnonzero(is_wanted), shares.reshape(-1))
    return shares


@compiled
def _masses(mean: float, count: int, out: Floats) -> None:
    """Poisson's probabilities of 0 to count - 1."""
    out[0] = np.exp(max(-mean, -600.0))
    for n in range(1, count):
        out[n] = out[n - 1] * mean / n


@compiled
def most_cancelled(mean: float) -> int:
    """A count of cancellations that is all but never passed."""
    return min(int(mean + 5 * np.sqrt(mean)) + 3, MOST_HIDDEN)


@compiled
def _visible(mean_cancelled: Floats, mean_sold: Floats, cells: Ints, shares: Floats) -> None:
    cancels, sales = np.zeros(MOST_HIDDEN), np.zeros(MOST_HIDDEN)
    for cell in cells:
        count = most_cancelled(mean_cancelled[cell])
        _masses(mean_cancelled[cell], count, cancels)
        _masses(mean_sold[cell], count, sales)
        at_most, decline = 0.0, 0.0
        for c in range(count):
            at_most += sales[c]
            decline += at_most
            shares[cell] += cancels[c] * decline / (c + 1)
