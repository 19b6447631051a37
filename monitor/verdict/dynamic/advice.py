"""Names what is wrong with a system and what mends it, where the replay and the counted seat values agree.

The advice is the simplest change that covers the loss. In that order, it is a percent for some weekdays, one for all
protections, percents for some checkpoints and nests, re-forecasting, or else the audit's own limits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.advice.changes import NIGHTLY_LIMITS, REFORECAST, SCALE, Change, scale_weekdays
from monitor.advice.wording import name_weekdays
from monitor.evidence.seat_values import Margins
from monitor.policy.priced_fit import PricedFit
from monitor.stats.inference import estimate_mean
from monitor.support.arrays import Flags, to_weekday
from monitor.verdict import wording
from monitor.verdict.dynamic.adjustment import Adjustment, Block, advise_blocks, pays
from monitor.verdict.dynamic.schedule import Schedule
from monitor.verdict.finding import CONFIRMING_LEVEL, Diagnosis, Fault, QuotedLevel, Significance
from monitor.verdict.typical import advise_limits

_WEEKDAY_SHARE = 1 / 3  # of the largest weekday's adjustment: a smaller one is noise beside it, and is not named
_MAIN_SHARE = 0.4  # of the loss: an adjustment that recovers this much is the finding
_SPIRAL_SHARE = 0.03  # of sales made at an adjusted fare of 0 or less; a system that allows for buy-up makes none
_TURNED_SHARE = 0.05  # of the schedule's protections; a well-run EMSR-b stays closer to the programme
_ONSET_SHARE = 0.1  # of the evidence: a fault is dated from the checkpoint by which this much has built up


@dataclass(frozen=True, kw_only=True)
class Symptoms:
    """What the faults are named from. `start` is the first departure of the regime.

    `percent` is the overall adjustment if it pays, and else 0; `blocks` come on top of it. `loss`, and the
    `least_gain` for which a remedy is named, are money per departure.
    """

    fitted: PricedFit
    margins: Margins
    significance: Significance
    adjustment: Adjustment
    percent: int
    blocks: list[Block]
    schedule: Schedule
    loss: float
    least_gain: float
    start: int
    is_fixed: bool
    ignores_buy_up: bool
    currency: str | None

    def diagnose(self) -> Diagnosis:
        """The simplest account that covers the loss: weekdays, all protections, some of them, or the booking pace.

        It has no gain yet.
        """
        accounts = (self._by_weekday, self._overall, self._by_block, self._by_pace, self._unexplained)
        diagnosis = next((candidate for account in accounts if (candidate := account()).faults), None)
        if not diagnosis:
            return Diagnosis()
        is_scaled = diagnosis.advice[0].kind == SCALE
        if is_scaled and self.fitted.series.diagnostics.capped:  # which hides the protections that it would multiply
            diagnosis = self._to_load([self._without_level(fault) for fault in diagnosis.faults])
        first, *others = diagnosis.faults
        if not first.is_over and (diagnosis.advice[0].kind != SCALE or diagnosis.advice[0].is_whole_flight):
            diagnosis = replace(diagnosis, faults=[self._as_spiral(first), *others])
        return self._with_turn(diagnosis)

    def _with_turn(self, diagnosis: Diagnosis) -> Diagnosis:
        """Where the year's one fault has turned with the season, its adjustment would now do harm."""
        if list(diagnosis.advice) != [Change(kind=SCALE, value=diagnosis.advice[0].value)]:
            return diagnosis
        was_over, surplus = diagnosis.faults[0].is_over, self.schedule.surplus(self.fitted.model.curve.is_on_sale)
        if (-surplus if was_over else surplus) < _TURNED_SHARE:
            return diagnosis
        return self._to_load([Fault(is_over=way, words=wording.turned_fault(was_over)) for way in (True, False)])

    def _to_load(self, faults: Sequence[Fault]) -> Diagnosis:
        """For faults that only the audit's own limits mend."""
        if not self.is_fixed:
            return Diagnosis(faults=faults, advice=[Change(kind=NIGHTLY_LIMITS)])
        schedule = self.schedule
        protection = np.roll(schedule.protected[:, 1], -1, axis=1)
        return Diagnosis(
            faults=faults, advice=advise_limits(self.fitted.series, schedule.weekdays, schedule.rows, protection)
        )

    def _without_level(self, fault: Fault) -> Fault:
        return replace(fault, words=f"holds {self._clearest(fault.is_over)}{name_weekdays(fault.weekdays)}", level=None)

    def _as_spiral(self, fault: Fault) -> Fault:
        """The spiral down (Cooper and others, 2006): the protections are those of a system that ignores buy-up, or a
        class stays open although each seat that it adds earns nothing."""
        fitted = self.fitted
        sold = fitted.model.sold * (fitted.intervals.departure >= self.start)[:, None]
        needless = (sold * (fitted.adjusted_fares <= 0)).sum(axis=0)
        if not fitted.model.shoppers or not (self.ignores_buy_up or needless.sum() > _SPIRAL_SHARE * sold.sum()):
            return fault
        diluted = (sold * (fitted.series.fares[fitted.intervals.departure] - fitted.adjusted_fares)).sum(axis=0)
        most_diluted = fitted.series.classes[int(diluted.argmax())]
        return replace(fault, words=wording.spiral_fault(most_diluted))

    def _is_confirmed(self, is_over: bool) -> bool:
        return self.significance.directions.towards(is_over) <= CONFIRMING_LEVEL

    def _by_weekday(self) -> Diagnosis:
        adjustment, adjustments = self.adjustment, []
        largest = max(map(abs, adjustment.by_weekday.values()), default=0)
        for is_over in (True, False):
            days = [
                d
                for d, day_percent in adjustment.by_weekday.items()
                if day_percent and (day_percent < 0) == is_over and abs(day_percent) > _WEEKDAY_SHARE * largest
            ]
            days = [day for day in days if self.significance.weekdays[day].towards(is_over) <= CONFIRMING_LEVEL]
            response = adjustment.response[np.isin(to_weekday(adjustment.response.days), days)]
            if days and response.best_percent and pays(estimate_mean(response.cross_fitted), self.least_gain):
                adjustments.append((response.best_percent, days))
        adjustments.sort(key=lambda pair: -abs(pair[0]) * len(pair[1]))
        weekday = self.fitted.series.weekdays[self.margins.departure]
        return Diagnosis(
            faults=[
                self._adjusted(percent, np.isin(weekday, days), weekdays=tuple(days) if len(days) < 7 else ())
                for percent, days in adjustments
            ],
            advice=scale_weekdays({day + 1: percent for percent, days in adjustments for day in days}),
        )

    def _overall(self) -> Diagnosis:
        is_main = self.adjustment.gain.value >= max(_MAIN_SHARE * self.loss, sum(block.gain for block in self.blocks))
        if not (self.percent and is_main):
            return Diagnosis()
        fault = self._adjusted(self.percent, np.ones(len(self.margins.step), bool))
        return Diagnosis(faults=[fault], advice=[Change(kind=SCALE, value=self.percent)])

    def _by_block(self) -> Diagnosis:
        gain = self.adjustment.gain.value * bool(self.percent) + sum(block.gain for block in self.blocks)
        if gain < max(_MAIN_SHARE * self.loss, self.least_gain):
            return Diagnosis()
        faults: dict[bool, Fault] = {}
        for block in sorted(self.blocks, key=lambda block: -block.gain):
            if block.percent and (block.percent < 0) not in faults and self._is_confirmed(block.percent < 0):
                is_in = np.isin(self.margins.step, block.steps) & np.isin(self.margins.nest, block.nests)
                faults[block.percent < 0] = self._adjusted(block.percent, is_in, block=block)
        return Diagnosis(faults=list(faults.values()), advice=advise_blocks(self.fitted, self.percent, self.blocks))

    def _by_pace(self) -> Diagnosis:
        slow, busy = self.significance.slow, self.significance.busy
        if self.is_fixed or max(slow.over, busy.under) > CONFIRMING_LEVEL:
            return Diagnosis()
        faults = [Fault(is_over=is_over, words=wording.IGNORES_PACE) for is_over in (True, False)]
        return Diagnosis(faults=faults, advice=[Change(kind=REFORECAST)])

    def _unexplained(self) -> Diagnosis:
        directions = [is_over for is_over in (True, False) if self._is_confirmed(is_over)]
        words = f"holds {' and '.join(map(self._clearest, directions))}, which no one adjustment mends"
        if len(directions) > 1 and len({self._clearest_nest(is_over) for is_over in directions}) == 1:
            words = wording.erratic_fault(self._clearest_nest(True))
        return self._to_load([Fault(is_over=is_over, words=words) for is_over in directions])

    def _clearest(self, is_over: bool) -> str:
        """Such as "too few seats for Y and B"."""
        return wording.word_seats(is_over, self._clearest_nest(is_over))

    def _clearest_nest(self, is_over: bool) -> tuple[str, ...]:
        """The one whose seat values err most surely in this direction."""
        nest = int(np.argmin([nest.towards(is_over) for nest in self.significance.nests]))
        return self.fitted.series.classes[: nest + 1]

    def _adjusted(
        self, percent: int, is_in: Flags, weekdays: tuple[int, ...] = (), block: Block | None = None
    ) -> Fault:
        """With the nest whose seat values, among these margins, show it most, and the step from which they do."""
        series, margins, is_over = self.fitted.series, self.margins, percent < 0
        days_before = series.history.days_before
        is_in = is_in & (margins.departure >= self.start)
        is_telling = is_in & margins.is_refused & (is_over | ~margins.is_shut)
        is_telling = is_telling if is_telling.any() else is_in
        error = (margins.next_fare - margins.seat_value) * (1 if is_over else -1) * is_telling
        nest = int(np.bincount(margins.nest, error, len(series.classes) - 1).argmax())
        is_telling = is_telling & (margins.nest == nest)
        built_up = np.cumsum(np.maximum(np.bincount(margins.step, error * is_telling, len(days_before)), 0))
        step = block.steps[0] if block else max(int(np.searchsorted(built_up, _ONSET_SHARE * built_up[-1])), 1)
        is_telling = is_telling & (margins.step >= step)
        until = f" to {days_before[block.steps[-1] - 1]}" if block and block.steps[-1] < len(days_before) - 1 else ""
        proof = None
        if is_telling.any() and error[is_telling].sum() > 0:
            proof = float(margins.seat_value[is_telling].mean()), float(margins.next_fare[is_telling].mean())
        words = wording.valued_fault(
            is_over,
            nest=series.classes[: nest + 1],
            weekdays=weekdays,
            when=f" from {days_before[step - 1]}{until} days out",
            proof=proof,
            currency=self.currency,
        )
        return Fault(is_over=is_over, words=words, weekdays=weekdays, level=self._level(percent, weekdays, nest, step))

    def _level(self, percent: int, weekdays: tuple[int, ...], nest: int, step: int) -> QuotedLevel:
        schedule = self.schedule
        is_concerned = np.isin(schedule.weekdays, weekdays) | (not set(weekdays) & set(schedule.weekdays))
        level = round(float(schedule.current[is_concerned, step, nest + 1].mean()))
        return QuotedLevel(
            nest=nest,
            weekday=int(schedule.weekdays[is_concerned][0]),
            weekdays=schedule.weekdays[is_concerned].tolist(),
            current=level,
            recommended=round(level * (1 + percent / 100)),
            days_before=int(self.fitted.series.history.days_before[step - 1]),
        )
