from itertools import product

import numpy as np
import pytest
import revmng
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from monitor import InputError, optimize
from monitor.models.static.curves import normal_survival
from monitor.models.static.stated import stated_demand
from monitor.policy.solver import Legs
from validation.textbook import sold_in_turn


@st.composite
def small_legs(draw):
    classes = draw(st.integers(1, 4))
    fares = sorted(draw(st.lists(st.integers(0, 9), min_size=classes, max_size=classes)), reverse=True)
    samples = [draw(st.lists(st.integers(0, 6), min_size=1, max_size=3)) for _ in fares]
    return draw(st.integers(0, 5)), fares, samples


@given(small_legs())
def test_solver_equals_brute_force_over_all_policies(leg):
    capacity, fares, samples = leg

    def revenue(levels):
        return np.mean([np.dot(sold_in_turn(demand, levels, capacity), fares) for demand in product(*samples)])

    solution = optimize(capacity, fares, distribution="empirical", samples=samples)
    best = max(map(revenue, product(range(capacity + 1), repeat=len(fares) - 1)))
    assert solution.optimal.expected_revenue == pytest.approx(best)
    for policy in (solution.optimal, solution.emsra, solution.emsrb):
        assert policy.expected_revenue == pytest.approx(revenue(policy.protection))
        assert policy.protection == sorted(policy.protection)


@given(small_legs(), st.data())
def test_fill_probabilities_equal_a_direct_count(leg, data):
    capacity, fares, samples = leg
    levels = np.array([*sorted(data.draw(st.integers(0, capacity)) for _ in fares[1:]), capacity])
    survival = stated_demand("empirical", len(fares), capacity, samples=samples).survival
    reached, exceeded = Legs(np.array([fares], float), survival[None], np.array([capacity])).fill_probabilities(
        levels[None]
    )
    totals = np.cumsum(list(product(*samples)), axis=1)
    np.testing.assert_allclose(reached[0], np.cumprod(totals >= levels, axis=1).mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(exceeded[0], np.cumprod(totals > levels, axis=1).mean(axis=0), atol=1e-12)


@pytest.mark.parametrize("classes", [3, 10, 26])
def test_agrees_with_revmng(classes):
    random = np.random.default_rng(classes)
    fares, means = np.sort(random.uniform(50, 900, classes))[::-1], random.uniform(0.5, 2, classes) * 150 / classes
    theirs = revmng.optimal_protection_levels(list(zip(fares, means, 0.4 * means, strict=True)), 150)
    assert optimize(150, fares, means, 0.4 * means).optimal.expected_revenue == pytest.approx(theirs.expected_revenue)


def test_sensitivity_matches_finite_differences():
    fares, means, sds = np.array([[10.0, 7, 4]]), np.array([[30.0, 40, 50]]), np.array([[10.0, 12, 15]])
    levels = np.array([[20, 75, 100]])

    def legs(mean, sd):
        return Legs(fares, normal_survival(mean, sd, 100), np.array([100]))

    base = legs(means, sds)
    slopes = base.sensitivity(base.price(levels), means)[0]
    for k, bump in enumerate(1 + 1e-4 * np.eye(3)):
        moved = [legs(means * bump, sds * bump), legs(means, sds * bump)]
        expected = [(one.price(levels).revenue - base.price(levels).revenue)[0] / 1e-4 for one in moved]
        assert slopes[k] == pytest.approx(expected, rel=0.03, abs=0.1)


@pytest.mark.parametrize(
    ("name", "reference", "shift"),
    [
        ("normal", stats.norm(6, 4), 0.5),
        ("truncated_normal", stats.truncnorm(-1.5, np.inf, 6, 4), 0.5),
        ("exponential", stats.expon(scale=6), 0.5),
        ("poisson", stats.poisson(6), 1),
        ("negative-binomial", stats.nbinom(3.6, 0.375), 1),
    ],
)
def test_stated_distributions_match_scipy(name, reference, shift):
    demand = stated_demand(name, 1, 30, [6], [4])
    np.testing.assert_allclose(demand.survival[0, 1:], reference.sf(np.arange(1, 32) - shift), atol=1e-9)
    assert (demand.means[0], demand.sds[0]) == pytest.approx((reference.mean(), reference.std()))


def test_levels_of_zero_leave_the_low_class_open():
    best = optimize(50, [100, 99], [1, 80], [3, 1]).optimal
    assert (best.protection, best.booking_limits) == ([0], [50, 50])


def test_certain_demand_is_protected_exactly():
    solution = optimize(100, [5, 3, 1], [20, 30, 90], [0, 0, 0])
    assert solution.optimal.protection == solution.emsra.protection == solution.emsrb.protection == [20, 50]
    assert solution.optimal.expected_revenue == pytest.approx(240)


@pytest.mark.parametrize("distribution", ["normal", "truncated-normal", "poisson", "negative-binomial", "exponential"])
def test_a_class_with_no_demand_gets_no_seats(distribution):
    solution = optimize(20, [9, 4], [0, 10], [0, 4], distribution)
    assert solution.optimal.protection == solution.emsra.protection == solution.emsrb.protection == [0]


def test_a_single_class_has_nothing_to_protect():
    assert optimize(10, [7], [50], [1]).to_dict()["emsrb"] == {
        "protection": [],
        "booking_limits": [10],
        "expected_revenue": 70,
    }


def test_a_zero_fare_gets_no_seat_that_could_sell():
    solution = optimize(60, [100, 0], [30, 50], [10, 10])
    assert solution.optimal.protection == solution.emsra.protection == solution.emsrb.protection == [60]


def test_equal_fares_give_equal_levels():
    for policy in optimize(100, [1000, 400, 400], [30, 40, 50], [10, 12, 15]).to_dict().values():
        assert policy["protection"] == [33, 33]


def test_emsr_b_levels_never_decrease():
    levels = optimize(100, [1000, 700, 690, 680], [30, 1, 1, 60], [5, 12, 12, 10]).emsrb.protection
    assert levels == [27, 27, 27]


def test_levels_stop_at_the_capacity():
    for policy in optimize(10, [9, 2, 1], [80, 80, 80], [5, 5, 5]).to_dict().values():
        assert (policy["protection"], policy["booking_limits"]) == ([10, 10], [10, 0, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"means": [np.nan, 5]}, "means must be"),
        ({"sds": [-1, 5]}, "sds must be"),
        ({"fares": [np.inf, 1]}, "fares must be"),
        ({"fares": [1, 2]}, "inverted"),
        ({"capacity": -1}, "capacity"),
        ({"means": [1]}, "needs 2 means"),
        ({"distribution": "poison"}, "Did you mean 'poisson'"),
        ({"distribution": "negbin", "sds": [1, 1]}, "at least the root"),
    ],
)
def test_bad_parameters_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        optimize(**{"capacity": 10, "fares": [2, 1], "means": [5, 5], "sds": [3, 3]} | change)
