"""Works out what gives each field of a table: a column, a folder or the file's name."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import pyarrow as pa

from monitor.archive.files import dates, layout, meanings, needs, rivals
from monitor.archive.files.cells import ordinary
from monitor.archive.files.services import ServiceSample
from monitor.archive.files.source import Source
from monitor.archive.files.storage import File
from monitor.core.fields import FILE_NAME, STAY_FIELDS, map_headers
from monitor.core.input_issues import InputIssue, InputIssueError
from monitor.core.settings import Settings


def folder_fields(file: File, settings: Settings) -> dict[str, tuple[str, str | None]]:
    """The fields that a file's key=value folders give, or by the config its name, each with its key and value."""
    pairs = list(file.partitions.items())
    mapping, issues = map_headers([key for key, _ in pairs], settings.columns, file.name)
    if issues:
        raise InputIssueError(list(issues.values()))
    fields = {name: pairs[position] for name, position in mapping.items()}
    for name, header in settings.columns.items():
        if header == FILE_NAME and (day := dates.find_date(file.location)):
            fields[name] = FILE_NAME, day
    return fields


def may_be_load_date(key: str, settings: Settings) -> bool:
    """A bare date= folder is often the day of the load, and is not trusted unless the config names it."""
    return key.lower() == "date" and key not in settings.columns.values()


def map_columns(source: Source, headers: Sequence[str], role: str, settings: Settings) -> dict[str, int]:
    """Work out which column gives what."""
    source.folders = folder_fields(source.file, settings)
    mapping, issues = _mapping(tuple(headers), tuple(settings.columns.items()), "fare_class" in source.folders)
    source.issues += [replace(issue, place=source.place) for issue in issues]
    source.columns = [header.strip() for header in headers if header.strip()]
    source.headers = {key: headers[position] for key, position in mapping.items()}
    source.samples = {
        h: [] for at, h in enumerate(headers) if at not in mapping.values() and h.strip() and h[:2] != "__"
    }
    mapping = mapping | _map_folder_parts(source, headers, role, settings)
    if classes := layout.classes_in(mapping):
        source.notes.append(f"The classes {', '.join(classes)} have columns of their own. A row counts once for each.")
    if days := layout.days_in(mapping):
        source.days_before = days[-1], days[0]
        source.notes.append(
            f"{len(days)} columns are read as snapshots, from {days[0]} to {days[-1]} days before departure. A row "
            "counts once for each."
        )
    if role == "archive" and (day := needs.find_snapshot_date(source, settings)):
        source.folders["snapshot_date"] = FILE_NAME, day
        source.notes.append("The date in the name of each file, or of its folder, is read as its snapshot_date.")
    if role == "archive" and source.fields & STAY_FIELDS:
        source.notes.append("Each stay is a booking on each of its nights, and its row counts once for each.")
    for name, (_, value) in source.folders.items():
        source.observe(name, pa.chunked_array([[value]], pa.string()), None)
    return mapping


def look_at_head(source: Source, head: Callable[[str], pa.Table], role: str, settings: Settings) -> ServiceSample:
    """Sample the unused columns, and weigh them against those in use. `head` gives one column's first rows."""

    def read(header: str) -> pa.ChunkedArray:
        return ordinary((table := head(header))[0], table.field(0))

    for table in map(head, source.samples):
        source.sample(table[0], table.field(0))
    rivals.prefer_scheduled(source, read, settings.columns)
    if role == "archive" and (issue := rivals.find_date_issue(source, read, settings.columns)):
        source.issues.append(issue)
    if role == "archive" and not source.fields & {"bookings", "booking_date", "status"}:
        source.is_price_list = meanings.is_price_list(source, read)
    return ServiceSample(source, settings.columns, role)


def _map_folder_parts(source: Source, headers: Sequence[str], role: str, settings: Settings) -> dict[str, int]:
    """Take a date that the file lacks from folders such as year=/month=/day=. Returns its parts that are columns.

    Such folders are often the day of the load, so they are guessed to be only the one date that an archive must have.
    """
    folders, unused = source.file.partitions, list(source.samples)
    if not folders or ("departure_date" in source.fields and not settings.columns):
        return {}
    names, given, mapping = [*unused, *folders], source.fields, {}
    for key, at in layout.dates_in_parts(names, settings.columns, ["departure_date"] * (role == "archive")).items():
        if layout.name_field(key) not in given:
            source.headers[key] = names[at]
            if at < len(unused):
                mapping[key] = headers.index(names[at])
                source.samples.pop(names[at], None)
            else:
                source.folder_parts[key] = folders[names[at]]
    year, month, day = (source.folder_parts.get(f"departure_date:{part}") or "" for part in ("year", "month", "day"))
    if len(year) == 4 and (readings := dates.read_date(f"{year}-{month}-{day}")):
        source.days = (int(readings["day-first"]),) * 2
    return mapping


@lru_cache(maxsize=64)
def _mapping(
    headers: tuple[str, ...], configured: tuple[tuple[str, str], ...], has_class_folder: bool
) -> tuple[dict[str, int], list[InputIssue]]:
    """Thousands of files mostly have the same headers, and matching those takes longer than opening a file."""
    mapping, issues = map_headers(headers, dict(configured), "")
    mapping = layout.with_spread_fields(mapping, headers, dict(configured), has_class_folder or "fare_class" in mapping)
    unneeded = needs.superseded({key: headers[at] for key, at in mapping.items()}, has_class_folder, dict(configured))
    mapping = {key: position for key, position in mapping.items() if layout.name_field(key) not in unneeded}
    return mapping, [issue for name, issue in issues.items() if name in mapping]
