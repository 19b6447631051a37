import numpy as np
import pytest

from monitor.policy.scaled_selling import scaled_revenues
from monitor.policy.selling import Rule
from tests.support import systems


@pytest.mark.parametrize("is_fixed", [False, True])
@pytest.mark.parametrize(
    "world", [{}, {"buy_up": 0.5}, {"cancellations": 0.2}, {"cancellations": 0.2, "resale": True, "buy_up": 0.5}]
)
def test_each_factor_earns_what_it_does_when_sold_alone(world, is_fixed):
    [flight] = systems(["over"], departures=40, **world)
    departures, protected = flight.airline.believed, flight.sales.protected.astype(float)
    factors, is_scaled = np.linspace(0, 3, 11), np.random.default_rng(0).random(protected.shape) < 0.7
    rules = [Rule.given(protected * np.where(is_scaled, factor, 1), is_fixed) for factor in factors]
    alone = [departures.sell(flight.requests, rule).revenue for rule in rules]
    np.testing.assert_allclose(
        scaled_revenues(departures, flight.requests, protected, is_scaled, factors, is_fixed), alone
    )
