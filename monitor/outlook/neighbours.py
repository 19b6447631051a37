"""What a route's other flights say of a departure: a day that is busy on one tends to be busy on all.

Let the multipliers of two flights on one day have the variance v and the correlation c. If n others have sold S seats
where M were expected, then 1 + (S / M - 1) / c measures this flight's multiplier, with the precision

    c^2 / (c (1 - c) v + (1 - c) v / n + 1 / M)

which is added to its gamma prior as so many expected seats.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.models.arrivals.fitted import ArrivalFit
from monitor.models.arrivals.update import Pace
from monitor.stats.means import mean_of
from monitor.support.arrays import Floats, Ints

_SHARED_Z = 3.0  # for the flights' luck to be taken as shared at all
_MOST_CORRELATION = 0.9  # an event can always concern one flight alone


@dataclass(frozen=True, kw_only=True)
class Neighbours:
    """`paces` has, by series id, the days of its departures on sale and their pace."""

    correlation: float
    paces: Mapping[int, tuple[Ints, Pace]]

    def told(self, series_id: int, days: Ints, shape: float) -> Floats:
        """[departure, 2]: what is added to the gamma's shape and rate."""
        totals = np.zeros((3, len(days)))
        for own_days, pace in (own for other, own in self.paces.items() if other != series_id):
            _, here, there = np.intersect1d(days, own_days, return_indices=True)
            totals[:, here] += [pace.seats[there], pace.mean_seats[there], np.ones(len(there))]
        (seats, mean, count), c = totals + 1e-9, self.correlation
        precision = c**2 / ((1 - c) * (c + 1 / count) / shape + 1 / mean)
        return np.column_stack([precision * np.maximum(1 + (seats / mean - 1) / c, 0), precision])


def correlation_of(fits: Sequence[ArrivalFit]) -> float:
    """Of the multipliers on the same day, by moments of the flown departures. It is 0 unless it is beyond chance."""
    if len(fits) < 2:
        return 0.0
    days = np.unique(np.concatenate([fit.series.days for fit in fits]))
    luck, spread = np.zeros((2, len(fits), len(days)))
    for row, fit in enumerate(fits):
        seats, mean = (fit.intervals.by_departure(own) for own in (fit.model.seats, fit.model.mean_seats))
        place, shape = np.searchsorted(days, fit.series.days), fit.model.curve.multiplier_shape
        luck[row, place], spread[row, place] = (seats - mean) / (shape + mean), mean / (shape + mean) / np.sqrt(shape)
    seen, if_alike = (own.sum(axis=0) ** 2 - (own**2).sum(axis=0) for own in (luck, spread))
    if (found := mean_of(seen)).z < _SHARED_Z:
        return 0.0
    return min(found.value / float(if_alike.mean()), _MOST_CORRELATION)
