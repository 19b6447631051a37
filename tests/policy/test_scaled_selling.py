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
    factors = np.array([np.ones(11), np.linspace(0, 3, 11), np.linspace(2, 0.5, 11)])
    part = np.random.default_rng(0).integers(3, size=protected.shape)
    rules = [Rule.given(protected * trial[part], is_fixed) for trial in factors.T]
    alone = [departures.sell(flight.requests, rule).revenue for rule in rules]
    np.testing.assert_allclose(scaled_revenues(departures, flight.requests, protected, part, factors, is_fixed), alone)
