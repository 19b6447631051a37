"""Counts how the bid prices of legs moved from snapshot to snapshot, by sql/evidence/price_steps.sql."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa

from monitor.core.series import Series
from monitor.support.arrays import Flags, Floats, Ints, to_weekday
from monitor.support.columnar import to_array
from monitor.support.database import Database

_MOST_CHECKPOINTS = 24  # with more, as in daily snapshots, a step sells too little and may pass with no new price
_STEP_SHARE = 1 / 6  # of the days that are left: the length of a step then, which gives about twenty in ten weeks
_THRESHOLDS = {
    "least_price_share": 0.05,  # of a seat's worth: a lower price refuses nobody, and has no room to fall
    "opening_share": 1 / 3,  # of the sales: until then, a system that re-forecasts has learnt little from them
    "fewest_steps": 10,  # for a standard deviation
    "most_closed": 0.03,  # of a checkpoint's steps: these are the prices that rose most
    "most_at_floor": 0.1,  # these lose only a part of their fall
}


@dataclass(frozen=True, kw_only=True)
class PriceSteps:
    """One leg's rows of the table price_steps. `expected_sales` is NaN where a step is not counted."""

    day: Ints
    checkpoint: Ints
    days_before: Ints
    price: Floats
    next_price: Floats
    sales: Floats
    expected_sales: Floats
    is_opening: Flags

    def take(self, is_wanted: Flags) -> "PriceSteps":
        return PriceSteps(**{entry.name: getattr(self, entry.name)[is_wanted] for entry in fields(self)})

    @property
    def counted(self) -> "PriceSteps":
        return self.take(~np.isnan(self.expected_sales))

    @property
    def weekday(self) -> Ints:
        return to_weekday(self.day)

    @property
    def began_on(self) -> Ints:
        return self.day - self.days_before

    def compare_drift(self, before: "PriceSteps") -> tuple[Floats, Floats]:
        """By step: the change in its price, and the mean change in the steps `before` from its checkpoint.

        Each is in standard deviations of its own checkpoint's changes, since another forecast gives prices that swing
        more or less. Both are 0 at a checkpoint that was not counted before, and where the leg closed.
        """
        drift, usual = np.zeros((2, len(self.day)))
        change, earlier = self.next_price - self.price, before.next_price - before.price
        for checkpoint in np.unique(before.counted.checkpoint):
            rows = (self.checkpoint == checkpoint) & ~np.isnan(change)
            then = earlier[(before.checkpoint == checkpoint) & ~np.isnan(earlier)]
            if rows.sum() >= _THRESHOLDS["fewest_steps"] and change[rows].std() > 0 and then.std() > 0:
                drift[rows], usual[rows] = change[rows] / change[rows].std(), then.mean() / then.std()
        return drift, usual


def count_steps(legs: Sequence[Series], since: Sequence[int], database: Database) -> tuple[pa.Table, list[PriceSteps]]:
    """The steps of the departures flown and on sale, as one table and by leg.

    Only those of flown departures can be counted, and only if they began on or after their leg's day in `since`.
    """
    snapshots = [
        _lay_out(part, leg, since=first_day if part is leg else np.inf)
        for leg, first_day in zip(legs, since, strict=True)
        for part in (leg, leg.on_sale)
        if part and part.history.bid_prices is not None
    ]
    table = database.query("evidence/price_steps", _THRESHOLDS, snapshots=pa.concat_tables(snapshots).combine_chunks())
    steps = PriceSteps(
        day=to_array(table["departure_date"].cast(pa.int32())),
        checkpoint=to_array(table["checkpoint"]),
        days_before=to_array(table["days_before"]),
        price=to_array(table["bid_price"]),
        next_price=to_array(table["next_bid_price"], np.nan),
        sales=to_array(table["sales"]).astype(float),
        expected_sales=to_array(table["expected_sales"], np.nan),
        is_opening=to_array(table["is_opening"]),
    )
    identity = to_array(table["series_id"])
    return table, [steps.take(identity == leg.series_id) for leg in legs]


def _choose_checkpoints(days_before: Ints) -> Ints:
    if len(days_before) <= _MOST_CHECKPOINTS:
        return days_before
    chosen = [days_before[0]]
    for days in days_before[1:]:
        if chosen[-1] - days >= _STEP_SHARE * chosen[-1]:
            chosen.append(days)
    return np.array(chosen)


def _lay_out(part: Series, leg: Series, *, since: float) -> pa.Table:
    """Each departure's first snapshot at or after each of the leg's checkpoints. `fare` is the leg's mean fare."""
    history, checkpoints = part.history, _choose_checkpoints(leg.history.days_before)
    assert history.bid_prices is not None and history.seats is not None
    departure, snapshot = np.nonzero(history.is_seen & (history.days_before >= 0))
    days_before = history.days_before[snapshot]
    checkpoint = checkpoints[np.maximum(np.searchsorted(-checkpoints, -days_before, side="right") - 1, 0)]
    is_first = (np.diff(departure, prepend=-1) != 0) | (np.diff(checkpoint, prepend=-1) != 0)
    cell, count = (departure[is_first], snapshot[is_first]), int(is_first.sum())
    seats = np.where(history.seats > 0, history.seats, part.physical_seats[:, None])
    fare = leg.revenue.sum() / max(leg.bookings.sum(), 1)
    return pa.table(
        {
            "series_id": np.full(count, leg.series_id, np.int64),
            "departure_date": part.days[cell[0]].astype("datetime64[D]"),
            "days_before": days_before[is_first].astype(np.int32),
            "checkpoint": checkpoint[is_first].astype(np.int32),
            "bookings": history.totals[cell].astype(np.int32),
            "seats_left": (seats - history.totals)[cell].astype(np.int32),
            "exported_price": pa.array(history.bid_prices[cell], from_pandas=True),
            "fare": pa.array(np.full(count, fare or np.nan), from_pandas=True),
            "is_judged": part.days[cell[0]] - days_before[is_first] >= since,
        }
    )
