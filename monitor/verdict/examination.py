"""The one examination that every series gets. Each step says what it needs, and is skipped with a reason otherwise."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from monitor.advice.changes import SET_LIMIT
from monitor.core.series import Series
from monitor.models.effects import COVARIATE
from monitor.verdict.caveats import failed, of_control, of_fares, of_history, of_reading
from monitor.verdict.finding import (
    Backtest,
    Caveat,
    Comparison,
    Diagnosis,
    Fault,
    Finding,
    FollowUp,
    Loss,
    Opportunity,
    Recommendation,
    backtest_size,
)
from monitor.verdict.model_check import of_check, outcome_of
from monitor.verdict.night import Night
from monitor.verdict.overbooking import Overbooking
from monitor.verdict.tables import Columns
from monitor.verdict.wording import counted_fault


class Analysis(Protocol):
    """What a model can say of a series: exactly, in the paper's world, or else by replay."""

    @property
    def series(self) -> Series: ...

    @property
    def demand_effects(self) -> frozenset[str]: ...

    @property
    def demand_columns(self) -> Columns: ...

    @property
    def opportunity(self) -> Opportunity: ...

    @property
    def overbooking(self) -> Overbooking | None: ...

    @property
    def basis(self) -> str:
        """`modelled` if the verdict rests on how customers respond to the fare, and otherwise `counted`."""

    @property
    def comparisons(self) -> list[Comparison]:
        """Those of the model check; none if too few departures have flown."""

    @property
    def is_believed(self) -> bool:
        """Whether money may be claimed on the model."""

    @property
    def has_backtest(self) -> bool: ...

    @property
    def start(self) -> int:
        """The first departure of the present regime."""

    @property
    def scored_count(self) -> int:
        """How many of its departures can be priced."""

    @property
    def p_value(self) -> float: ...

    @property
    def has_gain(self) -> bool:
        """Whether other limits promise enough to be worth advice and a backtest."""

    @property
    def diagnosis(self) -> Diagnosis: ...

    @property
    def loss(self) -> Loss: ...

    def backtest(self) -> Backtest | None: ...

    def follow_up(self, given: Recommendation) -> FollowUp | None: ...

    def caveats(self, tested: Backtest | None) -> Iterator[Caveat]:
        """What qualifies the verdict."""

    def demand_caveats(self) -> Iterator[Caveat]:
        """What qualifies the demand and the levels where there is no verdict."""


NO_LIMITS = "The archive does not show the limits that were in force."
NOT_BELIEVED = "The model has not passed its check, or its response to the fare cannot be believed."
NOT_COUNTED = "The seat values rest on a model that is not believed, or the seats did not sell as the limits say."
NO_TEST = "A backtest of other fares would only repeat what the model assumes."
NO_GAIN = "Other limits promise too little."
TOO_SHORT = "Too few departures have flown since the last change."
NO_ADVICE = "No earlier night gave advice."
IN_TRIAL = "A trial has changed half of its latest departures, and says how far the advice was followed."
NOT_FLOWN = "No departure has flown yet."
FAILED = "The audit of this series failed."

_ARM_DAYS = 7  # a trial that is running has an advised departure in nearly every week

_IS_MET: dict[str, Callable[[Analysis, Night], bool]] = {
    NO_LIMITS: lambda analysis, _: analysis.series.has_limits_in_force,
    NOT_COUNTED: lambda analysis, _: has_evidence(analysis),
    NOT_BELIEVED: lambda analysis, _: analysis.is_believed,
    NO_TEST: lambda analysis, _: analysis.has_backtest,
    NO_GAIN: lambda analysis, _: analysis.has_gain and len(analysis.series.classes) > 1,
    TOO_SHORT: lambda analysis, _: backtest_size(analysis.scored_count, len(analysis.series.days)) > 0,
    NO_ADVICE: lambda analysis, night: analysis.series.series_id in night.recommendations,
    IN_TRIAL: lambda analysis, night: (
        max(night.trials_of(analysis.series).changed, default=0) < night.as_of - _ARM_DAYS
    ),
}
# What each step needs, by the reason that is given without it. A need is looked into only if those before it are met.
NEEDS = {
    "evidence": (NO_LIMITS, NOT_COUNTED),
    "loss": (NO_LIMITS, NOT_BELIEVED),
    "advice": (NO_LIMITS, NOT_BELIEVED, NO_GAIN),
    "backtest": (NO_LIMITS, NOT_BELIEVED, NO_GAIN, NO_TEST, TOO_SHORT),
    "follow_up": (NO_LIMITS, NO_ADVICE, IN_TRIAL),
    "assumptions": (NO_LIMITS,),
}
_NEEDS_BUT_BELIEF = {step: tuple(need for need in needs if need != NOT_BELIEVED) for step, needs in NEEDS.items()}


def has_evidence(analysis: Analysis) -> bool:
    """Where the fences hold, the fill probabilities of (39) and (40) are counts, whatever becomes of the model."""
    is_sold_otherwise = any(one.is_failed and one.is_of_selling for one in analysis.comparisons)
    return analysis.is_believed or (analysis.basis == "counted" and not is_sold_otherwise)


def examine(analysis: Analysis, night: Night) -> Finding:
    series, overbooking = analysis.series, analysis.overbooking if analysis.is_believed else None
    skipped = _skipped_steps(analysis, night, NEEDS)
    # Where only the counts are believed, the model is still asked all that could speak against a finding.
    unasked = skipped if "evidence" in skipped else _skipped_steps(analysis, night, _NEEDS_BUT_BELIEF)
    tested = None if "backtest" in unasked else analysis.backtest()
    assumptions = analysis.demand_caveats() if "assumptions" in skipped else analysis.caveats(tested)
    comparisons = analysis.comparisons if series.has_limits_in_force else None
    checked = {} if comparisons is None else {"model_check": outcome_of(comparisons)}
    caveats = [
        *of_control(series),
        *of_reading(series),
        *of_fares(series),
        *of_check(comparisons or (), is_counted="evidence" not in skipped),
        *assumptions,
        *of_history(series, night.as_of),
    ]
    if tested and any(caveat.name == "borrowed_demand" for caveat in caveats):
        tested = replace(tested, is_assumed=True)
    diagnosis = Diagnosis() if "advice" in unasked else analysis.diagnosis
    if COVARIATE in analysis.demand_effects and any(change.kind == SET_LIMIT for change in diagnosis.advice):
        diagnosis = Diagnosis(faults=diagnosis.faults)  # one set of limits would throw away what the airline knows
    return Finding(
        series=series,
        start=0 if "evidence" in skipped else analysis.start,
        p_value=1.0 if "evidence" in skipped else analysis.p_value,
        is_material="evidence" not in skipped and _is_material(analysis.loss, night),
        loss=None if "loss" in skipped else analysis.loss,
        diagnosis=diagnosis if analysis.is_believed else _without_amounts(diagnosis),
        backtest=None if "backtest" in skipped else tested,
        follow_up=None if "follow_up" in skipped else analysis.follow_up(night.recommendations[series.series_id]),
        caveats=caveats,
        opportunity=analysis.opportunity if analysis.is_believed else None,
        demand_effects=analysis.demand_effects,
        skipped=skipped,
        basis=analysis.basis if series.has_limits_in_force else None,
        comparisons=comparisons,
        columns=analysis.demand_columns | checked | (overbooking.columns if overbooking else {}),
    )


def _skipped_steps(analysis: Analysis, night: Night, needs: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Each with the first of its needs that is not met."""
    unmet = {step: next((need for need in needs[step] if not _IS_MET[need](analysis, night)), "") for step in needs}
    return {step: reason for step, reason in unmet.items() if reason}


def _is_material(loss: Loss, night: Night) -> bool:
    """Even a rejected model's loss is asked this much. A year of departures can show a gap that costs nothing."""
    return loss.percent(loss.amount) >= night.settings.materiality_pct


def _without_amounts(diagnosis: Diagnosis) -> Diagnosis:
    """The directions that the counts confirm, without the levels, percents and money that came from the model."""
    return Diagnosis(
        faults=[
            Fault(is_over=fault.is_over, weekdays=fault.weekdays, words=counted_fault(fault.is_over, fault.weekdays))
            for fault in diagnosis.faults
        ]
    )


def unexamined(series: Series, cause: str) -> Finding:
    """What is left of a series whose audit failed: its bookings, and the cause."""
    return replace(_bare(series, FAILED), caveats=[failed(cause)], columns={"failure": cause})


def unflown(borrower: Series) -> Finding:
    """A new flight that is on sale, and has not flown yet."""
    return _bare(borrower.unflown, NOT_FLOWN)


def _bare(series: Series, reason: str) -> Finding:
    return Finding(series=series, caveats=[], skipped=dict.fromkeys(NEEDS, reason))
