"""What a known demand would have booked. The last axis is the class, dearest first; the lowest books first."""

import numpy as np

from monitor.support.arrays import Floats, Ints


def book(demand: Ints, protection: Ints) -> Ints:
    """Seats sold under nested levels whose last entry is the capacity, as in equations (8) and (9)."""
    sold = np.empty_like(demand)
    left = protection[..., -1]
    for k in range(demand.shape[-1] - 1, -1, -1):
        offered = np.maximum(left - protection[..., k - 1], 0) if k else left
        sold[..., k] = np.minimum(demand[..., k], offered)
        left = left - sold[..., k]
    return sold


def no_control_revenue(demand: Ints, fares: Floats, capacity: Ints) -> Floats:
    """Revenue with every class open until the cabin is full."""
    return _first_come(demand[..., ::-1], fares[..., ::-1], capacity)


def hindsight_revenue(demand: Ints, fares: Floats, capacity: Ints) -> Floats:
    """Revenue had the dearest requests been known in advance and seated first."""
    if (fares[..., 1:] > fares[..., :-1]).any():
        order = np.argsort(-np.broadcast_to(fares, demand.shape), axis=-1, kind="stable")
        fares = np.take_along_axis(np.broadcast_to(fares, demand.shape), order, -1)
        demand = np.take_along_axis(demand, order, -1)
    return _first_come(demand, fares, capacity)


def _first_come(demand: Ints, fares: Floats, capacity: Ints) -> Floats:
    earlier = np.cumsum(demand, axis=-1) - demand
    sold = np.minimum(np.maximum(np.asarray(capacity)[..., None] - earlier, 0), demand)
    return np.einsum("...k,...k->...", sold, fares)
