"""Chooses the remedy on the earlier departures and scores it on the later ones."""

from dataclasses import replace

import numpy as np

from monitor.demand.arrivals.fit import fit_arrivals
from monitor.policy.rules import by_programme, learning_rule
from monitor.stats.means import mean_of
from monitor.support.arrays import Floats, Ints
from monitor.verdict.finding import Z_90, Backtest, backtest_size
from monitor.verdict.moving.adjustment import Response
from monitor.verdict.moving.faults import Fault
from monitor.verdict.moving.fitted import Fitted
from monitor.verdict.moving.replay import Replay


def backtest(fitted: Fitted, replay: Replay, response: Response, faults: list[Fault], scored: Ints) -> Backtest | None:
    """The remedy is the adjustment where that is the advice, and otherwise the programme, fitted afresh.

    The later departures are replayed with the requests that the full model gives them.
    """
    count = backtest_size(len(scored), len(fitted.series.days))
    if not count:
        return None
    earlier, later = slice(None, -count), slice(-count, None)
    if faults and all(fault.percent for fault in faults) and not faults[0].is_partial:
        weekdays, gains = fitted.series.weekdays[scored], np.zeros(len(scored))
        for fault in faults:
            is_in = np.isin(weekdays, fault.weekdays or range(7))
            gains[is_in] = response[is_in].at(response[earlier][is_in[earlier]].best_percent)
    else:
        gains = _programme_gains(fitted, replay, int(scored[-count]))[scored]
    gain, unit = mean_of(gains[later]), 100 / max(float(replay.as_run[scored[later]].mean()), 1e-9)
    return Backtest(
        first_day=int(fitted.series.days[scored[-count]]),
        departures=count,
        predicted=100 * float(gains[earlier].sum()) / max(float(replay.as_run[scored[earlier]].sum()), 1e-9),
        gain=unit * gain.value,
        low=unit * (gain.value - Z_90 * gain.error),
        high=unit * (gain.value + Z_90 * gain.error),
    )


def _programme_gains(fitted: Fitted, replay: Replay, split: int) -> Floats:
    series, intervals = fitted.series, fitted.intervals
    model = fit_arrivals(series.history, intervals.between(0, split), series.days[:split], series.days[split:])
    inventory = replace(fitted.inventory, scale=np.vstack([model.scale, model.future_scale]))
    believed = replace(inventory, timeline=replay.departures.timeline).for_sale(model.curve)
    return (
        replace(replay, departures=believed).revenue(learning_rule(by_programme, model.curve, inventory))
        - replay.as_run
    )
