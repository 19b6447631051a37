"""Lets DuckDB read well-typed Parquet itself: dates as dates, counts as integers, and nothing to parse or to reject.

It gives the same cleaned rows as the careful reader (typed.py), or else none, and that reader takes over.
"""

import glob
import re
from collections.abc import Sequence
from typing import IO

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from monitor.archive.files import dates
from monitor.archive.files.source import Piece, Source
from monitor.archive.files.typed import COUNTS, MOST_DAYS_BEFORE, Style, count_range, series_column
from monitor.core.bounds import MAX_FARE, MAX_LABEL_CHARACTERS, MAX_LABELS
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import Names, spelling
from monitor.support.arrays import Ints
from monitor.support.columnar import encode, repeated, values_of
from monitor.support.database import Database

MOST_ROWS = 1 << 20  # in a piece, which is held whole; the careful reader streams a larger one
_LABELS = (*SERIES_KEYS, "fare_class")
_TYPES = (
    dict.fromkeys(_LABELS, "varchar")
    | dict.fromkeys(("departure_date", "snapshot_date"), "date")
    | dict.fromkeys(("days_before", *COUNTS), "integer")
    | {"fare": "double", "closed": "boolean"}
)
_ARROW_TYPES = {
    "varchar": re.compile(r"(large_)?string|dictionary<values=(large_)?string,.*"),
    "date": re.compile(r"date32.*"),
    "integer": re.compile(r"u?int\d+"),
    "double": re.compile("double"),
    "boolean": re.compile("bool"),
}
_NEEDED = {"flight", "departure_date", "fare_class", "bookings"}
# A Thrift page header opens with three whole numbers, and has its checksum as a fourth.
_CHECKED_PAGE = re.compile(rb"(\x15[\x80-\xff]*[\x00-\x7f]){4}")


def is_well_typed(source: Source, parquet: pq.ParquetFile, stream: IO[bytes]) -> bool:
    """A file on disk with only plain fields. One with checksums is left to the reader that verifies them."""
    schema, names = parquet.schema_arrow, {name.lower() for name in parquet.schema_arrow.names}
    stream.seek(len(b"PAR1"))
    return (
        "://" not in source.file.location
        and _NEEDED <= source.fields <= _TYPES.keys()
        and source.headers.keys() <= _TYPES.keys()
        and not {"snapshot_date", "days_before"} <= source.fields
        and all(_ARROW_TYPES[_TYPES[key]].fullmatch(str(schema.field(one).type)) for key, one in source.headers.items())
        and all(key in _LABELS or _is_iso_date(key, value) for key, (_, value) in source.folders.items())
        and len(names - {"file_row_number", "file_index"}) == len(schema)
        and not _CHECKED_PAGE.match(stream.read(32))
    )


def _is_iso_date(key: str, value: str | None) -> bool:
    return _TYPES[key] == "date" and bool(re.fullmatch(r"\d{4}-\d\d-\d\d", value or ""))


def read_directly(pieces: Sequence[tuple[Source, Piece]], style: Style, database: Database) -> list[pa.Table] | None:
    """The cleaned rows of consecutive pieces of one file, or of several whole files that are alike;
    or None if any row needs a closer look."""
    wanted = [*sorted(pieces[0][0].fields), "row", "series_key", "class_key"]
    try:
        found = database.query_columns("archive/typed_parquet", None, wanted, raw=_raw(pieces, database))
    except duckdb.Error:
        return None
    if len(found) != sum(piece.rows for _, piece in pieces) or not _is_sound(found):
        return None
    series_codes, identifiers = _spellings(found, "series_key", SERIES_KEYS)
    class_codes, classes = _spellings(found, "class_key", ["fare_class"])
    if not (identifiers and classes and all(flight for _, flight, *_ in identifiers) and all(map(all, classes))):
        return None
    day = found["departure_date"].cast(pa.int32())
    rows = {
        "series": series_column(identifiers, series_codes),
        "row": found["row"],
        "day": day,
        "fare_class": repeated([name for [name] in classes], class_codes),
    } | {name: found[name] for name in ("fare", "closed", *COUNTS) if name in found.column_names}
    if "days_before" in found.column_names:
        count, end = found["days_before"].cast(pa.float64()), style.departure_count
        rows["days_before"] = count if end is None else pc.subtract(float(end), count)
    elif "snapshot_date" in found.column_names:
        rows["days_before"] = pc.subtract(day, found["snapshot_date"].cast(pa.int32())).cast(pa.float64())
    if style.currency:
        rows["currency"] = repeated([style.currency], np.zeros(len(found), np.int32))
    table, ends = pa.table(rows), np.cumsum([piece.rows for _, piece in pieces])
    return [table.slice(end - piece.rows, piece.rows) for (_, piece), end in zip(pieces, ends, strict=True)]


def _raw(pieces: Sequence[tuple[Source, Piece]], database: Database) -> duckdb.DuckDBPyRelation:
    sources = list({source.file.location: source for source, _ in pieces}.values())
    first, last = pieces[0][1], pieces[-1][1]
    stored = database.read_parquet([glob.escape(source.file.location) for source in sources])
    number = duckdb.ColumnExpression("file_row_number")
    if len(sources) == 1:  # lets DuckDB pass over the other row groups
        stored = stored.filter(number.between(first.first_row - 1, last.first_row + last.rows - 2))
    return stored.select(
        *(_field(sources, name).cast(kind).alias(name) for name, kind in _TYPES.items()), (number + 1).alias("row")
    )


def _field(sources: Sequence[Source], name: str) -> duckdb.Expression:
    """The files' own column, named by its place since a header may hold anything; or else their folders' value."""
    source = sources[0]
    if name in source.headers:
        return duckdb.SQLExpression(f"#{[header for header, _ in source.column_types].index(source.headers[name]) + 1}")
    if name not in source.folders:
        return duckdb.ConstantExpression(None)
    values = duckdb.ConstantExpression([one.folders[name][1] for one in sources])
    return duckdb.FunctionExpression("list_extract", values, duckdb.ColumnExpression("file_index").cast("bigint") + 1)


def _is_sound(rows: pa.Table) -> bool:
    """Whether the careful reader would find no fault with any date or number."""
    ranges = {name: count_range(name) for name in COUNTS} | {
        "departure_date": (dates.FIRST_DAY, dates.LAST_DAY),
        "snapshot_date": (dates.FIRST_DAY, dates.LAST_DAY),
        "days_before": (-MOST_DAYS_BEFORE, MOST_DAYS_BEFORE),
        "fare": (0, MAX_FARE),
    }
    for name in ranges.keys() & set(rows.column_names):
        column, (least, most) = rows[name], ranges[name]
        values = values_of(column.cast(pa.int32()) if _TYPES[name] == "date" else column, least)
        if not least <= values.min() <= values.max() <= most:  # as with any NaN
            return False
    return not rows["departure_date"].null_count


def _spellings(rows: pa.Table, key: str, names: Sequence[str]) -> tuple[Ints, list[Names]]:
    """A code for each row, and these columns' spellings for each code: none, if they are too many or too long."""
    codes, keys = encode(rows[key])
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))  # codes are given out in turn
    examples, start = [], 0
    for batch in rows.select([name for name in names if name in rows.column_names]).to_batches():
        if len(own := firsts[(firsts >= start) & (firsts < start + len(batch))]):
            examples += batch.take(own - start).to_pylist()
        start += len(batch)
    if len(keys) > MAX_LABELS or any(
        len(text or "") > MAX_LABEL_CHARACTERS for row in examples for text in row.values()
    ):
        return codes, []
    return codes, [tuple(spelling(row.get(name)) for name in names) for row in examples]
