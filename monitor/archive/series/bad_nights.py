"""Finds the nights of a feed that cannot be right: doubled, zeroed, partly loaded, or a copy of the night before.

Their snapshots count as missed, as do those with an empty count.

Each snapshot is compared with its departure's previous one, plus the usual pickup. One departure may well take a
group or lose one. A night is bad if far more of its departures are odd in the same way than chance would make so.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pyarrow as pa
from scipy.special import bdtrc

from monitor.core.history import History
from monitor.core.input_issues import InputIssue
from monitor.core.labels import series_label
from monitor.core.series import Series
from monitor.core.verdicts import Withheld
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.columnar import encode, to_array
from monitor.support.days import to_date

_CHANCE = 1e-7  # for a night and kind: 5,000 series of 400 nights would give less than one false alarm
_HIGH, _LOW, _LEAST_SEATS = 1.5, 0.8, 3  # times the bookings expected, and the least gap that counts
_LEAST_SHARE = 0.25  # of a night's snapshots; for a copy, all of them
_FULL = 0.9  # of the top limit: such a departure may well stand still
_LEAST_LATER, _MOST_LATER = 2, 3  # snapshots that must stay at a new level, for it to be a real rush or loss
_MOST_NIGHTS = 0.05  # if more are odd, that is how this market sells, or the archive is not what it is read as
_HIGH_WORDS, _COPY_WORDS = "far above those of the night before, as if loaded twice", "a copy of the night before"
BadNights = Mapping[int, Mapping[int, str]]  # by series and night, what its bookings look like


@dataclass(frozen=True, kw_only=True)
class _Curves:
    """[departure, checkpoint], flown and on sale together."""

    night: Ints
    bookings: Ints
    has_room: Flags
    is_seen: Flags

    @classmethod
    def from_series(cls, series: Series) -> "_Curves":
        parts = [part for part in (series, series.on_sale) if part]
        days_before = np.unique(np.concatenate([part.history.days_before for part in parts]))[::-1]

        def spread(history: History, values: np.ndarray) -> np.ndarray:
            wide = np.zeros((len(values), len(days_before)), values.dtype)
            wide[:, np.searchsorted(-days_before, -history.days_before)] = values
            return wide

        histories = [part.history for part in parts]
        return cls(
            night=np.concatenate([part.days for part in parts])[:, None] - days_before,
            bookings=np.vstack([spread(history, history.totals) for history in histories]),
            has_room=np.vstack([spread(history, history.totals < _FULL * history.authorised) for history in histories]),
            is_seen=np.vstack([spread(history, history.is_seen) for history in histories]),
        )


def find_bad_nights(series: Series) -> dict[int, str]:
    """What the bookings of each bad night look like. The earliest is set aside first, since it makes the next odd."""
    curves, bad = _Curves.from_series(series), dict[int, str]()
    most = max(_MOST_NIGHTS * np.ptp(curves.night), 1)
    while odd := min(_odd_nights(curves, curves.is_seen & ~np.isin(curves.night, list(bad))), default=None):
        bad[odd[0]] = odd[1]
        if len(bad) > most:
            return {}
    return bad


def _odd_nights(curves: _Curves, is_seen: Flags) -> Iterator[tuple[int, str]]:
    bookings, places = curves.bookings, np.arange(is_seen.shape[1])
    before = np.maximum.accumulate(np.where(is_seen, places, -1), axis=1)[:, :-1]
    before = np.column_stack([np.full(len(before), -1), before])
    is_compared, held = is_seen & (before >= 0), np.take_along_axis(bookings, before, axis=1)
    is_step = is_compared & (before == places - 1)
    usual = np.cumsum(((bookings - held) * is_step).sum(axis=0) / np.maximum(is_step.sum(axis=0), 1))
    expected = held + usual - usual[before]
    is_high = (bookings > _HIGH * expected) & (bookings >= expected + _LEAST_SEATS)
    is_low = bookings < _LOW * np.minimum(held, expected)
    kinds = {
        _HIGH_WORDS: (is_high, is_compared & (held >= _LEAST_SEATS)),
        "far below those of the night before, as if zeroed or partly loaded": (
            is_low,
            is_compared & (held >= _LEAST_SEATS),
        ),
        _COPY_WORDS: (bookings == held, is_compared & np.take_along_axis(curves.has_room, before, axis=1)),
    }
    for words, (is_odd, is_tried) in kinds.items():
        for night in _improbable(
            curves.night, is_odd & is_tried, is_tried, 1 if words == _COPY_WORDS else _LEAST_SHARE
        ):
            cells = np.argwhere(is_odd & is_tried & (curves.night == night))
            lasts = [_lasts(bookings[d, c:] - usual[c:], is_seen[d, c:], expected[d, c] - usual[c]) for d, c in cells]
            if words == _COPY_WORDS or np.mean(lasts) <= 0.5:
                yield night, words


def _improbable(night: Ints, is_odd: Flags, is_tried: Flags, least_share: float) -> list[int]:
    """The nights with too many odd snapshots for a binomial, whose chance is the mean share at their checkpoints."""
    chance = np.broadcast_to((is_odd.sum(axis=0) + 0.5) / (is_tried.sum(axis=0) + 1), night.shape)
    place = night[is_tried] - night.min()
    tried, odd, mean = (np.bincount(place, weights[is_tried]) for weights in (is_tried, is_odd, chance))
    tail = bdtrc(odd - 1, tried.astype(int), mean / np.maximum(tried, 1))
    return [int(place) for place in np.flatnonzero((tail < _CHANCE) & (odd >= least_share * tried)) + night.min()]


def _lasts(level: Floats, is_seen: Flags, expected: float) -> bool:
    """Whether the snapshots after the first are nearer to it than to what was expected, net of the usual pickup."""
    later = level[is_seen][1 : 1 + _MOST_LATER]
    return len(later) >= _LEAST_LATER and bool((np.abs(later - level[0]) < np.abs(later - expected)).all())


def is_blank(rows: pa.Table) -> Flags:
    """Rows whose count is empty, if their class has one in another snapshot of that departure."""
    is_empty = to_array(rows["bookings"].is_null()) & to_array(rows["problem"].is_null())
    if not is_empty.any():
        return is_empty
    keys = [encode(rows[name])[0] for name in ("series_id", "day", "class_id")]
    cell = np.ravel_multi_index(keys, [key.max() + 1 for key in keys])
    return is_empty & np.isin(cell, cell[~is_empty])


def is_of_bad_night(rows: pa.Table, bad: BadNights, heads: Mapping[int, int]) -> Flags:
    """`heads` gives today's flight for each of its other numbers."""
    is_bad = np.zeros(len(rows), bool)
    if bad:
        identity, night = to_array(rows["series_id"]), date_snapshots(rows)
        for head, nights in bad.items():
            numbers = [head, *(series_id for series_id, its_head in heads.items() if its_head == head)]
            is_bad |= np.isin(identity, numbers) & np.isin(night, list(nights))
    return is_bad


def date_snapshots(rows: pa.Table) -> Ints:
    return to_array(rows["day"], 0) - np.ceil(to_array(rows["days_before"], 0.0)).astype(np.int64)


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


def report_bad_nights(batch: Sequence[Series], bad: BadNights) -> Iterator[InputIssue]:
    """One for each run of nights with the same fault."""
    for series in batch:
        nights = enumerate(sorted(bad.get(series.series_id, {}).items()))
        for (_, words), run in groupby(nights, key=lambda entry: (entry[1][0] - entry[0], entry[1][1])):
            first, *later = (to_date(night) for _, (night, _) in run)
            when = f"each night from {first} to {later[-1]}" if later else f"the night of {first}"
            yield InputIssue(
                series_label(series.names),
                f"The bookings of {when} are {words}. Such a night is set aside, and no limits come from it. "
                "Load it again.",
            )
