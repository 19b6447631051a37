"""The censored fits, against scipy and against simulations with known truth."""

import numpy as np
import pytest
from scipy import stats

from monitor.models.static.censored import Sample, fit_classes
from monitor.models.static.curves import FAMILIES
from monitor.models.static.distributions import kaplan_meier
from monitor.models.static.model import fit_demand

DAYS = 19_000 + np.arange(730)
FUTURE = DAYS[-1] + np.arange(1, 57)


def censored(demand, limit):
    return np.minimum(demand, limit), demand >= limit


def fit_demand_model(demand, limit, covariate=None):
    return fit_demand(DAYS, *censored(demand, limit), FUTURE, np.zeros(len(DAYS)) if covariate is None else covariate)


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_the_parametric_fit_is_scipys_maximum_likelihood(family):
    random = np.random.default_rng(1)
    drawn = random.normal(40, 9, 600) if family == "normal" else random.lognormal(3.5, 0.4, 600)
    seats, is_cut = censored(np.rint(drawn).astype(int), random.integers(25, 60, 600))
    data = stats.CensoredData(right=seats[is_cut] - 0.5, interval=seats[~is_cut, None] + [-0.5, 0.5])
    fit = fit_classes(Sample.from_bookings(seats[:, None], is_cut[:, None]))
    median, spread = np.exp(fit.estimate[0])
    assert fit.power == FAMILIES[family]
    if family == "normal":
        assert (median, median * spread) == pytest.approx(stats.norm.fit(data), rel=2e-3)
    else:
        assert (spread, 0, median) == pytest.approx(stats.lognorm.fit(data, floc=0), rel=2e-3)


def test_kaplan_meier_is_scipys():
    random = np.random.default_rng(2)
    seats, is_cut = censored(random.negative_binomial(5, 0.25, 800), random.integers(1, 40, 800))
    theirs = stats.ecdf(stats.CensoredData(seats[~is_cut], right=seats[is_cut] - 0.5)).sf
    ours = kaplan_meier(Sample.from_bookings(seats[:, None], is_cut[:, None]), np.ones((1, 50)))[0]
    np.testing.assert_allclose(ours[:25], theirs.evaluate(np.arange(25) - 0.5))


def test_a_censored_value_far_out_in_the_tail_does_not_break_the_fit():
    seats = np.append(np.random.default_rng(0).poisson(10, 729), 5000)[:, None]
    model = fit_demand_model(seats, 5000)
    assert 8 < model.distributions.median[0] < 12
    assert np.isfinite(model.assessment.score).all() and model.unconstrained_demand()[:, -1].min() >= 5000


@pytest.mark.parametrize("seats", [0, 7])
def test_demand_that_never_varies(seats):
    means, sds = fit_demand_model(np.full((730, 2), seats), 99).distributions.moments
    assert means == pytest.approx([seats] * 2, abs=0.05) and sds.max() < 0.5


def test_a_class_that_is_always_shut_borrows_from_its_neighbours():
    model = fit_demand_model(np.random.default_rng(0).poisson(20, (730, 3)), np.array([99, 0, 99]))
    assert model.distributions.median[1] == pytest.approx(20, rel=0.1)
    assert model.fit.covariance[1, 0, 0] > 100 * model.fit.covariance[0, 0, 0]


def test_flat_demand_seldom_gets_an_effect():
    models = [fit_demand_model(np.random.default_rng(seed).poisson([10, 20, 30], (730, 3)), 30) for seed in range(100)]
    assert sum(bool(model.effects) for model in models) <= 10


def test_weekdays_and_each_classs_own_season_are_recovered_through_censoring():
    def mean(days):
        return 20 * np.exp(0.3 * np.outer(np.sin(days / 58.13), [1, 0, -1]) + 0.3 * (days[:, None] % 7 == 2))

    model = fit_demand_model(np.random.default_rng(4).poisson(mean(DAYS)), 25)
    assert model.effects == {"season", "weekday"}
    np.testing.assert_allclose(np.exp(model.future_log_scale) * model.distributions.moments[0], mean(FUTURE), rtol=0.08)


def test_a_shift_is_dated_and_carried_into_the_forecast():
    model = fit_demand_model(
        np.random.default_rng(5).poisson(np.where(np.arange(730) < 670, 20, 28)[:, None], (730, 4)), 99
    )
    assert model.steps == pytest.approx((670,), abs=2)
    assert np.exp(model.future_log_scale[-1]) * model.distributions.moments[0] == pytest.approx([28] * 4, rel=0.05)


def test_correlated_classes_do_not_bias_the_fit():
    random = np.random.default_rng(6)
    demand = (
        np.rint(40 + 10 * (0.8 * random.normal(size=(730, 1)) + 0.6 * random.normal(size=(730, 2)))).clip(0).astype(int)
    )
    model = fit_demand_model(demand, np.column_stack([(82 - demand[:, 1]).clip(0), np.full(730, 999)]))
    assert model.correlation > 0.2
    assert [moment[0] for moment in model.distributions.moments] == pytest.approx([40, 10], abs=1.3)


def test_a_two_humped_class_is_reported_as_a_poor_fit():
    random = np.random.default_rng(7)
    ks_distance = fit_demand_model(
        random.poisson(np.column_stack([random.choice([5, 60], 730), np.full(730, 20)])), 999
    ).ks_distance
    assert ks_distance[0] > 0.1 > 0.04 > ks_distance[1]
