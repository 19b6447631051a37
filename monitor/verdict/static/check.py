"""The model check in the paper's world: each class's demand meets the seats that it was offered.

With S(x) = Pr[demand >= x], a class that is offered n seats sells S(1) + ... + S(n), so nothing has to be drawn.
"""

from dataclasses import fields, replace

import numpy as np

from monitor.core.series import LATE_SHARE, Series
from monitor.models.static.censored import Sample, refit
from monitor.models.static.model import DemandModel
from monitor.support.arrays import Floats
from monitor.verdict.finding import Comparison
from monitor.verdict.model_check import (
    BEYOND_LIMITS,
    REVENUE,
    SELL_OUTS,
    UNDER_MOVED_LIMIT,
    Outcomes,
    compare_at_any_level,
    later_count,
    mix_measure,
)

_DEARER_HALF = mix_measure("seats in the dearer half of the classes")


def check_static(series: Series, model: DemandModel, start: int) -> list[Comparison]:
    """The calendar is kept, and so is what the classes that booked before it say of a class.

    Earlier departures cannot foretell a step in demand, nor what new levels from `start` on first let through. So the
    check ends where either falls among the later ones.
    """
    total = len(series.days)
    end = min(
        (step for step in (*model.steps, start) if step > total - later_count(total) and later_count(step)),
        default=total,
    )
    if not (count := later_count(end)):
        return []
    rows = np.arange(end - count, end)
    log_scale = model.sample.log_scale + (0 if model.shift is None else model.shift)
    whole: dict[str, np.ndarray] = vars(model.sample) | {"log_scale": log_scale}
    sample = Sample(**{entry.name: whole[entry.name][:, : rows[0]].copy() for entry in fields(Sample)})
    earlier = replace(model, sample=sample, fit=refit(sample, model.fit), shift=None)
    later = series.take(rows)
    # A class that was shut by hand had only the seats that it sold.
    offered = np.where(later.is_closed, np.minimum(later.offered, later.bookings), later.offered)
    is_known = ~later.is_closed[:, 0]

    def predict(level: float) -> list[Outcomes]:
        survival = earlier.distributions.survival(level * np.exp(log_scale.T[rows]), int(offered.max()))
        mean = np.take_along_axis(np.cumsum(survival, axis=-1), offered[..., None], axis=2)[..., 0] - survival[..., 0]
        top_fills = survival[np.arange(count), 0, later.offered[:, 0].clip(max=int(offered.max()))]
        return [_outcomes(later, np.where(later.is_closed, offered, mean), top_fills * is_known, np.zeros(count))]

    observed = _outcomes(later, later.bookings * 1.0, later.is_at_limit[:, 0] * is_known * 1.0, _under_others(later))
    return compare_at_any_level(observed, predict)


def _under_others(later: Series) -> Floats:
    """[departure]: the seats sold while their class had a lower limit than at another time, other than 0."""
    history = later.history
    limits, is_seen = history.limits[:, :-1], history.is_seen[:, :-1] & history.is_seen[:, 1:]
    highest = np.where(history.is_seen[..., None], history.limits, 0).max(axis=1, keepdims=True)
    is_other = (limits > 0) & (limits != highest) & is_seen[..., None]
    return (np.maximum(np.diff(history.bookings, axis=1), 0) * is_other).sum(axis=(1, 2), dtype=float)


def _outcomes(later: Series, sold: Floats, is_sold_out: Floats, under_others: Floats) -> Outcomes:
    measures = {
        BEYOND_LIMITS: np.maximum(sold - later.offered, 0).sum(axis=1),
        UNDER_MOVED_LIMIT: under_others,
        _DEARER_HALF: sold[:, : (sold.shape[1] + 1) // 2].sum(axis=1),
        REVENUE: (sold * later.fares).sum(axis=1),
    }
    # Where cheap classes also book late, the seats left for the top class are not settled before it books.
    if (later.diagnostics.late or 0) <= LATE_SHARE:
        measures[SELL_OUTS] = is_sold_out
    return Outcomes(seats=sold.sum(axis=1), measures=measures)
