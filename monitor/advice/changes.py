"""A series' advice is some changes that do not overlap. `apply` says what they do to the seats that a system protects.

The gain, the backtest, a route's value, the follow-up, the departures on sale and a trial all get that from here.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from typing import Any

import numpy as np

from monitor.core.intervals import UNLIMITED
from monitor.support.arrays import Flags, Floats, Ints

SCALE = "scale"  # the system's own protections, by `value` percent
SET_LIMIT = "set_limit"  # of the class below the nest, to `value`, on an aircraft of `capacity`
FARE_STEP = "fare_step"  # makes the cheapest open class `value` fares dearer
REFORECAST = "reforecast"  # lets the system follow each departure's bookings
NIGHTLY_LIMITS = "nightly_limits"  # replaces the system's limits by the audit's
SCALE_FORECAST = "scale_forecast"  # the demand forecast of a leg that is run by bid prices, by `value` percent
BY_PROGRAMME = (REFORECAST, NIGHTLY_LIMITS)  # these aim at the programme's protections, whatever the system holds


@dataclass(frozen=True, kw_only=True)
class Change:
    """A row of the advice table. None means all weekdays, checkpoints or nests.

    `weekday` is ISO. The checkpoints run from `from_days` down to `to_days`, and both ends are included. Nest k is the
    top k classes, and its protection is kept from class k + 1.
    """

    kind: str
    value: int | None = None
    weekday: int | None = None
    from_days: int | None = None
    to_days: int | None = None
    first_nest: int | None = None
    last_nest: int | None = None
    capacity: int | None = None

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> "Change":
        return cls(**{entry.name: row[entry.name] for entry in fields(cls)})

    @property
    def is_whole_flight(self) -> bool:
        """Whether it is for every checkpoint and nest of its weekdays."""
        return (self.from_days, self.to_days, self.first_nest, self.last_nest) == (None,) * 4

    @property
    def columns(self) -> slice:
        """The classes from which its nests' seats are kept, counted from 0."""
        return slice(self.first_nest or 1, self.last_nest and self.last_nest + 1)

    def covers(self, weekday: Ints, days_before: Ints) -> Flags:
        """By row. `weekday` counts from 0, as a series' do."""
        is_covered = np.ones(len(weekday), bool) if self.weekday is None else weekday + 1 == self.weekday
        if self.from_days is not None:
            is_covered &= days_before <= self.from_days
        if self.to_days is not None:
            is_covered &= days_before >= self.to_days
        return is_covered


Advice = Sequence[Change]


@dataclass(frozen=True, kw_only=True)
class Controls:
    """What a system holds at some checkpoints of some departures, each of which is a row.

    `protected` is [row, ..., class]: the seats kept from each class, and so 0 for the top one. `programme` is the same
    for the optimal policy, where that is known. `weekday` counts from 0.
    """

    weekday: Ints
    days_before: Ints
    protected: Floats
    programme: Floats | None = None


def apply(advice: Advice, controls: Controls) -> Floats:
    """The seats protected once the advice is followed, in the shape of `controls.protected`. They nest.

    A limit stands for the seats that it protects, since the best levels do not depend on the aircraft's size.
    A leg whose forecast is scaled protects no seats, before or after.
    """
    held = np.asarray(controls.protected, float)
    changed, classes = held.copy(), held.shape[-1]
    covered = [change.covers(controls.weekday, controls.days_before) for change in advice]
    for change, rows in zip(advice, covered, strict=True):
        if change.kind == SET_LIMIT:  # a class that is given no limit must not keep its old one
            changed[rows] = 0
    for change, rows in zip(advice, covered, strict=True):
        value = change.value or 0
        if change.kind == SCALE:
            changed[rows, ..., change.columns] = held[rows, ..., change.columns] * (1 + value / 100)
        elif change.kind == SET_LIMIT:
            changed[rows, ..., change.columns] = (change.capacity or 0) - value
        elif change.kind == FARE_STEP:
            # Each class takes the protection of the one so many below it. Below the lowest, all is shut.
            source = np.arange(1, classes) + value
            changed[rows, ..., 1:] = np.where(source < classes, held[rows][..., source.clip(0, classes - 1)], UNLIMITED)
        elif change.kind in BY_PROGRAMME and controls.programme is not None:
            changed[rows] = controls.programme[rows]
    return np.maximum.accumulate(changed, axis=-1)


def group_weekdays(advice: Advice) -> dict[Change, list[int]]:
    """Each change without its weekday, and the ISO weekdays on which it holds. It has none if it holds on all."""
    groups: dict[Change, list[int]] = {}
    for change in advice:
        groups.setdefault(replace(change, weekday=None), []).extend([change.weekday] if change.weekday else [])
    return {change: sorted(weekdays) if len(weekdays) < 7 else [] for change, weekdays in groups.items()}


def on_weekday(advice: Advice, weekday: int) -> list[Change]:
    """The changes of one ISO weekday, without their weekday."""
    return [replace(change, weekday=None) for change in advice if change.weekday in (None, weekday)]


def scale_weekdays(percents: Mapping[int, int]) -> list[Change]:
    """The advice to scale all protections by these percents, by ISO weekday."""
    return merge_week(
        [Change(kind=SCALE, value=value, weekday=day) for day, value in sorted(percents.items()) if value]
    )


def scale_cells(percents: Ints, days_before: Sequence[int]) -> list[Change]:
    """The advice to scale protections by `percents`, [checkpoint, nest]: a change for each block of equal cells."""
    if (percents == percents.flat[0]).all():
        return [Change(kind=SCALE, value=int(percents.flat[0]))] if percents.flat[0] else []
    blocks: dict[tuple[int, int, int], list[int]] = {}
    for place, row in enumerate(percents.tolist()):
        for value, first, last in _runs(row):
            blocks.setdefault((value, first, last), [0] * len(percents))[place] = 1
    changes = [
        Change(
            kind=SCALE,
            value=value,
            from_days=int(days_before[early]),
            to_days=int(days_before[late]),
            first_nest=first + 1,
            last_nest=last + 1,
        )
        for (value, first, last), is_held in blocks.items()
        for _, early, late in _runs(is_held)
    ]
    return sorted(changes, key=lambda change: (-(change.from_days or 0), change.first_nest))


def set_limits(limits: Mapping[int, Mapping[int, int]]) -> list[Change]:
    """The advice to load these nested limits, by ISO weekday and class rank. The top class's is the capacity."""
    return merge_week(
        [
            Change(kind=SET_LIMIT, value=limit, weekday=day, first_nest=rank - 1, last_nest=rank - 1, capacity=top)
            for day, by_rank in limits.items()
            for top in [by_rank[min(by_rank)]]
            for rank, limit in by_rank.items()
            if rank > min(by_rank)
        ]
    )


def step_fares(steps: Sequence[int], days_before: Sequence[int]) -> list[Change]:
    """The advice to take these steps along a ladder, by checkpoint."""
    return [
        Change(
            kind=FARE_STEP,
            value=step,
            from_days=int(days_before[first]) if first else None,
            to_days=int(days_before[last]) if last < len(steps) - 1 else None,
        )
        for step, first, last in _runs(steps)
    ]


def merge_week(changes: list[Change]) -> list[Change]:
    """If all seven weekdays have the same changes, they stand once."""
    week = [on_weekday(changes, weekday) for weekday in range(1, 8)]
    return week[0] if all(day == week[0] for day in week) else changes


def _runs(values: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """Each run of equal values other than 0, with its first and last place."""
    for value, run in groupby(enumerate(values), key=lambda pair: pair[1]):
        places = [place for place, _ in run]
        if value:
            yield int(value), places[0], places[-1]
