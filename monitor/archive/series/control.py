"""Tells how a series' limits are controlled, how its seats are sold between snapshots, and whether it is a ladder.

Tells from the sales how a seat is sold between two snapshots, and whether the fares are a ladder without fences.

    standard    a class's limit counts the bookings in that class and those below it
    threshold   it counts the bookings of all classes, as under bid prices
    one_fare    the cheapest class open at a snapshot stays on sale until the next, whatever it sells

On a ladder every sale is in the cheapest open class, so it takes a seat from every open class under any of the three.
They then differ only in what is open at a snapshot, and a ladder's limits can be restated as standard ones.
"""

from dataclasses import replace

import numpy as np

from monitor.core.history import UNKNOWN, History
from monitor.core.intervals import Intervals, cut_at, less_sold_above, nested
from monitor.core.series import Series
from monitor.support.arrays import Flags, Floats, Ints

_MOVING_SHARE = 0.2  # of departures; below it, changes are an analyst's occasional hand on fixed limits
_FEWEST_PAIRS = 12
# Limits that follow the bookings leave a small part of their swings unexplained by them. Fixed limits leave all of it
# and more, since the bookings then only add noise.
_UNEXPLAINED_SHARE = 0.75
_FEWEST_EXPECTED = 50  # seats: a lack of sales shows a rule only where this many would have sold without it
_SHUT_SHARE = 0.25  # of those: an open class sells about all of them, and a shut one only what cancellations free
_UNFENCED_SHARE = 0.05  # of those: sales above the cheapest open class, as to the few who want a flexible ticket
_STRAY_SHARE = 0.03  # of all sales: what overrides and refunds put in another class than the one on offer
_NOT_STANDARD = (
    'nesting = "standard" is set, but a class stops selling once the bookings of all classes reach its limit. '
    'Remove the setting, or make it "threshold".'
)


def classify_control(series: Series, setting: str) -> str:
    """fixed, moving, bid_price, final_only or unknown. Moving limits that have only one snapshot are final_only."""
    history = series.history
    if history.bid_prices is not None:
        return "bid_price"
    has_snapshots = len(history.days_before) > 1 and (history.is_seen.sum(axis=1) > 1).any()
    if series.control in ("unknown", "final_only") and setting != "unknown":  # its limits could not be inferred
        return series.control
    if setting not in ("auto", "bid_price"):
        return "final_only" if setting == "moving" and not has_snapshots else setting
    if series.is_ladder and series.nesting != "standard":  # even constant thresholds move as standard limits
        return "moving"
    # Capped availability that no fixed limits explain leaves only stand-ins for limits, which need not move themselves.
    if has_snapshots and len(series.classes) > 1 and (series.diagnostics.capped or limits_move(history)):
        return "moving"
    # A class that sold seats under a limit of 0 had another limit before.
    is_shut = (series.protection[:, :-1] == series.capacity[:, None]) & (series.bookings[:, 1:] > 0)
    has_been_shut = is_shut.any(axis=1).sum() > max(len(is_shut) / 2, _FEWEST_PAIRS)
    return "final_only" if has_been_shut or _follow_bookings(series) else "fixed"


def limits_move(history: History) -> bool:
    """Whether limits change before departure, other than by going to 0 at the end of a class's selling period."""
    is_set = history.is_seen[..., None] & (history.limits > 0)
    highest = np.where(is_set, history.limits, 0).max(axis=1)
    is_changed = (is_set & (history.limits != highest[:, None])).any(axis=(1, 2))
    return bool(is_changed.mean() > _MOVING_SHARE)


def _follow_bookings(series: Series) -> bool:
    """Whether each nest's level is just its final bookings plus a little, as a re-optimising system leaves it.

    Departures are compared with the same weekday before, which takes out the calendar. Full ones are passed over:
    there, fixed limits that bind set the bookings, and the two agree for the opposite reason.
    """
    is_roomy = series.nest_bookings[:, -1] < series.capacity
    if len(series.classes) < 2 or (series.protection[:, :-1] == series.protection[0, :-1]).all():
        return False
    rows = np.flatnonzero(is_roomy)
    rows = rows[np.argsort(series.weekdays[rows], kind="stable")]
    is_pair = series.weekdays[rows[1:]] == series.weekdays[rows[:-1]]
    earlier, later = rows[:-1][is_pair], rows[1:][is_pair]
    if len(later) < _FEWEST_PAIRS:
        return False
    is_inside = series.is_nest & (series.protection < series.capacity[:, None])
    is_compared = is_inside[earlier] & is_inside[later]
    swing = (series.protection[later] - series.protection[earlier]) * is_compared
    unexplained = swing - (series.nest_bookings[later] - series.nest_bookings[earlier]) * is_compared
    return bool(np.square(unexplained).sum() < _UNEXPLAINED_SHARE * np.square(swing).sum())


def with_inventory(series: Series, setting: str) -> Series:
    """The series with its `nesting` and `is_ladder`. `setting` is auto, or the nesting that the user states."""
    stated = {"auto": None, "theft": "threshold"}.get(setting, setting)
    series = replace(series, nesting=stated or "standard")
    if len(series.history.days_before) < 2 or len(series.classes) < 2 or series.control in ("unknown", "final_only"):
        return series
    standard = cut_at(series.history, series.history.is_seen, None)
    if not standard.is_observed[~standard.is_opening].any():
        return series
    threshold = replace(standard, limits=less_sold_above(standard.limits, standard.held))
    # Limits that were inferred from availability are standard ones already.
    has_limits = series.history.available is None
    is_threshold = has_limits and (stated == "threshold" or _counts_all(standard, threshold))
    if is_threshold and stated == "standard":
        text = series.diagnostics.contradiction or _NOT_STANDARD
        return replace(series, diagnostics=replace(series.diagnostics, contradiction=text))
    read = threshold if is_threshold else standard
    is_ladder = stated == "one_fare" or bool(_is_ladder(read))
    nesting = stated or ("one_fare" if is_ladder and _keeps_fare(read) else "threshold" if is_threshold else "standard")
    series = replace(series, nesting=nesting, is_ladder=is_ladder, counts_all_classes=is_threshold)
    return with_limits_read(series, like=series)


def with_limits_read(series: Series, *, like: Series) -> Series:
    """A ladder with the standard limits that sell the same seats as its own. `like` has the inventory.

    With fences no standard limits do, so a history of thresholds is only marked as one.
    """
    history = series.history
    if not like.is_ladder:
        return replace(series, snapshots=replace(history, is_threshold=True)) if like.counts_all_classes else series
    limits = less_sold_above(history.limits, history.bookings) if like.counts_all_classes else history.limits
    if like.nesting == "one_fare":
        has_room = (limits > nested(history.bookings)) | (np.arange(limits.shape[2]) == 0)
        is_open = np.logical_and.accumulate(has_room | (limits == UNKNOWN), axis=2)
        limits = np.where(limits == UNKNOWN, UNKNOWN, limits.max(axis=2, keepdims=True) * is_open)
    return replace(series, snapshots=replace(history, limits=limits, is_ladder=True))


def _sales(intervals: Intervals) -> Ints:
    gross = intervals.change if intervals.cancelled is None else intervals.change + intervals.cancelled
    return np.maximum(gross, 0) * ~intervals.is_opening[:, None]


def _is_open(intervals: Intervals) -> Flags:
    """[interval, class], at the start of each observed interval."""
    is_counted = intervals.is_observed & ~intervals.is_opening
    return (intervals.availability > 0) & intervals.is_on_sale & is_counted[:, None]


def _has_cheaper(flags: Flags) -> Flags:
    return nested(flags) > flags


def _sold_and_expected(intervals: Intervals, is_tested: Flags, is_usual: Flags) -> tuple[float, float]:
    """The sales in the tested cells, and what they would be at the rate of the class and step in the usual ones."""

    def by_step(values: np.ndarray) -> Floats:
        return np.array([np.bincount(intervals.last_step, column) for column in values.T])

    sales = _sales(intervals)
    rate = by_step(sales * is_usual) / np.maximum(by_step(is_usual), 1)
    return float(sales[is_tested].sum()), float((rate * by_step(is_tested)).sum())


def _counts_all(standard: Intervals, threshold: Intervals) -> bool:
    """Whether a class stops selling once the whole cabin's bookings reach its limit."""
    is_open = _is_open(threshold)
    sold, expected = _sold_and_expected(standard, _is_open(standard) & ~is_open, is_open)
    return expected >= _FEWEST_EXPECTED and sold <= _SHUT_SHARE * expected


def _is_ladder(intervals: Intervals) -> bool:
    """Whether a class that sells as the cheapest open one stops selling while a cheaper one stays open."""
    sales, is_open = _sales(intervals), _is_open(intervals)
    is_above = is_open & _has_cheaper(is_open & (intervals.availability > nested(sales)))
    sold, expected = _sold_and_expected(intervals, is_above, is_open & ~_has_cheaper(is_open))
    return expected >= _FEWEST_EXPECTED and sold <= min(_UNFENCED_SHARE * expected, _STRAY_SHARE * sales.sum())


def _keeps_fare(intervals: Intervals) -> bool:
    """Whether all of an interval's sales are in the class that was the cheapest at its start."""
    sales, is_open = _sales(intervals), _is_open(intervals)
    return bool(sales[~is_open | _has_cheaper(is_open)].sum() <= _STRAY_SHARE * sales.sum())
