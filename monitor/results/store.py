"""Opens stored results."""

import glob
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from monitor.core.labels import label_key, list_numbers, without_time
from monitor.core.published import HOME, POINTER
from monitor.results.advice_table import migrate_advice
from monitor.results.schema import FORMAT_VERSION, STORED, TABLES
from monitor.support.database import open_duckdb
from monitor.support.errors import InputError, first_line, suggestion
from monitor.support.resources import query_text

PRODUCT = "seat-monitor"
_NO_SERIES = -1
_VIEWS = {
    "departures": "evidence/departures",
    "nest_events": "evidence/evidence",
    "checkpoint_events": "evidence/checkpoint_events",
    "first_refusals": "evidence/first_refusals",
    "evidence": "evidence/named",
    "checkpoint_evidence": "evidence/named_checkpoints",
}
_EARLIER_VALUES = {
    "control": "fixed",
    "is_replayed": False,
    "is_discontinued": False,
    "early_share": 0.0,
    "is_threshold": False,
}  # of columns that an earlier format lacks; the others read as null
# Or as another column. Before format 4 the worklist's money was the whole loss, and before format 5 the limits to load
# were the programme's.
_EARLIER_COLUMNS = {f"remedy_{end}": f"loss_{end}" for end in ("pct", "per_year", "per_year_low", "per_year_high")}
_EARLIER_COLUMNS |= {"advised_limit": "booking_limit", "programme_gain": "gain"}


@dataclass(frozen=True)
class Results:
    """A folder of results, and its run.json."""

    folder: Path
    run: dict[str, Any]
    protocol: str | None = None  # of a file system through which DuckDB is to read the tables
    only: frozenset[int] | None = None  # the ids of the series to read, if not all: for one owner's pages and files

    def path(self, name: str) -> Path:
        return self.folder / "tables" / f"{name}.parquet"

    def has(self, name: str) -> bool:
        """Whether the format of these results has the table. One that it lacks reads as empty, but for the advice."""
        return TABLES[name].first_format <= self.run["format_version"]

    def table(self, name: str, columns: Sequence[str] | None = None, ids: Sequence[int] | None = None) -> pa.Table:
        """A table, or its rows for some series, reading only the row groups that can hold them."""
        wanted = pa.schema([TABLES[name].schema.field(column) for column in columns or TABLES[name].columns])
        if self.only is not None and name != "trials":  # whose ids are its own
            ids = [key for key in ids or self.only if key in self.only] or [_NO_SERIES]
        if name == "advice" and not self.has(name):
            advice = migrate_advice(self.table)
            return (advice.filter(pc.field("series_id").isin(ids)) if ids else advice).select(wanted.names)
        if not self.has(name):
            return wanted.empty_table()
        try:
            with pq.ParquetFile(self.path(name)) as parquet:
                groups = list(range(parquet.num_row_groups))
                if ids:
                    status = self.path(name).stat()
                    held = _series_by_group(self.path(name), (status.st_ino, status.st_size, status.st_mtime_ns))
                    groups = [group for group in groups if not held[group].isdisjoint(ids)]
                needed = {"series_id", *wanted.names, *(_EARLIER_COLUMNS.get(column) for column in wanted.names)}
                stored = [column for column in parquet.schema_arrow.names if column in needed]
                parts = (parquet.read_row_group(group, stored, use_threads=False) for group in groups)
                chosen = [part.filter(pc.field("series_id").isin(ids)) if ids else part for part in parts]
                table = pa.concat_tables(chosen) if chosen else parquet.read_row_groups([], stored)
        except (OSError, pa.ArrowException) as error:
            raise self._damaged(name, error) from None
        for column in (column for column in wanted if column.name not in table.column_names):
            value = pa.scalar(_EARLIER_VALUES.get(column.name), column.type)
            other = _EARLIER_COLUMNS.get(column.name)
            table = table.append_column(column, table[other] if other in stored else pa.repeat(value, len(table)))
        return table.select(wanted.names)

    def relation(self, connection: duckdb.DuckDBPyConnection, name: str) -> duckdb.DuckDBPyRelation:
        """A table's file by absolute path, with the columns that its format lacks."""
        if not self.has(name):
            return connection.from_arrow(self.table(name))
        described = connection.from_arrow(TABLES[name].schema.empty_table())
        try:
            path = f"{self.protocol}://{name}" if self.protocol else glob.escape(str(self.path(name)))
            stored = connection.read_parquet(path, hive_partitioning=False)
        except duckdb.Error as error:
            raise self._damaged(name, error) from None
        if self.only is not None and name != "trials":
            ids = map(duckdb.ConstantExpression, self.only or [_NO_SERIES])
            stored = stored.filter(duckdb.ColumnExpression("series_id").isin(*ids))
        if stored.columns == described.columns:
            return stored
        return stored.select(
            *(
                duckdb.ColumnExpression(column)
                if column in stored.columns
                else duckdb.ColumnExpression(_EARLIER_COLUMNS[column]).alias(column)
                if _EARLIER_COLUMNS.get(column) in stored.columns
                else duckdb.ConstantExpression(_EARLIER_VALUES.get(column)).cast(kind).alias(column)
                for column, kind in zip(described.columns, described.types, strict=True)
            )
        )

    def connect_to(
        self, names: Sequence[str], connection: duckdb.DuckDBPyConnection | None = None, **config: Any
    ) -> duckdb.DuckDBPyConnection:
        """This database, or else a new one in memory, with these tables as views of their files."""
        connection = connection or open_duckdb(**config)
        for name in names:
            self.relation(connection, name).create_view(name)
        return connection

    def connect(self, connection: duckdb.DuckDBPyConnection | None = None) -> duckdb.DuckDBPyConnection:
        """The same with every table, and the views of the evidence."""
        connection = self.connect_to(STORED, connection)
        for name, query in _VIEWS.items():
            connection.execute(f"create view {name} as\n{query_text(query)}")
        return connection

    def find_series(self, wanted: str) -> list[dict[str, Any]]:
        """The series with this label or id; failing that, those that have or had this flight number."""
        rows = self.table("series", ["series_id", "series", "carrier", "flight", "continues", "becomes"]).to_pylist()
        key = label_key(wanted)
        matches = [row for row in rows if key in (label_key(row["series"]), str(row["series_id"]))] or [
            row
            for row in rows
            for flight in {form for number in list_numbers(row) for form in (number, without_time(number))}
            if key in (label_key(flight), label_key((row["carrier"] or "") + flight))
        ]
        if not matches:
            flights = list(dict.fromkeys(row["flight"] for row in rows))
            hint = suggestion(wanted, flights) if len(flights) <= 10 else "The series table lists them."
            raise InputError(f"{self.folder} has no series '{wanted}'. {hint}")
        return matches

    def verify(self) -> None:
        """Read every table through, and raise the error of the first that is damaged."""
        for name in filter(self.has, STORED):
            try:
                with pq.ParquetFile(self.path(name)) as parquet:
                    if "series_id" not in parquet.schema_arrow.names:
                        raise pa.ArrowInvalid("it is not a table of results")
                    for _ in parquet.iter_batches(use_threads=False):
                        pass
            except (OSError, pa.ArrowException) as error:
                raise self._damaged(name, error) from None

    def _damaged(self, name: str, error: Exception) -> InputError:
        return InputError(
            f"Cannot read {self.path(name)}: {first_line(error).rstrip('.')}. Restore it from a copy of the results, "
            "or audit into another --out."
        )


@lru_cache(maxsize=32)
def _series_by_group(path: Path, version: tuple[int, ...]) -> list[frozenset[int]]:
    """Tables run route by route, so a row group's least and greatest id say nothing of the series that it holds."""
    with pq.ParquetFile(path) as parquet:
        groups = (parquet.read_row_group(n, ["series_id"], use_threads=False) for n in range(parquet.num_row_groups))
        return [frozenset(pc.unique(group["series_id"]).to_pylist()) for group in groups]


def open_results(folder: str | Path) -> Results:
    """The results in a folder, provided that this release knows their format."""
    folder = Path(folder).absolute()
    with suppress(OSError):  # the public files are then copies, which change one at a time
        edition = folder / HOME / Path((folder / HOME / POINTER).read_text(encoding="utf-8").strip()).name
        folder = edition if (edition / "run.json").exists() else folder
    path = folder / "run.json"
    try:
        run = json.loads(path.read_text(encoding="utf-8"))
        version = int(run["format_version"])
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} holds no results: it has no run.json. Give the --out folder of an audit.") from None
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or not from {PRODUCT}. Restore it, or choose another folder.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this release reads. "
            f"Upgrade {PRODUCT}."
        )
    return Results(folder, run)
