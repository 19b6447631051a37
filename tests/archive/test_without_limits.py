"""Archives that record availability, closures, or nothing of the airline's control."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import monitor
from tests.archive.forms import base, records, running_totals
from tests.archive.reading import read
from tests.support import assert_same_tables, moving_network, paper, paper_demand, with_limits
from validation.study.moving import availability
from validation.textbook import history


@pytest.fixture(scope="module")
def moving():
    table = moving_network(["over", "none"], departures=200, future=14)
    return table, monitor.audit(table)


def test_seats_available_give_the_verdict_that_the_limits_do(moving):
    table, known = moving
    found = monitor.audit(availability(table).drop(columns="capacity"))
    assert found.series.verdict.tolist() == known.series.verdict.tolist() == ["over_protected", "ok"]
    assert found.series.loss_pct.tolist() == pytest.approx(known.series.loss_pct.tolist(), abs=0.05)
    assert found.series.adjustment_pct.tolist() == known.series.adjustment_pct.tolist()
    assert found.upcoming.booking_limit.tolist() == known.upcoming.booking_limit.tolist()


@pytest.mark.parametrize("cap", [9, 1])
def test_capped_availability_gives_a_direction_and_no_adjustment(moving, cap, tmp_path):
    table, known = moving
    found = monitor.audit(availability(table, cap), tmp_path)
    assert found.series.verdict[0] == "over_protected" and found.series.verdict[1] in ("ok", "insufficient_data")
    assert found.series.loss_pct_low[0] < known.series.loss_pct[0] < found.series.loss_pct_high[0]
    assert not found.series.adjustment_pct.any() and "%" not in found.series.action[0]
    assert found.upcoming.current_limit.isna().all() and "capped_availability" in set(found.caveats.name)
    assert "None" not in (tmp_path / found.series.page[0]).read_text()


@pytest.mark.parametrize("cap", [None, 9, 1])
@pytest.mark.parametrize("has_snapshots", [False, True])
def test_fixed_limits_are_found_again(cap, has_snapshots):
    frame = paper(200, (15, 50))
    rows = with_limits(frame)
    if has_snapshots:  # the cheapest class books first
        rows = pd.concat(
            rows.assign(days_before=days, bookings=rows.bookings * rows.fare_class.isin(list(done)))
            for days, done in ((90, ""), (30, "M"), (7, "BM"), (0, "YBM"))
        )
    found = monitor.audit(availability(pa.Table.from_pandas(rows, preserve_index=False), cap))
    assert (found.series.control[0], found.series.verdict[0]) == ("fixed", "under_protected")
    assert (found.bookings.protection.fillna(0) == frame.protection.fillna(0)).mean() > 0.97


def test_availability_strings_on_the_rows_or_in_a_file_of_their_own(tmp_path):
    frame = base()
    rows = availability(pa.Table.from_pandas(running_totals(frame)), 9)
    keys = ["flight", "departure_date", "days_before"]
    entries = rows.fare_class + rows.available.astype(str).replace("0", "C")
    strings = rows.assign(available=entries.groupby([rows[key] for key in keys]).transform(" ".join))
    wanted = monitor.audit(rows)
    assert_same_tables(monitor.audit(strings), wanted)
    strings[[*keys, "available"]].drop_duplicates().to_csv(tmp_path / "shown.csv", index=False)
    assert_same_tables(monitor.audit(rows.drop(columns="available"), limits=tmp_path / "shown.csv"), wanted)
    frame[["flight", "fare_class", "fare"]].drop_duplicates().to_csv(tmp_path / "fares.csv", index=False)
    joined = monitor.audit(records(frame), limits=tmp_path / "shown.csv", fares=tmp_path / "fares.csv", capacity=100)
    assert joined.series.seats_sold.sum() == frame.bookings.sum()


def test_closures_that_no_fixed_limits_explain_get_no_verdict():
    frame = history(paper_demand(200), (0, 0), capacity=400).drop(columns="protection")
    found = monitor.audit(frame.assign(closed=np.random.default_rng(0).random(len(frame)) < 0.4))
    assert (found.series.control[0], found.series.verdict[0]) == ("unknown", "insufficient_data")


def test_with_no_control_the_policy_is_the_papers_and_fills_at_the_fare_ratios(tmp_path):
    """Bookings are the demand of the paper's first example in full. Its levels do not depend on the capacity."""
    frame = history(paper_demand(700), (0, 0), capacity=400).drop(columns="protection")
    found = monitor.audit(frame, tmp_path)
    row = found.series.iloc[0]
    assert (row.control, row.verdict) == ("unknown", "insufficient_data") and pd.isna(row.loss_pct)
    assert found.policy.protection[:2].tolist() == pytest.approx([32, 80], abs=2)
    assert (found.nests.fill_exceeded_low < [0.7, 0.6]).all() and (found.nests.fill_reached_high > [0.7, 0.6]).all()
    assert found.nests.fill_reached.tolist() == pytest.approx([0.7, 0.6], abs=0.04)
    assert found.policy.current_protection.isna().all() and found.bookings.booking_limit.isna().all()
    page = (tmp_path / row.page).read_text()
    assert "No verdict on the airline" in page and "Closures could not be seen" in page and "None" not in page
    assert monitor.what_if(tmp_path, "ZZ1", [30, 80]).current_revenue.isna().all()


def test_with_no_control_departures_on_sale_get_a_forecast_and_no_gain(moving, tmp_path):
    table, known = moving
    found = monitor.audit(table.drop_columns("booking_limit"), tmp_path)
    assert len(found.outlook) == len(known.outlook) and found.upcoming.booking_limit.notna().all()
    assert found.outlook.gain.isna().all() and not found.outlook.is_listed.any()
    assert "limits in force are not known" in (tmp_path / "upcoming.html").read_text()


def test_a_file_without_limits_among_files_with_them_is_refused(tmp_path):
    paper().to_csv(tmp_path / "a.csv", index=False)
    paper(flight="ZZ2").drop(columns="protection").to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(monitor.InputError, match=r"b\.csv: no column for protection or booking_limit, which other"):
        read(tmp_path)


def test_columns_that_cannot_show_the_control_give_no_verdict():
    frame = paper(60).drop(columns="protection")
    booked = records(frame).merge(frame.drop(columns="bookings"))
    for rows in (frame.assign(closed=""), booked.assign(closed=False), booked.assign(available=9)):
        assert monitor.audit(rows).series.control[0] == "unknown"


def test_bookings_far_past_the_capacity_are_taken_as_demand():
    frame = history(paper_demand(300), (0, 0), capacity=400).drop(columns=["protection", "capacity"])
    found = monitor.audit(frame, capacity=100)
    assert found.demand.demand_mean.tolist() == pytest.approx(found.demand.bookings_mean.tolist())
    assert found.policy.protection[:2].tolist() == pytest.approx([32, 80], abs=3)
    assert "beyond_capacity" in set(found.caveats.name)


def test_closures_at_checkpoints_that_no_limit_explains_are_moving_control():
    random = np.random.default_rng(0)
    frame = history(random.poisson(15, (60, 3)), (0, 0)).drop(columns="protection")
    is_cheap, is_shut_late = frame.fare_class == "M", np.repeat(random.random(60) < 0.5, 3)
    rows = pd.concat(
        frame.assign(
            days_before=days,
            bookings=frame.bookings * (is_cheap | (days == 0)),
            closed=is_cheap & is_shut_late & (days < 30),
        )
        for days in (30, 7, 0)
    )
    found = monitor.audit(rows, grain="snapshots")
    assert found.series.control[0] == "moving" and "capped_availability" in set(found.caveats.name)


def test_closures_alone_are_not_checked_against_the_room_that_was_inferred_from_them():
    result = monitor.audit(availability(moving_network(["under", "none"]), cap=1))
    assert set(result.series.model_check) == {"passed"} and result.series.verdict[0] == "under_protected"
    assert "revenue" in set(result.model_checks.measure) and "seats beyond the limits" not in set(
        result.model_checks.measure
    )
