"""Every result table and column, read from sql/tables.toml, where each has its type and its description."""

import tomllib
from dataclasses import dataclass

import pyarrow as pa

from monitor.support.resources import SQL

FORMAT_VERSION = 7

# A series' rows of the advice table, as one value.
_CHANGE_FIGURES = ("value", "weekday", "from_days", "to_days", "first_nest", "last_nest", "capacity")
CHANGES = pa.list_(pa.struct({"kind": pa.string(), **dict.fromkeys(_CHANGE_FIGURES, pa.int32())}))
_TYPES = {
    "changes": CHANGES,
    "text": pa.string(),
    "id": pa.int64(),
    "integer": pa.int32(),
    "number": pa.float64(),
    "date": pa.date32(),
    "flag": pa.bool_(),
    "integers": pa.list_(pa.int32()),
    "numbers": pa.list_(pa.float64()),
}


@dataclass(frozen=True, kw_only=True)
class Table:
    """`columns` maps each name to its description. A view is computed on demand, and has no file.

    Results from before `first_format` lack the table.
    """

    name: str
    description: str
    columns: dict[str, str]
    schema: pa.Schema
    is_view: bool
    first_format: int


def _load() -> dict[str, Table]:
    document = tomllib.loads((SQL / "tables.toml").read_text(encoding="utf-8"))
    identifiers = document.pop("identifiers")
    tables = {}
    for name, entry in document.items():
        listed_columns = document[entry["like"]]["columns"] if "like" in entry else entry["columns"]
        columns = {column: text.split(": ", 1) for column, text in (identifiers | listed_columns).items()}
        schema = pa.schema({column: _TYPES[kind] for column, (kind, _) in columns.items()})
        descriptions = {column: text for column, (_, text) in columns.items()}
        tables[name] = Table(
            name=name,
            description=entry["description"],
            columns=descriptions,
            schema=schema,
            is_view=entry.get("view", False),
            first_format=entry.get("format", 1),
        )
    return tables


TABLES = _load()
STORED = [name for name, table in TABLES.items() if not table.is_view]
CSV_COPIES = ("advice", "policy", "schedule", "upcoming")
