"""Runs every analysis of one series that is audited by replay."""

from dataclasses import dataclass

import numpy as np

from monitor.core.verdicts import leaning_of
from monitor.evidence.moving import Margins
from monitor.models.arrivals.fitted import Fitted
from monitor.outlook.tables import outlook_tables
from monitor.support.days import WEEKDAYS
from monitor.verdict.finding import Finding
from monitor.verdict.night import Night
from monitor.verdict.overbooking import judge_overbooking
from monitor.verdict.replayed.adjustment import blocks_of
from monitor.verdict.replayed.backtest import backtest
from monitor.verdict.replayed.caveats import caveats_of
from monitor.verdict.replayed.faults import Diagnosis, Fault, faults_in_words
from monitor.verdict.replayed.followup import follow_up
from monitor.verdict.replayed.loss import materiality_p_value
from monitor.verdict.replayed.pricing import Pricing, horizon_of, price
from monitor.verdict.replayed.protections import regime_start
from monitor.verdict.replayed.replay import opportunity_of
from monitor.verdict.replayed.schedule import Schedule, schedule_of
from monitor.verdict.replayed.significance import significance_of
from monitor.verdict.replayed.systems import LimitSystem
from monitor.verdict.replayed.tables import series_tables
from monitor.verdict.tables import Columns

_MOST_ALLOWANCE_PCT = 0.75  # so that a loss of twice this, which is costly by any standard, still stands out


@dataclass(frozen=True, kw_only=True)
class Examination:
    """The finding, the series' own rows of the result tables, and the diagnosis that the evidence tables need."""

    finding: Finding
    tables: dict[str, Columns]
    diagnosis: Diagnosis


def examine(fitted: Fitted, system: LimitSystem, margins: Margins, night: Night) -> Examination:
    series, settings, protections = fitted.series, night.settings, system.protections
    start = night.start_of(series, regime_start(fitted, protections))
    pricing = price(fitted, system, start)
    loss, adjustment = pricing.loss, pricing.adjustment
    is_material = loss.percent(loss.amount) >= settings.materiality_pct
    has_blocks = is_material and not adjustment.by_weekday and not system.is_fixed
    diagnosis = Diagnosis(
        fitted=fitted,
        margins=margins,
        significance=significance_of(fitted, margins, start),
        adjustment=adjustment,
        blocks=blocks_of(fitted, pricing.replay, pricing.scored, adjustment.percent) if has_blocks else [],
        loss=loss.amount,
        start=start,
        is_fixed=system.is_fixed,
        ignores_buy_up=protections.ignores_buy_up,
    )
    faults = diagnosis.faults() if is_material else []
    overbooking = judge_overbooking(series, fitted.inventory.final, horizon_of(fitted, pricing), settings)
    authorised = overbooking.authorised if overbooking else None
    schedule = system.advise(schedule_of(fitted, protections, night.future_days, start, authorised))
    faults = diagnosis.with_turn(faults, schedule.surplus(fitted.model.curve.is_on_sale))
    given = night.recommendations.get(series.series_id)
    tolerated_pct = max(settings.materiality_pct, 0.0 if system.is_fixed else _allowance_pct(fitted, pricing))
    finding = Finding(
        series=fitted.original,
        start=start,
        # A flag needs both, so the larger p-value is the test's (the intersection-union test).
        p_value=max(diagnosis.significance.p_value, materiality_p_value(pricing.earned, pricing.gain, tolerated_pct)),
        loss=loss,
        leaning=leaning_of([fault.is_over for fault in faults]),
        has_gain_to_test=is_material,
        backtest=backtest(fitted, system, pricing, faults, settings.frat5) if is_material else None,
        opportunity=opportunity_of(fitted, pricing.replay),
        demand_effects=fitted.model.effects,
        caveats=caveats_of(fitted, pricing, night),
        follow_up=follow_up(fitted, protections, margins, given) if given else None,
        columns=_advice_columns(diagnosis, faults, schedule, pricing.earned)
        | _demand_columns(fitted)
        | (overbooking.columns if overbooking else {}),
    )
    tables = series_tables(fitted, pricing, schedule, finding.opportunity) | (
        {"overbooking": overbooking.table} if overbooking else {}
    )
    if not any(caveat.holds_back for caveat in finding.caveats):
        tables |= outlook_tables(fitted, None if system.is_fixed else protections, start, night)
    kept = {name: table for name, table in tables.items() if name not in system.unused_tables}
    return Examination(finding=finding, tables=kept, diagnosis=diagnosis)


def _allowance_pct(fitted: Fitted, pricing: Pricing) -> float:
    """What EMSR-b gives up even with the right forecast, where customers cancel or shop: it assumes neither.

    A system that loses no more than the trade's usual method is well run, so a flag has to show a larger loss.
    """
    if not (fitted.model.curve.cancel_chance.any() or fitted.model.shoppers):
        return 0.0
    best, usual = (float(pricing.revenues[name].mean()) for name in ("best", "emsrb"))
    return min(100 * (best - usual) / max(best, 1e-9), _MOST_ALLOWANCE_PCT)


def _demand_columns(fitted: Fitted) -> Columns:
    model, total = fitted.model, max(float(fitted.model.curve.requests.sum()), 1e-9)
    intervals, shoppers = fitted.intervals, model.shoppers
    dated = float((model.sold - intervals.change).sum() / max(model.sold.sum(), 1))
    return {
        "is_replayed": True,
        "cancellation_rate": 1 - (1 - dated) * (1 - fitted.series.diagnostics.undated),
        "buy_up_share": max(1 - float((model.curve.rates * model.curve.is_on_sale).sum()) / total, 0.0)
        if shoppers
        else 0.0,
        "frat5": float(np.average(shoppers.frat5, weights=shoppers.volume)) if shoppers else None,
    }


def _advice_columns(diagnosis: Diagnosis, faults: list[Fault], schedule: Schedule, earned: float) -> Columns:
    """An overall adjustment is advised only in a direction in which there is a fault."""
    adjustment = diagnosis.adjustment
    is_advised = any(f.percent and f.is_over == (adjustment.percent < 0) for f in faults)
    columns: Columns = {
        "adjustment_pct": adjustment.percent * is_advised,
        "adjustment_gain_pct": 100 * adjustment.gain.value / max(earned, 1e-9) if is_advised else 0.0,
        "action": faults_in_words(faults) or None,
    }
    for fault in reversed(faults):
        columns[f"{'over' if fault.is_over else 'under'}_weekdays"] = (
            ", ".join(WEEKDAYS[d] for d in fault.weekdays) or None
        )
        if fault.nest is not None:
            is_concerned = np.isin(schedule.weekdays, fault.weekdays) | (
                not set(fault.weekdays) & set(schedule.weekdays)
            )
            level = round(float(schedule.current[is_concerned, fault.step, fault.nest + 1].mean()))
            columns |= {
                "action_class": diagnosis.fitted.series.classes[fault.nest],
                "action_weekday": int(schedule.weekdays[is_concerned][0]) + 1,
                "action_weekdays": (schedule.weekdays[is_concerned] + 1).tolist(),
                "action_days_before": int(diagnosis.fitted.series.history.days_before[fault.step - 1]),
                "action_adjustment_pct": fault.percent,
                "action_from": level,
                "action_to": round(level * (1 + fault.percent / 100)),
                "action_other_changes": 0,
            }
    return columns
