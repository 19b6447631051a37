"""Arrow types that its own functions do not take, such as UUID, JSON and pandas' Period, as ones that they do."""

import json
import uuid

import pyarrow as pa
import pyarrow.compute as pc

from monitor.support.errors import InputError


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
