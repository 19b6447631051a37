"""Joins the trials to the stored results: plans one from them, and reads one out before the night's audit."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from monitor.archive.reader import Archive
from monitor.archive.series.bucket import Bucket, reduce_bucket
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import series_label
from monitor.core.settings import Settings
from monitor.core.verdicts import FLAGGED
from monitor.results.schema import TABLES
from monitor.results.store import Results
from monitor.results.writer import write_csv, write_table
from monitor.support.database import Database
from monitor.support.days import to_date, to_day
from monitor.support.errors import InputError, suggestion
from monitor.support.mapping import Mapper
from monitor.support.text import listed
from monitor.trial import ledger
from monitor.trial.design import BLOCKS
from monitor.trial.measure import Measured, measure
from monitor.trial.plan import MOST_WEEKS, Draw, TrialPlan, draw_plan, is_candidate
from monitor.trial.plan_file import read_plan
from monitor.trial.readout import read_out

_PLANNED_FROM = {
    "bookings": ["departure_date", "fare", "bookings", "special"],
    "intervals": ["departure_date", "days_before", "bookings"],
    "outlook": ["departure_date", "flight", "days_before", "bookings", "capacity", "special", "withheld"],
    "demand": ["fare_class"],
    "advice": ["kind", "value", "weekday", "from_days", "to_days", "first_nest", "last_nest", "capacity"],
}


def plan_from(
    results: Results, *, weeks: int, seed: int, series: Sequence[str], blocks: str | None, start: date | None
) -> TrialPlan:
    run = results.run
    blocks = blocks or run["settings"].get("trial_blocks", BLOCKS[0])
    today = to_day(date.fromisoformat(run["as_of"]))
    if blocks not in BLOCKS:
        raise InputError(f"Unknown blocks '{blocks}'. {suggestion(blocks, BLOCKS)}")
    if not 1 <= weeks <= MOST_WEEKS or not 0 <= seed < 10**9:
        raise InputError(f"weeks must be 1 to {MOST_WEEKS}, and seed 0 to 999,999,999.")
    if run["format_version"] < TABLES["trials"].first_format:
        raise InputError(f"{results.folder} holds the results of an earlier release. Run the audit again first.")
    latest = results.table("outlook", ["snapshot_date"])["snapshot_date"].drop_null().to_pylist()
    today = max([today, *map(to_day, set(latest))])
    if start and to_day(start) <= today:
        raise InputError(f"The trial must start after {to_date(today)}, the last day that the audit has seen.")
    findings = results.table("series").to_pylist()
    named = {row["series_id"] for name in series for row in results.find_series(name)}
    chosen = [
        finding
        for finding in findings
        if is_candidate(finding, bool(named)) and (not named or finding["series_id"] in named)
    ]
    if idle := [finding["series"] for finding in findings if finding["series_id"] in named and finding not in chosen]:
        raise InputError(f"There is nothing to try on {listed(idle)}: choose flagged series, or fare ladders.")
    if not chosen:
        raise InputError("There is nothing to try: no series is flagged, and no fare ladder lacks a verdict.")
    if len(currencies := {finding["currency"] for finding in chosen}) > 1:
        names = listed(sorted(currency or "none" for currency in currencies))
        flagged = listed([finding["series"] for finding in chosen if finding["verdict"] in FLAGGED])
        raise InputError(f"A trial adds up one currency, and these have {names}. Choose with --series among {flagged}.")

    def load(ids: Sequence[int]) -> dict[str, pd.DataFrame]:
        tables = {name: results.table(name, ["series_id", *columns], ids) for name, columns in _PLANNED_FROM.items()}
        return {
            name: _with_days(table).to_pandas(integer_object_nulls=name == "advice") for name, table in tables.items()
        }

    draw = Draw(today=today, first_day=to_day(start) if start else today + 1, weeks=weeks, seed=seed, blocks=blocks)
    alike = [finding for finding in findings if finding["currency"] in currencies]
    if not (plan := draw_plan(alike, {finding["series_id"] for finding in chosen}, load, draw)):
        raise InputError("Those series have no departure in the trial's weeks. Change --start or --weeks.")
    _refuse_overlap(read_ledger(results), plan.departures, "This trial cannot be planned")
    return plan


def write_plan(plan: TrialPlan, path: Path) -> None:
    table = pa.Table.from_pandas(plan.departures, preserve_index=False)
    write_csv(path, table.column_names, table.to_batches())


def _with_days(table: pa.Table) -> pa.Table:
    if "departure_date" not in table.column_names:
        return table
    return table.append_column("day", table["departure_date"].cast(pa.int32())).drop_columns("departure_date")


def read_ledger(results: Results | None) -> ledger.Ledger:
    tables = {
        name: results.table(name) if results else TABLES[name].schema.empty_table() for name in ledger.LEDGER_TABLES
    }
    return {name: table.to_pandas() for name, table in tables.items()}


def open_trials(previous: Results | None, settings: Settings) -> tuple[ledger.Ledger, pd.DataFrame | None, list[str]]:
    """The stored trials, the plan that `settings.trial` gives, and warnings. It is quick, so it comes first."""
    stored = read_ledger(previous)
    names = stored["trials"].trial.tolist()
    if settings.end_trial and settings.end_trial not in names:
        hint = suggestion(settings.end_trial, names) if names else "These results have no trial."
        raise InputError(f"end_trial names {settings.end_trial}, which is no trial of these results. {hint}")
    if not settings.trial:
        return stored, None, []
    is_known = ledger.running_names(stored) or (previous and previous.run["settings"].get("trial") == settings.trial)
    if is_known and not Path(settings.trial).exists():
        lost = (
            f"The plan {settings.trial} is not there. A trial that has started is kept with the results, and goes on "
            "without its file. If this is the plan of a new one, correct --trial."
        )
        return stored, None, [lost]
    return stored, read_plan(settings.trial), []


def read_out_trials(
    stored: ledger.Ledger, given: pd.DataFrame | None, archive: Archive, mapper: Mapper, settings: Settings
) -> tuple[ledger.Ledger, list[str]]:
    """The ledger with every running trial read out, and warnings. Their series are read for this ahead of the audit."""

    def follow_numbers(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(series_id=[archive.heads.get(key, key) for key in rows.series_id])

    tonight, warnings = {name: follow_numbers(rows) for name, rows in stored.items()}, []
    if settings.end_trial:
        tonight = ledger.end(tonight, settings.end_trial, archive.as_of)
    plans, trials = ledger.running_plans(tonight), tonight["trials"].set_index("trial")
    if given is not None and pd.notna(ended_on := trials.ended_on.get(given.trial[0])):
        warnings.append(f"Trial {given.trial[0]} was ended on {ended_on}, so --trial {settings.trial} is ignored.")
    elif given is not None:
        _refuse_overlap(tonight, given, f"{settings.trial} cannot start")
        plans[given.trial[0]] = follow_numbers(given)
    read = []
    for name, plan in plans.items():
        work = [
            (bucket, bucket_plan)
            for bucket in archive.buckets
            if len(bucket_plan := plan[plan.series_id.isin(bucket.names)])
        ]
        parts = mapper(partial(_measure_bucket, memory_limit=settings.memory_limit), work, archive.rows)
        if measured := {key: measurement for part in parts for key, measurement in part.items()}:
            readout = read_out(plan, measured, archive.as_of)
            tonight = ledger.enter(tonight, readout)
            read.append(name)
            warnings += [f"Trial {name}: {message}" for message in (readout.trial["messages"] or "").splitlines()]
        elif name not in trials.index:
            raise InputError(
                f"{settings.trial} does not match the archive, which has none of its flights. Give the plan that was "
                "drawn from this archive's results."
            )
        else:
            warnings.append(f"Trial {name} cannot be read out, since the archive has none of its flights.")
    tonight = ledger.lapse(tonight, archive.as_of, but_for=read)
    warnings += [
        f"Trial {name} began under an earlier release. Its arms are kept apart, but to be read out it needs its plan: "
        "give that once with --trial."
        for name in ledger.running_names(tonight)
        if name not in plans
    ]
    return tonight, warnings


def _refuse_overlap(trials: ledger.Ledger, plan: pd.DataFrame, subject: str) -> None:
    if overlap := ledger.find_overlap(trials, plan):
        name, row = overlap
        label = series_label(tuple(None if pd.isna(row[key]) else row[key] for key in SERIES_KEYS))
        raise InputError(
            f"{subject}: trial {name} is running on the route of {label} on {row.departure_date}, and two trials there "
            f"would spoil each other. Plan one for other routes (--series) or later dates (--start), or end the first "
            f"with `audit --end-trial {name}`."
        )


def _measure_bucket(work: tuple[Bucket, pd.DataFrame], memory_limit: str) -> dict[int, Measured]:
    bucket, plan = work
    return {
        series.series_id: measure(series, rows)
        for series in reduce_bucket(bucket, Database(memory_limit)).series
        if len(rows := plan[plan.series_id == series.series_id])
    }


def write_ledger(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, rows in tables.items():
        schema = TABLES[name].schema
        records = [
            {key: None if pd.isna(value) else value for key, value in row.items()} for row in rows.to_dict("records")
        ]
        write_table(folder, name, *([pa.Table.from_pylist(records, schema)] if records else []))
