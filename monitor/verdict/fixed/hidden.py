"""What the demand model supplies where bookings hide the next seat."""

from dataclasses import dataclass

import numpy as np

from monitor.policy.solver import Priced
from monitor.support.arrays import Floats
from monitor.verdict.fixed.scenarios import Scenarios


@dataclass(frozen=True)
class Hidden:
    """Per nest: the share of ties among filled nests, the last seat's lead over the next, and a first seat's value."""

    tie_share: Floats
    value_drop: Floats
    next_value: Floats


def hidden_of(scenarios: Scenarios, current: Priced) -> Hidden:
    weights = scenarios.shares[:, None] * scenarios.is_nest
    is_held = current.protection > 0
    reached, exceeded = scenarios.legs.fill_probabilities(current.protection)
    next_value = current.value_at(1)

    def mean(values: Floats, own: Floats) -> Floats:
        return (values * own).sum(axis=0) / np.maximum(own.sum(axis=0), 1e-300)

    return Hidden(
        np.clip(1 - mean(exceeded, weights) / np.maximum(mean(reached, weights), 1e-300), 0.0, 1.0),
        mean(current.value_at(0) - next_value, weights * is_held),
        mean(next_value, weights * ~is_held),
    )
