"""Judges a fare ladder, where every customer takes the cheapest fare open.

A seat's value then depends on how sales respond to the fare, so nothing is counted. A step to the next fare is advised
only if it gains under both specifications of that response. What only describes the departures comes from their replay.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.advice.changes import step_fares
from monitor.evidence.seat_values import Margins
from monitor.models.arrivals.curve import Expected, cheapest_share
from monitor.models.ladder.fit import LadderFit
from monitor.models.ladder.specifications import NO_OWN_CUSTOMERS, fit_specification
from monitor.policy.priced_fit import PricedFit
from monitor.stats.inference import Mean
from monitor.support.arrays import Floats
from monitor.verdict.context import AuditContext
from monitor.verdict.dynamic.caveats import warn_of_snapshots
from monitor.verdict.dynamic.check import HeldOut
from monitor.verdict.dynamic.judge import complete_judgement, describe_customers, plan_coming_weeks, replay_series
from monitor.verdict.dynamic.systems import MovingLimits
from monitor.verdict.finding import CONFIRMING_LEVEL, Z_90, Caveat, Comparison, Diagnosis, Fault, Finding, Gain, Loss
from monitor.verdict.judgement import Judgement, conclude
from monitor.verdict.ladder.steps import Move, StepChoice, choose_step, find_change_point
from monitor.verdict.model_check import ModelCheck, compare, later_count, name_check_outcome
from monitor.verdict.tables import Columns
from monitor.verdict.wording import step_fault

_TRIAL = "A trial would settle it, and the trial command plans one."
_TRIED = "That allows for a trial, whose page has what its step earned."


def judge_ladder(fit: LadderFit, fitted: PricedFit, margins: Margins, context: AuditContext) -> Judgement:
    series, denied_cost = fit.original, float(fitted.inventory.denied_cost.mean())
    start = context.choose_start(series, find_change_point(fit, denied_cost))
    replayed = replay_series(fitted, margins, MovingLimits(fitted), start)
    unseen = later_count(len(series.days))
    comparisons = check_ladder(fit, unseen) if unseen else []
    low, high = elasticities = _estimate_elasticities(fit)
    # Under an elasticity of 1, any higher fare earns more from fewer seats.
    is_elastic = all(elasticity.value - Z_90 * elasticity.error > 1 for elasticity in elasticities)
    is_model_ok = name_check_outcome(comparisons) == "passed" and is_elastic
    draft = Finding(
        series=series,
        start=start,
        caveats=[*warn_of_snapshots(fitted), *([] if is_model_ok else _explain_rejection(fit, comparisons, low, high))],
        opportunity=replayed.opportunity,
        demand_effects=fitted.model.effects,
        basis="modelled",
        columns=describe_customers(fitted)
        | {"is_ladder": True, "buy_up_share": 1.0, "elasticity_low": low.value, "elasticity_high": high.value},
    )
    has_gain, gain_pct = False, np.zeros(len(fit.sales.step_days))
    if is_model_ok:
        scored, least_pct = replayed.pricing.scored, context.settings.materiality_pct
        earned = float(fit.series.revenue[scored].mean())
        choice = choose_step(
            fit, scored, earned=earned, denied_cost=denied_cost, least_pct=least_pct, level=CONFIRMING_LEVEL
        )
        move, has_gain = choice.move, choice.move.p_value <= CONFIRMING_LEVEL
        loss = _estimate_loss(choice, earned, has_gain)
        draft = replace(
            draft, p_value=move.p_value, loss=loss, diagnosis=advise(fit, move) if has_gain else Diagnosis()
        )
        gain_pct[move.steps] = move.by_step / loss.optimum * 100 if has_gain else 0.0

    check = ModelCheck(comparisons=comparisons, is_model_ok=is_model_ok, has_evidence=is_model_ok)
    overbooking, schedule = plan_coming_weeks(replayed, context) if is_model_ok else (None, None)
    finding = conclude(draft, check, context, has_gain=has_gain)
    judgement = complete_judgement(finding, replayed, overbooking, schedule, context.settings)
    return replace(judgement, tables={**judgement.tables, "fare_steps": _tabulate_steps(fit, gain_pct)})


def advise(fit: LadderFit, move: Move) -> Diagnosis:
    days_before = fit.original.history.days_before[:-1]
    steps = move.direction * np.isin(np.arange(1, len(days_before) + 1), move.steps)
    return Diagnosis(
        faults=[Fault(is_over=move.direction < 0, words=step_fault(move.direction))],
        advice=step_fares(steps.tolist(), days_before.tolist()),
        gain=Gain(amount=max(move.gains[0].value, 0.0), low=max(move.low, 0.0), high=move.high),
    )


def check_ladder(fit: LadderFit, count: int) -> list[Comparison]:
    """The level of demand is not fitted again: how much sells at the fares on offer is what this model claims."""
    total = len(fit.series.days)
    specification, _ = fit_specification(fit.sales.between(0, total - count), fit.covariates[:-count])
    later = fit.sales.between(total - count, total)
    shoppers = specification.shoppers(later, fit.covariates[-count:]) + NO_OWN_CUSTOMERS
    so_far, _ = specification.multipliers(
        later, shoppers * cheapest_share(later.open_share(shoppers, specification.inflation))
    )
    usual = Expected(
        rates=0 * shoppers, shoppers=shoppers, dispersion=np.full(shoppers.shape, specification.inflation - 1)
    )
    checked = HeldOut.from_fit(fit, count, so_far)
    return compare(checked.observed, checked.predict(usual))


def _estimate_loss(choice: StepChoice, earned: float, has_gain: bool) -> Loss:
    """What one step gains is all that the archive shows. The interval reaches what further steps might."""
    move = choice.move
    amount = max(move.gains[0].value if has_gain else min(gain.value for gain in move.gains), 0.0)
    optimum = earned + amount
    high = min(max(choice.most, move.high, amount), optimum)
    return Loss(optimum=optimum, amount=amount, low=max(move.low, 0.0), high=high)


def _estimate_elasticities(fit: LadderFit) -> list[Mean]:
    """Under the specification with covariates and the free one, averaged over the seats sold."""
    sales, elasticities = fit.sales, []
    weight = sales.sold * sales.is_counted[:, None]
    for specification in (fit.with_covariates, fit.free):
        slopes = specification.response.slopes(sales.fares, sales.intervals.last_step[:, None])
        mean = np.einsum("ikt,ik->t", slopes, weight) / max(weight.sum(), 1)
        error = float(np.sqrt(mean @ specification.covariance @ mean))
        elasticities.append(Mean(float(mean @ specification.response.coefficients), error))
    return elasticities


def _explain_rejection(fit: LadderFit, comparisons: Sequence[Comparison], low: Mean, high: Mean) -> Iterator[Caveat]:
    """A model that failed its check has that caveat already."""
    if not comparisons:
        message = "Too few departures have flown to check the response to the fare, so no finding is raised yet."
        yield Caveat("model_unchecked", float(len(fit.series.days)), message, holds_back=True)
    elif name_check_outcome(comparisons) == "passed":
        least, most = (f"{max(1 - 1.1**-elasticity.value, 0):.0%}" for elasticity in (low, high))
        yield Caveat(
            "response_not_believed",
            low.value,
            f"A fare 10% higher went with {least} to {most} fewer sales. Within its margin of error, that leaves open "
            "that no fare is too high, which cannot be believed. More likely the airline knows which dates will be "
            f"busy, or customers wait for a lower fare. So no sum is given. {_TRIED if fit.is_trialled else _TRIAL}",
            holds_back=True,
        )


def _tabulate_steps(fit: LadderFit, gain_pct: Floats) -> Columns:
    is_seen = fit.offered_by_step.any(axis=1)
    return {
        "days_before": fit.series.history.days_before[:-1],
        "usual_fare": np.where(is_seen, np.exp(fit.with_covariates.response.usual), np.nan)[1:],
        "gain_pct": gain_pct[1:],
    }
