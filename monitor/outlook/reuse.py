"""Keeps a departure's simulation from night to night under the same model, for `refit_days`.

It is simulated again when it has a new snapshot, when its advice changes, or when the demand expected of it has moved,
as it can through the route's other flights. The gate, the alerts and the instructions are made afresh every night.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

import numpy as np

from monitor.outlook.advised import Advised
from monitor.outlook.forecast import Forecast, simulate_bookings, simulate_forecast
from monitor.outlook.position import BookingPosition
from monitor.outlook.simulation import Simulation
from monitor.support.arrays import Floats, Ints

# Of the demand to come, whose posterior has a standard deviation several times as large. It is never quite the same,
# since each departure that flies tells a little more of how a pace persists.
_SAME_DEMAND = 0.02


@dataclass(frozen=True, kw_only=True)
class Simulated:
    """By departure: the `forecast`, a digest of its snapshot, and the `demand_to_come` at which it was simulated."""

    digests: np.ndarray
    demand_to_come: Floats
    forecast: Forecast


def simulate_changed(
    simulation: Simulation, advised: Advised | None, earlier: Simulated | None, *, gets_limits: bool
) -> Simulated:
    """Every departure of the `simulation`. Those that stand as they did in `earlier` are taken from it.

    Unless some departure `gets_limits`, none are solved for or priced.
    """
    position, rule = simulation.position, advised.rule if advised and gets_limits else None
    digests, demand = _digest_departures(position, advised, gets_limits), position.demand_to_come
    place = _find_unchanged(digests, demand, earlier) if earlier else np.full(len(digests), -1)
    changed = np.flatnonzero(place < 0)
    if earlier and not len(changed):
        return _gather([earlier], place)
    if len(changed) < len(digests):
        simulation, rule = simulation.take(changed), rule and rule.take(simulation.timeline, changed)
    forecast = simulate_forecast(simulation, rule) if gets_limits else simulate_bookings(simulation)
    fresh = Simulated(digests=digests[changed], demand_to_come=demand[changed], forecast=forecast)
    if not earlier:
        return fresh
    place[changed] = len(earlier.digests) + np.arange(len(changed))
    return _gather([earlier, fresh], place)


def _digest_departures(position: BookingPosition, advised: Advised | None, gets_limits: bool) -> np.ndarray:
    """Of all that a departure's simulation takes from the archive and from the advice."""
    original, intervals, now = position.original, position.intervals, position.now
    by_departure = np.column_stack(
        [
            *(original.days, position.days_before, original.capacity, position.final),
            *(original.fares, original.bookings, intervals.held[now], intervals.limits[now], intervals.is_on_sale[now]),
        ]
    )
    digests = []
    for row, step in enumerate(position.step.tolist()):
        advice = (advised.given[row].advice, advised.changes[row]) if advised else None
        ahead = (position.curve.days_before[step:].tolist(), position.authorised[row, step:].tolist())
        inputs = repr((by_departure[row].tolist(), ahead, advice, gets_limits))
        digests.append(hashlib.blake2b(inputs.encode(), digest_size=16).hexdigest())
    return np.array(digests)


def _find_unchanged(digests: np.ndarray, demand: Floats, earlier: Simulated) -> Ints:
    """Each departure's place in `earlier`, or -1 if it has to be simulated."""
    places = {digest: row for row, digest in enumerate(earlier.digests)}
    place = np.array([places.get(digest, -1) for digest in digests])
    is_same = np.isclose(demand, earlier.demand_to_come[place], rtol=_SAME_DEMAND).all(axis=1)
    return np.where(is_same, place, -1)


def _gather(parts: Sequence[Any], rows: Ints) -> Any:
    """These rows of the parts laid end to end. A part is an array by departure, or a record of such arrays."""
    if not is_dataclass(first := parts[0]) or isinstance(first, type):
        return np.concatenate(parts)[rows]
    return replace(first, **{name: _gather([vars(part)[name] for part in parts], rows) for name in vars(first)})
