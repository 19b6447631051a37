"""Judges fixed levels in the paper's world, where low classes book first and nobody cancels or buys up.

A level p is optimal if the last seat that it protects is worth the next fare, and one more seat is not (Brumelle and
McGill, 1993, condition (20)). `judge_static` tests that on the counted seat values, prices the levels in force against
the optimal ones on the fitted demand, and turns a fault on which the two agree into advice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from monitor.core.series import Series
from monitor.evidence.seat_values import Evidence, gather_evidence
from monitor.models.static.model import StaticFit, fit_static
from monitor.policy.replay import book, hindsight_revenue
from monitor.support.arrays import Ints
from monitor.support.days import YEAR_DAYS
from monitor.verdict.context import AuditContext
from monitor.verdict.finding import (
    CONFIRMING_LEVEL,
    Backtest,
    Diagnosis,
    Fault,
    Finding,
    Loss,
    OneSided,
    Significance,
    backtest_size,
)
from monitor.verdict.judgement import Judgement, NestTests, conclude, find_earlier_advice
from monitor.verdict.model_check import ModelCheck
from monitor.verdict.overbooking import judge_overbooking
from monitor.verdict.static.advice import advise, name_faults
from monitor.verdict.static.backtest import backtest
from monitor.verdict.static.caveats import list_static_caveats, unconfirmed_gain, warn_of_correlation
from monitor.verdict.static.change_point import find_change_point
from monitor.verdict.static.check import check_static
from monitor.verdict.static.followup import follow_up
from monitor.verdict.static.levels import solve_levels
from monitor.verdict.static.loss import DirectedLoss, estimate_loss, estimate_opportunity, replayed_gain
from monitor.verdict.static.scenarios import Scenarios, build_legs, build_scenarios, impute_next_seat
from monitor.verdict.static.seat_test import assess_seat_values, estimate_inflation
from monitor.verdict.static.tables import tabulate_static
from monitor.verdict.tables import booking_columns, stacked

_CLEAR_PCT = 1.0  # a loss surely this large is beyond what correlation between the classes could explain
_UNTESTED = OneSided(over=np.nan, under=np.nan)


@dataclass(frozen=True, kw_only=True)
class Counted:
    """One series' evidence, and the `fit` of the bookings that were counted.

    With no record of the limits there are none to count at. The bookings are then those at the recommended levels.
    """

    fit: StaticFit
    evidence: Evidence


def count_fills(fits: Sequence[StaticFit], context: AuditContext) -> tuple[pa.Table, list[Counted]]:
    """The rows of sql/evidence/evidence.sql for all the series, and each one's own."""
    shown = [fit if fit.series.shows_limits else _as_advised(fit, context) for fit in fits]
    batch = [fit.series for fit in shown]
    bookings = stacked(batch, [booking_columns(series, series.is_censored) for series in batch])
    rows, evidence = gather_evidence(batch, bookings, context.database)
    return rows, [Counted(fit=fit, evidence=seat_values) for fit, seat_values in zip(shown, evidence, strict=True)]


def judge_static(fit: StaticFit, counted: Counted, context: AuditContext) -> Judgement:
    series, model, settings = fit.series, fit.model, context.settings
    if not series.has_limits_in_force:
        return _describe_demand(fit, counted, context)
    start = context.choose_start(series, find_change_point(series, model))
    check = ModelCheck.from_comparisons(check_static(series, model, start), has_fences=True)
    scenarios = build_scenarios(series, model, _first_priced(series, start))
    nests, significance = _test_nests(counted, scenarios, start)

    demand = model.unconstrained_demand() * series.is_present
    estimate = _estimate_loss(fit, scenarios, demand, start)
    loss = estimate.unless_confirmed(significance.p_value <= CONFIRMING_LEVEL)
    levels = solve_levels(series, model, context.future_days)
    # A discovery's two-sided p-value may be as large as the false discovery rate. Its direction must pass too.
    alpha = max(2 * settings.false_discovery_rate, CONFIRMING_LEVEL)
    faults = name_faults(series, significance.directions, loss, levels, alpha)

    # From half the threshold, so that a finding near it does not have a backtest one night and none the next.
    has_gain = (
        check.has_evidence and len(series.classes) > 1 and loss.percent(loss.amount) > settings.materiality_pct / 2
    )
    is_long = backtest_size(len(series.days) - start, len(series.days)) > 0
    tested = backtest(series, model, demand, start) if has_gain and is_long else None
    caveats = list(list_static_caveats(series, model, levels, series.nesting == "threshold"))
    if model.correlation > 0 and faults and not _is_confirmed(faults[0], estimate, tested, settings.materiality_pct):
        caveats.append(unconfirmed_gain(tested.gain if tested else None))

    earlier_advice = find_earlier_advice(series, context)
    overbooking = judge_overbooking(series, series.capacity, None, settings) if check.is_model_ok else None
    opportunity = estimate_opportunity(series, demand)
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
        finding=conclude(draft, check, context, has_gain=has_gain),
        tables=tabulate_static(fit, opportunity, levels if check.is_model_ok else None, overbooking),
        nests=nests,
    )


def _describe_demand(fit: StaticFit, counted: Counted, context: AuditContext) -> Judgement:
    """Without the limits in force there is no verdict, but there are still the demand and its optimal levels."""
    series, model, shown = fit.series, fit.model, counted.fit
    start = context.choose_start(shown.series, find_change_point(shown.series, shown.model))
    nests, _ = _test_nests(
        counted, build_scenarios(shown.series, shown.model, _first_priced(shown.series, start)), start
    )
    overbooking = judge_overbooking(series, series.capacity, None, context.settings)
    opportunity = estimate_opportunity(series, model.unconstrained_demand() * series.is_present)
    draft = Finding(
        series=series,
        caveats=list(warn_of_correlation(model)),
        opportunity=opportunity,
        demand_effects=model.effects,
        columns=overbooking.columns if overbooking else {},
    )
    return Judgement(
        finding=conclude(draft, ModelCheck.from_comparisons([], has_fences=True), context, has_gain=False),
        tables=tabulate_static(fit, opportunity, solve_levels(series, model, context.future_days), overbooking),
        nests=replace(nests, start=0, tests=[_UNTESTED] * len(nests.tests), imputed_now=nests.imputed),
    )


def _first_priced(series: Series, start: int) -> int:
    """The present regime's last 52 weeks are priced, so that each season counts once."""
    return max(start, int(np.searchsorted(series.days, series.days[-1] - YEAR_DAYS, side="right")))


def _test_nests(counted: Counted, scenarios: Scenarios, start: int) -> tuple[NestTests, Significance]:
    series, model = counted.fit.series, counted.fit.model
    imputed_now = impute_next_seat(scenarios)
    inflation = estimate_inflation(series, counted.evidence, model, start)
    significance = assess_seat_values(series, counted.evidence, model, imputed_now, start, inflation)
    nests = NestTests(
        start=start,
        tests=significance.nests,
        inflation=np.full(len(significance.nests), inflation),
        imputed=impute_next_seat(build_scenarios(series, model, 0)) if start else imputed_now,
        imputed_now=imputed_now,
    )
    return nests, significance


def _estimate_loss(fit: StaticFit, scenarios: Scenarios, demand: Ints, start: int) -> DirectedLoss:
    """It is at most what hindsight would have earned more, which is 0 where nobody was turned away."""
    series, first = fit.series, _first_priced(fit.series, start)
    fares, sold = series.fares[first:], series.bookings[first:]
    seats = np.maximum(series.capacity[first:], sold.sum(axis=1))
    most = hindsight_revenue(demand[:1, first:], fares, seats).mean() - np.vdot(sold, fares) / len(sold)
    loss = estimate_loss(scenarios, fit.model, start)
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


def _as_advised(fit: StaticFit, context: AuditContext) -> StaticFit:
    """The same departures, each sold under the optimal levels for its own date. No airline had those in force."""
    series, model = fit.series, fit.model
    levels = build_legs(series, model, np.arange(len(series.days)), model.log_scale).optimal().protection
    demand = (model.unconstrained_demand()[0] * series.is_present).astype(np.int32)
    sold = replace(
        series,
        control="final_only",
        protection=levels.astype(np.int32),
        bookings=book(demand, levels),
        demand=demand,
        is_closed=np.zeros_like(series.is_closed),
        snapshots=None,
        on_sale=None,
    )
    return fit_static(sold, context.as_of, context.settings)
