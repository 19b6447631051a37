"""Answers the examination's questions for a ladder. What only describes its departures comes from their replay."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.advice.changes import step_fares
from monitor.core.series import Series
from monitor.models.ladder.fit import LadderFit
from monitor.stats.means import Mean
from monitor.verdict.finding import (
    Z_90,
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
from monitor.verdict.ladder.check import check_ladder
from monitor.verdict.ladder.steps import Choice, choose, regime_start
from monitor.verdict.model_check import later_count, outcome_of
from monitor.verdict.overbooking import Overbooking
from monitor.verdict.replayed.analysis import ReplayAnalysis
from monitor.verdict.replayed.caveats import of_snapshots
from monitor.verdict.significance import CONFIRMING_LEVEL
from monitor.verdict.tables import Columns
from monitor.verdict.wording import step_fault

_TRIAL = "A trial would settle it, and the trial command plans one."
_TRIED = "That allows for a trial, whose page has what its step earned."


@dataclass(frozen=True, kw_only=True)
class LadderAnalysis:
    """An `Analysis` of verdict/examination.py."""

    fit: LadderFit
    replayed: ReplayAnalysis
    basis = "modelled"
    has_backtest = False

    @classmethod
    def of(cls, fit: LadderFit, replayed: ReplayAnalysis) -> "LadderAnalysis":
        start = regime_start(fit, float(replayed.fitted.inventory.denied_cost.mean()))
        return cls(fit=fit, replayed=replace(replayed, found_start=start))

    @property
    def series(self) -> Series:
        return self.fit.original

    @property
    def demand_effects(self) -> frozenset[str]:
        return self.replayed.demand_effects

    @property
    def demand_columns(self) -> Columns:
        foreseen, free = self._elasticities
        own = {"buy_up_share": 1.0, "elasticity_low": foreseen.value, "elasticity_high": free.value}
        return self.replayed.demand_columns | own | {"is_ladder": True}

    @property
    def opportunity(self) -> Opportunity:
        return self.replayed.opportunity

    @property
    def overbooking(self) -> Overbooking | None:
        return self.replayed.overbooking

    @property
    def start(self) -> int:
        return self.replayed.start

    @property
    def scored_count(self) -> int:
        return self.replayed.scored_count

    @cached_property
    def comparisons(self) -> list[Comparison]:
        count = later_count(len(self.series.days))
        return check_ladder(self.fit, count) if count else []

    @property
    def is_believed(self) -> bool:
        return outcome_of(self.comparisons) == "passed" and self._is_elastic

    @cached_property
    def choice(self) -> Choice:
        replayed = self.replayed
        return choose(
            self.fit,
            replayed.pricing.scored,
            earned=self._earned,
            denied_cost=float(replayed.fitted.inventory.denied_cost.mean()),
            least_pct=replayed.night.settings.materiality_pct,
            level=CONFIRMING_LEVEL,
        )

    @property
    def p_value(self) -> float:
        return self.choice.move.p_value

    @property
    def has_gain(self) -> bool:
        return self.choice.move.p_value <= CONFIRMING_LEVEL

    @property
    def loss(self) -> Loss:
        """What one step gains is all that the archive shows. The interval reaches what further steps might."""
        move = self.choice.move
        amount = max(move.gains[0].value if self.has_gain else min(gain.value for gain in move.gains), 0.0)
        optimum = self._earned + amount
        high = min(max(self.choice.most, move.high, amount), optimum)
        return Loss(optimum=optimum, amount=amount, low=max(move.low, 0.0), high=high)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        move, days = self.choice.move, self.series.history.days_before[:-1]
        steps = move.way * np.isin(np.arange(1, len(days) + 1), move.steps)
        return Diagnosis(
            faults=[Fault(is_over=move.way < 0, words=step_fault(move.way))],
            advice=step_fares(steps.tolist(), days.tolist()),
            gain=Gain(amount=max(move.gains[0].value, 0.0), low=max(move.low, 0.0), high=move.high),
        )

    def backtest(self) -> Backtest | None:
        return None

    def follow_up(self, given: Recommendation) -> FollowUp | None:
        return None

    def caveats(self, tested: Backtest | None) -> Iterator[Caveat]:
        yield from of_snapshots(self.replayed.fitted)
        foreseen, free = self._elasticities
        if not self.comparisons:
            message = "Too few departures have flown to check the response to the fare, so no finding is raised yet."
            yield Caveat("model_unchecked", float(len(self.series.days)), message, holds_back=True)
        elif outcome_of(self.comparisons) == "passed" and not self._is_elastic:
            yield Caveat(
                "response_not_believed",
                foreseen.value,
                f"A fare 10% higher went with {_fewer(foreseen)} to {_fewer(free)} fewer sales. Within its margin of "
                "error, that leaves open that no fare is too high, which cannot be believed. More likely the airline "
                f"knows which dates will be busy, or customers wait for a lower fare. So no sum is given. "
                + (_TRIED if self.fit.is_trialled else _TRIAL),
                holds_back=True,
            )

    def demand_caveats(self) -> Iterator[Caveat]:
        return iter(())

    @cached_property
    def _earned(self) -> float:
        return float(self.fit.series.revenue[self.replayed.pricing.scored].mean())

    @cached_property
    def _elasticities(self) -> list[Mean]:
        """Under the foreseen story and the free one, averaged over the seats sold."""
        sales, found = self.fit.sales, []
        weight = sales.sold * sales.is_counted[:, None]
        for story in (self.fit.foreseen, self.fit.free):
            slopes = story.response.slopes(sales.fares, sales.intervals.last_step[:, None])
            mean = np.einsum("ikt,ik->t", slopes, weight) / max(weight.sum(), 1)
            found.append(
                Mean(float(mean @ story.response.coefficients), float(np.sqrt(mean @ story.covariance @ mean)))
            )
        return found

    @property
    def _is_elastic(self) -> bool:
        """Under an elasticity of 1, any higher fare earns more from fewer seats."""
        return all(one.value - Z_90 * one.error > 1 for one in self._elasticities)


def _fewer(elasticity: Mean) -> str:
    return f"{max(1 - 1.1**-elasticity.value, 0):.0%}"
