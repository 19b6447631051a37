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
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from monitor.archive.files import delimited, needs, workbook
from monitor.archive.files.cells import ordinary, ordinary_type
from monitor.archive.files.columns import look_at_head, map_columns
from monitor.archive.files.grid import Grid, furniture, header_score
from monitor.archive.files.source import Piece, Source
from monitor.archive.files.storage import File, open_file, redact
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
    for position in map_columns(source, table.column_names, "archive", settings).values():
        _get_type(source, table.field(position), settings)
    head = table.slice(0, _SAMPLE_ROWS)
    services = look_at_head(source, lambda header: head.select([head.column_names.index(header)]), "archive", settings)
    mapping = {key: table.column_names.index(header) for key, header in source.headers.items()}
    services.conclude(table.select(list(map(table.column_names.index, services.headers))).to_batches(_PIECE_ROWS))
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


def _survey_parquet(source: Source, stream: IO[bytes], role: str, settings: Settings) -> Source:
    parquet = pq.ParquetFile(stream)
    if not parquet.metadata.num_rows:
        return source
    schema = parquet.schema_arrow
    map_columns(source, schema.names, role, settings)
    groups = [parquet.metadata.row_group(number) for number in range(parquet.num_row_groups)]
    source.pieces = list(_pieces(groups))
    if source.issues:
        return source
    for header in source.own_headers.values():
        _get_type(source, schema.field(header), settings)
    if source.samples or "bookings" not in source.fields:
        services = look_at_head(source, partial(_read_head, parquet, tuple(source.samples), {}), role, settings)
        size = _PIECE_ROWS if services.needs_every_block else _SAMPLE_ROWS
        services.conclude(parquet.iter_batches(size, columns=services.headers, use_threads=False))
    for key, header in source.own_headers.items():
        kind = _get_type(source, schema.field(header), settings)
        if key == "days_before" and pa.types.is_integer(kind) and (span := _span(parquet, groups, header)):
            source.days_before = span
        elif source.needs_a_look(key, kind):
            for batch in parquet.iter_batches(1 << 20, columns=[header], use_threads=False):
                source.observe(key, ordinary(batch[0], schema.field(header)), None)
    if header := source.headers.get("departure_date", ""):
        kind = schema.field(header).type
        _note_utc(source, pa.timestamp("ms", kind.tz or "UTC") if header in int96_columns(parquet) else kind, settings)
        if pa.types.is_date(kind) and (span := _span(parquet, groups, header)):
            source.days = to_day(span[0]), to_day(span[1])
    return source


def _read_head(parquet: pq.ParquetFile, unused: Sequence[str], read: dict[str, pa.Table], header: str) -> pa.Table:
    """A column's first rows. The unused columns are all wanted, and so are read together."""
    if header not in read:
        headers = list(unused) if header in unused else [header]
        head = pa.table(next(parquet.iter_batches(_SAMPLE_ROWS, columns=headers, use_threads=False)))
        read |= {name: head.select([at]) for at, name in enumerate(head.column_names)}
    return read[header]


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
    fitting, with_flight = [], []
    for grid in grids:
        map_columns(trial := Source(file, grid.sheet), grid.headers, role, settings)
        if not needs.missing_fields(trial, role, settings, needs.presumed_fields(settings)):
            fitting.append(grid)
            with_flight += [grid] * ("flight" in trial.fields)
    if role == "archive" and "flight" not in settings.columns:  # a sheet without flights is then a summary of them
        fitting = with_flight or fitting
    chosen = fitting or [max(grids, key=lambda grid: header_score(grid.headers, settings.columns))]
    sources = [_survey_grid(Source(file, grid.sheet), grid, role, settings, scratch) for grid in chosen]
    if others := [f"'{grid.sheet}'" for grid in grids if grid not in chosen]:
        sources[0].notes.append(f"{file.name}: passed over sheets without the needed columns: {', '.join(others)}.")
    return sources


def _survey_grid(source: Source, grid: Grid, role: str, settings: Settings, scratch: Path) -> Source:
    mapping = map_columns(source, grid.headers, role, settings)
    skipped: list[int] = []
    services = None
    for chunk in grid.chunks:
        is_blank, is_other = furniture(chunk, grid, mapping)
        skipped += to_array(chunk["row"])[is_other].tolist()
        is_data = ~(is_blank | is_other)
        if not services and is_data.any():
            head = chunk.slice(0, _SAMPLE_ROWS).filter(is_data[:_SAMPLE_ROWS])
            services = look_at_head(source, partial(_select, head, grid), role, settings)
            mapping |= {
                key: grid.headers.index(header)
                for key, header in source.own_headers.items()
                if header != grid.headers[mapping[key]]
            }
        if services and services.wants_rows:
            services.add(_select(chunk, grid, *services.headers).filter(is_data))
        columns = {key: chunk[str(position)] for key, position in mapping.items()}
        columns |= {name: chunk[name] for name in ("row", "problem") if name in chunk.column_names}
        _keep(source, pa.table(columns).filter(is_data), grid.separator, scratch)
    if services:
        services.conclude()
    if skipped:
        source.notes.append(
            f"{source.place}: passed over {len(skipped):,} total, heading or note rows "
            f"({source.unit} {listed(map(str, skipped))})."
        )
    return source


def _select(chunk: pa.Table, grid: Grid, *headers: str) -> pa.Table:
    return pa.table({header: chunk[str(grid.headers.index(header))] for header in headers})


def _keep(source: Source, table: pa.Table, separator: str | None, scratch: Path) -> None:
    if len(table):
        for key in source.own_headers:
            source.observe(key, table[key], separator)
        path = scratch / f"cells-{uuid.uuid4().hex}.arrow"
        write_scratch(path, table.schema, table.combine_chunks().to_batches())
        source.pieces.append(Piece(rows=len(table), scratch=path))
