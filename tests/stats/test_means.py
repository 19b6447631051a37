import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from monitor.stats.inference import estimate_mean, serial_inflation, wilson_interval


def autoregressive(persistence, shape):
    return lfilter([1], [1, -persistence], np.random.default_rng(0).normal(size=shape))


@pytest.mark.parametrize("persistence", [0, 0.5, 0.8])
def test_the_inflation_is_that_of_an_autoregression(persistence):
    residuals = autoregressive(persistence, (40, 2000)).T
    assert serial_inflation(residuals) == pytest.approx((1 + persistence) / (1 - persistence), rel=0.1)


@pytest.mark.parametrize("persistence", [0, 0.6])
def test_the_z_of_a_mean_is_calibrated(persistence):
    z = np.array([estimate_mean(one).z for one in autoregressive(persistence, (2000, 365))])
    assert 0.03 < (np.abs(z) > 1.96).mean() < 0.085


def test_wilsons_interval_is_scipys():
    for count in (0, 3, 40):
        theirs = stats.binomtest(count, 40).proportion_ci(method="wilson")
        assert wilson_interval(np.array(count / 40), np.array(40), stats.norm.ppf(0.975)) == pytest.approx(theirs)
