"""Snapshots that count as missed: those with an empty count, and those of a bad night."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pyarrow as pa

from monitor.core.doubts import Doubt
from monitor.core.labels import series_label
from monitor.core.series import Series
from monitor.core.withheld import Withheld
from monitor.support.arrays import Flags, Ints
from monitor.support.columnar import encode, values_of
from monitor.support.days import to_date

BadNights = Mapping[int, Mapping[int, str]]  # by series and night, what its bookings look like


def is_blank(rows: pa.Table) -> Flags:
    """Rows whose count is empty, if their class has one in another snapshot of that departure."""
    is_empty = values_of(rows["bookings"].is_null()) & values_of(rows["problem"].is_null())
    if not is_empty.any():
        return is_empty
    keys = [encode(rows[name])[0] for name in ("series_id", "day", "class_id")]
    cell = np.ravel_multi_index(keys, [own.max() + 1 for own in keys])
    return is_empty & np.isin(cell, cell[~is_empty])


def is_of_bad_night(rows: pa.Table, bad: BadNights, heads: Mapping[int, int]) -> Flags:
    """`heads` gives today's flight for each of its other numbers."""
    found = np.zeros(len(rows), bool)
    if bad:
        identity, night = values_of(rows["series_id"]), nights_of(rows)
        for head, nights in bad.items():
            numbers = [head, *(one for one, own in heads.items() if own == head)]
            found |= np.isin(identity, numbers) & np.isin(night, list(nights))
    return found


def nights_of(rows: pa.Table) -> Ints:
    return values_of(rows["day"], 0) - np.ceil(values_of(rows["days_before"], 0.0)).astype(np.int64)


def without_limits_from(series: Series, nights: Mapping[int, str], seen: Series | None) -> Series:
    """`seen` are its departures on sale as they were with those nights. One that rested on them gets no limits."""
    if seen is None:
        return series
    latest = seen.days - seen.history.days_before[seen.history.latest]
    withheld = {
        day: Withheld("bad_night", f"the night of {to_date(night)}")
        for day, night in zip(seen.days.tolist(), latest.tolist(), strict=True)
        if night in nights
    }
    return replace(series, unusable={**series.unusable, **withheld})


def night_doubts(batch: Sequence[Series], bad: BadNights) -> Iterator[Doubt]:
    """One for each run of nights with the same fault."""
    for series in batch:
        nights = enumerate(sorted(bad.get(series.series_id, {}).items()))
        for (_, words), run in groupby(nights, key=lambda one: (one[1][0] - one[0], one[1][1])):
            first, *later = (to_date(night) for _, (night, _) in run)
            when = f"each night from {first} to {later[-1]}" if later else f"the night of {first}"
            yield Doubt(
                series_label(series.names),
                f"The bookings of {when} are {words}. Such a night is set aside, and no limits come from it. "
                "Load it again.",
            )
