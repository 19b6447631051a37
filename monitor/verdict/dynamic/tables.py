"""The result tables of a series audited by replay. A row's `days_before` is the checkpoint that begins its step."""

import numpy as np

from monitor.models.stored import curve_columns
from monitor.policy.priced_fit import PricedFit
from monitor.policy.transformation import transformed
from monitor.support.arrays import Floats, Ints
from monitor.verdict.dynamic.adjustment import FACTORS
from monitor.verdict.dynamic.loss import Pricing
from monitor.verdict.dynamic.schedule import Schedule
from monitor.verdict.finding import Opportunity
from monitor.verdict.tables import NULL, Columns, booking_columns, cells


def interval_columns(fitted: PricedFit) -> Columns:
    """The intervals table, which is also the input of the evidence queries."""
    series, intervals, model = fitted.series, fitted.intervals, fitted.model
    is_started, is_observed = intervals.is_started[:, None], intervals.is_observed[:, None]
    return cells(
        series.is_present[intervals.departure] & ~intervals.is_opening[:, None],
        departure_date=series.days[intervals.departure, None],
        days_before=fitted.days_before[:, None],
        fare=series.fares[intervals.departure],
        adjusted_fare=fitted.adjusted_fares,
        is_on_sale=intervals.is_on_sale,
        is_threshold=intervals.is_threshold,
        bookings=np.where(is_started, intervals.held, NULL),
        booking_limit=np.where(is_started, intervals.limits, NULL),
        availability=np.where(is_started, model.room * intervals.is_on_sale, NULL),
        sold=np.where(is_observed, model.sold, NULL),
        cancelled=np.where(is_observed, model.sold - intervals.change, NULL),
    )


def tabulate_dynamic(
    fitted: PricedFit, pricing: Pricing, opportunity: Opportunity, schedule: Schedule | None
) -> dict[str, Columns]:
    """Without a `schedule` there are no levels."""
    intervals = fitted.intervals
    is_cut_off = intervals.is_observed[:, None] & intervals.is_on_sale & (fitted.model.open_share < 1)
    is_censored = intervals.by_departure(is_cut_off) > 0
    tables = {
        "bookings": booking_columns(fitted.original, is_censored, estimated_demand=opportunity.estimated_demand),
        "demand": _demand(fitted, is_censored, opportunity),
        "booking_curve": _booking_curve(fitted, pricing),
    }
    if not schedule:
        return tables
    tables["policy"] = _policy(fitted, schedule, pricing)
    if not pricing.replay.is_fixed:
        tables["schedule"] = _schedule(fitted, schedule)
    if fitted.series.shows_limits:
        tables["adjustments"] = _adjustments(fitted, pricing, schedule)
    return tables


def _as_levels(protected: Ints, is_present: np.ndarray) -> Ints:
    """From seats kept from each class to seats held for it and all above, which the lowest class has none of."""
    levels = np.full(protected.shape, NULL)
    for k in range(protected.shape[-1] - 2, -1, -1):
        levels[..., k] = np.where(is_present[..., k + 1], protected[..., k + 1], levels[..., k + 1])
    return levels


def _schedule(fitted: PricedFit, schedule: Schedule) -> Columns:
    curve, is_present = fitted.model.curve, fitted.series.is_present[schedule.rows, None]
    return cells(
        np.broadcast_to(is_present, schedule.protected[:, 1:].shape),
        weekday=schedule.weekdays[:, None, None] + 1,
        days_before=curve.days_before[:-1, None],
        protection=_as_levels(schedule.protected[:, 1:], is_present),
        current_protection=_as_levels(schedule.current[:, 1:], is_present) if fitted.series.shows_limits else NULL,
        authorised_capacity=schedule.authorised[:, 1:, None],
        is_on_sale=curve.is_on_sale[1:],
    )


def _policy(fitted: PricedFit, schedule: Schedule, pricing: Pricing) -> Columns:
    """The schedule's first checkpoint. Each revenue is the programme's, times that policy's share in the replay."""
    curve, is_present = fitted.model.curve, fitted.series.is_present[schedule.rows]
    capacity, mean = schedule.authorised[:, 1, None], curve.requests.sum(axis=0) * schedule.scale
    variance = (curve.requests * (1 + curve.dispersion)).sum(axis=0) * schedule.scale + mean**2 / curve.multiplier_shape
    columns: Columns = {
        f"{name.replace('best', 'expected')}_revenue": pricing.share(name) * schedule.revenue[:, None]
        for name in ("best", "current", "emsra", "emsrb")
    }
    policies = {
        "current_": schedule.current,
        "": schedule.protected,
        "emsra_": schedule.emsr_a,
        "emsrb_": schedule.emsr_b,
    }
    for prefix, protected in policies.items():
        is_shown = prefix != "current_" or fitted.series.shows_limits
        columns[f"{prefix}protection"] = _as_levels(protected[:, 1], is_present) if is_shown else NULL
        columns[f"{prefix}booking_limit"] = capacity - protected[:, 1] if is_shown else NULL
    return cells(
        is_present,
        weekday=schedule.weekdays[:, None] + 1,
        fare=schedule.fares,
        capacity=capacity,
        demand_mean=mean,
        demand_sd=np.sqrt(variance),
        demand_scale=schedule.scale,
        demand_widening=0.0,
        **columns,
    )


def _demand(fitted: PricedFit, is_censored: np.ndarray, opportunity: Opportunity) -> Columns:
    series, curve = fitted.original, fitted.model.curve
    count, mean = series.is_present.sum(axis=0), curve.requests.sum(axis=0)
    variance = (curve.requests * (1 + curve.dispersion)).sum(axis=0) + mean**2 / curve.multiplier_shape
    return {
        "class_rank": np.arange(1, len(count) + 1),
        "departures": count,
        "censored_share": is_censored.sum(axis=0) / count,
        "bookings_mean": series.bookings.sum(axis=0) / count,
        "demand_mean": opportunity.estimated_demand.sum(axis=0) / count,
        "family": ["negative binomial"] * len(count),
        "spread": np.sqrt(variance) / (mean + 1e-9),
        "fitted_mean": mean,
    }


def _booking_curve(fitted: PricedFit, pricing: Pricing) -> Columns:
    """The last checkpoint begins no step, and has only the bookings."""
    series, intervals, curve = fitted.series, fitted.intervals, fitted.model.curve
    history, steps = series.history, len(curve.days_before)
    scored, as_run, advised = pricing.scored, pricing.as_run, pricing.advised
    is_counted = np.isin(intervals.departure, scored)

    def mean_by_step(values: Floats) -> Floats:
        """Over the scored departures, an interval counting for each of its steps."""
        spans = intervals.spans
        sums = [np.bincount(spans.of_interval, column * is_counted) for column in values.T]
        return np.clip(spans.total(np.eye(steps)).T @ np.transpose(sums) / len(scored), 0, 1)

    def from_checkpoint(by_step: Floats) -> Floats:
        return np.vstack([by_step[1:], np.full(by_step.shape[1], np.nan)])

    is_seen = history.is_seen[scored, :, None]
    fares = series.fares[scored].mean(axis=0)
    return cells(
        np.ones(curve.rates.shape, bool),
        bookings=(history.bookings[scored] * is_seen).sum(axis=0)
        / np.where(is_seen.any(axis=0), is_seen.sum(axis=0), np.nan),
        demand_so_far=np.cumsum(curve.requests * curve.stay_probability, axis=0)
        * fitted.model.scale[scored].mean(axis=0),
        open_share=from_checkpoint(mean_by_step(as_run.open_share)),
        advised_open_share=from_checkpoint(mean_by_step(advised.open_share)),
        fare=fares,
        adjusted_fare=from_checkpoint(transformed(fares, curve.rates, curve.shoppers, curve.is_on_sale)[1]),
        **curve_columns(curve),
    )


def _adjustments(fitted: PricedFit, pricing: Pricing, schedule: Schedule) -> Columns:
    """Weekdays share one response unless they clearly differ."""
    gains, weekdays = pricing.adjustment.response.gains, fitted.series.weekdays[pricing.scored]
    earned = pricing.revenues["current"]
    rows = [(weekdays == day) | (day not in pricing.adjustment.by_weekday) for day in schedule.weekdays.tolist()]
    return {
        "weekday": np.repeat(schedule.weekdays + 1, len(FACTORS)),
        "adjustment_pct": np.tile(np.round(100 * (FACTORS - 1)), len(rows)),
        "gain_pct": np.concatenate(
            [100 * gains[:, is_day].sum(axis=1) / max(earned[is_day].sum(), 1e-9) for is_day in rows]
        ),
    }
