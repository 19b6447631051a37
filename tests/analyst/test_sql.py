import io
import json
import os
import pty
import re
import shutil
import subprocess
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import monitor
from monitor.analyst.answers import answer
from monitor.analyst.investigations import investigation, investigations
from monitor.results.schema import TABLES
from tests.support import COMMAND, paper, run
from validation.textbook import history

pytestmark = pytest.mark.slow


def ask(folder, name, *parameters):
    chosen = investigation(name)
    return monitor.connect(folder).sql(chosen.text, params=chosen.bind(parameters) or None).df()


def test_every_table_and_column_is_there_and_described(published):
    connection = monitor.connect(published)
    described = connection.sql("select table_name, column_name, comment from duckdb_columns() where not internal").df()
    for name, table in TABLES.items():
        own = described[described.table_name == name]
        assert own.column_name.tolist() == list(table.columns) and own.comment.str.len().min() > 4
    assert len(connection.table("descriptions").df()) == sum(len(table.columns) for table in TABLES.values())


def test_the_query_on_a_page_reproduces_its_figures(published):
    connection = monitor.connect(published)
    for series in connection.table("series").df().itertuples():
        query = re.search(r"<pre>(.*?)</pre>", (published / series.page).read_text(), re.DOTALL)[1]
        counted = connection.sql(query.replace("&gt;", ">").replace("&#39;", "'")).df()
        shown = connection.sql(f"select * from nests_now where series_id = {series.series_id}").df()
        pd.testing.assert_frame_equal(counted, shown[counted.columns], check_dtype=False)


def test_a_moved_folder_works_from_anywhere_and_is_not_changed(published, tmp_path):
    moved = shutil.copytree(published, tmp_path / "it's [a] flight=1", symlinks=True)
    before = {path: path.read_bytes() for path in (moved / "tables").iterdir()}
    done = run(
        "sql",
        moved.name,
        "drop view nests; select count(distinct flight) as n from evidence",
        "--format",
        "json",
        cwd=tmp_path,
    )
    assert json.loads(done.stdout) == [{"n": 6}]
    with pytest.raises(monitor.InputError, match="--output"):
        answer(monitor.connect(moved), f"copy (select 1) to '{tmp_path}/x.csv'", "table", io.BytesIO())
    assert before == {path: path.read_bytes() for path in before}


def test_queries_from_standard_input_and_a_file_and_errors(published, tmp_path):
    assert (
        run("sql", published, "--format", "csv", input="select '=1+1' as a, [1] as b").stdout
        == '"a","b"\n"\'=1+1","[1]"\n'
    )
    (tmp_path / "q.sql").write_text("select * from nests;")
    run("sql", published, "--file", tmp_path / "q.sql", "--format", "parquet", "--output", tmp_path / "a.parquet")
    assert len(pd.read_parquet(tmp_path / "a.parquet")) == 18
    assert "already exists" in run("sql", published, "select 1", "--output", tmp_path / "q.sql").stderr
    wrong = run("sql", published, "select verdikt from series")
    assert wrong.returncode == 2 and "verdict" in wrong.stderr
    with pytest.raises(monitor.InputError, match="Conversion"):
        answer(monitor.connect(published), "select flight::integer from bookings", "csv", io.BytesIO())


def test_the_prompt_answers_survives_errors_and_remembers(published, tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {"XDG_STATE_HOME": str(tmp_path), "TERM": "dumb"}
    with subprocess.Popen(
        [*COMMAND, "sql", published], stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    ) as process:
        screen = b""
        for line in (
            b"select nope;",
            b"select 6 *",
            b"7 as answer;",
            b".describe nests",
            b".run conditions flight=ZZ100",
            b".quit",
        ):
            start = len(screen)
            while not screen[start:].endswith((b"sql> ", b"...> ")):
                screen += os.read(ours, 65536)
            os.write(ours, line + b"\n")
    assert process.returncode == 0
    assert all(word in screen for word in (b"Binder Error", b"42", b"fill_exceeded_low", b"exceeded_at_most"))
    assert "select nope;" in (tmp_path / "seat-monitor" / "sql_history").read_text()


def test_the_export_stands_alone(published, tmp_path):
    copy = shutil.copytree(published, tmp_path / "copy", symlinks=True)
    assert run("sql", copy, "--export", tmp_path / "all.duckdb").returncode == 0
    shutil.rmtree(copy)
    with duckdb.connect(tmp_path / "all.duckdb", read_only=True) as database:
        assert database.sql("select * from duckdb_views() where not internal").df().empty
        assert len(database.table("evidence").df()) == 6 * 365 * 3
        assert (
            "v1.5"
            in database.sql("select tags from duckdb_databases() where not internal").df().tags[0]["storage_version"]
        )


def test_the_investigations_find_what_was_planted(published, tmp_path):
    weekdays = ask(published, "fill_by_weekday", "flight=ZZ104", "nest=1").set_index("weekday").gap
    assert (weekdays.idxmin(), weekdays.idxmax()) == (2, 5)
    assert ask(published, "fill_by_month", "nest=1").departures.sum() == 6 * 365
    assert ask(published, "fill-by-route").route.nunique() == 6
    assert ask(published, "conditions", "flight=ZZ101", "weekday=1", "first=2025-06-01").departures.tolist() == [5] * 3
    assert ask(published, "conditions", "flight=' or 1=1 --").empty
    demand = [[10, 10, 90], [90, 90, 90], [30, 30, 10], [30, 30, 10]] * 2
    frame = history(demand, [[32, 80]] * 7 + [[35, 80]]).assign(demand=pd.Series(demand).explode().tolist())
    frame.loc[4, "fare"] = 1100
    monitor.audit(frame, tmp_path, as_of="2025-06-29", charts=0)
    monitor.audit(pd.concat([frame, paper(flight="ZZ2").assign(demand=lambda rows: rows.bookings)]), tmp_path, charts=0)
    assert ask(tmp_path, "worst_spoilage", "flight=ZZ1", "top=1").spoilage_seats.tolist() == [60]
    assert ask(tmp_path, "worst_spill", "flight=ZZ1", "top=1").dearer_spill_seats.tolist() == [100]
    assert ask(tmp_path, "level_changes")[["protection_before", "protection"]].to_numpy().tolist() == [[32, 35]]
    assert ask(tmp_path, "fare_inversions")[["fare_class", "mean_excess"]].to_numpy().tolist() == [["B", 100]]
    assert ask(tmp_path, "since_last_night").series.tolist() == ["ZZ2"]
    listing = run("sql", tmp_path, "--list").stdout
    assert all(name in listing for name in investigations())


@pytest.mark.parametrize("model", ["parametric", "kaplan-meier"])
def test_a_what_if_prices_levels_as_the_audit_does(tmp_path, model):
    policy = monitor.audit(paper(365, (50, 95)), tmp_path, charts=0, demand_model=model).policy
    current = monitor.what_if(tmp_path, "zz1", booking_limits=[100, 50, 5], weekday=1).iloc[0]
    assert (current.expected_revenue, current.optimal_revenue) == pytest.approx(
        (policy.current_revenue[0], policy.expected_revenue[0])
    )
    assert monitor.what_if(tmp_path, "ZZ1", policy.protection[:2].tolist()).loss_pct[0] == 0
    for wrong in ([80, 32], [32], [32, 101], [3.5, 80]):
        with pytest.raises(monitor.InputError):
            monitor.what_if(tmp_path, "ZZ1", wrong)


def test_the_walkthrough_in_the_docs_runs_and_shows_what_it_says(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "investigating.md").read_text()
    done = run("demo", cwd=tmp_path)
    assert done.returncode == 0 and "Open demo/index.html" in done.stdout
    connection = monitor.connect(tmp_path / "demo")
    mixed, weekdays, fills = (connection.sql(query).df() for query in re.findall(r"```sql\n(.*?)```", page, re.DOTALL))
    assert "ZZ200" in mixed.flight.tolist() and weekdays.day.tolist()[::6] == ["Tuesday", "Friday"]
    assert (fills.fill_reached - fills.fare_ratio).mean() < -0.03
    series = connection.sql("from series").df()
    assert series.is_ladder.any() and series.continues.notna().any() and series.route_id.value_counts().max() == 3
    assert "ahead" in set(connection.sql("from outlook where destination = 'BCN' and demand_ratio > 1.6").df().alert)
    assert series.owner.nunique() == 2
    for command in re.findall(r"^seat-monitor ((?:sql|what-if) demo .*)$", page, re.MULTILINE):
        assert run(*command.split(), cwd=tmp_path).returncode == 0


def test_the_investigations_by_checkpoint_find_what_was_planted(replayed):
    with monitor.connect(replayed) as connection:

        def run_for(name, flight):
            chosen = investigation(name)
            return connection.sql(chosen.text, params=chosen.bind([f"flight={flight}"])).df()

        for name in ("value_by_checkpoint", "value_by_weekday"):
            found = run_for(name, "ZZ100").query("refusals >= 50")
            dearest = found[found.nest == found.nest.min()]  # where a cheaper class is shut, it may well deserve to be
            assert len(dearest) >= 5 and (dearest.seat_value < dearest.next_fare).all()
        by_pace = run_for("value_by_pace", "ZZ103").query("refusals >= 50")
        assert (by_pace.seat_value / by_pace.next_fare).groupby(by_pace.pace).mean().is_monotonic_increasing
        assert run_for("closures", "ZZ100").shut_share.mean() > run_for("closures", "ZZ102").shut_share.mean()


def test_the_walk_through_a_trial_ends_in_a_read_out(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "trials.md").read_text()
    first, plan, _, last = (line.split()[1:] for line in re.findall(r"^seat-monitor .*", page, re.MULTILINE))
    assert [run(*command, cwd=tmp_path).returncode for command in (first, plan, last)] == [0, 0, 0]
    [trial] = monitor.connect(tmp_path / "walk").sql("from trials").df().itertuples()
    assert trial.departures_flown == trial.departures and trial.followed_share > 0.8 and trial.gain_pct_high > 0
