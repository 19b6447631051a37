"""A connection from which no statement can write among the results.

DuckDB can allow paths, but not for reading alone. So the results' folder is left out of those allowed, and its tables
come through a file system that cannot write. Every other file stays within reach.
"""

import os
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import duckdb
from fsspec import AbstractFileSystem

from monitor.core.published import ENTRIES, HOME
from monitor.results.schema import STORED
from monitor.results.store import Results

PROTOCOL = "results"


class _SharedFile:
    """DuckDB's threads seek and read on one handle at the same time, so each has a position of its own."""

    def __init__(self, path: Path) -> None:
        self._stream, self._lock, self._own = path.open("rb"), threading.Lock(), threading.local()

    def tell(self) -> int:
        return int(getattr(self._own, "position", 0))

    def seek(self, position: int) -> None:
        self._own.position = position

    def read(self, size: int = -1) -> bytes:
        with self._lock:
            self._stream.seek(self.tell())
            content = self._stream.read(size)
        self.seek(self.tell() + len(content))
        return content

    def close(self) -> None:
        self._stream.close()


class _Tables(AbstractFileSystem):
    """results://NAME is that table's file. Whatever would change a file is left unimplemented."""

    protocol, cachable = PROTOCOL, False

    def __init__(self, results: Results) -> None:
        super().__init__()
        self._paths = {name: results.path(name) for name in STORED}

    def _file(self, path: str) -> Path:
        if (name := self._strip_protocol(path)) not in self._paths:
            raise FileNotFoundError(path)
        return self._paths[name]

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return {"name": path, "size": self._file(path).stat().st_size, "type": "file"}

    def modified(self, path: str) -> datetime:
        return datetime.fromtimestamp(self._file(path).stat().st_mtime, UTC)

    def _open(self, path: str, mode: str = "rb", **_: Any) -> Any:
        if mode != "rb":
            raise PermissionError("the results can only be read")
        return _SharedFile(self._file(path))


def guard(connection: duckdb.DuckDBPyConnection, results: Results) -> None:
    """Once set, DuckDB lets nothing lift the restriction."""
    connection.register_filesystem(_Tables(results))
    protected = results.folder.resolve()
    protected = next((folder.parent for folder in protected.parents if folder.name == HOME), protected)
    beside: list[Path] = []
    for inner in (protected, *protected.parents[:-1]):
        with suppress(OSError):
            beside += [path for path in inner.parent.iterdir() if path != inner and not path.is_symlink()]
    beside += [path for path in protected.iterdir() if path.name not in (HOME, *ENTRIES) and not path.is_symlink()]
    folders = {str(path) for path in beside if os.path.isdir(path)}
    connection.execute("set allowed_directories = ?", [[f"{PROTOCOL}://", *folders]])
    connection.execute("set allowed_paths = ?", [[str(path) for path in beside if str(path) not in folders]])
    connection.execute("set enable_external_access = false")
