"""Finds the nights of a feed that cannot be right: doubled, zeroed, partly loaded, or a copy of the night before.

Each snapshot is compared with its departure's previous one, plus the usual pickup. One departure may well take a
group or lose one. A night is bad if far more of its departures are odd in the same way than chance would make so.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from monitor.core.history import History
from monitor.core.series import Series
from monitor.support.arrays import Flags, Floats, Ints

_CHANCE = 1e-7  # for a night and kind: 5,000 series of 400 nights would give less than one false alarm
_HIGH, _LOW, _LEAST_SEATS = 1.5, 0.8, 3  # times the bookings expected, and the least gap that counts
_LEAST_SHARE = 0.25  # of a night's snapshots; for a copy, all of them
_FULL = 0.9  # of the top limit: such a departure may well stand still
_LEAST_LATER, _MOST_LATER = 2, 3  # snapshots that must stay at a new level, for it to be a real rush or loss
_MOST_NIGHTS = 0.05  # if more are odd, that is how this market sells, or the archive is not what it is read as
_HIGH_WORDS, _COPY_WORDS = "far above those of the night before, as if loaded twice", "a copy of the night before"


@dataclass(frozen=True, kw_only=True)
class _Curves:
    """[departure, checkpoint], flown and on sale together."""

    night: Ints
    bookings: Ints
    has_room: Flags
    is_seen: Flags

    @classmethod
    def of(cls, series: Series) -> "_Curves":
        parts = [one for one in (series, series.on_sale) if one]
        days_before = np.unique(np.concatenate([one.history.days_before for one in parts]))[::-1]

        def spread(history: History, values: np.ndarray) -> np.ndarray:
            wide = np.zeros((len(values), len(days_before)), values.dtype)
            wide[:, np.searchsorted(-days_before, -history.days_before)] = values
            return wide

        histories = [one.history for one in parts]
        return cls(
            night=np.concatenate([one.days for one in parts])[:, None] - days_before,
            bookings=np.vstack([spread(own, own.totals) for own in histories]),
            has_room=np.vstack([spread(own, own.totals < _FULL * own.authorised) for own in histories]),
            is_seen=np.vstack([spread(own, own.is_seen) for own in histories]),
        )


def bad_nights(series: Series) -> dict[int, str]:
    """What the bookings of each bad night look like. The earliest is set aside first, since it makes the next odd."""
    curves, found = _Curves.of(series), dict[int, str]()
    most = max(_MOST_NIGHTS * np.ptp(curves.night), 1)
    while odd := min(_odd_nights(curves, curves.is_seen & ~np.isin(curves.night, list(found))), default=None):
        found[odd[0]] = odd[1]
        if len(found) > most:
            return {}
    return found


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
    tried, odd, mean = (np.bincount(place, own[is_tried]) for own in (is_tried, is_odd, chance))
    tail = bdtrc(odd - 1, tried.astype(int), mean / np.maximum(tried, 1))
    return [int(one) for one in np.flatnonzero((tail < _CHANCE) & (odd >= least_share * tried)) + night.min()]


def _lasts(level: Floats, is_seen: Flags, expected: float) -> bool:
    """Whether the snapshots after the first are nearer to it than to what was expected, net of the usual pickup."""
    later = level[is_seen][1 : 1 + _MOST_LATER]
    return len(later) >= _LEAST_LATER and bool((np.abs(later - level[0]) < np.abs(later - expected)).all())
