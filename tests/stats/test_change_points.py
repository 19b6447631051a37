import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.stats.time_series import LEAST_STEP, last_change_point

DAYS = np.arange(365)


def noisy(level, seed=0, sd=0.05):
    return (level + np.random.default_rng(seed).normal(0, sd, len(DAYS)))[:, None]


@pytest.mark.parametrize("day", [7, 40, 180, 330, 360])
@pytest.mark.parametrize("size", [-0.5, 0.5])
def test_a_step_is_dated_to_the_day(day, size):
    assert last_change_point(noisy(size * (day <= DAYS))) == day


def test_the_last_of_several_counts_even_if_it_is_the_smallest():
    assert last_change_point(noisy(1.0 * (DAYS >= 100) - 0.4 * (DAYS >= 250))) == 250


def test_a_step_in_either_dimension():
    assert last_change_point(np.hstack([noisy(0 * DAYS), noisy(0.4 * (DAYS >= 200), seed=1)])) == 200


@pytest.mark.parametrize(
    "level",
    [
        0.6 * np.sin(2 * np.pi * DAYS / 365),
        DAYS / 365,
        1.0 * (DAYS % 7 == 4),
        0.5 * LEAST_STEP * (DAYS >= 200),
        1.0 * ((DAYS >= 200) & (DAYS < 214)),
        1.0 * (DAYS >= 364),
    ],
    ids=["season", "trend", "weekday", "too small", "blip", "one odd day"],
)
def test_what_is_no_change_point(level):
    assert last_change_point(noisy(level, sd=0.02)) == 0


def test_a_jump_is_found_on_top_of_a_season():
    assert last_change_point(noisy(0.6 * np.sin(2 * np.pi * DAYS / 365) - 0.6 * (DAYS >= 275), sd=0.02)) == 275


@pytest.mark.parametrize(("persistence", "most"), [(0, 0.005), (0.8, 0.03)])
def test_noise_alone_seldom_makes_one(persistence, most):
    series = lfilter([1], [1, -persistence], np.random.default_rng(0).normal(0, 0.2, (300, len(DAYS))))
    assert np.mean([bool(last_change_point(one[:, None])) for one in series]) <= most
