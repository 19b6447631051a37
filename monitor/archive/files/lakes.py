"""Folders whose files are not simply the data: lake tables, which keep replaced rows, and this product's results."""

import glob
import os
import posixpath
import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from monitor.archive.files.storage import File, patiently, redact, s3_errors, s3_system, slashed
from monitor.core.published import ENTRIES, HOME
from monitor.support.errors import InputError, first_line

_DELTA_LOG = "_delta_log"
_EXPORT = "Export its current rows as plain Parquet."
_MISREAD_IN_A_URL = re.compile(r"[%\\]")  # deltalake makes a URL of a path, and cannot find its way back from these
DeltaLogs = dict[str, tuple[int, list[File]]]  # by the table's folder: its version, and the files that hold its rows


class Folders:
    """Looks into the folders above an archive's files, each once.

    `root` is the folder that was listed, and `is_whole` says that no pattern narrowed it. `listing` is what S3 gave.
    """

    def __init__(self, root: str, listing: Sequence[File] | None, endpoint: str | None, is_whole: bool) -> None:
        self.is_remote, self.endpoint, self.is_whole = listing is not None, endpoint, is_whole
        self.root = root.rstrip("/") if self.is_remote else slashed(os.path.abspath(root))
        self._listed = {path for file in listing or () for path in (file.location, *_above(file.location))}
        self._metadata = {posixpath.dirname(path) for path in self._listed if path.endswith(".metadata.json")}
        self._tables: dict[str, str | None] = {}
        self._results: dict[str, bool] = {}

    def is_within(self, folder: str) -> bool:
        return (folder + "/").startswith(self.root.rstrip("/") + "/")

    def results_holding(self, file: File) -> str | None:
        """The folder of results, at or under the root, that has this file as one of its own."""
        below = file.location
        for folder in filter(self.is_within, _above(file.location)):
            if posixpath.basename(below) in ENTRIES:
                if folder not in self._results:
                    is_copy = self._has(folder, "run.json") and self._has(folder, "tables/series.parquet")
                    self._results[folder] = is_copy or self._has(folder, HOME)
                if self._results[folder]:
                    return folder
            below = folder
        return None

    def delta_holding(self, file: File) -> str | None:
        """The Delta table that the file belongs to, by any route. Other kinds of lake table are refused."""
        routes = [file.location] if self.is_remote else [file.location, os.path.realpath(file.location)]
        for folder in (folder for route in routes for folder in _above(route)):
            if folder not in self._tables:
                self._tables[folder] = self._detect_kind(folder)
            if (kind := self._tables[folder]) == "Delta":
                return folder
            if kind:
                raise InputError(f"{folder} is {kind} table, whose folder keeps replaced rows too. {_EXPORT}")
        return None

    def _detect_kind(self, folder: str) -> str | None:
        if self.is_remote and "=" in posixpath.basename(folder) and not self._is_listed(folder):
            return None  # a partition; asking about each would take a request for every day
        if self._has(folder, _DELTA_LOG):
            return "Delta"
        if self._has(folder, ".hoodie"):
            return "a Hudi"
        return "an Iceberg" if self._has(folder, "metadata") and self._has_metadata(f"{folder}/metadata") else None

    def _is_listed(self, folder: str) -> bool:
        return self.is_remote and self.is_whole and self.is_within(folder)

    def _has(self, folder: str, name: str) -> bool:
        if not self.is_remote:
            return os.path.exists(f"{folder}/{name}")
        return f"{folder}/{name}" in self._listed if self._is_listed(folder) else bool(self._list(f"{folder}/{name}"))

    def _has_metadata(self, folder: str) -> bool:
        if not self.is_remote:
            return bool(glob.glob(f"{glob.escape(folder)}/*.metadata.json*"))
        return folder in self._metadata or any(".metadata.json" in name for name in self._list(folder))

    def _list(self, url: str) -> list[str]:
        """A reader may well have no right to list the prefixes above the archive."""
        with s3_errors(url):
            try:
                return list(s3_system(self.endpoint).ls(url))
            except (FileNotFoundError, PermissionError):
                return []


def _above(location: str) -> Iterator[str]:
    """The folders that hold a path or URL, innermost first."""
    while (location := location.rpartition("/")[0]) and not location.endswith(":/"):
        yield location


def current_files(files: Sequence[File], folders: Folders, logs: DeltaLogs, notes: list[str]) -> list[File]:
    """The same files, less those that a Delta table has replaced. A table that was asked for whole comes whole.

    `logs` keeps what each table's log said, so that all the paths into one table see one version of it.
    """
    by_table: dict[str | None, list[File]] = defaultdict(list)
    for file in files:
        by_table[folders.delta_holding(file)].append(file)
    current = by_table.pop(None, [])
    for table, table_files in by_table.items():
        if table not in logs:
            logs[str(table)] = _delta_files(str(table), folders.endpoint)
        version, active = logs[str(table)]
        if not (folders.is_whole and folders.is_within(str(table))):
            asked = {path for file in table_files for path in (file.location, os.path.realpath(file.location))}
            active = [file for file in active if file.location in asked]
        notes.append(f"{table} is a Delta table, read at version {version}.")
        current += active
    return sorted(current, key=lambda file: file.name)


def _delta_files(folder: str, endpoint: str | None) -> tuple[int, list[File]]:
    """A Delta table's latest version, and the files that hold its rows."""
    try:
        import deltalake
    except ImportError:
        raise InputError(
            f"{folder} is a Delta table, which needs the delta extra. In the project's folder, run: "
            "pip install '.[delta]'"
        ) from None
    with _local_log(folder, endpoint) as local:
        try:
            table = deltalake.DeltaTable(local)
            if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
                raise InputError(f"{folder} is a Delta table with column mapping, which is not read. {_EXPORT}")
            if "deletionVectors" in (table.protocol().reader_features or ()) and _has_deletion_vectors(table):
                raise InputError(
                    f"{folder} is a Delta table with deletion vectors, which are not read. Run REORG TABLE with "
                    "APPLY (PURGE) on it first, or export its current rows as plain Parquet."
                )
            version, added = table.version(), pa.table(table.get_add_actions(flatten=False))
        except (deltalake.exceptions.DeltaError, OSError) as error:
            reason = redact(first_line(error)).replace(local, folder).rstrip(".")
            raise InputError(f"Cannot read the log of the Delta table {folder}: {reason}. {_EXPORT}") from None
    files = []
    for row in added.select(
        [name for name in ("path", "size_bytes", "partition") if name in added.column_names]
    ).to_pylist():
        path = unquote(row["path"]).removeprefix("file://")
        path = path if "://" in path else posixpath.join(folder, path)
        partitions = {key: None if value is None else str(value) for key, value in (row.get("partition") or {}).items()}
        files.append(File(path, path, row["size_bytes"], logged_partitions=partitions))
    return version, files


def _has_deletion_vectors(table: Any) -> bool:
    """A vector kept in a file of its own cannot be opened from a copy of the log, which shows that there is one."""
    try:
        return any(batch.num_rows for batch in table.deletion_vectors())
    except Exception:  # deltalake and its Arrow reader each have their own family
        return True


@contextmanager
def _local_log(folder: str, endpoint: str | None) -> Iterator[str]:
    """The table's folder, or one with a copy of its log: for a name that deltalake misreads, and for S3.

    That way S3 is reached by one client, with one set of credentials. Its copy starts at the last checkpoint.
    """
    if "://" not in folder and not _MISREAD_IN_A_URL.search(folder + slashed(os.path.realpath(folder))):
        yield folder
        return
    with tempfile.TemporaryDirectory(prefix="seat-monitor-") as local:
        log, copy = f"{folder}/{_DELTA_LOG}", f"{local}/{_DELTA_LOG}"
        if "://" in folder:
            with s3_errors(folder):
                system = s3_system(endpoint)
                names = [path.partition(f"/{_DELTA_LOG}/")[2] for path in system.find(log)]
                first = max((name[:20] for name in names if name.endswith(".checkpoint.parquet")), default="")
                names = [
                    name for name in names if name[:20] >= first and name != "_last_checkpoint" and ".." not in name
                ]
                patiently(lambda: system.get([f"{log}/{name}" for name in names], [f"{copy}/{name}" for name in names]))
        else:
            try:
                shutil.copytree(log, copy)
            except OSError as error:
                raise InputError(f"Cannot copy {log}: {first_line(error)}. Check it and its permissions.") from None
        yield local
