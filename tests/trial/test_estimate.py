"""The trial's design and estimator, against statsmodels, scipy, brute force and simulation."""

from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from monitor.trial.design import assign_blocks, lot
from monitor.trial.estimate import compute_interval, compute_power, estimate_ratio


def test_the_interval_is_that_of_statsmodels_and_scipy():
    random = np.random.default_rng(0)
    sizes = random.uniform(50, 500, 30)
    contrasts = 0.02 * sizes + random.normal(0, np.sqrt(sizes))
    theirs = sm.WLS(contrasts / sizes, np.ones(30), weights=sizes).fit(cov_type="HC1", use_t=True)
    ours = compute_interval(contrasts, sizes, progress=1)
    assert [ours.value, ours.low, ours.high] == pytest.approx([*theirs.params, *theirs.conf_int(0.05)[0]])
    even = compute_interval(contrasts, np.ones(30), progress=1)
    assert [even.low, even.high] == pytest.approx(stats.ttest_1samp(contrasts, 0).confidence_interval(0.95))


def test_over_all_lots_the_estimate_is_the_true_gain_however_poor_the_expectation():
    random = np.random.default_rng(1)
    block, side = assign_blocks(np.arange(28), "days")
    as_is, gain, expected = random.uniform(50, 150, 28), random.uniform(-2, 9, 28), random.uniform(0, 300, 28)
    estimates = []
    for lots in product((-1, 1), repeat=8):
        sign = side * np.array(lots)[block]
        contrasts = np.bincount(block, 2 * sign * (as_is + gain * (sign > 0) - expected))
        estimates.append(estimate_ratio(contrasts, np.bincount(block, expected)).value)
    assert np.mean(estimates) == pytest.approx(gain.sum() / expected.sum())


def test_looking_every_morning_declares_a_gain_of_nothing_in_at_most_one_trial_in_twenty():
    random, sizes = np.random.default_rng(2), np.ones(112)
    declared = [
        any(compute_interval(own[:count], sizes[:count], count / 112).low > 0 for count in range(6, 113, 2))
        for own in random.normal(size=(1000, 112))
    ]
    assert 0.02 < np.mean(declared) <= 0.055


def test_the_power_promised_is_achieved():
    random = np.random.default_rng(3)
    gains = random.normal(0.4, 0.08, (2000, 1))
    shown = [compute_interval(own, np.ones(40), 1).low > 0 for own in gains + random.normal(size=(2000, 40))]
    assert np.mean(shown) == pytest.approx(compute_power(0.4, 40**-0.5, 40), abs=0.03)


@pytest.mark.parametrize("blocks", ["days", "weeks"])
def test_each_fortnight_gives_each_weekday_both_arms(blocks):
    block, side = assign_blocks(np.arange(56), blocks)
    arms = (side * [lot(7, 1, one) for one in block]).reshape(4, 2, 7)
    assert not arms.sum(axis=1).any()
    assert (np.abs(arms.sum(axis=2)) == 7).all() == (blocks == "weeks")
