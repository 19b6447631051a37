"""Finds and surveys the input's files, stops on all their issues at once, and stages the rows that a window needs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import pyarrow as pa

from monitor.archive.files import dates, needs, remedies
from monitor.archive.files.cache import Cache
from monitor.archive.files.cleaning import CHUNK_ROWS, Reading
from monitor.archive.files.columns import folder_fields, may_be_load_date
from monitor.archive.files.conventions import departure_count, proven_by, settle, settle_times
from monitor.archive.files.listing import find_files
from monitor.archive.files.services import find_service_issues
from monitor.archive.files.slots import Timetable
from monitor.archive.files.source import Piece, Source, merged_notes
from monitor.archive.files.staging import Staged, split, stage
from monitor.archive.files.storage import File
from monitor.archive.files.survey import survey_files, survey_table
from monitor.archive.files.typed import Style, header_currency
from monitor.core.fields import LEAD_TIME_HEADERS, LIMIT_FIELDS, STAY_FIELDS
from monitor.core.input_issues import InputIssue, InputIssueError
from monitor.core.settings import Settings
from monitor.support.days import yesterday
from monitor.support.errors import InputError
from monitor.support.mapping import Mapper

_MOST_AT_ONCE = 128  # buckets
_JOB_BYTES, _JOB_FILES = 32 << 20, 100
_Settled = TypeVar("_Settled")


class Intake:
    """`unopened` files lie in folders outside the window so far, and `unread` numbers the sources not yet staged."""

    def __init__(
        self,
        inputs: Sequence[str] | pa.Table,
        settings: Settings,
        scratch: Path,
        mapper: Mapper,
        exclude: Sequence[str],
        cache: Cache | None,
    ) -> None:
        self.settings, self.scratch, self.mapper, self.cache = settings, scratch, mapper, cache
        self.files_cached = 0
        self.notes: list[str] = []
        self.sources: list[Source] = []
        self.unopened: list[tuple[File, int | None]] = []
        self.unread: list[int] = []
        self.staged: Staged | None = None
        self.timetable = Timetable()
        self.joined_paths = {
            role: path for role, path in (("limits", settings.limits), ("fares", settings.fares)) if path
        }
        if isinstance(inputs, pa.Table):
            self.sources, self.unread = [survey_table(inputs, "DataFrame", settings, scratch)], [0]
            self.notes += self.sources[0].notes
        else:
            files = self._find(inputs, [*exclude, *self.joined_paths.values()])
            self.unopened = [(file, self._folder_day(file)) for file in files]
        self.joined = {role: self._survey_joined(role, path) for role, path in self.joined_paths.items()}

    @property
    def filled(self) -> list[Source]:
        return [source for source in self.sources if source.rows]

    @property
    def _has_stays(self) -> bool:
        return any(map(self.settings.columns.get, STAY_FIELDS))

    @property
    def joined_fields(self) -> set[str]:
        fields = {name for sources in self.joined.values() for source in sources for name in source.fields}
        return fields - {"fare_offered"}

    def stage_window(self, newest: int | None, last_day: int | None) -> None:
        """Stage the files that may hold rows of the window ending at `newest`, and are not staged yet."""

        def is_wanted(days: tuple[int, int] | None) -> bool:
            if days is None or self._has_stays:  # a stay reaches past the date of its file
                return True
            return (newest is None or days[1] > newest - self.settings.window) and (
                last_day is None or days[0] <= last_day
            )

        wanted = [is_wanted(None if day is None else (day, day)) for _, day in self.unopened]
        files = [file for (file, _), is_in in zip(self.unopened, wanted, strict=True) if is_in]
        self.unopened = [entry for entry, is_in in zip(self.unopened, wanted, strict=True) if not is_in]
        known = len(self.sources)
        self.sources += self._survey(files, "archive")
        self.unread += range(known, len(self.sources))
        if (files or not self.staged) and (issues := self._issues()):
            raise InputIssueError(issues)
        if newest is None:
            newest = max((s.days[1] for s in self.sources if s.days and s.days[1] <= yesterday()), default=None)
        numbers = [number for number in self.unread if is_wanted(self.sources[number].days)]
        self.unread = sorted(set(self.unread) - set(numbers))
        if any(self.sources[number].rows for number in numbers):
            self.staged = self._stage(self.sources, numbers, "archive", self.staged)

    def restage(self, timetable: Timetable) -> Staged:
        """Stage the same rows again, with these flights' departures apart."""
        self.timetable, numbers = timetable, sorted(set(range(len(self.sources))) - set(self.unread))
        self.staged = self._stage(self.sources, numbers, "archive", None)
        return self.staged

    def stage_joined(self, role: str) -> Staged:
        return self._stage(self.joined[role], range(len(self.joined[role])), role, None)

    def settle_times(self) -> tuple[str, InputIssue | None]:
        sources = [*self.sources, *(source for sources in self.joined.values() for source in sources)]
        return settle_times({source.place: source.time_clues for source in sources}, self.settings.time_format)

    def find_record_issues(self, sources: Sequence[Source]) -> list[InputIssue]:
        """The issues that these sources raise if they are booking records."""
        checks = (needs.find_cancellation_issues, needs.find_party_issues)
        return [issue for source in sources for check in checks for issue in check(source, self.settings.columns)]

    def _issues(self) -> list[InputIssue]:
        """All that can be told before the rows are read."""
        settings, elsewhere, issues = self.settings, self.joined_fields, []
        given = elsewhere | needs.presumed_fields(settings) if self._has_unusable_joined_file() else elsewhere
        for role, sources in {"archive": self.sources, **self.joined}.items():
            for source in sources:
                missing = needs.missing_fields(source, role, settings, given) if source.columns else []
                issues += [*source.issues, *remedies.find_missing_fields(source, missing, role, settings)]
                issues += needs.find_load_date_issues(source, settings.columns)
            list(self._styles(sources, role, issues))
        issues += needs.find_class_issues(self.filled, settings)
        issues += needs.find_control_issues(self.filled, elsewhere)
        issues += find_service_issues(self.filled)
        if not any("flight" in issue.columns for issue in issues):
            issues += needs.find_flight_issues(self.filled, settings, are_records=False)
        if issues:
            issues += self.find_record_issues([source for source in self.filled if self._is_surely_records(source)])
        return issues

    def _has_unusable_joined_file(self) -> bool:
        """If so, it is the joined file that is blamed for what it should give, and not the archive too."""
        joined = ((role, source) for role, sources in self.joined.items() for source in sources)
        return any(needs.missing_fields(source, role, self.settings, ()) for role, source in joined)

    def _is_surely_records(self, source: Source) -> bool:
        is_dated = "booking_date" in source.fields or source.is_headed("days_before", LEAD_TIME_HEADERS)
        return self.settings.grain == "records" or (self.settings.grain == "auto" and is_dated)

    def _styles(self, sources: Sequence[Source], role: str, issues: list[InputIssue]) -> Iterator[Style]:
        """How to read each source. What cannot be settled is added to `issues`."""

        def settled(decide: Callable[..., _Settled], *arguments: object) -> _Settled | None:
            try:
                return decide(*arguments)
            except InputIssueError as error:
                issues.extend(error.issues)
                return None

        settings, replaced = self.settings, self.joined_fields & {"fare", "capacity", *LIMIT_FIELDS}
        orders = proven_by(source.date_clues for source in [*self.sources, *sources])
        marks = proven_by(source.number_clues for source in sources)
        spans = {source.place: source.days_before for source in sources if source.days_before}
        count = settled(departure_count, spans, settings.days_count)
        time_format = self.settle_times()[0]
        for source in sources:
            yield Style(
                date_order=settled(settle, source.date_clues, settings.date_order, orders, source.place),
                decimal=settled(settle, source.number_clues, settings.decimal, marks, source.place),
                currency=header_currency(" ".join(map(source.get_header, ("fare", "fare_offered", "revenue")))),
                time_format=time_format if source.time_clues else None,
                departure_count=count,
                replaced=tuple(sorted(replaced | {"available"} if replaced & LIMIT_FIELDS else replaced))
                if role == "archive"
                else (),
            )

    def _find(self, paths: Sequence[str], exclude: Sequence[str]) -> list[File]:
        files, notes = find_files(paths, self.settings.s3_endpoint, exclude)
        self.notes += notes
        return files

    def _folder_day(self, file: File) -> int | None:
        """The departure date in a file's folder."""
        key, value = folder_fields(file, self.settings).get("departure_date", ("", None))
        days = {int(day) for day in dates.read_date(value or "").values()}
        return days.pop() if len(days) == 1 and not may_be_load_date(key, self.settings) else None

    def _survey(self, files: Sequence[File], role: str) -> list[Source]:
        surveyed = {file.location: (self.cache and self.cache.sources(file, role)) or [] for file in files}
        self.files_cached += sum(map(bool, surveyed.values())) * (role == "archive")
        for source in self._survey_afresh([file for file in files if not surveyed[file.location]], role):
            surveyed[source.file.location].append(source)
        if self.cache:
            for file in files:
                self.cache.note(file, role, surveyed[file.location])
        sources = [source for file_sources in surveyed.values() for source in file_sources]
        self.notes += merged_notes(sources)
        return sources

    def _survey_afresh(self, files: Sequence[File], role: str) -> list[Source]:
        groups: list[list[File]] = []
        size = math.inf
        for file in files:
            if size > _JOB_BYTES or len(groups[-1]) >= _JOB_FILES:
                groups, size = [*groups, []], 0
            groups[-1].append(file)
            size += file.size
        work = partial(survey_files, role=role, settings=self.settings, scratch=self.scratch)
        return [
            source
            for group_sources in self.mapper(work, groups, sum(f.size for f in files) // 8)
            for source in group_sources
        ]

    def _survey_joined(self, role: str, path: str) -> list[Source]:
        sources = [source for source in self._survey(self._find([path], ()), role) if source.rows or source.issues]
        if not sources:
            raise InputError(f"{path} is empty: it has no rows of {role}. Export it again.")
        return sources

    def _stage(self, sources: Sequence[Source], numbers: Sequence[int], role: str, staged: Staged | None) -> Staged:
        rows = sum(sources[number].rows for number in numbers)
        # Dealing straight into many buckets would cut the rows into a number of scraps that grows with the square
        # of the archive. Past a point, they go into coarse buckets first, and each of those is then split.
        wanted = staged.buckets if staged else max(1, math.ceil(rows / self.settings.batch_rows))
        fan = 1 if wanted <= _MOST_AT_ONCE else 1 << wanted.bit_length() // 2
        staged = staged or Staged(math.ceil(wanted / fan) * fan)
        coarse = Staged(max(staged.buckets // fan, 1))
        work = partial(
            stage,
            buckets=coarse.buckets,
            role=role,
            timetable=self.timetable if role == "archive" else Timetable(),
            settings=self.settings,
            scratch=self.scratch,
        )
        for part in self.mapper(work, list(self._tasks(sources, numbers, role)), rows):
            coarse.update(part)
        if fan > 1:
            parts, coarse.parts = list(coarse.parts.values()), {}
            for part in self.mapper(partial(split, buckets=staged.buckets, scratch=self.scratch), parts, rows):
                staged.update(part)
            for path in {path for part in parts for path, _ in part}:
                path.unlink()
        staged.update(coarse)
        return staged

    def _tasks(self, sources: Sequence[Source], numbers: Sequence[int], role: str) -> Iterator[list[Reading]]:
        styles = list(self._styles(sources, role, []))
        task: list[Reading] = []
        rows = 0
        for number in numbers:
            source, style = sources[number], styles[number]
            self.notes += _style_notes(source, style)
            bare = replace(source, pieces=[Piece(rows=sum(piece.rows for piece in source.pieces))], samples={})
            for place, piece in enumerate(source.pieces):
                row_file = self.cache.row_file(source.file, role, source.sheet, place, style) if self.cache else None
                task.append(Reading(number=number, source=bare, piece=piece, style=style, row_file=row_file))
                rows += piece.rows
                if rows >= CHUNK_ROWS:
                    yield task
                    task, rows = [], 0
        if task:
            yield task


def _style_notes(source: Source, style: Style) -> Iterator[str]:
    if source.date_clues.open_example and style.date_order:
        yield f"Dates such as 01/02 are read {style.date_order.replace('-', ' ')}."
    if source.number_clues.open_example:
        yield f"Numbers such as 1.200 and 1,200 are read with a decimal {style.decimal}."
    if style.time_format not in (None, "hhmm"):
        yield f'Times of departure that are bare numbers are read as time_format = "{style.time_format}".'
    if source.days_before and style.departure_count is not None:
        header = source.get_header("days_before") or source.get_header("bookings")
        yield f"'{header}' is read as counting up to {style.departure_count:g} at departure (the days_count setting)."
