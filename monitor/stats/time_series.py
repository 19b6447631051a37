"""Change points: abrupt, lasting steps in the mean of a daily series, by binary segmentation.

A day is a candidate if the mean differs both between all the days on either side (the step is lasting) and between the
fortnights on either side (it is abrupt, and no drift). The strongest candidate is a change point if it passes a
two-sample z test with a Newey-West error, or if it stands out from the series' other jumps.

Series are [day, dimension], in units in which a step of LEAST_STEP starts to matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from monitor.stats.inference import serial_inflation
from monitor.support.arrays import Floats, Ints, to_weekday

LEAST_STEP = 0.15
_LEAST_Z = 5.0  # every day is tried, again each night, and a false change point cuts the history short
_FEWEST_BEFORE, _FEWEST_AFTER = 7, 5  # days: a week shows the old level, and a new one is wanted sooner
_NEARBY = 14  # days on either side: whole weeks, in which a season moves little
_BLIP = 28  # days: a shorter spell that ends where it began is no change
_LAGS = 28  # days: what is left of a season is correlated for that long
# A jump stands out at this many times the others' quantile, of which there must be enough to have a quantile.
_STANDS_OUT, _USUAL_QUANTILE, _FEWEST_OTHERS = 2.5, 0.9, 60
_WINDOW = 57  # values: a peak of up to four weeks stands out, while a season or a lasting step is followed
_FEWEST_OF_A_WEEKDAY = 4  # with fewer, a weekday's median would take in the very day that is unusual


@dataclass(frozen=True, kw_only=True)
class _Contrasts:
    """For a split before each of `days`: the mean after less the mean before, [split, dimension], and its `weight`,
    n1 n2 / (n1 + n2), which is the inverse of its variance among independent values."""

    days: Ints
    difference: Floats
    weight: Floats

    @property
    def size(self) -> Floats:
        return np.sqrt(np.einsum("sj,sj->s", self.difference, self.difference))


def last_change_point(values: Floats) -> int:
    """The day from which the series has kept its present level; 0 if it always has."""
    starts = [0]
    while step := _best_step(values[starts[-1] :]):
        starts.append(starts[-1] + step)
    # Of a blip, the search may have found only the end.
    if len(starts) == 2 and (beginning := _best_step(values[: starts[1]], earliest=starts[1] - _BLIP)):
        starts.insert(1, beginning)
    while len(starts) > 2 and starts[-1] - starts[-2] < _BLIP:
        before, after = values[starts[-3] : starts[-2]].mean(axis=0), values[starts[-1] :].mean(axis=0)
        if np.linalg.norm(after - before) >= LEAST_STEP:
            break
        starts = starts[:-2]
    return starts[-1]


def _best_step(values: Floats, earliest: int = 0) -> int:
    """The strongest change point from the day `earliest` on, or 0."""
    days = np.arange(max(_FEWEST_BEFORE, earliest), len(values) - _FEWEST_AFTER + 1)
    lasting, abrupt = _contrasts(values, days, reach=len(values)), _contrasts(values, days, reach=_NEARBY)
    size = np.minimum(lasting.size, abrupt.size)
    if not (size >= LEAST_STEP).any():
        return 0
    roughly = int(np.argmax((size >= LEAST_STEP) * size**2 * lasting.weight))
    exactly = _refined(values, days, roughly)
    day, direction = int(days[exactly]), lasting.difference[roughly] / lasting.size[roughly]
    is_significant = min(lasting.size[roughly], abrupt.size[exactly]) > _LEAST_Z * _error(values @ direction, day)
    return day if is_significant or _stands_out(abrupt, exactly, len(values)) else 0


def _contrasts(values: Floats, days: Ints, reach: int) -> _Contrasts:
    """Of up to `reach` days on either side."""
    running = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
    before, after = np.minimum(days, reach), np.minimum(len(values) - days, reach)
    mean_before = (running[days] - running[days - before]) / before[:, None]
    mean_after = (running[days + after] - running[days]) / after[:, None]
    return _Contrasts(days=days, difference=mean_after - mean_before, weight=before * after / (before + after))


def _refined(values: Floats, days: Ints, roughly: int) -> int:
    """The weight draws a split towards the middle. The day itself is the least-squares split of the weeks around it."""
    nearby = np.flatnonzero(np.abs(days - days[roughly]) <= _NEARBY)
    first = max(days[roughly] - 2 * _NEARBY, 0)
    local = _contrasts(values[first : days[roughly] + 2 * _NEARBY], days[nearby] - first, reach=len(values))
    return int(nearby[np.argmax(local.size**2 * local.weight)])


def _error(values: Floats, day: int) -> float:
    """The standard error of the difference between the means before the day and from it on.

    A side that varies more than the whole has its own variance, as in Welch's test: one odd day is then no step.
    """
    sides = [part - part.mean() for part in np.split(values, [day])]
    residuals = np.concatenate(sides)
    variance = sum(max(side.var(), residuals.var()) / len(side) for side in sides)
    return float(np.sqrt(variance * serial_inflation(residuals[:, None], _LAGS)))


def _stands_out(abrupt: _Contrasts, split: int, count: int) -> bool:
    """A season can move the series as much over months, and so fail the z test, but it makes no such jump."""
    day = abrupt.days[split]
    others = abrupt.size[np.abs(abrupt.days - day) > _NEARBY]
    if len(others) < _FEWEST_OTHERS or not _NEARBY <= day <= count - _NEARBY:
        return False
    return bool(abrupt.size[split] > _STANDS_OUT * np.quantile(others, _USUAL_QUANTILE))


def anomalies(days: Ints, values: Floats) -> Floats:
    """The values less the running median and their weekday's (Tukey's median polish). `days` are in order."""
    weekdays = to_weekday(days)

    def about_running(daily: Floats) -> Floats:
        return daily - median_filter(daily, min(_WINDOW, len(daily)) | 1, mode="reflect")

    rough, usual = about_running(values), np.zeros(7)
    for weekday in np.flatnonzero(np.bincount(weekdays) >= _FEWEST_OF_A_WEEKDAY):
        usual[weekday] = np.median(rough[weekdays == weekday])
    return about_running(values - usual[weekdays])
