"""Turns total bookings and the lowest fare on offer at each snapshot into a ladder of classes.

Each fare offered is a class, and an interval's sales are in the one that was on offer at its start.
"""

from dataclasses import replace

import numpy as np

from monitor.core.history import History, carried_forward
from monitor.core.intervals import nested
from monitor.core.series import Series
from monitor.support.arrays import Floats, Ints

_MOST_RUNGS = 12  # as many as a ladder usually has; more different fares are grouped into bands of equal ratio
_TAIL = 0.01  # of the fares offered, at either end, which join the outermost band


def as_ladder(series: Series) -> Series:
    """`series` has one class. Without two snapshots and two fares it stays so, and gets no verdict."""
    offered = series.history.fare_offered
    fares = np.zeros(0) if offered is None else offered[series.history.is_seen & (offered > 0)]
    if len(series.history.days_before) < 2 or len(edges := _edges(fares)) < 1:
        return series
    rung = _rung(fares, edges)
    usual = np.bincount(rung, fares) / np.bincount(rung)
    return replace(_spread(series, edges, usual), on_sale=series.on_sale and _spread(series.on_sale, edges, usual))


def _edges(fares: Floats) -> Floats:
    """The least fare of each rung but the cheapest, in rising order. Every rung has been offered."""
    distinct = np.unique(fares)
    if len(distinct) <= _MOST_RUNGS:
        return distinct[1:]
    bands = np.geomspace(np.quantile(fares, _TAIL), np.quantile(fares, 1 - _TAIL), _MOST_RUNGS + 1)[1:-1]
    return np.setdiff1d(distinct[np.searchsorted(distinct, bands).clip(max=len(distinct) - 1)], distinct[:1])


def _rung(fares: Floats, edges: Floats) -> Ints:
    """From 0 for the dearest."""
    return len(edges) - np.searchsorted(edges, fares, side="right")


def _spread(series: Series, edges: Floats, usual: Floats) -> Series:
    history, classes = series.history, np.arange(len(usual))
    assert history.fare_offered is not None
    is_offered = history.is_seen & (history.fare_offered > 0)
    paid = np.where(is_offered.any(axis=1, keepdims=True), carried_forward(history.fare_offered, is_offered), usual[-1])
    total = carried_forward(history.bookings[..., 0], history.is_seen) * np.logical_or.accumulate(
        history.is_seen, axis=1
    )
    change = np.diff(total, axis=1, prepend=0)
    paid_for_change = np.column_stack([paid[:, 0], paid[:, :-1]])
    sold = np.maximum(change, 0)[..., None] * (_rung(paid_for_change, edges)[..., None] == classes)
    bookings = _on_hand(sold, np.maximum(-change, 0))
    is_open = is_offered[..., None] & (classes <= _rung(paid, edges)[..., None])
    # Seats that sold while no fare was shown mean that the fare is missing, and not that the sale was stopped.
    is_missing = ~is_offered & (np.roll(change, -1, axis=1) > 0) & (np.arange(total.shape[1]) < total.shape[1] - 1)
    limits = (history.authorised[..., None] * (is_open | (classes == 0))).astype(np.int32)
    is_stopped = ~is_offered & (history.days_before > 0)
    limits[..., 0] = np.where(is_stopped, np.minimum(limits[..., 0], total), limits[..., 0])
    seats, takings = sold.sum(axis=1), (sold * paid_for_change[..., None]).sum(axis=1)
    nothing = np.zeros(seats.shape, np.int32)
    return replace(
        series,
        classes=tuple(f"{fare:.2f}".removesuffix(".00") for fare in usual),
        is_present=nothing == 0,
        fares=np.where(seats > 0, takings / np.maximum(seats, 1), usual),
        protection=np.where(classes == classes[-1], series.capacity[:, None], nothing),
        bookings=bookings[np.arange(len(seats)), history.latest],
        is_closed=nothing == 1,
        demand=nothing - 1,
        groups=nothing,
        diagnostics=replace(series.diagnostics, capped=1.0),
        control="moving",
        nesting="one_fare",
        is_ladder=True,
        snapshots=History(
            days_before=history.days_before,
            is_seen=history.is_seen & ~is_missing,
            bookings=bookings,
            limits=limits,
            seats=history.seats,
            is_ladder=True,
        ),
    )


def _on_hand(sold: Ints, cancelled: Ints) -> Ints:
    """[departure, checkpoint, class]. A fall in the total is taken from the cheapest classes, which booked first."""
    bookings, held = np.zeros(sold.shape, np.int32), np.zeros_like(sold[:, 0])
    for checkpoint in range(sold.shape[1]):
        held = np.clip(nested(held) - cancelled[:, checkpoint, None], 0, held) + sold[:, checkpoint]
        bookings[:, checkpoint] = held
    return bookings
