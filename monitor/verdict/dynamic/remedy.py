"""What the advice would have gained on the departures flown, which may be only a part of the loss."""

import numpy as np

from monitor.advice.changes import SCALE, Advice, Controls, apply, group_weekdays
from monitor.policy.priced_fit import PricedFit
from monitor.policy.selling import Rule
from monitor.stats.means import Mean, mean_of
from monitor.support.arrays import Flags, Floats
from monitor.verdict.dynamic.loss import gain_error
from monitor.verdict.dynamic.pricing import Pricing
from monitor.verdict.finding import Gain


def price_advice(fitted: PricedFit, pricing: Pricing, advice: Advice) -> Gain:
    """A percent for whole weekdays was the best of many, so its gain is cross-fitted."""
    if advice[0].kind != SCALE:
        gains: Floats = pricing.revenues["best"] - pricing.revenues["current"]
    elif advice[0].is_whole_flight:
        gains = np.zeros(len(pricing.scored))
        for is_named in split_by_percent(fitted, pricing, advice):
            gains[is_named] = pricing.adjustment.response[is_named].cross_fitted
    else:
        gains = replay_advice(fitted, pricing, advice)
    gain = mean_of(gains)
    return Gain.of(Mean(gain.value, gain_error(fitted, gain, pricing.as_run, pricing.advised, pricing.scored)))


def split_by_percent(fitted: PricedFit, pricing: Pricing, advice: Advice) -> list[Flags]:
    """For each percent of advice by weekday, the scored departures that it is for."""
    weekday = fitted.series.weekdays[pricing.scored] + 1
    return [np.isin(weekday, weekdays or range(1, 8)) for weekdays in group_weekdays(advice).values()]


def replay_advice(fitted: PricedFit, pricing: Pricing, advice: Advice) -> Floats:
    """[scored departure]: what it would have earned more."""
    replay = pricing.replay
    followed = Rule.given(follow_advice(fitted, pricing, advice), replay.is_fixed)
    return (replay.revenue(followed) - replay.as_run)[pricing.scored]


def follow_advice(fitted: PricedFit, pricing: Pricing, advice: Advice) -> Floats:
    """[interval, class]: the seats that would have been kept on the departures flown.

    Limits to load are for the coming weeks. In other seasons they stand for the best fixed limits of each date.
    """
    if advice and advice[0].kind != SCALE:
        return pricing.advised.protected.astype(float)
    return apply(advice, flown_controls(fitted, pricing.replay.recorded))


def flown_controls(fitted: PricedFit, protected: Floats) -> Controls:
    weekday = fitted.series.weekdays[fitted.intervals.departure]
    return Controls(weekday=weekday, days_before=fitted.days_before, protected=protected)
