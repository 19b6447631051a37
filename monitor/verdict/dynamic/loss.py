"""Replays a series under each alternative: what its limits lose against the best, and what its advice would gain."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from monitor.advice.changes import SCALE, Advice, Controls, apply, group_weekdays
from monitor.policy.priced_fit import PricedFit
from monitor.policy.rules import by_programme, learning_rule
from monitor.policy.selling import Rule, Sales
from monitor.stats.inference import Mean, estimate_mean
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.days import YEAR_DAYS
from monitor.verdict.dynamic.adjustment import Adjustment, choose_adjustment
from monitor.verdict.dynamic.replay import ROUNDING, Replay, draw_replay, mean_revenue
from monitor.verdict.dynamic.systems import LimitSystem
from monitor.verdict.finding import Z_90, Gain, Loss
from monitor.verdict.overbooking import Horizon

_MODEL_ERROR = 0.08  # of the loss: the refused requests are the model's, and no model is exactly right
_BORROWED_ERROR = 0.25  # of the revenue from borrowed rates: they may be half off, at a margin of half the fare
_FRAT5_ELASTICITY = 0.7  # of the loss to FRAT5 - 1, which sets the fares that closing a class would bring
_SHOPPERS_ERROR = 0.0025  # of revenue: each sale rests on a drawn willingness to pay. Measured on well-run series
_CAPPED_ERROR = 0.2  # of the loss, where no open class shows its seats: limits reached between snapshots go unseen
_HIDDEN_SALES_ERROR = 0.004  # of revenue, for each unit of cancellation hazard whose sales had to be drawn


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
        return bound_loss(self.earned, self.gain)

    def share(self, name: str) -> float:
        """A rule's revenue over the programme's. The airline's own is put below the best by just its loss."""
        best, programme = (max(float(self.revenues[rule].mean()), 1e-9) for rule in ("best", "programme"))
        share_of_best = (
            self.earned / max(self.loss.optimum, 1e-9) if name == "current" else self.revenues[name].mean() / best
        )
        return min(float(share_of_best), 1.0) * best / programme


def price(fitted: PricedFit, system: LimitSystem, start: int) -> Pricing:
    days = fitted.series.days
    is_priced = (np.arange(len(days)) >= start) & (days > days[-1] - YEAR_DAYS)
    scored = np.flatnonzero(is_priced & fitted.is_replayable if (is_priced & fitted.is_replayable).any() else is_priced)
    replay = draw_replay(fitted, system.protections.recorded, system.is_fixed, len(scored))
    advised = replay.sales(system.rules["best"])
    revenues = {
        name: mean_revenue(advised if rule is system.rules["best"] else replay.sales(rule))[scored]
        for name, rule in system.rules.items()
    }
    revenues["current"] = replay.as_run[scored]
    adjustment = choose_adjustment(fitted, replay, scored)
    gains = [estimate_mean(revenues["best"] - revenues["current"]), adjustment.gain, adjustment.weekday_gain]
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


def build_horizon(fitted: PricedFit, pricing: Pricing) -> Horizon | None:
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
        gain = estimate_mean(revenue - pricing.revenues["programme"])
        return 100 * (gain.value - Z_90 * gain.error) / max(pricing.earned, 1e-9)

    return Horizon(
        stay_probability=curve.survival_probability[1:-1],
        authorised=authorised,
        gain_pct=gain_pct,
    )


def gain_error(fitted: PricedFit, gain: Mean, as_run: Sales, better: Sales, scored: Ints) -> float:
    """The standard error of the paired replays, widened for the demand that the model had to supply."""
    intervals, model = fitted.intervals, fitted.model
    added = np.maximum(better.open_share - as_run.open_share, 0) * better.sold / np.maximum(better.open_share, 1e-9)
    borrowed = model.borrowed[model.periods.of_step[intervals.last_step]]
    unsure = intervals.by_departure(added * borrowed)[scored] * fitted.series.fares[scored]
    errors = [gain.error, _MODEL_ERROR * gain.value, _BORROWED_ERROR * unsure.sum() / len(scored)]
    earned = float(as_run.revenue[scored].mean())
    errors.append(_CAPPED_ERROR * fitted.series.diagnostics.capped * gain.value)
    if model.shoppers:
        errors += [_FRAT5_ELASTICITY * model.shoppers.frat5_error * gain.value, _SHOPPERS_ERROR * earned]
    if intervals.cancelled is None and model.curve.cancel_chance.any():
        errors.append(_HIDDEN_SALES_ERROR * float(model.curve.cancel_chance.mean(axis=1).sum()) * earned)
    return float(np.linalg.norm(errors))


def bound_loss(earned: float, gain: Mean) -> Loss:
    """`earned` and `gain` are per departure. A system that beats every alternative has lost nothing."""
    earned = max(earned, 0.0)  # denied boardings can cost more than a departure earns
    amount, margin = gain.value if gain.value > ROUNDING * earned else 0.0, Z_90 * gain.error
    return Loss(
        optimum=earned + amount,
        amount=amount,
        low=max(gain.value - margin, 0.0),
        high=min(amount + margin, earned + amount),
    )


def materiality_p_value(earned: float, gain: Mean, materiality_pct: float) -> float:
    """Against a gain too small to matter. Even EMSR-b fails the test on seat values, given enough departures."""
    return float(ndtr((earned * materiality_pct / 100 - gain.value) / max(gain.error, 1e-12)))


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
    gain = estimate_mean(gains)
    return Gain.from_mean(Mean(gain.value, gain_error(fitted, gain, pricing.as_run, pricing.advised, pricing.scored)))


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
