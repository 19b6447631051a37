"""By how much to turn the airline's own protections up or down: overall, by weekday, and by checkpoint and nest.

An adjustment keeps whatever the airline's system knew about each departure. Its gain is cross-fitted: chosen on every
other week flown and scored on the rest, then the other way round, so that choosing the best does not inflate it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product

import numpy as np

from monitor.advice.changes import Change, scale_cells
from monitor.policy.priced_fit import PricedFit
from monitor.stats.inference import Mean, estimate_mean
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.dynamic.replay import Replay
from monitor.verdict.finding import Z_90

# Close together near 1, where most adjustments lie. A spline in their logs gives the whole percents in between.
FACTORS = np.array([0.3, 0.45, 0.58, 0.7, 0.8, 0.9, 1.0, 1.11, 1.25, 1.43, 1.7, 2.2, 3.0])
_PERCENTS = np.arange(-70, 201)
# The smallest change that gets this share of the best gain is advised: the top is flat, and an error of the model costs
# more the further the advice goes.
_NEAR_BEST = 0.98
_PART_Z = 3.0  # a weekday or block gets its own adjustment only if that clearly beats the overall one
_BLOCK_FACTORS = np.array([0.7, 0.85, 1.18, 1.43])  # tried on top of the overall factor
_WINDOWS = 3  # of the booking horizon, with equal shares of the demand


@cache
def _spline() -> Floats:
    """[percent, factor]: the weights by which the gains at the factors give the gain at each whole percent."""
    from scipy.interpolate import CubicSpline  # which is slow to import, and final counts do not need

    return CubicSpline(np.log(FACTORS), np.eye(len(FACTORS)), bc_type="natural")(np.log1p(_PERCENTS / 100))


@dataclass(frozen=True)
class GainCurve:
    """`gains[factor, departure]` over the replay as run, for each of FACTORS. `days` are the departures'."""

    gains: Floats
    days: Ints

    def __getitem__(self, departures: Flags | slice) -> "GainCurve":
        return GainCurve(self.gains[:, departures], self.days[departures])

    def at(self, percent: int) -> Floats:
        return _spline()[percent - _PERCENTS[0]] @ self.gains

    @property
    def best_percent(self) -> int:
        curve = _spline() @ self.gains.sum(axis=1)
        if curve.max() <= 1e-9 or self.gains.sum(axis=1).max() <= 0:
            return 0
        good = _PERCENTS[curve >= _NEAR_BEST * curve.max()]
        return int(good[np.abs(good).argmin()])

    @property
    def cross_fitted(self) -> Floats:
        """[departure]: the gain at the adjustment that is best on the other half."""
        is_odd = np.unique(self.days // 7, return_inverse=True)[1] % 2 == 1  # of the weeks flown, which may be few
        return np.where(is_odd, self.at(self[~is_odd].best_percent), self.at(self[is_odd].best_percent))


@dataclass(frozen=True, kw_only=True)
class Block:
    """The protections of `nests` (0-based) during `steps`, with their own adjustment and what it adds."""

    steps: range
    nests: range
    percent: int
    gain: float


@dataclass(frozen=True, kw_only=True)
class Adjustment:
    """Gains are money per departure. `by_weekday` has an adjustment for each weekday, if they differ clearly."""

    response: GainCurve
    percent: int
    gain: Mean
    by_weekday: dict[int, int]
    weekday_gain: Mean | None


def pays(gain: Mean, least: float) -> bool:
    """Whether a remedy is worth advising: its own gain is at least `least`, and its 90% interval is above 0."""
    return gain.value >= least and gain.value > Z_90 * gain.error


def choose_adjustment(fitted: PricedFit, replay: Replay, scored: Ints) -> Adjustment:
    gains = np.array([replay.gain(factor)[scored] for factor in FACTORS])
    response, weekdays = GainCurve(gains, fitted.series.days[scored]), fitted.series.weekdays[scored]
    overall, by_day, percents = response.cross_fitted, np.zeros(len(scored)), {}
    for weekday in np.unique(weekdays).tolist():
        day_curve = response[weekdays == weekday]
        by_day[weekdays == weekday] = day_curve.cross_fitted
        percents[weekday] = day_curve.best_percent
    differ = estimate_mean(by_day - overall).z > _PART_Z
    return Adjustment(
        response=response,
        percent=response.best_percent,
        gain=estimate_mean(overall),
        by_weekday=percents if differ else {},
        weekday_gain=estimate_mean(by_day) if differ else None,
    )


def find_blocks(fitted: PricedFit, replay: Replay, scored: Ints, percent: int) -> list[Block]:
    """The parts of the horizon and of the nest that clearly want another adjustment than `percent`.

    Each is tried in turn, with those found so far in place.
    """
    curve = fitted.model.curve
    steps, classes = curve.rates.shape
    so_far = np.cumsum(curve.requests[1:].sum(axis=1))
    cuts = np.unique([1, *(2 + np.searchsorted(so_far, so_far[-1] * np.arange(1, _WINDOWS) / _WINDOWS)), steps])
    windows = [range(start, end) for start, end in pairwise(cuts) if start < steps]
    halves = filter(None, (range((classes - 1) // 2), range((classes - 1) // 2, classes - 1)))
    factors, blocks = np.full(fitted.intervals.held.shape, 1 + percent / 100), []
    gain_so_far = replay.gain(factors)[scored]
    for window, nests in product(windows, halves):
        tried = [np.where(_is_inside(fitted, window, nests), factors * factor, factors) for factor in _BLOCK_FACTORS]
        gains = np.array([replay.gain(turned)[scored] for turned in tried])
        best = int(gains.sum(axis=1).argmax())
        if (added := estimate_mean(gains[best] - gain_so_far)).z > _PART_Z:
            block_percent = round((100 + percent) * _BLOCK_FACTORS[best]) - 100
            blocks.append(Block(steps=window, nests=nests, percent=block_percent, gain=added.value))
            factors, gain_so_far = tried[best], gains[best]
    return blocks


def advise_blocks(fitted: PricedFit, percent: int, blocks: Sequence[Block]) -> list[Change]:
    """The advice to scale each block by its own percent, and all the other protections by `percent`."""
    days_before = fitted.series.history.days_before[:-1]
    percents = np.full((len(days_before), len(fitted.series.classes) - 1), percent)
    for block in blocks:
        percents[np.ix_(np.array(block.steps) - 1, block.nests)] = block.percent
    return scale_cells(percents, days_before.tolist())


def _is_inside(fitted: PricedFit, steps: range, nests: range) -> Flags:
    classes = np.arange(len(fitted.series.classes))
    return np.isin(fitted.intervals.first_step, steps)[:, None] & np.isin(classes - 1, nests)
