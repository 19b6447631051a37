"""Runs the queries of sql/ on Arrow tables."""

import tempfile
import threading
import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from monitor.support.errors import InputError
from monitor.support.resources import query_text


def open_duckdb(**config: Any) -> duckdb.DuckDBPyConnection:
    """An in-memory database that downloads nothing and ignores the machine's time zone."""
    spill = Path(tempfile.gettempdir()) / f"seat-monitor-spill-{uuid.uuid4().hex}"
    defaults: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "python_enable_replacements": False,
        "temp_directory": str(spill),
    }
    connection = duckdb.connect(config=defaults | config)
    connection.execute("set TimeZone = 'UTC'; set enable_progress_bar = false")
    return connection


@lru_cache(maxsize=4)
def _open_once(memory_limit: str, spill: Path | None, thread: int) -> duckdb.DuckDBPyConnection:
    """Opening a database takes as long as auditing several series, so each thread keeps its own between batches."""
    folder = {"temp_directory": str(spill / f"spill-{uuid.uuid4().hex}")} if spill else {}
    return open_duckdb(threads=1, memory_limit=memory_limit, **folder)


def close_databases() -> None:
    """Those that are kept open, as soon as nothing uses them."""
    _open_once.cache_clear()


class Database:
    """One thread, so that sums come out the same to the last bit wherever a batch runs. It spills into `scratch`."""

    def __init__(self, memory_limit: str = "1GB", scratch: Path | None = None) -> None:
        self._memory_limit = memory_limit
        self._connection = _open_once(memory_limit, scratch, threading.get_ident())

    def query(self, name: str, parameters: dict[str, Any] | None = None, /, **tables: pa.Table | str) -> pa.Table:
        """As `run_query`."""
        return self.query_columns(name, parameters, (), **tables)

    def query_columns(
        self, name: str, parameters: dict[str, Any] | None, columns: Sequence[str], /, **tables: pa.Table | str
    ) -> pa.Table:
        """The same, computing only these columns if any are named."""
        try:
            return run_query(self._connection, name, parameters, columns, **tables)
        except duckdb.OutOfMemoryException:
            raise InputError(
                f"A batch does not fit in {self._memory_limit}. Raise --memory-limit, or lower batch_rows."
            ) from None


def run_query(
    connection: duckdb.DuckDBPyConnection,
    name: str,
    parameters: dict[str, Any] | None = None,
    columns: Sequence[str] = (),
    /,
    **tables: pa.Table | str,
) -> pa.Table:
    """Run sql/NAME.sql, which sees each table under its keyword. A table may name a query on those before it."""
    with ExitStack() as stack:
        for alias, table in tables.items():
            connection.register(alias, connection.sql(query_text(table)) if isinstance(table, str) else table)
            stack.callback(connection.unregister, alias)
        relation = connection.sql(query_text(name), params=parameters)
        return (relation.select(*map(duckdb.ColumnExpression, columns)) if columns else relation).to_arrow_table()
