"""Files of checksummed frames of bytes, for what is worth keeping but can be made again.

A frame is its size, its CRC-32 and its bytes. A file that was cut short, even between two frames, lacks the end mark.
"""

import os
import struct
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import IO

import pyarrow as pa

_HEAD = struct.Struct("<QI")
_END = (0, 1)  # no frame has it: the CRC of nothing is 0


class FrameError(Exception):
    """The file is gone or damaged."""


def make_folder(folder: Path) -> None:
    """As open as its parent, since a cluster's workers may run as another user. A failure is no error."""
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        folder.chmod(folder.parent.stat().st_mode)


def read_frames(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as stream:
            most = os.fstat(stream.fileno()).st_size
            while (head := _HEAD.unpack(stream.read(_HEAD.size))) != _END:
                frame = stream.read(min(head[0], most))
                if not frame or (len(frame), zlib.crc32(frame)) != head:
                    raise FrameError(path)
                yield frame
    except (OSError, struct.error):
        raise FrameError(path) from None


class FrameWriter:
    """The file gets its name only once it is whole. If it cannot be written there is none, and no error."""

    def __init__(self, path: Path) -> None:
        self._path, self._partial = path, path.with_name(f"{uuid.uuid4().hex}.partial")
        self._stream: IO[bytes] | None = None

    def __enter__(self) -> "FrameWriter":
        with suppress(OSError):
            self._stream = self._partial.open("wb")
        return self

    def add(self, frame: bytes | pa.Buffer) -> None:
        try:
            if self._stream:
                self._stream.writelines([_HEAD.pack(len(frame), zlib.crc32(frame)), frame])
        except OSError:
            self._discard()

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        with suppress(OSError):
            if self._stream and error is None:
                self._stream.write(_HEAD.pack(*_END))
                self._stream.close()
                self._partial.replace(self._path)
        self._discard()

    def _discard(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            with suppress(OSError):
                stream.close()
            with suppress(OSError):
                self._partial.unlink()
