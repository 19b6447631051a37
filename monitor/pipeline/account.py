"""An account of how the input was understood and where its rows went, for `check` and for run.json."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

import pyarrow as pa

from monitor.archive.files import layout
from monitor.archive.files.source import Source
from monitor.archive.reader import Archive
from monitor.archive.series.bucket import Counts
from monitor.core.input_issues import InputIssue, config_lines, word_issues
from monitor.support.columnar import repeated, to_array
from monitor.support.days import to_date

_FILES_LISTED = 200
_REASONS_LISTED = 5
_ISSUES_LISTED = 20


@dataclass
class Account:
    """Totals over the buckets, with the first row rejected for each kind of reason."""

    archive: Archive
    counts: Counts = field(init=False)
    kinds: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    notes: set[str] = field(default_factory=set)
    issues: list[InputIssue] = field(init=False)

    def __post_init__(self) -> None:
        self.counts = Counts(read=self.archive.rows_unread, outside_window=self.archive.rows_unread)
        self.issues = list(self.archive.issues)

    def add(self, counts: Counts, notes: list[str], issues: list[InputIssue]) -> None:
        """Take in one bucket."""
        self.counts += counts
        self.notes.update(notes)
        self.issues += issues

    def located(self, rejects: pa.Table) -> pa.Table:
        """A bucket's rejects with their files named."""
        sources = self.archive.sources
        head = rejects.select(["source", "row", "reason"]).slice(0, 5000).to_pylist()
        for row in head:
            is_own = not row["reason"].startswith("its departure")
            kind = row["reason"].removeprefix("its departure is left out: ")
            key, source = "'".join(kind.split("'")[::2]), sources[row["source"]]
            self.kinds[key] += 1
            if len(self.examples) < 100 and (
                key not in self.examples or (is_own and ": its departure" in self.examples[key])
            ):
                self.examples[key] = f"{source.place}, {source.unit} {row['row']}: {row['reason']}"
        return rejects.append_column(
            "file", repeated([source.place for source in sources], to_array(rejects["source"]))
        )

    def commonest_rejects(self) -> list[str]:
        return [self.examples[key] for key, _ in self.kinds.most_common() if key in self.examples][:_REASONS_LISTED]

    def mapping(self) -> dict[str, dict[str, list[str]]]:
        """Per input (archive, fares, limits), the headers read as each field."""
        inputs = {"archive": self.archive.sources} | {file.role: file.sources for file in self.archive.joined}
        return {role: _headers(list(sources)) for role, sources in inputs.items()}

    def describe(self) -> dict[str, Any]:
        archive, counts = self.archive, asdict(self.counts)
        return {
            "as_of": to_date(archive.as_of).isoformat(),
            "today": to_date(archive.today).isoformat(),
            "window_start": to_date(archive.first_day).isoformat(),
            "grain": archive.grain,
            "protection": archive.protection,
            "mapping": self.mapping(),
            "ignored_columns": sorted({header for source in archive.sources for header in source.samples}),
            "files": len({source.file.name for source in archive.sources}),
            "files_unopened": archive.files_unopened,
            "files_cached": archive.files_cached,
            "inputs": [
                {"file": s.place, "bytes": s.file.size, "rows": s.rows} for s in archive.sources[:_FILES_LISTED]
            ],
            "rows": {name: count for name, count in counts.items() if not name.startswith("departures_")},
            "departures": {name[11:]: count for name, count in counts.items() if name.startswith("departures_")},
            "reject_examples": self.commonest_rejects(),
            "notes": archive.notes + sorted(self.notes) + self._notes(),
            "doubts": word_issues(self.issues)[:_ISSUES_LISTED],
            "config_lines": config_lines(self.issues),
        }

    def _notes(self) -> list[str]:
        counts = self.counts
        notes = {
            "{:,} exact duplicate rows were counted once.": counts.duplicates,
            "{:,} rows have an empty count or are of a bad night, and count as missed snapshots.": counts.missed,
            "{:,} departures have not flown yet, and are left out of the verdicts.": counts.departures_not_flown,
            "{:,} departures have limits but no booking records, and count as selling nothing. If they were "
            "cancelled, take them out of the limits.": counts.departures_without_records,
        }
        return [note.format(count) for note, count in notes.items() if count]


def _headers(sources: list[Source]) -> dict[str, list[str]]:
    headers: dict[str, dict[str, None]] = {}
    for source in sources:
        by_key = {name: key for name, (key, _) in source.folders.items()}
        for key, header in source.headers.items():
            name = layout.name_field(key)
            if layout.is_date_part(key):
                parts = (source.headers[part] for part in source.headers if layout.name_field(part) == name)
                by_key[name] = " + ".join(part.strip() for part in parts)
            else:
                by_key[key] = header
        for key, header in by_key.items():
            headers.setdefault(layout.name_field(key), {})[header.strip()] = None
    return {name: list(spellings) for name, spellings in headers.items()}
