"""Series whose archive has no record of the limits. They get demand, levels and an outlook, and no verdict."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from monitor.core.bounds import UNLIMITED_FACTOR
from monitor.core.series import Series
from monitor.models.static.fit import model_of
from monitor.policy.replay import book
from monitor.support.columnar import with_column
from monitor.verdict.caveats import percent
from monitor.verdict.exact.control import audit_fixed
from monitor.verdict.exact.scenarios import legs_of
from monitor.verdict.final_only import without_verdict
from monitor.verdict.finding import Caveat, Finding
from monitor.verdict.night import Audited, Night
from monitor.verdict.unseen import without_limits_in_force

_REMEDY = "For a verdict, export each class's booking_limit at each checkpoint, or else its available seats."
_NO_CONTROL = (
    "The archive does not say what was on sale, so no verdict on the airline's levels is possible. Closures could not "
    "be seen: bookings are taken as demand unless the cabin filled. A class that was often shut has more demand than "
    f"is shown, and the levels for it and those above it are then too low. {_REMEDY}"
)
_CLOSURES_ONLY = (
    "The archive says which classes were shut, but no fixed limits account for that, so no verdict on the airline's "
    f"levels is possible. Demand allows for the closures. {_REMEDY}"
)
_STILL_TRUE = ("contradictory_reading", "fare_inversion", "correlated_classes", "not_flying")


def audit_unknown(batch: Sequence[Series], night: Night) -> Audited:
    """`nests` has the fill probabilities of (39) and (40) at the recommended levels."""
    batch = [_uncapped(series) for series in batch]
    audited = audit_fixed(batch, night)
    tables = without_limits_in_force(audited.tables, policy=("current_revenue",), outlook=("cheapest_open",))
    nests = audit_fixed([_as_advised(series, night) for series in batch], night).tables["nests"]
    nests = with_column(nests, "p_value", pa.nulls(len(nests), pa.float64()))
    return Audited([_finding(one) for one in audited.findings], tables | {"nests": nests, "nests_now": nests})


def _uncapped(series: Series) -> Series:
    """Bookings far past the capacity were not cut off by it, so they are the demand."""
    is_past = series.nest_bookings[:, -1] > UNLIMITED_FACTOR * series.capacity
    if not is_past.any() or series.is_closed.any():
        return series
    return replace(series, demand=np.maximum(series.demand, series.bookings))


def _oversold(series: Series) -> Iterator[Caveat]:
    if share := float((series.nest_bookings[:, -1] > series.capacity).mean()):
        message = (
            f"On {percent(share)} of departures more was booked than the capacity. Check that it is the right one."
        )
        yield Caveat("beyond_capacity", share, message)


def _finding(finding: Finding) -> Finding:
    """What control earned cannot be told either, so no room is left between no control and hindsight."""
    caveat = Caveat(
        name="no_record_of_control",
        value=1.0,
        message=_CLOSURES_ONLY if finding.series.is_closed.any() else _NO_CONTROL,
        holds_back=True,
    )
    revenue = finding.opportunity.revenue
    return replace(
        without_verdict(
            finding, [caveat, *_oversold(finding.series), *(one for one in finding.caveats if one.name in _STILL_TRUE)]
        ),
        opportunity=replace(finding.opportunity, no_control_revenue=revenue, hindsight_revenue=revenue),
    )


def _as_advised(series: Series, night: Night) -> Series:
    """The same departures, each sold under the optimal levels for its own date."""
    model = model_of(series, len(series.days), night.future_days, night.settings.demand_model == "parametric")
    levels = legs_of(series, model, np.arange(len(series.days)), model.log_scale).optimal().protection
    demand = (model.unconstrained_demand()[0] * series.is_present).astype(np.int32)
    return replace(
        series,
        protection=levels.astype(np.int32),
        bookings=book(demand, levels),
        demand=demand,
        is_closed=np.zeros_like(series.is_closed),
        snapshots=None,
        on_sale=None,
    )
