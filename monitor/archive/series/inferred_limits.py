"""Limits from what was on sale. A class's availability is the least room under its own limit and those above it:

    available[k] = min over j <= k of (limit[j] - bookings in j and below)

So available[k] plus those bookings is a floor under limit[k], and equals it where the class had fewer seats than the
one above. A capped figure ("9 or more", or just "open") gives only the floor.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.history import UNKNOWN, History
from monitor.core.intervals import compute_availability, nested
from monitor.core.series import Series
from monitor.support.arrays import Flags, Ints

_OFF_SALE_SHARE = 0.98  # of departures: a class shut so often at a checkpoint is shut by a rule
_REPEATED_SHARE = 0.7  # of the limits seen: fixed ones mostly equal the last seen, a week or a day before
_EXPLAINED_SHARE = 0.9  # of the closures, which fixed limits must account for
_NEIGHBOURS = 8  # departures on either side, on the same weekday, among which a ceiling on sales is sought


@dataclass(frozen=True)
class _Shown:
    """What a history's availability shows. Arrays are [departure, checkpoint, class]."""

    history: History
    is_present: Flags
    cap: int | None

    @cached_property
    def is_known(self) -> Flags:
        assert self.history.available is not None
        return self.history.is_seen[..., None] & self.is_present[:, None] & (self.history.available >= 0)

    @cached_property
    def seats(self) -> Ints:
        assert self.history.available is not None
        return np.where(self.is_known, self.history.available, 0)

    @cached_property
    def floor(self) -> Ints:
        return (self.seats + nested(self.history.bookings)) * self.is_known

    @cached_property
    def is_capped(self) -> Flags:
        return self.is_known & (self.seats >= (self.cap or np.inf))

    @cached_property
    def is_shut(self) -> Flags:
        return self.is_known & (self.seats == 0)

    @cached_property
    def is_off_sale(self) -> Flags:
        """Shut at this checkpoint on nearly every departure. Final counts cannot show that."""
        is_rule = self.is_shut.sum(axis=0) >= _OFF_SALE_SHARE * self.is_known.sum(axis=0)
        return self.is_shut & is_rule & (len(is_rule) > 1)

    @cached_property
    def is_own(self) -> Flags:
        """The class has fewer seats than any above it, so it is its own limit that shows."""
        most = np.iinfo(np.int32).max
        above = np.minimum.accumulate(np.where(self.is_known, self.seats, most), axis=2)
        above = np.concatenate([np.full_like(above[..., :1], most), above[..., :-1]], axis=2)
        return self.is_known & ~self.is_capped & (self.seats < above)

    def limits_under(self, ceiling: Ints) -> Ints:
        """The limits, taking `ceiling` wherever the snapshot does not show another. A class shut short of it has 0."""
        is_cut = self.is_shut & self.is_own & (self.floor < ceiling)
        is_cut[..., 0] = False
        limits = np.where(self.is_own & ~self.is_shut, self.floor, np.maximum(ceiling, self.floor))
        return np.where(self.is_present[:, None], limits * ~is_cut, UNKNOWN)


def with_inferred_limits(series: Series, record_of_control: str) -> Series:
    """The series with the limits that its availability implies; failing that, with `control` saying why not."""
    history = series.history
    if history.available is None or not history.is_seen.any():
        return replace(series, control="unknown")
    shown, has_snapshots = _Shown(history, series.is_present, history.cap), len(history.days_before) > 1
    if has_snapshots and not shown.cap:
        return _with_limits(series, shown, shown.limits_under(shown.floor.max(axis=1, keepdims=True)))
    # With final counts, "closed" may mean at any time. The cheapest books first, so it then met its own limit.
    readings = [shown.is_own] if has_snapshots else [shown.is_own, shown.is_own | shown.is_shut]
    for is_exact in readings:
        if (fixed := _fixed_limits(series, shown, is_exact & ~shown.is_off_sale)) is not None:
            return _with_limits(series, shown, shown.limits_under(fixed[:, None]))
    if has_snapshots:
        capped = float(shown.is_capped.sum() / max((shown.seats > 0).sum(), 1))
        inferred = _with_limits(series, shown, _moving_limits(series, shown))
        return replace(inferred, diagnostics=replace(inferred.diagnostics, capped=capped))
    is_closed = series.is_closed | shown.is_shut[:, 0]
    return replace(series, is_closed=is_closed, control="final_only" if record_of_control == "available" else "unknown")


def limits_on_sale(past: Series, on_sale: Series, history: History) -> History:
    """The same for departures that have not flown. `on_sale` has the levels of the latest that have."""
    shown = _Shown(history, on_sale.is_present, past.history.cap)
    if past.control == "fixed":
        return replace(history, limits=shown.limits_under(on_sale.limits[:, None]))
    if shown.cap:
        return replace(history, limits=_moving_limits(on_sale, shown))
    return replace(history, limits=shown.limits_under(shown.floor.max(axis=1, keepdims=True)))


def _fixed_limits(series: Series, shown: _Shown, is_exact: Flags) -> Ints | None:
    """[departure, class]: limits that held throughout, or None if the availability shows that none did.

    Where a departure does not show its own, it has that of the nearest on its weekday which does.
    """
    floor, exact = shown.floor.max(axis=1), (shown.floor * is_exact).max(axis=1)
    is_shown, was_shut = is_exact.sum(axis=1) > 0, shown.is_shut.sum(axis=1) > 0
    limits, repeats = np.empty_like(floor), []
    top = np.where(is_shown[:, 0], floor[:, 0], np.maximum(series.physical_seats, floor[:, 0]))
    limits[:, 0] = top
    for k in range(1, floor.shape[1]):
        limits[:, k] = limits[:, k - 1]
        in_turn = exact[is_shown[:, k], k]
        is_repeated = np.zeros(len(floor), bool)
        is_repeated[np.flatnonzero(is_shown[:, k])[1:]] = in_turn[1:] == in_turn[:-1]
        for weekday in np.unique(series.weekdays):
            rows = np.flatnonzero(series.weekdays == weekday)
            shown_rows = rows[is_shown[rows, k]]
            repeats += (is_repeated[shown_rows[1:]] | (exact[shown_rows[1:], k] == exact[shown_rows[:-1], k])).tolist()
            is_anchor = is_shown[rows, k] | (was_shut[rows, k] & _is_ceiling(floor[rows, k]))
            anchors = rows[is_anchor] if is_anchor.any() else np.flatnonzero(is_shown[:, k])
            if len(anchors):
                limits[rows, k] = floor[anchors[np.abs(rows[:, None] - anchors).argmin(axis=1)], k]
        limits[:, k] = np.clip(limits[:, k], floor[:, k], np.maximum(limits[:, k - 1], floor[:, k]))
    implied = compute_availability(limits[:, None], shown.history.bookings, np.ones_like(shown.is_known))
    is_told = shown.is_known & ~shown.is_capped & ~shown.is_off_sale
    is_explained = (implied == shown.seats)[is_told].sum() >= _EXPLAINED_SHARE * is_told.sum()
    return limits if is_explained and sum(repeats) >= _REPEATED_SHARE * len(repeats) else None


def _is_ceiling(sales: Ints) -> Flags:
    """Whether each is the most of its neighbours, and another of them stopped there too."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(sales, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
    return (sales == around.max(axis=1)) & ((around == sales[:, None]).sum(axis=1) > 1)


def _moving_limits(series: Series, shown: _Shown) -> Ints:
    """A capped class that sold past the cap and is then found shut stopped at its limit. Any other had none."""
    held = nested(shown.history.bookings)
    top = np.maximum(series.physical_seats, shown.floor[..., 0].max(axis=1))[:, None, None]
    limits = shown.limits_under(top)
    is_reached = (
        shown.is_capped[:, :-1] & (shown.is_shut & ~shown.is_off_sale)[:, 1:] & (held[:, 1:] >= shown.floor[:, :-1])
    )
    is_reached[..., 0] = False
    limits[:, :-1] = np.where(is_reached, held[:, 1:], limits[:, :-1])
    return limits


def _with_limits(series: Series, shown: _Shown, limits: Ints) -> Series:
    """A departure's one set of levels is its highest limits. A class was closed if it ran out, or opened only later."""
    highest = np.minimum.accumulate(np.where(series.is_present, limits.max(axis=1), limits.max()), axis=1)
    capacity = np.maximum(np.where(series.is_present, highest, 0).max(axis=1), 1).astype(np.int32)
    capacity = np.where(shown.is_known.any(axis=(1, 2)), capacity, series.capacity)
    below = np.where(series.is_nest, np.roll(np.where(series.is_present, highest, capacity[:, None]), -1, axis=1), 0)
    protection = np.maximum.accumulate(np.maximum(capacity[:, None] - below, 0), axis=1).astype(np.int32)
    is_reopened = shown.is_shut & np.logical_or.accumulate((shown.seats > 0)[:, ::-1], axis=1)[:, ::-1]
    has_run_out = shown.is_shut & (limits > 0) & (shown.floor >= limits)
    has_run_out[:, :, 0] = False
    return replace(
        series,
        capacity=capacity,
        protection=protection,
        is_closed=(is_reopened | has_run_out).sum(axis=1) > 0,
        snapshots=series.snapshots and replace(series.snapshots, limits=limits),
    )
