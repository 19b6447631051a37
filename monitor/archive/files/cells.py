"""Columns of any Arrow type to text, numbers, days and flags. Text is parsed once per distinct value."""

import json
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files import dates, numerals, times
from monitor.support.arrays import Flags, Floats
from monitor.support.columnar import encode, to_array
from monitor.support.errors import InputError

Column: TypeAlias = pa.Array | pa.ChunkedArray
_TRUE = {"true", "t", "yes", "y", "1", "1.0", "x", "closed", "c", "wahr", "ja"}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "open", "o", "falsch", "nein"}


@dataclass(frozen=True)
class Parsed:
    """Values with NaN for an empty or unreadable cell, and which cells were unreadable."""

    values: Floats
    is_unreadable: Flags


def is_textual(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return is_textual(kind.value_type)
    return any(word in str(kind) for word in ("string", "binary"))


def as_text(values: Column) -> list[str | None]:
    """Each value as text. Bytes are UTF-8, or failing that Latin-1."""
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    if pa.types.is_floating(values.type):
        return [None if v is None or v != v else f"{v:.15g}" for v in values.to_pylist()]
    if not is_textual(values.type):
        return values.cast(pa.string()).to_pylist()
    return [None if raw is None else _decoded(raw) for raw in values.cast(pa.large_binary()).to_pylist()]


def as_numbers(column: Column, decimal: str | None, is_forced: bool, allows_currency: bool) -> Parsed:
    """`decimal` decides the open values; with `is_forced`, values that contradict it are unreadable."""
    if pa.types.is_integer(column.type) or pa.types.is_float64(column.type):
        values = to_array(column.cast(pa.float64(), safe=False), np.nan)
        return Parsed(values, np.zeros(len(values), bool))
    if not is_textual(column.type):  # by way of text, so that a float32's 483.6 stays 483.6
        codes, distinct = encode(column)
        texts = distinct.cast(pa.string()).to_pylist()
        return _by_text(codes, texts, lambda text: numerals.read_number(text)[0].get("point"))

    def number(text: str) -> float | None:
        options, currency = numerals.read_number(text)
        return None if currency and not allows_currency else _pick(options, decimal, is_forced)

    return _parse(column, number)


def as_days(column: Column, order: str | None, is_forced: bool, zone: str | None) -> Parsed:
    """Local days since 1970, with the time of day as a fraction."""
    if pa.types.is_dictionary(column.type) and not is_textual(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_date(column.type):
        days = to_array(column.cast(pa.date32(), safe=False).cast(pa.int32()).cast(pa.float64()), np.nan)
    elif pa.types.is_timestamp(column.type):
        if column.type.tz:
            column = pc.local_timestamp(column.cast(pa.timestamp(column.type.unit, zone or column.type.tz)))
        seconds = column.cast(pa.timestamp("s"), safe=False).cast(pa.int64())
        days = to_array(seconds.cast(pa.float64(), safe=False), np.nan) / 86_400
    else:
        return _parse(column, lambda text: _pick(dates.read_date(text, zone), order, is_forced))
    is_absurd = (days < dates.FIRST_DAY) | (days > dates.LAST_DAY)
    return Parsed(np.where(is_absurd, np.nan, days) if is_absurd.any() else days, is_absurd)


def as_minutes(column: Column, time_format: str | None, zone: str | None) -> Parsed:
    """Minutes after midnight. Bare numbers are read in one of the formats of times.py."""
    if pa.types.is_timestamp(column.type):
        moments = as_days(column, None, False, zone)
        return Parsed(np.floor(moments.values % 1 * times.DAY_MINUTES + 1e-3), moments.is_unreadable)
    if pa.types.is_duration(column.type):
        minutes = to_array(column.cast(pa.duration("s"), safe=False).cast(pa.int64()).cast(pa.float64()), np.nan) // 60
        is_absurd = (minutes < 0) | (minutes >= times.LATEST)
        return Parsed(np.where(is_absurd, np.nan, minutes), is_absurd)
    return _parse(column, lambda text: _pick(times.read_time(text, zone), time_format, is_forced=False))


def as_flags(column: Column) -> Parsed:
    """1 for yes and 0 for no."""
    return _parse(column, lambda text: 1.0 if text.lower() in _TRUE else 0.0 if text.lower() in _FALSE else None)


def _pick(options: Mapping[str, float], choice: str | None, is_forced: bool) -> float | None:
    if choice and choice in options:
        return options[choice]
    return None if is_forced else next(iter(options.values()), None)


def _parse(column: Column, read: Callable[[str], float | None]) -> Parsed:
    codes, distinct = encode(column)
    return _by_text(codes, as_text(distinct), read)


def _by_text(codes: np.ndarray, texts: list[str | None], read: Callable[[str], float | None]) -> Parsed:
    cells = [(text or "").strip() for text in [*texts, None]]
    values = np.array([np.nan if cell.lower() in numerals.EMPTY else read(cell) for cell in cells], float)
    is_unreadable = np.isnan(values) & np.array([cell.lower() not in numerals.EMPTY for cell in cells])
    return Parsed(values[codes], is_unreadable[codes])


def _decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def ordinary(column: pa.Array | pa.ChunkedArray, field: pa.Field) -> pa.ChunkedArray:
    """The same values in an ordinary type. Raises InputError for a type that is not one text, number or date."""
    column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    kind, (extension, details) = column.type, _extension(field)
    if pa.types.is_dictionary(kind) and isinstance(kind.value_type, pa.BaseExtensionType):
        values = pa.chunked_array([chunk.dictionary.take(chunk.indices) for chunk in column.chunks], kind.value_type)
        return ordinary(values, field.with_type(values.type))
    if isinstance(kind, pa.BaseExtensionType):
        kind = kind.storage_type
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], kind)
    if extension == "arrow.uuid":
        return pa.chunked_array([[raw and str(uuid.UUID(bytes=raw)) for raw in column.to_pylist()]], pa.string())
    if extension == "pandas.period":  # stored as the number of periods since 1970
        if (frequency := json.loads(details)["freq"]) != "D":
            raise InputError(f"column '{field.name}' holds periods of '{frequency}'. Convert it to dates or numbers.")
        return column.cast(pa.int32()).cast(pa.date32())
    if pa.types.is_run_end_encoded(kind):
        return pc.run_end_decode(column)
    if pa.types.is_nested(kind) or pa.types.is_interval(kind):
        raise InputError(f"column '{field.name}' holds {kind}. Flatten it to one value per row.")
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return column.cast(pa.decimal128(kind.precision, kind.scale))
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        return column.cast(pa.large_binary())
    return column


def ordinary_type(field: pa.Field, zone: str | None) -> pa.DataType:
    """The type in which a column will be read, if it can be. `zone` replaces a timestamp's own."""
    kind = ordinary(pa.chunked_array([], field.type), field).type
    if pa.types.is_timestamp(kind) and kind.tz and not zone:
        try:
            pc.local_timestamp(pa.array([0], kind))
        except pa.ArrowInvalid:
            raise InputError(f"column '{field.name}' is in the unknown time zone {kind.tz}. Set timezone.") from None
    return kind


def _extension(field: pa.Field) -> tuple[str, bytes]:
    """Its name and parameters. Until a process has used pandas' types, they are only in the field's metadata."""
    if isinstance(field.type, pa.ExtensionType):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    if isinstance(field.type, pa.BaseExtensionType):
        return field.type.extension_name, b""
    metadata = field.metadata or {}
    return metadata.get(b"ARROW:extension:name", b"").decode(), metadata.get(b"ARROW:extension:metadata", b"")
