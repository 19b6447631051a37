"""Reads and writes Thrift's compact protocol without a schema, which is enough to edit a Parquet file's footer.

A struct is {field id: Field}. Only whole numbers, lists and structs are decoded; any other value stays as its bytes.
"""

import io
from dataclasses import dataclass
from typing import Any

_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _STRUCT = 1, 2, 3, 4, 5, 6, 7, 8, 9, 12
_SIZES = {_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}  # a flag takes a byte in a list, and none in a struct
_LONG = 15  # in four bits: the number does not fit, and follows


@dataclass
class Field:
    """The value of a list is a Field too, with its items' kind and the items."""

    kind: int
    value: Any


Struct = dict[int, Field]


def decode(data: bytes) -> Struct:
    return _read(io.BytesIO(data), _STRUCT)


def encode(value: Any, kind: int = _STRUCT) -> bytes:
    """A struct may come already encoded."""
    if kind in (_I16, _I32, _I64):
        return _varint((value << 1) ^ (value >> 63))
    if kind == _LIST:
        count = len(value.value)
        head = bytes([min(count, _LONG) << 4 | value.kind]) + (_varint(count) if count >= _LONG else b"")
        return head + b"".join(encode(item, value.kind) for item in value.value)
    if isinstance(value, bytes):
        return _varint(len(value)) + value if kind == _BINARY else value
    parts, last = [], 0
    for number, field in value.items():
        is_near = 0 < number - last <= _LONG
        parts.append(
            bytes([(number - last) << 4 | field.kind]) if is_near else bytes([field.kind]) + encode(number, _I16)
        )
        parts.append(encode(field.value, field.kind))
        last = number
    return b"".join(parts) + b"\0"


def _read(stream: io.BytesIO, kind: int) -> Any:
    if kind in (_I16, _I32, _I64):
        zigzag = _read_varint(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind == _LIST:
        count, kind = divmod(stream.read(1)[0], 16)
        return Field(kind, [_read(stream, kind) for _ in range(_read_varint(stream) if count == _LONG else count)])
    if kind != _STRUCT:
        return stream.read(_read_varint(stream) if kind == _BINARY else _SIZES[kind])
    found, number = {}, 0
    while head := stream.read(1)[0]:
        step, kind = divmod(head, 16)
        number = number + step if step else _read(stream, _I16)
        found[number] = Field(kind, b"" if kind in (_TRUE, _FALSE) else _read(stream, kind))
    return found


def _read_varint(stream: io.BytesIO) -> int:
    value, shift = 0, 0
    while (byte := stream.read(1)[0]) & 0x80:
        value, shift = value | (byte & 0x7F) << shift, shift + 7
    return value | byte << shift


def _varint(value: int) -> bytes:
    found = bytearray()
    while value > 0x7F:
        found.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*found, value])
