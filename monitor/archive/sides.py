"""Fares and limits that come in their own files."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.staging import Staged, bucket_of, load
from monitor.archive.survey import Source
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import Names, label_key
from monitor.support.columnar import values_of
from monitor.support.database import Database
from monitor.support.errors import InputError

_GIVES = {
    "fares": ("fare", "currency_id", "class_rank", "advance_purchase"),
    "limits": ("capacity", "protection", "booking_limit", "class_rank", "closed", "advance_purchase"),
}


@dataclass(frozen=True)
class Side:
    """The part of a fares or limits file that one bucket needs. `links` pairs its series with the file's."""

    role: str
    name: str
    fields: frozenset[str]
    links: Sequence[tuple[int, int]]
    parts: Sequence[tuple[Path, int]]
    places: Sequence[str]

    @property
    def is_by_checkpoint(self) -> bool:
        """Whether its rows say when before departure they were in force."""
        return "days_before" in self.fields or {"snapshot_date", "departure_date"} <= self.fields

    def tables(self) -> dict[str, pa.Table]:
        """`side` and `links`, as the queries expect them."""
        rows = load(self.parts)
        wrong = np.flatnonzero(values_of(rows["problem"].is_valid()))
        if len(wrong):
            problems = np.full(len(rows), None, object)
            for index, row in zip(wrong, rows.take(wrong).to_pylist(), strict=True):
                problems[index] = f"{self.places[row['source']]} {row['row']}: {row['problem']}"
                keys = {"fare_class": row["class_id"], "departure_date": row["day"]}
                if any(value is None and name in self.fields for name, value in keys.items()):
                    raise InputError(f"{problems[index]}, so the row cannot be joined. Correct it or remove it.")
            rows = rows.drop_columns("problem").append_column("problem", pa.array(problems, pa.string()))
        pairs = np.array(self.links, np.int64).reshape(-1, 2)
        return {"side": rows, "links": pa.table({"series_id": pairs[:, 0], "side_id": pairs[:, 1]})}


@dataclass(frozen=True)
class SideFile:
    """A whole staged fares or limits file, joined on the identifiers that both it and the archive have."""

    role: str
    name: str
    sources: Sequence[Source]
    staged: Staged
    archive_fields: frozenset[str]

    @cached_property
    def fields(self) -> frozenset[str]:
        return frozenset().union(*(source.fields for source in self.sources))

    def _key(self, names: Names) -> tuple[str, ...]:
        shared = self.fields & self.archive_fields
        return tuple(label_key(name) for key, name in zip(SERIES_KEYS, names, strict=True) if key in shared)

    @cached_property
    def _by_key(self) -> dict[tuple[str, ...], list[int]]:
        grouped = defaultdict(list)
        for identity, names in self.staged.catalogue.series.items():
            grouped[self._key(names)].append(identity)
        return dict(grouped)

    def part_for(self, series: Mapping[int, Names]) -> Side:
        links = [(own, other) for own, names in series.items() for other in self._by_key.get(self._key(names), ())]
        buckets = np.unique(bucket_of(np.array([other for _, other in links], np.int64), self.staged.buckets))
        parts = [part for bucket in buckets.tolist() for part in self.staged.parts[bucket]]
        places = [f"{source.place}, {source.unit}" for source in self.sources]
        return Side(self.role, self.name, self.fields, links, parts, places)


@dataclass(frozen=True)
class Joins:
    """A bucket's side files, read once."""

    sides: Sequence[Side]
    database: Database

    @cached_property
    def tables(self) -> dict[str, dict[str, pa.Table]]:
        return {side.role: side.tables() for side in self.sides}

    def onto(self, rows: pa.Table, role: str | None = None) -> pa.Table:
        """The rows with the values of that side file, or of both."""
        for side in self.sides:
            if role in (None, side.role):
                rows = _join(self.database, rows, side, self.tables[side.role])
        return rows


def _join(database: Database, rows: pa.Table, side: Side, tables: Mapping[str, pa.Table]) -> pa.Table:
    """The same rows in the same order, with the side file's values laid over their own.

    A row that matches nothing, or matches rows that disagree, gets a problem. `is_matched` says which matched.
    """
    keys = rows.select(["series_id", "day", "class_id"]).append_column("place", pa.array(np.arange(len(rows))))
    is_dated = "days_before" in rows.column_names
    keys = keys.append_column("days_before", rows["days_before"] if is_dated else pa.nulls(len(rows), pa.float64()))
    options = {"by_class": "fare_class" in side.fields, "by_day": "departure_date" in side.fields}
    found = database.query("archive/lookup", options, wanted=keys, **tables)
    at = np.full(len(rows), -1)
    at[values_of(found["place"])] = np.arange(len(found))
    found = found.take(pa.array(at, mask=at < 0))
    for name in (name for name in _GIVES[side.role] if name in rows.column_names):
        rows = _overlay(rows, name, [found[name], rows[name]])
    needed = "fare" if side.role == "fares" else "booking_limit" if "booking_limit" in side.fields else "capacity"
    is_unmatched = (at < 0) & values_of(rows[needed].is_null()) & (needed != "capacity" or not options["by_class"])
    complaints = [
        pc.if_else(found["is_conflict"], f"rows of {side.name} that disagree match this row", None),
        pc.if_else(is_unmatched, f"no row of {side.name} matches this row", None),
    ]
    rows = _overlay(rows, "problem", [rows["problem"], found["problem"], *complaints])
    return rows.select([name for name in rows.column_names if name != "is_matched"]).append_column(
        "is_matched", pa.array(at >= 0)
    )


def _overlay(rows: pa.Table, name: str, layers: Iterable[pa.ChunkedArray]) -> pa.Table:
    kind = rows[name].type
    return rows.set_column(rows.column_names.index(name), name, pc.coalesce(*(layer.cast(kind) for layer in layers)))
