"""Runs an analyst's SQL and writes the answer as a table, CSV, JSON or Parquet."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import IO, Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from monitor.results.writer import spreadsheet_safe
from monitor.support.errors import InputError, first_line
from monitor.support.text import printable, table_lines

FORMATS = ("table", "csv", "json", "parquet")
_TABLE_ROWS = 1000
_WRITES_FILES = (duckdb.StatementType.COPY, duckdb.StatementType.EXPORT)


def answer(
    connection: duckdb.DuckDBPyConnection,
    text: str,
    form: str,
    out: IO[bytes],
    parameters: Mapping[str, Any] | None = None,
) -> None:
    """Run the statements in turn, and write the last one's rows."""
    try:
        statements = connection.extract_statements(text)
        if not statements:
            raise InputError("The query is empty. Try: select * from series")
        if any(statement.type in _WRITES_FILES for statement in statements):
            raise InputError("COPY and EXPORT could overwrite a file. Use --output FILE or --export FILE instead.")
        for statement in statements[:-1]:
            connection.execute(statement.query)
        relation = connection.sql(statements[-1].query, params=dict(parameters) if parameters else None)
        if relation is not None:
            with relation.to_arrow_reader(10_000) as reader:
                {"table": _table, "csv": _csv, "json": _json, "parquet": _parquet}[form](reader, out)
    except duckdb.PermissionException as error:
        raise InputError(
            f"{first_line(error)}. Files among the results cannot be named in SQL; query the tables by their names."
        ) from None
    except (duckdb.Error, pa.ArrowException) as error:
        raise InputError(re.sub(r"\n{2,}", "\n", str(error).strip())) from None
    except OSError as error:  # how a query's failure arrives once its rows are streaming
        if error.errno:
            raise
        raise InputError(str(error).strip()) from None


def _rows(batches: Iterable[pa.RecordBatch]) -> Iterable[Sequence[Any]]:
    for batch in batches:
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _table(reader: pa.RecordBatchReader, out: IO[bytes]) -> None:
    rows: list[Sequence[Any]] = []
    footer = []
    for row in _rows(reader):
        if len(rows) == _TABLE_ROWS:
            footer = [f"(the first {_TABLE_ROWS:,} rows; --format csv gives them all)"]
            break
        rows.append(row)
    out.write("".join(f"{line}\n" for line in [*table_lines(reader.schema.names, rows), *footer]).encode())


def _csv(reader: pa.RecordBatchReader, out: IO[bytes]) -> None:
    def flat(table: pa.Table) -> pa.Table:
        columns = [
            pa.array([None if value is None else str(value) for value in column.to_pylist()], pa.string())
            if pa.types.is_nested(column.type)
            or pa.types.is_interval(column.type)
            or pa.types.is_dictionary(column.type)
            else column
            for column in table.columns
        ]
        names = [printable(name) for name in table.column_names]
        return spreadsheet_safe(pa.Table.from_arrays([_printable(column) for column in columns], names=names))

    with pyarrow.csv.CSVWriter(out, flat(reader.schema.empty_table()).schema) as writer:
        for batch in reader:
            writer.write_table(flat(pa.Table.from_batches([batch])))


def _printable(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Control characters spelt out, so that a name cannot drive the terminal."""
    if pa.types.is_binary(column.type):
        return pa.array(
            [value and printable(value.decode(errors="backslashreplace")) for value in column.to_pylist()], pa.string()
        )
    if pa.types.is_string(column.type) and pc.any(pc.match_substring_regex(column, r"\p{Cc}")).as_py():
        return pa.array([text and printable(text) for text in column.to_pylist()], pa.string())
    return column


def _json(reader: pa.RecordBatchReader, out: IO[bytes]) -> None:
    separator = "["
    for row in _rows(reader):
        record = dict(zip(reader.schema.names, map(_plain, row), strict=True))
        text = json.dumps(record, default=str, ensure_ascii=False)
        text = re.sub(
            r"[\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", text
        )  # JSON escapes only the lower controls
        out.write(f"{separator}\n{text}".encode())
        separator = ","
    out.write(b"[]\n" if separator == "[" else b"\n]\n")


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _parquet(reader: pa.RecordBatchReader, out: IO[bytes]) -> None:
    with pq.ParquetWriter(out, reader.schema) as writer:
        for batch in reader:
            writer.write_batch(batch)
