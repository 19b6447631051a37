"""Keeps each file's survey and cleaned rows from night to night, so that only new and changed files are read.

Everything is named by a digest of all that it depends on: the file's place and version, the settings that bear on
reading, and the code. So nothing is ever updated, and what is stale is just not asked for. Every file is written under
another name first, and has checksums. Whatever is missing or damaged is read from the archive again.
"""

import hashlib
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path

import pyarrow as pa
from pydantic import TypeAdapter

from monitor.archive.files import needs
from monitor.archive.files.source import Source
from monitor.archive.files.storage import File
from monitor.core.input_issues import quoted
from monitor.core.settings import Settings
from monitor.support.frames import FrameError, FrameWriter, make_folder, read_frames
from monitor.support.resources import source_digest

# Any other setting, and so any new one, is taken to bear on how files are read.
NOT_OF_READING = frozenset(
    [
        *("as_of", "window", "horizon", "special_dates", "acknowledge", "nesting", "control", "currency", "charts"),
        *("false_discovery_rate", "materiality_pct", "min_departures", "demand_model", "max_reject_share", "frat5"),
        *("denied_boarding_cost", "denied_boarding_risk", "stale_days", "history_days", "forecast_days"),
        *("workers", "batch_rows", "memory_limit", "scheduler", "cache", "max_failed_share", "renumbered", "country"),
        *("trial", "trial_blocks", "owners", "refit_days", "report_url", "end_trial"),
    ]
)
_INDEX = "index"
_OURS = re.compile(rf"{_INDEX}|[0-9a-f]{{32}}(\.partial)?")


@dataclass(frozen=True)
class Entry:
    """A file's tables as they were surveyed, and the names under which their cleaned rows are kept."""

    sources: list[Source]
    row_files: list[str] = field(default_factory=list)


def digest(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(errors="backslashreplace"), digest_size=16).hexdigest()


class Cache:
    """The index of a cache, which only the coordinating process reads and writes."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder = folder
        reading = {name: value for name, value in asdict(settings).items() if name not in NOT_OF_READING}
        self._context = digest(reading, source_digest())
        self._entries: dict[str, Entry] = {}
        self._tonight: dict[str, Entry] = {}
        make_folder(folder)
        with suppress(FrameError, OSError, ValueError):
            [text], present = read_frames(folder / _INDEX), set(os.listdir(folder))
            entries = _index_type().validate_json(text)
            self._entries = {key: entry for key, entry in entries.items() if present.issuperset(entry.row_files)}

    def sources(self, file: File, role: str) -> list[Source] | None:
        """An earlier night's survey of the file, if it has not changed since."""
        entry = self._entries.get(self._key(file, role))
        return entry.sources if entry else None

    def note(self, file: File, role: str, sources: Sequence[Source]) -> None:
        """Keep this survey for the next night."""
        self._tonight[self._key(file, role)] = Entry(list(sources))

    def row_file(self, file: File, role: str, *piece: object) -> Path:
        """Where the cleaned rows of a piece of a noted file are, or are to go."""
        key = self._key(file, role)
        self._tonight[key].row_files.append(name := digest(key, *piece))
        return self.folder / name

    def save(self) -> None:
        """Write tonight's index, and remove whatever it does not name."""
        entries = {
            key: replace(entry, sources=list(map(_to_keep, entry.sources))) for key, entry in self._tonight.items()
        }
        with suppress(ValueError), FrameWriter(self.folder / _INDEX) as index:  # a file's name may not be Unicode
            index.add(_index_type().dump_json(entries))
        self._remove_all_but({_INDEX, *(name for entry in entries.values() for name in entry.row_files)})

    def clear(self) -> None:
        self._remove_all_but(())

    def _key(self, file: File, role: str) -> str:
        return digest(self._context, file, role)

    def _remove_all_but(self, names: Collection[str]) -> None:
        with suppress(OSError):
            for name in os.listdir(self.folder):
                if name not in names and _OURS.fullmatch(name):
                    (self.folder / name).unlink(missing_ok=True)


def stored_rows(path: Path) -> Iterator[pa.Table]:
    for frame in read_frames(path):
        yield pa.ipc.open_stream(frame, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()


def storing_rows(path: Path, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """The same tables, which are stored as they pass."""
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with FrameWriter(path) as stored:
        for table in tables:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
                writer.write_table(table)
            stored.add(sink.getvalue())
            yield table


def _to_keep(source: Source) -> Source:
    """Without tonight's scratch files. Unused columns may hold passengers' names, so their sampled values go too,
    unless an issue rests on them."""
    issues = [
        *needs.find_cancellation_issues(source, {}),
        *needs.find_party_issues(source, {}),
        *needs.find_load_date_issues(source, {}),
        needs.report_no_control(source),
    ]
    named = {header for issue in issues for headers in issue.columns.values() for header in headers}
    return replace(
        source,
        pieces=[replace(piece, scratch=None) for piece in source.pieces],
        samples={header: texts if quoted(header)[0] in named else [] for header, texts in source.samples.items()},
    )


@cache
def _index_type() -> TypeAdapter[dict[str, Entry]]:
    return TypeAdapter(dict[str, Entry])
