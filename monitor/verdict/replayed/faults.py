"""Names what is wrong with a system, where the replay and the counted seat values agree."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.evidence.moving import Margins
from monitor.policy.priced_fit import PricedFit
from monitor.stats.means import mean_of
from monitor.support.arrays import Flags, weekday_of
from monitor.verdict import wording
from monitor.verdict.finding import Change, Fault
from monitor.verdict.replayed.adjustment import Adjustment, Block, pays
from monitor.verdict.replayed.schedule import Schedule
from monitor.verdict.significance import CONFIRMING_LEVEL, Significance

_WEEKDAY_SHARE = 1 / 3  # of the largest weekday's adjustment: a smaller one is noise beside it, and is not named
_MAIN_SHARE = 0.4  # of the loss: an adjustment that recovers this much is the finding
_SPIRAL_SHARE = 0.03  # of sales made at an adjusted fare of 0 or less; a system that allows for buy-up makes none
_TURNED_SHARE = 0.05  # of the schedule's protections; a well-run EMSR-b stays closer to the programme
_ONSET_SHARE = 0.1  # of the evidence: a fault is dated from the checkpoint by which this much has built up


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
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

    def faults(self) -> list[Fault]:
        """The simplest account that covers the loss: weekdays, all protections, some of them, or the booking pace."""
        accounts = (self._by_weekday, self._overall, self._by_block, self._by_pace, self._unexplained)
        faults = next(filter(None, (account() for account in accounts)), [])
        if self.fitted.series.diagnostics.capped:
            faults = [self._without_amount(fault) if fault.percent else fault for fault in faults]
        if faults and not faults[0].is_over:
            faults = [self._as_spiral(faults[0]), *faults[1:]]
        return self._with_turn(faults)

    def _with_turn(self, faults: list[Fault]) -> list[Fault]:
        """Where the year's one fault has turned with the season, its adjustment would now do harm."""
        if len(faults) != 1 or not faults[0].percent or faults[0].weekdays or faults[0].is_partial:
            return faults
        surplus = self.schedule.surplus(self.fitted.model.curve.is_on_sale)
        if (-surplus if faults[0].is_over else surplus) < _TURNED_SHARE:
            return faults
        return [self._to_load(is_over, wording.turned_fault(faults[0].is_over)) for is_over in (True, False)]

    def _to_load(self, is_over: bool, words: str, weekdays: tuple[int, ...] = ()) -> Fault:
        """A fault that only the audit's own limits mend."""
        remedy = "levels" if self.is_fixed else "nightly_limits"
        return Fault(is_over=is_over, words=f"{words}; {wording.TO_LOAD[remedy]}", weekdays=weekdays, remedy=remedy)

    def _without_amount(self, fault: Fault) -> Fault:
        """Capped availability hides the protections that an adjustment would multiply."""
        words = f"holds {self._clearest(fault.is_over)}{wording.on_weekdays(fault.weekdays)}"
        return self._to_load(fault.is_over, words, fault.weekdays)

    def _as_spiral(self, fault: Fault) -> Fault:
        """The spiral down (Cooper and others, 2006): the protections are those of a system that ignores buy-up, or a
        class stays open although each seat that it adds earns nothing."""
        fitted = self.fitted
        sold = fitted.model.sold * (fitted.intervals.departure >= self.start)[:, None]
        needless = (sold * (fitted.adjusted_fares <= 0)).sum(axis=0)
        if (
            fault.is_partial
            or not fitted.model.shoppers
            or not (self.ignores_buy_up or needless.sum() > _SPIRAL_SHARE * sold.sum())
        ):
            return fault
        diluted = (sold * (fitted.series.fares[fitted.intervals.departure] - fitted.adjusted_fares)).sum(axis=0)
        most_diluted = fitted.series.classes[int(diluted.argmax())]
        cure = f"raise its protections by {fault.percent}%{wording.on_weekdays(fault.weekdays)}"
        return replace(fault, words=wording.spiral_fault(most_diluted, wording.TO_LOAD.get(fault.remedy, cure)))

    def _is_confirmed(self, is_over: bool) -> bool:
        return self.significance.directions.towards(is_over) <= CONFIRMING_LEVEL

    def _by_weekday(self) -> list[Fault]:
        adjustment, faults = self.adjustment, []
        largest = max(map(abs, adjustment.by_weekday.values()), default=0)
        for is_over in (True, False):
            days = [
                d
                for d, own in adjustment.by_weekday.items()
                if own and (own < 0) == is_over and abs(own) > _WEEKDAY_SHARE * largest
            ]
            days = [day for day in days if self.significance.weekdays[day].towards(is_over) <= CONFIRMING_LEVEL]
            is_named = np.isin(weekday_of(adjustment.response.days), days)
            if days and pays(mean_of(adjustment.response[is_named].cross_fitted), self.least_gain):
                percent = round(float(np.mean([adjustment.by_weekday[day] for day in days])))
                is_in = np.isin(self.fitted.series.weekdays[self.margins.departure], days)
                faults.append(self._adjusted(percent, is_in, weekdays=tuple(days) if len(days) < 7 else ()))
        return sorted(faults, key=lambda fault: -abs(fault.percent) * (len(fault.weekdays) or 7))

    def _overall(self) -> list[Fault]:
        is_main = self.adjustment.gain.value >= max(_MAIN_SHARE * self.loss, sum(one.gain for one in self.blocks))
        return [self._adjusted(self.percent, np.ones(len(self.margins.step), bool))] if self.percent and is_main else []

    def _by_block(self) -> list[Fault]:
        gain = self.adjustment.gain.value * bool(self.percent) + sum(block.gain for block in self.blocks)
        if gain < max(_MAIN_SHARE * self.loss, self.least_gain):
            return []
        faults: dict[bool, Fault] = {}
        for block in sorted(self.blocks, key=lambda one: -one.gain):
            if block.percent and (block.percent < 0) not in faults and self._is_confirmed(block.percent < 0):
                is_in = np.isin(self.margins.step, block.steps) & np.isin(self.margins.nest, block.nests)
                faults[block.percent < 0] = self._adjusted(block.percent, is_in, block=block)
        return list(faults.values())

    def _by_pace(self) -> list[Fault]:
        slow, busy = self.significance.slow, self.significance.busy
        if self.is_fixed or max(slow.over, busy.under) > CONFIRMING_LEVEL:
            return []
        return [Fault(is_over=is_over, words=wording.IGNORES_PACE, remedy="reforecast") for is_over in (True, False)]

    def _unexplained(self) -> list[Fault]:
        directions = [is_over for is_over in (True, False) if self._is_confirmed(is_over)]
        words = f"holds {' and '.join(map(self._clearest, directions))}, which no one adjustment mends"
        if len(directions) > 1 and len({self._clearest_nest(is_over) for is_over in directions}) == 1:
            words = wording.erratic_fault(self._clearest_nest(True))
        return [self._to_load(is_over, words) for is_over in directions]

    def _clearest(self, is_over: bool) -> str:
        """Such as "too few seats for Y and B"."""
        return wording.seats_for(is_over, self._clearest_nest(is_over))

    def _clearest_nest(self, is_over: bool) -> tuple[str, ...]:
        """The one whose seat values err most surely in this direction."""
        nest = int(np.argmin([one.towards(is_over) for one in self.significance.nests]))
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
        until = f" to {days_before[block.steps[-1]]}" if block and block.steps[-1] < len(days_before) - 1 else ""
        proof = None
        if is_telling.any() and error[is_telling].sum() > 0:
            proof = float(margins.seat_value[is_telling].mean()), float(margins.next_fare[is_telling].mean())
        words = wording.adjusted_fault(
            percent,
            nest=series.classes[: nest + 1],
            when=wording.on_weekdays(weekdays) or f" from {days_before[step - 1]}{until} days out",
            proof=proof,
            is_everywhere=not (block or weekdays),
        )
        change = self._change(percent, weekdays, nest, step)
        return Fault(
            is_over=is_over, words=words, weekdays=weekdays, change=change, percent=percent, is_partial=bool(block)
        )

    def _change(self, percent: int, weekdays: tuple[int, ...], nest: int, step: int) -> Change:
        schedule = self.schedule
        is_concerned = np.isin(schedule.weekdays, weekdays) | (not set(weekdays) & set(schedule.weekdays))
        level = round(float(schedule.current[is_concerned, step, nest + 1].mean()))
        return Change(
            nest=nest,
            weekday=int(schedule.weekdays[is_concerned][0]),
            weekdays=schedule.weekdays[is_concerned].tolist(),
            current=level,
            recommended=round(level * (1 + percent / 100)),
            days_before=int(self.fitted.series.history.days_before[step - 1]),
        )
