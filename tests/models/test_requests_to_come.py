"""The requests that are drawn for departures on sale, against the distributions that they should have."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from monitor.core.intervals import Timeline
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.requests import STAYS
from monitor.models.arrivals.to_come import RequestsToCome

DEPARTURES, MULTIPLIER, HELD = 20_000, 1.5, [3, 0, 7]
CURVE = BookingCurve(
    days_before=np.array([14, 7, 0]),
    rates=np.array([[9.0, 9, 9], [1, 2, 4], [2, 0, 1]]),
    shoppers=np.array([[0.0, 0, 0], [0.5, 2, 3], [0, 0, 0]]),
    dispersion=np.array([[0, 0, 0], [0, 2, 0.5], [0, 0, 0]]),
    cancel_chance=np.array([[0.0] * 3, [0.2] * 3, [0.1] * 3]),
    is_on_sale=np.ones((3, 3), bool),
    multiplier_shape=10.0,
)


def draw(curve):
    timeline = Timeline.regular(curve.is_on_sale, np.full((DEPARTURES, 3), 100))
    usual = curve.expected(timeline, np.ones((DEPARTURES, 3)))
    to_come = RequestsToCome(curve, timeline, usual, np.tile(HELD, (DEPARTURES, 1)))
    return to_come.draw(np.full(DEPARTURES, MULTIPLIER), np.random.default_rng(0))


@pytest.fixture(scope="module")
def drawn():
    return draw(CURVE)


def counts(drawn, step, is_wanted):
    return np.bincount(drawn.interval[is_wanted & (drawn.interval % 3 == step)] // 3, minlength=DEPARTURES)


def assert_follows(counted, law):
    values = np.arange(counted.max() + 1)
    assert np.abs(np.cumsum(np.bincount(counted)) / DEPARTURES - law.cdf(values)).max() < 1.7 / np.sqrt(DEPARTURES)


def lumpy(mean, dispersion):
    return stats.nbinom(MULTIPLIER * mean / dispersion, 1 / (1 + dispersion))


def test_each_class_has_its_own_negative_binomial_count(drawn):
    for k, law in enumerate([stats.poisson(MULTIPLIER), lumpy(2, 2), lumpy(4, 0.5)]):
        assert_follows(counts(drawn, 1, ~drawn.is_shopper & (drawn.fare_class == k)), law)
    assert not counts(drawn, 2, drawn.is_shopper | (drawn.fare_class == 1)).any()


def test_shoppers_come_together_and_would_pay_as_the_curve_says(drawn):
    assert_follows(counts(drawn, 1, drawn.is_shopper), lumpy(3, 0.5))
    dearest = np.bincount(drawn.fare_class[drawn.is_shopper])
    np.testing.assert_allclose(np.cumsum(dearest) / dearest.sum(), [0.5 / 3, 2 / 3, 1], atol=0.006)


def test_shoppers_for_whom_nothing_is_on_sale_are_left_out_and_the_rest_are_as_they_were(drawn):
    is_on_sale = np.array([[True] * 3, [True, True, False], [True] * 3])
    timeline = Timeline.regular(is_on_sale, np.full((DEPARTURES, 3), 100))
    thinned = stats.nbinom(MULTIPLIER * 3 / 0.5, 1 / (1 + 0.5 * 2 / 3))
    for requests in (draw(replace(CURVE, is_on_sale=is_on_sale)), drawn.bookable(timeline)):
        assert_follows(counts(requests, 1, requests.is_shopper), thinned)
        assert not counts(requests, 1, requests.fare_class == 2).any()


def test_every_class_arrives_evenly_and_the_requests_are_in_order(drawn):
    assert (np.diff(drawn.interval + drawn.time) >= 0).all()
    for k in range(3):
        assert stats.kstest(drawn.time[(drawn.interval % 3 > 0) & (drawn.fare_class == k)], "uniform").pvalue > 0.001


def test_the_opening_has_just_the_bookings_held_and_any_booking_may_cancel_later(drawn):
    for k, held in enumerate(HELD):
        assert (counts(drawn, 0, drawn.fare_class == k) == held).all()
    wait = np.where(drawn.leaves == STAYS, 0, drawn.leaves - drawn.interval)
    for step, shares in enumerate([[0.72, 0.2, 0.08], [0.9, 0.1], [1]]):
        own = np.bincount(wait[drawn.interval % 3 == step])
        np.testing.assert_allclose(own / own.sum(), shares, atol=0.004)
