"""The trials of this and earlier nights, and what they tell the audit."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from monitor.core.trialled import ADVISED, Elasticity, Trialled
from monitor.support.days import to_day
from monitor.trial.changes import NO_CHANGE
from monitor.trial.plan import PROVE
from monitor.trial.readout import DECIDED, Readout

TABLES = ("trials", "trial_series", "trial_departures")
Ledger = dict[str, pd.DataFrame]


def entered(earlier: Ledger, tonight: Readout | None) -> Ledger:
    """A trial that is not read tonight has stopped. A decision stands, though later nights may blur it."""
    ledger = earlier | {"trials": earlier["trials"].assign(is_running=False)}
    if tonight is None:
        return ledger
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
        for table, rows in ledger.items()
    }


def trialled_of(ledger: Ledger) -> Mapping[int, Trialled]:
    """By series. Of two trials, the later speaks."""
    found: dict[int, Trialled] = defaultdict(Trialled)
    for trial in ledger["trials"].sort_values("drawn_on").to_dict("records"):
        members, departures = (ledger[name][ledger[name].trial == trial["trial"]] for name in TABLES[1:])
        departures = departures[trial["is_running"] | (departures.status != "to_come")]
        days = dict(iter(departures.assign(day=departures.departure_date.map(to_day)).groupby("series_id")))
        for row in members.to_dict("records"):
            key = row["series_id"]
            own, known = days.get(key, departures[:0].assign(day=0)), found[key]
            known = replace(known, changed=known.changed | set(own.day[own.arm == ADVISED]))
            if trial["is_running"]:
                known = replace(known, is_running=True, kept=frozenset(own.day[own.change == NO_CHANGE]))
            if row["purpose"] == PROVE and row["outcome"] == "refuted":
                known = replace(known, confirmed=None, refuted=known.refuted | {row["verdict"]})
            elif row["purpose"] == PROVE and row["outcome"] == "confirmed":
                made = trial["gain_pct"] / trial["predicted_so_far_pct"]
                known = replace(
                    known, confirmed=row["verdict"], drawn_on=to_day(trial["drawn_on"]), made_share=min(made, 1.0)
                )
            if pd.notna(row.get("elasticity")):
                parts = {name: row[f"elasticity_{name}"] for name in ("error", "days_before", "lift")}
                known = replace(known, elasticity=Elasticity(value=row["elasticity"], **parts))
            found[key] = known
    return dict(found)
