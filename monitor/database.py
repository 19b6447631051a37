"""Runs the queries of sql/ on Arrow tables."""

import os
import tempfile
from pathlib import Path
from types import TracebackType
from typing import Any

import duckdb
import pyarrow as pa

from monitor.errors import InputError
from monitor.resources import query_text


def open_duckdb(**config: Any) -> duckdb.DuckDBPyConnection:
    """An in-memory database that downloads nothing and ignores the machine's time zone."""
    spill = Path(tempfile.gettempdir()) / f"seat-monitor-spill-{os.getpid()}"
    defaults = {
        "autoinstall_known_extensions": False,
        "python_enable_replacements": False,
        "temp_directory": str(spill),
    }
    connection = duckdb.connect(config=defaults | config)
    connection.execute("set TimeZone = 'UTC'; set enable_progress_bar = false")
    return connection


class Database:
    """One thread, so that sums come out the same to the last bit wherever a batch runs."""

    def __init__(self, memory_limit: str = "1GB", spill: Path | None = None) -> None:
        folder = {"temp_directory": str(spill)} if spill else {}
        self._memory_limit = memory_limit
        self._connection = open_duckdb(threads=1, memory_limit=memory_limit, **folder)

    def query(self, name: str, parameters: dict[str, Any] | None = None, /, **tables: pa.Table) -> pa.Table:
        """Run sql/NAME.sql, which sees each table under its keyword."""
        for alias, table in tables.items():
            self._connection.register(alias, table)
        try:
            return self._connection.sql(query_text(name), params=parameters).to_arrow_table()
        except duckdb.OutOfMemoryException:
            raise InputError(
                f"A batch does not fit in {self._memory_limit}. Raise --memory-limit, or lower batch_rows in the config."
            ) from None
        finally:
            for alias in tables:
                self._connection.unregister(alias)

    def __enter__(self) -> "Database":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._connection.close()
