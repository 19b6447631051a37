"""Writes the result tables, a batch at a time."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from monitor.results.schema import CSV_COPIES, TABLES
from monitor.support.columnar import with_columns

_GROUP_ROWS = 10_000  # small tables wait for this many rows, so that a row group is worth its overhead
_MOST_GROUP_ROWS = 1 << 19
LARGE = ("bookings", "intervals", "price_steps")  # these have a row for each departure and class, or more
_CSV_SKIPS = ("series_id", "demand_scale", "demand_widening", "is_loadable")


class TableWriter:
    """Appends to one Parquet file."""

    def __init__(self, folder: Path, name: str) -> None:
        self._path, self._name = folder / "tables" / f"{name}.parquet", name
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._writer: pq.ParquetWriter | None = None
        self._waiting: list[pa.Table] = []

    def add(self, table: pa.Table) -> None:
        if len(table):
            # A large table comes in its schema already, and its text is left dictionary-encoded.
            self._waiting.append(table if self._name in LARGE else with_columns(table, TABLES[self._name].schema))
        if sum(map(len, self._waiting)) >= _GROUP_ROWS:
            self._flush()

    def __enter__(self) -> "TableWriter":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if error is None and (self._waiting or not self._writer):
                self._flush()
            if error is None and self._writer:
                self._writer.close()
        finally:
            if self._writer:  # after a failure, closing may well fail in the same way
                with suppress(OSError, pa.ArrowException):
                    self._writer.close()
                self._writer.is_open = False

    def _flush(self) -> None:
        table = pa.concat_tables(self._waiting) if self._waiting else TABLES[self._name].schema.empty_table()
        self._waiting = []
        self._writer = self._writer or pq.ParquetWriter(self._path, table.schema, **_options(table.schema))
        self._writer.write_table(table, row_group_size=_MOST_GROUP_ROWS)


def _options(schema: pa.Schema) -> dict[str, Any]:
    """Text may come dictionary-encoded, and is stored so that it reads back as text."""
    return {
        "compression": "zstd",
        "store_schema": False,
        "use_dictionary": [field.name for field in schema if _is_repetitive(field)],
        "write_statistics": [name for name in ("series_id", "departure_date", "as_of") if name in schema.names],
    }


def _is_repetitive(field: pa.Field) -> bool:
    """For counts, and for estimates that all differ, a dictionary costs more time than it saves room."""
    return field.name == "series_id" or not (pa.types.is_integer(field.type) or field.name == "estimated_demand")


def write_table(folder: Path, name: str, *tables: pa.Table) -> None:
    with TableWriter(folder, name) as writer:
        for table in tables:
            writer.add(table)


def write_run(folder: Path, run: Mapping[str, Any]) -> None:
    (folder / "run.json").write_text(json.dumps(run, indent=1, default=str) + "\n", encoding="utf-8")


def spreadsheet_safe(table: pa.Table) -> pa.Table:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    columns = [
        pc.replace_substring_regex(column.cast(pa.string()), r"^([=+\-@\t\r])", r"'\1")
        if _is_text(column.type)
        else column
        for column in table.columns
    ]
    return pa.Table.from_arrays(columns, names=table.column_names)


def _is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def write_csv(path: Path, names: Sequence[str], batches: Iterable[pa.RecordBatch]) -> None:
    """A CSV file for spreadsheets: rounded, free of formulas, and with the mark by which Excel knows UTF-8."""
    with path.open("wb") as out:
        out.write(("\ufeff" + ",".join(names) + "\n").encode())
        for batch in batches:
            columns = [pc.round(column, 3) if pa.types.is_floating(column.type) else column for column in batch.columns]
            table = spreadsheet_safe(pa.Table.from_arrays(columns, names=names))
            pyarrow.csv.write_csv(table, out, pyarrow.csv.WriteOptions(include_header=False))


def write_csv_copies(folder: Path) -> None:
    """tables/NAME.csv beside each table that people load into other systems, with only the rows meant for that.

    An empty one is kept for policy, and for upcoming if there are departures on sale, so that a loader finds its file.
    """
    for table in CSV_COPIES:
        subject = folder / "tables" / f"{'outlook' if table == 'upcoming' else table}.parquet"
        if table != "policy" and not pq.read_metadata(subject).num_rows:
            continue
        with pq.ParquetFile(subject.with_stem(table)) as parquet:
            write_csv_copy(folder / "tables" / f"{table}.csv", table, parquet.iter_batches(use_threads=False))


def write_csv_copy(path: Path, table: str, batches: Iterable[pa.RecordBatch]) -> None:
    """Of the policy, only the levels that are meant as fixed limits."""
    names = [name for name in TABLES[table].schema.names if name not in _CSV_SKIPS]
    loadable = (batch.filter(batch["is_loadable"]) if table == "policy" else batch for batch in batches)
    write_csv(path, names, (batch.select(names) for batch in loadable))
