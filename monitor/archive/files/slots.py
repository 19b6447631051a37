"""Flights that leave more than once a day. Each time of day becomes a series, named as in "0310 07:15"."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.core.labels import Catalogue, Names, with_time
from monitor.support.arrays import Ints
from monitor.support.columnar import encode, to_array, with_column, with_columns

RETIMED_MINUTES = 30  # times that follow each other more closely are one departure, retimed or delayed
Slots = Mapping[int, tuple[int, ...]]  # by series id: the minutes of the day at which its departures usually leave
_NEED_OF_TIME = 'and the flight has other times (if it leaves once a day, set departure_times = "together")'
_BESIDE_UNTIMED = "its departure is left out: a row of this flight and day has no time that can be read"
TIMES = pa.schema({"series_id": pa.int64(), "day": pa.int32(), "minute": pa.int32(), "untimed": pa.string()})


@dataclass(frozen=True)
class Timetable:
    """`retimed` counts the days on which several times are taken for one departure.

    `unclear` has, by series id, the days with a row that has no time and could be of more than one departure.
    """

    slots: Slots = field(default_factory=dict)
    retimed: int = 0
    unclear: Mapping[int, list[int]] = field(default_factory=dict)

    def __add__(self, other: "Timetable") -> "Timetable":
        return Timetable({**self.slots, **other.slots}, self.retimed + other.retimed, {**self.unclear, **other.unclear})


def build_timetable(rows: pa.Table, is_every_time_apart: bool) -> Timetable:
    """The slots of each series that has two of them on some day. The rows are in the schema TIMES."""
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
    return Timetable(slots, retimed, _find_unclear_days(rows, slots))


def _find_unclear_days(rows: pa.Table, slots: Slots) -> dict[int, list[int]]:
    """Any row without a time, on a flight with slots. On another, an unreadable time that is not the day's only one."""
    if rows["untimed"].null_count == len(rows):
        return {}
    rows = rows.append_column("unreadable", pc.if_else(pc.equal(rows["untimed"], ""), None, rows["untimed"]))
    counts = [("untimed", "count"), ("unreadable", "count_distinct"), ("minute", "count")]
    days = rows.group_by(["series_id", "day"], use_threads=False).aggregate(counts).drop_null()
    unclear = defaultdict(list)
    for day in days.filter(pc.field("untimed_count") > 0).to_pylist():
        if day["series_id"] in slots or day["unreadable_count_distinct"] + bool(day["minute_count"]) > 1:
            unclear[day["series_id"]].append(day["day"])
    return dict(unclear)


def slot_names(names: Names, slots: tuple[int, ...]) -> list[Names]:
    carrier, flight, *rest = names
    return [(carrier, with_time(flight or "", minute), *rest) for minute in slots]


def nearest_slot(minutes: Ints, slots: tuple[int, ...]) -> Ints:
    """The place among the slots of the nearest to each time."""
    return np.searchsorted(np.convolve(slots, [0.5, 0.5], "valid"), minutes)


def with_slots(rows: pa.Table, timetable: Timetable, catalogue: Catalogue) -> pa.Table:
    """The rows of such flights, each under its own slot's series."""
    rows, slots = _with_time_problems(rows, timetable.unclear), timetable.slots
    if not slots:
        return rows
    identity = to_array(rows["series_id"])
    minutes = to_array(rows["minute"], 0) if "minute" in rows.column_names else np.zeros(len(rows), int)
    renamed = identity.copy()
    for series in slots.keys() & set(np.unique(identity).tolist()):
        ids = [catalogue.add_series(names) for names in slot_names(catalogue.series.pop(series), slots[series])]
        renamed[identity == series] = np.array(ids)[nearest_slot(minutes[identity == series], slots[series])]
    return with_column(rows, "series_id", pa.array(renamed))


def _with_time_problems(rows: pa.Table, unclear: Mapping[int, list[int]]) -> pa.Table:
    """Any of such a day's departures may lack the row, so all of them are rejected."""
    if not unclear:
        return rows
    identity, day, is_unclear = to_array(rows["series_id"]), to_array(rows["day"], -1), np.zeros(len(rows), bool)
    for series in unclear.keys() & set(np.unique(identity).tolist()):
        is_unclear |= (identity == series) & np.isin(day, unclear[series])
    given = with_columns(rows, pa.schema({"untimed": pa.string(), "problem": pa.string()}))
    codes, texts = encode(given["untimed"])
    faults = (f"'{text}' is not a time" if text else "is empty" for text in texts.to_pylist())
    reasons = pa.array([*(f"departure_time {fault}, {_NEED_OF_TIME}" for fault in faults), _BESIDE_UNTIMED])
    problem = pc.coalesce(given["problem"], reasons.take(pa.array(codes, mask=~is_unclear)))
    return rows.select([name for name in rows.column_names if name != "problem"]).append_column("problem", problem)
