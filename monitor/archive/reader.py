"""Opens an archive: settles how to read it, fixes the window, and deals the rows into buckets."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from monitor.archive import probes
from monitor.archive.files import dates, needs
from monitor.archive.files.cache import Cache
from monitor.archive.files.intake import Intake
from monitor.archive.files.slots import RETIMED_MINUTES, TIMES, Timetable, build_timetable, slot_names
from monitor.archive.files.source import Source
from monitor.archive.files.staging import Staged, assign_buckets, group_batches, load
from monitor.archive.files.storage import ChangedError
from monitor.archive.files.typed import NO_ID, ONE_SERIES
from monitor.archive.series.bucket import SNAPSHOT_GRAINS, Bucket
from monitor.archive.series.joined_files import JoinedFile
from monitor.archive.series.legs import ALL_CLASSES_ID
from monitor.archive.series.renumbering import Links, Scope, link_flights, routes_to_link, unmatched
from monitor.core.fields import ALL_CLASSES, FILE_NAME, LIMIT_FIELDS, SERIES_KEYS, plain
from monitor.core.input_issues import InputIssue, InputIssueError, word_issues
from monitor.core.labels import Names, route_id, series_id, series_label
from monitor.core.settings import Settings
from monitor.support.database import Database
from monitor.support.days import to_date, to_day, yesterday
from monitor.support.errors import InputError
from monitor.support.frames import FrameError
from monitor.support.mapping import Mapper
from monitor.support.text import counted, listed

_COMPLETE_WITHIN_DAYS = 7  # booking records that reach this close to the last departure are a finished history
_WAITS_SECONDS = (1, 5)  # for an export to finish
_READING_NOTES = {
    "intervals": "Each row is read as the sales of one interval, and these are added up (the grain setting).",
    "totals": "With no class, the bookings are read as totals. They get an outlook in seats, and no verdict or limits.",
    "prices": "bid_price is not used: it needs snapshots, with days_before or snapshot_date.",
    "per-class": "Protection is read as seats for each class alone.",
    "limits": "Protection is read as nested booking limits, which fall down the nest (the protection setting).",
}


@dataclass(frozen=True, kw_only=True)
class Archive:
    """A staged archive. `rows_unread` are in files that their footers place outside the window.

    `issues` did not stop the reading, but limit what the audit can say. `today` is the day against which the age of
    a snapshot is measured.
    """

    grain: str
    protection: str
    as_of: int
    today: int
    first_day: int
    sources: list[Source]
    joined: list[JoinedFile]
    buckets: list[Bucket]
    rows_unread: int
    files_unopened: int
    files_cached: int
    notes: list[str]
    issues: list[InputIssue]
    heads: Mapping[int, int]  # by series id: today's flight, for each of its other numbers

    @property
    def rows(self) -> int:
        return sum(source.rows for source in self.sources) - self.rows_unread


def open_archive(
    inputs: Sequence[str] | pa.Table,
    settings: Settings,
    scratch: Path,
    mapper: Mapper,
    exclude: Sequence[str] = (),
    cache_folder: Path | None = None,
    workers: int = 1,
) -> Archive:
    """Stage the rows in `scratch`, ready to be reduced bucket by bucket.

    If a file changes meanwhile, the whole archive is read again, so that no two of its versions are mixed.
    """
    name = "The table" if isinstance(inputs, pa.Table) else listed(inputs)

    def opened(cache: Cache | None) -> Archive:
        archive = _Opening(Intake(inputs, settings, scratch, mapper, exclude, cache), name).open(workers)
        if cache:
            cache.save()
        return archive

    def attempt() -> Archive:
        if cache_folder and settings.cache and not isinstance(inputs, pa.Table):
            for _ in range(2):  # the second time, it is empty
                cache = Cache(cache_folder, settings)
                try:
                    return opened(cache)
                except FrameError:
                    cache.clear()
        return opened(None)

    for seconds in _WAITS_SECONDS:
        try:
            return attempt()
        except ChangedError:
            time.sleep(seconds)
    return attempt()


class _Opening:
    def __init__(self, intake: Intake, name: str) -> None:
        self.intake, self.name, self.settings, self.notes = intake, name, intake.settings, intake.notes
        self.database = Database(self.settings.memory_limit, intake.scratch)
        self.slot_times: dict[int, tuple[int, tuple[int, ...]]] = {}
        self.links = Links()
        self.staged = self._with_departures_apart(self._first_staging())
        self.fields = frozenset().union(*(source.fields for source in intake.filled))
        self.joined = [self._joined_file(role, path) for role, path in intake.joined_paths.items()]
        self.record_of_control = needs.record_of_control(self.fields | intake.joined_fields)

    def open(self, workers: int) -> Archive:
        intake, settings, staged = self.intake, self.settings, self.staged
        grain = self._grain()
        if self.record_of_control == "fare_offered" and grain in ("classes", "records"):
            raise InputError(
                f"{self.name}: fare_offered needs one row for each departure and snapshot, with its total bookings and "
                "days_before or snapshot_date. Export those, or give each row its fare_class and fare."
            )
        if grain == "records":  # a booking shows only that its own class was open
            self.record_of_control = needs.record_of_control(self.fields & LIMIT_FIELDS | intake.joined_fields)
        last_flown = self._last_flown(grain)
        as_of = to_day(settings.as_of) if settings.as_of else self._default_as_of(last_flown)
        horizon = settings.horizon if grain != "classes" else 0
        intake.stage_window(as_of, as_of + horizon)
        today = as_of if settings.as_of else min(max(staged.last_seen_day, as_of), yesterday() + 1)
        # An archive whose departures have all left is a study of the past, of which nothing can be loaded.
        is_live = not settings.as_of and max(staged.days, default=0) > yesterday()
        # Booking records show nothing of the days after the last of them.
        counted_on = min(today, staged.last_seen_day) if grain == "records" and staged.last_seen_day >= 0 else today
        first_day = as_of - settings.window + 1
        if staged.days and not any(first_day <= day <= min(as_of, last_flown) for day in staged.days):
            raise self._nothing(as_of)
        self.links = self._links(
            Scope(
                first_day=first_day,
                as_of=min(as_of, last_flown),
                last_day=as_of + horizon,
                today=counted_on,
                min_departures=settings.min_departures,
                stated=settings.renumbered,
            )
        )
        protection: str = settings.protection
        if protection == "auto":
            givers = [source for file in self.joined for source in file.sources] + intake.filled
            sample = replace(_sample(self._buckets(first_day, as_of, last_flown)), grain=grain)
            protection = probes.detect_protection(sample, givers, self.database)
        self.notes += [_READING_NOTES[reading] for reading in (grain, protection) if reading in _READING_NOTES]
        self._note_drift()
        self._note_columns()
        has_prices = "bid_price" in self.fields and grain in SNAPSHOT_GRAINS
        is_totals = not needs.has_classes(self.fields)
        self.notes += [_READING_NOTES["totals"]] * (is_totals and not has_prices)
        self.notes += [_READING_NOTES["prices"]] * ("bid_price" in self.fields and not has_prices)
        return Archive(
            grain=grain,
            protection=protection,
            as_of=as_of,
            today=max(today, yesterday()) if is_live else today,
            first_day=first_day,
            sources=intake.sources,
            joined=self.joined,
            buckets=[
                replace(
                    bucket,
                    grain=grain,
                    protection=protection,
                    control=settings.control,
                    days_count=settings.days_count,
                    nesting=settings.nesting,
                    horizon=horizon,
                    today=counted_on,
                )
                for bucket in self._buckets(first_day, as_of, last_flown, workers)
            ],
            rows_unread=sum(intake.sources[number].rows for number in intake.unread),
            files_unopened=len(intake.unopened),
            files_cached=intake.files_cached,
            heads=self.links.heads,
            notes=list(dict.fromkeys(self.notes)),
            issues=[needs.report_no_control(intake.filled[0])]
            if self.record_of_control == "none" and not is_totals and not has_prices
            else [],
        )

    def _first_staging(self) -> Staged:
        if self.settings.as_of:
            self.intake.stage_window(to_day(self.settings.as_of), to_day(self.settings.as_of))
        else:
            folder_days = [day for _, day in self.intake.unopened if day is not None and day <= yesterday()]
            self.intake.stage_window(max(folder_days, default=None), None)
        if self.intake.staged is None:
            raise self._nothing()
        return self.intake.staged

    def _with_departures_apart(self, staged: Staged) -> Staged:
        setting = self.settings.departure_times
        if setting == "together" or not (staged.minutes or staged.unreadable_times):
            return staged
        work = partial(_timetable, is_every_time_apart=setting == "apart")
        rows = sum(source.rows for source in self.intake.filled)
        timetable = sum(self.intake.mapper(work, list(staged.parts.values()), rows), Timetable())
        self._question_times(staged, timetable)
        if retimed := timetable.retimed:
            self.notes.append(
                f"On {counted(retimed, 'day')} a flight has departure times less than {RETIMED_MINUTES} minutes apart, "
                'which are taken as one departure, retimed. If they are several, set departure_times = "apart".'
            )
        if not (slots := timetable.slots):
            return self.intake.restage(timetable) if timetable.unclear else staged
        for series, minutes in slots.items():
            for names, minute in zip(slot_names(staged.catalogue.series[series], minutes), minutes, strict=True):
                self.slot_times[series_id(names)] = minute, minutes
        flights = listed(sorted(series_label(staged.catalogue.series[series]) for series in slots))
        self.notes.append(
            f"Each time of day is a series of its own for flights that leave more than once a day: {flights}. If the "
            'times are of one departure, set departure_times = "together".'
        )
        return self.intake.restage(timetable)

    def _question_times(self, staged: Staged, timetable: Timetable) -> None:
        """A time that is in doubt stops the run only where times tell departures apart."""
        if question := self.intake.settle_times()[1]:
            if timetable.slots or timetable.retimed:
                raise InputIssueError([question])
            self.notes += word_issues([question])
        for text, (number, row) in list(staged.unreadable_times.items())[:1]:
            source = self.intake.sources[number]
            self.notes.append(
                f"{source.place}, {source.unit} {row}: '{text}' in column '{source.get_header('departure_time')}' is "
                "not a time. Such rows are read without one, and rejected if their flight has other times that day."
            )

    def _links(self, scope: Scope) -> Links:
        staged, every = self.staged, self.staged.catalogue.series
        wanted = routes_to_link(every, staged.first_days, bool(scope.stated))
        work = [
            (staged.parts[number], wanted_names)
            for number, names in sorted(self._names_by_bucket().items())
            if (wanted_names := {name: names[name] for name in names if name in wanted})
        ]
        rows = sum(staged.rows[series_id] for series_id in wanted)
        linked = list(self.intake.mapper(partial(link_flights, scope=scope), work, rows)) if work else []
        heads = {series_id: head for links in linked for series_id, head in links.heads.items()}
        self.notes += unmatched(scope.stated, every)
        if heads:
            pairs = sorted(
                f"{every[series_id][1]} with {series_label(every[head])}" for series_id, head in heads.items()
            )
            self.notes.append(
                f"Flights that changed their number are audited as one: {listed(pairs)}. The renumbered setting "
                "corrects or forbids a link."
            )
        return Links(
            heads=heads, proxies={series_id: other for links in linked for series_id, other in links.proxies.items()}
        )

    def _names_by_bucket(self) -> dict[int, dict[int, Names]]:
        every, names = self.staged.catalogue.series, defaultdict[int, dict[int, Names]](dict)
        routes = np.array([route_id(identifiers) for identifiers in every.values()], np.int64)
        for key, bucket in zip(every, assign_buckets(routes, self.staged.buckets).tolist(), strict=True):
            names[bucket][key] = every[key]
        return names

    def _joined_file(self, role: str, path: str) -> JoinedFile:
        file = JoinedFile(
            role=role,
            name=path,
            sources=self.intake.joined[role],
            staged=self.intake.stage_joined(role),
            archive_fields=self.fields,
        )
        keys = [key for key in (*SERIES_KEYS, "departure_date", "fare_class") if key in file.fields & self.fields]
        dated = " within its validity dates" if file.fields & {"valid_from", "valid_to"} else ""
        self.notes.append(f"{path} is joined on {', '.join(keys) or 'no key'}{dated}.")
        return file

    def _grain(self) -> str:
        sources, sample = self.intake.filled, _sample(self._buckets(dates.FIRST_DAY, dates.LAST_DAY, dates.LAST_DAY))
        grain = probes.detect_grain(sample, sources, self.settings, self.database)
        if grain == "records":
            flight_issues = needs.find_flight_issues(sources, self.settings, are_records=True)
            if issues := [*flight_issues, *self.intake.find_record_issues(sources)]:
                raise InputIssueError(issues)
            if any("bookings" not in source.fields for source in sources):
                self.notes.append("No column gives the seats of a booking, so each record counts as one.")
        return grain

    def _last_flown(self, grain: str) -> int:
        """The last day whose departures can have their final counts in the archive."""
        staged, today = self.staged, max(yesterday(), to_day(self.settings.as_of) if self.settings.as_of else 0)
        if grain == "classes" or staged.last_seen_day < 0:
            return today
        if grain != "records":  # where no snapshot is taken at departure, the night before has to do
            return min(today, staged.last_final_day if staged.last_final_day >= 0 else staged.last_seen_day + 1)
        is_complete = max(staged.days) - staged.last_seen_day <= _COMPLETE_WITHIN_DAYS
        return today if is_complete else min(today, staged.last_seen_day)

    def _default_as_of(self, last_flown: int) -> int:
        days = self.staged.days
        if days and min(days) > last_flown:
            raise InputError(
                f"{self.name}: no departure has flown yet; the first is on {to_date(min(days))}. "
                "Export past departures, or give --as-of."
            )
        return max((day for day in days if day <= last_flown), default=last_flown)

    def _nothing(self, as_of: int | None = None) -> InputError:
        if not self.intake.unopened and not self.intake.filled:
            return InputError(f"{self.name} is empty: it has no rows. Check the export.")
        end = to_date(as_of) if as_of else self.settings.as_of
        return InputError(
            f"{self.name}: no flown departure in the {self.settings.window} days up to {end}. "
            "Change --as-of or --window."
        )

    def _buckets(self, first: int, last: int, last_flown: int, workers: int = 1) -> list[Bucket]:
        """Batches shrink towards the end, so that the workers finish together (guided self-scheduling)."""
        staged, batch_rows, left = self.staged, self.settings.batch_rows, self.staged.rows.total()
        labels = {ALL_CLASSES_ID: ALL_CLASSES} | staged.catalogue.labels
        for file in self.joined:
            labels = file.staged.catalogue.labels | labels
        names = self._names_by_bucket()
        nameless = frozenset(staged.nameless)
        slices: list[tuple[int, list[tuple[Path, int]], list[int] | None, dict[int, Names]]] = []
        for number, parts in sorted(staged.parts.items()):
            rows = {
                series_id: staged.rows[series_id]
                for series_id in (*names[number], *[NO_ID] * (not number))
                if series_id in staged.rows
            }
            share, left = left / (2 * workers) if workers > 1 else batch_rows, left - sum(rows.values())
            batches = group_batches(names[number], rows, batch_rows, self.links.get_group, share)
            is_whole = len(batches) == len(batches[0]) == 1
            for batch in batches:
                start = len(slices)
                for ids in batch:
                    slice_names = {series_id: names[number][series_id] for series_id in ids if series_id != NO_ID}
                    slices.append((start, parts, None if is_whole else ids, slice_names))
        return [
            Bucket(
                parts=parts,
                ids=ids,
                batch=batch,
                names=slice_names,
                links=self.links.within(slice_names),
                labels=labels,
                joined=[file.select_part(slice_names, self.slot_times) for file in self.joined],
                nameless=nameless,
                statuses=self.settings.statuses,
                first_day=first,
                last_day=last,
                last_flown_day=last_flown,
                last_seen_day=staged.last_seen_day,
                record_of_control=self.record_of_control,
                capacity=self.settings.capacity,
            )
            for batch, parts, ids, slice_names in slices
        ]

    def _note_drift(self) -> None:
        sources = self.intake.filled
        for key in SERIES_KEYS:
            without = [source.place for source in sources if key not in source.fields]
            if 0 < len(without) < len(sources):
                self.notes.append(f"Only some files have {key}. The rest form series without it: {listed(without, 3)}.")

    def _note_columns(self) -> None:
        if "flight" not in self.fields and "flight" not in self.settings.columns:
            self.notes.append(f"No column gives the flight, so the rows are read as one, named {ONE_SERIES}.")
        sources = [*self.intake.sources, *(source for file in self.joined for source in file.sources)]
        headers = {plain(header) for source in sources for header in (*source.columns, *source.file.partitions)}
        for name, header in self.settings.columns.items():
            if header in ("", FILE_NAME) or any(source.is_headed(name, (plain(header),)) for source in sources):
                continue
            if plain(header) in headers:
                self.notes.append(f"[columns] names '{header}' as {name}, which is of no use beside the other columns.")
            elif not headers.issuperset(map(plain, header.split("+"))):
                self.notes.append(f"[columns] names '{header}' as {name}, but no file has that column.")


def _timetable(parts: Sequence[tuple[Path, int]], is_every_time_apart: bool) -> Timetable:
    return build_timetable(load(parts, schema=TIMES), is_every_time_apart)


def _sample(buckets: Sequence[Bucket]) -> Bucket:
    return max(buckets[:4], key=lambda bucket: len(bucket.names))
