"""What is done to a series' advised departures, from its finding: in words, and in figures that can be checked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from monitor.support.arrays import Floats, Ints
from monitor.verdict.wording import step_in_words

NO_CHANGE = "Leave as it is"
_FULL_LOAD = 0.8  # a ladder that flies emptier, and whose customers seem to mind the fare, tries a lower one
_PART = re.compile(r"(\d+) to (\d+) days out, nests (\d+) to (\d+): ([-+]\d+)%")


@dataclass(frozen=True, kw_only=True)
class Change:
    """Columns of the plan. `exceptions` are parts of the horizon and the nest with a percent of their own."""

    change: str = NO_CHANGE
    adjustment_pct: int | None = None
    exceptions: str | None = None
    fare_step: int | None = None
    from_days: int | None = None
    to_days: int | None = None
    booking_limits: str | None = None

    @classmethod
    def of(cls, row: Mapping[Any, Any]) -> "Change":
        return cls(**{name: row[name] for name in vars(cls()) if pd.notna(row[name])})

    def factors(self, days_before: Ints, classes: int) -> Floats:
        """[checkpoint, class]: what multiplies the seats that are kept from each class."""
        percent = np.full((len(days_before), classes), self.adjustment_pct or 0)
        for part in _PART.findall(self.exceptions or ""):
            first, last, top, bottom, own = map(int, part)
            percent[(days_before <= first) & (days_before >= last), top : bottom + 1] = own
        return 1 + percent / 100

    def steps(self, days_before: Ints) -> Ints:
        """[checkpoint]: by how many fares the cheapest open class is dearer."""
        is_inside = (days_before <= (self.from_days or np.inf)) & (days_before > (self.to_days or 0))
        return (self.fare_step or 0) * is_inside

    @property
    def limits(self) -> Ints:
        """By class, in the order of the nest."""
        return np.array(re.findall(r"= (\d+)(?:;|$)", self.booking_limits or ""), int)


def changes_of(finding: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[Change]:
    """By weekday. `finding` is a flagged row of the series table, and `tables` has that series' rows."""
    if finding["remedy"] == "fare_steps":
        return [_stepped(tables["fare_steps"])] * 7
    if finding["remedy"] == "levels":
        return [_levels(tables["policy"][tables["policy"].weekday == day]) for day in range(1, 8)]
    if finding["remedy"] == "reforecast":
        return [Change(change="Let the system re-forecast it from its own bookings")] * 7
    if finding["remedy"] != "adjustment":
        return [Change(change="Load its limits from upcoming.csv each night")] * 7
    if tables["adjustments"].advised_pct.any():
        by_weekday = tables["adjustments"].groupby("weekday").advised_pct.first()
        return [_adjusted(round(by_weekday.get(day, 0))) for day in range(1, 8)]
    return [_in_parts(round(finding["adjustment_pct"]), tables["checkpoints"])] * 7


def probe_of(finding: Mapping[str, Any]) -> list[Change]:
    """By weekday: the step by which a ladder's response to the fare is learnt."""
    way = -1 if finding["load_factor"] < _FULL_LOAD and finding["elasticity_low"] > 1 else 1
    return [Change(change=step_in_words(way, first_day=None, last_day=None).capitalize(), fare_step=way)] * 7


def _stepped(steps: pd.DataFrame) -> Change:
    days, way = steps.days_before[steps.step != 0], int(np.sign(steps.step.sum()))
    later = steps.days_before[steps.days_before < days.min()]
    first = int(days.max()) if days.max() < steps.days_before.max() else None
    last = int(later.max()) if len(later) else None
    words = step_in_words(way, first_day=first, last_day=last).capitalize()
    return Change(change=words, fare_step=way, from_days=first, to_days=last)


def _levels(policy: pd.DataFrame) -> Change:
    if policy.booking_limit.eq(policy.current_booking_limit).all():
        return Change()
    limits = "; ".join(f"{name} = {limit}" for name, limit in zip(policy.fare_class, policy.booking_limit, strict=True))
    return Change(change="Load the limits in booking_limits", booking_limits=limits)


def _adjusted(percent: int) -> Change:
    words = f"{'Raise' if percent > 0 else 'Lower'} all protections by {abs(percent)}%"
    return Change(change=words, adjustment_pct=percent) if percent else Change()


def _in_parts(percent: int, checkpoints: pd.DataFrame) -> Change:
    """The overall percent, and each run of checkpoints and nests that has another."""
    own = checkpoints[checkpoints.adjustment_pct.round().fillna(percent) != percent]
    cells = own.groupby(["days_before", own.adjustment_pct.round()]).nest.agg(["min", "max"]).reset_index()
    cells = cells.sort_values(["min", "days_before"], ascending=[True, False])
    place = {day: at for at, day in enumerate(sorted(set(checkpoints.days_before), reverse=True))}
    parts = []
    for (_, part, top, bottom), run in groupby(
        enumerate(cells.to_numpy(int).tolist()), key=lambda pair: (place[pair[1][0]] - pair[0], *pair[1][1:])
    ):
        days = [row[0] for _, row in run]
        parts.append(f"{days[0]} to {days[-1]} days out, nests {top} to {bottom}: {part:+}%")
    if not parts:
        return _adjusted(percent)
    overall = _adjusted(percent)
    words = f"{overall.change}, with exceptions" if percent else "Change only the protections in exceptions"
    return replace(overall, change=words, adjustment_pct=percent, exceptions="; ".join(parts))
