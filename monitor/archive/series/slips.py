"""Finds the slips in one departure's data: figures that can be read, but are far from anything its flight has had.

The bounds are wide, since a real cancellation, fare change or aircraft swap must pass. A flown departure with a slip is
left out, and one on sale gets no limits. bad_nights.py finds the faults that strike a whole night.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.core.history import History
from monitor.core.series import Series
from monitor.core.verdicts import Withheld
from monitor.support.arrays import Flags, Floats, Ints

_RARE_SHARE = 0.05  # of the flown departures: what lies beyond so many at either end is not the flight's usual range
_DEARER, _CHEAPER = 5, 20  # times that range: a peak fare or a sale stays within, and a misplaced 100 does not
_OTHER_AIRCRAFT = 4  # times that range: a regional jet and a widebody are within, and a misplaced 10 is not
_OVERSOLD = 1.5  # times the largest aircraft: no airline overbooks by so much
_LEFT_SHARE = 0.2  # of the bookings: even a large group that cancels leaves more than this
_LARGEST_PARTY = 9  # seats, in one ordinary booking, which may well cancel and leave nothing
_RECENT_SNAPSHOTS = 3  # a fall that outlasts most of so many is believed


def find_slips(departures: Series, flown: Series) -> dict[int, str]:
    """By day, what is wrong with the fares or the aircraft of some `departures`, judged by those `flown`."""
    slips: dict[int, str] = {}
    for row, reason in (*_odd_seats(departures, flown), *_inverted(departures, flown), *_odd_fares(departures, flown)):
        slips.setdefault(int(departures.days[row]), reason)
    return slips


def withhold_slips(series: Series) -> Series:
    """The same with each departure on sale that has a slip among the unusable."""
    new_flights = tuple(map(withhold_slips, series.new_flights))
    if not (on_sale := series.on_sale):
        return replace(series, new_flights=new_flights)
    slips = {int(on_sale.days[row]): reason for row, reason in _odd_bookings(on_sale)} | find_slips(on_sale, series)
    sound = np.flatnonzero(~np.isin(on_sale.days, list(slips)))
    return replace(
        series,
        on_sale=_without_dips(on_sale.take(sound)) if len(sound) else None,
        unusable={day: Withheld("implausible", reason) for day, reason in slips.items()} | dict(series.unusable),
        new_flights=new_flights,
    )


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    """Rounded inwards, so that a single slip is outside even on a short history."""
    ordered = np.sort(values)
    place = min(int(np.ceil(_RARE_SHARE * (len(ordered) - 1))), (len(ordered) - 1) // 2)
    return float(ordered[place]), float(ordered[-1 - place])


def _odd_seats(departures: Series, flown: Series) -> Iterator[tuple[int, str]]:
    """An aircraft on sale is no slip if it is near any that the flight has flown with."""
    seats, known = departures.physical_seats, flown.physical_seats
    low, high = _usual_range(known) if departures is flown else (known.min(), known.max())
    is_odd = (seats > _OTHER_AIRCRAFT * high) | ((seats > 0) & (_OTHER_AIRCRAFT * seats < low))
    for row in np.flatnonzero(is_odd).tolist():
        yield row, f"its capacity is {seats[row]:,}, where the flight usually has {np.median(known):,.0f}"


def _odd_fares(departures: Series, flown: Series) -> Iterator[tuple[int, str]]:
    """Some exports give a fare of 0 to a class that sold nothing. On a flown departure that does no harm."""
    for rank, name in enumerate(flown.classes):
        known, fares = flown.fares[flown.is_present[:, rank], rank], departures.fares[:, rank]
        if not known.any():
            continue
        low, high = _usual_range(known[known > 0])
        may_be_free = _usual_range(known)[0] == 0 or (departures is flown and departures.bookings[:, rank] == 0)
        is_odd = (fares > _DEARER * high) | ((_CHEAPER * fares < low) & ~((fares == 0) & may_be_free))
        for row in np.flatnonzero(is_odd & departures.is_present[:, rank]).tolist():
            yield row, f"the fare of {name} is {fares[row]:,.6g}, where it is usually {np.median(known):,.6g}"


def _inverted(departures: Series, flown: Series) -> Iterator[tuple[int, str]]:
    if _is_upside_down(flown).mean() <= _RARE_SHARE:
        for row in np.flatnonzero(_is_upside_down(departures)).tolist():
            yield row, "its fares are upside down: the lowest class costs more than the top one"


def _is_upside_down(series: Series) -> Flags:
    rows, last = np.arange(len(series.days)), series.is_present.shape[1] - 1
    top = series.fares[rows, series.is_present.argmax(axis=1)]
    return (top > 0) & (top < series.fares[rows, last - series.is_present[:, ::-1].argmax(axis=1)])


def _odd_bookings(on_sale: Series) -> Iterator[tuple[int, str]]:
    history, most = on_sale.history, _OVERSOLD * _largest_seats(on_sale)
    for row, booked in enumerate(_accounted_for(history)):
        *earlier, now = booked[history.is_seen[row]].tolist()
        recent = [snapshot for snapshot in earlier[-_RECENT_SNAPSHOTS:] if snapshot <= most[row]] or [0]
        before, on_hand = max(recent[-1], int(np.median(recent))), history.totals[row, history.latest[row]]
        if on_hand > most[row]:
            yield row, f"it has {on_hand:,} bookings for {on_sale.physical_seats[row]:,} seats"
        elif _has_vanished(before, now):
            yield row, f"its bookings fell from {before:,} to {now:,}, and no cancellation accounts for that"


def _largest_seats(on_sale: Series) -> Floats:
    """Of each departure's snapshots, or its top limit: one that was moved to a smaller aircraft is really oversold."""
    history = on_sale.history
    seats = history.authorised if history.seats is None else np.maximum(history.authorised, history.seats)
    return np.maximum((seats * history.is_seen).max(axis=1), on_sale.physical_seats).astype(float)


def _accounted_for(history: History) -> Ints:
    """[departure, checkpoint]: the seats on hand or recorded as cancelled, without those of groups."""
    cancelled, groups = (0 if seats is None else seats.sum(axis=2) for seats in (history.cancelled, history.groups))
    return history.totals + cancelled - groups


def _has_vanished(before: int | Ints, now: int | Ints) -> bool | Flags:
    return (now <= _LEFT_SHARE * before) & (before - now > _LARGEST_PARTY)


def _without_dips(on_sale: Series) -> Series:
    """Bookings that vanished and came back would pass for a rush of sales, so that snapshot counts as missed."""
    history = on_sale.history
    booked = _accounted_for(history) * history.is_seen
    highest_before = np.maximum.accumulate(booked, axis=1)
    latest = booked[np.arange(len(booked)), history.latest, None]
    is_dip = history.is_seen & _has_vanished(np.minimum(highest_before, latest), booked)
    return replace(on_sale, snapshots=replace(history, is_seen=history.is_seen & ~is_dip)) if is_dip.any() else on_sale
