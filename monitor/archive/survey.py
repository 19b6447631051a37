"""The first look at a file: its columns, its size, and how it writes dates and numbers.

Parquet files stay where they are. Text files and workbooks are parsed once, into scratch files of text cells.
"""

import errno
import lzma
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from monitor.archive import delimited, workbook
from monitor.archive.cells import as_text, is_textual
from monitor.archive.conventions import Clues
from monitor.archive.grid import Grid, furniture, header_score
from monitor.archive.storage import File, open_file, redact
from monitor.core.fields import SERIES_KEYS, kind_of, map_headers, missing_error, missing_fields
from monitor.core.settings import Settings
from monitor.support.columnar import values_of, write_scratch
from monitor.support.days import to_day
from monitor.support.errors import InputError, first_line

_DAMAGE = (pa.ArrowException, OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


@dataclass(frozen=True)
class Piece:
    """A row group of a Parquet file, or a scratch file."""

    rows: int
    row_group: int = 0
    first_row: int = 1
    scratch: Path | None = None


@dataclass
class Source:
    """One table of input: a file, or a sheet of a workbook."""

    file: File
    sheet: str | None = None
    unit: str = "row"
    headers: dict[str, str] = field(default_factory=dict)
    folders: dict[str, tuple[str, str | None]] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    days: tuple[int, int] | None = None
    notes: list[str] = field(default_factory=list)
    date_clues: Clues = field(default_factory=lambda: Clues("date_order"))
    number_clues: Clues = field(default_factory=lambda: Clues("decimal"))

    @property
    def place(self) -> str:
        return self.file.name if self.sheet is None else f"{self.file.name}, sheet '{self.sheet}'"

    @property
    def rows(self) -> int:
        return sum(piece.rows for piece in self.pieces)

    @property
    def fields(self) -> set[str]:
        return self.headers.keys() | self.folders.keys()

    def observe(self, name: str, column: pa.ChunkedArray, separator: str | None) -> None:
        if kind_of(name) not in ("label", "flag"):
            clues = self.date_clues if kind_of(name) == "date" else self.number_clues
            texts = [text for text in as_text(pc.unique(column)) if text]
            clues.observe(self.headers.get(name) or self.folders[name][0], texts, separator)


def folder_fields(file: File, settings: Settings) -> dict[str, tuple[str, str | None]]:
    """The fields that a file's key=value folders give, each with its key and value."""
    pairs = list(file.partitions.items())
    mapping = map_headers([key for key, _ in pairs], settings.columns, file.name)
    return {name: pairs[position] for name, position in mapping.items()}


def survey_files(files: Sequence[File], role: str, settings: Settings, scratch: Path) -> list[Source]:
    """The tables in these files. `role` is archive, fares or limits."""
    sources = []
    for file in files:
        with open_file(file, settings.s3_endpoint) as stream, damage_as_error(file):
            if stream.read(4) == b"PAR1" or file.name.lower().endswith((".parquet", ".parq", ".pq")):
                sources.append(_survey_parquet(Source(file), stream, role, settings))
            elif workbook.is_workbook(stream):
                sources += _survey_workbook(file, stream, role, settings, scratch)
            else:
                sources.append(_survey_text(file, stream, role, settings, scratch))
    return sources


def survey_table(table: pa.Table, name: str, role: str, settings: Settings, scratch: Path) -> Source:
    """The same for a table in memory."""
    source = Source(File(name, "", table.nbytes))
    mapping = _map(source, table.column_names, role, settings)
    table = pa.table({field: table.column(position) for field, position in mapping.items()})
    table = table.append_column("row", pa.array(np.arange(1, len(table) + 1)))
    for start in range(0, len(table), 1 << 20):
        _keep(source, table.slice(start, 1 << 20), None, scratch)
    return source


@contextmanager
def damage_as_error(file: File) -> Iterator[None]:
    """Turn a reader's failure into an error that names the file."""
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(
            f"Cannot read {file.name}: {redact(first_line(error)).rstrip('.')}. "
            "It may be damaged or half written: export it again, or remove it from the archive."
        ) from None


def _map(source: Source, headers: Sequence[str], role: str, settings: Settings) -> dict[str, int]:
    mapping = map_headers(headers, settings.columns, source.place)
    source.headers = {name: headers[position] for name, position in mapping.items()}
    source.ignored = [h for at, h in enumerate(headers) if at not in mapping.values() and h.strip() and h[:2] != "__"]
    source.folders = folder_fields(source.file, settings)
    if missing := missing_fields(source.fields, role, settings.fares is not None, settings.limits is not None):
        raise missing_error(source.place, missing, headers, role)
    for name, (_, value) in source.folders.items():
        if name not in SERIES_KEYS:
            source.observe(name, pa.chunked_array([[value]], pa.string()), None)
    return mapping


def _survey_parquet(source: Source, stream: IO[bytes], role: str, settings: Settings) -> Source:
    parquet = pq.ParquetFile(stream)
    if not parquet.metadata.num_rows:
        return source
    schema = parquet.schema_arrow
    _map(source, schema.names, role, settings)
    groups = [parquet.metadata.row_group(number) for number in range(parquet.num_row_groups)]
    starts = np.cumsum([1] + [group.num_rows for group in groups])
    source.pieces = [Piece(group.num_rows, n, int(starts[n])) for n, group in enumerate(groups) if group.num_rows]
    for name, header in source.headers.items():
        kind = schema.field(header).type
        if pa.types.is_nested(kind):
            raise InputError(f"{source.place}: column '{header}' holds {kind}. Flatten it to one value per row.")
        if kind_of(name) not in ("label", "flag") and is_textual(kind):
            for batch in parquet.iter_batches(1 << 20, columns=[header], use_threads=False):
                source.observe(name, pa.chunked_array([batch[0]]), None)
        is_utc = pa.types.is_timestamp(kind) and (
            kind.tz == "UTC" or (not kind.tz and header in int96_columns(parquet))
        )
        if is_utc and name == "departure_date" and not settings.timezone:
            source.notes.append("Departure times are in UTC and give UTC dates. Set timezone to get local dates.")
    if "departure_date" in source.headers:
        source.days = _day_range(parquet, groups, source.headers["departure_date"])
    return source


def int96_columns(parquet: pq.ParquetFile) -> set[str]:
    """Spark and Hive store these timestamps in UTC, without saying so."""
    columns = map(parquet.schema.column, range(len(parquet.schema)))
    return {column.path for column in columns if column.physical_type == "INT96"}


def _day_range(parquet: pq.ParquetFile, groups: Sequence[pq.RowGroupMetaData], header: str) -> tuple[int, int] | None:
    """The first and last departure, where the footer says so for every row."""
    position = [parquet.schema.column(index).path for index in range(len(parquet.schema))].index(header)
    statistics = [group.column(position).statistics for group in groups]
    try:
        if all(one and one.has_min_max and not one.null_count and type(one.min) is date for one in statistics):
            return to_day(min(one.min for one in statistics)), to_day(max(one.max for one in statistics))
    except (OverflowError, ValueError):
        pass
    return None


def _survey_text(file: File, stream: IO[bytes], role: str, settings: Settings, scratch: Path) -> Source:
    def attempt(encoding: str) -> Source:
        grid = delimited.read_delimited(stream, encoding, settings.columns, file.name)
        return _survey_grid(Source(file, unit="line"), grid, role, settings, scratch)

    stated = delimited.marked_encoding(stream, file.name) or settings.encoding
    try:
        try:
            return attempt(stated or "utf-8")
        except UnicodeError:
            if stated:
                raise
        stated = delimited.guessed_encoding(stream, file.name)
        source = attempt(stated)
    except UnicodeError:
        raise InputError(
            f"{file.name} is not {stated} text. Set encoding in the config, or save it as UTF-8."
        ) from None
    source.notes.append(f"{file.name} is not UTF-8, and was read as {stated}. Set encoding if names look wrong.")
    return source


def _survey_workbook(file: File, stream: IO[bytes], role: str, settings: Settings, scratch: Path) -> list[Source]:
    only = settings.sheet if role == "archive" else None
    grids = list(workbook.read_workbook(stream, only, settings.columns, file.name))
    if not grids:
        raise InputError(f"{file.name} is empty. Export it again, or remove it from the archive.")
    has_sides = settings.fares is not None, settings.limits is not None
    fitting = [
        g for g in grids if not missing_fields(map_headers(g.headers, settings.columns, file.name), role, *has_sides)
    ]
    chosen = fitting or [max(grids, key=lambda grid: header_score(grid.headers, settings.columns))]
    sources = [_survey_grid(Source(file, grid.sheet), grid, role, settings, scratch) for grid in chosen]
    if others := [f"'{grid.sheet}'" for grid in grids if grid not in chosen]:
        sources[0].notes.append(f"{file.name}: passed over sheets without the needed columns: {', '.join(others)}.")
    return sources


def _survey_grid(source: Source, grid: Grid, role: str, settings: Settings, scratch: Path) -> Source:
    mapping = _map(source, grid.headers, role, settings)
    skipped: list[int] = []
    for chunk in grid.chunks:
        is_blank, is_other = furniture(chunk, grid, mapping)
        skipped += values_of(chunk["row"])[is_other].tolist()
        columns = {name: chunk[str(position)] for name, position in mapping.items()}
        columns |= {name: chunk[name] for name in ("row", "problem") if name in chunk.column_names}
        _keep(source, pa.table(columns).filter(~(is_blank | is_other)), grid.separator, scratch)
    if skipped:
        source.notes.append(
            f"{source.place}: passed over {len(skipped):,} total, heading or note rows "
            f"({source.unit} {listed(map(str, skipped))})."
        )
    return source


def _keep(source: Source, table: pa.Table, separator: str | None, scratch: Path) -> None:
    if len(table):
        for name in source.headers:
            if is_textual(table[name].type):
                source.observe(name, table[name], separator)
        path = scratch / f"cells-{uuid.uuid4().hex}.arrow"
        write_scratch(path, table.schema, table.combine_chunks().to_batches())
        source.pieces.append(Piece(len(table), scratch=path))


def listed(items: Iterable[str], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    items = list(items)
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
