"""Completes a batch's rows of the result tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from monitor.advice.changes import SET_LIMIT
from monitor.advice.wording import describe, name_weekdays
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import route_id, series_label, with_time
from monitor.core.published import name_page
from monitor.core.series import Series
from monitor.core.verdicts import LEAST_OPPORTUNITY, name_direction
from monitor.results.advice_columns import diagnosis_columns
from monitor.results.advice_table import advice_rows
from monitor.results.schema import CHANGES, TABLES
from monitor.support.arrays import Ints
from monitor.support.columnar import repeated, to_array, with_columns
from monitor.support.days import YEAR_DAYS, to_date
from monitor.verdict.context import AuditContext
from monitor.verdict.finding import Finding, Opportunity, Skip
from monitor.verdict.tables import IF_FLAGGED, Columns

# Measured on the revenue earned, and stored in percent of the optimum, so that they can be set beside the loss.
_GAINS = (
    *("overbooking_gain_pct", "backtest_predicted_pct"),
    *("backtest_gain_pct", "backtest_gain_pct_low", "backtest_gain_pct_high"),
)
# What the ranking and the history need of a series, besides its own table's columns.
_BESIDES = pa.schema(
    {"direction": pa.string(), "is_held_back": pa.bool_(), "is_material": pa.bool_(), "advice": CHANGES}
    | {"misforecast_share": pa.float64()}  # of a leg's demand, by which its advice says that the forecast is off
)
_UNTESTED: dict[Skip | None, str] = {
    Skip.TOO_SHORT: "too_short",
    Skip.NO_TEST: "unclear",
    Skip.MODEL_REJECTED: "unclear",
}


def assemble_tables(batch: Sequence[Series], pieces: Sequence[Mapping[str, pa.Table]]) -> dict[str, pa.Table]:
    """The pieces as whole tables, route by route. The nests still lack their verdicts."""
    in_order, tables = sorted(batch, key=lambda series: series.place), {}
    ids, places = np.unique([series.series_id for series in in_order], return_index=True)
    places = places.astype(np.min_scalar_type(len(batch)))  # numpy sorts narrow keys by radix
    for name in dict.fromkeys(name for piece in pieces for name in piece):
        parts = [_typed(name, piece[name]) for piece in pieces if name in piece]
        table = pa.concat_tables(parts, promote_options="default")
        owner = places[np.searchsorted(ids, to_array(table["series_id"]))]
        if (owner[1:] < owner[:-1]).any():
            rows = np.argsort(owner, kind="stable")
            table, owner = table.take(rows), owner[rows]
        tables[name] = _identified(name, table.combine_chunks(), in_order, owner.astype(np.int32))
    return tables


def finding_tables(findings: Sequence[Finding], context: AuditContext) -> dict[str, pa.Table]:
    """The series table is as far as a batch knows it, and the advice is not yet behind a flag."""
    findings = sorted(findings, key=lambda finding: finding.series.place)
    schema = pa.schema([*TABLES["series"].schema, *_BESIDES])
    return {
        "series": pa.Table.from_pylist([_summary(finding, context) for finding in findings], schema),
        "advice": _listed(
            "advice",
            [
                _names(f) | row | {"trial": f.diagnosis.trial}
                for f in findings
                for row in advice_rows(f.diagnosis.advice, f.series.classes)
            ],
        ),
        "caveats": _listed("caveats", [_names(f) | vars(caveat) for f in findings for caveat in f.caveats]),
        "skipped": _listed(
            "skipped",
            [_names(f) | {"step": step, "reason": why.value} for f in findings for step, why in f.skipped.items()],
        ),
        "followups": _listed("followups", [row for finding in findings for row in _followup(finding)]),
    }


def _names(finding: Finding) -> Columns:
    return {"series_id": finding.series.series_id, **dict(zip(SERIES_KEYS, finding.series.names, strict=True))}


def _listed(name: str, rows: list[Columns]) -> pa.Table:
    return pa.Table.from_pylist(rows, TABLES[name].schema)


def _typed(name: str, table: pa.Table) -> pa.Table:
    """The described types, with nulls in the columns that this kind of control leaves out."""
    schema = TABLES[name].schema
    described = [field for field in schema if field.name not in (*SERIES_KEYS, "fare_class")]
    types = {field.name + IF_FLAGGED: field.type for field in described}
    more = [
        field.with_type(types.get(field.name, field.type)) for field in table.schema if field.name not in schema.names
    ]
    return with_columns(table, pa.schema(described + more))


def _identified(name: str, table: pa.Table, batch: Sequence[Series], owner: Ints) -> pa.Table:
    """The table with each row's identifiers, and the class that its `class_rank` or `nest` stands for."""
    columns: Columns = {column: table[column] for column in table.column_names}
    for position, key in enumerate(SERIES_KEYS):
        names = [series.names[position] for series in batch]
        columns[key] = (
            repeated(names, owner) if any(names) else pa.nulls(len(owner), pa.dictionary(pa.int32(), pa.string()))
        )
    if "departure_date" in columns and any(series.lineage.numbers for series in batch):
        columns["flight"] = _numbers(batch, owner, to_array(table["departure_date"].cast(pa.int32())))
    described = TABLES[name].schema.names
    if "fare_class" in described:
        rank = to_array(table["class_rank" if "class_rank" in columns else "nest"])
        first_class = np.cumsum([0, *(len(series.classes) for series in batch)], dtype=np.int32)
        classes = [fare_class for series in batch for fare_class in series.classes]
        columns["fare_class"] = repeated(classes, first_class[owner] + rank - 1)
    return pa.table({column: columns[column] for column in dict.fromkeys([*described, *columns])})


def _numbers(batch: Sequence[Series], owner: Ints, day: Ints) -> pa.DictionaryArray:
    """Each row's flight is the number under which its departure flies."""
    span = int(day.max(initial=0)) + 1
    keys, place = np.unique(owner.astype(np.int64) * span + day, return_inverse=True)
    pairs = (divmod(key, span) for key in keys.tolist())
    return repeated([batch[at].lineage.numbers.get(date, batch[at].names[1]) for at, date in pairs], place)


def _followup(finding: Finding) -> list[Columns]:
    if (result := finding.follow_up) is None:
        return []
    given = result.recommendation
    untaken, classes = result.untaken, finding.series.classes
    weekdays = sorted({change.weekday - 1 for change in untaken if change.weekday and change.kind == SET_LIMIT})
    then = {
        "advice": describe(given.changes, classes) if given.changes else None,
        "still_to_do": describe(untaken, classes) + name_weekdays(weekdays) if untaken else None,
        "fare_class": given.fare_class,
        "protection_then": given.current,
        "protection_recommended": given.recommended,
        "adjustment_pct": given.adjustment_pct,
    }
    return [_names(finding) | vars(result) | then | {"recommended_on": given.day, "protection_now": result.level_now}]


def _summary(finding: Finding, context: AuditContext) -> Columns:
    series, loss, yearly = finding.series, finding.loss, _departures_per_year(finding.series, context)
    label, count = series_label(series.names), len(series.days)
    sold, flown = int(series.bookings.sum()), int(series.physical_seats.sum())
    row: Columns = _names(finding) | {
        "series": label,
        "judged_on": to_date(context.as_of),
        "departures": count,
        "departures_since": count - finding.start,
        "classes": len(series.classes),
        "p_value": finding.p_value,
        "control": series.control,
        "is_discontinued": series.is_discontinued(context.as_of),
        "is_replayed": False,
        "cancellation_rate": series.diagnostics.cancelled,
        "currency": series.currency or context.settings.currency,
        "backtest": _UNTESTED.get(finding.skipped.get("backtest"), "no_gain_expected"),
        "basis": finding.basis,
        "nesting": series.nesting if series.control not in ("unknown", "bid_price") else None,
        "is_ladder": False,
        "revenue": float(series.revenue.sum()),
        "seats_sold": sold,
        "seats_flown": flown,
        "load_factor": sold / flown if flown else None,
        "demand_effects": ", ".join(sorted(finding.demand_effects)) or None,
        "caveats": len(finding.caveats),
        "page": name_page(label, series.series_id),
        "direction": name_direction([fault.is_over for fault in finding.diagnosis.faults]),
        "is_held_back": finding.is_held_back,
        "is_material": finding.is_material,
    }
    if finding.opportunity:
        row |= _opportunity_columns(finding.opportunity, row["revenue"], count)
    if count:
        ends = {"first_departure": 0, "since": finding.start, "last_departure": -1}
        row |= {name: to_date(series.days[at]) for name, at in ends.items()}
    if test := finding.backtest:
        row |= {
            "backtest": test.outcome(context.settings.materiality_pct),
            "backtest_from": to_date(test.first_day),
            "backtest_departures": test.departures,
            "backtest_predicted_pct": test.predicted,
            "backtest_gain_pct": test.gain,
            "backtest_gain_pct_low": test.low,
            "backtest_gain_pct_high": test.high,
        }
    row |= (
        _lineage_columns(series)
        | diagnosis_columns(finding.diagnosis, series.classes)
        | dict(finding.columns)
        | {"departures_per_year": yearly}
    )
    if loss:
        row["loss_per_departure"] = loss.amount
        for suffix, amount in (("", loss.amount), ("_low", loss.low), ("_high", loss.high)):
            row |= {f"loss_pct{suffix}": loss.percent(amount), f"loss_per_year{suffix}": amount * yearly}
        row |= {name: row[name] * loss.earned_share for name in _GAINS if row.get(name)}
        if gain := finding.diagnosis.gain:
            amount = min(gain.amount, loss.amount)
            row |= {"remedy_pct": loss.percent(amount), "remedy_per_year": amount * yearly}
            row["remedy_per_year_low"] = min(gain.low, amount) * yearly
            row["remedy_per_year_high"] = min(gain.high, loss.high) * yearly
            row["adjustment_gain_pct"] = row["remedy_pct"] if row["adjustment_pct"] else 0.0
        if nearest := finding.diagnosis.nearest:
            row["adjustment_pct"] = nearest[0]
            row["adjustment_gain_pct"] = min(nearest[1] * loss.earned_share, row["loss_pct"])
    return row


def _opportunity_columns(opportunity: Opportunity, revenue: float, departures: int) -> Columns:
    no_control, hindsight = float(opportunity.no_control_revenue.sum()), float(opportunity.hindsight_revenue.sum())
    room = hindsight - no_control
    return {
        "no_control_revenue": no_control,
        "hindsight_revenue": hindsight,
        "opportunity_pct": 100 * (revenue - no_control) / room if room > LEAST_OPPORTUNITY * revenue else None,
        "spill_per_departure": opportunity.spill / departures,
        "spoilage_per_departure": opportunity.spoilage / departures,
    }


def _lineage_columns(series: Series) -> Columns:
    lineage, last_day = series.lineage, series.days.max(initial=0)
    later = dict.fromkeys(number for day, number in lineage.numbers.items() if day > last_day)
    return {
        "continues": ", ".join(names[1] or "" for names in lineage.earlier) or None,
        "becomes": ", ".join(later) or None,
        "borrows_from": lineage.proxy_flight and lineage.proxy_flight[1],
        "departure_time": None if lineage.minute is None else with_time("", lineage.minute).strip(),
        "route_id": route_id(series.names),
    }


def _departures_per_year(series: Series, context: AuditContext) -> float:
    """At the pace of the last 52 weeks, or of the series' whole life if that is shorter. 0 if it has ended."""
    whole, as_of = (series.with_special or series).days, context.as_of
    flown = whole[np.isin(whole, [*series.days, *context.get_trials(series).changed])]
    days = flown[flown > as_of - YEAR_DAYS]
    if not len(days) or series.is_discontinued(as_of):
        return 0.0
    usual_gap = (days[-1] - days[0]) / (len(days) - 1) if len(days) > 1 else 7.0
    last = days[-1] if as_of - days[-1] <= max(usual_gap, 7) else as_of
    return float(
        365 * len(days) / (YEAR_DAYS if len(days) < len(flown) else min(last - days[0] + usual_gap, YEAR_DAYS))
    )
