"""Groups are negotiated one by one, outside the limits. Where the archive counts them, they are taken as given."""

from dataclasses import replace

import numpy as np

from monitor.core.history import UNKNOWN
from monitor.core.intervals import against_limits
from monitor.core.series import Series


def without_groups(series: Series) -> Series:
    """The individual traffic, on the seats that the groups left. A group's seats go as its interval begins."""
    history = series.history
    if history.groups is None:
        return series
    groups = np.minimum(history.groups, history.bookings)
    by_next = np.where(history.is_seen[:, 1:, None], groups[:, 1:], groups[:, :-1])
    by_step = np.concatenate([np.maximum(by_next, groups[:, :-1]), groups[:, -1:]], axis=1)
    taken = against_limits(by_step, history.is_threshold)
    limits = np.where(history.limits == UNKNOWN, UNKNOWN, np.maximum(history.limits - taken, 0))
    final, seats = np.minimum(series.groups, series.bookings), np.minimum(series.groups, series.bookings).sum(axis=1)
    return replace(
        series,
        capacity=np.maximum(series.capacity - seats, 1),
        physical_seats=np.maximum(series.physical_seats - seats, 1),
        protection=np.clip(
            series.protection - np.cumsum(final, axis=1), 0, np.maximum(series.capacity - seats, 1)[:, None]
        ),
        bookings=series.bookings - final,
        snapshots=replace(history, bookings=history.bookings - groups, limits=limits, groups=None),
    )
