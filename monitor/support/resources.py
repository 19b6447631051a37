"""Finds sql/ and reports/: inside the package in a wheel, beside it in a checkout."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent
SQL = _ROOT / "sql"
REPORTS = _ROOT / "reports"
_READING_LIBRARIES = ("pyarrow", "duckdb", "fastexcel", "charset-normalizer")


@cache
def query_text(name: str) -> str:
    """The text of sql/NAME.sql."""
    return (SQL / f"{name}.sql").read_text(encoding="utf-8").rstrip().rstrip(";")


@cache
def source_digest() -> str:
    """Changes with any change to the code or the queries, or to a library that reads files, released or not."""
    digest = hashlib.blake2b(repr([metadata.version(name) for name in _READING_LIBRARIES]).encode())
    for path in sorted([*_PACKAGE.rglob("*.py"), *SQL.rglob("*.sql")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()
