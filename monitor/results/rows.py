"""Lays a batch's findings out as rows of the result tables."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.archive.fields import SERIES_KEYS
from monitor.archive.labels import series_label
from monitor.columnar import repeated, values_of
from monitor.database import Database
from monitor.days import WEEKDAYS, to_date
from monitor.demand.curves import FAMILIES
from monitor.policy.solver import booking_limits
from monitor.results.schema import TABLES
from monitor.settings import Settings
from monitor.verdict.finding import Finding

Columns = dict[str, Any]
_NULL = -1  # in a column of whole numbers
_FAMILY_NAMES = {power: name for name, power in FAMILIES.items()}


def tables_of(findings: Sequence[Finding], evidence: pa.Table, database: Database) -> dict[str, pa.Table]:
    """Every table that a batch can complete. The nests still lack their verdicts."""
    whole = now = _nests(findings, evidence, database, is_now=False)
    if changed := [finding for finding in findings if finding.start]:
        identity, day = values_of(evidence["series_id"]), values_of(evidence["departure_date"].cast(pa.int32()))
        is_now = np.zeros(len(evidence), bool)
        for one in changed:
            is_now |= (identity == one.series.series_id) & (day >= one.series.days[one.start])
        steady = whole.filter(~np.isin(values_of(whole["series_id"]), [one.series.series_id for one in changed]))
        now = pa.concat_tables([steady, _nests(changed, evidence.filter(is_now), database, is_now=True)])
        now = now.take(np.argsort(values_of(now["series_id"]), kind="stable")).combine_chunks()
    return {
        "bookings": _stacked("bookings", findings, _bookings),
        "policy": _stacked("policy", findings, _policy),
        "demand": _stacked("demand", findings, _demand),
        "caveats": _listed("caveats", [_names(f) | vars(caveat) for f in findings for caveat in f.caveats]),
        "followups": _listed("followups", [row for finding in findings for row in _followup(finding)]),
        "nests": whole,
        "nests_now": now,
    }


def summaries_of(findings: Sequence[Finding], settings: Settings) -> pa.Table:
    """The series table as far as a batch knows it, with the two columns that the ranking needs besides."""
    rows = [_summary(finding, settings) for finding in findings]
    schema = (
        TABLES["series"].schema.append(pa.field("leaning", pa.string())).append(pa.field("is_held_back", pa.bool_()))
    )
    return pa.Table.from_pylist(rows, schema)


def page_of(label: str, series_id: int) -> str:
    """A file name that is safe whatever the flight is called, and distinct whatever the file system folds."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", label)[:60].strip("-") or "series"
    return f"series/{stem}-{series_id:013x}.html"


def _names(finding: Finding) -> Columns:
    return {"series_id": finding.series.series_id, **dict(zip(SERIES_KEYS, finding.series.names, strict=True))}


def _listed(name: str, rows: list[Columns]) -> pa.Table:
    return pa.Table.from_pylist(rows, TABLES[name].schema)


def _identifiers(findings: Sequence[Finding], owner: np.ndarray, rank: np.ndarray) -> Columns:
    """The identifiers and the class of each row, from its series' place in the batch and its class's rank."""
    every = [finding.series for finding in findings]
    columns: Columns = {"series_id": np.array([series.series_id for series in every], np.int64)[owner]}
    for position, key in enumerate(SERIES_KEYS):
        names = [series.names[position] for series in every]
        columns[key] = (
            repeated(names, owner) if any(names) else pa.nulls(len(owner), pa.dictionary(pa.int32(), pa.string()))
        )
    first_class = np.cumsum([0, *(len(series.classes) for series in every)], dtype=np.int32)
    columns["fare_class"] = repeated(
        [name for series in every for name in series.classes], first_class[owner] + rank - 1
    )
    return columns


def _stacked(name: str, findings: Sequence[Finding], columns_of: Callable[[Finding], Columns]) -> pa.Table:
    pieces, schema = [columns_of(finding) for finding in findings], TABLES[name].schema
    owner = np.repeat(np.arange(len(pieces), dtype=np.int32), [len(piece["class_rank"]) for piece in pieces])
    columns: Columns = {}
    for column in pieces[0]:
        kind, parts = schema.field(column).type, [piece[column] for piece in pieces]
        if isinstance(parts[0], list):
            columns[column] = pa.array([value for part in parts for value in part], kind)
        elif kind in (pa.int32(), pa.date32()):
            values = np.concatenate(parts, dtype=np.int32, casting="unsafe")
            columns[column] = pa.array(values, kind, mask=values == _NULL if values.min() == _NULL else None)
        else:
            columns[column] = pa.array(np.concatenate(parts), kind)
    columns |= _identifiers(findings, owner, values_of(columns["class_rank"]))
    return pa.table({column: columns[column] for column in schema.names})


def _cells(is_present: np.ndarray, **cubes: np.ndarray) -> Columns:
    """Arrays that broadcast to [row, class], flattened over the classes that are there."""
    cubes["class_rank"] = np.arange(1, is_present.shape[1] + 1, dtype=np.int32)
    flat = {name: np.broadcast_to(cube, is_present.shape).ravel() for name, cube in cubes.items()}
    return flat if is_present.all() else {name: column[is_present.ravel()] for name, column in flat.items()}


def _bookings(finding: Finding) -> Columns:
    series = finding.series
    return _cells(
        series.is_present,
        departure_date=series.days[:, None],
        fare=series.fares,
        capacity=series.capacity[:, None],
        protection=np.where(series.is_nest, series.protection, _NULL),
        booking_limit=booking_limits(series.protection),
        seats_offered=series.offered,
        bookings=series.bookings,
        censored=series.is_censored,
        demand=series.demand,
        estimated_demand=finding.opportunity.estimated_demand,
    )


def _policy(finding: Finding) -> Columns:
    series, advice = finding.series, finding.advice
    means, sds = finding.model.shape.moments
    levels, limits = np.where(series.is_nest[advice.rows], advice.levels, _NULL), booking_limits(advice.levels)
    columns = {}
    for index, prefix in enumerate(("current_", "", "emsra_", "emsrb_")):
        columns[f"{prefix}protection"], columns[f"{prefix}booking_limit"] = levels[index], limits[index]
        columns[f"{prefix or 'expected_'}revenue"] = advice.revenue[index, :, None]
    return _cells(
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


def _demand(finding: Finding) -> Columns:
    series, model = finding.series, finding.model
    classes, ones = len(series.classes), np.ones(len(series.days))
    count, curves = ones @ series.is_present, model.shape.empirical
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
        "misfit": model.misfit,
    }


def _nests(findings: Sequence[Finding], evidence: pa.Table, database: Database, is_now: bool) -> pa.Table:
    counts = np.array([len(finding.series.classes) - 1 for finding in findings])
    hidden = [finding.hidden_now if is_now else finding.hidden for finding in findings]
    ids = np.array([finding.series.series_id for finding in findings])
    nest_model = pa.table(
        {
            "series_id": np.repeat(ids, counts),
            "nest": np.concatenate([np.arange(1, count + 1, dtype=np.int32) for count in counts]),
            "inflation": np.repeat([finding.significance.inflation for finding in findings], counts),
            "tie_share": np.concatenate([one.tie_share[:-1] for one in hidden]),
            "value_drop": np.concatenate([one.value_drop[:-1] for one in hidden]),
            "next_seat_value": np.concatenate([one.next_value[:-1] for one in hidden]),
        }
    )
    nests = database.query("evidence/nests", evidence=evidence, nest_model=nest_model)
    owner, nest = np.searchsorted(ids, values_of(nests["series_id"])), values_of(nests["nest"])
    chances = np.concatenate([finding.significance.nests for finding in findings], axis=1)
    over, under = chances[:, (np.cumsum(counts) - counts)[owner] + nest - 1]
    tests = {"p_over": over, "p_under": under, "p_value": np.minimum(2 * np.minimum(over, under), 1.0)}
    return pa.table({name: nests[name] for name in nests.column_names} | _identifiers(findings, owner, nest) | tests)


def _followup(finding: Finding) -> list[Columns]:
    if (result := finding.follow_up) is None:
        return []
    given = result.recommendation
    then = {
        "fare_class": given.fare_class,
        "protection_then": given.current,
        "protection_recommended": given.recommended,
    }
    return [_names(finding) | vars(result) | then | {"recommended_on": given.day, "protection_now": result.level_now}]


def _summary(finding: Finding, settings: Settings) -> Columns:
    series, loss, chance, yearly = finding.series, finding.loss, finding.opportunity, finding.departures_per_year
    label, count = series_label(series.names), len(series.days)
    # The model always finds some loss. Unless the seat values agree, none at all stays within the interval.
    low = loss.low if finding.significance.p_value <= 0.1 else 0.0
    room = chance.hindsight_revenue - chance.no_control_revenue
    row = _names(finding) | {
        "series": label,
        "since": to_date(series.days[finding.start]),
        "departures": count,
        "departures_since": count - finding.start,
        "first_departure": to_date(series.days[0]),
        "last_departure": to_date(series.days[-1]),
        "classes": len(series.classes),
        "p_value": finding.significance.p_value,
        "loss_per_departure": loss.amount,
        "currency": series.currency or settings.currency,
        "backtest": "too_short" if finding.has_gain_to_test else "no_gain_expected",
        "revenue": chance.revenue,
        "no_control_revenue": chance.no_control_revenue,
        "hindsight_revenue": chance.hindsight_revenue,
        "opportunity_pct": 100 * (chance.revenue - chance.no_control_revenue) / room
        if room > 0.002 * chance.revenue
        else None,
        "spill_per_departure": chance.spill / count,
        "spoilage_per_departure": chance.spoilage / count,
        "seats_sold": chance.seats_sold,
        "seats_flown": chance.seats_flown,
        "load_factor": chance.seats_sold / chance.seats_flown,
        "demand_effects": ", ".join(sorted(finding.model.effects)) or None,
        "caveats": len(finding.caveats),
        "page": page_of(label, series.series_id),
        "is_held_back": any(caveat.holds_back for caveat in finding.caveats),
    }
    for suffix, amount in (("", loss.amount), ("_low", low), ("_high", loss.high)):
        row |= {f"loss_pct{suffix}": loss.percent(amount), f"loss_per_year{suffix}": amount * yearly}
    if test := finding.backtest:
        row |= {
            "backtest": test.outcome(settings.materiality_pct),
            "backtest_from": to_date(test.first_day),
            "backtest_departures": test.departures,
            "backtest_predicted_pct": test.predicted,
            "backtest_gain_pct": test.gain,
            "backtest_gain_pct_low": test.low,
            "backtest_gain_pct_high": test.high,
        }
    return row | _action(finding)


def _action(finding: Finding) -> Columns:
    faults = finding.faults
    if not faults:
        return {"leaning": "ok"}
    row: Columns = {
        "leaning": "mixed" if len(faults) > 1 else "over_protected" if faults[0].is_over else "under_protected",
        "action": finding.words,
    }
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
