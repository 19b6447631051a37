"""Gets the cleaned rows of each piece of input from the cache, or else from its file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from monitor.archive.files import layout
from monitor.archive.files.cache import stored_rows, storing_rows
from monitor.archive.files.cells import ordinary
from monitor.archive.files.columns import may_be_load_date
from monitor.archive.files.source import Piece, Source
from monitor.archive.files.storage import open_file
from monitor.archive.files.survey import damage_as_error, int96_columns
from monitor.archive.files.typed import Style, to_rows
from monitor.core.fields import classify_field
from monitor.core.settings import Settings
from monitor.support.columnar import read_scratch, repeated
from monitor.support.errors import InputError
from monitor.support.frames import FrameError

CHUNK_ROWS = 400_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """A piece of the source with this number, how to read it, and its place in the cache if there is one."""

    number: int
    source: Source
    piece: Piece
    style: Style
    row_file: Path | None


_Cleaned = Iterator[tuple[Reading, pa.Table]]


def cleaned_rows(readings: Sequence[Reading], role: str, settings: Settings) -> Iterator[pa.Table]:
    """In order, and with their `source`. They are the same by either route."""
    for is_stored, alike in groupby(readings, key=lambda piece: bool(piece.row_file and piece.row_file.exists())):
        if is_stored:
            cleaned: _Cleaned = (
                (piece, rows) for piece in alike if piece.row_file for rows in stored_rows(piece.row_file)
            )
        else:
            cleaned = _storing(_read(list(alike), role, settings))
        for reading, rows in cleaned:
            yield rows.append_column("source", pa.array(np.full(len(rows), reading.number, np.int32)))


def _storing(cleaned: _Cleaned) -> _Cleaned:
    for reading, pairs in groupby(cleaned, key=itemgetter(0)):
        tables = map(itemgetter(1), pairs)
        for rows in storing_rows(reading.row_file, tables) if reading.row_file else tables:
            yield reading, rows


def _read(readings: Sequence[Reading], role: str, settings: Settings) -> _Cleaned:
    raws = ((reading, raw) for reading in readings for raw in _raw_tables(reading, settings) if len(raw))
    for (style, _), alike in groupby(raws, key=lambda pair: (pair[0].style, pair[1].schema)):
        for chunk in _chunks(alike):
            try:
                tables = to_rows([raw for _, raw in chunk], style, role, settings)
            except InputError as error:
                raise InputError(f"{chunk[0][0].source.place}: {error}") from None
            yield from zip(map(itemgetter(0), chunk), tables, strict=True)


def _chunks(raws: _Cleaned) -> Iterator[list[tuple[Reading, pa.Table]]]:
    waiting, rows = [], 0
    for reading, raw in raws:
        waiting.append((reading, raw))
        rows += len(raw)
        if rows >= CHUNK_ROWS:
            yield waiting
            waiting, rows = [], 0
    if waiting:
        yield waiting


def _raw_tables(reading: Reading, settings: Settings) -> Iterator[pa.Table]:
    source, piece = reading.source, reading.piece
    if not piece.scratch and not piece.row_groups:
        raise FrameError(reading.row_file)
    for table in [read_scratch(piece.scratch)] if piece.scratch else _parquet_tables(source, piece, settings):
        for key, value in source.folder_parts.items():
            table = table.append_column(key, repeated([value], np.zeros(len(table), np.int32)))
        tables = [table]
        for name in source.folders:
            tables = [part for whole in tables for part in _with_folder(whole, source, name, settings)]
        for part in tables:
            yield from layout.reshaped(part)


def _with_folder(table: pa.Table, source: Source, name: str, settings: Settings) -> list[pa.Table]:
    """The rows that have their own value of a field, and apart, since it is text, those that take their folder's."""
    parts = []
    if name in source.headers:
        is_empty = layout.empty_cells(table[name], is_label=classify_field(name) == "label")
        if not is_empty.all():
            if (
                not is_empty.any()
                or source.folders[name][1] is None
                or may_be_load_date(source.folders[name][0], settings)
            ):
                return [table]
            parts, table = [table.filter(~is_empty)], table.filter(is_empty)
        table = table.drop_columns(name)
    elif name in layout.fields_in(source.headers):
        return [table]
    return [*parts, table.append_column(name, repeated([source.folders[name][1]], np.zeros(len(table), np.int32)))]


def _parquet_tables(source: Source, piece: Piece, settings: Settings) -> Iterator[pa.Table]:
    labels = [header for name, header in source.headers.items() if classify_field(layout.name_field(name)) == "label"]
    with open_file(source.file, settings.s3_endpoint) as stream, damage_as_error(source.file):
        parquet = pq.ParquetFile(
            stream, read_dictionary=labels, coerce_int96_timestamp_unit="ms", page_checksum_verification=True
        )
        instants, first, headers = (
            int96_columns(parquet),
            piece.first_row,
            list(dict.fromkeys(source.own_headers.values())),
        )
        for batch in parquet.iter_batches(CHUNK_ROWS, list(piece.row_groups), headers, use_threads=False):
            columns = {
                name: ordinary(batch[header], batch.field(header)) for name, header in source.own_headers.items()
            }
            for name, header in source.own_headers.items():
                if header in instants and not columns[name].type.tz:
                    columns[name] = columns[name].cast(pa.timestamp("ms", "UTC"))
                elif pa.types.is_null(columns[name].type):
                    columns[name] = columns[name].cast(pa.string())
            yield pa.table(columns | {"row": np.arange(first, first + len(batch))})
            first += len(batch)
