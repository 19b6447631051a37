"""Runs every analysis of one series with fixed limits."""

from dataclasses import dataclass

import numpy as np

from monitor.core.series import Series
from monitor.evidence.fixed import Evidence
from monitor.models.static.fit import model_of
from monitor.models.static.model import DemandModel
from monitor.policy.replay import hindsight_revenue
from monitor.support.arrays import Floats, Ints
from monitor.support.days import YEAR_DAYS
from monitor.verdict.exact.adjustment import best_adjustment
from monitor.verdict.exact.advice import Action, Advice, advise, lead_action
from monitor.verdict.exact.backtest import backtest
from monitor.verdict.exact.caveats import caveats_of, unconfirmed_gain
from monitor.verdict.exact.change import regime_start
from monitor.verdict.exact.followup import follow_up
from monitor.verdict.exact.imputation import imputed_of
from monitor.verdict.exact.loss import DirectedLoss, loss_of
from monitor.verdict.exact.opportunity import opportunity_of
from monitor.verdict.exact.scenarios import scenarios_of
from monitor.verdict.exact.significance import Significance, significance_of
from monitor.verdict.exact.wording import action_in_words, finding_in_words
from monitor.verdict.finding import Backtest, Caveat, FollowUp, Opportunity
from monitor.verdict.nests import Imputed
from monitor.verdict.night import Night
from monitor.verdict.significance import CONFIRMING_LEVEL

_CLEAR_PCT = 1.0  # a loss surely this large is beyond what correlation between the classes could explain
_MIN_SHARE = 0.2  # of the loss, for a direction to be named: rounding alone leaves a little in the other
_SEASONAL_SHARE = 0.1  # of the loss: with this much in each direction, the fault comes and goes with the season
# A weekday is named if it loses this share of the worst one, provided that the rest lose under this share of those.
_NAMED_SHARE, _REST_SHARE = 0.25, 0.15


@dataclass(frozen=True)
class Fault:
    """A direction in which both the seat values and the model see the levels err. No weekdays means all."""

    is_over: bool
    weekdays: tuple[int, ...]
    action: Action | None
    words: str


@dataclass(frozen=True, kw_only=True)
class Examination:
    """`start` is the first departure of the present regime. `faults` has the costlier direction first."""

    series: Series
    model: DemandModel
    start: int
    imputed: Imputed
    imputed_now: Imputed
    significance: Significance
    loss: DirectedLoss
    faults: list[Fault]
    advice: Advice
    adjustment: tuple[int, float]  # in percent: the best change to all levels at once, and its gain
    has_gain_to_test: bool
    backtest: Backtest | None
    opportunity: Opportunity
    caveats: list[Caveat]
    follow_up: FollowUp | None

    @property
    def words(self) -> str:
        """The faults in one sentence, without its subject."""
        comes_and_goes = min(self.loss.over_share, 1 - self.loss.over_share) >= _SEASONAL_SHARE or not all(
            fault.action for fault in self.faults
        )
        is_seasonal = comes_and_goes and "season" in self.model.effects and not any(f.weekdays for f in self.faults)
        return finding_in_words([(fault.action, fault.words) for fault in self.faults], is_seasonal)


def examine(series: Series, evidence: Evidence, night: Night) -> Examination:
    settings, future_days, given = night.settings, night.future_days, night.recommendations.get(series.series_id)
    model = model_of(series, len(series.days), future_days, settings.demand_model == "parametric")
    start = night.start_of(series, regime_start(series, model))
    priced_from = max(
        start, int(np.searchsorted(series.days, series.days[-1] - YEAR_DAYS, side="right"))
    )  # each season once
    scenarios = scenarios_of(series, model, priced_from)
    current = scenarios.legs.price(scenarios.protection)
    imputed = imputed_now = imputed_of(scenarios, current)
    if start:
        whole = scenarios_of(series, model, 0)
        imputed = imputed_of(whole, whole.legs.price(whole.protection))
    significance = significance_of(series, evidence, model, imputed_now, start)
    demand = model.unconstrained_demand() * series.is_present
    loss = loss_of(scenarios, current, model, start).within(_most_lost(series, demand, priced_from))
    advice = advise(series, model, future_days)
    # A discovery's two-sided p-value may be as large as the false discovery rate, and its direction must still pass.
    faults = _faults(series, significance, loss, advice, max(2 * settings.false_discovery_rate, CONFIRMING_LEVEL))
    # From half the threshold, so that a finding near it does not have a backtest one night and none the next.
    has_gain_to_test = loss.percent(loss.amount) > settings.materiality_pct / 2
    tested = backtest(series, model, demand, start) if has_gain_to_test else None
    caveats = caveats_of(series, model, advice, night.as_of, settings.nesting == "theft")
    if model.correlation > 0:
        # The model prices classes as independent. The backtest replays them as they came, so it has the last word.
        # Only a clear gain from raising levels stands without it, since correlation calls for higher levels anyway.
        is_claimed = bool(faults) and loss.percent(loss.amount) >= settings.materiality_pct
        is_clear = is_claimed and not faults[0].is_over and loss.percent(loss.low) >= _CLEAR_PCT
        if is_claimed and not is_clear and not (tested and tested.low > 0):
            caveats.append(unconfirmed_gain(tested.gain if tested else None))
        loss = loss.covering(tested.low, tested.high) if tested else loss
    return Examination(
        series=series,
        model=model,
        start=start,
        imputed=imputed,
        imputed_now=imputed_now,
        significance=significance,
        loss=loss.unless_confirmed(significance.p_value <= CONFIRMING_LEVEL),
        faults=faults,
        advice=advice,
        adjustment=best_adjustment(scenarios, current) if faults and all(f.action for f in faults) else (0, 0.0),
        has_gain_to_test=has_gain_to_test,
        backtest=tested,
        opportunity=opportunity_of(series, demand),
        caveats=caveats,
        follow_up=follow_up(series, evidence, given) if given else None,
    )


def _most_lost(series: Series, demand: Ints, first: int) -> float:
    """Per departure, what hindsight would have earned more. It is 0 where nobody was turned away."""
    fares, sold = series.fares[first:], series.bookings[first:]
    best = hindsight_revenue(demand[:1, first:], fares, np.maximum(series.capacity[first:], sold.sum(axis=1)))
    return max(float(best.mean() - np.vdot(sold, fares) / len(sold)), 0.0)


def _faults(
    series: Series, significance: Significance, loss: DirectedLoss, advice: Advice, level: float
) -> list[Fault]:
    faults = []
    sides = [(loss.over_share, True, loss.over_by_weekday), (1 - loss.over_share, False, loss.under_by_weekday)]
    for share, is_over, by_weekday in sorted(sides, key=lambda side: -side[0]):
        if share >= _MIN_SHARE and significance.directions.towards(is_over) <= level:
            named = _named_weekdays(by_weekday)
            action = lead_action(series, advice, 1 if is_over else -1, np.array(named or range(7)))
            faults.append(
                Fault(
                    is_over=is_over,
                    weekdays=named,
                    action=action,
                    words=action_in_words(series, action, is_over, named),
                )
            )
    if len(faults) == 1 and not faults[0].weekdays and advice.goes_against(faults[0].is_over):
        # The year's fault has turned with the season: the verdict is mixed, and the advice is for the coming weeks.
        is_over = not faults[0].is_over
        if action := lead_action(series, advice, 1 if is_over else -1, np.arange(7)):
            past = Fault(
                is_over=faults[0].is_over,
                weekdays=(),
                action=None,
                words=action_in_words(series, None, faults[0].is_over, ()),
            )
            return [
                Fault(is_over=is_over, weekdays=(), action=action, words=action_in_words(series, action, is_over, ())),
                past,
            ]
    return faults


def _named_weekdays(losses: Floats) -> tuple[int, ...]:
    """The weekdays that carry a fault, if the others are nearly free of it."""
    is_bad = losses >= _NAMED_SHARE * np.nanmax(losses)
    others = losses[~is_bad & ~np.isnan(losses)]
    return (
        tuple(np.flatnonzero(is_bad).tolist())
        if len(others) and others.mean() < _REST_SHARE * losses[is_bad].mean()
        else ()
    )
