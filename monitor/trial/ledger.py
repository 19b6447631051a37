"""The trials of this and earlier nights, and what they tell the audit."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd

from monitor.advice.wording import NO_CHANGE
from monitor.core.fields import SERIES_KEYS
from monitor.core.trialled import ADVISED, Elasticity, Trialled
from monitor.support.days import to_date, to_day
from monitor.trial.design import identify_market
from monitor.trial.plan import PROVE
from monitor.trial.plan_file import COLUMNS, typed
from monitor.trial.readout import DECIDED, Readout

LEDGER_TABLES = ("trials", "trial_series", "trial_departures")
Ledger = dict[str, pd.DataFrame]


def running_plans(ledger: Ledger) -> dict[str, pd.DataFrame]:
    """By name, the plan of each trial that is running, as `read_plan` gives it.

    Results before format 5 did not keep the whole plan. Such a trial is not here, but its arms are still kept apart.
    """
    plans = {}
    for trial in _running(ledger).to_dict("records"):
        rows = _list_departures(ledger, trial["trial"])
        if rows.expected_spread.notna().any():
            plan = typed(rows.assign(**{name: trial[name] for name in ("currency", "seed", "drawn_on")}))
            plans[trial["trial"]] = plan[[*COLUMNS, "trial", "series_id"]].assign(day=plan.departure_date.map(to_day))
    return plans


def find_overlap(ledger: Ledger, plan: pd.DataFrame) -> tuple[str, pd.Series] | None:
    """Another running trial that has a market on the same date as this plan, and the plan's first such row.

    Flights of one market share customers, so two trials there would spoil each other's arms.
    """
    cells = _market_days(plan)
    for name in running_names(ledger):
        taken = set(_market_days(_list_departures(ledger, name)))
        is_shared = [cell in taken for cell in cells]
        if name != plan.trial.iloc[0] and any(is_shared):
            return name, plan[is_shared].iloc[0]
    return None


def end(ledger: Ledger, name: str, as_of: int) -> Ledger:
    """The ledger with this trial ended on purpose. One that has already stopped stays as it is."""
    trials = ledger["trials"]
    is_ending = (trials.trial == name) & trials.is_running.astype(bool)
    ended_on = trials.ended_on.astype(object).mask(is_ending, to_date(as_of))
    return ledger | {"trials": trials.assign(is_running=trials.is_running & ~is_ending, ended_on=ended_on)}


def lapse(ledger: Ledger, as_of: int, *, but_for: Collection[str]) -> Ledger:
    """The ledger with the trials stopped whose last departure is past, but for those that were read out tonight."""
    trials = ledger["trials"]
    is_past = (trials.last_departure.map(to_day).astype(int) <= as_of) & ~trials.trial.isin(but_for)
    return ledger | {"trials": trials.assign(is_running=trials.is_running & ~is_past)}


def running_names(ledger: Ledger) -> list[str]:
    return _running(ledger).trial.tolist()


def _running(ledger: Ledger) -> pd.DataFrame:
    return ledger["trials"][ledger["trials"].is_running.astype(bool)]


def _list_departures(ledger: Ledger, name: str) -> pd.DataFrame:
    return ledger["trial_departures"][ledger["trial_departures"].trial == name].reset_index(drop=True)


def _market_days(rows: pd.DataFrame) -> list[tuple[int, date]]:
    names = [tuple(None if pd.isna(name) else name for name in names) for names in rows[list(SERIES_KEYS)].to_numpy()]
    return list(zip(map(identify_market, names), rows.departure_date, strict=True))


def enter(earlier: Ledger, tonight: Readout) -> Ledger:
    """The ledger with one trial's read-out in it. A decision stands, though later nights may blur it."""
    name, trial = tonight.trial["trial"], tonight.trial
    old = {table: rows[rows.trial == name] for table, rows in earlier.items()}
    if len(old["trials"]) and (was := old["trials"].iloc[0]).outcome in DECIDED and was.outcome != trial["outcome"]:
        trial = was.to_dict() | {key: trial[key] for key in ("is_running", "read_on", "messages")}
    now = old["trial_series"].series_id.map(tonight.series.set_index("series_id").outcome)
    stands = old["trial_series"][old["trial_series"].outcome.isin(DECIDED) & (old["trial_series"].outcome != now)]
    stands = stands[(stands.outcome == "refuted") | (now[stands.index] != "refuted")]
    new = {
        "trials": [pd.DataFrame([trial])],
        "trial_series": [stands, tonight.series[~tonight.series.series_id.isin(stands.series_id)]],
        "trial_departures": [tonight.departures],
    }
    return {
        table: pd.concat([part for part in (rows[rows.trial != name], *new[table]) if len(part)], ignore_index=True)
        for table, rows in earlier.items()
    }


def summarise_trials(ledger: Ledger) -> Mapping[int, Trialled]:
    """By series. Of two trials, the later speaks."""
    by_series: dict[int, Trialled] = defaultdict(Trialled)
    for trial in ledger["trials"].sort_values("drawn_on").to_dict("records"):
        members, departures = (ledger[name][ledger[name].trial == trial["trial"]] for name in LEDGER_TABLES[1:])
        departures = departures[trial["is_running"] | (departures.status != "to_come")]
        days = dict(iter(departures.assign(day=departures.departure_date.map(to_day)).groupby("series_id")))
        for row in members.to_dict("records"):
            key = row["series_id"]
            series_days, known = days.get(key, departures[:0].assign(day=0)), by_series[key]
            known = replace(known, changed=known.changed | set(series_days.day[series_days.arm == ADVISED]))
            if trial["is_running"]:
                known = _with_running(known, trial, series_days)
            if row["purpose"] == PROVE and row["outcome"] == "refuted":
                known = replace(known, confirmed=None, refuted=known.refuted | {row["verdict"]})
            elif row["purpose"] == PROVE and row["outcome"] == "confirmed":
                made = trial["gain_pct"] / trial["predicted_so_far_pct"] if trial["predicted_so_far_pct"] else 1.0
                known = replace(
                    known, confirmed=row["verdict"], drawn_on=to_day(trial["drawn_on"]), made_share=min(made, 1.0)
                )
            if pd.notna(row.get("elasticity")):
                parts = {name: row[f"elasticity_{name}"] for name in ("error", "days_before", "lift")}
                known = replace(known, elasticity=Elasticity(value=row["elasticity"], **parts))
            by_series[key] = known
    return dict(by_series)


def _with_running(known: Trialled, trial: Mapping[Any, Any], departures: pd.DataFrame) -> Trialled:
    """Where the results lack the whole plan, all that can be said of a departure is that the trial has it."""
    is_changed = (departures.change != NO_CHANGE) & departures.expected_spread.notna()
    rows = departures[is_changed].assign(drawn_on=to_day(trial["drawn_on"])).to_dict("records")
    return replace(
        known,
        running=known.running or trial["trial"],
        control_days=known.control_days | set(departures.day[~is_changed]),
        planned={**known.planned, **{row["day"]: {str(name): cell for name, cell in row.items()} for row in rows}},
    )
