"""Times of departure are read however they are written, and one that cannot be read is never passed over silently."""

from datetime import time, timedelta

import pandas as pd
import pytest

from monitor import InputError
from tests.archive.forms import seats
from tests.archive.reading import follow_remedy, read
from tests.archive.tickets import count_seats, tickets, two_services


def read_times(folder, *written, **settings):
    two_services("dep_time", *written).to_csv(folder / "a.csv", index=False)
    return read(folder / "a.csv", **settings)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (("715.0", "1740.0"), ("07:15", "17:40")),
        (("5", "1740"), ("00:05", "17:40")),
        (("071500", "174000"), ("07:15", "17:40")),
        (("24:40:00", "25:50:00"), ("24:40", "25:50")),
        (("1800", "2440"), ("18:00", "24:40")),
        (("202609010800", "20260901180000"), ("08:00", "18:00")),
        (("7am", "5:40 p.m."), ("07:00", "17:40")),
        (("7h15", "17.40 Uhr"), ("07:15", "17:40")),
        (("0 days 07:15:00", "1 days 00:40:00"), ("07:15", "24:40")),
        (("1899-12-31 07:15:00", "1900-01-01 00:40:00"), ("07:15", "24:40")),
        (("0.302083", "0.736111"), ("07:15", "17:40")),
        (("7", "18"), ("07:00", "18:00")),
        (("7.15", "18.40"), ("07:15", "18:40")),
        (("9.25", "17.4"), ("09:25", "17:40")),
        (("9.25", "17.75"), ("09:15", "17:45")),
    ],
)
def test_two_times_are_two_series(tmp_path, written, meant):
    assert count_seats(read_times(tmp_path, *written)) == {f"R7 {meant[0]}": 120, f"R7 {meant[1]}": 240}


@pytest.mark.parametrize(
    "typed",
    [(715.0, 1740.0), (715, 1740), (time(7, 15), time(17, 40)), (timedelta(minutes=435), timedelta(minutes=1060))],
)
def test_times_of_any_type(tmp_path, typed):
    two_services("dep_time", *typed).to_parquet(tmp_path / "a.parquet")
    assert count_seats(read(tmp_path)) == {"R7 07:15": 120, "R7 17:40": 240}


@pytest.mark.parametrize("kind", [str, int, float])
def test_a_compact_timestamp_keeps_its_time(kind):
    rows = two_services("at", "0800", "1800")
    rows["departure_date"] = (rows.departure_date.str.replace("-", "") + rows.pop("at")).astype(kind)
    assert count_seats(read(rows)) == {"R7 08:00": 120, "R7 18:00": 240}


def test_an_ambiguous_time_is_asked_about_where_it_names_a_series(tmp_path):
    with pytest.raises(InputError, match=r"a\.csv: the departure time '17.5' could be 17:50 .* or 17:30") as caught:
        read_times(tmp_path, "9.25", "17.5")
    assert set(count_seats(follow_remedy(caught.value, tmp_path))) == {"R7 09:25", "R7 17:50"}
    assert set(count_seats(read(tmp_path, time_format="hours"))) == {"R7 09:15", "R7 17:30"}
    tickets(flight="R8", dep_time="6.75").to_csv(tmp_path / "b.csv", index=False)
    assert set(count_seats(read(tmp_path))) == {"R7 09:15", "R7 17:30", "R8"}


@pytest.mark.parametrize(("written", "words"), [("9.25", "could be 09:25"), ("Evening", "row 1: 'Evening' in column")])
def test_a_doubtful_time_that_tells_nothing_apart_is_only_noted(written, words):
    result = read(tickets(dep_time=written))
    assert seats(result) == seats(read(tickets())) and any(words in note for note in result.run["notes"])


def test_unreadable_times_do_not_merge(tmp_path):
    with pytest.raises(InputError, match=r"a\.csv, line 2: departure_time 'early' is not a time"):
        read_times(tmp_path, "early", "late")
    assert count_seats(read(tmp_path, departure_times="together")) == {"R7": 360}


@pytest.mark.parametrize(("cell", "reason"), [("TBA", "'TBA' is not a time"), (None, "is empty")])
def test_a_row_without_a_time_rejects_each_departure_that_it_could_be_of(cell, reason):
    rows = two_services("dep_time", "07:15", "17:40")
    rows.loc[len(rows) - 1, "dep_time"] = cell
    result = read(rows)
    assert count_seats(result) == {"R7 07:15": 114, "R7 17:40": 228}
    assert len(result.rejects) == 12 and result.rejects.reason.str.contains(reason).sum() == 1


def test_an_empty_time_on_a_daily_flight_is_no_second_departure():
    rows = tickets(dep_time="07:15")
    assert count_seats(read(pd.concat([rows, rows[:1].assign(dep_time=None)]))) == {"R7": 121}
