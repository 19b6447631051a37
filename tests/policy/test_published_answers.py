"""Answers from Brumelle and McGill (1993), Ceryan's SMM641 notes on Gallego and Topaloglu, and Phillips."""

import numpy as np
import pytest

from monitor import optimize
from monitor.policy.replay import book, hindsight_revenue, no_control_revenue

MEANS, SDS = [40, 60, 80], [16, 24, 32]
DISCRETISATION = 0.075  # points of loss: the paper does not say how it rounds the normal to seats


def emsra_loss(solution):
    return 100 * (1 - solution.emsra.expected_revenue / solution.optimal.expected_revenue)


@pytest.mark.parametrize(
    ("f2", "f3", "optimal", "emsra", "loss"),
    [
        (0.7, 0.6, [32, 80], 70, 0.37),
        (0.8, 0.6, [27, 87], 80, 0.32),
        (0.9, 0.6, [19, 91], 86, 0.19),
        (0.8, 0.7, [27, 75], 64, 0.41),
        (0.9, 0.7, [19, 82], 73, 0.45),
        (0.9, 0.8, [19, 70], 57, 0.50),
    ],
)
def test_table_one(f2, f3, optimal, emsra, loss):
    solution = optimize(100, [1, f2, f3], MEANS, SDS)
    assert solution.optimal.protection == optimal
    assert solution.emsra.protection == [optimal[0], emsra]
    assert emsra_loss(solution) == pytest.approx(loss, abs=DISCRETISATION)


@pytest.mark.parametrize(("capacity", "loss"), [(82, 0.54), (100, 0.45), (120, 0.35), (140, 0.24), (160, 0.14)])
def test_table_two(capacity, loss):
    assert emsra_loss(optimize(capacity, [1, 0.9, 0.7], MEANS, SDS)) == pytest.approx(loss, abs=DISCRETISATION)


@pytest.mark.parametrize(("ratios", "optimal", "emsra"), [((0.5, 0.25), 237, 208), ((0.4, 0.1), 361, 369)])
def test_section_four_one(ratios, optimal, emsra):
    solution = optimize(600, [1, *ratios], [100, 100, 100], distribution="exponential")
    assert solution.optimal.protection[1] == pytest.approx(optimal, abs=1)
    assert solution.emsra.protection[1] == pytest.approx(emsra, abs=1)


def test_five_poisson_fares():
    best = optimize(200, [100, 60, 40, 35, 15], [15, 40, 50, 55, 120], distribution="poisson").optimal
    assert best.protection == [14, 54, 101, 169]
    assert best.expected_revenue == pytest.approx(8159.13, abs=0.02)


def test_two_poisson_fares_and_their_opportunity():
    solution = optimize(100, [100, 60], [80, 100], distribution="poisson")
    floor, ceiling = solution.no_control_revenue, solution.hindsight_revenue
    assert solution.optimal.protection == [78]
    assert (floor, ceiling) == pytest.approx((6159.4, 9197.9), abs=0.05)
    assert round(100 * (solution.optimal.expected_revenue - floor) / (ceiling - floor)) == 89


def test_phillips_example_nine_seven():
    fares, demand = np.array([1000.0, 800, 600, 200]), np.array([25, 30, 20, 50])
    assert hindsight_revenue(demand, fares, np.array(100)) == 66_000
    assert no_control_revenue(demand, fares, np.array(100)) == 46_000
    assert book(demand, np.array([30, 55, 68, 100])) @ fares == 59_200
