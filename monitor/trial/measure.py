"""What the archive shows of one series' departures in a trial, and whether its arms were run apart.

A snapshot's tightness is the seats kept from its lower classes, or on a ladder the number of fares shut. Applied to the
as_is departures, the plan's change says how much tighter the advised ones should be. The share followed is the
regression coefficient of their tightness on that, at the same checkpoint, weekday and seats left.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from monitor.advice.changes import FARE_STEP, Advice, Controls, apply, on_weekday
from monitor.advice.plan_cells import read_week
from monitor.advice.wording import describe
from monitor.core.history import UNKNOWN
from monitor.core.intervals import compute_availability
from monitor.core.series import Series
from monitor.core.trialled import ADVISED
from monitor.evidence.bid_prices import count_steps
from monitor.support.arrays import to_weekday
from monitor.support.database import Database
from monitor.support.days import to_day
from monitor.trial.estimate import estimate_ratio
from monitor.trial.response import Contrast, contrast_arms
from monitor.verdict.bid_prices.followup import REMOVED_SHARE, find_advised

_BEFORE_DAYS = 56  # of departures before the draw, with which the as_is arm is compared
_LOADING_DAYS = 2  # after the draw, in which a changed forecast moves every bid price at once
_FEWEST = 3  # departures in each arm


@dataclass(frozen=True, kw_only=True)
class Followed:
    """Shares of the planned change: by which the arms differ, and by which the as_is arm has itself moved."""

    share: float
    error: float
    as_is_moved: float


def followed_by(series: Series, advice: Advice, is_advised: Mapping[int, bool], drawn_on: int) -> Followed | None:
    """`is_advised` is by day. None if the advice leaves no mark that can be foretold."""
    cells = pd.concat([_cells(part, advice) for part in (series, series.on_sale) if part], ignore_index=True)
    before = cells[cells.day.between(drawn_on - _BEFORE_DAYS, drawn_on)]
    cells = cells[cells.day.isin(is_advised) & (cells.day - cells.days_before > drawn_on)]
    arm = cells.day.map(is_advised).to_numpy(bool)
    if min(cells.day[arm].nunique(), cells.day[~arm].nunique()) < _FEWEST:
        return None
    keys = ["days_before", "change"]
    wanted = cells.join(cells[~arm].groupby(keys).wanted.mean().rename("usual"), on=keys).usual.fillna(0).to_numpy()
    others = np.column_stack([pd.get_dummies(cells.days_before), pd.get_dummies(cells.day % 7), cells.left]).astype(
        float
    )
    both = np.column_stack([arm * wanted, cells.tightness])
    planned, seen = (both - others @ np.linalg.lstsq(others, both, rcond=None)[0]).T
    if (size := planned @ planned) < 1e-6:
        return None
    share = planned @ seen / size
    by_departure = pd.Series(planned * (seen - share * planned)).groupby(cells.day.to_numpy()).sum()
    moved = np.nan_to_num(cells.tightness - cells.days_before.map(before.groupby("days_before").tightness.mean()))
    return Followed(
        share=float(share),
        error=float(np.linalg.norm(by_departure) / size),
        as_is_moved=float((moved * wanted)[~arm].sum() / max(np.square(wanted[~arm]).sum(), 1e-9)),
    )


def followed_by_leg(leg: Series, advice: Advice, is_advised: Mapping[int, bool], drawn_on: int) -> Followed | None:
    """The share of their earlier drift that the advised bid prices have lost, less that which the as_is ones have."""
    [steps] = count_steps([leg], [0], Database())[1]
    arms = []
    for arm in (True, False):
        days = [day for day, is_so in is_advised.items() if is_so == arm]
        is_tried = np.isin(steps.day, days) & (steps.began_on > drawn_on + _LOADING_DAYS)
        drift, usual = np.zeros((2, len(steps.day)))
        for _, is_changed in find_advised(steps, advice):
            rows, before = is_changed & is_tried, steps.take(is_changed & (steps.day <= drawn_on))
            drift[rows], usual[rows] = steps.take(rows).compare_drift(before)
        rows = usual != 0
        departure = np.unique(steps.day[rows], return_inverse=True)[1]
        if departure.max(initial=0) + 1 < _FEWEST:
            return None
        kept, size = (np.bincount(departure, (usual * values)[rows]).astype(float) for values in (drift, usual))
        arms.append(estimate_ratio(kept, size))
    advised, as_is = arms
    return Followed(
        share=(as_is.value - advised.value) / REMOVED_SHARE,
        error=float(np.hypot(advised.error, as_is.error)) / REMOVED_SHARE,
        as_is_moved=(1 - as_is.value) / REMOVED_SHARE,
    )


def _cells(series: Series, advice: Advice) -> pd.DataFrame:
    """A row for each snapshot with seats on sale: its `tightness`, and what the change would add to that."""
    history, weekday = series.history, to_weekday(series.days)
    is_present = history.limits != UNKNOWN
    seats = (
        history.limits
        if series.control == "fixed"
        else compute_availability(history.limits, history.bookings, is_present, history.is_threshold)
    )
    left = seats.max(axis=2, keepdims=True)
    is_on_sale = (history.days_before > 0) | (len(history.days_before) == 1)
    departure, checkpoint = np.nonzero(history.is_seen & is_on_sale & (left[..., 0] > 0))
    room, is_present = left[departure, checkpoint], is_present[departure, checkpoint]
    protected = (room - seats[departure, checkpoint]) * is_present
    controls = Controls(weekday=weekday[departure], days_before=history.days_before[checkpoint], protected=protected)
    changed = np.minimum(apply(advice, controls), room) * is_present
    if any(change.kind == FARE_STEP for change in advice):
        protected, changed = (1.0 * (levels >= room) for levels in (protected, changed))
    else:  # a shut class, whose protection is not known, is taken to stay shut
        changed = np.where(protected < room, changed, protected)
    names = np.array([repr(on_weekday(advice, day)) for day in range(1, 8)])
    return pd.DataFrame(
        {
            "day": series.days[departure],
            "days_before": history.days_before[checkpoint],
            "change": names[weekday[departure]],
            "left": left[departure, checkpoint, 0],
            "tightness": protected.sum(axis=1),
            "wanted": (changed - protected).sum(axis=1),
        }
    )


@dataclass(frozen=True, kw_only=True)
class Measured:
    """`flown` has the `series_id`, `day`, `revenue` and `seats_flown` of its departures since the draw.

    Its `seats_usual` are those of the latest departure on that weekday before the draw. `words` are its advice.
    """

    flown: pd.DataFrame
    followed: Followed | None
    contrast: Contrast | None
    way: int
    words: str


def measure(series: Series, planned: pd.DataFrame) -> Measured:
    """`planned` has its rows of the plan."""
    drawn_on, is_advised = to_day(planned.drawn_on.iloc[0]), planned.arm == ADVISED
    advice = read_week(planned[is_advised].to_dict("records"), series.classes)
    flown = pd.DataFrame(
        {
            "series_id": series.series_id,
            "day": series.days,
            "revenue": series.revenue,
            "seats_flown": series.physical_seats,
        }
    )
    flown["seats_usual"] = flown.seats_flown.where(flown.day <= drawn_on).groupby(flown.day % 7).ffill()
    stepped = next((replace(change, weekday=None) for change in advice if change.kind == FARE_STEP), None)
    arms = dict(zip(planned.day, is_advised, strict=True))
    follow = followed_by_leg if series.control == "bid_price" else followed_by if series.has_limits_in_force else None
    return Measured(
        flown=flown[flown.day > drawn_on],
        followed=follow(series, advice, arms, drawn_on) if follow else None,
        contrast=contrast_arms(series, planned.assign(sign=2 * is_advised - 1), stepped, drawn_on)
        if stepped and series.is_advised_in_steps
        else None,
        way=(stepped and stepped.value) or 0,
        words=describe(advice, series.classes),
    )
