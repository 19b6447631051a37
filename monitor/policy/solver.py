"""Finds the optimal protection levels, and the expected revenue of any levels (Brumelle and McGill, 1993).

Let v[k](s) be the value of seat s to nest k, which is the k dearest classes. Class k has the fare f[k] and the demand
X[k], and p[k] seats are protected for its nest. Equations (27) and (29) give

    v[1](s)   = f[1] Pr[X[1] >= s]
    v[k+1](s) = f[k+1] Pr[X[k+1] >= s - p[k]] + sum over i < s - p[k] of  Pr[X[k+1] = i] v[k](s - i)

for s > p[k], and v[k+1](s) = v[k](s) for the protected seats. By condition (20), the optimal p[k] is the last seat
whose value is above f[k+1]. The expected revenue is the sum of the values of all the seats.

Arrays are [leg, class] or [leg, class, seat], dearest class first. `survival[..., x]` is Pr[demand >= x], and reaches
at least one seat past the capacity. The lowest class's level is the capacity.
"""

from dataclasses import dataclass

import numpy as np

from monitor.support.arrays import Floats, Ints
from monitor.support.compiler import compiled

_OPTIMISE, _PRICE, _REACHED, _EXCEEDED = range(4)
_TIE = 1e-11  # of the top fare: a seat worth the next fare, up to rounding, is not protected


@dataclass(frozen=True)
class Priced:
    """Levels with their expected revenue, and the value of every seat to every nest."""

    protection: Ints
    revenue: Floats
    seat_values: Floats

    def value_at(self, offset: int) -> Floats:
        """The value to each nest of seat p_k + offset."""
        legs, classes = self.protection.shape
        return self.seat_values[np.arange(legs)[:, None], np.arange(classes), self.protection + offset]


@dataclass(frozen=True)
class Legs:
    """A batch of single-leg problems."""

    fares: Floats
    survival: Floats
    capacity: Ints

    def optimal(self) -> Priced:
        """The revenue-maximising nested levels."""
        return self._run(np.zeros(self.fares.shape, np.int64), _OPTIMISE)

    def price(self, protection: Ints) -> Priced:
        """The expected revenue of the given nested levels."""
        return self._run(protection, _PRICE)

    def fill_probabilities(self, protection: Ints) -> tuple[Floats, Floats]:
        """The probability of (31) for every nest, with >= and with >."""
        return self._run(protection, _REACHED).value_at(0), self._run(protection, _EXCEEDED).value_at(1)

    def sensitivity(self, priced: Priced, centre: Floats) -> Floats:
        """[leg, class, 2]: revenue's slope as a class's demand is scaled up, and as it spreads around `centre`."""
        slopes = np.zeros((*self.fares.shape, 2))
        scratch = np.zeros((2, self.survival.shape[2]))
        _adjoint(
            fares=self.fares,
            survival=self.survival,
            levels=priced.protection,
            values=priced.seat_values,
            centre=centre,
            scratch=scratch,
            slopes=slopes,
        )
        return slopes

    def repeat(self, leg: int, times: int) -> "Legs":
        """One leg several times over, to price alternatives side by side."""
        rows = np.full(times, leg)
        return Legs(self.fares[rows], self.survival[rows], self.capacity[rows])

    def _run(self, protection: Ints, task: int) -> Priced:
        capacity = np.asarray(self.capacity, np.int64)
        levels = np.ascontiguousarray(np.minimum(np.maximum(protection, 0), capacity[:, None]), np.int64)
        levels[:, -1] = capacity
        values, revenue = np.zeros(self.survival.shape), np.zeros(len(capacity))
        fares = np.ascontiguousarray(self.fares, np.float64)
        _recurse(
            fares=fares,
            survival=np.ascontiguousarray(self.survival),
            levels=levels,
            task=task,
            values=values,
            revenue=revenue,
        )
        return Priced(levels, revenue, values)


def booking_limits(protection: Ints) -> Ints:
    """Nested limits, capacity - p_(k-1), from levels whose last entry is the capacity."""
    limits = np.repeat(protection[..., -1:], protection.shape[-1], axis=-1)
    limits[..., 1:] -= protection[..., :-1]
    return limits


@compiled
def _recurse(fares: Floats, survival: Floats, levels: Ints, task: int, values: Floats, revenue: Floats) -> None:
    # The fill probabilities obey the same recursion as the seat values, with the nest above's own probability
    # in place of the fare (Lemma 2 of the paper).
    one = np.uint64(1)  # unsigned indices spare the check for negative ones, which would stop vectorisation
    for leg in range(fares.shape[0]):
        capacity = levels[leg, -1]
        end = np.uint64(capacity + 2)
        top = fares[leg, 0] if task <= _PRICE else 1.0
        for seat in range(capacity + 2):
            values[leg, 0, seat] = top * survival[leg, 0, seat]
        held = 0
        for k in range(1, fares.shape[1]):
            above, below, tail, fare = values[leg, k - 1], values[leg, k], survival[leg, k], fares[leg, k]
            if task == _OPTIMISE:
                while held < capacity and above[held + 1] > fare + _TIE * top:
                    held += 1
                levels[leg, k - 1] = held
            held = levels[leg, k - 1]
            if task > _PRICE:
                fare = above[held + task - _REACHED]
            first = np.uint64(held + 1)
            for index in range(first):
                below[index] = above[index]
            for index in range(first, end):
                below[index] = fare * tail[index - first + one]
            for sold in range(end - first):
                if tail[sold] == 0.0:
                    break
                probability = tail[sold] - tail[sold + one]
                if probability > 0.0:
                    for index in range(first, end - sold):
                        below[index + sold] += probability * above[index]
        total = 0.0
        for seat in range(1, capacity + 1):
            total += values[leg, -1, seat]
        revenue[leg] = total


@compiled
def _adjoint(
    fares: Floats, survival: Floats, levels: Ints, values: Floats, centre: Floats, scratch: Floats, slopes: Floats
) -> None:
    # Walks from the lowest class up with the distribution of seats left. One more request for class k as its
    # x-th earns the fare and costs the nest above a seat, wherever the class is still open.
    for leg in range(fares.shape[0]):
        capacity = levels[leg, -1]
        left, after = scratch[0], scratch[1]
        for seat in range(capacity + 1):
            left[seat] = 1.0 if seat == capacity else 0.0
        for k in range(fares.shape[1] - 1, -1, -1):
            held = levels[leg, k - 1] if k else 0
            tail, above, fare = survival[leg, k], values[leg, max(k - 1, 0)], fares[leg, k]
            displaces = 1.0 if k else 0.0
            for seat in range(capacity + 1):
                after[seat] = left[seat] if seat <= held else 0.0
            for sold in range(capacity - held):
                if tail[sold] < 1e-7:
                    break
                probability, shift, gain = tail[sold] - tail[sold + 1], np.uint64(sold), 0.0
                for index in range(np.uint64(held + 1), np.uint64(capacity + 1 - sold)):
                    gain += left[index + shift] * (fare - displaces * above[index])
                    after[index] += probability * left[index + shift]
                after[held] += tail[sold + 1] * left[held + sold + 1]
                density = 0.5 * (tail[sold] - tail[sold + 2])
                slopes[leg, k, 0] += gain * density * (sold + 0.5)
                slopes[leg, k, 1] += gain * density * (sold + 0.5 - centre[leg, k])
            left, after = after, left
