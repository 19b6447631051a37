"""Change points: abrupt, lasting steps in a daily series with a weekly pattern, by binary segmentation."""

import numpy as np

from monitor.stats.serial import serial_inflation
from monitor.support.arrays import Floats, Ints

_MIN_STEP = 0.15  # in sds of a nest's demand; a gap of this size costs about 0.1%
_MIN_Z = 5.0
_STANDS_OUT = 2.5
_MIN_AFTER, _MIN_BEFORE, _NEARBY = 5, 7, 14
_BLIP = 28  # departures: a shorter spell that ends where it began is no change


def last_change_point(gap: Floats, weekdays: Ints) -> int:
    """The index from which `gap`, [day, 2], has kept its present level; 0 if it always has."""
    starts = [0]
    while step := _best_step(gap[starts[-1] :], weekdays[starts[-1] :]):
        starts.append(starts[-1] + step)
    if len(starts) == 2 and (earlier := _best_step(gap[: starts[1]], weekdays[: starts[1]], last=True)):
        starts.insert(1, earlier)
    while len(starts) > 2 and starts[-1] - starts[-2] < _BLIP:
        if np.linalg.norm(gap[starts[-1] :].mean(axis=0) - gap[starts[-3] : starts[-2]].mean(axis=0)) >= _MIN_STEP:
            break
        starts = starts[:-2]
    return starts[-1]


def _best_step(gap: Floats, weekdays: np.ndarray, last: bool = False) -> int:
    """The strongest abrupt step, or 0. With `last`, only among the departures that a blip could cover."""
    count = len(gap)
    if count < _MIN_AFTER + _MIN_BEFORE:
        return 0
    running = np.vstack([np.zeros(2), np.cumsum(gap, axis=0)])
    at = np.arange(max(_MIN_BEFORE, count - _BLIP if last else 0), count - _MIN_AFTER + 1)
    step = (running[-1] - running[at]) / (count - at)[:, None] - running[at] / at[:, None]
    low, high = np.maximum(at - _NEARBY, 0), np.minimum(at + _NEARBY, count)
    nearby = (running[high] - running[at]) / (high - at)[:, None] - (running[at] - running[low]) / (at - low)[:, None]
    size, jump = np.hypot(*step.T), np.hypot(*nearby.T)
    is_abrupt = (size >= _MIN_STEP) & (jump >= _MIN_STEP) & ((step * nearby).sum(axis=1) >= 0.5 * size**2)
    if not is_abrupt.any():
        return 0
    best = int(np.argmax(np.where(is_abrupt, np.minimum(size, jump) ** 2 * at * (count - at), 0)))
    # The search above finds the neighbourhood. The day itself is where the gap moves from its old height to its new.
    around = np.flatnonzero(np.abs(at - at[best]) <= _NEARBY)
    sharp = around[np.argmax(jump[around] ** 2 * ((at - low) * (high - at) / (high - low))[around])]
    split = _settled(gap, weekdays, int(at[sharp]), nearby[sharp])
    # A jump far beyond any other needs no more proof, even where the season moves the gap as much over months.
    elsewhere = jump[np.abs(at - split) > _NEARBY]
    if (
        len(elsewhere) >= 60
        and _NEARBY <= split <= count - _NEARBY
        and jump[sharp] > _STANDS_OUT * np.quantile(elsewhere, 0.9)
    ):
        return split
    is_after = np.arange(count) >= split
    residuals = gap - np.where(is_after[:, None], gap[split:].mean(axis=0), gap[:split].mean(axis=0))
    along = residuals @ (step[best] / size[best])
    cells = weekdays + 7 * is_after
    steady = along - (np.bincount(cells, along) / np.maximum(np.bincount(cells), 1))[cells]
    shorter = min(split, count - split)
    noise = along if shorter < 14 else steady  # a part of a week is not a fair sample of the weekdays
    inflation = min(serial_inflation(noise[:, None], 28), shorter)
    error = noise.std() * np.sqrt(inflation * (1 / split + 1 / (count - split)))
    return split if min(size[best], jump[sharp]) > _MIN_Z * error else 0


def _settled(gap: Floats, weekdays: np.ndarray, split: int, direction: Floats) -> int:
    """Refine a split by comparing each nearby departure with its own weekday before and after."""
    low, high = max(split - 2 * _NEARBY, 0), min(split + 2 * _NEARBY, len(gap))
    height, days = gap[low:high] @ direction, weekdays[low:high]
    is_after = np.arange(low, high) >= split
    counts = np.bincount(days + 7 * is_after, minlength=14).reshape(2, 7)
    if (counts[:, days] < 2).any():
        return split
    before, after = (np.bincount(days + 7 * is_after, height, 14).reshape(2, 7) / np.maximum(counts, 1))[:, days]
    cost = np.cumsum((height - before) ** 2 - (height - after) ** 2)
    best = low + 1 + int(np.flatnonzero(cost <= cost.min() + 1e-9)[-1])
    return min(max(best, _MIN_BEFORE), len(gap) - _MIN_AFTER)
