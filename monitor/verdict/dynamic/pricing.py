"""Replays a series under each alternative, and gives what its own limits lose against the best of them."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.policy.priced_fit import PricedFit
from monitor.policy.rules import by_programme, learning_rule
from monitor.policy.selling import Sales
from monitor.stats.means import Mean, mean_of
from monitor.support.arrays import Floats, Ints
from monitor.support.days import YEAR_DAYS
from monitor.verdict.dynamic.adjustment import Adjustment, adjustment_of
from monitor.verdict.dynamic.loss import gain_error, loss_of
from monitor.verdict.dynamic.replay import Replay, mean_revenue, replay_of
from monitor.verdict.dynamic.systems import LimitSystem
from monitor.verdict.finding import Z_90, Loss
from monitor.verdict.overbooking import Horizon


@dataclass(frozen=True, kw_only=True)
class Pricing:
    """`scored` are the departures of the present regime's last 52 weeks, so that each season counts once.

    `revenues` has theirs under each of the system's rules, and as `current`. `gain` is per departure.
    """

    replay: Replay
    scored: Ints
    revenues: dict[str, Floats]
    as_run: Sales
    advised: Sales
    adjustment: Adjustment
    gain: Mean

    @property
    def earned(self) -> float:
        return float(self.revenues["current"].mean())

    @property
    def loss(self) -> Loss:
        return loss_of(self.earned, self.gain)

    def share(self, name: str) -> float:
        """A rule's revenue over the programme's. The airline's own is put below the best by just its loss."""
        best, programme = (max(float(self.revenues[one].mean()), 1e-9) for one in ("best", "programme"))
        own = self.earned / max(self.loss.optimum, 1e-9) if name == "current" else self.revenues[name].mean() / best
        return min(float(own), 1.0) * best / programme


def price(fitted: PricedFit, system: LimitSystem, start: int) -> Pricing:
    days = fitted.series.days
    is_priced = (np.arange(len(days)) >= start) & (days > days[-1] - YEAR_DAYS)
    scored = np.flatnonzero(is_priced & fitted.is_replayable if (is_priced & fitted.is_replayable).any() else is_priced)
    replay = replay_of(fitted, system.protections.recorded, system.is_fixed, len(scored))
    advised = replay.sales(system.rules["best"])
    revenues = {
        name: mean_revenue(advised if rule is system.rules["best"] else replay.sales(rule))[scored]
        for name, rule in system.rules.items()
    }
    revenues["current"] = replay.as_run[scored]
    adjustment = adjustment_of(fitted, replay, scored)
    gains = [mean_of(revenues["best"] - revenues["current"]), adjustment.gain, adjustment.weekday_gain]
    best = max(filter(None, gains), key=lambda gain: gain.value)
    return Pricing(
        replay=replay,
        scored=scored,
        revenues=revenues,
        as_run=replay.sales_as_run[0],
        advised=advised[0],
        adjustment=adjustment,
        gain=Mean(best.value, gain_error(fitted, best, replay.sales_as_run[0], advised[0], scored)),
    )


def horizon_of(fitted: PricedFit, pricing: Pricing) -> Horizon | None:
    """What overbooking needs, if bookings cancel. The programme sets the nests, so that only the top differs."""
    curve, intervals = fitted.model.curve, fitted.intervals
    if not curve.cancel_chance.any():
        return None
    authorised = fitted.series.history.authorised[:, :-1]

    def gain_pct(other: Ints) -> float:
        """The lower end of its interval, since a change is advised on it."""
        change = (other - authorised)[intervals.departure, np.maximum(intervals.first_step - 1, 0)]
        inventory = replace(fitted.inventory, timeline=replace(intervals, authorised=intervals.authorised + change))
        departures = pricing.replay.departures
        timeline = replace(departures.timeline, authorised=departures.timeline.authorised + change)
        replay = replace(pricing.replay, departures=replace(departures, timeline=timeline))
        revenue = replay.revenue(learning_rule(by_programme, curve, inventory))[pricing.scored]
        gain = mean_of(revenue - pricing.revenues["programme"])
        return 100 * (gain.value - Z_90 * gain.error) / max(pricing.earned, 1e-9)

    return Horizon(
        stay_probability=curve.kept_probability[1:-1],
        authorised=authorised,
        gain_pct=gain_pct,
    )
