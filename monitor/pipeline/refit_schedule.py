"""Which routes are judged again tonight, with `refit_days`.

Each route has its own night in the cycle, so that the work is even. It is also refitted if anything that its verdict
rests on has changed, or if its new departures are unlike what was expected of them.
"""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from monitor.core.intervals import USUAL_SHARE
from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.models.arrivals.model import ArrivalFit
from monitor.models.arrivals.pace import Pace
from monitor.outlook.forecaster import needs_model
from monitor.support.arrays import Floats
from monitor.verdict.context import AuditContext

# A series is looked at on each night of the cycle, and a needless refit only costs time. This makes about one in fifty.
_DRIFT_Z = 3.0
_SURE_P, _SUSPECT_P = 0.001, 0.2  # in a week a verdict's z drifts by about 0.3, so it seldom crosses from beyond these
_RECENT_DAYS, _FEWEST_RECENT = 56, 21  # of departures, against which a series without a booking curve is compared
_LEAST_SPREAD = 0.01  # of the revenue: a flight that is always full still varies a little


def is_due(route: int, judged_on: int, context: AuditContext) -> bool:
    """Whether its night has come since, even if no audit ran on it. A verdict from a later date is of no use either."""
    cycle = context.settings.refit_days
    return context.as_of < judged_on or (context.as_of - route) // cycle > (judged_on - route) // cycle


def is_unsettled(summary: Mapping[str, Any], settings: Settings) -> bool:
    """Whether a series' verdict could come or go from one night to the next, so that it must not be kept.

    That is so if its audit failed, if it has lately changed, or if it shows a fault that is neither sure nor ruled out.
    """
    if summary["failure"]:
        return True
    has_changed = summary["departures_since"] < min(summary["departures"], 2 * settings.min_departures)
    is_borderline = summary["direction"] != "ok" and _SURE_P < summary["p_value"] < _SUSPECT_P
    return bool(has_changed or is_borderline) and not summary["is_held_back"]


def fingerprint_route(members: Sequence[Series], judged_on: int, context: AuditContext, settings_digest: str) -> str:
    """Of a route's departures up to that day, but for the first few, which the window is about to leave behind."""
    digest, first = (
        hashlib.blake2b(settings_digest.encode()),
        judged_on - context.settings.window + context.settings.refit_days,
    )
    for series in members:
        whole, tried = series.with_special or series, context.get_trials(series)
        past = whole.take(np.flatnonzero((whole.days > first) & (whole.days <= judged_on)))
        kind = (series.names, series.classes, series.currency, series.control, series.nesting, series.is_ladder)
        state = (needs_model(series, context), series.is_discontinued(context.as_of), series.lineage.earlier)
        history = series.history
        usual = history.days_before[history.is_seen.mean(axis=0) > USUAL_SHARE].tolist()  # where intervals are cut
        trials = (sorted(tried.changed), sorted(tried.refuted), tried.confirmed, tried.is_running, tried.elasticity)
        digest.update(
            repr((kind, state, usual, trials, [new_flight.names for new_flight in series.new_flights])).encode()
        )
        for values in (*vars(past).values(), *vars(past.history).values()):
            if isinstance(values, np.ndarray):
                digest.update(values.tobytes())
    return digest.hexdigest()


def has_drifted(series: Series, fit: ArrivalFit | None, judged_on: int) -> bool:
    """Whether the departures since that day sold far more or less than was expected of them."""
    is_new = series.days > judged_on
    if not is_new.any():
        return False
    scores = _against_model(fit) if fit else _against_recent(series, judged_on)
    return bool(abs(scores[is_new].sum()) > _DRIFT_Z * np.sqrt(is_new.sum()))


def _against_model(fit: ArrivalFit) -> Floats:
    """[departure]: the normal score of its sales, by their mid-p in the negative binomial."""
    model = fit.model
    so_many, so_few = Pace.from_intervals(
        fit.intervals, model.seats, model.mean_seats, model.curve.multiplier_shape
    ).tails
    return ndtri(np.clip((1 - so_many + so_few) / 2, 1e-9, 1 - 1e-9))


def _against_recent(series: Series, judged_on: int) -> Floats:
    """[departure]: its revenue less that of its weekday in the weeks before, in standard deviations."""
    is_recent = (series.days <= judged_on) & (series.days > judged_on - _RECENT_DAYS)
    if is_recent.sum() < _FEWEST_RECENT:
        return np.zeros(len(series.days))
    weekday, revenue = series.weekdays[is_recent], series.revenue[is_recent]
    counts, weekdays = np.bincount(weekday, minlength=7), len(set(weekday.tolist()))
    gap = series.revenue - (np.bincount(weekday, revenue, 7) / np.maximum(counts, 1))[series.weekdays]
    spread = gap[is_recent].std(ddof=weekdays) * np.sqrt(1 + weekdays / len(revenue))
    return gap / max(spread, _LEAST_SPREAD * revenue.mean(), 1e-9)
