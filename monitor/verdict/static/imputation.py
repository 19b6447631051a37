"""What the demand model supplies where bookings hide the next seat."""

import numpy as np

from monitor.support.arrays import Floats
from monitor.verdict.judgement import Imputed
from monitor.verdict.static.scenarios import Scenarios


def imputed_of(scenarios: Scenarios) -> Imputed:
    current = scenarios.current
    weights = scenarios.shares[:, None] * scenarios.is_nest
    is_held = current.protection > 0
    reached, exceeded = scenarios.legs.fill_probabilities(current.protection)
    next_value = current.value_at(1)

    def mean(values: Floats, own: Floats) -> Floats:
        return (values * own).sum(axis=0) / np.maximum(own.sum(axis=0), 1e-300)

    return Imputed(
        tie_share=np.clip(1 - mean(exceeded, weights) / np.maximum(mean(reached, weights), 1e-300), 0.0, 1.0),
        value_drop=mean(current.value_at(0) - next_value, weights * is_held),
        first_value=mean(next_value, weights * ~is_held),
    )
