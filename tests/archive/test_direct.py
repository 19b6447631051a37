"""DuckDB's reading of well-typed Parquet against the careful reader's."""

import tempfile
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import InputError, Settings
from monitor.archive.files import direct, survey
from monitor.archive.files.intake import Intake
from monitor.archive.files.staging import load
from tests.archive.forms import base, snapshots


def staged(folder):
    """The rows, their names, and whether DuckDB read them all."""
    results, read = [], direct.read_directly
    with tempfile.TemporaryDirectory() as scratch, pytest.MonkeyPatch.context() as patch:
        patch.setattr(direct, "read_directly", lambda *given: results.append(read(*given)) or results[-1])
        intake = Intake([str(folder)], Settings(), Path(scratch), lambda work, items, _: map(work, items), (), None)
        intake.stage_window(None, None)
        return load(intake.staged.parts[0]).to_pylist(), intake.staged.catalogue, bool(results) and all(results)


def is_read_directly(folder):
    """Whether it is, having found that both readers agree."""
    *found, is_direct = staged(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(direct, "MOST_ROWS", 0)
        assert (*found, False) == staged(folder)
    return is_direct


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
def test_both_readers_give_the_same_rows(name, tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_PIECE_ROWS", 40)
    monkeypatch.setattr("monitor.archive.files.intake.CHUNK_ROWS", 80)
    FORMS[name](base()).to_parquet(tmp_path / "a[1]*.parquet", row_group_size=25)
    assert is_read_directly(tmp_path)


@pytest.mark.parametrize("keys", [["flight"], ["departure_date", "fare_class"]])
def test_folders_give_the_same_columns(keys, tmp_path):
    base(4).to_parquet(tmp_path, partition_cols=keys)
    assert is_read_directly(tmp_path)


CELLS = {
    "flight": st.sampled_from([None, "", " ", "x" * 201, "7\x1f8"]),
    "fare_class": st.sampled_from([None, "", "y"]),
    "departure_date": st.none() | st.dates(),
    "fare": st.none() | st.floats(),
    "bookings": st.none() | st.integers(-(2**63), 2**63 - 1) | st.integers(-5001, 5001),
    "capacity": st.none() | st.integers(-1, 5001),
}


@settings(max_examples=60)
@given(st.one_of([st.tuples(st.just(name), values) for name, values in CELLS.items()]))
def test_they_agree_on_any_cell(cell):
    (name, value), table = cell, pa.Table.from_pandas(base(2))
    column = pa.array([value, *table[name].to_pylist()[1:]], table[name].type)
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(table.drop_columns(name).append_column(name, column), Path(folder) / "a.parquet")
        assert is_read_directly(folder) in ((False,) if value in ("", " ") else (True, False))


def test_page_checksums_are_still_verified(tmp_path):
    path = tmp_path / "a.parquet"
    pq.write_table(pa.Table.from_pandas(base()), path, write_page_checksum=True, compression="none")
    assert not is_read_directly(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"0815", b"0816", 1))
    with pytest.raises(InputError, match="may be damaged"):
        staged(tmp_path)
