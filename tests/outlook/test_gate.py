"""No limit that is unsafe to load gets out, whatever is done to the departures on sale."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from monitor.outlook.gate import LimitCheck
from tests.archive.test_histories import as_records
from tests.support import moving_network, paper, paper_demand, run
from validation.study.moving import availability, final_limits
from validation.textbook import END, history

AHEAD = 24


@cache
def _archive(**world):
    return moving_network(["none"], departures=40, future=AHEAD, **world).to_pandas().assign(closed=False)


def archive(**world):
    return _archive(**world).copy()


def day(number):
    return END + timedelta(days=number)


def taken_on(frame):
    return (pd.to_datetime(frame.departure_date) - pd.to_timedelta(frame.days_before, unit="D")).dt.date


def latest(frame, number):
    is_own = frame.departure_date == day(number)
    return is_own & (frame.days_before == frame.days_before[is_own].min())


def audit(frame, out=None, **options):
    result = monitor.audit(frame, out, **{"as_of": END, "charts": 0} | options)
    assert result.series.failure.isna().all()
    return result


def codes(result):
    return {
        (row.departure_date - END).days: row.withheld for row in result.outlook.dropna(subset="withheld").itertuples()
    }


def setting(column, value, classes="YBMH"):
    def change(frame, rows):
        rows = rows & frame.fare_class.isin(list(classes))
        frame[column] = frame[column].mask(rows, value(frame, rows) if callable(value) else value)
        return frame

    return change


def on_hand(frame, rows):
    first = frame[rows].iloc[0]
    return frame.bookings[
        (frame.departure_date == first.departure_date) & (frame.days_before == first.days_before)
    ].sum()


# Each change to a departure's latest snapshot, and the reason for which it must then be withheld.
MUTATIONS = {
    "no aircraft": (setting("capacity", 0), "cancelled"),
    "all closed": (setting("closed", True), "stopped"),
    "top class closed": (setting("closed", True, "Y"), "stopped"),
    "top limit of 0": (setting("booking_limit", 0, "Y"), "stopped"),
    "top limit at the bookings": (setting("booking_limit", on_hand, "Y"), "stopped"),
    "top limit just above them": (setting("booking_limit", lambda *a: on_hand(*a) + 1, "Y"), None),
    "smaller aircraft": (setting("capacity", lambda frame, _: frame.capacity * 3 // 4), None),
    "tiny aircraft": (setting("capacity", lambda frame, _: frame.capacity // 3), None),
    "larger aircraft": (setting("capacity", lambda frame, _: frame.capacity * 2), None),
    "a lower limit above the top": (setting("booking_limit", lambda frame, _: frame.capacity + 9, "B"), None),
    "a rush": (setting("bookings", lambda frame, _: frame.capacity, "B"), None),
    "two capacities": (setting("capacity", 77, "M"), "contradictory"),
    "twice, differently": (lambda f, rows: pd.concat([f, f[rows].assign(bookings=f.bookings + 1)]), "contradictory"),
    "twice, alike": (lambda frame, rows: pd.concat([frame, frame[rows]]), None),
    "a class lost": (lambda frame, rows: frame[~(rows & (frame.fare_class == "M"))], "unreadable"),
    "no count": (setting("bookings", np.nan, "M"), "unreadable"),
    "a negative count": (setting("bookings", -3, "M"), "unreadable"),
    "a negative limit": (setting("booking_limit", -3, "M"), "unreadable"),
    "no date": (setting("days_before", np.nan, "M"), "unreadable"),
    "a new class": (setting("fare_class", "Z", "B"), "unreadable"),
}


@settings(max_examples=12)
@given(
    st.dictionaries(st.integers(3, AHEAD), st.sampled_from(list(MUTATIONS)), min_size=8, max_size=16),
    st.sampled_from([{}, {"system": "fixed"}]),
    st.booleans(),
)
def test_whatever_is_done_to_an_archive_the_limits_are_safe_and_every_departure_is_accounted_for(
    chosen, world, is_special
):
    frame = archive(**world)
    for number, name in chosen.items():
        frame = MUTATIONS[name][0](frame, latest(frame, number)).reset_index(drop=True)
    result = audit(frame, special_dates=[{"name": "Fair", "date": day(1), "until": day(12)}] * is_special)
    withheld, loaded = codes(result), dict(list(result.upcoming.groupby("departure_date")))
    assert sorted([*map(day, withheld), *loaded]) == result.outlook.departure_date.tolist()
    assert (
        loaded and len(result.outlook) == AHEAD and not result.outlook.is_listed[result.outlook.withheld.notna()].any()
    )
    assert all(number in withheld for number, name in chosen.items() if MUTATIONS[name][1] not in (None, "stopped"))
    for date, rows in loaded.items():
        given = frame[latest(frame, (date - END).days)]
        top, seats, booked = given.booking_limit.iloc[0], given.capacity.iloc[0], rows.bookings.sum()
        assert rows.booking_limit.is_monotonic_decreasing and rows.booking_limit.between(0, min(top, seats)).all()
        assert rows.booking_limit.iloc[0] <= booked or not given.closed.iloc[0]
        assert set(rows.snapshot_date) == set(taken_on(given))


def test_each_change_is_withheld_for_its_own_reason_and_spares_the_other_departures(tmp_path):
    frame, numbers = archive(), dict(zip(MUTATIONS, range(AHEAD, 0, -1), strict=False))
    for name, number in numbers.items():
        frame = MUTATIONS[name][0](frame, latest(frame, number)).reset_index(drop=True)
    result = audit(frame, tmp_path)
    assert codes(result) == {numbers[name]: code for name, (_, code) in MUTATIONS.items() if code}
    alerts = result.outlook.set_index("departure_date").alert
    assert [alerts[day(numbers[name])] for name in ("larger aircraft", "tiny aircraft", "a rush")] == [
        "swapped",
        "oversold",
        "oversold",
    ]
    loaded, page = pd.read_csv(tmp_path / "upcoming.csv"), (tmp_path / "upcoming.html").read_text()
    assert loaded.departure_date.nunique() == AHEAD - len(codes(result)) and loaded.snapshot_date.notna().all()
    assert f"{len(codes(result))} departures get no limits" in page and "a snapshot has rows that disagree" in page
    assert "sale stopped (4)" in (tmp_path / "digest.html").read_text() and not result.run["stale"]
    sheet = pd.DataFrame(openpyxl.load_workbook(tmp_path / "limits.xlsx")["Upcoming"].values)
    assert {"Snapshot", "oversold", "swapped"} <= set(sheet.to_numpy().ravel())


def test_the_gate_nests_and_caps_any_limits():
    clearance = LimitCheck(
        in_force=None, ceiling=np.array([100]), blocked=None, is_selling=None, withheld=[], alerts=[]
    )
    is_present = np.array([[True, True, False, True, True]])
    passed = clearance.passed(np.array([[121, 60, -1, 85, -4]]), is_present)
    assert passed[is_present].tolist() == [100, 60, 60, 0]


def test_an_airline_that_overbooks_keeps_its_top_limits_and_only_as_much_on_a_smaller_aircraft():
    frame = archive(cancellations=0.2)
    seats, top = frame[latest(frame, 20)].iloc[0][["capacity", "booking_limit"]]
    frame.loc[latest(frame, 20), "capacity"] = seats * 4 // 5
    result = audit(frame)
    tops = result.upcoming.query("class_rank == 1").set_index("departure_date")
    assert top > seats and tops.booking_limit[day(20)] == pytest.approx(top * 4 / 5, abs=2)
    assert tops.current_limit[day(20)] == top and tops.drop(day(20)).eval("booking_limit == current_limit").all()
    assert result.outlook.alert.isin(["oversold", "swapped"]).sum() == 1


@pytest.mark.parametrize("cap", [None, 9, 1])
def test_a_departure_with_no_seats_available_is_not_reopened(cap):
    frame = availability(pa.Table.from_pandas(archive().drop(columns="closed")), cap)
    frame.loc[latest(frame, 20), "closed" if "closed" in frame else "available"] = True if "closed" in frame else 0
    assert codes(audit(frame))[20] == "stopped"


@pytest.mark.parametrize("form", ["capped", "none"])
def test_a_special_date_gets_no_limits_where_those_in_force_are_not_known(form):
    frame = archive().drop(columns="closed")
    frame = availability(pa.Table.from_pandas(frame), 9) if form == "capped" else frame.drop(columns="booking_limit")
    found = codes(audit(frame, special_dates=[{"name": "Christmas", "date": day(20), "until": day(21)}]))
    assert [number for number, code in found.items() if code == "special_date"] == [20, 21]


def test_fixed_limits_that_are_missing_are_not_taken_from_another_departure():
    frame = archive(system="fixed")
    result = audit(frame.assign(booking_limit=frame.booking_limit.mask(frame.departure_date == day(9))))
    assert codes(result) == {9: "limits_unknown"} and result.outlook.forecast_bookings.notna().all()


def test_a_flight_whose_finding_is_held_back_has_its_departures_listed_without_limits():
    result = audit(archive(), nesting="theft")
    assert set(codes(result).values()) == {"not_judged"} and len(result.outlook) == AHEAD and result.upcoming.empty


def test_weeks_between_checkpoints_are_not_stale_but_a_missed_one_is():
    frame = archive()
    ages = (END - taken_on(frame)).groupby(frame.departure_date).min()
    assert max(ages).days > 3 and not codes(audit(frame))
    result = audit(frame[~latest(frame, 20)])
    assert codes(result) == {20: "stale"} and not result.run["stale"]


def test_a_feed_that_has_stopped_is_loud_and_hands_out_nothing(tmp_path):
    frame = archive()
    frame[(frame.departure_date <= END) | (taken_on(frame) <= day(-6))].to_csv(tmp_path / "a.csv", index=False)
    command = ("audit", "a.csv", "--out", "out", "--as-of", END, "--charts", 0)
    done = run(*command, "--fail-on-flag", "--fail-on-stale", cwd=tmp_path)
    assert done.returncode == 4 and f"Nothing has come for ZZ100 LHR-AMS cabin Y since {day(-6)}" in done.stderr
    assert pd.read_csv(tmp_path / "out" / "upcoming.csv").empty
    for page in ("upcoming", "digest", "index"):
        assert "The data is out of date" in (tmp_path / "out" / f"{page}.html").read_text()
    assert run(*command, cwd=tmp_path).returncode == 0


@pytest.mark.parametrize(("late", "is_stale"), [(0, False), (10, True)])
def test_without_an_as_of_date_a_live_archive_is_held_against_the_clock(late, is_stale):
    shift = datetime.now(UTC).date() - timedelta(days=1 + late) - END
    result = audit(archive().assign(departure_date=lambda frame: frame.departure_date + shift), as_of=None)
    assert bool(result.run["stale"]) == result.upcoming.empty == is_stale and len(result.outlook) == AHEAD


@pytest.mark.parametrize(("late", "is_stale"), [(3, False), (4, True)])
def test_booking_records_are_counted_as_of_the_last_of_them(tmp_path, late, is_stale):
    flown = moving_network(["over"], departures=70).to_pandas()
    flown.drop(columns=["bookings", "fare"]).to_csv(tmp_path / "limits.csv", index=False)
    records, last = as_records(flown, 0), day(-25)
    records = records[records.booking_date <= pd.Timestamp(last)]
    outlook = audit(records, limits=tmp_path / "limits.csv", as_of=last + timedelta(days=late)).outlook
    assert set(outlook.snapshot_date) == {last} and set(outlook.withheld == "stale") == {is_stale}


def test_policy_csv_holds_only_levels_that_are_meant_as_fixed_limits(tmp_path):
    scale = np.exp(np.random.default_rng(1).normal(0, 0.25, 200))
    frames = {
        "fixed": paper(60, (10, 30)),
        "short": paper(10),
        "held_back": paper(40, (10, 30)).assign(protection=[50, 95, None] * 40),
        "informed": history(paper_demand(200, scale=scale), np.rint(np.outer(scale, [32, 70])).clip(0, 100)),
        "final_only": pd.DataFrame(final_limits(moving_network(["none"], departures=150)).to_pandas()),
        "moving": archive(),
    }
    for name, frame in frames.items():
        policy = audit(frame, tmp_path / name).policy
        assert len(policy) and set(policy.is_loadable) == {name == "fixed"}
        assert len(pd.read_csv(tmp_path / name / "policy.csv")) == policy.is_loadable.sum()
        assert ("policy.csv" in (tmp_path / name / "index.html").read_text()) == (name == "fixed")
