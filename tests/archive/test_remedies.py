"""Of similar columns the right one is chosen or offered, and a remedy that is printed works."""

import numpy as np
import pandas as pd
import pytest

from monitor import InputError
from monitor.core.settings import load_settings
from tests.archive.forms import base, running_totals
from tests.archive.reading import follow_remedy, offered_config, read
from tests.archive.tickets import count_seats, tickets


def shifted(dates, days):
    return (pd.to_datetime(dates) + pd.to_timedelta(days, "D")).dt.strftime("%Y-%m-%d")


def refuse(rows, **settings):
    with pytest.raises(InputError) as caught:
        read(rows, **settings)
    return caught.value


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize("header", ["sched_dep_time", "CRS_DEP_TIME", "Scheduled Departure", "STD"])
def test_the_scheduled_time_comes_before_the_actual(tmp_path, header, form):
    getattr(tickets(departure_time="1130", **{header: "0900"}), f"to_{form}")(tmp_path / f"a.{form}", index=False)
    assert read(tmp_path).histories[0].lineage.minute == 9 * 60
    assert read(tmp_path, columns={"departure_time": "departure_time"}).histories[0].lineage.minute == 11 * 60 + 30


def test_the_scheduled_date_comes_before_the_actual():
    rows = tickets()
    is_late = rows.departure_date == rows.departure_date[0]
    rows = rows.assign(sched_dep_date=rows.departure_date, departure_date=shifted(rows.departure_date, 1 * is_late))
    assert len(read(rows).histories[0].days) == 20


@pytest.mark.parametrize(("sale", "journey"), [("Date of Purchase", "Date of Journey"), ("Datum A", "Datum B")])
def test_the_journeys_date_is_offered_before_the_sales(sale, journey):
    rows = tickets().rename(columns={"booking_date": sale, "departure_date": journey})
    rows = rows[[sale, *rows.columns.drop(sale)]]
    assert offered_config(error := refuse(rows))["columns"]["departure_date"] == journey
    assert follow_remedy(error, rows).bookings.groupby("departure_date").bookings.sum().tolist() == [6] * 20


def test_a_bare_date_before_the_journeys_is_asked_about():
    rows = tickets().rename(columns={"booking_date": "Date", "departure_date": "Date of Journey"})
    assert offered_config(refuse(rows))["columns"] == {"departure_date": "Date of Journey"}


def stays(nights):
    rows = tickets().rename(columns={"departure_date": "ARRIVAL"})
    return rows.assign(DEPARTURE=shifted(rows.ARRIVAL, nights), NIGHTS=nights)


@pytest.mark.parametrize("without", [[], ["NIGHTS"], ["DEPARTURE"]])
def test_a_check_out_is_asked_about_and_a_stay_counts_on_each_night(without):
    rows = stays(np.tile([0, 1, 1, 1, 2, 3], 20)).drop(columns=without)
    nights = follow_remedy(refuse(rows), rows, as_of="2025-04-01").bookings.groupby("departure_date")
    assert nights.bookings.sum().tolist() == [5, 7, *[8] * 18, 3, 1]


def test_a_stay_that_began_before_the_window_counts_within_it(tmp_path):
    for day, rows in stays(3).groupby("ARRIVAL"):
        rows.assign(ARRIVAL=pd.Timestamp(day).date()).to_parquet(tmp_path / f"{day}.parquet")
    result = read(tmp_path, columns={"departure_date": "ARRIVAL", "nights": "NIGHTS"}, as_of="2025-03-20", window=5)
    assert count_seats(result) == {"R7": 5 * 18}


def test_an_airlines_arrival_and_nights_away_change_nothing():
    rows = tickets(nights=7)
    rows = rows.assign(arrival_date=shifted(rows.departure_date, 1), return_date=shifted(rows.departure_date, 7))
    assert count_seats(read(rows)) == {"R7": 120}


@pytest.mark.parametrize("header", ["length_of_stay", "flight_duration", "revenue"])
def test_a_number_that_is_something_else_is_not_offered_as_the_fare(header):
    rows = tickets().rename(columns={"fare": header})
    assert "no column for fare. Add it." in str(error := refuse(rows)) and not offered_config(error)
    assert offered_config(refuse(rows.assign(Betrag=rows[header]))) == {"columns": {"fare": "Betrag"}}


def test_price_quotes_are_not_offered_as_records():
    quotes = running_totals(base()).drop(columns=["bookings", "booking_limit"])
    sales = tickets().drop(columns=["pax", "booking_date"])
    for rows in (quotes, sales.assign(searchDate="2025-01-01")):
        assert "records" not in (said := str(refuse(rows))) and "fares on offer" in said
    assert 'grain = "records"' in str(refuse(sales))


def test_one_column_may_be_two_fields(tmp_path):
    tickets().rename(columns={"fare_class": "room"}).to_parquet(tmp_path / "a.parquet")
    assert count_seats(read(tmp_path, columns={"fare_class": "room", "cabin": "room"})) == {"R7 Y": 60, "R7 Q": 60}


def test_a_header_that_the_config_names_and_no_file_has_is_said():
    assert "names 'Kabine' as cabin, but no file" in " ".join(read(tickets(), columns={"cabin": "Kabine"}).run["notes"])
    error = refuse(tickets().rename(columns={"fare": "Preis"}), columns={"fare": "Pries"})
    assert "names 'Pries' for it, which is not in the file" in str(error)


def test_what_is_set_is_not_advised(tmp_path):
    totals = base().groupby(["flight", "departure_date", "capacity"], as_index=False).bookings.sum()
    said = str(refuse(totals, columns={"fare_class": ""}))
    assert "no column for snapshot_date" in said and "fare" not in said
    pd.DataFrame({"fare_class": ["Y", "Q"], "protection": [10, None]}).to_csv(tmp_path / "limits.csv", index=False)
    assert "--limits" not in str(refuse(tickets().drop(columns="capacity"), limits=tmp_path / "limits.csv"))
    doubts = read(running_totals(base()), days_count="up", grain="snapshots").run["doubts"]
    assert 'set days_count = "down"' in doubts[0]


@pytest.mark.parametrize(
    ("added", "words"),
    [('grain = "records"', "above the first heading"), ("capacity = 60", "above the first"), ("[columns]", "once")],
)
def test_lines_added_at_the_end_of_a_config_are_told_where_to_go(tmp_path, added, words):
    (tmp_path / "a.toml").write_text(f'[columns]\nflight = ""\n{added}\n')
    with pytest.raises(InputError, match=words):
        load_settings(tmp_path / "a.toml")
