"""The result tables of series with fixed limits."""

import numpy as np

from monitor.models.static.curves import FAMILIES
from monitor.models.static.model import StaticFit
from monitor.policy.solver import booking_limits
from monitor.verdict.finding import Opportunity
from monitor.verdict.overbooking import Overbooking
from monitor.verdict.static.levels import Levels
from monitor.verdict.tables import NULL, Columns, booking_columns, cells

_FAMILY_NAMES = {power: name for name, power in FAMILIES.items()}


def tabulate_static(
    fit: StaticFit, opportunity: Opportunity, levels: Levels | None, overbooking: Overbooking | None
) -> dict[str, Columns]:
    """A rejected model has no `levels`."""
    series = fit.series
    tables = {
        "bookings": booking_columns(series, series.is_censored, estimated_demand=opportunity.estimated_demand),
        "demand": _demand(fit, opportunity),
    }
    if levels:
        tables["policy"] = _policy(fit, levels)
    if overbooking:
        tables["overbooking"] = overbooking.table
    return tables


def _policy(fit: StaticFit, levels: Levels) -> Columns:
    series = fit.series
    means, sds = fit.model.distributions.moments
    protection = np.where(series.is_nest[levels.rows], levels.protection, NULL)
    limits, columns = booking_limits(levels.protection), {}
    for index, prefix in enumerate(("current_", "", "emsra_", "emsrb_")):
        is_shown, is_priced = (
            bool(index) or is_known for is_known in (series.shows_limits, series.has_limits_in_force)
        )
        columns[f"{prefix}protection"] = protection[index] if is_shown else NULL
        columns[f"{prefix}booking_limit"] = limits[index] if is_shown else NULL
        columns[f"{prefix or 'expected_'}revenue"] = levels.revenue[index, :, None] if is_priced else np.nan
    return cells(
        series.is_present[levels.rows],
        weekday=levels.weekdays[:, None] + 1,
        fare=levels.legs.fares[levels.leg],
        capacity=series.capacity[levels.rows, None],
        demand_mean=means * levels.scale,
        demand_sd=np.hypot(sds, means * levels.widening) * levels.scale,
        demand_scale=levels.scale,
        demand_widening=levels.widening,
        **columns,
    )


def _demand(fit: StaticFit, opportunity: Opportunity) -> Columns:
    series, model = fit.series, fit.model
    classes, ones = len(series.classes), np.ones(len(series.days))
    count, curves = ones @ series.is_present, model.distributions.empirical
    return {
        "class_rank": np.arange(1, classes + 1),
        "departures": count,
        "censored_share": ones @ (series.is_censored & series.is_present) / count,
        "bookings_mean": ones @ series.bookings / count,
        "demand_mean": ones @ opportunity.estimated_demand / count,
        "family": [_FAMILY_NAMES[model.fit.power]] * classes,
        "power": np.full(classes, model.fit.power),
        "median": model.parametric.median,
        "spread": model.parametric.spread,
        "fitted_mean": model.parametric.moments[0],
        "kaplan_meier_mean": model.nonparametric.moments[0],
        "kaplan_meier": [None] * classes if curves is None else list(curves),
        "misfit": model.ks_distance,
    }
