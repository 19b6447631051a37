"""Counts the evidence of a batch of static fits, in one query, and sets up their analyses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from monitor.core.series import Series
from monitor.evidence.fixed import gather_evidence
from monitor.models.static.fit import StaticFit, fit_static
from monitor.policy.replay import book
from monitor.verdict.exact.analysis import ExactAnalysis
from monitor.verdict.exact.scenarios import legs_of
from monitor.verdict.night import Night
from monitor.verdict.tables import booking_columns, stacked


@dataclass(frozen=True, kw_only=True)
class Counted:
    """`events` are the rows of sql/evidence/evidence.sql for `analyses`, and `bookings` the table of that name.

    With no record of the limits there are none to count at. The events are then those at the recommended levels.
    """

    analyses: list[ExactAnalysis]
    events: pa.Table
    bookings: pa.Table


def exact_analyses(fits: Sequence[StaticFit], night: Night) -> tuple[list[ExactAnalysis], Counted]:
    shown = [fit if fit.series.shows_limits else _as_advised(fit, night) for fit in fits]
    rows = _bookings([fit.series for fit in shown])
    events, evidence = gather_evidence([fit.series for fit in shown], rows, night.database)
    counted = [
        ExactAnalysis(series=fit.series, model=fit.model, evidence=own, night=night)
        for fit, own in zip(shown, evidence, strict=True)
    ]
    if all(fit.series.shows_limits for fit in fits):
        return counted, Counted(analyses=counted, events=events, bookings=rows)
    analyses = [
        one if one.series is fit.series else replace(one, series=fit.series, model=fit.model)
        for fit, one in zip(fits, counted, strict=True)
    ]
    return analyses, Counted(analyses=counted, events=events, bookings=_bookings([fit.series for fit in fits]))


def _bookings(batch: Sequence[Series]) -> pa.Table:
    return stacked(batch, [booking_columns(series, series.is_censored) for series in batch])


def _as_advised(fit: StaticFit, night: Night) -> StaticFit:
    """The same departures, each sold under the optimal levels for its own date. No airline had those in force."""
    series, model = fit.series, fit.model
    levels = legs_of(series, model, np.arange(len(series.days)), model.log_scale).optimal().protection
    demand = (model.unconstrained_demand()[0] * series.is_present).astype(np.int32)
    sold = replace(
        series,
        control="final_only",
        protection=levels.astype(np.int32),
        bookings=book(demand, levels),
        demand=demand,
        is_closed=np.zeros_like(series.is_closed),
        snapshots=None,
        on_sale=None,
    )
    return fit_static(sold, night.as_of, night.settings)
