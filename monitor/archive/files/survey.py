"""The first look at a file: its columns, its size, and how it writes dates and numbers.

Parquet files stay where they are. Text files and workbooks are parsed once, into scratch files of text cells.
"""

import lzma
import re
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from monitor.archive.files import dates, delimited, layout, needs, workbook
from monitor.archive.files.cells import ordinary, ordinary_type
from monitor.archive.files.grid import Grid, furniture, header_score
from monitor.archive.files.source import Piece, Source
from monitor.archive.files.storage import File, open_file, redact
from monitor.core.fields import map_headers
from monitor.core.input_issues import InputIssue, InputIssueError
from monitor.core.settings import Settings
from monitor.support.columnar import to_array, write_scratch
from monitor.support.days import to_day
from monitor.support.errors import InputError, first_line, is_disk_full
from monitor.support.text import listed

_DAMAGE = (pa.ArrowException, OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_UTC = re.compile(r"(etc/)?(utc|uct|gmt[-+]?0?|zulu|universal|greenwich)|z|[-+]00:?00", re.IGNORECASE)
_PIECE_ROWS = 200_000  # smaller row groups are read several at a time
_SAMPLE_ROWS = 10_000  # of the columns that are not used


def folder_fields(file: File, settings: Settings) -> dict[str, tuple[str, str | None]]:
    """The fields that a file's key=value folders give, each with its key and value."""
    pairs = list(file.partitions.items())
    mapping, issues = map_headers([key for key, _ in pairs], settings.columns, file.name)
    if issues:
        raise InputIssueError(list(issues.values()))
    return {name: pairs[position] for name, position in mapping.items()}


def may_be_load_date(key: str, settings: Settings) -> bool:
    """A bare date= folder is often the day of the load, and is not trusted unless the config names it."""
    return key.lower() == "date" and key not in settings.columns.values()


def survey_files(files: Sequence[File], role: str, settings: Settings, scratch: Path) -> list[Source]:
    """The tables in these files. `role` is archive, fares or limits. A file that cannot be read comes as an issue."""
    sources = []
    for file in files:
        with open_file(file, settings.s3_endpoint) as stream:
            try:
                with damage_as_error(file):
                    sources += _survey_file(file, stream, role, settings, scratch)
            except InputError as error:
                issues = error.issues if isinstance(error, InputIssueError) else [InputIssue("", str(error))]
                sources.append(Source(file, issues=list(issues)))
    return sources


def _survey_file(file: File, stream: IO[bytes], role: str, settings: Settings, scratch: Path) -> list[Source]:
    if stream.read(4) == b"PAR1" or file.name.lower().endswith((".parquet", ".parq", ".pq")):
        return [_survey_parquet(Source(file), stream, role, settings)]
    if workbook.is_workbook(stream):
        return _survey_workbook(file, stream, role, settings, scratch)
    return [_survey_text(file, stream, role, settings, scratch)]


def survey_table(table: pa.Table, name: str, settings: Settings, scratch: Path) -> Source:
    """The same for a table in memory."""
    source = Source(File(name, "", table.nbytes))
    mapping = _map(source, table.column_names, "archive", settings)
    for field, column in zip(table.schema, table.columns, strict=True):
        source.sample(column.slice(0, _SAMPLE_ROWS), field)
    kinds = {key: _get_type(source, table.field(position), settings) for key, position in mapping.items()}
    if "departure_date" in mapping:
        _note_utc(source, kinds["departure_date"], settings)
    columns = {key: ordinary(table.column(position), table.field(position)) for key, position in mapping.items()}
    table = pa.table(columns | {"row": np.arange(1, len(table) + 1)})
    for start in range(0, len(table), 1 << 20):
        _keep(source, table.slice(start, 1 << 20), None, scratch)
    return source


@contextmanager
def damage_as_error(file: File) -> Iterator[None]:
    """Turn a reader's failure into an error that names the file."""
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, MemoryError) or is_disk_full(error):
            raise
        raise InputError(
            f"Cannot read {file.name}: {redact(first_line(error)).rstrip('.')}. "
            "It may be damaged or half written: export it again, or remove it from the archive."
        ) from None


def _map(source: Source, headers: Sequence[str], role: str, settings: Settings) -> dict[str, int]:
    """Work out which column gives what."""
    source.folders = folder_fields(source.file, settings)
    mapping, issues = _mapping(tuple(headers), tuple(settings.columns.items()), "fare_class" in source.folders)
    source.issues += [replace(issue, place=source.place) for issue in issues]
    source.columns = [header.strip() for header in headers if header.strip()]
    source.headers = {key: headers[position] for key, position in mapping.items()}
    source.samples = {
        h: [] for at, h in enumerate(headers) if at not in mapping.values() and h.strip() and h[:2] != "__"
    }
    mapping = mapping | _map_folder_parts(source, headers, role, settings)
    if classes := layout.classes_in(mapping):
        source.notes.append(f"The classes {', '.join(classes)} have columns of their own. A row counts once for each.")
    if days := layout.days_in(mapping):
        source.days_before = days[-1], days[0]
        source.notes.append(
            f"{len(days)} columns are read as snapshots, from {days[0]} to {days[-1]} days before departure. A row "
            "counts once for each."
        )
    for name, (_, value) in source.folders.items():
        source.observe(name, pa.chunked_array([[value]], pa.string()), None)
    return mapping


def _map_folder_parts(source: Source, headers: Sequence[str], role: str, settings: Settings) -> dict[str, int]:
    """Take a date that the file lacks from folders such as year=/month=/day=. Returns its parts that are columns.

    Such folders are often the day of the load, so they are guessed to be only the one date that an archive must have.
    """
    folders, unused = source.file.partitions, list(source.samples)
    if not folders or ("departure_date" in source.fields and not settings.columns):
        return {}
    names, given, mapping = [*unused, *folders], source.fields, {}
    for key, at in layout.dates_in_parts(names, settings.columns, ["departure_date"] * (role == "archive")).items():
        if layout.name_field(key) not in given:
            source.headers[key] = names[at]
            if at < len(unused):
                mapping[key] = headers.index(names[at])
                source.samples.pop(names[at], None)
            else:
                source.folder_parts[key] = folders[names[at]]
    year, month, day = (source.folder_parts.get(f"departure_date:{part}") or "" for part in ("year", "month", "day"))
    if len(year) == 4 and (readings := dates.read_date(f"{year}-{month}-{day}")):
        source.days = (int(readings["day-first"]),) * 2
    return mapping


@lru_cache(maxsize=64)
def _mapping(
    headers: tuple[str, ...], configured: tuple[tuple[str, str], ...], has_class_folder: bool
) -> tuple[dict[str, int], list[InputIssue]]:
    """Thousands of files mostly have the same headers, and matching those takes longer than opening a file."""
    mapping, issues = map_headers(headers, dict(configured), "")
    mapping = layout.with_spread_fields(mapping, headers, dict(configured), has_class_folder or "fare_class" in mapping)
    unneeded = needs.superseded({key: headers[at] for key, at in mapping.items()}, has_class_folder, dict(configured))
    mapping = {key: position for key, position in mapping.items() if layout.name_field(key) not in unneeded}
    return mapping, [issue for name, issue in issues.items() if name in mapping]


def _survey_parquet(source: Source, stream: IO[bytes], role: str, settings: Settings) -> Source:
    parquet = pq.ParquetFile(stream)
    if not parquet.metadata.num_rows:
        return source
    schema = parquet.schema_arrow
    _map(source, schema.names, role, settings)
    groups = [parquet.metadata.row_group(number) for number in range(parquet.num_row_groups)]
    source.pieces = list(_pieces(groups))
    if source.issues:
        return source
    for key, header in source.own_headers.items():
        kind = _get_type(source, schema.field(header), settings)
        if key == "days_before" and pa.types.is_integer(kind) and (span := _span(parquet, groups, header)):
            source.days_before = span
        elif source.needs_a_look(key, kind):
            for batch in parquet.iter_batches(1 << 20, columns=[header], use_threads=False):
                source.observe(key, ordinary(batch[0], schema.field(header)), None)
    if source.samples:
        head = next(parquet.iter_batches(_SAMPLE_ROWS, columns=list(source.samples), use_threads=False))
        for field, column in zip(head.schema, head.columns, strict=True):
            source.sample(column, field)
    if header := source.headers.get("departure_date", ""):
        kind = schema.field(header).type
        _note_utc(source, pa.timestamp("ms", kind.tz or "UTC") if header in int96_columns(parquet) else kind, settings)
        if pa.types.is_date(kind) and (span := _span(parquet, groups, header)):
            source.days = to_day(span[0]), to_day(span[1])
    return source


def _get_type(source: Source, field: pa.Field, settings: Settings) -> pa.DataType:
    try:
        return ordinary_type(field, settings.timezone)
    except InputError as error:
        raise InputError(f"{source.place}: {error}") from None


def _pieces(groups: Sequence[pq.RowGroupMetaData]) -> Iterator[Piece]:
    first, rows, numbers = 1, 0, list[int]()
    for number, group in enumerate(groups):
        rows, numbers = rows + group.num_rows, [*numbers, number]
        if rows >= _PIECE_ROWS or (rows and number == len(groups) - 1):
            yield Piece(rows=rows, row_groups=tuple(numbers), first_row=first)
            first, rows, numbers = first + rows, 0, []


def _note_utc(source: Source, kind: pa.DataType, settings: Settings) -> None:
    if pa.types.is_timestamp(kind) and _UTC.fullmatch(kind.tz or "") and not settings.timezone:
        source.notes.append("Departure times are in UTC and give UTC dates. Set timezone to get local dates.")


def int96_columns(parquet: pq.ParquetFile) -> set[str]:
    """Spark and Hive store these timestamps in UTC, without saying so."""
    columns = map(parquet.schema.column, range(len(parquet.schema)))
    return {column.path for column in columns if column.physical_type == "INT96"}


def _span(parquet: pq.ParquetFile, groups: Sequence[pq.RowGroupMetaData], header: str) -> tuple[Any, Any] | None:
    """A column's least and greatest value, where the footer says so for every row."""
    position = [parquet.schema.column(index).path for index in range(len(parquet.schema))].index(header)
    statistics = [group.column(position).statistics for group in groups]
    try:
        if all(statistic and statistic.has_min_max and not statistic.null_count for statistic in statistics):
            return min(statistic.min for statistic in statistics), max(statistic.max for statistic in statistics)
    except (OverflowError, ValueError):
        pass
    return None


def _survey_text(file: File, stream: IO[bytes], role: str, settings: Settings, scratch: Path) -> Source:
    def attempt(encoding: str) -> Source:
        grid = delimited.read_delimited(stream, encoding, settings.separator, settings.columns, file.name)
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
    source.notes.append(f"{source.place}: not UTF-8, and read as {stated}. Set encoding if names look wrong.")
    return source


def _survey_workbook(file: File, stream: IO[bytes], role: str, settings: Settings, scratch: Path) -> list[Source]:
    only = settings.sheet if role == "archive" else None
    grids = list(workbook.read_workbook(stream, only, settings.columns, file.name))
    if not grids:
        raise InputError(f"{file.name} is empty. Export it again, or remove it from the archive.")
    fitting = []
    for grid in grids:
        _map(trial := Source(file, grid.sheet), grid.headers, role, settings)
        fitting += [grid] * (not needs.missing_fields(trial, role, settings, needs.presumed_fields(settings)))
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
        skipped += to_array(chunk["row"])[is_other].tolist()
        is_data = ~(is_blank | is_other)
        if not source.pieces:
            head = chunk.slice(0, _SAMPLE_ROWS).filter(is_data[:_SAMPLE_ROWS])
            for position, header in enumerate(grid.headers):
                source.sample(head[str(position)], head.field(str(position)).with_name(header))
        columns = {key: chunk[str(position)] for key, position in mapping.items()}
        columns |= {name: chunk[name] for name in ("row", "problem") if name in chunk.column_names}
        _keep(source, pa.table(columns).filter(is_data), grid.separator, scratch)
    if skipped:
        source.notes.append(
            f"{source.place}: passed over {len(skipped):,} total, heading or note rows "
            f"({source.unit} {listed(map(str, skipped))})."
        )
    return source


def _keep(source: Source, table: pa.Table, separator: str | None, scratch: Path) -> None:
    if len(table):
        for key in source.own_headers:
            source.observe(key, table[key], separator)
        path = scratch / f"cells-{uuid.uuid4().hex}.arrow"
        write_scratch(path, table.schema, table.combine_chunks().to_batches())
        source.pieces.append(Piece(rows=len(table), scratch=path))
