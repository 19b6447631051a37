"""Opens an archive: finds its files, settles how to read them, fixes the window and stages the rows."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from monitor.archive import dates, probes
from monitor.archive.bucket import Bucket
from monitor.archive.conventions import proven_by, settle
from monitor.archive.sides import SideFile
from monitor.archive.staging import CHUNK_ROWS, Reading, Staged, bucket_of, split, stage
from monitor.archive.storage import File, find_files
from monitor.archive.survey import Source, folder_fields, listed, survey_files, survey_table
from monitor.archive.typed import Style, header_currency
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import Names
from monitor.core.settings import Settings
from monitor.support.database import Database
from monitor.support.days import to_date, to_day, yesterday
from monitor.support.errors import InputError
from monitor.support.mapping import Mapper

_MOST_AT_ONCE = 128  # buckets
_COMPLETE_WITHIN_DAYS = 7  # booking records that reach this close to the last departure are a finished history


@dataclass
class Archive:
    """A staged archive. `rows_unread` are in files that their footers place outside the window."""

    grain: str
    is_per_class: bool
    as_of: int
    first_day: int
    sources: list[Source]
    side_files: list[SideFile]
    buckets: list[Bucket]
    days: list[int]
    rows_unread: int
    files_unopened: int
    notes: list[str] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(source.rows for source in self.sources) - self.rows_unread


def open_archive(
    inputs: Sequence[str] | pa.Table, settings: Settings, scratch: Path, mapper: Mapper, exclude: Sequence[str] = ()
) -> Archive:
    """Stage the rows in `scratch`, ready to be reduced bucket by bucket."""
    return _Opening(settings, scratch, mapper).open(inputs, exclude)


class _Opening:
    def __init__(self, settings: Settings, scratch: Path, mapper: Mapper) -> None:
        self.settings, self.scratch, self.mapper = settings, scratch, mapper
        self.notes: list[str] = []
        self.sources: list[Source] = []
        self.unopened: list[tuple[File, int | None]] = []
        self.unread: list[int] = []
        self.staged: Staged | None = None

    def open(self, inputs: Sequence[str] | pa.Table, exclude: Sequence[str]) -> Archive:
        settings = self.settings
        side_paths = {role: path for role, path in (("limits", settings.limits), ("fares", settings.fares)) if path}
        name = "The table" if isinstance(inputs, pa.Table) else listed(inputs)
        if isinstance(inputs, pa.Table):
            self.sources, self.unread = [survey_table(inputs, "DataFrame", "archive", settings, self.scratch)], [0]
        else:
            files = self._find(inputs, [*exclude, *side_paths.values()])
            self.unopened = [(file, self._folder_day(file)) for file in files]
        folder_days = [day for _, day in self.unopened if day is not None]
        if settings.as_of:
            self._stage_window(to_day(settings.as_of), to_day(settings.as_of))
        else:
            self._stage_window(max((day for day in folder_days if day <= yesterday()), default=None), None)
        if self.staged is None:
            raise self._nothing(name)
        staged, sources = self.staged, [source for source in self.sources if source.rows]
        present = frozenset().union(*(source.fields for source in sources))
        side_files = [self._side_file(role, path, present) for role, path in side_paths.items()]
        database = Database(settings.memory_limit, self.scratch)
        sample = self._sample(self._buckets(staged, side_files, dates.FIRST_DAY, dates.LAST_DAY, dates.LAST_DAY))
        grain = settings.grain if settings.grain != "auto" else probes.detect_grain(sample, sources, database)
        if grain == "snapshots" and not probes.time_field(sources):
            raise InputError(f"{sources[0].place}: snapshots need a snapshot_date or days_before column. Add one.")
        last_flown = self._last_flown(staged, grain)
        as_of = to_day(settings.as_of) if settings.as_of else self._default_as_of(staged, last_flown, name)
        horizon = settings.horizon if grain != "classes" else 0
        self._stage_window(as_of, as_of + horizon)
        today = as_of if settings.as_of else min(max(staged.last_seen_day, as_of), yesterday() + 1)
        first_day = as_of - settings.window + 1
        buckets = [replace(b, grain=grain) for b in self._buckets(staged, side_files, first_day, as_of, last_flown)]
        is_per_class = settings.protection == "per-class"
        if settings.protection == "auto":
            givers = [source for side in side_files for source in side.sources] + sources
            is_per_class = probes.detect_per_class(self._sample(buckets), givers, database)
        days = sorted(day for day in staged.days if first_day <= day <= min(as_of, last_flown))
        if staged.days and not days:
            raise self._nothing(name, as_of)
        self._note_drift()
        return Archive(
            grain,
            is_per_class,
            as_of,
            first_day,
            self.sources,
            side_files,
            [
                replace(bucket, is_per_class=is_per_class, control=settings.control, horizon=horizon, today=today)
                for bucket in buckets
            ],
            days,
            sum(self.sources[number].rows for number in self.unread),
            len(self.unopened),
            list(dict.fromkeys(self.notes)),
        )

    def _find(self, paths: Sequence[str], exclude: Sequence[str]) -> list[File]:
        files, passed_over = find_files(paths, self.settings.s3_endpoint, exclude)
        if passed_over:
            self.notes.append(f"Passed over files that are empty or not tables: {listed(passed_over)}.")
        return files

    def _folder_day(self, file: File) -> int | None:
        """The departure date in a file's folder. A bare date= is not trusted: it is often the day of the load."""
        key, value = folder_fields(file, self.settings).get("departure_date", ("", None))
        is_sure = key.lower() != "date" or self.settings.columns.get("departure_date") == key
        days = {int(day) for day in dates.readings(value or "").values()}
        return days.pop() if is_sure and len(days) == 1 else None

    def _survey(self, files: Sequence[File], role: str) -> list[Source]:
        groups: list[list[File]] = []
        size = math.inf
        for file in files:
            if size > 32 << 20 or len(groups[-1]) >= 100:
                groups, size = [*groups, []], 0
            groups[-1].append(file)
            size += file.size
        work = partial(survey_files, role=role, settings=self.settings, scratch=self.scratch)
        sources = [source for found in self.mapper(work, groups, sum(f.size for f in files) // 8) for source in found]
        self.notes += [note for source in sources for note in source.notes]
        return sources

    def _stage_window(self, newest: int | None, last_day: int | None) -> None:
        """Stage the files that may hold rows of the window ending at `newest`, and are not staged yet."""

        def is_wanted(days: tuple[int, int] | None) -> bool:
            if days is None:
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
        if newest is None:
            newest = max((s.days[1] for s in self.sources if s.days and s.days[1] <= yesterday()), default=None)
        numbers = [number for number in self.unread if is_wanted(self.sources[number].days)]
        self.unread = sorted(set(self.unread) - set(numbers))
        if any(self.sources[number].rows for number in numbers):
            self.staged = self._stage(self.sources, numbers, "archive", self.staged)

    def _stage(self, sources: Sequence[Source], numbers: Sequence[int], role: str, staged: Staged | None) -> Staged:
        rows = sum(sources[number].rows for number in numbers)
        # Dealing straight into many buckets would cut the rows into a number of scraps that grows with the square
        # of the archive. Past a point, they go into coarse buckets first, and each of those is then split.
        wanted = staged.buckets if staged else max(1, math.ceil(rows / self.settings.batch_rows))
        fan = 1 if wanted <= _MOST_AT_ONCE else 1 << wanted.bit_length() // 2
        staged = staged or Staged(math.ceil(wanted / fan) * fan)
        coarse = Staged(max(staged.buckets // fan, 1))
        work = partial(stage, buckets=coarse.buckets, role=role, settings=self.settings, scratch=self.scratch)
        for part in self.mapper(work, list(self._tasks(sources, numbers)), rows):
            coarse.update(part)
        if fan > 1:
            parts, coarse.parts = list(coarse.parts.values()), {}
            for part in self.mapper(partial(split, buckets=staged.buckets, scratch=self.scratch), parts, rows):
                staged.update(part)
            for path in {path for one in parts for path, _ in one}:
                path.unlink()
        staged.update(coarse)
        return staged

    def _tasks(self, sources: Sequence[Source], numbers: Sequence[int]) -> Iterator[list[Reading]]:
        every = [*self.sources, *sources]
        orders, marks = proven_by(s.date_clues for s in every), proven_by(s.number_clues for s in sources)
        task: list[Reading] = []
        rows = 0
        for number in numbers:
            source = sources[number]
            style = Style(
                settle(source.date_clues, self.settings.date_order, orders, source.place),
                settle(source.number_clues, self.settings.decimal, marks, source.place),
                header_currency(source.headers.get("fare", "")),
            )
            if source.date_clues.open_example and style.date_order:
                self.notes.append(f"Dates such as 01/02 are read {style.date_order.replace('-', ' ')}.")
            if source.number_clues.open_example:
                self.notes.append(f"Numbers such as 1.200 and 1,200 are read with a decimal {style.decimal}.")
            bare, pieces = replace(source, pieces=[]), []
            for piece in source.pieces:
                pieces.append(piece)
                rows += piece.rows
                if rows >= CHUNK_ROWS:
                    yield [*task, Reading(number, bare, pieces, style)]
                    task, pieces, rows = [], [], 0
            if pieces:
                task.append(Reading(number, bare, pieces, style))
        if task:
            yield task

    def _side_file(self, role: str, path: str, archive_fields: frozenset[str]) -> SideFile:
        sources = [source for source in self._survey(self._find([path], ()), role) if source.rows]
        if not sources:
            raise InputError(f"{path} is empty: it has no rows of {role}. Export it again.")
        side = SideFile(role, path, sources, self._stage(sources, range(len(sources)), role, None), archive_fields)
        keys = [key for key in (*SERIES_KEYS, "departure_date", "fare_class") if key in side.fields & archive_fields]
        dated = " within its validity dates" if side.fields & {"valid_from", "valid_to"} else ""
        self.notes.append(f"{path} is joined on {', '.join(keys) or 'no key'}{dated}.")
        return side

    def _last_flown(self, staged: Staged, grain: str) -> int:
        """The last day whose departures can have their final counts in the archive."""
        today = max(yesterday(), to_day(self.settings.as_of) if self.settings.as_of else 0)
        if grain == "classes" or staged.last_seen_day < 0:
            return today
        if grain == "records" and max(staged.days) - staged.last_seen_day <= _COMPLETE_WITHIN_DAYS:
            return today
        if grain == "snapshots":  # where none is taken at departure, the night before has to do
            return min(today, staged.last_final_day if staged.last_final_day >= 0 else staged.last_seen_day + 1)
        return min(today, staged.last_seen_day)

    def _default_as_of(self, staged: Staged, last_flown: int, name: str) -> int:
        if staged.days and min(staged.days) > last_flown:
            raise InputError(
                f"{name}: no departure has flown yet; the first is on {to_date(min(staged.days))}. "
                "Export past departures, or give --as-of."
            )
        return max((day for day in staged.days if day <= last_flown), default=last_flown)

    def _nothing(self, name: str, as_of: int | None = None) -> InputError:
        if not self.unopened and not any(source.rows for source in self.sources):
            return InputError(f"{name} is empty: it has no rows. Check the export.")
        end = to_date(as_of) if as_of else self.settings.as_of
        return InputError(
            f"{name}: no flown departure in the {self.settings.window} days up to {end}. Change --as-of or --window."
        )

    def _buckets(
        self, staged: Staged, side_files: Sequence[SideFile], first: int, last: int, last_flown: int
    ) -> list[Bucket]:
        labels = staged.catalogue.labels
        for side in side_files:
            labels = side.staged.catalogue.labels | labels
        ids = list(staged.catalogue.series)
        names: dict[int, dict[int, Names]] = defaultdict(dict)
        for identity, bucket in zip(ids, bucket_of(np.array(ids, np.int64), staged.buckets).tolist(), strict=True):
            names[bucket][identity] = staged.catalogue.series[identity]
        nameless, statuses = frozenset(staged.nameless), self.settings.statuses
        return [
            Bucket(
                parts,
                names[number],
                labels,
                [side.part_for(names[number]) for side in side_files],
                nameless,
                statuses,
                first,
                last,
                last_flown,
                staged.last_seen_day,
            )
            for number, parts in sorted(staged.parts.items())
        ]

    @staticmethod
    def _sample(buckets: Sequence[Bucket]) -> Bucket:
        return max(buckets[:4], key=lambda bucket: len(bucket.names))

    def _note_drift(self) -> None:
        sources = [source for source in self.sources if source.rows]
        for key in SERIES_KEYS:
            without = [source.place for source in sources if key not in source.fields]
            if 0 < len(without) < len(sources):
                self.notes.append(f"Only some files have {key}. The rest form series without it: {listed(without, 3)}.")
