"""What the remedy that a finding names would have gained, which may be only a part of the loss."""

from collections.abc import Sequence

import numpy as np

from monitor.policy.priced_fit import PricedFit
from monitor.stats.means import Mean, mean_of
from monitor.support.arrays import Floats
from monitor.verdict.finding import Fault, Remedy
from monitor.verdict.replayed.adjustment import Block, factors_of
from monitor.verdict.replayed.loss import gain_error
from monitor.verdict.replayed.pricing import Pricing


def remedy_of(
    fitted: PricedFit, pricing: Pricing, faults: Sequence[Fault], percent: int, blocks: Sequence[Block]
) -> Remedy:
    """`blocks` come on top of the overall `percent`. Any remedy but an adjustment earns what the best rule does."""
    kind, response = faults[0].remedy, pricing.adjustment.response
    if kind != "adjustment":
        gains: Floats = pricing.revenues["best"] - pricing.revenues["current"]
    elif faults[0].is_partial:
        gains = pricing.replay.gains(np.ones(1), factors_of(fitted, percent, blocks))[0, pricing.scored]
    else:
        gains = np.zeros(len(pricing.scored))
        for fault in faults:
            is_named = np.isin(fitted.series.weekdays[pricing.scored], fault.weekdays or range(7))
            gains[is_named] = response[is_named].cross_fitted
    gain = mean_of(gains)
    return Remedy.of(kind, Mean(gain.value, gain_error(fitted, gain, pricing.as_run, pricing.advised, pricing.scored)))


def remedied_protections(
    fitted: PricedFit, pricing: Pricing, faults: Sequence[Fault], percent: int, blocks: Sequence[Block]
) -> Floats:
    """[interval, class]: the seats that would have been kept under that remedy."""
    if faults[0].remedy != "adjustment":
        return pricing.advised.protected.astype(float)
    if faults[0].is_partial:
        return pricing.replay.recorded * factors_of(fitted, percent, blocks)
    by_weekday = np.ones(7)
    for fault in faults:
        by_weekday[list(fault.weekdays or range(7))] = 1 + fault.percent / 100
    return pricing.replay.recorded * by_weekday[fitted.series.weekdays[fitted.intervals.departure], None]
