"""The dynamic programme, the fare transformation and overbooking, against published and independent answers."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import monitor
from monitor.core.intervals import Timeline
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.requests import STAYS, draw_requests
from monitor.policy.overbooking import Shows
from monitor.policy.programme import Cabin, solve
from monitor.policy.rules import Inventory
from monitor.policy.selling import Rule
from monitor.policy.transformation import transformed

GALLEGO = {"fares": [100, 60, 40, 35, 15], "means": [15, 40, 50, 55, 120]}


def curve_of(rates, shoppers=0.0, dispersion=0.0, cancel_chance=0.0, **others):
    """With an empty opening before the steps given."""
    rates = np.pad(np.array(rates, float), ((1, 0), (0, 0)))

    def by_step(values):
        return np.pad(np.broadcast_to(values, rates[1:].shape).astype(float), ((1, 0), (0, 0)))

    defaults = {"is_on_sale": np.ones(rates.shape, bool), "multiplier_shape": 1e9}
    return BookingCurve(
        days_before=np.arange(len(rates))[::-1],
        rates=rates,
        shoppers=by_step(shoppers),
        dispersion=by_step(dispersion),
        cancel_chance=by_step(cancel_chance),
        **defaults | others,
    )


def for_sale(curve, fares, seats, departures):
    timeline = Timeline.regular(curve.is_on_sale, np.full((departures, len(curve.rates)), seats))
    scale = np.ones((departures, len(fares)))
    inventory = Inventory(
        timeline=timeline,
        fares=scale * fares,
        scale=scale,
        final=np.full(departures, seats),
        denied_cost=np.zeros(departures),
    )
    return inventory.for_sale(curve), draw_requests(curve, timeline, scale, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("seats", "dynamic", "static"),
    [
        (50, 3553.6, 3426.8),
        (100, 5654.9, 5441.3),
        (150, 7410.1, 7188.7),
        (200, 8390.6, 8159.1),
        (250, 9139.3, 8909.1),
        (300, 9609.6, 9563.9),
    ],
)
def test_gallegos_five_fares(seats, dynamic, static):
    solution = monitor.optimize(seats, **GALLEGO, periods=2800)
    assert solution.programme.expected_revenue == pytest.approx(dynamic, abs=0.06)
    assert solution.optimal.expected_revenue == pytest.approx(static, abs=0.06)


def test_the_programme_equals_a_plain_recursion():
    fares, chances = (9, 5, 2), [(0.05, 0.1, 0.6)] * 6 + [(0.4, 0.3, 0.05)] * 6

    @cache
    def value(period, seats):
        if period == len(chances) or not seats:
            return 0.0
        keep, sell = value(period + 1, seats), value(period + 1, seats - 1)
        return keep + sum(p * max(fare + sell - keep, 0) for p, fare in zip(chances[period], fares, strict=True))

    arrivals = np.transpose([chances[0], chances[-1]])
    found = monitor.optimize(5, fares, 6 * arrivals.sum(axis=1), arrivals=arrivals, periods=12).programme
    assert found.expected_revenue == pytest.approx(value(0, 5))
    assert found.protection[0] == [sum(value(0, n) - value(0, n - 1) > fare for n in range(1, 6)) for fare in fares[1:]]


def test_continuous_time_is_the_limit_of_many_periods():
    fine, continuous = (monitor.optimize(150, **GALLEGO, dynamic=True, periods=n).programme for n in (200_000, None))
    assert continuous.expected_revenue == pytest.approx(fine.expected_revenue, rel=2e-4)


@pytest.mark.parametrize("world", [{}, {"dispersion": 2.0}, {"cancel_chance": 0.002}, {"shoppers": [0.05, 0.15, 0.3]}])
def test_the_programmes_value_is_what_its_protections_earn(world):
    curve, fares = curve_of([[0.1, 0.15, 0.3]] * 100, **world), np.array([300.0, 180, 100])
    solved = solve(curve, Cabin(fares=fares, authorised=np.full(101, 30), final=30, denied_cost=0), np.ones((1, 3)))
    departures, requests = for_sale(curve, fares, 30, 2500)
    earned = departures.sell(requests, Rule.given(np.tile(solved.protected[0], (2500, 1)))).revenue.mean()
    assert earned == pytest.approx(solved.revenue[0], rel=0.015)


@pytest.mark.parametrize("is_fixed", [False, True])
def test_selling_equals_a_plain_count_against_the_nested_limits(is_fixed):
    is_on_sale = np.ones((5, 3), bool)
    is_on_sale[-1, -1] = False
    curve = curve_of([[2, 3, 5]] * 4, [1, 2, 4], 1.0, 0.1, is_on_sale=is_on_sale, multiplier_shape=9.0)
    fares, kept = np.array([9.0, 5, 2]), np.sort(np.random.default_rng(1).integers(0, 25, (200, 3)), axis=1) * [0, 1, 1]
    departures, requests = for_sale(curve, fares, 30, 40)
    expected, held = np.zeros(40), []
    for interval in range(200):
        held = [booking for booking in held if booking[1] >= interval] if interval % 5 else []
        counts = np.bincount([k for k, _ in held], minlength=3)
        limits = 30 - kept[interval] - (0 if is_fixed else np.cumsum(counts) - counts)
        for r in np.flatnonzero(requests.interval == interval):
            offered = [
                k
                for k in np.flatnonzero(is_on_sale[interval % 5])
                if all(sum(own >= j for own, _ in held) < limits[j] for j in range(k + 1))
            ]
            wanted = [
                k
                for k in offered
                if k == requests.fare_class[r] or (requests.is_shopper[r] and k > requests.fare_class[r])
            ]
            if wanted:
                held.append((wanted[-1], requests.leaves[r]))
                expected[interval // 5] += fares[wanted[-1]] * (requests.leaves[r] == STAYS)
    assert departures.sell(requests, Rule.given(kept, is_fixed)).revenue.tolist() == expected.tolist()


def test_the_spiral_down_of_cooper_and_others():
    """Three waves: low only, low if open or else high, high only."""
    curve = curve_of([[0, 50], [0, 0], [50, 0]], shoppers=[[0, 0], [50, 50], [0, 0]])
    departures, requests = for_sale(curve, np.array([1, 0.7]), 100, 3000)
    earned = [
        departures.sell(requests, Rule.given(np.tile([0, level], (12_000, 1)), True)).revenue.mean()
        for level in (0, 70, 95)
    ]
    assert earned == pytest.approx([71.20, 91.00, 96.55], abs=0.25)


def test_the_fare_transformation_of_fiig_and_others():
    means, sds = [31.2, 10.9, 14.8, 19.9, 26.9, 36.3], [11.2, 6.6, 7.7, 8.9, 10.4, 12]
    solution = monitor.optimize(100, [1200, 1000, 800, 600, 400, 200], means, sds, buy_up=1)
    assert solution.transformation.adjusted_fares == pytest.approx([1200, 428, 228, 28, -172, -372], abs=4)
    assert solution.emsrb.protection == [35, 52, 84, 100, 100]


def test_frat5_is_the_fare_that_half_will_pay():
    assert monitor.optimize(
        50, [200, 100], [10, 30], distribution="poisson", frat5=2
    ).transformation.adjusted_means == [20, 20]


@given(st.lists(st.tuples(st.floats(1, 1000), st.floats(0, 50), st.floats(0, 50)), min_size=1, max_size=6))
def test_adjusted_fares_fall_and_add_up_to_the_revenue_with_every_class_open(classes):
    fares, own, shopping = np.array(sorted(classes, reverse=True)).T
    demand, adjusted = transformed(fares, own, np.cumsum(shopping), np.ones(len(fares), bool))
    assert (np.diff(adjusted) <= 1e-6 * (1 + np.abs(adjusted[1:]))).all()
    assert demand @ adjusted == pytest.approx(own @ fares + shopping.sum() * fares[-1], abs=1e-3)


def test_overbooking_by_risk_and_by_cost():
    assert Shows(seats=189, probability=1 - 0.0995).outcome(205).oversell_chance == pytest.approx(0.1240, abs=5e-5)
    assert monitor.optimize(189, [1], [300], [9], no_shows=0.0995).overbooking.authorised_capacity == 202
    solution = monitor.optimize(16, [225], [30], [5], no_shows=0.04, denied_boarding_cost=100)
    assert solution.optimal.booking_limits == [17]
    assert solution.overbooking.expected_revenue == pytest.approx(3509.63, abs=0.005)


def test_correlated_no_shows_are_beta_binomial():
    assert Shows(seats=9, probability=0.9, correlation=0.2).masses(12) == pytest.approx(
        stats.betabinom.pmf(range(13), 12, 3.6, 0.4)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"periods": 100}, "280 or more"),
        ({"dynamic": True, "sds": [1] * 5}, "Poisson"),
        ({"arrivals": [[1, 2]]}, "each of the 5 classes"),
        ({"distribution": "poisson", "buy_up": 2}, "from 0 to 1"),
        ({"distribution": "poisson", "denied_boarding_cost": 5}, "needs no_shows"),
    ],
)
def test_options_that_cannot_work_are_refused(options, words):
    with pytest.raises(monitor.InputError, match=words):
        monitor.optimize(100, **GALLEGO, **options)
