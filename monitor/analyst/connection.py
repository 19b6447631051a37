"""The results as a DuckDB database: live, or exported to one file."""

import os
import uuid
from dataclasses import replace
from pathlib import Path

import duckdb
import pyarrow as pa

from monitor.analyst.guard import PROTOCOL, guard
from monitor.results.schema import TABLES
from monitor.results.store import open_results
from monitor.support.database import open_duckdb
from monitor.support.errors import InputError, first_line


def connect(folder: str | Path) -> duckdb.DuckDBPyConnection:
    """An in-memory connection with every result table, the history, `evidence` and `descriptions`.

    The tables are views of the files, so nothing done to them here changes the results.
    """
    connection = open_results(folder).connect()
    _describe(connection, "view")
    return connection


def connect_guarded(folder: str | Path) -> duckdb.DuckDBPyConnection:
    """The same for SQL typed at the command line, where no statement may write among the results."""
    results, connection = open_results(folder), open_duckdb()
    guard(connection, results)
    replace(results, protocol=PROTOCOL).connect(connection)
    _describe(connection, "view")
    return connection


def export_database(folder: str | Path, target: Path) -> None:
    """Copy everything into a file that DuckDB 1.5 and later can open with nothing else at hand."""
    results = open_results(folder)
    partial = target.with_name(f".{uuid.uuid4().hex}.duckdb")
    try:
        with (
            results.connect() as source,
            duckdb.connect(partial, config={"storage_compatibility_version": "v1.5.0"}) as copy,
        ):
            for name in TABLES:  # evidence too: an older DuckDB cannot run a view that a newer one stored
                copy.from_arrow(source.table(name).to_arrow_reader(100_000)).create(name)
            _describe(copy, "table")
        os.replace(partial, target)
    except (duckdb.Error, OSError, pa.ArrowException) as error:
        results.verify()
        raise InputError(f"Cannot write {target}: {first_line(error)}. Check the folder and its free space.") from None
    finally:
        for path in (partial, Path(f"{partial}.wal")):
            path.unlink(missing_ok=True)


def _describe(connection: duckdb.DuckDBPyConnection, stored_as: str) -> None:
    """A `descriptions` table, and the same texts as comments, which database tools show."""
    rows, comments = [], []
    for name, table in TABLES.items():
        comments.append(f"comment on {stored_as} {name} is {_literal(table.description)}")
        for column, text in table.columns.items():
            rows.append({"table_name": name, "column_name": column, "description": text})
            comments.append(f'comment on column {name}."{column}" is {_literal(text)}')
    connection.from_arrow(pa.Table.from_pylist(rows)).create("descriptions")
    connection.execute(";".join(comments))


def _literal(text: str) -> str:
    return str(duckdb.ConstantExpression(text))
