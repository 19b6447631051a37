"""Parquet files: their row groups, their folders and their types."""

import tempfile
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import InputError, Settings
from monitor.archive.files import survey
from monitor.archive.files.intake import Intake
from monitor.archive.files.staging import load
from tests.archive.forms import base, snapshots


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
