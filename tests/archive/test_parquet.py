"""Parquet files: their row groups, their folders and their types."""

import tempfile
import uuid
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from monitor import InputError, Settings
from monitor.archive.files import survey
from monitor.archive.files.intake import Intake
from monitor.archive.files.staging import load
from tests.archive.forms import base, seats, snapshots
from tests.support import run


def staged(archive):
    """The cleaned rows of a folder or a table."""
    inputs = archive if isinstance(archive, pa.Table) else [str(archive)]
    with tempfile.TemporaryDirectory() as scratch:
        intake = Intake(inputs, Settings(), Path(scratch), lambda work, items, _: map(work, items), (), None)
        intake.stage_window(None, None)
        return load(intake.staged.parts[0])


def dated(frame):
    rows = snapshots(frame)
    days = [
        date.fromordinal(one.toordinal() - before) for one, before in zip(rows.departure_date, rows.DTD, strict=True)
    ]
    return rows.assign(snapshot_date=days).drop(columns="DTD")


FORMS = {
    "plain": lambda frame: frame,
    "snapshots": snapshots,
    "snapshots by date": dated,
    "days that count up": lambda frame: snapshots(frame).assign(DTD=lambda rows: -rows.DTD),
    "categories and small integers": lambda frame: frame.astype({"flight": "category", "bookings": "uint8"}),
    "spellings and a null": lambda frame: frame.assign(flight=[" 42", "0042", "42.0"] * 40, cabin=[None, "y"] * 60),
    "odd headers": lambda frame: frame.rename(columns={"fare": "Fare (EUR)", "flight": 'Flt."Num"'}).assign(row=1),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_file_read_in_pieces_gives_the_rows_of_the_whole_table(name, tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_PIECE_ROWS", 40)
    monkeypatch.setattr("monitor.archive.files.intake.CHUNK_ROWS", 80)
    table = pa.table(FORMS[name](base()))
    pq.write_table(table, tmp_path / "a[1]*.parquet", row_group_size=25)
    assert staged(tmp_path) == staged(table)


def in_any_order(rows):
    return sorted(rows.drop_columns(["source", "row"]).to_pylist(), key=str)


@pytest.mark.parametrize("keys", [["flight"], ["departure_date", "fare_class"]])
def test_folders_give_the_same_columns(keys, tmp_path):
    base(4).to_parquet(tmp_path, partition_cols=keys)
    assert in_any_order(staged(tmp_path)) == in_any_order(staged(pa.table(base(4))))


IMPOSSIBLE = {
    "flight": st.sampled_from([None, "", " ", "x" * 201]),
    "fare_class": st.sampled_from([None, ""]),
    "departure_date": st.none() | st.dates(max_value=date(1970, 1, 1)) | st.dates(date(2200, 1, 1)),
    "fare": st.floats(max_value=-0.01) | st.floats(1e15),
    "bookings": st.integers(-(2**63), -5001) | st.integers(5001, 2**63 - 1),
    "capacity": st.sampled_from([-1, 5001]),
}


@settings(max_examples=60)
@given(st.one_of([st.tuples(st.just(name), values) for name, values in IMPOSSIBLE.items()]))
def test_an_impossible_cell_of_the_right_type_marks_its_own_row(cell):
    (name, value), table = cell, pa.Table.from_pandas(base(2))
    column = pa.array([value, *table[name].to_pylist()[1:]], table[name].type)
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(table.drop_columns(name).append_column(name, column), Path(folder) / "a.parquet")
        [row] = [row for row in staged(folder).to_pylist() if row["problem"]]
    assert row["row"] == 1 and row["problem"].startswith(name)


def test_page_checksums_are_verified(tmp_path):
    path = tmp_path / "a.parquet"
    pq.write_table(pa.Table.from_pandas(base()), path, write_page_checksum=True, compression="none")
    assert len(staged(tmp_path)) == len(base())
    path.write_bytes(path.read_bytes().replace(b"0815", b"0816", 1))
    with pytest.raises(InputError, match="may be damaged"):
        staged(tmp_path)


ID = uuid.UUID(int=2**127 + 5)
ODD = {
    "uuid": pa.array([ID.bytes], pa.uuid()),
    "json": pa.array(["{}"], pa.json_()),
    "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((1, 2))),
    "small decimal": pa.array([Decimal(1)], pa.decimal32(3, 1)),
    "unknown zone": pa.array([10**9], pa.timestamp("s", "Mars/Olympus")),
    "months": pa.array(pd.period_range("2025-01", periods=1, freq="M")),
    "interval": pa.array(pd.interval_range(0, 1)),
    "list": pa.array([["a"]]),
}


def both_ways(table, folder):
    pq.write_table(table, folder / "a.parquet")
    return table, folder


def with_odd(name, header):
    table = pa.table(base(2))
    return table.drop_columns({header} & {*table.column_names}).append_column(header, ODD[name].take([0] * len(table)))


@pytest.mark.parametrize("name", ODD)
def test_an_unused_column_may_have_any_type(name, tmp_path):
    for archive in both_ways(with_odd(name, "other"), tmp_path):
        assert staged(archive) == staged(pa.table(base(2)))


@pytest.mark.parametrize("name", ["tensor", "unknown zone", "months", "interval", "list"])
@pytest.mark.parametrize("header", ["flight", "departure_date"])
def test_a_used_column_that_cannot_be_read_is_named(name, header, tmp_path):
    for archive in both_ways(with_odd(name, header), tmp_path):
        with pytest.raises(InputError, match=rf"(DataFrame|a\.parquet): column '{header}' .*\. (Flatten|Convert|Set)"):
            staged(archive)


def test_views_and_small_decimals_are_read(tmp_path):
    table = pa.table(base(2))
    odd = table.drop_columns(["departure_date", "fare"])
    odd = odd.append_column("departure_date", table["departure_date"].cast(pa.string()).cast(pa.string_view()))
    odd = odd.append_column("fare", table["fare"].cast(pa.decimal128(9, 2)).cast(pa.decimal32(9, 2)))
    for archive in both_ways(odd, tmp_path):
        assert staged(archive) == staged(table)


def test_days_as_periods_and_a_uuid_as_the_flight(tmp_path):
    frame = base()[:60].assign(flight=str(ID))
    odd = frame.assign(flight=ID, departure_date=pd.PeriodIndex(frame.departure_date, freq="D"))
    assert seats(monitor.audit(odd.assign(band=pd.cut(odd.fare, 2)))) == seats(frame)
    assert seats(monitor.audit(odd.astype({"departure_date": "category"}))) == seats(frame)
    odd.to_parquet(tmp_path / "a.parquet")
    assert seats(monitor.audit(tmp_path)) == seats(frame)
    fresh = run("check", tmp_path).stdout  # a process in which pandas has not made its types known to Arrow
    assert "60 read = 60 used" in fresh and "2025-06-11 to 2025-06-30" in fresh
