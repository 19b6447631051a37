"""Request rates by period and class. Steps are pooled into periods, and thin rates are shrunk to a smooth pattern."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from monitor.core.intervals import USUAL_SHARE
from monitor.support.arrays import Flags, Floats, Ints, row_sums

# The trade's usual checkpoints: closer together where the curve bends faster. They serve where the archive's own are
# too many to get a rate each.
_STANDARD_DAYS = np.array([180, 120, 90, 63, 49, 42, 35, 28, 21, 17, 14, 10, 7, 5, 3, 1])
_FEWEST_PERIODS, _MOST_PERIODS = 3, 24  # fewer usual checkpoints make no curve, and more leave too few sales to each
PRIOR_SALES = 2.0  # the smooth pattern counts for as much as this many sales in each period and class
_CLASS_STEP_SD = 0.7  # in logs: how far a class's demand is expected to lie from its neighbour's
_TILT_SD = 4.0  # weak: the dearest class's share may well grow fifty-fold against the cheapest's
_LEVEL_SD = 3.0  # in logs: only keeps a period with no sales finite
_SEEN_EXPOSURE = 1.0  # one ordinary departure, open throughout
_REACH = 1.5  # times the rates seen: room for a class to be larger than its neighbours, and none for a wild guess
_NEWTON_STEPS, _TOLERANCE = 12, 0.01  # in one round of the fit, which goes on from there in the next
_LONGEST_STEP = 2.0  # in logs: a cell with no sales would overshoot


@dataclass(frozen=True)
class Periods:
    """Each step's period, and its share of that period's days. Step 0, before any checkpoint, is period 0."""

    of_step: Ints
    share: Floats

    @cached_property
    def shares(self) -> Floats:
        """[step, period]"""
        return (self.of_step[:, None] == np.arange(self.of_step[-1] + 1)) * self.share[:, None]

    def spread(self, by_period: Floats) -> Floats:
        """Totals by [period, class] shared out to [step, class]."""
        return by_period[self.of_step] * self.share[:, None]


def pool_periods(days_before: Ints, is_seen: Flags) -> Periods:
    """A period begins at each checkpoint that most departures have, or failing that at each standard one."""
    begins = is_seen.mean(axis=0) > USUAL_SHARE
    if not _FEWEST_PERIODS <= begins.sum() <= _MOST_PERIODS:
        band = np.searchsorted(-_STANDARD_DAYS, -days_before, side="right")
        begins = np.diff(band, prepend=-1) > 0 if len(days_before) > _MOST_PERIODS else np.ones(len(band), bool)
    begins[0] = True
    of_step = np.append(0, np.cumsum(begins[:-1]))
    days = np.append(1.0, -np.diff(days_before))
    return Periods(of_step, days / np.bincount(of_step, days)[of_step])


def summed_by_period(overlap: Floats, counts: np.ndarray) -> Floats:
    """Counts shared out over the periods that each row covers, by their days."""
    return (overlap / row_sums(overlap)[:, None]).T @ counts


def smooth_rates(sales: Floats, exposure: Floats, start: Floats | None = None) -> Floats:
    """[period, class] from the Poisson regression log rate = u[period] + v[class] + tilt x time x rank.

    That is Goodman's uniform association model: the mix of classes drifts steadily towards departure. The class
    effects are a random walk, so a class that was never open gets the level of the class above it.
    """
    periods, classes = sales.shape
    design, penalty = _design(periods, classes)
    counts, size = sales.ravel(), exposure.ravel()
    offset = np.log((counts.sum() + 0.5) / (size.sum() + 1e-9))
    fitted = np.log((counts + 0.5) / (size + 0.5 * np.exp(-offset)) if start is None else start.ravel()) - offset
    for _ in range(_NEWTON_STEPS):
        mean = size * np.exp(fitted + offset)
        working = design.T @ (mean * fitted + counts - mean)
        move = design @ np.linalg.solve((design.T * mean) @ design + penalty, working) - fitted
        fitted += np.clip(move, -_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(move).max() < _TOLERANCE:
            break
    return _within_reach(np.exp(fitted + offset).reshape(periods, classes), exposure >= _SEEN_EXPOSURE)


@cache
def _design(periods: int, classes: int) -> tuple[Floats, Floats]:
    """[cell, term], and the terms' prior precision."""
    time, rank = np.linspace(-0.5, 0.5, periods), np.linspace(-0.5, 0.5, classes)
    design = np.column_stack(
        [
            np.repeat(np.eye(periods), classes, axis=0),
            np.tile(np.tri(classes)[:, 1:], (periods, 1)),
            np.outer(time, rank).ravel(),
        ]
    )
    penalty = np.concatenate([np.full(periods, _LEVEL_SD), np.full(classes - 1, _CLASS_STEP_SD), [_TILT_SD]]) ** -2.0
    return design, np.diag(penalty)


def _within_reach(pattern: Floats, is_seen: Flags) -> Floats:
    """A steady drift cannot describe a class that peaks and fades, so it is not carried far past what was seen.

    No rate may pass the largest seen in its period by more than _REACH; nor, after a class was last seen, its own.
    """
    seen = np.where(is_seen, pattern, 0.0)
    most = np.where(is_seen.any(axis=1, keepdims=True), seen.max(axis=1, keepdims=True), seen.max() or pattern.min())
    is_after = (np.cumsum(is_seen[::-1], axis=0)[::-1] == 0) & is_seen[1:].any(axis=0)
    return np.minimum(pattern, _REACH * np.where(is_after, np.minimum(most, seen.max(axis=0)), most))


def shrunk_rates(sales: Floats, exposure: Floats, pattern: Floats) -> Floats:
    """The posterior mean of each rate under a gamma prior whose mean is the pattern."""
    return (sales + PRIOR_SALES) / (exposure + PRIOR_SALES / pattern)
