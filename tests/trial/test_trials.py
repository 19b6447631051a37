"""Trials from the plan to the read-out, on simulated airlines that carry them out."""

import shutil
from dataclasses import replace
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import monitor
from monitor.advice.plan_cells import read_cells
from monitor.simulation.flight import fly
from monitor.simulation.following import with_changes, with_levels
from monitor.simulation.market import World
from monitor.simulation.rows import as_table, flight_name
from monitor.support.days import to_day
from monitor.trial.plan_file import read_plan
from tests import ladders
from tests.support import assert_same_tables, run, systems
from validation.textbook import END

LAST = END + timedelta(56)
DAYS = to_day(END) + np.arange(-149, 57)
FLIGHTS = [fly(np.random.default_rng([5, n]), DAYS, World(classes=3), "none") for n in range(8)]


def changes_of(plan, number):
    return {row["day"]: read_cells(row, ()) for row in plan[plan.flight == flight_name(number)].to_dict("records")}


def flown(plan=None, until=LAST, advised_demand=1.0):
    """Eight flights that protect a third of what they should, but for the plan's changes. The last two are well run."""
    tables = []
    for number, flight in enumerate(FLIGHTS):
        changes = {} if plan is None else changes_of(plan, number)
        is_changed = np.array([bool(changes.get(day)) for day in DAYS])
        protection = flight.protection // np.array([3, 3, 1] if number < 6 else 1)
        demand = np.rint(flight.demand * np.where(is_changed, advised_demand, 1)[:, None]).astype(int)
        tables.append(as_table(number, with_levels(replace(flight, protection=protection, demand=demand), changes)))
    rows = pa.concat_tables(tables).to_pandas()
    return rows[rows.departure_date <= until]


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    out = tmp_path_factory.mktemp("drawn")
    monitor.audit(flown(until=END), out, charts=0)
    monitor.plan_trial(out, out / "trial.csv", seed=1)
    return out


@pytest.fixture
def out(drawn, tmp_path):
    return shutil.copytree(drawn, tmp_path / "out", symlinks=True)


@pytest.fixture(scope="module")
def plan(drawn):
    return read_plan(str(drawn / "trial.csv"))


def test_a_plan_is_reproducible_balanced_and_only_for_what_is_flagged(drawn, plan, tmp_path):
    done = run("trial", drawn, "--seed", 1, "--output", tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_bytes() == (drawn / "trial.csv").read_bytes()
    assert all(words in done.stdout for words in ("Predicted gain", "Chance of showing", "Weeks for", "plausibly cost"))
    assert "too small" not in done.stdout and monitor.plan_trial(drawn, seed=2).trial != plan.trial[0]
    assert set(plan.flight) == set(map(flight_name, range(6)))
    assert (pd.crosstab([plan.flight, plan.day % 7], plan.arm) == 4).all(axis=None)
    assert (plan.booking_limits.notna() == (plan.arm == "advised")).all()
    assert run("trial", drawn, "--output", tmp_path / "again.csv").returncode == 2


def test_a_small_or_pointless_trial_is_called_so(drawn):
    assert "too small to learn from" in run("trial", drawn, "--series", "ZZ100", "--weeks", 2).stdout
    for options, words in (({"series": "ZZ107"}, "nothing to try"), ({"start": END}, "must start after")):
        with pytest.raises(monitor.InputError, match=words):
            monitor.plan_trial(drawn, **options)


def test_advice_that_gains_is_confirmed_at_its_true_size_and_is_no_new_regime(out, plan):
    def revenue(rows):
        return (rows.fare * rows.bookings)[(rows.departure_date > END) & rows.flight.isin(plan.flight)].sum()

    as_is = revenue(flown())
    truth = 200 * (revenue(flown(plan)) / as_is - 1)
    result = monitor.audit(flown(plan), out, trial=out / "trial.csv", charts=0)
    [trial], tried = result.trials.itertuples(), result.series[result.series.flight.isin(plan.flight)]
    assert (
        trial.outcome == "confirmed" and trial.gain_pct_low < truth < trial.gain_pct_high and trial.followed_share > 0.9
    )
    assert set(tried.basis) == {"trialled"} and (tried.since == tried.first_departure).all()
    assert result.followups.empty  # which would say of the as_is arm that the advice was not taken
    assert "Roll out" in (out / "trial.html").read_text() and "Money proven" in (out / "index.html").read_text()


def test_refuted_advice_is_withdrawn_and_stays_so(out, plan):
    rows = flown(plan, advised_demand=0.6)
    for options in ({"trial": out / "trial.csv"}, {"as_of": LAST + timedelta(1)}):
        result = monitor.audit(rows, out, charts=0, **options)
        tried = result.series[result.series.flight.isin(plan.flight)]
        assert result.trials.outcome.tolist() == ["refuted"] and set(tried.trial_outcome) == {"refuted"}
        assert set(tried.verdict) == {"insufficient_data"} and "refuted_by_trial" in set(result.caveats.name)
        assert not set(result.policy.flight[result.policy.is_loadable]) & set(plan.flight)


def test_a_plan_that_nobody_loaded_refutes_nothing(out):
    result = monitor.audit(flown(), out, trial=out / "trial.csv", charts=0)
    assert (
        result.trials.outcome[0] == "not_followed" and "Check that the change was loaded" in result.trials.messages[0]
    )
    assert (result.series.verdict == "under_protected").sum() == 6


def test_cancellations_and_swaps_are_named_and_spoil_a_trial_if_they_are_one_sided(drawn, plan):
    rows = flown(plan).merge(plan[["flight", "departure_date", "arm"]], how="left")
    is_few = (rows.flight == "ZZ100") & rows.departure_date.between(END + timedelta(1), END + timedelta(4))
    swapped = rows.assign(capacity=rows.capacity + 30 * (is_few & (rows.departure_date > END + timedelta(2))))
    fair = monitor.audit(swapped[~(is_few & (rows.departure_date <= END + timedelta(2)))], trial=drawn / "trial.csv")
    assert fair.trial_departures.status.value_counts()[["missing", "swapped"]].tolist() == [2, 2]
    assert fair.trials.outcome[0] == "confirmed" and "2 departures were cancelled" in fair.trials.messages[0]
    is_lost = (rows.arm == "as_is") & (rows.departure_date < END + timedelta(10))
    unfair = monitor.audit(rows[~is_lost], trial=drawn / "trial.csv")
    assert unfair.trials.outcome[0] == "spoilt" and "trialled" not in set(unfair.series.basis)


def test_a_late_feed_cancels_nothing(drawn, plan):
    result = monitor.audit(flown(plan, until=END + timedelta(3)), trial=drawn / "trial.csv", as_of=LAST)
    assert result.trials.outcome[0] == "running" and "missing" not in set(result.trial_departures.status)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda text: text.replace("as_is", "advised", 1), "was edited after the draw"),
        (lambda text: text.rsplit("\n", 2)[0], "was edited after the draw"),
        (lambda text: text.replace("2025-07-01", "01/07/2025"), "line 2: departure_date"),
        (lambda text: text.replace("arm", "group", 1), "no column for arm"),
        (lambda text: "", "not a whole plan"),
    ],
)
def test_an_edited_plan_is_refused(drawn, tmp_path, edit, words):
    (tmp_path / "plan.csv").write_text(edit((drawn / "trial.csv").read_text()))
    with pytest.raises(monitor.InputError, match=words):
        read_plan(str(tmp_path / "plan.csv"))


def test_a_sorted_plan_is_the_same_and_one_for_another_archive_is_refused(drawn, plan, tmp_path):
    header, *lines = (drawn / "trial.csv").read_text().splitlines()
    (tmp_path / "plan.csv").write_text("\n".join([header, *sorted(lines, reverse=True)]))
    assert read_plan(str(tmp_path / "plan.csv")).trial[0] == plan.trial[0]
    with pytest.raises(monitor.InputError, match="does not match the archive"):
        monitor.audit(flown(until=END).assign(origin="ORY"), trial=drawn / "trial.csv")


def test_a_running_trial_keeps_its_arms_apart_in_every_file_to_load(tmp_path):
    flights = systems(["over", "none"], departures=150, future=56)

    def rows(now, plan=None):
        tables = []
        for number, one in enumerate(flights):
            one = one if plan is None else with_changes(one, changes_of(plan, number), to_day(END))
            is_seen = one.days[:, None] - one.history.days_before <= to_day(now)
            tables.append(as_table(number, replace(one, history=replace(one.history, is_seen=is_seen))))
        return pa.concat_tables(tables).to_pandas().assign(destination="AMS")

    monitor.audit(rows(END), tmp_path, as_of=END, charts=0)
    monitor.plan_trial(tmp_path, tmp_path / "trial.csv")
    plan, now = read_plan(str(tmp_path / "trial.csv")), END + timedelta(21)
    assert (plan.groupby("day").arm.nunique() == 1).all() and plan.flight.nunique() == 2
    result = monitor.audit(rows(now, plan), tmp_path, as_of=now, charts=0, trial=tmp_path / "trial.csv")
    assert result.trials.is_running[0] and result.trials.followed_share[0] > 0.75
    loaded = pd.read_csv(tmp_path / "upcoming.csv").merge(
        plan.astype({"departure_date": str}), on=["flight", "departure_date"]
    )
    assert set(loaded.arm) == {"advised"} and set(loaded.flight) == {"ZZ100"}
    sheets = openpyxl.load_workbook(tmp_path / "limits.xlsx").sheetnames
    assert "Trial" in sheets and not {"Adjustments", "Schedule"} & set(sheets)
    without_plan = monitor.audit(rows(now, plan), tmp_path, as_of=now, charts=0)
    assert_same_tables(result, without_plan, ("upcoming", "outlook", "trials", "trial_series", "trial_departures"))


def test_a_trial_goes_on_without_its_file_until_it_is_over(out, drawn, plan):
    monitor.audit(flown(plan, until=END + timedelta(7)), out, trial=out / "trial.csv", charts=0)
    (out / "trial.csv").unlink()
    lost = monitor.audit(flown(plan, until=END + timedelta(14)), out, trial=out / "trial.csv", charts=0)
    assert lost.trials.is_running[0] and lost.trials.departures_flown[0] == 6 * 14
    assert any("goes on without its file" in warning for warning in lost.run["warnings"])
    kept, given = monitor.audit(flown(plan), out, charts=0), monitor.audit(flown(plan), trial=drawn / "trial.csv")
    assert not kept.trials.is_running[0] and kept.trials.gain_pct[0] == given.trials.gain_pct[0]


def test_an_overlapping_plan_is_refused_until_the_first_trial_is_ended_on_purpose(out, plan):
    monitor.plan_trial(out, out / "second.csv", seed=2)
    rows, name = flown(plan, until=END + timedelta(3)), plan.trial[0]
    monitor.audit(rows, out, trial=out / "trial.csv", charts=0)
    with pytest.raises(monitor.InputError, match=f"second.csv cannot start: trial {name} is running.*--end-trial"):
        monitor.audit(rows, out, trial=out / "second.csv", charts=0)
    with pytest.raises(monitor.InputError, match=f"cannot be planned: trial {name} is running"):
        monitor.plan_trial(out, seed=3)
    with pytest.raises(monitor.InputError, match=f"no trial of these results.*{name}"):
        monitor.audit(rows, out, end_trial="T0", charts=0)
    trials = monitor.audit(rows, out, trial=out / "second.csv", end_trial=name, charts=0).trials.set_index("trial")
    assert trials.is_running.tolist() == [False, True] and trials.ended_on[name] == END + timedelta(3)
    again = monitor.audit(rows, out, trial=out / "trial.csv", charts=0)
    assert again.trials.is_running.sum() == 1 and any("was ended on" in warning for warning in again.run["warnings"])


def test_trials_on_different_routes_run_side_by_side(out):
    for name in ("ZZ100", "ZZ101"):
        monitor.plan_trial(out, out / f"{name}.csv", series=name)
        result = monitor.audit(flown(until=END), out, trial=out / f"{name}.csv", charts=0)
    assert result.trials.is_running.tolist() == [True, True]
    assert set(result.series.query("trial_outcome == 'running'").flight) == {"ZZ100", "ZZ101"}


def test_a_trial_stored_without_its_whole_plan_keeps_its_arms_apart(out, plan):
    rows = flown(plan, until=END + timedelta(7))
    monitor.audit(rows, out, trial=out / "trial.csv", charts=0)
    path = (out / "tables" / "trial_departures.parquet").resolve()
    stored = pq.read_table(path)
    pq.write_table(stored.select(stored.column_names[: stored.column_names.index("revenue") + 1]), path)
    result = monitor.audit(rows, out, charts=0)
    assert (result.series.trial_outcome == "running").sum() == 6 and "give that once" in result.run["warnings"][-1]
    assert not monitor.audit(flown(plan), out, charts=0).trials.is_running[0]


def test_the_plan_escapes_formulas_and_is_read_with_or_without_that(tmp_path):
    monitor.audit(flown(until=END).query("flight == 'ZZ100'").assign(flight="=1+1"), tmp_path, charts=0)
    name = monitor.plan_trial(tmp_path, tmp_path / "plan.csv").trial
    assert set(pd.read_csv(tmp_path / "plan.csv").flight) == {"'=1+1"}
    (tmp_path / "old.csv").write_text((tmp_path / "plan.csv").read_text().replace("'=", "="))
    for file in ("plan.csv", "old.csv"):
        assert read_plan(str(tmp_path / file)).iloc[0][["trial", "flight"]].tolist() == [name, "=1+1"]


def test_a_ladder_that_is_asked_for_gets_a_step_to_learn_from(tmp_path):
    flight = monitor.audit(ladders.history("one-fare"), tmp_path, charts=0).series.flight[0]
    plan = monitor.plan_trial(tmp_path, series=flight)
    assert set(plan.departures.purpose) == {"learn"} and plan.predicted_pct is None and plan.most_cost > 0
    assert (plan.departures.fare_step.abs().fillna(0) == (plan.departures.arm == "advised")).all()
