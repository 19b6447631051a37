"""Tells how a series' limits are controlled: fixed, moving, or known only as they stood at departure."""

import numpy as np

from monitor.core.history import History
from monitor.core.series import Series

_MOVING_SHARE = 0.2  # of departures; below it, changes are an analyst's occasional hand on fixed limits
_FEWEST_PAIRS = 12
# Limits that follow the bookings leave a small part of their swings unexplained by them. Fixed limits leave all of it
# and more, since the bookings then only add noise.
_UNEXPLAINED_SHARE = 0.75


def control_of(series: Series, setting: str) -> str:
    """fixed, moving, final_only or unknown. Moving limits of which the archive has only one snapshot are final_only."""
    history = series.history
    has_snapshots = len(history.days_before) > 1 and (history.is_seen.sum(axis=1) > 1).any()
    if series.control in ("unknown", "final_only") and setting != "unknown":  # its limits could not be inferred
        return series.control
    if setting != "auto":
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
