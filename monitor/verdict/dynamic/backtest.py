"""Chooses the remedy on the earlier departures and scores it on the later ones."""

from dataclasses import replace

import numpy as np

from monitor.advice.changes import SCALE, Advice
from monitor.models.arrivals.fit import Data, fit_arrivals
from monitor.models.calendar import build_calendar
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Floats
from monitor.verdict.dynamic.adjustment import advise_blocks, find_blocks
from monitor.verdict.dynamic.loss import Pricing, replay_advice, split_by_percent
from monitor.verdict.dynamic.replay import Replay
from monitor.verdict.dynamic.systems import LimitSystem
from monitor.verdict.finding import Backtest, backtest_size


def backtest(
    fitted: PricedFit, system: LimitSystem, pricing: Pricing, advice: Advice, frat5: tuple[float, ...]
) -> Backtest:
    """Advice of the same kind is chosen afresh: percents for the same weekdays, blocks, or else the best rule.

    The later departures are replayed with the requests that the full model gives them.
    """
    replay, response, scored = pricing.replay, pricing.adjustment.response, pricing.scored
    count = backtest_size(len(scored), len(fitted.series.days))
    earlier, later = slice(None, -count), slice(-count, None)
    if not advice or advice[0].kind != SCALE:
        gains = np.array(_refitted_gains(fitted, system, replay, int(scored[-count]), frat5)[scored])
    elif advice[0].is_whole_flight:
        gains = np.zeros(len(scored))
        for is_in in split_by_percent(fitted, pricing, advice):
            gains[is_in] = response[is_in].at(response[earlier][is_in[earlier]].best_percent)
    else:
        percent = response[earlier].best_percent
        blocks = find_blocks(fitted, replay, scored[earlier], percent)
        gains = replay_advice(fitted, pricing, advise_blocks(fitted, percent, blocks))
    predicted = 100 * float(gains[earlier].sum()) / max(float(replay.as_run[scored[earlier]].sum()), 1e-9)
    tested = Backtest.from_gains(
        fitted.series.days[scored[later]], gains[later], replay.as_run[scored[later]], predicted
    )
    # A replay cannot confirm the response to the fare that it assumes.
    return replace(tested, low=min(tested.low, 0.0)) if fitted.model.shoppers else tested


def _refitted_gains(
    fitted: PricedFit, system: LimitSystem, replay: Replay, split: int, frat5: tuple[float, ...]
) -> Floats:
    series, intervals = fitted.series, fitted.intervals
    covariate = fitted.prior_forecast.flown_covariate
    earlier, calendar = intervals.between(0, split), build_calendar(series.days[:split], series.days[split:])
    model = fit_arrivals(
        Data.from_history(series.history, earlier, calendar, series.usual_fares, frat5, covariate[:split])
    )
    later = model.future_scale * np.exp(model.covariate_weight * covariate[split:, None])
    inventory = replace(fitted.inventory, scale=np.vstack([model.scale, later]))
    believed = replace(inventory, timeline=replay.departures.timeline).for_sale(model.curve)
    return replace(replay, departures=believed).revenue(system.best_rule(model.curve, inventory)) - replay.as_run
