"""The marginal revenue transformation of Fiig, Isler, Hopperstad and Belobaba (2010).

Opening class k adds demand d[k] = Q[k] - Q[k-1] and revenue R[k] - R[k-1], where Q and R are the totals with k as the
cheapest class open. Treating it as an independent class with the adjusted fare (R[k] - R[k-1]) / d[k] gives the same
optimum. Without shoppers, that is the class's own demand and fare.
"""

import numpy as np

from monitor.support.arrays import Flags, Floats
from monitor.support.compiler import compiled


def transformed(fares: Floats, rates: Floats, shoppers: Floats, is_on_sale: Flags) -> tuple[Floats, Floats]:
    """Demand and adjusted fares, as [..., class]. The arguments are as in BookingCurve, and broadcast together.

    A class off the efficient frontier is pooled with the next, so adjusted fares never rise down the nest.
    """
    arrays = np.broadcast_arrays(np.asarray(fares, float), rates, shoppers, is_on_sale)
    shape = arrays[0].shape
    demand, adjusted = np.zeros(shape), np.zeros(shape)
    flat = [np.array(array, order="C").reshape(-1, shape[-1]) for array in arrays]
    _transform(
        fares=flat[0],
        rates=flat[1],
        shoppers=flat[2],
        is_on_sale=flat[3],
        demand=demand.reshape(-1, shape[-1]),
        adjusted=adjusted.reshape(-1, shape[-1]),
    )
    return demand, adjusted


@compiled
def _transform(
    fares: Floats, rates: Floats, shoppers: Floats, is_on_sale: Flags, demand: Floats, adjusted: Floats
) -> None:
    classes = fares.shape[1]
    first, seats, revenue = np.zeros(classes + 1, np.int64), np.zeros(classes), np.zeros(classes)
    for row in range(len(fares)):
        pools, willing, paid = 0, 0.0, 0.0
        for k in range(classes):
            if not is_on_sale[row, k]:
                continue
            fenced = rates[row, k] + 1e-12
            demand[row, k] = fenced + shoppers[row, k] - willing
            first[pools], seats[pools] = k if pools else 0, demand[row, k]
            revenue[pools] = (fenced + shoppers[row, k]) * fares[row, k] - paid
            willing, paid = shoppers[row, k], shoppers[row, k] * fares[row, k]
            pools += 1
            while pools > 1 and revenue[pools - 1] * seats[pools - 2] > revenue[pools - 2] * seats[pools - 1]:
                pools -= 1
                seats[pools - 1] += seats[pools]
                revenue[pools - 1] += revenue[pools]
        first[pools] = classes
        for pool in range(pools):
            for k in range(first[pool], first[pool + 1]):
                adjusted[row, k] = revenue[pool] / seats[pool]
