"""Judges fixed levels in the paper's world, where low classes book first and nobody cancels or buys up.

A level p is optimal if the last seat that it protects is worth the next fare, and one more seat is not (Brumelle and
McGill, 1993, condition (20)). `judge_static` tests that on the counted seat values, prices the levels in force against
the optimal ones on the fitted demand, and turns a fault on which the two agree into advice.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.models.effects import COVARIATE
from monitor.models.static.fit import StaticFit
from monitor.policy.replay import hindsight_revenue
from monitor.support.arrays import Ints
from monitor.support.days import YEAR_DAYS
from monitor.verdict.finding import Backtest, Diagnosis, Fault, Finding, Gain, Loss, backtest_size
from monitor.verdict.judgement import Judgement, NestTests, conclude, find_earlier_advice
from monitor.verdict.model_check import ModelCheck
from monitor.verdict.night import Night
from monitor.verdict.overbooking import judge_overbooking
from monitor.verdict.significance import CONFIRMING_LEVEL, OneSided, Significance
from monitor.verdict.static.adjustment import best_adjustment
from monitor.verdict.static.backtest import backtest
from monitor.verdict.static.caveats import caveats_of, of_correlation, unconfirmed_gain
from monitor.verdict.static.change import regime_start
from monitor.verdict.static.check import check_static
from monitor.verdict.static.counting import Counted
from monitor.verdict.static.faults import faults_of
from monitor.verdict.static.followup import follow_up
from monitor.verdict.static.imputation import imputed_of
from monitor.verdict.static.levels import Levels, levels_for
from monitor.verdict.static.loss import DirectedLoss, loss_of, replayed_gain
from monitor.verdict.static.opportunity import opportunity_of
from monitor.verdict.static.scenarios import Scenarios, scenarios_of
from monitor.verdict.static.seat_test import inflation_of, significance_of
from monitor.verdict.static.tables import tabulate_static
from monitor.verdict.typical import advise_limits

_CLEAR_PCT = 1.0  # a loss surely this large is beyond what correlation between the classes could explain
_SEASONAL_SHARE = 0.1  # of the loss: with this much in each direction, the fault comes and goes with the season
_UNTESTED = OneSided(over=np.nan, under=np.nan)


def judge_static(fit: StaticFit, counted: Counted, night: Night) -> Judgement:
    series, model, settings = fit.series, fit.model, night.settings
    if not series.has_limits_in_force:
        return _describe_demand(fit, counted, night)
    start = night.start_of(series, regime_start(series, model))
    check = ModelCheck.from_comparisons(check_static(series, model, start), has_fences=True)
    scenarios = scenarios_of(series, model, _first_priced(series, start))
    nests, significance = _test_nests(counted, scenarios, start)

    demand = model.unconstrained_demand() * series.is_present
    estimate = _estimate_loss(fit, scenarios, demand, start)
    loss = estimate.unless_confirmed(significance.p_value <= CONFIRMING_LEVEL)
    levels = levels_for(series, model, night.future_days)
    # A discovery's two-sided p-value may be as large as the false discovery rate. Its direction must pass too.
    alpha = max(2 * settings.false_discovery_rate, CONFIRMING_LEVEL)
    faults = faults_of(series, significance.directions, loss, levels, alpha)

    # From half the threshold, so that a finding near it does not have a backtest one night and none the next.
    has_gain = (
        check.has_evidence and len(series.classes) > 1 and loss.percent(loss.amount) > settings.materiality_pct / 2
    )
    is_long = backtest_size(len(series.days) - start, len(series.days)) > 0
    tested = backtest(series, model, demand, start) if has_gain and is_long else None
    caveats = list(caveats_of(series, model, levels, series.nesting == "threshold"))
    if model.correlation > 0 and faults and not _is_confirmed(faults[0], estimate, tested, settings.materiality_pct):
        caveats.append(unconfirmed_gain(tested.gain if tested else None))

    earlier_advice = find_earlier_advice(series, night)
    overbooking = judge_overbooking(series, series.capacity, None, settings) if check.is_model_ok else None
    opportunity = opportunity_of(series, demand)
    draft = Finding(
        series=series,
        start=start,
        p_value=significance.p_value,
        loss=loss,
        diagnosis=advise(fit, faults, loss, levels, scenarios, settings) if has_gain and faults else Diagnosis(),
        backtest=tested,
        follow_up=follow_up(series, counted.evidence, earlier_advice) if earlier_advice else None,
        caveats=caveats,
        opportunity=opportunity,
        demand_effects=model.effects,
        basis="counted",
        columns=overbooking.columns if overbooking else {},
    )
    return Judgement(
        finding=conclude(draft, check, night, has_gain=has_gain),
        tables=tabulate_static(fit, opportunity, levels if check.is_model_ok else None, overbooking),
        nests=nests,
    )


def advise(
    fit: StaticFit,
    faults: Sequence[Fault],
    loss: DirectedLoss,
    levels: Levels,
    scenarios: Scenarios,
    settings: Settings,
) -> Diagnosis:
    """The advice is to load the optimal levels, which gains the whole loss.

    Levels that follow the airline's own forecast are scaled instead, so that they keep what it knows of each date.
    """
    effects, has_levels = fit.model.effects, all(fault.level for fault in faults)
    comes_and_goes = min(loss.over_share, 1 - loss.over_share) >= _SEASONAL_SHARE or not has_levels
    advice = advise_limits(fit.series, levels.weekdays, levels.rows, levels.protection[1])
    gain = Gain(amount=loss.amount, low=loss.low, high=loss.high)
    least_pct, nearest = settings.materiality_pct / loss.earned_share, None
    if has_levels and COVARIATE in effects:
        groups = [fault.weekdays for fault in faults] if all(fault.weekdays for fault in faults) else [range(7)]
        scaled, gain_pct = best_adjustment(scenarios, groups, least_pct)
        if scaled:
            advice, gain = scaled, gain.times(min(gain_pct * loss.earned_share / loss.percent(loss.amount), 1.0))
    elif has_levels:
        scaled, gain_pct = best_adjustment(scenarios, [range(7)], least_pct)
        nearest = (scaled[0].value or 0, gain_pct) if scaled else None
    return Diagnosis(
        faults=faults,
        advice=advice,
        gain=gain,
        nearest=nearest,
        is_seasonal=comes_and_goes and "season" in effects and not any(fault.weekdays for fault in faults),
    )


def _describe_demand(fit: StaticFit, counted: Counted, night: Night) -> Judgement:
    """Without the limits in force there is no verdict, but there are still the demand and its optimal levels."""
    series, model, shown = fit.series, fit.model, counted.fit
    start = night.start_of(shown.series, regime_start(shown.series, shown.model))
    nests, _ = _test_nests(counted, scenarios_of(shown.series, shown.model, _first_priced(shown.series, start)), start)
    overbooking = judge_overbooking(series, series.capacity, None, night.settings)
    opportunity = opportunity_of(series, model.unconstrained_demand() * series.is_present)
    draft = Finding(
        series=series,
        caveats=list(of_correlation(model)),
        opportunity=opportunity,
        demand_effects=model.effects,
        columns=overbooking.columns if overbooking else {},
    )
    return Judgement(
        finding=conclude(draft, ModelCheck.from_comparisons([], has_fences=True), night, has_gain=False),
        tables=tabulate_static(fit, opportunity, levels_for(series, model, night.future_days), overbooking),
        nests=replace(nests, start=0, tests=[_UNTESTED] * len(nests.tests), imputed_now=nests.imputed),
    )


def _first_priced(series: Series, start: int) -> int:
    """The present regime's last 52 weeks are priced, so that each season counts once."""
    return max(start, int(np.searchsorted(series.days, series.days[-1] - YEAR_DAYS, side="right")))


def _test_nests(counted: Counted, scenarios: Scenarios, start: int) -> tuple[NestTests, Significance]:
    series, model = counted.fit.series, counted.fit.model
    imputed_now = imputed_of(scenarios)
    inflation = inflation_of(series, counted.evidence, model, start)
    significance = significance_of(series, counted.evidence, model, imputed_now, start, inflation)
    nests = NestTests(
        start=start,
        tests=significance.nests,
        inflation=np.full(len(significance.nests), inflation),
        imputed=imputed_of(scenarios_of(series, model, 0)) if start else imputed_now,
        imputed_now=imputed_now,
    )
    return nests, significance


def _estimate_loss(fit: StaticFit, scenarios: Scenarios, demand: Ints, start: int) -> DirectedLoss:
    """It is at most what hindsight would have earned more, which is 0 where nobody was turned away."""
    series, first = fit.series, _first_priced(fit.series, start)
    fares, sold = series.fares[first:], series.bookings[first:]
    seats = np.maximum(series.capacity[first:], sold.sum(axis=1))
    most = hindsight_revenue(demand[:1, first:], fares, seats).mean() - np.vdot(sold, fares) / len(sold)
    loss = loss_of(scenarios, fit.model, start)
    if fit.model.correlation > 0:
        loss = loss.replayed(replayed_gain(series, scenarios, demand, first))
    return loss.within(max(float(most), 0.0))


def _is_confirmed(fault: Fault, loss: Loss, tested: Backtest | None, materiality_pct: float) -> bool:
    """For classes whose demands move together, which calls for slightly higher levels anyway.

    A gain from raising the levels must then be surely material, and only a clear one needs no backtest. A loss that is
    too small to be flagged needs nothing.
    """
    is_clear = not fault.is_over and loss.percent(loss.low) >= _CLEAR_PCT
    least = 0.0 if fault.is_over else materiality_pct
    has_held = tested is not None and tested.low > least and loss.percent(loss.low) >= least
    return is_clear or has_held or loss.percent(loss.amount) < materiality_pct
