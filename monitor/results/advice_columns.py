"""Every column that repeats the advice in another table is derived from it here, so that none can disagree."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pyarrow as pa

from monitor.advice.changes import FARE_STEP, SCALE, SET_LIMIT, Advice, Change
from monitor.core.verdicts import FLAGGED
from monitor.results.advice_table import REMEDIES
from monitor.support.arrays import Floats
from monitor.support.columnar import to_array
from monitor.support.days import WEEKDAYS
from monitor.verdict.finding import Diagnosis
from monitor.verdict.tables import IF_FLAGGED, Columns
from monitor.verdict.wording import word_action, word_faults, word_instruction

AdviceBySeries = Mapping[int, Advice]  # by series id, for each flagged series


def diagnosis_columns(diagnosis: Diagnosis, classes: Sequence[str]) -> Columns:
    """Those of the series table. The level that is quoted is that of the first fault which has one."""
    advice, instruction = diagnosis.advice, word_instruction(diagnosis, classes)
    row: Columns = {
        "advice": [asdict(change) for change in advice],
        "remedy": REMEDIES[advice[0].kind] if advice else None,
        "diagnosis": word_faults(diagnosis),
        "action": word_action(diagnosis, classes),
        "action_brief": instruction,
        "trial_instruction": instruction if diagnosis.trial else None,
        "adjustment_pct": _values(advice, SCALE, pa.table({"weekday": [None]}))[0],
    }
    for fault in reversed(diagnosis.faults):
        row[f"{'over' if fault.is_over else 'under'}_weekdays"] = ", ".join(WEEKDAYS[d] for d in fault.weekdays) or None
        if level := fault.level:
            at = pa.table(
                {"weekday": [level.weekday + 1], "days_before": [level.days_before], "nest": [level.nest + 1]}
            )
            percent = int(_values(advice, SCALE, at)[0])
            row |= {
                "action_class": classes[level.nest],
                "action_weekday": level.weekday + 1,
                "action_weekdays": [weekday + 1 for weekday in level.weekdays],
                "action_days_before": level.days_before,
                "action_adjustment_pct": percent or None,
                "action_from": level.current,
                "action_to": round(level.current * (1 + percent / 100)) if percent else level.recommended,
                "action_other_changes": 0 if percent else level.other_changes,
            }
    return row


def read_advised(series: pa.Table) -> AdviceBySeries:
    """From the ranked series."""
    rows = series.select(["series_id", "verdict", "advice"]).to_pylist()
    return {row["series_id"]: list(map(Change.from_row, row["advice"])) for row in rows if row["verdict"] in FLAGGED}


def with_advice(name: str, table: pa.Table, advised: AdviceBySeries) -> pa.Table:
    """A batch's rows of the table `name`, completed now that it is known which series are flagged."""
    identity = to_array(table["series_id"])
    is_flagged = np.isin(identity, list(advised))

    def values(kind: str) -> Floats:
        by_row = np.zeros(len(table))
        for series_id in np.unique(identity[is_flagged]).tolist():
            by_row[identity == series_id] = _values(advised[series_id], kind, table.filter(identity == series_id))
        return by_row

    columns: Columns = {column: table[column] for column in table.column_names}
    if name == "advice":
        return table.filter(is_flagged)
    if name == "checkpoints":
        columns["adjustment_pct"] = values(SCALE)
    elif name == "adjustments":
        columns["advised_pct"] = values(SCALE)
    elif name == "fare_steps":
        columns |= {"step": values(FARE_STEP), "gain_pct": to_array(table["gain_pct"]) * is_flagged}
    elif name in ("policy", "schedule"):
        loaded = [key for key, advice in advised.items() if advice and advice[0].kind == SET_LIMIT]
        is_advice = np.isin(identity, loaded) & (name == "policy" and to_array(table["is_loadable"]))
        columns["purpose"] = np.where(is_advice, "advice", "reference")
    for column in (column for column in table.column_names if column + IF_FLAGGED in columns):
        either = pa.concat_arrays([table[column].combine_chunks(), table[column + IF_FLAGGED].combine_chunks()])
        columns[column] = either.take(np.arange(len(table)) + len(table) * is_flagged)
    return pa.table(columns)


def _values(advice: Advice, kind: str, rows: pa.Table) -> Floats:
    """By row, the value of the change of this kind that covers it, or 0.

    A row without a weekday, a checkpoint or a nest stands for them all, and is covered only by a change that does too.
    """
    weekday, days_before, nest = (
        to_array(rows[name].cast(pa.float64()), np.nan) if name in rows.column_names else np.full(len(rows), np.nan)
        for name in ("weekday", "days_before", "nest")
    )
    values = np.zeros(len(rows))
    for change in (change for change in advice if change.kind == kind):
        is_covered = change.covers(weekday - 1, days_before)
        if change.first_nest and change.last_nest:
            is_covered &= (change.first_nest <= nest) & (nest <= change.last_nest)
        values[is_covered] = change.value
    return values
