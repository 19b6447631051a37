"""How many bookings to take for a cabin, when each may fail to show.

Of b bookings, the number S who show is binomial, or beta-binomial where no-shows come together. The limit by risk is
the largest b with Pr[S > seats] <= risk. By cost, a passenger who shows pays the fare, and one denied boarding is
refunded and paid `cost`: booking b + 1 is then worth taking while fare Pr[S < seats] > cost Pr[S >= seats].
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, gammaln, xlog1py, xlogy

from monitor.support.arrays import Floats

DEFAULT_RISK = 0.05  # that a departure booked to its limit is oversold
_MOST_FACTOR = 3  # times the seats: no limit is advised beyond it, however few show


@dataclass(frozen=True, kw_only=True)
class Boardings:
    """A departure booked to `limit`: the chance that it is oversold, and the mean denied boardings and empty seats."""

    limit: int
    oversell_chance: float
    denied: float
    spoiled: float


@dataclass(frozen=True, kw_only=True)
class Shows:
    """`chance` is each booking's of showing, and `correlation` that between two bookings of one departure."""

    seats: int
    probability: float
    correlation: float = 0.0

    def masses(self, bookings: int) -> Floats:
        """Pr[S = 0], ..., Pr[S = bookings]."""
        shown = np.arange(bookings + 1)
        ways = gammaln(bookings + 1) - gammaln(shown + 1) - gammaln(bookings - shown + 1)
        if self.correlation <= 1e-9 or not 0 < self.probability < 1:
            return np.exp(ways + xlogy(shown, self.probability) + xlog1py(bookings - shown, -self.probability))
        a, b = np.array([self.probability, 1 - self.probability]) * (1 / self.correlation - 1)
        return np.exp(ways + betaln(shown + a, bookings - shown + b) - betaln(a, b))

    def outcome(self, limit: int) -> Boardings:
        masses, excess = self.masses(limit), np.arange(limit + 1) - self.seats
        return Boardings(
            limit=limit,
            oversell_chance=float(masses[excess > 0].sum()),
            denied=float(masses @ np.maximum(excess, 0)),
            spoiled=float(masses @ np.maximum(-excess, 0)),
        )

    def limit(self, *, fare: float, cost: float | None, risk: float | None) -> int:
        """By the cost if there is one, and otherwise by the risk. Both are monotone, so bisection finds it."""

        def is_allowed(bookings: int) -> bool:
            if cost is None:
                return self.outcome(bookings).oversell_chance <= (risk or DEFAULT_RISK)
            full = float(self.masses(bookings - 1)[self.seats :].sum())
            return fare * (1 - full) > cost * full + 1e-9 * fare

        low, high = self.seats, _MOST_FACTOR * self.seats
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if is_allowed(middle) else (low, middle - 1)
        return low
