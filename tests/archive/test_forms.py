"""However one history is written, the tables are the same."""

import bz2
import gzip
import lzma
from decimal import Decimal
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from tests.archive.forms import base, own_files, records, snapshots
from tests.archive.reading import assert_same_series, read
from tests.support import assert_same_tables, run, with_limits

pytestmark = pytest.mark.slow

HEADERS = {
    "flight": ["flight", "FLT_NUM", " Flight Number "],
    "departure_date": ["departure_date", "DEP_DT", "STD"],
    "fare_class": ["fare_class", "RBD", "ClassOfService"],
    "bookings": ["BOOKINGS", "Bkd", "seats_sold"],
    "booking_limit": ["booking_limit", "AU"],
    "capacity": ["capacity", "lid"],
    "fare": ["fare", "fare_amount"],
}


@cache
def expected():
    return monitor.audit(base())


@settings(max_examples=20)
@given(st.data())
def test_one_history_in_random_forms(tmp_path_factory, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    folder, frame = tmp_path_factory.mktemp("form"), base()
    grain = pick("protection", "limits", "snapshots", "records", "statuses")
    extra = own_files(frame, folder) if grain in ("records", "statuses") else {}
    forms = {"protection": pd.DataFrame.copy, "limits": with_limits, "snapshots": snapshots, "records": records}
    frame = forms.get(grain, lambda one: records(one, with_status=True))(frame).sample(frac=1, random_state=pick(0, 1))
    pattern = pick("%Y-%m-%d", "%d.%m.%Y", "%d%b%y", "%Y%m%d", "%m/%d/%Y", "%d/%m/%Y", "serial")
    for name in {"departure_date", "booking_date"} & set(frame):
        moments = pd.to_datetime(frame[name])
        frame[name] = (
            (moments - pd.Timestamp("1899-12-30")).dt.days if pattern == "serial" else moments.dt.strftime(pattern)
        )
    if "fare" in frame:
        marks = pick(".,", ",.", ", ", ".'")
        frame["fare"] = frame.fare.map(lambda fare: f"{fare:,.2f}".translate(str.maketrans(".,", marks))) + pick(
            "", " €"
        )
    frame["fare_class"] = frame.fare_class.map(pick(str, str.lower, " {} ".format))
    frame.iloc[::2, 0] = frame.flight[::2].map(pick(str, lambda text: f" {int(text)}", lambda text: f"{int(text)}.0"))
    frame = frame.rename(columns={name: pick(*options) for name, options in HEADERS.items()})
    kind = pick("csv", "csv", "parquet", *(() if extra else ("xlsx",)))
    path = folder / f"export.{kind}"
    if kind == "parquet":
        frame.to_parquet(path)
    elif kind == "xlsx":
        frame.to_excel(path, index=False, startrow=pick(0, 3), startcol=pick(0, 1))
    else:
        separator = pick(",", ";", "\t", "|")
        text = (
            pick("", "Auslastung Düsseldorf\n\n")
            + frame.to_csv(index=False, sep=separator)
            + pick("", f"\nTotal{separator * 5}9\n")
        )
        content = text.replace("\n", pick("\n", "\r\n")).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
        path.write_bytes(pick(bytes, gzip.compress, bz2.compress, lzma.compress)(content))
    result = monitor.audit(path, **extra)
    assert_same_tables(result, expected())
    assert result.run["rows"]["read"] == result.run["rows"]["used"] == len(frame)


def write_lake(root):
    frame = base()
    moments = pd.to_datetime(frame.departure_date).dt.tz_localize("Europe/Rome") + pd.Timedelta(minutes=30)
    table = pa.Table.from_pandas(frame.assign(departure_date=moments), preserve_index=True)
    drifts = [
        {"fare": pa.float32(), "fare_class": pa.binary(), "flight": pa.int64()},
        {"fare": pa.decimal128(9, 2), "bookings": pa.float64(), "flight": None},
        {"fare_class": pa.dictionary(pa.int8(), pa.string()), "capacity": pa.string(), "flight": None},
    ]
    for number in range(6):
        part = table.slice(20 * number, 20)
        folder = root / f"flight={part['flight'][0]}"
        folder.mkdir(parents=True, exist_ok=True)
        for name, kind in drifts[number % 3].items():
            column, part = part[name], part.drop_columns(name)
            if kind and pa.types.is_decimal(kind):
                part = part.append_column(name, pa.array([Decimal(str(value)) for value in column.to_pylist()], kind))
            elif kind:
                part = part.append_column(name, column.cast(kind))
        pq.write_table(
            part.append_column("cabin", pa.nulls(20)) if number % 2 else part, folder / f"part-{number}.parquet"
        )
    pq.write_table(table.slice(0, 0), folder / "empty.parquet")
    (root / "_temporary").mkdir()
    pq.write_table(table, root / "_temporary" / "part-0.parquet")
    for name in ("_SUCCESS", ".part-0.parquet.crc", "notes.md"):
        (root / name).write_text("not data")


@pytest.mark.parametrize("suffix", ["", "/**/*.parquet", "/*"])
def test_a_lake_that_drifts(tmp_path, suffix):
    write_lake(tmp_path)
    result = monitor.audit(f"{tmp_path}{suffix}")
    assert_same_tables(result, expected())
    assert result.run["rows"]["read"] == 120


def test_the_machines_time_zone_and_locale_do_not_matter(tmp_path):
    write_lake(tmp_path)
    elsewhere = run("check", tmp_path, env={"TZ": "America/Los_Angeles", "LC_ALL": "C", "PYTHONUTF8": "0"})
    assert elsewhere.stdout == run("check", tmp_path, env={"TZ": "Asia/Tokyo"}).stdout
    assert "2025-06-11 to 2025-06-30" in elsewhere.stdout


def test_an_integer_file_does_not_round_a_later_one_and_a_new_column_is_kept(tmp_path):
    frame = base()
    frame[:60].assign(fare=frame.fare[:60].astype(int)).to_parquet(tmp_path / "a.parquet")
    frame[60:].assign(origin="LHR").to_parquet(tmp_path / "b.parquet")
    result = read(tmp_path)
    assert set(result.bookings[result.bookings.origin == "LHR"].fare) == {1483.6, 798.5, 415.25}
    assert any("Only some files have origin" in note for note in result.run["notes"])


def test_int96_instants_follow_the_timezone_setting(tmp_path):
    frame = base()
    utc = pd.to_datetime(frame.departure_date) - pd.Timedelta(hours=1.5)
    pq.write_table(
        pa.table(frame.assign(departure_date=utc)), tmp_path / "a.parquet", use_deprecated_int96_timestamps=True
    )
    assert_same_tables(monitor.audit(tmp_path, timezone="Europe/Rome"), expected())
    assert any("UTC" in note for note in monitor.audit(tmp_path).run["notes"])


def test_every_sheet_with_the_columns_is_read(tmp_path):
    frame, book = base().astype(object).replace({pd.NA: None}), openpyxl.Workbook()
    book.active.append(["Notes only"])
    for name, rows in frame.groupby("flight"):
        sheet = book.create_sheet(name)
        for row in [list(frame), *rows.to_numpy().tolist(), ["Grand Total", None, None, None, None, None, 999]]:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert_same_tables(monitor.audit(tmp_path / "book.xlsx"), expected())
    assert len(monitor.audit(tmp_path / "book.xlsx", sheet="0042").series) == 1


def per_class(frame):
    own = frame.groupby(["flight", "departure_date"]).protection.diff().fillna(frame.protection)
    return frame.assign(protection=own).rename(columns={"protection": "Prot"})


@pytest.mark.parametrize("form", [per_class, lambda frame: frame.rename(columns={"protection": "Prot"})])
def test_cumulative_and_per_class_protection_are_told_apart(form):
    assert_same_series(read(form(base())), read(base()))


def test_protection_that_could_be_either_is_asked_about():
    frame = per_class(base()).assign(bookings=1)[:60]
    with pytest.raises(monitor.InputError, match='protection = "per-class"'):
        read(frame)
    assert read(frame, protection="per-class").bookings.protection[:2].tolist() == [32, 80]


def test_an_au_above_the_physical_seats_is_the_capacity():
    result = monitor.audit(with_limits(base()).assign(capacity=90))
    assert_same_tables(result, expected())
    assert result.series.seats_flown.tolist() == [1800, 1800]


def test_a_top_au_of_999_means_no_limit():
    frame = with_limits(base())
    assert_same_series(
        read(frame.assign(booking_limit=np.where(frame.fare_class == "Y", 999, frame.booking_limit))),
        read(base()),
    )


def test_the_config_maps_any_other_header():
    frame = base().rename(columns={"flight": "Vol", "bookings": "Vendus"})
    assert_same_series(read(frame, columns={"flight": "vol", "bookings": "Vendus"}), read(base()))


def test_the_number_of_batches_and_the_way_rows_are_dealt_do_not_matter(monkeypatch):
    monkeypatch.setattr("monitor.archive.files.intake._MOST_AT_ONCE", 8)
    frame = pd.concat([base(12).assign(origin=f"A{number}") for number in range(24)]).sample(frac=1, random_state=0)
    assert_same_tables(monitor.audit(frame, batch_rows=100), monitor.audit(frame), ("series", "nests", "bookings"))
