"""Moves columns between Arrow and numpy."""

import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.support.arrays import Ints
from monitor.support.errors import RunError, first_line, is_disk_full


def to_array(column: pa.Array | pa.ChunkedArray, missing: Any = None) -> np.ndarray:
    """A column as one numpy array, with `missing` in place of nulls."""
    if missing is not None and column.null_count:
        column = column.fill_null(missing)
    return column.to_numpy(zero_copy_only=False)


def encode(column: pa.Array | pa.ChunkedArray) -> tuple[Ints, pa.Array]:
    """A code per row and the distinct values. A null's code is one past the last value."""
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(column)
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    return to_array(column.indices.cast(pa.int32()), len(column.dictionary)), column.dictionary


def repeated(values: Sequence[str | None], codes: Ints) -> pa.DictionaryArray:
    """values[codes] as text, without building each row's string."""
    distinct = list(dict.fromkeys(value for value in values if value is not None))
    position = {value: index for index, value in enumerate(distinct)}
    indices = pa.array([None if value is None else position[value] for value in values], pa.int32())
    picked = indices.take(codes) if indices.null_count else pa.array(indices.to_numpy()[codes])
    return pa.DictionaryArray.from_arrays(picked, pa.array(distinct or [""], pa.string()), safe=False)


def with_column(table: pa.Table, name: str, values: pa.Array | pa.ChunkedArray) -> pa.Table:
    """The table with these values in place of a column's."""
    return table.set_column(table.column_names.index(name), name, values)


def with_columns(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table in exactly this schema, with nulls for the columns that it lacks."""
    present = set(table.column_names)
    nulls = {kind: pa.nulls(len(table), kind) for kind in {f.type for f in schema if f.name not in present}}
    columns = [table[f.name].cast(f.type) if f.name in present else nulls[f.type] for f in schema]
    return pa.Table.from_arrays(columns, schema=schema)


def write_scratch(path: Path, schema: pa.Schema, batches: Sequence[pa.RecordBatch], is_packed: bool = True) -> None:
    """Write a scratch file whose record batches can be read one by one."""
    options = pa.ipc.IpcWriteOptions(compression="lz4" if is_packed else None, use_threads=False)
    with as_worker(path), pa.OSFile(str(path), "wb") as sink, pa.ipc.new_file(sink, schema, options=options) as writer:
        for batch in batches:
            writer.write_batch(batch)


@contextmanager
def as_worker(path: Path) -> Iterator[None]:
    """Says which machine could not write to this path."""
    try:
        yield
    except OSError as error:
        if is_disk_full(error):
            raise
        reason = os.strerror(error.errno) if error.errno else first_line(error)
        raise RunError(
            f"A worker on {socket.gethostname()} cannot write to {path.parent}: {reason}. Every worker needs the right "
            "to write under --out."
        ) from None


def read_scratch(path: Path, batch: int | None = None) -> pa.Table:
    """A scratch file, or one of its record batches."""
    with pa.OSFile(str(path)) as source:
        reader = pa.ipc.open_file(source, options=pa.ipc.IpcReadOptions(use_threads=False))
        return reader.read_all() if batch is None else pa.Table.from_batches([reader.get_batch(batch)])
