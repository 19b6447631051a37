"""Judges limits that move, and fixed limits whose customers cancel or buy up.

Condition (20) of Brumelle and McGill (1993) is tested at each checkpoint: a seat that is held back must be worth the
dearest fare refused, and no more than the cheapest fare sold. No formula gives the revenue here, so the loss comes from
selling the same requests again under other limits. A flag needs both wrong seat values and a material loss.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.settings import Settings
from monitor.evidence.seat_values import Margins
from monitor.policy.priced_fit import PricedFit
from monitor.policy.route_selling import RouteFlight
from monitor.verdict.context import AuditContext
from monitor.verdict.dynamic.adjustment import Adjustment, find_blocks, pays
from monitor.verdict.dynamic.advice import Symptoms
from monitor.verdict.dynamic.backtest import backtest
from monitor.verdict.dynamic.caveats import list_replay_caveats
from monitor.verdict.dynamic.check import check_arrivals
from monitor.verdict.dynamic.followup import follow_up
from monitor.verdict.dynamic.loss import Pricing, build_horizon, follow_advice, materiality_p_value, price, price_advice
from monitor.verdict.dynamic.margin_test import assess_margins, inflation_by_nest
from monitor.verdict.dynamic.protections import find_change_point, usual_distance
from monitor.verdict.dynamic.replay import replay_opportunity
from monitor.verdict.dynamic.schedule import Schedule, solve_schedule
from monitor.verdict.dynamic.systems import FixedLimits, LimitSystem, MovingLimits
from monitor.verdict.dynamic.tables import tabulate_dynamic
from monitor.verdict.finding import CONFIRMING_LEVEL, Diagnosis, Finding, Opportunity, Significance, backtest_size
from monitor.verdict.judgement import Judgement, NestTests, ReplayedFlight, conclude, find_earlier_advice
from monitor.verdict.model_check import ModelCheck, later_count
from monitor.verdict.overbooking import Overbooking, judge_overbooking
from monitor.verdict.tables import Columns

_MOST_ALLOWANCE_PCT = 0.75  # so that a loss of twice this, which is costly by any standard, still stands out


@dataclass(frozen=True, kw_only=True)
class Replayed:
    """A series replayed under each alternative, with the test of its seat values from the departure `start` on."""

    fitted: PricedFit
    margins: Margins
    system: LimitSystem
    start: int
    pricing: Pricing
    significance: Significance
    opportunity: Opportunity


def judge_dynamic(fitted: PricedFit, margins: Margins, context: AuditContext) -> Judgement:
    series, settings = fitted.original, context.settings
    system = MovingLimits(fitted) if series.control == "moving" else FixedLimits(fitted)
    replayed = replay_series(
        fitted, margins, system, context.choose_start(series, find_change_point(fitted, system.protections))
    )
    pricing, loss = replayed.pricing, replayed.pricing.loss
    unseen = later_count(len(series.days))
    comparisons = check_arrivals(fitted, unseen, settings.frat5) if unseen else []
    check = ModelCheck.from_comparisons(comparisons, has_fences=not fitted.model.shoppers)
    overbooking, schedule = plan_coming_weeks(replayed, context) if check.has_evidence else (None, None)

    has_gain = check.has_evidence and len(series.classes) > 1 and loss.percent(loss.amount) >= settings.materiality_pct
    diagnosis = advise(replayed, schedule, settings) if has_gain and schedule else Diagnosis()
    is_long = backtest_size(len(pricing.scored), len(series.days)) > 0
    earlier_advice = find_earlier_advice(series, context)
    draft = Finding(
        series=series,
        start=replayed.start,
        p_value=combine_p_values(replayed, settings),
        loss=loss,
        diagnosis=diagnosis,
        backtest=backtest(fitted, system, pricing, diagnosis.advice, settings.frat5) if has_gain and is_long else None,
        follow_up=follow_up(fitted, system.protections, margins, earlier_advice) if earlier_advice else None,
        caveats=list(list_replay_caveats(fitted, pricing, settings)),
        opportunity=replayed.opportunity,
        demand_effects=fitted.model.effects,
        basis="modelled" if fitted.model.shoppers else "counted",
        columns=describe_customers(fitted),
    )
    finding = conclude(draft, check, context, has_gain=has_gain)
    if not check.is_model_ok:
        overbooking, schedule = None, None
    return complete_judgement(finding, replayed, overbooking, schedule, settings)


def replay_series(fitted: PricedFit, margins: Margins, system: LimitSystem, start: int) -> Replayed:
    pricing = price(fitted, system, start)
    return Replayed(
        fitted=fitted,
        margins=margins,
        system=system,
        start=start,
        pricing=pricing,
        significance=assess_margins(fitted, margins, start),
        opportunity=replay_opportunity(fitted, pricing.replay),
    )


def plan_coming_weeks(replayed: Replayed, context: AuditContext) -> tuple[Overbooking | None, Schedule]:
    """The best top limits, and the best protections under them."""
    fitted, system = replayed.fitted, replayed.system
    horizon = build_horizon(fitted, replayed.pricing)
    overbooking = judge_overbooking(fitted.series, fitted.inventory.final, horizon, context.settings)
    authorised = overbooking.authorised if overbooking else None
    return overbooking, system.advise(
        solve_schedule(fitted, system.protections, context.future_days, replayed.start, authorised)
    )


def combine_p_values(replayed: Replayed, settings: Settings) -> float:
    """The larger of those of the seat values and of the loss (an intersection-union test).

    Where customers cancel or shop, EMSR-b gives up some revenue even with the right forecast, since it assumes
    neither. A system that loses no more than the trade's usual method is well run, so a flag has to show a larger loss.
    """
    pricing, model, tolerated_pct = replayed.pricing, replayed.fitted.model, settings.materiality_pct
    if not replayed.system.is_fixed and (model.curve.cancel_chance.any() or model.shoppers):
        best, usual = (float(pricing.revenues[name].mean()) for name in ("best", "emsrb"))
        tolerated_pct = max(tolerated_pct, min(100 * (best - usual) / max(best, 1e-9), _MOST_ALLOWANCE_PCT))
    of_loss = materiality_p_value(pricing.earned, pricing.gain, tolerated_pct)
    return max(replayed.significance.p_value, of_loss)


def advise(replayed: Replayed, schedule: Schedule, settings: Settings) -> Diagnosis:
    """The faults, the advice that mends them, and what that would have gained on the departures flown."""
    fitted, pricing, system = replayed.fitted, replayed.pricing, replayed.system
    least_gain = pricing.loss.optimum * settings.materiality_pct / 100
    percent = choose_overall_percent(pricing.adjustment, replayed.significance, least_gain)
    has_blocks = not pricing.adjustment.by_weekday and not system.is_fixed
    diagnosis = Symptoms(
        fitted=fitted,
        margins=replayed.margins,
        significance=replayed.significance,
        adjustment=pricing.adjustment,
        percent=percent,
        blocks=find_blocks(fitted, pricing.replay, pricing.scored, percent) if has_blocks else [],
        schedule=schedule,
        loss=pricing.loss.amount,
        least_gain=least_gain,
        start=replayed.start,
        is_fixed=system.is_fixed,
        ignores_buy_up=system.protections.ignores_buy_up,
        currency=replayed.fitted.original.currency or settings.currency,
    ).diagnose()
    return replace(diagnosis, gain=price_advice(fitted, pricing, diagnosis.advice)) if diagnosis.faults else diagnosis


def choose_overall_percent(adjustment: Adjustment, significance: Significance, least_gain: float) -> int:
    """The best overall adjustment, if it pays by itself and the seat values agree with its direction."""
    is_confirmed = significance.directions.towards(adjustment.percent < 0) <= CONFIRMING_LEVEL
    return adjustment.percent if is_confirmed and pays(adjustment.gain, least_gain) else 0


def describe_customers(fitted: PricedFit) -> Columns:
    """The columns of the series table that say how many cancel and shop."""
    model, shoppers = fitted.model, fitted.model.shoppers
    dated = float((model.sold - fitted.intervals.change).sum() / max(model.sold.sum(), 1))
    fenced = float((model.curve.rates * model.curve.is_on_sale).sum()) / max(float(model.curve.requests.sum()), 1e-9)
    return {
        "is_replayed": True,
        "cancellation_rate": 1 - (1 - dated) * (1 - fitted.series.diagnostics.undated),
        "buy_up_share": max(1 - fenced, 0.0) if shoppers else 0.0,
        "frat5": float(np.average(shoppers.frat5, weights=shoppers.volume)) if shoppers else None,
    }


def complete_judgement(
    finding: Finding, replayed: Replayed, overbooking: Overbooking | None, schedule: Schedule | None, settings: Settings
) -> Judgement:
    """A rejected model has no `overbooking` and no `schedule`."""
    fitted, tests = replayed.fitted, replayed.significance.nests
    tables = tabulate_dynamic(fitted, replayed.pricing, replayed.opportunity, schedule)
    if overbooking:
        finding = replace(finding, columns={**finding.columns, **overbooking.columns})
        tables["overbooking"] = overbooking.table
    inflation = inflation_by_nest(replayed.margins, replayed.start, len(tests))
    return Judgement(
        finding=finding,
        tables=tables,
        nests=NestTests(start=replayed.start, tests=tests, inflation=inflation),
        replayed=_keep_flight(finding, replayed, settings),
    )


def _keep_flight(finding: Finding, replayed: Replayed, settings: Settings) -> ReplayedFlight:
    """The replay's requests and sales are large, and are not kept."""
    fitted, pricing, system, curve = replayed.fitted, replayed.pricing, replayed.system, replayed.fitted.model.curve
    advised, distance = None, None
    if finding.may_be_flagged(settings) and finding.diagnosis.gain:
        is_scored = np.isin(fitted.intervals.departure, pricing.scored)[:, None]
        advised = np.where(is_scored, follow_advice(fitted, pricing, finding.diagnosis.advice), pricing.replay.recorded)
    if finding.loss and not system.is_fixed:
        weekdays = range(7) if pricing.adjustment.by_weekday else [None]  # all stand as one, unless they clearly differ
        distance = np.array([usual_distance(fitted, system.protections, replayed.start, day) for day in weekdays])
    return ReplayedFlight(
        fitted=replace(fitted),  # without the arrays that it has cached
        flight=RouteFlight(
            inventory=replace(fitted.inventory, timeline=pricing.replay.departures.timeline),
            days=fitted.series.days,
            ends=curve.days_before[fitted.intervals.last_step],
            is_fixed=system.is_fixed,
            is_resold=curve.is_resold,
            is_threshold=curve.is_threshold,
        ),
        recorded=pricing.replay.recorded,
        advised=advised,
        scored_days=fitted.series.days[pricing.scored],
        usual_distance=distance,
    )
