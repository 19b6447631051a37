"""Flights that leave more than once a day. Each time of day becomes a series, named as in "0310 07:15"."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from monitor.core.labels import Catalogue, Names, with_time
from monitor.support.arrays import Ints
from monitor.support.columnar import to_array, with_column

RETIMED_MINUTES = 30  # times that follow each other more closely are one departure, retimed or delayed
Slots = Mapping[int, tuple[int, ...]]  # by series id: the minutes of the day at which its departures usually leave


@dataclass(frozen=True)
class Timetable:
    """`retimed` counts the days on which several times are taken for one departure."""

    slots: Slots
    retimed: int


def build_timetable(rows: pa.Table, is_every_time_apart: bool) -> Timetable:
    """The slots of each series that has two of them on some day."""
    keys = ["series_id", "day", "minute"]
    times = rows.select(keys).drop_null().group_by(keys, use_threads=False).aggregate([])
    identity, day, minute = (to_array(times[key]) for key in keys)
    slots, retimed = {}, 0
    for series in np.unique(identity).tolist():
        is_own = identity == series
        days = day[is_own]
        minutes, which, counts = np.unique(minute[is_own], return_inverse=True, return_counts=True)
        slot = np.cumsum(np.diff(minutes, prepend=minutes[0]) >= (1 if is_every_time_apart else RETIMED_MINUTES))
        departures, times_given = np.unique(days.astype(np.int64) * 1440 + slot[which], return_counts=True)
        retimed += int((times_given > 1).sum())
        if len(departures) > len(np.unique(days)):
            slots[series] = tuple(int(minutes[np.argmax(counts * (slot == number))]) for number in range(slot[-1] + 1))
    return Timetable(slots, retimed)


def slot_names(names: Names, slots: tuple[int, ...]) -> list[Names]:
    carrier, flight, *rest = names
    return [(carrier, with_time(flight or "", minute), *rest) for minute in slots]


def nearest_slot(minutes: Ints, slots: tuple[int, ...]) -> Ints:
    """The place among the slots of the nearest to each time."""
    return np.searchsorted(np.convolve(slots, [0.5, 0.5], "valid"), minutes)


def with_slots(rows: pa.Table, slots: Slots, catalogue: Catalogue) -> pa.Table:
    """The rows of such flights, each under its own slot's series."""
    if not slots:
        return rows
    identity = to_array(rows["series_id"])
    minutes = to_array(rows["minute"], 0) if "minute" in rows.column_names else np.zeros(len(rows), int)
    renamed = identity.copy()
    for series in slots.keys() & set(np.unique(identity).tolist()):
        ids = [catalogue.add_series(names) for names in slot_names(catalogue.series.pop(series), slots[series])]
        renamed[identity == series] = np.array(ids)[nearest_slot(minutes[identity == series], slots[series])]
    return with_column(rows, "series_id", pa.array(renamed))
