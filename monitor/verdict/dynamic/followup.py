"""Was an earlier adjustment made, and did the seats held fill more or less often?"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.advice.changes import SCALE, Change, apply, group_weekdays
from monitor.evidence.seat_values import Margins
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.dynamic.loss import flown_controls
from monitor.verdict.dynamic.protections import Protections
from monitor.verdict.finding import FollowUp, Recommendation
from monitor.verdict.uptake import Uptake, judge_uptake, name_outcome

_BEFORE, _LATELY = 56, 14  # departures that stand for the system before the advice, and for the system now
_LEAST_MOVE = 0.01  # in logs: nesting may leave a change of some nests with nothing to move


@dataclass(frozen=True, kw_only=True)
class _Part:
    """Some changes that differ only in their weekday, and the [interval, class] cells that they cover.

    Only checkpoints after the advice can show it, and they are compared with the same checkpoints before. `advised`
    has the protections as they would have been under the whole advice.
    """

    changes: list[Change]
    fitted: PricedFit
    protections: Protections
    advised: Floats
    before: Ints
    is_before: Flags
    is_after: Flags

    @property
    def shown(self) -> Ints:
        """The departures that have a checkpoint after the advice."""
        return np.unique(self.fitted.intervals.departure[self.is_after.any(axis=1)])

    def progress(self, departures: Ints) -> Uptake:
        """The move in the ratio of the airline's protections to the benchmark's, over the move advised."""
        intervals, protections = self.fitted.intervals, self.protections
        after = self.is_after & np.isin(intervals.departure, departures)[:, None]
        before = self.is_before & np.isin(intervals.first_step, intervals.first_step[after.any(axis=1)])[:, None]
        held, advised = protections.recorded[before], self.advised[before]
        move = float(np.log((advised.sum() + 1) / (held.sum() + 1)))
        if abs(move) < _LEAST_MOVE:
            return Uptake(changes=self.changes, share=0.0, size=0.0)
        share = (protections.log_ratio(after) - protections.log_ratio(before)) / move
        weekdays = len(self.changes) if self.changes[0].weekday else 7
        size = float(np.square(advised - held).sum()) / len(self.before) * weekdays
        return Uptake(changes=self.changes, share=share, size=size)


def _split_advice(fitted: PricedFit, protections: Protections, given: Recommendation) -> list[_Part]:
    """The parts that can be measured, since they have departures both before and after."""
    days, departure, parts = fitted.series.days, fitted.intervals.departure, []
    controls = flown_controls(fitted, protections.recorded)
    advised, is_later = apply(given.changes, controls), days[departure] - fitted.days_before > given.day
    for change, weekdays in group_weekdays(given.changes).items():
        changes = [replace(change, weekday=weekday) for weekday in weekdays] or [change]
        is_covered = np.any([change.covers(controls.weekday, controls.days_before) for change in changes], axis=0)
        cells = np.zeros(advised.shape, bool)
        cells[is_covered, change.columns] = True
        cells &= protections.is_compared & (protections.benchmark > 0)
        before = np.unique(departure[is_covered & (days[departure] <= given.day)])[-_BEFORE:]
        part = _Part(
            changes=changes,
            fitted=fitted,
            protections=protections,
            advised=advised,
            before=before,
            is_before=cells & np.isin(departure, before)[:, None],
            is_after=cells & is_later[:, None],
        )
        if len(part.shown) and part.progress(part.shown[-_LATELY:]).size:
            parts.append(part)
    return parts


def follow_up(fitted: PricedFit, protections: Protections, margins: Margins, given: Recommendation) -> FollowUp | None:
    """Each part of the advice is measured where it applies. The figures are of the part whose level was quoted."""
    series = fitted.series
    if given.fare_class not in series.classes[:-1] or not any(change.kind == SCALE for change in given.changes):
        return None
    if not (parts := _split_advice(fitted, protections, given)):
        return FollowUp(given, "not_flown_yet")
    outcome, untaken = judge_uptake([part.progress(part.shown[-_LATELY:]) for part in parts])
    quoted = next((part for part in parts if part.changes[0].value == given.adjustment_pct), None)
    if quoted is None:
        return FollowUp(given, outcome, untaken, departures_after=max(len(part.shown) for part in parts))
    shown, before = quoted.shown, quoted.before
    moved, after = quoted.progress(shown[-_LATELY:]).share, shown
    if is_changed := name_outcome(moved) != "not_taken":
        # The split that best parts the departures at the old ratio from those at the new.
        each = np.array([quoted.progress(departure).share for departure in shown[-2 * _BEFORE :]])
        first = int(np.argmin(np.append(0, np.cumsum(each**2 - (each - moved) ** 2)[:-1])))
        after = shown[len(shown) - len(each) + first :]
    is_own = margins.is_refused & (margins.nest == series.classes.index(given.fare_class))

    def divide_by_top_fare(values: np.ndarray, departures: np.ndarray) -> float | None:
        rows = is_own & np.isin(margins.departure, departures)
        return (
            float(values[rows].sum() / max(series.fares[margins.departure[rows], 0].sum(), 1e-9))
            if rows.any()
            else None
        )

    return FollowUp(
        given,
        outcome,
        untaken,
        level_now=round(given.current * (1 + (given.adjustment_pct or 0) / 100) ** moved),
        changed_on=int(series.days[after[0]]) if is_changed else None,
        departures_after=len(after),
        fare_ratio=divide_by_top_fare(margins.next_fare, after),
        fill_before=divide_by_top_fare(margins.seat_value, before),
        fill_after=divide_by_top_fare(margins.seat_value, after),
    )
