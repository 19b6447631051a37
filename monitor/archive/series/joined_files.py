"""Fares and limits that come in their own files."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files.slots import nearest_slot
from monitor.archive.files.source import Source
from monitor.archive.files.staging import Staged, assign_buckets, load
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import Names, label_key, route_id, without_time
from monitor.support.columnar import encode, to_array, with_column
from monitor.support.database import Database
from monitor.support.errors import InputError

UNMATCHED = "no row of"  # begins the problem of a row that the file has nothing for
_GIVES = {
    "fares": ("fare", "currency_id", "class_rank", "advance_purchase"),
    "limits": ("capacity", "protection", "booking_limit", "available", "class_rank", "closed", "advance_purchase"),
}


@dataclass(frozen=True, kw_only=True)
class JoinedPart:
    """The part of a fares or limits file that one bucket needs. `links` pairs its series with the file's.

    `slots` has, for a series that is one of a flight's several departures a day, its own time and all of them.
    """

    role: str
    name: str
    fields: frozenset[str]
    links: Sequence[tuple[int, int]]
    parts: Sequence[tuple[Path, int]]
    places: Sequence[str]
    slots: Mapping[int, tuple[int, tuple[int, ...]]] = field(default_factory=dict)

    @property
    def is_by_checkpoint(self) -> bool:
        """Whether its rows say when before departure they were in force."""
        return "days_before" in self.fields or {"snapshot_date", "departure_date"} <= self.fields

    def tables(self) -> dict[str, pa.Table]:
        """`joined` and `links`, as the queries expect them."""
        rows = load(self.parts)
        wrong = np.flatnonzero(to_array(rows["problem"].is_valid()))
        if len(wrong):
            problems = np.full(len(rows), None, object)
            for index, row in zip(wrong, rows.take(wrong).to_pylist(), strict=True):
                problems[index] = f"{self.places[row['source']]} {row['row']}: {row['problem']}"
                keys = {"fare_class": row["class_id"], "departure_date": row["day"]}
                if any(value is None and name in self.fields for name, value in keys.items()):
                    raise InputError(f"{problems[index]}, so the row cannot be joined. Correct it or remove it.")
            rows = rows.drop_columns("problem").append_column("problem", pa.array(problems, pa.string()))
        pairs, timed = np.array(self.links, np.int64).reshape(-1, 2), []
        for pair in (pair for pair in pairs if pair[0] in self.slots):
            minute, slots = self.slots[pair[0]]
            series_rows = rows.filter(pc.field("series_id") == pair[1])
            given = to_array(series_rows["minute"], -1)
            series_rows = series_rows.filter((given < 0) | (nearest_slot(given, slots) == slots.index(minute)))
            timed.append(with_column(series_rows, "series_id", pa.repeat(int(pair[0]), len(series_rows))))
            pair[1] = pair[0]
        links = pa.table({"series_id": pairs[:, 0], "joined_id": pairs[:, 1]})
        return {"joined": pa.concat_tables([rows, *timed]), "links": links}


@dataclass(frozen=True, kw_only=True)
class JoinedFile:
    """A whole staged fares or limits file, joined on the identifiers that both it and the archive have."""

    role: str
    name: str
    sources: Sequence[Source]
    staged: Staged
    archive_fields: frozenset[str]

    @cached_property
    def fields(self) -> frozenset[str]:
        """Strings of availability name their own classes."""
        given = frozenset().union(*(source.fields for source in self.sources))
        return given | {"fare_class"} if "available" in given else given

    def _key(self, names: Names) -> tuple[str, ...]:
        shared = self.fields & self.archive_fields
        return tuple(
            without_time(label_key(name)) for key, name in zip(SERIES_KEYS, names, strict=True) if key in shared
        )

    @cached_property
    def _by_key(self) -> dict[tuple[str, ...], list[int]]:
        grouped = defaultdict(list)
        for identity, names in self.staged.catalogue.series.items():
            grouped[self._key(names)].append(identity)
        return dict(grouped)

    def select_part(self, series: Mapping[int, Names], slots: Mapping[int, tuple[int, tuple[int, ...]]]) -> JoinedPart:
        links = [
            (series_id, other)
            for series_id, names in series.items()
            for other in self._by_key.get(self._key(names), ())
        ]
        routes = [route_id(self.staged.catalogue.series[other]) for _, other in links]
        buckets = np.unique(assign_buckets(np.array(routes, np.int64), self.staged.buckets))
        parts = [part for bucket in buckets.tolist() for part in self.staged.parts[bucket]]
        places = [f"{source.place}, {source.unit}" for source in self.sources]
        return JoinedPart(
            role=self.role,
            name=self.name,
            fields=self.fields,
            links=links,
            parts=parts,
            places=places,
            slots={series_id: slots[series_id] for series_id in series if series_id in slots},
        )


@dataclass(frozen=True)
class Joins:
    """A bucket's joined files, read once."""

    joined: Sequence[JoinedPart]
    labels: Mapping[int, str]
    database: Database

    @cached_property
    def tables(self) -> dict[str, dict[str, pa.Table]]:
        return {file.role: file.tables() for file in self.joined}

    def onto(self, rows: pa.Table, role: str | None = None) -> pa.Table:
        """The rows with the values of that joined file, or of both."""
        for file in self.joined:
            if role in (None, file.role):
                rows = _join(self.database, rows, file, self.tables[file.role], self.labels)
        return rows


def _join(
    database: Database, rows: pa.Table, file: JoinedPart, tables: Mapping[str, pa.Table], labels: Mapping[int, str]
) -> pa.Table:
    """The same rows in the same order, with the joined file's values laid over their own.

    A row that matches nothing, or matches rows that disagree, gets a problem, but a class that sold nothing needs no
    fare. `is_matched` says which matched.
    """
    keys = rows.select(["series_id", "day", "class_id"]).append_column("place", pa.array(np.arange(len(rows))))
    is_dated = "days_before" in rows.column_names
    keys = keys.append_column("days_before", rows["days_before"] if is_dated else pa.nulls(len(rows), pa.float64()))
    options = {"by_class": "fare_class" in file.fields, "by_day": "departure_date" in file.fields}
    joined = database.query("archive/lookup", options, wanted=keys, **tables)
    at = np.full(len(rows), -1)
    at[to_array(joined["place"])] = np.arange(len(joined))
    joined = joined.take(pa.array(at, mask=at < 0))
    for name in (name for name in _GIVES[file.role] if name in rows.column_names):
        rows = _overlay(rows, name, [joined[name], rows[name]])
    needed = "fare" if file.role == "fares" else "booking_limit" if "booking_limit" in file.fields else "capacity"
    needed = "available" if needed == "capacity" and "available" in file.fields else needed
    is_unmatched = (at < 0) & to_array(rows[needed].is_null()) & (needed != "capacity" or not options["by_class"])
    if needed == "fare":
        is_unmatched &= to_array(rows["bookings"], 1) != 0
    codes, ids = encode(rows["class_id"])
    complaints = [
        pa.array(
            [f"{wrong} class {labels[series_id]} of this flight and date" for series_id in ids.to_pylist()], pa.string()
        ).take(pa.array(codes, mask=~is_wrong | (codes == len(ids))))
        for wrong, is_wrong in (
            (f"rows of {file.name} that disagree match", to_array(joined["is_conflict"], False)),
            (f"{UNMATCHED} {file.name} matches", is_unmatched),
        )
    ]
    rows = _overlay(rows, "problem", [rows["problem"], joined["problem"], *complaints])
    return rows.select([name for name in rows.column_names if name != "is_matched"]).append_column(
        "is_matched", pa.array(at >= 0)
    )


def _overlay(rows: pa.Table, name: str, layers: Iterable[pa.ChunkedArray]) -> pa.Table:
    kind = rows[name].type
    return with_column(rows, name, pc.coalesce(*(layer.cast(kind) for layer in layers)))
