"""Names what is wrong with a system, where the replay and the counted seat values agree, and says it in words."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.evidence.moving import Margins
from monitor.models.arrivals.fitted import Fitted
from monitor.support.arrays import Flags
from monitor.support.days import WEEKDAYS
from monitor.support.text import in_words, nest_in_words
from monitor.verdict.replayed.adjustment import Adjustment, Block
from monitor.verdict.replayed.significance import Significance
from monitor.verdict.significance import CONFIRMING_LEVEL

_WEEKDAY_SHARE = 1 / 3  # of the largest weekday's adjustment: a smaller one is noise beside it, and is not named
_MAIN_SHARE = 0.4  # of the loss: an adjustment that recovers this much is the finding
_SPIRAL_SHARE = 0.03  # of sales made at an adjusted fare of 0 or less; a system that allows for buy-up makes none
_TURNED_SHARE = 0.05  # of the schedule's protections; a well-run EMSR-b stays closer to the programme
_ONSET_SHARE = 0.1  # of the evidence: a fault is dated from the checkpoint by which this much has built up
_ROUNDED_TO = 5  # percent, in words: no adjustment is known more closely
_WHOLE_MONEY = 20  # from here on, cents say nothing


@dataclass(frozen=True, kw_only=True)
class Fault:
    """`percent` is the adjustment that mends it, or 0 if none does. No weekdays means all.

    `nest` (0-based) and `step` are where the seat values show it most, and from when.
    """

    is_over: bool
    words: str
    percent: int = 0
    weekdays: tuple[int, ...] = ()
    nest: int | None = None
    step: int = 1
    is_partial: bool = False  # it lies in only some checkpoints and nests


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """What the faults are named from. `loss` is per departure, and `start` the first departure of the regime."""

    fitted: Fitted
    margins: Margins
    significance: Significance
    adjustment: Adjustment
    blocks: list[Block]
    loss: float
    start: int
    is_fixed: bool
    ignores_buy_up: bool

    def faults(self) -> list[Fault]:
        """The simplest account that covers the loss: weekdays, all protections, some of them, or the booking pace."""
        accounts = (self._by_weekday, self._overall, self._by_block, self._by_pace, self._unexplained)
        faults = next(filter(None, (account() for account in accounts)), [])
        if self.fitted.series.diagnostics.capped:
            faults = [self._without_amount(fault) if fault.percent else fault for fault in faults]
        return [self._as_spiral(faults[0]), *faults[1:]] if faults and not faults[0].is_over else faults

    def with_turn(self, faults: list[Fault], surplus: float) -> list[Fault]:
        """Where the year's one fault has turned with the season, its adjustment would now do harm. `surplus` is the
        system's over the schedule for the coming weeks."""
        if len(faults) != 1 or not faults[0].percent or faults[0].weekdays or faults[0].is_partial:
            return faults
        if (-surplus if faults[0].is_over else surplus) < _TURNED_SHARE:
            return faults
        past, now = ("many", "few") if faults[0].is_over else ("few", "many")
        words = (
            f"does not follow its season: it has held too {past} seats over the year, but holds too {now} for the "
            "coming weeks; compare its protections with the schedule"
        )
        return [Fault(is_over=is_over, words=words) for is_over in (True, False)]

    def _without_amount(self, fault: Fault) -> Fault:
        """Capped availability hides the protections that an adjustment would multiply."""
        when = f" on {in_words([WEEKDAYS[day] + 's' for day in fault.weekdays])}" if fault.weekdays else ""
        words = f"holds {self._clearest(fault.is_over)}{when}; compare its protections with the schedule"
        return Fault(is_over=fault.is_over, words=words, weekdays=fault.weekdays)

    def _as_spiral(self, fault: Fault) -> Fault:
        """The spiral down (Cooper and others, 2006): the protections are those of a system that ignores buy-up, or a
        class stays open although each seat that it adds earns nothing."""
        fitted = self.fitted
        sold = fitted.model.sold * (fitted.intervals.departure >= self.start)[:, None]
        needless = (sold * (fitted.adjusted_fares <= 0)).sum(axis=0)
        if not fitted.model.shoppers or not (self.ignores_buy_up or needless.sum() > _SPIRAL_SHARE * sold.sum()):
            return fault
        diluted = (sold * (fitted.series.fares[fitted.intervals.departure] - fitted.adjusted_fares)).sum(axis=0)
        remedy = (
            f"raise its protections by {fault.percent}%, and"
            if fault.percent and not fault.weekdays
            else "close it earlier, and"
        )
        words = (
            f"has spiralled down: {fitted.series.classes[int(diluted.argmax())]} stays open, so customers who would "
            f"pay more buy it and dearer classes seem to have no demand; {remedy} forecast what customers will pay"
        )
        return replace(fault, words=words)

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
            if days:
                percent = round(float(np.mean([adjustment.by_weekday[day] for day in days])))
                is_in = np.isin(self.fitted.series.weekdays[self.margins.departure], days)
                faults.append(self._adjusted(percent, is_in, weekdays=tuple(days) if len(days) < 7 else ()))
        return sorted(faults, key=lambda fault: -abs(fault.percent) * (len(fault.weekdays) or 7))

    def _overall(self) -> list[Fault]:
        gain = self.adjustment.gain.value
        is_main = self.adjustment.percent and gain >= max(_MAIN_SHARE * self.loss, sum(one.gain for one in self.blocks))
        is_main = is_main and self._is_confirmed(self.adjustment.percent < 0)
        return [self._adjusted(self.adjustment.percent, np.ones(len(self.margins.step), bool))] if is_main else []

    def _by_block(self) -> list[Fault]:
        if self.adjustment.gain.value + sum(block.gain for block in self.blocks) < _MAIN_SHARE * self.loss:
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
        words = (
            "does not follow its bookings on hand: it holds too many seats on slow departures and too few on busy "
            "ones; let the system re-forecast each departure from its own bookings"
        )
        return [Fault(is_over=True, words=words), Fault(is_over=False, words=words)]

    def _unexplained(self) -> list[Fault]:
        sides = [is_over for is_over in (True, False) if self._is_confirmed(is_over)]
        remedy = "load the optimal limits" if self.is_fixed else "compare its protections with the schedule"
        words = f"holds {' and '.join(map(self._clearest, sides))}, which no one adjustment mends; {remedy}"
        return [Fault(is_over=is_over, words=words) for is_over in sides]

    def _clearest(self, is_over: bool) -> str:
        """Such as "too few seats for Y and B": the nest whose seat values err most surely in this direction."""
        nest = int(np.argmin([one.towards(is_over) for one in self.significance.nests]))
        return f"too {'many' if is_over else 'few'} seats for {nest_in_words(self.fitted.series.classes[: nest + 1])}"

    def _adjusted(
        self, percent: int, is_in: Flags, weekdays: tuple[int, ...] = (), block: Block | None = None
    ) -> Fault:
        """Such as "holds about 20% too many seats for Y to M from 28 days out: those seats earn 140 and ..."."""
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
        when = f"from {days_before[step - 1]} days out"
        if block and block.steps[-1] < len(days_before) - 1:
            when = f"from {days_before[step - 1]} to {days_before[block.steps[-1]]} days out"
        if weekdays:
            when = f"on {in_words([WEEKDAYS[day] + 's' for day in weekdays])}"
        proof = ""
        if is_telling.any() and error[is_telling].sum() > 0:
            value, fare = (_amount(one[is_telling].mean()) for one in (margins.seat_value, margins.next_fare))
            proof = (
                f": those seats earn {value} and you refuse {fare} for them"
                if is_over
                else f": one more would earn {value} and you sell it for {fare}"
            )
        surplus = max(round(100 * abs(100 / (100 + percent) - 1) / _ROUNDED_TO), 1) * _ROUNDED_TO
        words = (
            f"holds about {surplus}% too {'many' if is_over else 'few'} seats for "
            f"{nest_in_words(series.classes[: nest + 1])} {when}{proof}; {'lower' if is_over else 'raise'} "
            f"{'those' if block or weekdays else 'all its'} protections by {abs(percent)}%"
        )
        return Fault(
            is_over=is_over,
            words=words,
            percent=percent,
            weekdays=weekdays,
            nest=nest,
            step=step,
            is_partial=bool(block),
        )


def faults_in_words(faults: list[Fault]) -> str:
    return "; it also ".join(dict.fromkeys(fault.words for fault in faults))


def _amount(money: float) -> str:
    return f"{money:,.0f}" if abs(money) >= _WHOLE_MONEY or not money else f"{money:.2f}"
