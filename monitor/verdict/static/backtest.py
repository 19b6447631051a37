"""Fits on the earlier departures and scores the levels that follow on the later ones."""

import numpy as np

from monitor.core.series import Series
from monitor.models.static.model import DemandModel, fit_demand_model
from monitor.policy.replay import book
from monitor.support.arrays import Ints, distinct_rows
from monitor.verdict.finding import Backtest, backtest_size
from monitor.verdict.static.scenarios import build_legs

_MONTHS = 3  # in the longest backtest


def backtest(series: Series, model: DemandModel, demand: Ints, start: int) -> Backtest:
    """Score the last third of the present regime, up to 91 departures.

    The levels see nothing of the scored departures. Those are replayed with the demand that they showed; where
    a class was shut, with the equally likely `demand` values that the full model gives it.
    """
    total = len(series.days)
    scored = backtest_size(total - start, total)
    split = total - scored
    earlier = fit_demand_model(series, split, series.days[split:], model.is_parametric)
    log_scale = earlier.future_log_scale
    if earlier.effects:  # levels are set per weekday and month, not per day
        groups = np.unique(series.weekdays[split:] + 7 * (np.arange(scored) * _MONTHS // scored), return_inverse=True)[
            1
        ]
        members = groups == np.arange(groups.max() + 1)[:, None]
        log_scale = np.round(members @ log_scale / members.sum(axis=1, keepdims=True), 6)[groups]
    fares, in_force = series.fares[split:], series.protection[split:]
    first, place = distinct_rows(fares, series.capacity[split:], series.is_present[split:], log_scale)
    legs = build_legs(series, earlier, split + first, log_scale[first])
    best = legs.optimal()
    promised = (best.revenue - legs.price(in_force[first]).revenue)[place].mean()
    sold = book(np.stack([demand[:, split:]] * 2), np.stack([best.protection[place], in_force])[:, None])
    recommended, earned = np.einsum("pidk,dk->pd", sold, fares) / len(demand)
    predicted = 100 * float(promised) / max(float(earned.mean()), 1e-9)
    return Backtest.from_gains(series.days[split:], recommended - earned, earned, predicted)
