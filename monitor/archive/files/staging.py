"""Reads every input once and deals its rows into buckets of whole routes, so that no batch rescans the archive.

A bucket is a range of route ids. Each scratch file holds a record batch for every bucket that it has rows for.
"""

import math
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files.cleaning import CHUNK_ROWS, Reading, cleaned_rows
from monitor.archive.files.slots import Timetable, with_slots
from monitor.archive.files.source import Source
from monitor.archive.files.typed import NAME_SEPARATOR, NO_ID, ROWS
from monitor.core.bounds import MAX_COPIES
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import ID_BITS, Catalogue, Names, label_key, route_id, spelling
from monitor.core.settings import Settings
from monitor.support.arrays import Ints
from monitor.support.columnar import encode, read_scratch, to_array, with_columns, write_scratch
from monitor.support.days import yesterday
from monitor.support.errors import InputError

_ID_COLUMNS = {"series": "series_id", "fare_class": "class_id", "status": "status_id", "currency": "currency_id"}
_NEVER = -(10**9)
EVERY_ID = range(1 << ID_BITS)
_OVERFULL = 1.3  # times batch_rows: a bucket any less over its size is not worth reading twice
_LEAST_SHARE = 75_000  # rows: with fewer, a batch's fixed cost outweighs a worker's wait


@dataclass
class Staged:
    """Where each bucket's rows are, and the little that must be known about all of them."""

    buckets: int
    parts: dict[int, list[tuple[Path, int]]] = field(default_factory=lambda: defaultdict(list))
    rows: Counter[int] = field(default_factory=Counter)  # of each series
    catalogue: Catalogue = field(default_factory=Catalogue)
    days: set[int] = field(default_factory=set)
    last_final_day: int = _NEVER  # the latest past departure that has a row dated on or after it
    last_seen_day: int = _NEVER  # the latest snapshot or booking date
    nameless: set[tuple[int, int]] = field(default_factory=set)  # (day, class) of the rows without a flight
    minutes: set[int] = field(default_factory=set)  # the times of departure
    unreadable_times: dict[str, tuple[int, int]] = field(default_factory=dict)  # some, each with its source and row
    first_days: dict[int, int] = field(default_factory=dict)  # of each series

    def note_first_days(self, days: Mapping[int, int]) -> None:
        self.first_days |= {series_id: min(day, self.first_days.get(series_id, day)) for series_id, day in days.items()}

    def update(self, other: "Staged") -> None:
        for bucket, parts in other.parts.items():
            self.parts[bucket] += parts
        self.rows.update(other.rows)
        self.catalogue.update(other.catalogue)
        self.days |= other.days
        self.minutes |= other.minutes
        self.unreadable_times = other.unreadable_times | self.unreadable_times
        self.nameless |= other.nameless
        self.note_first_days(other.first_days)
        self.last_final_day = max(self.last_final_day, other.last_final_day)
        self.last_seen_day = max(self.last_seen_day, other.last_seen_day)


def assign_buckets(route_ids: Ints, buckets: int) -> Ints:
    """Buckets follow the order of the ids, so that the tables' order does not depend on their number."""
    return ((route_ids >> (ID_BITS - 24)) * buckets) >> 24


def stage(
    readings: Sequence[Reading], buckets: int, role: str, timetable: Timetable, settings: Settings, scratch: Path
) -> Staged:
    """Write the cleaned rows of these pieces to scratch files."""
    staged = Staged(buckets)
    for cleaned in _chunks(cleaned_rows(readings, role, settings)):
        try:
            rows = with_slots(_identified(cleaned, role, staged.catalogue), timetable, staged.catalogue)
            _refuse_copies(rows)
        except InputError as error:
            [place] = {reading.source.place for reading in readings if reading.number == cleaned["source"][0].as_py()}
            raise InputError(f"{place}: {error}") from None
        _note_dates(rows, staged)
        staged.rows.update(_rows_by_series(rows))
        _deal(_with_routes(rows, staged.catalogue), staged, scratch)
    for source in {reading.number: reading.source for reading in readings}.values():
        _respell(source, staged.catalogue)
    return staged


def split(parts: Sequence[tuple[Path, int]], buckets: int, scratch: Path) -> Staged:
    """Deal a coarse bucket's rows into the finer buckets within it."""
    staged = Staged(buckets)
    for rows in _chunks(read_scratch(path, batch) for path, batch in parts):
        _deal(rows, staged, scratch)
    return staged


def id_ranges(rows: Mapping[int, int], batch_rows: int) -> list[range]:
    """Cuts a bucket into batches, given the rows under each id. Ids fall at random, so some buckets are overfull."""
    ids = sorted(rows)
    sizes = np.array([rows[series_id] for series_id in ids])
    count = math.ceil(sizes.sum() / (_OVERFULL * batch_rows))
    batch = (np.cumsum(sizes) - sizes / 2) * count // max(sizes.sum(), 1)  # the one in which its middle row lies
    cuts = [ids[place + 1] for place in np.flatnonzero(np.diff(batch))]
    return [range(*ends) for ends in pairwise([EVERY_ID.start, *cuts, EVERY_ID.stop])]


def group_batches(
    names: Mapping[int, Names],
    rows: Mapping[int, int],
    batch_rows: int,
    get_group: Callable[[int], int],
    share: float = math.inf,
) -> list[list[list[int]]]:
    """A bucket's series, by batch and then by slice. A batch holds whole routes. One that is too large even so, as a
    busy route is, has several slices, whose rows are never in memory together. A slice holds whole groups.

    `share` is the rows that one worker should take on at once, if that is less than `batch_rows`.
    """
    groups: dict[tuple[int, int], list[int]] = defaultdict(list)
    by_route: Counter[int] = Counter()
    for series_id in sorted(rows):
        route = NO_ID if series_id == NO_ID else route_id(names[series_id])
        groups[route, get_group(series_id)].append(series_id)
        by_route[route] += rows[series_id]
    batches = []
    for routes in id_ranges(by_route, int(min(batch_rows, max(share, _LEAST_SHARE)))):
        route_groups = [ids for (route, _), ids in sorted(groups.items()) if route in routes]
        cuts = id_ranges(
            {place: sum(rows[series_id] for series_id in ids) for place, ids in enumerate(route_groups)}, batch_rows
        )
        batches.append([[series_id for ids in route_groups[cut.start : cut.stop] for series_id in ids] for cut in cuts])
    return batches


def load(parts: Sequence[tuple[Path, int]], ids: Collection[int] | None = None, schema: pa.Schema = ROWS) -> pa.Table:
    """The staged rows of these parts, and of these series or all."""
    tables = [_within(read_scratch(path, batch), ids) for path, batch in parts]
    rows = pa.concat_tables(tables, promote_options="default").drop_columns("route_id") if tables else pa.table({})
    return with_columns(rows.combine_chunks(), schema)


def _within(rows: pa.Table, ids: Collection[int] | None) -> pa.Table:
    return rows if ids is None else rows.filter(np.isin(to_array(rows["series_id"]), list(ids)))


def _chunks(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    waiting, rows = [], 0
    for table in tables:
        waiting.append(table)
        rows += len(table)
        if rows >= CHUNK_ROWS:
            yield pa.concat_tables(waiting, promote_options="default")
            waiting, rows = [], 0
    if waiting:
        yield pa.concat_tables(waiting, promote_options="default")


def _identified(rows: pa.Table, role: str, catalogue: Catalogue) -> pa.Table:
    """Cleaned rows with ids in place of their names, which are added to the catalogue."""

    def series_id(text: str) -> int:
        names = _names_in(text)
        return NO_ID if role == "archive" and not names[1] else catalogue.add_series(names)

    for name, column in _ID_COLUMNS.items():
        if name in rows.column_names:
            codes, texts = encode(rows[name])
            is_used = np.zeros(len(texts) + 1, bool)
            is_used[codes] = True  # a file's rows may share their dictionary with files that have since gone
            add = series_id if name == "series" else catalogue.add_label
            ids = [add(text) if used else None for text, used in zip(texts.to_pylist(), is_used[:-1], strict=True)]
            rows = rows.drop_columns(name).append_column(
                column, pa.array([*ids, None], ROWS.field(column).type).take(codes)
            )
    return rows


@lru_cache(maxsize=1 << 16)
def _names_in(text: str) -> Names:
    """Where the files are by date, every one of them names every series."""
    return tuple(name or None for name in text.split(NAME_SEPARATOR))


def _refuse_copies(rows: pa.Table) -> None:
    """A Parquet file can hold millions of copies of a row in a few kilobytes, and they would all meet in one batch."""
    room = MAX_COPIES
    for name in ("day", "series_id", "class_id", "days_before"):
        if room < len(rows) and name in rows.column_names:
            room *= len(pc.unique(rows[name]))
    if room < len(rows):
        raise InputError(
            "a row has thousands of copies, more than any departure has seats. Check the export, for a join that "
            "multiplies its rows."
        )


def _respell(source: Source, catalogue: Catalogue) -> None:
    """A folder's flight=0042 is a fuller spelling of the 42 in its files."""
    for position, name in enumerate(SERIES_KEYS):
        if name in source.folders and name in source.headers:
            value = spelling(source.folders[name][1])
            for names in [
                names for names in catalogue.series.values() if label_key(names[position]) == label_key(value)
            ]:
                catalogue.add_series((*names[:position], value, *names[position + 1 :]))


def _note_dates(rows: pa.Table, staged: Staged) -> None:
    if "day" not in rows.column_names:
        return
    staged.days.update(pc.unique(rows["day"]).drop_null().to_pylist())
    first = rows.group_by("series_id", use_threads=False).aggregate([("day", "min")]).drop_null().to_pydict()
    staged.note_first_days(dict(zip(first["series_id"], first["day_min"], strict=True)))
    if "minute" in rows.column_names:
        staged.minutes.update(pc.unique(rows["minute"]).drop_null().to_pylist())
    if "untimed" in rows.column_names:
        for row in rows.select(["untimed", "source", "row"]).filter(pc.field("untimed") != "")[:1].to_pylist():
            staged.unreadable_times.setdefault(row["untimed"], (row["source"], row["row"]))
    if "days_before" in rows.column_names:
        day, before = to_array(rows["day"], _NEVER), to_array(rows["days_before"], np.inf)
        if "bookings" in rows.column_names and rows["bookings"].null_count:  # a snapshot that was missed, or is to come
            before = np.where(to_array(rows["bookings"].is_null()), np.inf, before)
        staged.last_final_day = int(day[(before <= 0) & (day <= yesterday())].max(initial=staged.last_final_day))
        staged.last_seen_day = int((day - before).max(initial=staged.last_seen_day))
    if "problem" in rows.column_names and "class_id" in rows.column_names:
        nameless = rows.filter(pc.field("series_id") == NO_ID).select(["day", "class_id"]).drop_null()
        staged.nameless.update(zip(nameless["day"].to_pylist(), nameless["class_id"].to_pylist(), strict=True))


def _rows_by_series(rows: pa.Table) -> dict[int, int]:
    return {entry["values"]: entry["counts"] for entry in pc.value_counts(rows["series_id"]).to_pylist()}


def _with_routes(rows: pa.Table, catalogue: Catalogue) -> pa.Table:
    codes, ids = encode(rows["series_id"])
    routes = [NO_ID if series_id == NO_ID else route_id(catalogue.series[series_id]) for series_id in ids.to_pylist()]
    return rows.append_column("route_id", pa.array(np.array(routes, np.int64)[codes]))


def _deal(rows: pa.Table, staged: Staged, scratch: Path) -> None:
    codes, ids = encode(rows["route_id"])
    narrow = np.uint16 if staged.buckets < 1 << 16 else np.uint32  # numpy sorts 16-bit keys by radix
    buckets = assign_buckets(to_array(ids), staged.buckets).astype(narrow)[codes]
    counts = np.bincount(buckets)
    whole = rows.take(np.argsort(buckets, kind="stable")).combine_chunks().to_batches()[0]
    path, starts = scratch / f"rows-{uuid.uuid4().hex}.arrow", np.cumsum(counts) - counts
    filled = np.flatnonzero(counts).tolist()
    write_scratch(path, whole.schema, [whole.slice(starts[bucket], counts[bucket]) for bucket in filled])
    for batch, bucket in enumerate(filled):
        staged.parts[bucket].append((path, batch))
