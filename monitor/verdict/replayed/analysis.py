"""Answers the examination's questions by replay. Nothing is worked out until it is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.series import Series
from monitor.evidence.moving import Margins
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Floats
from monitor.verdict.finding import Backtest, Caveat, Comparison, Diagnosis, FollowUp, Loss, Opportunity, Recommendation
from monitor.verdict.model_check import later_count, outcome_of
from monitor.verdict.night import Night
from monitor.verdict.overbooking import Overbooking, judge_overbooking
from monitor.verdict.replayed.adjustment import Block, blocks_of, pays
from monitor.verdict.replayed.backtest import backtest
from monitor.verdict.replayed.caveats import caveats_of
from monitor.verdict.replayed.check import check_arrivals
from monitor.verdict.replayed.faults import Symptoms
from monitor.verdict.replayed.followup import follow_up
from monitor.verdict.replayed.loss import materiality_p_value
from monitor.verdict.replayed.margin_test import significance_of
from monitor.verdict.replayed.pricing import Pricing, horizon_of, price
from monitor.verdict.replayed.protections import regime_start, usual_distance
from monitor.verdict.replayed.remedy import price_advice
from monitor.verdict.replayed.replay import opportunity_of
from monitor.verdict.replayed.schedule import Schedule, schedule_of
from monitor.verdict.replayed.systems import FixedLimits, LimitSystem, MovingLimits
from monitor.verdict.significance import CONFIRMING_LEVEL, Significance
from monitor.verdict.tables import Columns

_MOST_ALLOWANCE_PCT = 0.75  # so that a loss of twice this, which is costly by any standard, still stands out


@dataclass(frozen=True, kw_only=True)
class ReplayAnalysis:
    """An `Analysis` of verdict/examination.py. `found_start` is the regime's, where the limits cannot show it."""

    fitted: PricedFit
    margins: Margins
    night: Night
    found_start: int | None = None
    has_backtest = True

    @property
    def basis(self) -> str:
        return "modelled" if self.fitted.model.shoppers else "counted"

    @cached_property
    def comparisons(self) -> list[Comparison]:
        count = later_count(len(self.series.days))
        return check_arrivals(self.fitted, count, self.night.settings.frat5) if count else []

    @property
    def is_believed(self) -> bool:
        return outcome_of(self.comparisons) != "failed"

    @property
    def series(self) -> Series:
        return self.fitted.original

    @cached_property
    def system(self) -> LimitSystem:
        return MovingLimits(self.fitted) if self.series.control == "moving" else FixedLimits(self.fitted)

    @property
    def demand_effects(self) -> frozenset[str]:
        return self.fitted.model.effects

    @property
    def demand_columns(self) -> Columns:
        fitted, model, shoppers = self.fitted, self.fitted.model, self.fitted.model.shoppers
        dated = float((model.sold - fitted.intervals.change).sum() / max(model.sold.sum(), 1))
        own = float((model.curve.rates * model.curve.is_on_sale).sum()) / max(float(model.curve.requests.sum()), 1e-9)
        return {
            "is_replayed": True,
            "cancellation_rate": 1 - (1 - dated) * (1 - fitted.series.diagnostics.undated),
            "buy_up_share": max(1 - own, 0.0) if shoppers else 0.0,
            "frat5": float(np.average(shoppers.frat5, weights=shoppers.volume)) if shoppers else None,
        }

    @cached_property
    def start(self) -> int:
        found = regime_start(self.fitted, self.system.protections) if self.found_start is None else self.found_start
        return self.night.start_of(self.fitted.series, found)

    @property
    def scored_count(self) -> int:
        return len(self.pricing.scored)

    @cached_property
    def pricing(self) -> Pricing:
        return price(self.fitted, self.system, self.start)

    @cached_property
    def significance(self) -> Significance:
        return significance_of(self.fitted, self.margins, self.start)

    @property
    def p_value(self) -> float:
        """A flag needs wrong seat values and a material loss, so this is the larger p-value (intersection-union)."""
        tolerated_pct = max(self.night.settings.materiality_pct, self._allowance_pct())
        of_loss = materiality_p_value(self.pricing.earned, self.pricing.gain, tolerated_pct)
        return max(self.significance.p_value, of_loss)

    @property
    def has_gain(self) -> bool:
        return self.pricing.loss.percent(self.pricing.loss.amount) >= self.night.settings.materiality_pct

    @property
    def loss(self) -> Loss:
        return self.pricing.loss

    @cached_property
    def schedule(self) -> Schedule:
        authorised = self.overbooking.authorised if self.overbooking else None
        best = schedule_of(self.fitted, self.system.protections, self.night.future_days, self.start, authorised)
        return self.system.advise(best)

    @cached_property
    def blocks(self) -> list[Block]:
        pricing = self.pricing
        if not self.has_gain or pricing.adjustment.by_weekday or self.system.is_fixed:
            return []
        return blocks_of(self.fitted, pricing.replay, pricing.scored, self.overall_percent)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        found = Symptoms(
            fitted=self.fitted,
            margins=self.margins,
            significance=self.significance,
            adjustment=self.pricing.adjustment,
            percent=self.overall_percent,
            blocks=self.blocks,
            schedule=self.schedule,
            loss=self.pricing.loss.amount,
            least_gain=self._least_gain,
            start=self.start,
            is_fixed=self.system.is_fixed,
            ignores_buy_up=self.system.protections.ignores_buy_up,
        ).diagnose()
        return replace(found, gain=price_advice(self.fitted, self.pricing, found.advice)) if found.faults else found

    def backtest(self) -> Backtest:
        return backtest(self.fitted, self.system, self.pricing, self.diagnosis.advice, self.night.settings.frat5)

    def follow_up(self, given: Recommendation) -> FollowUp | None:
        return follow_up(self.fitted, self.system.protections, self.margins, given)

    def caveats(self, tested: Backtest | None) -> Iterator[Caveat]:
        return caveats_of(self.fitted, self.pricing, self.night.settings)

    def demand_caveats(self) -> Iterator[Caveat]:
        return iter(())

    @cached_property
    def opportunity(self) -> Opportunity:
        return opportunity_of(self.fitted, self.pricing.replay)

    @cached_property
    def overbooking(self) -> Overbooking | None:
        fitted, horizon = self.fitted, horizon_of(self.fitted, self.pricing)
        return judge_overbooking(fitted.series, fitted.inventory.final, horizon, self.night.settings)

    @property
    def usual_distance(self) -> Floats | None:
        """[weekday, step, class]: the seats that the system keeps beyond the programme; None if its limits are fixed.

        All weekdays stand as one, unless they clearly differ.
        """
        if self.system.is_fixed:
            return None
        weekdays = range(7) if self.pricing.adjustment.by_weekday else [None]
        return np.array([usual_distance(self.fitted, self.system.protections, self.start, day) for day in weekdays])

    @property
    def _least_gain(self) -> float:
        return self.pricing.loss.optimum * self.night.settings.materiality_pct / 100

    @cached_property
    def overall_percent(self) -> int:
        """The best overall adjustment, if it pays by itself and the seat values agree with its direction."""
        adjustment = self.pricing.adjustment
        is_confirmed = self.significance.directions.towards(adjustment.percent < 0) <= CONFIRMING_LEVEL
        return adjustment.percent if is_confirmed and pays(adjustment.gain, self._least_gain) else 0

    def _allowance_pct(self) -> float:
        """What EMSR-b gives up even with the right forecast, where customers cancel or shop: it assumes neither.

        A system that loses no more than the trade's usual method is well run, so a flag has to show a larger loss.
        """
        model = self.fitted.model
        if self.system.is_fixed or not (model.curve.cancel_chance.any() or model.shoppers):
            return 0.0
        best, usual = (float(self.pricing.revenues[name].mean()) for name in ("best", "emsrb"))
        return min(100 * (best - usual) / max(best, 1e-9), _MOST_ALLOWANCE_PCT)
