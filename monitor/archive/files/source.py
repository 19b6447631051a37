"""One table of input, and what the first look at it found."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files import layout, numerals, times
from monitor.archive.files.cells import as_text, is_textual, ordinary
from monitor.archive.files.conventions import Clues
from monitor.archive.files.storage import File
from monitor.core.fields import classify_field, plain
from monitor.core.input_issues import InputIssue
from monitor.support.errors import InputError
from monitor.support.text import listed

_SAMPLE_VALUES = 50


@dataclass(frozen=True, kw_only=True)
class Piece:
    """Some row groups of a Parquet file, or a scratch file. With neither, the rows are only in the cache."""

    rows: int
    row_groups: tuple[int, ...] = ()
    first_row: int = 1
    scratch: Path | None = None


@dataclass
class Source:
    """A file, or a sheet of a workbook. `headers` are by key (layout.py), and `samples` hold some values of each
    column that is not used. `days_before` is the least and the greatest value of that column.

    `folder_parts` are the values of those keys in `headers` that are a date's parts, and given by folders. `folders`
    also holds a date from the file's name.

    `services` has, for an unused column of places or times, the field that it could be and its value on a few
    departures. `possible_flights` are the unused columns that vary as flights would. `is_price_list` says of a table
    without bookings that its first rows have each departure, class and date once, as bookings would not.
    """

    file: File
    sheet: str | None = None
    unit: str = "row"
    columns: list[str] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)
    folders: dict[str, tuple[str, str | None]] = field(default_factory=dict)
    folder_parts: dict[str, str | None] = field(default_factory=dict)
    samples: dict[str, list[str]] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
    days: tuple[int, int] | None = None
    days_before: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list)
    issues: list[InputIssue] = field(default_factory=list)
    services: dict[str, tuple[str, dict[str, str]]] = field(default_factory=dict)
    possible_flights: list[str] = field(default_factory=list)
    is_price_list: bool = False
    time_clues: list[str] = field(default_factory=list)
    date_clues: Clues = field(default_factory=lambda: Clues("date_order"))
    number_clues: Clues = field(default_factory=lambda: Clues("decimal"))

    @property
    def place(self) -> str:
        return self.file.name if self.sheet is None else f"{self.file.name}, sheet '{self.sheet}'"

    @property
    def rows(self) -> int:
        """A row with columns for several classes or days counts once for each."""
        parts = layout.classes_in(self.headers) or layout.days_in(self.headers)
        return sum(piece.rows for piece in self.pieces) * max(len(parts), 1)

    @property
    def fields(self) -> set[str]:
        return layout.fields_in(self.headers) | self.folders.keys()

    @property
    def own_headers(self) -> dict[str, str]:
        """Those of the file's own columns."""
        return {key: header for key, header in self.headers.items() if key not in self.folder_parts}

    def get_header(self, name: str) -> str:
        """The header or the folder's key that gives a field; the first, if several do."""
        given = (header for key, header in self.headers.items() if layout.name_field(key) == name)
        return next(given, self.folders.get(name, ("",))[0])

    def is_headed(self, name: str, headers: tuple[str, ...]) -> bool:
        return plain(self.get_header(name)) in headers

    def needs_a_look(self, key: str, kind: pa.DataType) -> bool:
        """Whether the column's values could settle how it is read."""
        if key == "departure_time":
            return not pa.types.is_temporal(kind)
        is_parsed = classify_field(layout.name_field(key)) in ("date", "money", "count") and not layout.is_date_part(
            key
        )
        return key == "days_before" or (is_parsed and is_textual(kind))

    def observe(self, key: str, column: pa.ChunkedArray, separator: str | None) -> None:
        if not self.needs_a_look(key, column.type):
            return
        texts = [text for text in as_text(pc.unique(column)) if text]
        if key == "departure_time":
            self.time_clues = sorted(times.pick_clues([*self.time_clues, *texts]))
        elif is_textual(column.type):
            clues = self.date_clues if classify_field(layout.name_field(key)) == "date" else self.number_clues
            clues.observe(self.headers.get(key) or self.folders[key][0], texts, separator)
        if key == "days_before":
            days = [min(options.values(), key=abs) for text in texts if (options := numerals.read_number(text)[0])]
            if days := [*days, *(self.days_before or ())]:
                self.days_before = min(days), max(days)

    def sample(self, column: pa.Array | pa.ChunkedArray, column_field: pa.Field) -> None:
        """Keep some of the values of a column that is not used. One that cannot be shown as text stops nothing."""
        if self.samples.get(column_field.name) == []:
            with suppress(InputError, pa.ArrowInvalid, pa.ArrowNotImplementedError):
                texts = as_text(pc.unique(ordinary(column, column_field))[:_SAMPLE_VALUES])
                self.samples[column_field.name] = [
                    text for sample in texts if (text := (sample or "").strip()[:60]).lower() not in numerals.EMPTY
                ]


def merged_notes(sources: Sequence[Source]) -> list[str]:
    """Notes that differ only in their file and their numbers are said once, of the first such file."""
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for source in sources:
        for note in source.notes:
            rest = note.removeprefix(source.place).removeprefix(source.file.name)
            alike[re.sub(r"\(.*\)|[\d,]+", "", rest) if rest != note else note].append((source.place, note))
    notes = []
    for (_, note), *others in alike.values():
        places = [place for place, other_headers in others if other_headers != note]
        notes.append(f"{note} Likewise in {listed(places, 3)}." if places else note)
    return notes
