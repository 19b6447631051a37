"""Hands each series to the implementation for its kind of control."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from monitor.core.series import Series
from monitor.core.special_dates import special_names
from monitor.models.arrivals.fitted import needs_replay
from monitor.verdict.exact.control import audit_fixed
from monitor.verdict.final_only import audit_final_only
from monitor.verdict.night import Audited, Control, Night
from monitor.verdict.replayed.control import audit_capped, audit_replayed
from monitor.verdict.replayed.systems import FixedLimits, MovingLimits
from monitor.verdict.tables import Columns, booking_columns, stacked
from monitor.verdict.unknown import audit_unknown

_CONTROLS: dict[str, Control] = {
    "fixed": audit_fixed,
    "moving": partial(audit_replayed, MovingLimits),
    "final_only": audit_final_only,
    "unknown": audit_unknown,
}
_FIXED_BY_REPLAY = partial(audit_replayed, FixedLimits)


def audit_series(batch: Sequence[Series], night: Night) -> list[Audited]:
    groups = defaultdict(list)
    special, aside = [], []
    for series in batch:
        names = special_names(series, night.settings.special_dates) if night.settings.special_dates else []
        is_special = np.array([name is not None for name in names], bool)
        if is_special.any() and not is_special.all():
            aside.append(series.take(np.flatnonzero(is_special)))
            special.append(_special_bookings(aside[-1], [name for name in names if name is not None]))
            series = series.take(np.flatnonzero(~is_special))
        groups[_control_for(series, night)].append(series)
    audits = [control(group, night) for control, group in groups.items()]
    return audits + ([Audited([], {"bookings": stacked(aside, special)})] if aside else [])


def _control_for(series: Series, night: Night) -> Control:
    if series.control == "fixed" and needs_replay(series, night):
        return _FIXED_BY_REPLAY
    return audit_capped if series.control == "moving" and series.diagnostics.capped else _CONTROLS[series.control]


def _special_bookings(series: Series, names: list[str]) -> Columns:
    """Departures on special dates stay in the bookings table, marked, and nothing is estimated of them."""
    columns = booking_columns(series, series.is_censored)
    return columns | {"special": np.repeat(names, series.is_present.sum(axis=1)).tolist()}
