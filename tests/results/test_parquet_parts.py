import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from monitor.support import thrift
from monitor.support.parquet_parts import Joiner


def joined(tables, folder):
    with (folder / "all.parquet").open("wb") as out:
        joiner = Joiner(out)
        for table in tables:
            pq.write_table(table, folder / "part.parquet", row_group_size=40, use_dictionary=["name"])
            joiner.add(folder / "part.parquet")
        joiner.finish()
    return folder / "all.parquet"


def part(first, count):
    numbers = np.arange(first, first + count)
    return pa.table({"id": -numbers, "name": [None if n % 7 == 3 else f"n{n % 5}" for n in numbers], "x": numbers / 3})


def test_joined_parts_read_as_one_file_everywhere(tmp_path):
    parts = [part(100 * number, 1 + 11 * number % 90) for number in range(20)]
    path, whole = joined(parts, tmp_path), pa.concat_tables(parts)
    assert pq.read_table(path) == whole and pq.ParquetFile(path).metadata.num_rows == len(whole)
    assert duckdb.read_parquet(str(path)).to_arrow_table().to_pylist() == whole.to_pylist()
    assert pq.read_table(path, filters=[("id", "=", -1905)])["x"].to_pylist() == [635]


def test_a_footer_is_written_back_byte_for_byte(tmp_path):
    pq.write_table(part(0, 900), tmp_path / "a.parquet", row_group_size=40, sorting_columns=[pq.SortingColumn(0, True)])
    data = (tmp_path / "a.parquet").read_bytes()
    footer = data[-8 - int.from_bytes(data[-8:-4], "little") : -8]
    assert thrift.encode(thrift.decode(footer)) == footer


def test_parts_of_another_schema_are_refused(tmp_path):
    with pytest.raises(ValueError, match="another schema"):
        joined([part(0, 5), part(0, 5).drop_columns("x")], tmp_path)
