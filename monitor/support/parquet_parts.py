"""Joins Parquet files of one schema into one file, by copying their bytes and moving the offsets in their footers.

No library does this without decoding the rows. Field numbers are those of the format's parquet.thrift.
"""

from pathlib import Path
from typing import IO

from monitor.support import thrift

_MAGIC = b"PAR1"
_SCHEMA, _ROW_COUNT, _ROW_GROUPS = 2, 3, 4  # of FileMetaData
_COLUMNS, _GROUP_OFFSETS, _ORDINAL = 1, (5,), 7  # of RowGroup
_CHUNK_OFFSETS, _CHUNK_METADATA = (2, 4, 6), 3  # of ColumnChunk
_PAGE_OFFSETS = (9, 10, 11, 14)  # of ColumnMetaData


class Joiner:
    """The parts must have no page index, which holds offsets of its own. Each is read whole."""

    def __init__(self, out: IO[bytes]) -> None:
        self._out, self._rows = out, 0
        self._footer: thrift.Struct = {}
        self._groups: list[bytes] = []
        out.write(_MAGIC)

    @property
    def is_empty(self) -> bool:
        return not self._footer

    def add(self, part: Path) -> None:
        data = memoryview(part.read_bytes())
        end = len(data) - len(_MAGIC) - 4
        start = end - int.from_bytes(data[end : end + 4], "little")
        footer, shift = thrift.decode(bytes(data[start:end])), self._out.tell() - len(_MAGIC)
        self._footer = self._footer or footer
        if footer[_SCHEMA] != self._footer[_SCHEMA]:
            raise ValueError(f"{part} has another schema than the parts before it.")
        for group in footer[_ROW_GROUPS].value.value:
            group.pop(_ORDINAL, None)
            _move(group, _GROUP_OFFSETS, shift)
            for chunk in group[_COLUMNS].value.value:
                _move(chunk, _CHUNK_OFFSETS, shift)
                _move(chunk[_CHUNK_METADATA].value, _PAGE_OFFSETS, shift)
            self._groups.append(thrift.encode(group))
        self._rows += footer[_ROW_COUNT].value
        self._out.write(data[len(_MAGIC) : start])

    def finish(self) -> None:
        self._footer[_ROW_COUNT].value, self._footer[_ROW_GROUPS].value.value = self._rows, self._groups
        footer = thrift.encode(self._footer)
        self._out.write(footer + len(footer).to_bytes(4, "little") + _MAGIC)


def _move(struct: thrift.Struct, offsets: tuple[int, ...], shift: int) -> None:
    """An offset of 0 means that there is none."""
    for number in offsets:
        if number in struct and struct[number].value:
            struct[number].value += shift
