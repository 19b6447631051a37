"""What key=value folders give, and when a file's own columns come first."""

import re

import pandas as pd
import pytest

import monitor
from tests.archive.forms import seats
from tests.archive.reading import read
from tests.support import paper


def write(frame, folder, form="parquet"):
    folder.mkdir(parents=True, exist_ok=True)
    getattr(frame, f"to_{form}")(folder / f"a.{form}", index=False)


@pytest.mark.parametrize("form", ["parquet", "csv"])
@pytest.mark.parametrize("cells", [[None], [""], [None, "own"], ["own", " ", ""]])
def test_empty_cabins_take_their_folders(tmp_path, form, cells):
    frames = {"J": paper(6), "Y": paper(6, seed=1)}
    for cabin, frame in frames.items():
        column = [cabin if cell == "own" else cell for cell in cells] * (len(frame) // len(cells))
        write(frame.assign(cabin=pd.array(column, "string")), tmp_path / f"cabin={cabin}", form)
    found = read(tmp_path).bookings
    assert {cabin: seats(rows) for cabin, rows in found.groupby("cabin", dropna=False)} == {
        cabin: seats(frame) for cabin, frame in frames.items()
    }


def test_empty_dates_and_counts_take_their_folders_and_filled_ones_do_not(tmp_path):
    frame = paper(6)
    for day, rows in frame.groupby("departure_date"):
        rows = rows.assign(departure_date=[day, None, day], capacity=[None, 100, None], carrier="NA")
        write(rows, tmp_path / f"carrier=ZZ/capacity=100/departure_date={day}")
    result = monitor.audit(tmp_path)
    assert seats(result) == seats(frame) and result.series.carrier.tolist() == ["NA"]


def test_the_day_of_the_load_is_not_given_to_a_row_without_a_date(tmp_path):
    frame = paper(30)
    frame.loc[0, "departure_date"] = None
    write(frame, tmp_path / "date=2025-07-01")
    result = read(tmp_path)
    assert result.run["as_of"] == "2025-06-30" and "departure_date is empty" in set(result.rejects.reason)


def by_day(frame, folder, pattern="year=%Y/month=%m/day=%d", form="parquet"):
    for day, rows in frame.groupby("departure_date"):
        write(rows.drop(columns="departure_date"), folder / day.strftime(pattern), form)


@pytest.mark.parametrize(
    ("pattern", "form", "columns"),
    [
        ("year=%Y/month=%m/day=%d", "parquet", {}),
        ("year=%Y/month=%m/day=%d", "csv", {"departure_date": "YEAR + MONTH + DAY"}),
        ("dep_year=%y/dep_month=%b/dep_day=%d", "csv", {}),
        ("Jahr=%Y/Monat=%m/Tag=%d", "parquet", {"departure_date": "Jahr + Monat + Tag"}),
    ],
)
def test_a_date_in_three_folders(tmp_path, pattern, form, columns):
    by_day(paper(12), tmp_path, pattern, form)
    result = read(tmp_path, columns=columns, window=10)
    assert seats(result) == seats(paper(12)[6:]) and result.run["rows"]["read"] >= 30
    assert result.run["mapping"]["archive"]["departure_date"] == [re.sub("=%.", "", pattern).replace("/", " + ")]


def test_a_year_and_month_in_folders_and_the_day_in_a_column(tmp_path):
    frame = paper(12)
    rows = frame.assign(day=[day.day for day in frame.departure_date]).drop(columns="departure_date")
    write(rows, tmp_path / "year=2025/month=6")
    assert seats(read(tmp_path)) == seats(frame)


@pytest.mark.parametrize("columns", [{}, {"departure_date": "year + month + day"}])
def test_a_files_own_date_wins_over_the_day_of_the_load(tmp_path, columns):
    write(paper(12), tmp_path / "year=2019/month=1/day=1")
    assert seats(read(tmp_path, columns=columns, as_of="2025-06-30")) == seats(paper(12))


def test_an_unknown_column_of_dates_beside_such_folders_is_asked_about(tmp_path):
    write(paper(12).rename(columns={"departure_date": "Abflug"}), tmp_path / "year=2025/month=7/day=1")
    with pytest.raises(monitor.InputError, match=re.escape('departure_date = "Abflug"  # or "year + month + day"')):
        read(tmp_path)
    assert seats(read(tmp_path, columns={"departure_date": "Abflug"})) == seats(paper(12))


def test_fares_under_the_day_of_their_load_hold_for_every_departure(tmp_path):
    frame = paper(12)
    by_day(frame.drop(columns="fare"), tmp_path / "archive")
    write(frame[["fare_class", "fare"]][:3], tmp_path / "fares/year=2025/month=7/day=1")
    assert seats(read(tmp_path / "archive", fares=tmp_path / "fares")) == seats(frame)
