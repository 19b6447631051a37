"""Runs every analysis of one series with moving limits."""

from dataclasses import dataclass

import numpy as np

from monitor.core.verdicts import leaning_of
from monitor.evidence.moving import Margins
from monitor.policy.rules import METHODS, learning_rule
from monitor.policy.selling import Rule
from monitor.stats.means import Mean, mean_of
from monitor.support.days import WEEKDAYS
from monitor.verdict.control import Night
from monitor.verdict.finding import Finding
from monitor.verdict.moving.adjustment import adjustment_of, blocks_of
from monitor.verdict.moving.backtest import backtest
from monitor.verdict.moving.caveats import caveats_of
from monitor.verdict.moving.faults import Diagnosis, Fault, faults_in_words
from monitor.verdict.moving.fitted import Fitted
from monitor.verdict.moving.followup import follow_up
from monitor.verdict.moving.loss import gain_error, loss_of, materiality_p_value
from monitor.verdict.moving.protections import protections_of, regime_start
from monitor.verdict.moving.replay import opportunity_of, replay_of
from monitor.verdict.moving.schedule import Schedule, schedule_of
from monitor.verdict.moving.significance import significance_of
from monitor.verdict.moving.tables import series_tables
from monitor.verdict.tables import Columns


@dataclass(frozen=True, kw_only=True)
class Examination:
    """The finding, the series' own rows of the result tables, and the diagnosis that the evidence tables need."""

    finding: Finding
    tables: dict[str, Columns]
    diagnosis: Diagnosis


def examine(fitted: Fitted, margins: Margins, night: Night) -> Examination:
    series, curve, materiality = fitted.series, fitted.model.curve, night.settings.materiality_pct
    rules = {name: learning_rule(method, curve, fitted.inventory) for name, method in METHODS.items()}
    programme, protections = rules["programme"], protections_of(fitted, rules)
    start = regime_start(fitted, protections)
    is_priced = (np.arange(len(series.days)) >= start) & (series.days > series.days[-1] - 364)  # each season once
    scored = np.flatnonzero(is_priced & fitted.is_replayable if (is_priced & fitted.is_replayable).any() else is_priced)
    replay = replay_of(fitted, protections.recorded, len(scored))
    earned, by_programme_revenue = float(replay.as_run[scored].mean()), replay.revenue(programme)[scored]
    adjustment = adjustment_of(fitted, replay, scored)
    gains = [mean_of(by_programme_revenue - replay.as_run[scored]), adjustment.gain, adjustment.weekday_gain]
    best = max(filter(None, gains), key=lambda gain: gain.value)
    as_run, advised = replay.sales(Rule.given(protections.recorded)), replay.sales(programme)
    gain = Mean(best.value, gain_error(fitted, best, as_run, advised, scored))
    loss = loss_of(earned, gain)
    is_material = loss.percent(loss.amount) >= materiality
    diagnosis = Diagnosis(
        fitted=fitted,
        margins=margins,
        significance=significance_of(fitted, margins, start),
        adjustment=adjustment,
        blocks=blocks_of(fitted, replay, scored, adjustment.percent)
        if is_material and not adjustment.by_weekday
        else [],
        loss=loss.amount,
        start=start,
    )
    faults = diagnosis.faults() if is_material else []
    schedule = schedule_of(fitted, protections, night.future_days, start)
    given = night.recommendations.get(series.series_id)
    finding = Finding(
        series=series,
        start=start,
        # A flag needs both, so the larger p-value is the test's (the intersection-union test).
        p_value=max(diagnosis.significance.p_value, materiality_p_value(earned, gain, materiality)),
        loss=loss,
        leaning=leaning_of([fault.is_over for fault in faults]),
        has_gain_to_test=is_material,
        backtest=backtest(fitted, replay, adjustment.response, faults, scored) if is_material else None,
        opportunity=opportunity_of(fitted, replay),
        demand_effects=fitted.model.effects,
        caveats=caveats_of(fitted, replay, advised, night),
        follow_up=follow_up(fitted, protections, margins, given) if given else None,
        columns=_advice_columns(diagnosis, faults, schedule, earned),
    )
    # The heuristics' revenues in the policy table are the programme's, less what they gave up in the replay.
    shares = {name: float(replay.revenue(rules[name])[scored].mean()) for name in ("emsra", "emsrb")}
    unit = max(float(by_programme_revenue.mean()), 1e-9)
    shares = {name: min(revenue / unit, 1.0) for name, revenue in shares.items()} | {
        "current": earned / max(loss.optimum, 1e-9)
    }
    tables = series_tables(
        diagnosis, schedule, finding.opportunity, shares, as_run, advised, replay.as_run[scored], scored
    )
    return Examination(finding=finding, tables=tables, diagnosis=diagnosis)


def _advice_columns(diagnosis: Diagnosis, faults: list[Fault], schedule: Schedule, earned: float) -> Columns:
    """An overall adjustment is advised only where it clearly gains, and in a direction in which there is a fault."""
    adjustment = diagnosis.adjustment
    is_advised = adjustment.gain.z > 2 and any(f.percent and f.is_over == (adjustment.percent < 0) for f in faults)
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
