"""A simulated leg that is run by bid prices, from Lee and Hersh's dynamic programme on a forecast that may be wrong.

At most one request comes in a tick. Its fare is what this leg would get of it.
"""

import numpy as np
import pyarrow as pa

from monitor.support.arrays import Floats, Ints

_SEATS, _REQUESTS = 150, 200
_FARES = np.array([520.0, 390, 280, 200, 160, 130])
_SHARES = np.array([0.07, 0.1, 0.15, 0.18, 0.22, 0.28])
_LATENESS = np.array([3.0, 2.5, 2, 1.4, 1.1, 1])  # by class: the share arrived is the time gone to this power
_CHECKPOINTS = np.array([63, 56, 49, 42, 35, 28, 21, 14, 10, 7, 5, 3, 1, 0])
_TICKS_A_DAY = 24
_TICKS = _CHECKPOINTS[0] * _TICKS_A_DAY
_CHANCES = _REQUESTS * _SHARES * np.diff(np.linspace(0, 1, _TICKS + 1)[:, None] ** _LATENESS, axis=0)  # [tick, class]


def sell_leg(
    random: np.random.Generator, days: Ints, *, error: float, corrections: Floats | None = None, corrected_on: int = 0
) -> pa.Table:
    """Snapshots of totals, with the mean fare so far. `error` is the forecast over the true demand.

    After the day `corrected_on`, each departure's forecast is multiplied by its entry in `corrections`.
    """
    factors, corrected = np.unique(
        [1.0, *(np.ones(len(days)) if corrections is None else corrections)], return_inverse=True
    )
    prices = np.array([_solve_prices(error * factor) for factor in factors])
    sold, revenue, snapshots = np.zeros(len(days), int), np.zeros(len(days)), []
    for tick in range(_TICKS + 1):
        days_before = _CHECKPOINTS[0] - tick / _TICKS_A_DAY
        price = prices[np.where(days - days_before > corrected_on, corrected[1:], corrected[0]), tick, sold]
        if days_before in _CHECKPOINTS:
            snapshots.append((sold, revenue, price))
        if tick < _TICKS:
            fare = np.append(_FARES, np.nan)[np.searchsorted(np.cumsum(_CHANCES[tick]), random.random(len(days)))]
            sold, revenue = sold + (fare >= price), revenue + np.where(fare >= price, fare, 0)
    bookings, takings, quoted = np.transpose(snapshots, (1, 2, 0)).reshape(3, -1)
    return pa.table(
        {
            "departure_date": np.repeat(days, len(_CHECKPOINTS)).astype("datetime64[D]"),
            "days_before": np.tile(_CHECKPOINTS, len(days)).astype(np.int32),
            "capacity": np.full(len(bookings), _SEATS, np.int32),
            "bookings": bookings.astype(np.int32),
            "fare": pa.array(takings / np.maximum(bookings, 1), mask=bookings == 0),
            "bid_price": pa.array(quoted.round(2), mask=bookings == _SEATS),
        }
    )


def _solve_prices(error: float) -> Floats:
    """[tick, seats sold]: V(sold) - V(sold + 1), where V is the revenue to come. A full leg's price is infinite."""
    value, prices = np.zeros(_SEATS + 1), np.full((_TICKS + 1, _SEATS + 1), np.inf)
    for tick in range(_TICKS, -1, -1):
        prices[tick, :-1] = -np.diff(value)
        value[:-1] += error * _CHANCES[tick - 1] @ np.maximum(_FARES[:, None] - prices[tick, :-1], 0)
    return prices
