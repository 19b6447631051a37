"""The two EMSR heuristics. Arrays are [leg, class]; levels are rounded, nested and capped at the capacity."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from monitor.support.arrays import Floats, Ints


def emsr_a(fares: Floats, upper_quantile: Callable[[Floats], Floats], capacity: Ints) -> Ints:
    """Equations (2) to (5): each dearer class is protected by Littlewood's rule, and the seats are added up.

    `upper_quantile` maps chances [leg, nest, class] to the demand that each class exceeds with that chance.
    """
    held_for, turned_away = fares[:, None, :], fares[:, 1:, None]
    is_protected = np.tri(fares.shape[1] - 1, fares.shape[1], dtype=bool) & (held_for > turned_away)
    ratio = np.where(is_protected, turned_away / np.maximum(held_for, 1e-100), 0.5)
    seats = np.maximum(upper_quantile(np.maximum(ratio, 1e-15)), 0)
    return _nested(np.where(is_protected, seats, 0).sum(axis=2), fares, capacity)


def emsr_b(fares: Floats, means: Floats, sds: Floats, capacity: Ints, fares_now: Floats | None = None) -> Ints:
    """Littlewood's rule on the nest's total demand, taken as normal, at its demand-weighted fare.

    Where fares change over time, `fares` are those to come, and `fares_now` those that a limit would turn away.
    """
    fares_now = fares if fares_now is None else fares_now
    mean = np.cumsum(means, axis=1)[:, :-1]
    sd = np.sqrt(np.cumsum(sds**2, axis=1))[:, :-1]
    worth = np.cumsum(means * fares, axis=1)[:, :-1]
    given_up = fares_now[:, 1:] * mean
    is_protected = worth > given_up * (1 + 1e-12)
    ratio = np.where(is_protected, given_up / np.maximum(worth, 1e-100), 0.5)
    return _nested(np.where(is_protected, mean - sd * ndtri(np.maximum(ratio, 1e-15)), 0), fares_now, capacity)


def _nested(levels: Floats, fares: Floats, capacity: Ints) -> Ints:
    # Nothing is gained by holding seats back from a class for another of the same fare.
    levels = np.where(fares[:, 1:] == fares[:, :-1], 0, levels)
    whole = np.floor(np.minimum(np.maximum(levels, 0), capacity[:, None]) + 0.5).astype(np.int64)
    return np.column_stack([np.maximum.accumulate(whole, axis=1), capacity])
