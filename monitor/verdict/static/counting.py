"""Counts the evidence of a batch of static fits, in one query."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from monitor.evidence.fixed import Evidence, gather_evidence
from monitor.models.static.fit import StaticFit, fit_static
from monitor.policy.replay import book
from monitor.verdict.night import Night
from monitor.verdict.static.scenarios import legs_of
from monitor.verdict.tables import booking_columns, stacked


@dataclass(frozen=True, kw_only=True)
class Counted:
    """One series' evidence, and the `fit` of the bookings that were counted.

    With no record of the limits there are none to count at. The bookings are then those at the recommended levels.
    """

    fit: StaticFit
    evidence: Evidence


def count_fills(fits: Sequence[StaticFit], night: Night) -> tuple[pa.Table, list[Counted]]:
    """The rows of sql/evidence/evidence.sql for all the series, and each one's own."""
    shown = [fit if fit.series.shows_limits else _as_advised(fit, night) for fit in fits]
    batch = [fit.series for fit in shown]
    bookings = stacked(batch, [booking_columns(series, series.is_censored) for series in batch])
    rows, evidence = gather_evidence(batch, bookings, night.database)
    return rows, [Counted(fit=fit, evidence=own) for fit, own in zip(shown, evidence, strict=True)]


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
