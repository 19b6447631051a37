"""Checks from the snapshots whether a series' arms were run apart.

A snapshot's tightness is the seats kept from its lower classes, or on a ladder the number of fares shut. Applied to the
as_is departures, the plan's change says how much tighter the advised ones should be. The share followed is the
regression coefficient of their tightness on that, at the same checkpoint, weekday and seats left.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.advice.changes import FARE_STEP, Advice, Controls, apply, on_weekday
from monitor.core.history import UNKNOWN
from monitor.core.intervals import availability_of
from monitor.core.series import Series
from monitor.support.arrays import weekday_of

_BEFORE_DAYS = 56  # of departures before the draw, with which the as_is arm is compared
_FEWEST = 3  # departures in each arm


@dataclass(frozen=True, kw_only=True)
class Followed:
    """Shares of the planned change: by which the arms differ, and by which the as_is arm has itself moved."""

    share: float
    error: float
    as_is_moved: float


def followed_by(series: Series, advice: Advice, is_advised: Mapping[int, bool], drawn_on: int) -> Followed | None:
    """`is_advised` is by day. None if the advice leaves no mark that can be foretold."""
    cells = pd.concat([_cells(one, advice) for one in (series, series.on_sale) if one], ignore_index=True)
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


def _cells(series: Series, advice: Advice) -> pd.DataFrame:
    """A row for each snapshot with seats on sale: its `tightness`, and what the change would add to that."""
    history, weekday = series.history, weekday_of(series.days)
    is_present = history.limits != UNKNOWN
    seats = (
        history.limits
        if series.control == "fixed"
        else availability_of(history.limits, history.bookings, is_present, history.is_threshold)
    )
    left = seats.max(axis=2, keepdims=True)
    is_on_sale = (history.days_before > 0) | (len(history.days_before) == 1)
    departure, checkpoint = np.nonzero(history.is_seen & is_on_sale & (left[..., 0] > 0))
    room, is_present = left[departure, checkpoint], is_present[departure, checkpoint]
    kept = (room - seats[departure, checkpoint]) * is_present
    controls = Controls(weekday=weekday[departure], days_before=history.days_before[checkpoint], protected=kept)
    changed = np.minimum(apply(advice, controls), room) * is_present
    if any(change.kind == FARE_STEP for change in advice):
        kept, changed = (1.0 * (own >= room) for own in (kept, changed))
    else:  # a shut class, whose protection is not known, is taken to stay shut
        changed = np.where(kept < room, changed, kept)
    names = np.array([repr(on_weekday(advice, day)) for day in range(1, 8)])
    return pd.DataFrame(
        {
            "day": series.days[departure],
            "days_before": history.days_before[checkpoint],
            "change": names[weekday[departure]],
            "left": left[departure, checkpoint, 0],
            "tightness": kept.sum(axis=1),
            "wanted": (changed - kept).sum(axis=1),
        }
    )
