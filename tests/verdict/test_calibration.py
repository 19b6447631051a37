"""P-values under the null, and the loss's interval against the exact loss."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import monitor
from monitor.models.static.curves import normal_survival
from monitor.policy.solver import Legs
from monitor.verdict.dynamic.margin_test import _student
from monitor.verdict.static.loss import root_interval
from tests.support import checkpoint_events_of, moving_network, network, paper, systems
from validation.textbook import history

pytestmark = pytest.mark.slow

LEVELS = np.array([0.002, 0.01, 0.05, 0.2])


def rejections(p_values):
    """At each of LEVELS: the count, and what uniform p-values stay under 999 times in 1,000."""
    return (p_values.to_numpy()[:, None] <= LEVELS).sum(axis=0), stats.binom.ppf(0.999, len(p_values), LEVELS)


@pytest.mark.parametrize(("level", "departures"), [(32, 150), (18, 40)], ids=["ratio 0.7", "ratio 0.9, short"])
def test_p_values_where_the_last_seat_is_worth_exactly_the_fare(level, departures):
    """That is the edge of the null, where a test comes nearest to its level."""
    fares, random = (1000.0, 1000 * stats.norm.sf(level - 0.5, 40, 16)), np.random.default_rng(0)
    demands = np.rint(random.normal([40, 90], [16, 10], (400, departures, 2)).clip(0)).astype(int)
    result = monitor.audit(pd.concat(history(one, (level,), fares, flight=f"N{n}") for n, one in enumerate(demands)))
    for p_values in (result.series.p_value, result.nests.p_value):
        count, most = rejections(p_values)
        assert (count <= most).all() and count[-1] >= 400 * LEVELS[-1] / 8  # nor is it a test that never rejects


def test_p_values_of_optimal_levels_under_a_season():
    p_values = (
        monitor.audit(network(["none"] * 100 + ["over"] * 4, season=0.25, weekdays=0.25))
        .series.sort_values("flight")
        .p_value
    )
    count, most = rejections(p_values[:100])
    assert (count <= most).all() and p_values[100:].median() < 0.01  # nor is it a test that never rejects


def test_p_values_of_a_system_that_follows_the_programme():
    result = monitor.audit(moving_network(["none"] * 16, departures=150, system="programme"))
    for p_values in (result.series.p_value, result.checkpoints.p_value):
        count, most = rejections(p_values)
        assert (count <= most).all()
    assert (result.checkpoints.p_value <= 0.2).mean() > 0.02  # nor are they tests that never reject


def test_p_values_of_seat_values_under_moving_limits():
    """No system is exactly optimal. So each nest's true mean gap, from a long history, is taken off its seat values."""
    [flight] = systems(["none"], departures=12_000)
    events = checkpoint_events_of(flight).query("is_refused and not is_shut").sort_values("departure_date")
    gap = events.seat_value - events.next_fare
    events = events.assign(gap=gap - gap.groupby(events.nest).transform("mean"))
    tests = [
        _student(own.departure_date.to_numpy(), own.gap.to_numpy())
        for _, own in events.groupby(["nest", events.departure_date // 120])
    ]
    for is_over in (True, False):
        count, most = rejections(pd.Series([one.towards(is_over) for one in tests]))
        assert (count <= most).all() and count[-1] >= len(tests) * LEVELS[-1] / 2


@pytest.mark.parametrize("levels", [(32, 80), (15, 45), (50, 98)])
def test_the_interval_covers_the_exact_loss_without_being_wide(levels):
    survival = normal_survival(np.array([[40.0, 60, 80]]), np.array([[16.0, 24, 32]]), 100)
    leg = Legs(np.array([[1000.0, 700, 600]]), survival, np.array([100]))
    truth = 100 * (1 - leg.price(np.array([[*levels, 100]])).revenue[0] / leg.optimal().revenue[0])
    found = monitor.audit(pd.concat(paper(200, levels, seed, flight=f"N{seed}") for seed in range(80))).series
    assert ((found.loss_pct_low <= truth) & (truth <= found.loss_pct_high)).mean() >= 0.85
    assert (found.loss_pct_high - found.loss_pct_low).median() < 2 * 2 * 1.645 * found.loss_pct.std() + 0.2


def test_the_root_interval_covers_the_square_of_a_normal():
    """The estimate (root + error)^2 has the variance 4 estimate sd^2 by the delta method."""
    estimates = np.square(3 + np.random.default_rng(0).normal(size=4000))
    low, high = np.transpose([root_interval(one, 4 * one, floor=0.0) for one in estimates])
    assert ((low <= 9) & (high >= 9)).mean() == pytest.approx(0.9, abs=0.015)
    assert root_interval(0.0, 0.0, floor=2.0) == (0, 2)
