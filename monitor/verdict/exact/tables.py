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
from monitor.support.days import WEEKDAYS
from monitor.verdict.exact.examination import Examination
from monitor.verdict.nests import Imputed, nests_table
from monitor.verdict.tables import NULL, Columns, cells, stacked, with_nest_tests

_FAMILY_NAMES = {power: name for name, power in FAMILIES.items()}


def tables_of(
    findings: Sequence[Examination], bookings: pa.Table, evidence: pa.Table, database: Database
) -> dict[str, pa.Table]:
    """`bookings` still lacks the estimated demand. The nests come without their verdicts."""
    whole = now = _nests(findings, evidence, database, is_now=False)
    if changed := [finding for finding in findings if finding.start]:
        identity, day = values_of(evidence["series_id"]), values_of(evidence["departure_date"].cast(pa.int32()))
        is_now = np.zeros(len(evidence), bool)
        for one in changed:
            is_now |= (identity == one.series.series_id) & (day >= one.series.days[one.start])
        steady = whole.filter(~np.isin(values_of(whole["series_id"]), [one.series.series_id for one in changed]))
        now = pa.concat_tables([steady, _nests(changed, evidence.filter(is_now), database, is_now=True)])
        now = now.take(np.argsort(values_of(now["series_id"]), kind="stable")).combine_chunks()
    batch = [finding.series for finding in findings]
    estimated = np.concatenate([one.opportunity.estimated_demand[one.series.is_present] for one in findings])
    return {
        "bookings": bookings.append_column("estimated_demand", pa.array(estimated)),
        "policy": stacked(batch, [_policy(finding) for finding in findings]),
        "demand": stacked(batch, [_demand(finding) for finding in findings]),
        "nests": whole,
        "nests_now": now,
    }


def _policy(finding: Examination) -> Columns:
    series, advice = finding.series, finding.advice
    means, sds = finding.model.distributions.moments
    levels, limits = np.where(series.is_nest[advice.rows], advice.levels, NULL), booking_limits(advice.levels)
    columns = {}
    for index, prefix in enumerate(("current_", "", "emsra_", "emsrb_")):
        columns[f"{prefix}protection"], columns[f"{prefix}booking_limit"] = levels[index], limits[index]
        columns[f"{prefix or 'expected_'}revenue"] = advice.revenue[index, :, None]
    return cells(
        series.is_present[advice.rows],
        weekday=advice.weekdays[:, None] + 1,
        fare=advice.legs.fares[advice.leg],
        capacity=series.capacity[advice.rows, None],
        demand_mean=means * advice.scale,
        demand_sd=np.hypot(sds, means * advice.widening) * advice.scale,
        demand_scale=advice.scale,
        demand_widening=advice.widening,
        **columns,
    )


def _demand(finding: Examination) -> Columns:
    series, model = finding.series, finding.model
    classes, ones = len(series.classes), np.ones(len(series.days))
    count, curves = ones @ series.is_present, model.distributions.empirical
    return {
        "class_rank": np.arange(1, classes + 1),
        "departures": count,
        "censored_share": ones @ (series.is_censored & series.is_present) / count,
        "bookings_mean": ones @ series.bookings / count,
        "demand_mean": ones @ finding.opportunity.estimated_demand / count,
        "family": [_FAMILY_NAMES[model.fit.power]] * classes,
        "power": np.full(classes, model.fit.power),
        "median": model.parametric.median,
        "spread": model.parametric.spread,
        "fitted_mean": model.parametric.moments[0],
        "kaplan_meier_mean": model.nonparametric.moments[0],
        "kaplan_meier": [None] * classes if curves is None else list(curves),
        "misfit": model.ks_distance,
    }


def _nests(findings: Sequence[Examination], evidence: pa.Table, database: Database, is_now: bool) -> pa.Table:
    counted = database.query("evidence/nests", evidence=evidence)
    owner = np.searchsorted([finding.series.series_id for finding in findings], values_of(counted["series_id"]))
    first_nest = np.cumsum([0, *(len(finding.series.classes) - 1 for finding in findings)])

    def by_row(by_nest: Iterable[Floats]) -> Floats:
        return np.concatenate(list(by_nest))[first_nest[owner] + values_of(counted["nest"]) - 1]

    imputed = [finding.imputed_now if is_now else finding.imputed for finding in findings]
    table = nests_table(
        counted,
        Imputed(**{entry.name: by_row(getattr(one, entry.name)[:-1] for one in imputed) for entry in fields(Imputed)}),
        inflation=np.array([finding.significance.inflation for finding in findings])[owner],
    )
    tests = [finding.significance.nests for finding in findings]
    over, under = (
        by_row(np.array([one.towards(is_over) for one in own]) for own in tests) for is_over in (True, False)
    )
    return with_nest_tests(table, over, under)


def action_columns(finding: Examination) -> Columns:
    faults = finding.faults
    row: Columns = {"action": finding.words} if faults else {}
    row["adjustment_pct"], row["adjustment_gain_pct"] = finding.adjustment
    for fault in reversed(faults):
        row[f"{'over' if fault.is_over else 'under'}_weekdays"] = ", ".join(WEEKDAYS[d] for d in fault.weekdays) or None
        if action := fault.action:
            advice = finding.advice
            is_alike = advice.levels[0, :, action.nest] == action.current
            row |= {
                "action_class": finding.series.classes[action.nest],
                "action_weekday": action.weekday + 1,
                "action_weekdays": [d + 1 for d in advice.weekdays[is_alike].tolist() if d in (fault.weekdays or [d])],
                "action_from": action.current,
                "action_to": action.recommended,
                "action_other_changes": action.other_changes,
            }
    return row
