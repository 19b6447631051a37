"""One leg with stated demand whose classes book in mixed order: the dynamic programme."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.policy.programme import solve_in_periods
from monitor.support.arrays import Floats
from monitor.support.errors import InputError

_EVEN_INTERVALS = 10
_MOST_PERIODS = 1_000_000  # or requests: seconds of work on the largest cabin


@dataclass(frozen=True)
class DynamicPolicy:
    """`protection[interval]` has, for nests 1 to K-1, the unsold seats to hold as that interval begins."""

    protection: list[list[int]]
    expected_revenue: float


def dynamic_policy(
    capacity: int, fares: Floats, means: Floats, arrivals: Sequence[Sequence[float]] | None, periods: int | None
) -> DynamicPolicy:
    if periods is not None and not (1 <= periods <= _MOST_PERIODS and periods == int(periods)):
        raise InputError(f"periods must be a whole number from 1 to {_MOST_PERIODS:,}, not {periods}.")
    if means.sum() > _MOST_PERIODS:
        raise InputError(f"The programme takes up to {_MOST_PERIODS:,} requests in all. Check the means.")
    even = math.gcd(int(periods or 0), _EVEN_INTERVALS)
    demand = means * (np.full((even, len(means)), 1 / even) if arrivals is None else _shares(arrivals, len(means)))
    each, extra = divmod(int(periods or 0), len(demand))
    if periods and (extra or demand.sum(axis=1).max() > each * (1 + 1e-9)):
        raise InputError(
            f"periods must be a multiple of the {len(demand)} intervals, with at least as many in each as it has "
            f"requests: {len(demand) * math.ceil(demand.sum(axis=1).max()):,} or more."
        )
    solved = solve_in_periods(demand, np.tile(fares, (len(demand), 1)), capacity, each)
    return DynamicPolicy(
        np.where(fares > 0, solved.protected, capacity * (fares[0] > 0))[:, 1:].tolist(), float(solved.revenue)
    )


def _shares(arrivals: Sequence[Sequence[float]], classes: int) -> Floats:
    """[interval, class], with each class's adding up to 1."""
    if len(arrivals) != classes or len({len(one) for one in arrivals}) != 1:
        raise InputError(f"arrivals must have a list for each of the {classes} classes, with one share per interval.")
    shares = np.array(arrivals, float).T
    if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.sum(axis=0).all()):
        raise InputError("arrivals must be shares of 0 or more, and not all 0 for any class.")
    return shares / shares.sum(axis=0)
