"""Answers the examination's questions from the static model. Nothing is worked out until it is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.core.series import Series
from monitor.evidence.fixed import Evidence
from monitor.models.effects import COVARIATE
from monitor.models.static.model import DemandModel
from monitor.policy.replay import hindsight_revenue
from monitor.policy.solver import Priced
from monitor.support.arrays import Ints
from monitor.support.days import YEAR_DAYS
from monitor.verdict.exact.adjustment import best_adjustment
from monitor.verdict.exact.backtest import backtest
from monitor.verdict.exact.caveats import caveats_of, of_correlation, unconfirmed_gain
from monitor.verdict.exact.change import regime_start
from monitor.verdict.exact.check import check_static
from monitor.verdict.exact.faults import faults_of
from monitor.verdict.exact.followup import follow_up
from monitor.verdict.exact.imputation import imputed_of
from monitor.verdict.exact.levels import Levels, levels_for
from monitor.verdict.exact.loss import DirectedLoss, loss_of, replayed_gain
from monitor.verdict.exact.opportunity import opportunity_of
from monitor.verdict.exact.scenarios import Scenarios, scenarios_of
from monitor.verdict.exact.seat_test import inflation_of, significance_of
from monitor.verdict.finding import (
    Backtest,
    Caveat,
    Comparison,
    Diagnosis,
    Fault,
    FollowUp,
    Gain,
    Loss,
    Opportunity,
    Recommendation,
)
from monitor.verdict.model_check import outcome_of
from monitor.verdict.nests import Imputed
from monitor.verdict.night import Night
from monitor.verdict.overbooking import Overbooking, judge_overbooking
from monitor.verdict.significance import CONFIRMING_LEVEL, Significance
from monitor.verdict.tables import Columns
from monitor.verdict.typical import advise_limits

_CLEAR_PCT = 1.0  # a loss surely this large is beyond what correlation between the classes could explain
_SEASONAL_SHARE = 0.1  # of the loss: with this much in each direction, the fault comes and goes with the season


@dataclass(frozen=True, kw_only=True)
class ExactAnalysis:
    """An `Analysis` of verdict/examination.py."""

    series: Series
    model: DemandModel
    evidence: Evidence
    night: Night
    basis = "counted"
    has_backtest = True

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return check_static(self.series, self.model, self.start) if self.series.has_limits_in_force else []

    @property
    def is_believed(self) -> bool:
        return outcome_of(self.comparisons) != "failed"

    @property
    def demand_effects(self) -> frozenset[str]:
        return self.model.effects

    @property
    def demand_columns(self) -> Columns:
        return {}

    @cached_property
    def start(self) -> int:
        return self.night.start_of(self.series, regime_start(self.series, self.model))

    @property
    def scored_count(self) -> int:
        return len(self.series.days) - self.start

    @cached_property
    def imputed_now(self) -> Imputed:
        return imputed_of(self._scenarios, self._current)

    @cached_property
    def imputed(self) -> Imputed:
        """Over the whole window."""
        if not self.start:
            return self.imputed_now
        whole = scenarios_of(self.series, self.model, 0)
        return imputed_of(whole, whole.legs.price(whole.protection))

    @cached_property
    def inflation(self) -> float:
        return inflation_of(self.series, self.evidence, self.model, self.start)

    @cached_property
    def significance(self) -> Significance:
        return significance_of(self.series, self.evidence, self.model, self.imputed_now, self.start, self.inflation)

    @property
    def p_value(self) -> float:
        return self.significance.p_value

    @cached_property
    def levels(self) -> Levels:
        return levels_for(self.series, self.model, self.night.future_days)

    @property
    def has_gain(self) -> bool:
        """From half the threshold, so that a finding near it does not have a backtest one night and none the next."""
        return self._loss.percent(self._loss.amount) > self.night.settings.materiality_pct / 2

    @property
    def loss(self) -> Loss:
        return self._loss.unless_confirmed(self.p_value <= CONFIRMING_LEVEL)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """Levels that follow the airline's own forecast are scaled, so that they keep what it knows of each date."""
        faults, over_share, loss = self._faults, self._loss.over_share, self.loss
        if not faults:
            return Diagnosis()
        has_levels = all(fault.level for fault in faults)
        comes_and_goes = min(over_share, 1 - over_share) >= _SEASONAL_SHARE or not has_levels
        advice = advise_limits(self.series, self.levels.weekdays, self.levels.rows, self.levels.protection[1])
        gain = Gain(amount=loss.amount, low=loss.low, high=loss.high)
        least_pct, nearest = self.night.settings.materiality_pct / self._loss.earned_share, None
        if has_levels and COVARIATE in self.model.effects:
            groups = [fault.weekdays for fault in faults] if all(fault.weekdays for fault in faults) else [range(7)]
            scaled, gain_pct = best_adjustment(self._scenarios, self._current, groups, least_pct)
            if scaled:
                advice, gain = scaled, gain.times(min(gain_pct * loss.earned_share / loss.percent(loss.amount), 1.0))
        elif has_levels:
            scaled, gain_pct = best_adjustment(self._scenarios, self._current, [range(7)], least_pct)
            nearest = (scaled[0].value or 0, gain_pct) if scaled else None
        return Diagnosis(
            faults=faults,
            advice=advice,
            gain=gain,
            nearest=nearest,
            is_seasonal=comes_and_goes and "season" in self.model.effects and not any(f.weekdays for f in faults),
        )

    def backtest(self) -> Backtest:
        return backtest(self.series, self.model, self._demand, self.start)

    def follow_up(self, given: Recommendation) -> FollowUp | None:
        return follow_up(self.series, self.evidence, given)

    def caveats(self, tested: Backtest | None) -> Iterator[Caveat]:
        """Correlation calls for slightly higher levels anyway. So a gain from raising them must be surely material, and
        only a clear one needs no backtest."""
        settings, loss = self.night.settings, self._loss
        yield from caveats_of(self.series, self.model, self.levels, self.series.nesting == "threshold")
        if self.model.correlation > 0 and loss.percent(loss.amount) >= settings.materiality_pct and self._faults:
            is_clear = not self._faults[0].is_over and loss.percent(loss.low) >= _CLEAR_PCT
            least = 0.0 if self._faults[0].is_over else settings.materiality_pct
            if not is_clear and not (tested and tested.low > least and loss.percent(loss.low) >= least):
                yield unconfirmed_gain(tested.gain if tested else None)

    def demand_caveats(self) -> Iterator[Caveat]:
        return of_correlation(self.model)

    @cached_property
    def opportunity(self) -> Opportunity:
        return opportunity_of(self.series, self._demand)

    @cached_property
    def overbooking(self) -> Overbooking | None:
        return judge_overbooking(self.series, self.series.capacity, None, self.night.settings)

    @cached_property
    def _priced_from(self) -> int:
        """The present regime's last 52 weeks, so that each season counts once."""
        days = self.series.days
        return max(self.start, int(np.searchsorted(days, days[-1] - YEAR_DAYS, side="right")))

    @cached_property
    def _scenarios(self) -> Scenarios:
        return scenarios_of(self.series, self.model, self._priced_from)

    @cached_property
    def _current(self) -> Priced:
        return self._scenarios.legs.price(self._scenarios.protection)

    @cached_property
    def _demand(self) -> Ints:
        return self.model.unconstrained_demand() * self.series.is_present

    @cached_property
    def _loss(self) -> DirectedLoss:
        """At most what hindsight would have earned more, which is 0 where nobody was turned away."""
        series, first = self.series, self._priced_from
        fares, sold = series.fares[first:], series.bookings[first:]
        seats = np.maximum(series.capacity[first:], sold.sum(axis=1))
        most = hindsight_revenue(self._demand[:1, first:], fares, seats).mean() - np.vdot(sold, fares) / len(sold)
        loss = loss_of(self._scenarios, self._current, self.model, self.start)
        if self.model.correlation > 0:
            loss = loss.replayed(replayed_gain(series, self._scenarios, self._demand, first))
        return loss.within(max(float(most), 0.0))

    @cached_property
    def _faults(self) -> list[Fault]:
        """A discovery's two-sided p-value may be as large as the false discovery rate. Its direction must pass too."""
        alpha = max(2 * self.night.settings.false_discovery_rate, CONFIRMING_LEVEL)
        return faults_of(self.series, self.significance.directions, self._loss, self.levels, alpha)
