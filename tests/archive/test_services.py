"""Two services are never added together without a word, and a column about the customers raises no alarm."""

import numpy as np
import pandas as pd
import pytest

from monitor import InputError
from tests.archive.forms import base, running_totals, seats
from tests.archive.reading import follow_remedy, read
from tests.archive.tickets import count_seats, tickets, two_services


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("header", "values", "field"),
    [
        ("Arrival Destination", ("Birch", "Cedar"), "destination"),
        ("From", ("Birch", "Cedar"), "origin"),
        ("to_station_id", (8001, 8002), "destination"),
        ("hotel", ("City", "Resort"), "origin"),
        ("Uhrzeit", ("07:15", "17:40"), "departure_time"),
        ("sched_dep_time", (715, 1740), "departure_time"),
        ("dep_hour", (7, 18), "departure_time"),
    ],
)
def test_an_unused_place_or_time_is_asked_about(tmp_path, form, header, values, field):
    getattr(two_services(header, *values), f"to_{form}")(tmp_path / f"a.{form}", index=False)
    with pytest.raises(InputError, match=f"rows of one departure differ in '{header}'.* as {field} under") as caught:
        read(tmp_path)
    assert sorted(count_seats(follow_remedy(caught.value, tmp_path)).values()) == [120, 240]
    assert count_seats(read(tmp_path, columns={field: ""})) == {"R7": 360}


def test_services_in_files_of_their_own_are_asked_about(tmp_path):
    for place, rows in two_services("To", "Birch", "Cedar").groupby("To"):
        rows.to_csv(tmp_path / f"{place}.csv", index=False)
    with pytest.raises(InputError, match=r"Cedar\.csv: rows of one departure differ in 'To'"):
        read(tmp_path)


def test_a_service_far_down_the_file_is_seen(tmp_path):
    rows = pd.concat([*[tickets(flight=f"R{n}", To="Birch") for n in range(100)], tickets(To="Cedar")])
    rows.to_parquet(tmp_path / "a.parquet", row_group_size=5000)
    with pytest.raises(InputError, match="differ in 'To'"):
        read(tmp_path)


@pytest.mark.parametrize("header", ["Gare", "final_destination"])
def test_an_origin_without_a_destination_earns_a_note_on_any_column_that_could_be_it(header):
    result = read(two_services(header, "Birch", "Cedar").assign(origin="Alder"))
    assert any(f"differ in '{header}'" in note and "as destination" in note for note in result.run["notes"])


def test_columns_about_the_sale_or_the_customer_stop_nothing():
    random = np.random.default_rng(0)
    clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in random.integers(0, 1440, 120)]
    choices = {
        "Time of Purchase": ["09:00", "15:00"],
        "arrival_time": ["14:00", "18:00"],
        "actual_dep_time": ["09:04", "11:30"],
        "dep_gate": [5, 45],
        "origin_country": ["FR", "DE"],
        "trip_origin": ["JFK", "BOS"],
        "od": ["JFKFRA", "BOSFRA"],
        "Board": ["BB", "HB"],
        "Bill To": ["Guest", "Firm"],
        "market_segment": ["Direct", "Groups"],
    }
    rows = tickets(time=clock, **{header: random.choice(values, 120) for header, values in choices.items()})
    assert count_seats(read(rows)) == {"R7": 120}


def test_a_time_that_changes_between_snapshots_or_a_place_between_days_is_one_service():
    rows = running_totals(base())
    rows["sched_dep_time"] = np.where(rows.days_before > 7, "07:15", "09:00")
    rows["To"] = ["Birch" if day.day % 2 else "Cedar" for day in rows.departure_date]
    assert seats(read(rows)) == seats(base())


def test_a_file_of_one_flight_needs_no_flight_column():
    result = read(tickets(channel=["web", "desk"] * 60, ref=[f"K{n}X" for n in range(120)]).drop(columns="flight"))
    assert count_seats(result) == {"ALL": 120} and any("No column gives the flight" in n for n in result.run["notes"])


@pytest.mark.parametrize(("header", "values"), [("Kurs", ("Nord", "West")), ("Nr", (1, 2)), ("trip_id", (101, 102))])
def test_a_column_that_could_be_the_flight_is_asked_about(header, values):
    rows = two_services(header, *values).drop(columns="flight")
    with pytest.raises(InputError, match="no column for flight") as caught:
        read(rows)
    assert sorted(count_seats(follow_remedy(caught.value, rows)).values()) == [120, 240]


@pytest.mark.parametrize("other", [tickets().drop(columns="flight"), tickets()])
def test_records_without_a_flight_are_not_added_to_those_of_another_file(tmp_path, other):
    tickets().drop(columns="flight").to_csv(tmp_path / "R8.csv", index=False)
    other.to_csv(tmp_path / "R7.csv", index=False)
    with pytest.raises(InputError, match=r"R8\.csv: no column for flight") as caught:
        read(tmp_path)
    assert count_seats(follow_remedy(caught.value, tmp_path)) == {"ALL": 240}


def test_a_sheet_without_flights_is_passed_over_beside_one_with_them(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        tickets().to_excel(book, sheet_name="Flights", index=False)
        tickets().drop(columns="flight").to_excel(book, sheet_name="Summary", index=False)
    assert count_seats(read(tmp_path)) == {"R7": 120}


def test_a_railways_tickets_are_read_on_the_second_run():
    rows = two_services("Arrival Destination", "Birch", "Cedar").drop(columns=["flight", "pax"])
    rows = rows.assign(**{"Departure Station": "Alder", "Departure Time": "07:15:00", "Coach": ["A", "B"] * 120})
    rows = rows.rename(columns={"departure_date": "Date of Journey", "booking_date": "Date of Purchase"})
    with pytest.raises(InputError) as caught:
        read(rows)
    assert count_seats(follow_remedy(caught.value, rows)) == {"ALL Alder Birch": 120, "ALL Alder Cedar": 120}


def test_the_times_of_a_few_sales_are_no_timetable():
    rows = pd.concat([tickets(time=None), tickets(flight="R8")[:3].assign(time=["09:10", "13:45", "20:05"])])
    assert count_seats(read(rows)) == {"R7": 120, "R8": 3}
