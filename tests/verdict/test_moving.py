"""Verdicts on simulated systems that reset their limits."""

import re
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.simulation.rows import as_table
from tests.conftest import REPLAYED
from tests.support import moving_network, systems
from validation.study.moving import adjustment_gain
from validation.textbook import END


@pytest.fixture(scope="module")
def tables(replayed):
    return lambda name: pd.read_parquet(replayed / "tables" / f"{name}.parquet")


def test_each_fault_gets_its_verdict_and_loss_and_no_caveat(tables):
    series = tables("series").sort_values("flight")
    assert series.verdict.tolist() == ["over_protected", "ok", "under_protected", "mixed"]
    assert set(series.control) == {"moving"} and not series.caveats.any() and (series.departures_since == 365).all()
    for flight, row in zip(systems(REPLAYED), series.itertuples(), strict=True):
        assert row.loss_pct == pytest.approx(flight.loss_pct, abs=0.2, rel=0.2)
        if flight.fault in ("over", "under"):
            assert adjustment_gain(flight, row.adjustment_pct) > 0.85 * flight.loss_pct and row.backtest == "held"
        else:
            assert row.adjustment_pct == 0
    assert re.match(r"holds too many seats for Y.* from \d+ days out: those seats earn", series.action.iloc[0])
    assert "bookings on hand" in series.action.iloc[3]


def test_seat_values_lie_on_the_side_of_the_fault(tables):
    rows = tables("checkpoints").query("refused_departures >= 30")
    gap = (rows.seat_value / rows.next_fare).groupby(rows.flight).mean()
    assert gap.ZZ100 < 0.85 and 1 < gap.ZZ101 < 1.3 < gap.ZZ102  # a well-run seat lies between two fares
    assert set(rows[rows.flight == "ZZ100"].verdict) <= {"over_protected", "ok"}


def test_the_policy_is_the_schedules_first_checkpoint(tables):
    first = tables("schedule").query("days_before == 180")
    assert first.protection.fillna(-1).tolist() == tables("policy").protection.fillna(-1).tolist()


def test_the_pages_query_reproduces_the_checkpoints(replayed, tables):
    page = (replayed / tables("series").page[0]).read_text()
    query = re.search(r"<pre>(.*?);</pre>", page, re.DOTALL)[1].replace("&#39;", "'").replace("&gt;", ">")
    found = (
        monitor.connect(replayed)
        .sql(query)
        .df()
        .merge(tables("checkpoints").query(f"series_id == {tables('series').series_id[0]}"), on=["nest", "days_before"])
    )
    assert len(found) > 10 and found.seat_value_x.tolist() == pytest.approx(found.seat_value_y.tolist())
    assert "Load the optimal" not in page


def test_what_if_prices_an_adjustment_and_fixed_limits(replayed, tables):
    row = tables("series").set_index("flight").loc["ZZ100"]
    priced = monitor.what_if(replayed, "ZZ100", adjustment_pct=row.adjustment_pct, weekday=3).iloc[0]
    assert 100 * priced.gain_over_current / priced.current_revenue == pytest.approx(row.adjustment_gain_pct, rel=0.1)
    open_to_all = monitor.what_if(replayed, "ZZ100", [0, 0, 0], weekday=3).iloc[0]
    assert open_to_all.loss_pct == pytest.approx(
        100 * (1 - row.no_control_revenue / row.revenue * (1 - row.loss_pct / 100)), abs=2
    )


def test_weekdays_are_named_and_a_change_is_dated():
    series = monitor.audit(moving_network(["weekdays", "mended"])).series.set_index("flight")
    assert (series.over_weekdays.ZZ100, series.under_weekdays.ZZ100) == ("Tuesday", "Friday")
    assert series.verdict.ZZ101 == "ok" and abs(series.departures_since.ZZ101 - 90) <= 3


def test_a_fault_late_in_the_horizon_gets_its_own_adjustment():
    [flight] = systems(["none"], late_factor=1.6)
    result = monitor.audit(as_table(0, flight))
    by_checkpoint = result.checkpoints.groupby("days_before").adjustment_pct.mean()
    assert result.series.verdict[0] == "over_protected" and by_checkpoint[7] < by_checkpoint[60] - 10


def test_advice_that_is_taken_is_seen_to_be(tmp_path):
    table = as_table(0, systems(["mended"] * 3, departures=300)[2])
    first = monitor.audit(table, tmp_path, as_of=END - timedelta(days=90), horizon=0, charts=0).series.iloc[0]
    later = monitor.audit(table, tmp_path, charts=0)
    assert first.status == "new" and later.series.status[0] == "resolved"
    assert (later.followups.outcome[0], later.followups.adjustment_pct[0]) == ("taken", first.adjustment_pct)
    assert f"{abs(first.adjustment_pct):.0f}%" in (tmp_path / first.page).read_text()


def test_irregular_checkpoints_and_a_late_first_one():
    """Daily limits, captured every third day by the calendar, from 60 days out."""
    frame = moving_network(["under"], departures=150, checkpoints=181).to_pandas()
    day = frame.departure_date.map(lambda date: date.toordinal())
    result = monitor.audit(
        frame[(frame.days_before <= 60) & (((day - frame.days_before) % 3 == 0) | (frame.days_before == 0))]
    )
    assert result.series.verdict[0] == "under_protected" and result.schedule.days_before.max() == 60


def test_limits_that_were_not_those_in_force_hold_the_verdict_back():
    frame = moving_network(["none"], departures=60).to_pandas()
    result = monitor.audit(
        frame.assign(booking_limit=np.where(frame.fare_class == "Y", 1, 0.3) * frame.booking_limit // 1)
    )
    assert "beyond_limits" in set(result.caveats.query("holds_back").name)
