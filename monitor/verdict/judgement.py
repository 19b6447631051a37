"""What the three judges share: the record that each returns, and the last step, which keeps only what is supported.

`judge_static` serves the paper's world, `judge_dynamic` limits that move and customers who cancel or shop, and
`judge_ladder` fares without fences. Each works out its figures and hands them to `conclude`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from monitor.advice.changes import SET_LIMIT
from monitor.core.series import Series
from monitor.models.effects import COVARIATE
from monitor.policy.priced_fit import PricedFit
from monitor.policy.route_selling import RouteFlight
from monitor.support.arrays import Floats, Ints
from monitor.verdict.caveats import warn_of_control, warn_of_failure, warn_of_fares, warn_of_history, warn_of_reading
from monitor.verdict.context import AuditContext
from monitor.verdict.finding import Diagnosis, Fault, Finding, OneSided, Recommendation, Skip
from monitor.verdict.model_check import ModelCheck, name_check_outcome, warn_of_check
from monitor.verdict.tables import Columns
from monitor.verdict.trialled import withdraw_refuted
from monitor.verdict.wording import counted_fault

_ARM_DAYS = 7  # a trial that is running has an advised departure in nearly every week
_STEPS = ("evidence", "loss", "advice", "backtest", "follow_up", "assumptions")


@dataclass(frozen=True, kw_only=True)
class Imputed:
    """What the demand model supplies, per nest, for the departures on which the nest had no seat to spare.

    tie_share: of the departures that reach the level, those that do not exceed it.
    value_drop: the last seat's value less the next one's.
    first_value: the value of a first seat, where the level is 0 and there is no last seat.
    """

    tie_share: Floats
    value_drop: Floats
    first_value: Floats


@dataclass(frozen=True, kw_only=True)
class NestTests:
    """What completes the counts of sql/evidence/nests.sql. `start` is the first departure of the present regime.

    `tests` and `inflation`, the variance inflation by serial correlation, are by nest. Only the static model imputes
    what the bookings hide: over the whole window, and from `start` on.
    """

    start: int
    tests: Sequence[OneSided]
    inflation: Floats
    imputed: Imputed | None = None
    imputed_now: Imputed | None = None


@dataclass(frozen=True, kw_only=True)
class ReplayedFlight:
    """What the route's value and the outlook need of a replay. The protections are [interval, class].

    `advised` is None unless the flight may be flagged, and differs from `recorded` only on the departures of
    `scored_days`. `usual_distance`, [weekday, step, class], has the seats that the system keeps beyond the programme,
    and is None if its limits are fixed.
    """

    fitted: PricedFit
    flight: RouteFlight
    recorded: Floats
    advised: Floats | None
    scored_days: Ints
    usual_distance: Floats | None


@dataclass(frozen=True, kw_only=True)
class Judgement:
    """A finding, with the series' own rows of the result tables."""

    finding: Finding
    tables: Mapping[str, Columns]
    nests: NestTests
    replayed: ReplayedFlight | None = None


def find_earlier_advice(series: Series, context: AuditContext) -> Recommendation | None:
    """The advice to follow up. A running trial says for itself how far it was followed."""
    return None if _is_in_trial(series, context) else context.recommendations.get(series.series_id)


def conclude(draft: Finding, check: ModelCheck, context: AuditContext, *, has_gain: bool) -> Finding:
    """Complete a judge's `draft` with the caveats of every kind of series, and take out what is not supported.

    The counts can flag a series whose model is rejected, but its money and its advice would be that model's.
    `has_gain` says that other limits promise enough to be worth advice.
    """
    series, loss, diagnosis, tested = draft.series, draft.loss, draft.diagnosis, draft.backtest
    has_evidence = series.has_limits_in_force and check.has_evidence
    caveats = [
        *warn_of_control(series),
        *warn_of_reading(series),
        *warn_of_fares(series),
        *warn_of_check(check.comparisons, is_counted=has_evidence),
        *draft.caveats,
        *warn_of_history(series, context.as_of),
    ]
    if tested and any(caveat.name == "borrowed_demand" for caveat in caveats):
        tested = replace(tested, is_assumed=True)
    if COVARIATE in draft.demand_effects and any(change.kind == SET_LIMIT for change in diagnosis.advice):
        diagnosis = Diagnosis(faults=diagnosis.faults)  # one set of limits would throw away what the airline knows
    finding = replace(
        draft,
        caveats=caveats,
        diagnosis=diagnosis,
        backtest=tested,
        skipped=_list_skips(draft, check, context, has_gain),
    )
    if series.has_limits_in_force:
        columns = {**draft.columns, "model_check": name_check_outcome(check.comparisons)}
        finding = replace(finding, comparisons=check.comparisons, columns=columns)
    if has_evidence and loss:
        # Even a rejected model's loss is asked this much. A year of departures can show a gap that costs nothing.
        finding = replace(finding, is_material=loss.percent(loss.amount) >= context.settings.materiality_pct)
    else:
        finding = replace(finding, start=0, p_value=1.0)
    if not check.is_model_ok:
        finding = replace(finding, loss=None, backtest=None, opportunity=None, diagnosis=_without_amounts(diagnosis))
    return withdraw_refuted(finding, context.get_trials(series))


def _is_in_trial(series: Series, context: AuditContext) -> bool:
    return max(context.get_trials(series).changed, default=0) >= context.as_of - _ARM_DAYS


def _list_skips(draft: Finding, check: ModelCheck, context: AuditContext, has_gain: bool) -> dict[str, Skip]:
    """The steps that were not made, each with the first thing that it lacked."""
    series, skips = draft.series, {}
    if not series.has_limits_in_force:
        return dict.fromkeys(_STEPS, Skip.NO_LIMITS)
    if not check.has_evidence:
        skips["evidence"] = Skip.NOT_COUNTED
    if not check.is_model_ok:
        skips |= dict.fromkeys(("loss", "advice", "backtest"), Skip.MODEL_REJECTED)
    elif not has_gain:
        skips |= dict.fromkeys(("advice", "backtest"), Skip.NO_GAIN)
    elif not draft.backtest:
        skips["backtest"] = Skip.NO_TEST if series.is_advised_in_steps else Skip.TOO_SHORT
    if series.series_id not in context.recommendations:
        skips["follow_up"] = Skip.NO_ADVICE
    elif _is_in_trial(series, context):
        skips["follow_up"] = Skip.IN_TRIAL
    return skips


def _without_amounts(diagnosis: Diagnosis) -> Diagnosis:
    """The directions that the counts confirm, without the levels, percents and money that came from the model."""
    return Diagnosis(
        faults=[
            Fault(is_over=fault.is_over, weekdays=fault.weekdays, words=counted_fault(fault.is_over, fault.weekdays))
            for fault in diagnosis.faults
        ]
    )


def mark_failed(series: Series, cause: str) -> Finding:
    """What is left of a series whose audit failed: its bookings, and the cause."""
    skipped = dict.fromkeys(_STEPS, Skip.FAILED)
    return Finding(series=series, caveats=[warn_of_failure(cause)], skipped=skipped, columns={"failure": cause})


def mark_unflown(new_flight: Series) -> Finding:
    """The finding of a flight that is on sale, and has not flown yet."""
    return Finding(series=new_flight.unflown, caveats=[], skipped=dict.fromkeys(_STEPS, Skip.NOT_FLOWN))
