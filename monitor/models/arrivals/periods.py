"""Pools steps into periods, within each of which requests arrive at one daily rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.core.intervals import USUAL_SHARE
from monitor.support.arrays import Flags, Floats, Ints, row_sums

# The trade's usual checkpoints: closer together where the curve bends faster. They serve where the archive's own are
# too many to get a rate each.
_STANDARD_DAYS = np.array([180, 120, 90, 63, 49, 42, 35, 28, 21, 17, 14, 10, 7, 5, 3, 1])
_FEWEST_PERIODS, _MOST_PERIODS = 3, 24  # fewer usual checkpoints make no curve, and more leave too few sales to each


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


def periods_of(days_before: Ints, is_seen: Flags) -> Periods:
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
