import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import gamma, poisson

from monitor.stats.panel import FIXED_EFFECTS, Panel, estimate_panel_inflation, fit_panel


def panel_of(groups, party=1):
    random, group = np.random.default_rng(0), np.repeat(np.arange(groups), 6)
    design = np.column_stack([np.ones(len(group)), random.normal(size=len(group))])
    exposure = random.uniform(0.5, 1, len(group))
    counts = party * random.poisson(random.gamma(4, 1 / 4, groups)[group] * exposure * np.exp(design @ [1.5, -0.4]))
    return Panel(
        design=design, counts=1.0 * counts, exposure=exposure, group=group, groups=groups, precision=np.full(2, 1e-6)
    )


def test_the_fit_maximises_the_likelihood_integrated_by_brute_force():
    panel, multipliers = panel_of(15), np.linspace(0.005, 6, 600)

    def cost(coefficients):
        by_row = poisson.logpmf(panel.counts[:, None], panel.means(coefficients)[:, None] * multipliers)
        return -np.log(np.exp(by_row.reshape(15, 6, -1).sum(axis=1)) @ gamma.pdf(multipliers, 4, scale=1 / 4)).sum()

    found, _ = fit_panel(panel, np.zeros(2), shape=4, inflation=1)
    assert found == pytest.approx(minimize(cost, [1, 0]).x, abs=1e-3)


def test_fixed_effects_give_the_slope_of_a_regression_with_a_level_for_each_group():
    panel = panel_of(15)

    def cost(values):
        return -poisson.logpmf(
            panel.counts, panel.means(np.array([0, values[0]])) * np.exp(values[1:])[panel.group]
        ).sum()

    found, _ = fit_panel(panel, np.zeros(2), shape=FIXED_EFFECTS, inflation=1)
    assert found[1] == pytest.approx(minimize(cost, np.zeros(16)).x[0], abs=1e-3)


def test_parties_of_two_double_the_variance():
    assert estimate_panel_inflation(panel_of(2000, party=2), np.array([1.5, -0.4])) == pytest.approx(2, rel=0.05)
