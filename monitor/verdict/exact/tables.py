"""The result tables of series with fixed limits."""

from collections.abc import Iterable, Sequence
from dataclasses import fields

import numpy as np
import pyarrow as pa

from monitor.models.static.curves import FAMILIES
from monitor.policy.solver import booking_limits
from monitor.support.arrays import Floats
from monitor.support.columnar import values_of
from monitor.support.database import Database
from monitor.verdict.exact.analysis import ExactAnalysis
from monitor.verdict.exact.counting import Counted
from monitor.verdict.nests import Imputed, nests_table
from monitor.verdict.significance import OneSided
from monitor.verdict.tables import NULL, Columns, cells, stacked, stacked_tables, with_nest_tests

_FAMILY_NAMES = {power: name for name, power in FAMILIES.items()}
_UNTESTED = OneSided(over=np.nan, under=np.nan)


def exact_tables(analyses: Sequence[ExactAnalysis], counted: Counted, database: Database) -> dict[str, pa.Table]:
    """The nests come without their verdicts."""
    batch, events = [one.series for one in analyses], counted.events
    whole = now = _nests(counted.analyses, events, database, is_now=False)
    if changed := [one for one in counted.analyses if one.series.has_limits_in_force and one.start]:
        identity, day = values_of(events["series_id"]), values_of(events["departure_date"].cast(pa.int32()))
        is_now = np.zeros(len(events), bool)
        for one in changed:
            is_now |= (identity == one.series.series_id) & (day >= one.series.days[one.start])
        steady = whole.filter(~np.isin(values_of(whole["series_id"]), [one.series.series_id for one in changed]))
        now = pa.concat_tables([steady, _nests(changed, events.filter(is_now), database, is_now=True)])
        events = events.filter(is_now | ~np.isin(identity, [one.series.series_id for one in changed]))
        now = now.take(np.argsort(values_of(now["series_id"]), kind="stable")).combine_chunks()
    estimated = np.concatenate([one.opportunity.estimated_demand[one.series.is_present] for one in analyses])
    believed = [one for one in analyses if one.is_believed]
    levels = stacked_tables([one.series for one in believed], [{"policy": _policy(one)} for one in believed])
    return levels | {
        "bookings": counted.bookings.append_column("estimated_demand", pa.array(estimated)),
        "demand": stacked(batch, [_demand(one) for one in analyses]),
        "nests": whole,
        "nests_now": now,
        "weekdays": database.query("evidence/weekdays", evidence=events),
    }


def _policy(analysis: ExactAnalysis) -> Columns:
    series, levels = analysis.series, analysis.levels
    means, sds = analysis.model.distributions.moments
    protection = np.where(series.is_nest[levels.rows], levels.protection, NULL)
    limits, columns = booking_limits(levels.protection), {}
    for index, prefix in enumerate(("current_", "", "emsra_", "emsrb_")):
        is_shown, is_priced = (bool(index) or one for one in (series.shows_limits, series.has_limits_in_force))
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


def _demand(analysis: ExactAnalysis) -> Columns:
    series, model = analysis.series, analysis.model
    classes, ones = len(series.classes), np.ones(len(series.days))
    count, curves = ones @ series.is_present, model.distributions.empirical
    return {
        "class_rank": np.arange(1, classes + 1),
        "departures": count,
        "censored_share": ones @ (series.is_censored & series.is_present) / count,
        "bookings_mean": ones @ series.bookings / count,
        "demand_mean": ones @ analysis.opportunity.estimated_demand / count,
        "family": [_FAMILY_NAMES[model.fit.power]] * classes,
        "power": np.full(classes, model.fit.power),
        "median": model.parametric.median,
        "spread": model.parametric.spread,
        "fitted_mean": model.parametric.moments[0],
        "kaplan_meier_mean": model.nonparametric.moments[0],
        "kaplan_meier": [None] * classes if curves is None else list(curves),
        "misfit": model.ks_distance,
    }


def _nests(analyses: Sequence[ExactAnalysis], evidence: pa.Table, database: Database, is_now: bool) -> pa.Table:
    counted = database.query("evidence/nests", evidence=evidence)
    owner = np.searchsorted([analysis.series.series_id for analysis in analyses], values_of(counted["series_id"]))
    first_nest = np.cumsum([0, *(len(analysis.series.classes) - 1 for analysis in analyses)])

    def by_row(by_nest: Iterable[Floats]) -> Floats:
        return np.concatenate(list(by_nest))[first_nest[owner] + values_of(counted["nest"]) - 1]

    imputed = [analysis.imputed_now if is_now else analysis.imputed for analysis in analyses]
    table = nests_table(
        counted,
        Imputed(**{entry.name: by_row(getattr(one, entry.name)[:-1] for one in imputed) for entry in fields(Imputed)}),
        inflation=np.array([analysis.inflation for analysis in analyses])[owner],
    )
    tests = [
        one.significance.nests if one.series.has_limits_in_force else [_UNTESTED] * (len(one.series.classes) - 1)
        for one in analyses
    ]
    over, under = (
        by_row(np.array([one.towards(is_over) for one in own]) for own in tests) for is_over in (True, False)
    )
    return with_nest_tests(table, over, under)
