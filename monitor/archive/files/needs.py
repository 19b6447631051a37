"""The fields that each kind of file must have, and the columns that could stand in for those that it lacks."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from monitor.archive.files import dates, layout, numerals
from monitor.archive.files.availability import seats_by_class
from monitor.archive.files.source import Source
from monitor.core.doubts import Doubt, quoted
from monitor.core.fields import LEAD_TIME_HEADERS, LIMIT_FIELDS, TIME_FIELDS, plain
from monitor.core.settings import Settings

_OFFERED = 4  # columns, for one field
_MOST_AIRCRAFT = 20  # different capacities in a file's first rows
_SHORTEST_KEY = 10  # values that count up one by one, for a column to be the rows' number
_OF_A_REPORT = re.compile("report|snap|captur|extract|export|load|asof|book|creat|updat")  # dates, and no departure's
_CONTROL = frozenset({*LIMIT_FIELDS, "available", "closed"})
_BY_CLASS = {"fare", *_CONTROL, "cancelled", "no_shows", "group_bookings", "demand", "advance_purchase", "class_rank"}
_REMEDIES = {
    "flight": 'If the file is all one series, set flight = "" under [columns].',
    "departure_date": 'A date in three columns is given as "YEAR + MONTH + DAY", with their headers.',
    "fare_class": "A column for each class is headed like Sold Y or Y_AU. "
    'For total bookings by snapshot, add fare_offered, or set fare_class = "" for an outlook alone.',
    "bookings": 'If each row is one seat booked, set grain = "records".',
    "fare": "Fares can come from their own file with --fares.",
    "capacity": "If it never changes, set capacity to the number of seats. It can also come with --limits.",
}


def _are_dates(texts: Sequence[str]) -> bool:
    return all(dates.readings(text) and not re.fullmatch(r"[\d.]{5,7}", text) for text in texts)


def _are_numbers(texts: Sequence[str]) -> bool:
    return all(numerals.readings(text)[0] for text in texts) and not set(texts) <= {"0", "1"}


def _are_counts(texts: Sequence[str]) -> bool:
    return all(re.fullmatch(r"-?\d{1,4}(\.0+)?", text) for text in texts) and set(texts) != {"0"}


def _are_seats(texts: Sequence[str]) -> bool:
    return _are_counts(texts) and len(texts) <= _MOST_AIRCRAFT and min(map(float, texts)) > 1


def _is_row_number(texts: Sequence[str]) -> bool:
    is_whole = len(texts) >= _SHORTEST_KEY and all(map(str.isdecimal, texts))
    return is_whole and all(int(text) == int(texts[0]) + place for place, text in enumerate(texts))


def _are_names(texts: Sequence[str]) -> bool:
    return not _are_dates(texts) and not any(numerals.readings(text)[0] and text[0].isdigit() for text in texts)


# What a field's values look like, and words in a header that make the column likelier.
_SIGNS: dict[str, tuple[Callable[[Sequence[str]], bool], str]] = {
    "flight": (lambda texts: _are_names(texts) or _are_counts(texts), "fl|vol|vuelo|hotel|train|service|route|leg"),
    "departure_date": (_are_dates, "dep|leav|fl|travel|arriv|abflug|stay|checkin"),
    "fare_class": (_are_names, "[ck]las|rbd|bucket|segment|tarif|fare|band|rate"),
    "bookings": (_are_counts, "book|sold|sale|pax|passeng|seat|qty|quantity|verkauf|count|otb|onhand"),
    "fare": (_are_numbers, "fare|pri[cx]|preis|tarif|^adr$|rate|amount|yield"),
    "capacity": (_are_seats, "[ck]ap|seat|room|sitz"),
    "booking_limit": (_are_counts, "lim|auth|^au|alloc|kontingent|quota"),
    "days_before": (_are_counts, "days|dba|dcp|daysout|tage"),
    "snapshot_date": (_are_dates, "report|snap|captur|extract|asof"),
}


def candidates(source: Source, name: str, is_hinted: bool = False) -> list[str]:
    """The unused columns whose values would do for a field; only those whose header hints at it, if any does."""
    fits, hints = _SIGNS[name]
    found = [header for header, texts in source.samples.items() if texts and fits(texts)]
    if name == "departure_date":
        found = [header for header in found if not _OF_A_REPORT.search(plain(header))]
    hinted = [header for header in found if re.search(hints, plain(header))]
    found = [header for header in found if not _is_row_number(source.samples[header])]
    return (hinted if hinted or is_hinted else found)[:_OFFERED]


def superseded(headers: Mapping[str, str], has_class_folder: bool, configured: Mapping[str, str]) -> set[str]:
    """The fields, of those that these headers give by key, for which the same table has a better source."""
    fields, spare = layout.fields_in(headers), set()
    if fields & LIMIT_FIELDS:
        spare.add("available")
    if fields & {"booking_date", "snapshot_date"} and plain(headers.get("days_before", "")) in LEAD_TIME_HEADERS:
        spare.add("days_before")
    if "cancellation_date" in fields or not fields & {"status", "cancelled"}:
        spare.add("status_date")
    if has_class_folder or fields & {"fare_class", "available"}:
        spare.add("fare_offered")
    elif "fare_offered" in fields:
        spare |= _BY_CLASS
    if configured.get("fare_class") == "" and not has_classes(fields) and "available" not in fields:
        spare |= _CONTROL
    return spare


def presumed_fields(settings: Settings) -> set[str]:
    """What the joined files may give, before they have been read."""
    return ({"fare"} if settings.fares else set()) | ({"capacity"} if settings.limits else set())


def missing_fields(source: Source, role: str, settings: Settings, elsewhere: Collection[str]) -> list[str]:
    """What a table of this role (archive, fares or limits) lacks. `elsewhere` are the fields of the joined files."""
    have = source.fields
    if role == "fares":
        needs = {name: name in have for name in ("fare_class", "fare")}
    elif role == "limits":
        needs = {
            "booking_limit": bool(have & {*_CONTROL, "capacity"}),
            "fare_class": "fare_class" in have or not have & _CONTROL or have & _CONTROL == {"available"},
        }
    else:
        is_records = settings.grain == "records" or source.is_headed("days_before", LEAD_TIME_HEADERS)
        joined = have | set(elsewhere)
        is_totals = _is_totals(source, joined, settings)
        needs = {
            "flight": "flight" in have or settings.columns.get("flight") == "",
            "departure_date": "departure_date" in have,
            "fare_class": is_totals or bool(have & {"fare_class", "fare_offered"}),
            "bookings": is_records or bool(have & {"bookings", "booking_date", "status"}),
            "fare": is_totals or "fare" in joined or "fare_offered" in have,
            "capacity": bool(settings.capacity or joined & {"capacity", "booking_limit", "available"}),
        }
    return [name for name, is_met in needs.items() if not is_met]


def _is_totals(source: Source, fields: Collection[str], settings: Settings) -> bool:
    """Bookings over time with no class, and no sign of one: no limits, and no unused column that could be it."""
    if {"fare_class", "fare_offered", *_CONTROL} & set(fields) or not source.fields & set(TIME_FIELDS):
        return False
    varied = [header for header, texts in source.samples.items() if len(texts) > 1 and _are_names(texts)]
    return settings.columns.get("fare_class") == "" or not (varied or candidates(source, "fare_class", is_hinted=True))


def has_classes(fields: Collection[str]) -> bool:
    return "fare_class" in fields or "fare_offered" in fields


def class_doubts(sources: Sequence[Source], settings: Settings) -> Iterator[Doubt]:
    """Files that would pass for totals, among files by class."""
    if any(has_classes(source.fields) for source in sources):
        for source in sources:
            if _is_totals(source, source.fields, settings):
                yield Doubt(
                    source.place, "no column for fare_class, which other files have. Add it, or audit it apart."
                )


def missing_doubts(source: Source, missing: Sequence[str], role: str) -> Iterator[Doubt]:
    """A doubt for each missing field, with only such remedies as this table allows, and one that lists its columns."""
    if len(source.columns) == 1 and source.unit == "line":
        message = f"its header is one column, '{source.columns[0][:80]}'. Set separator to the mark between its names."
        marks = sorted(set(re.findall(r"[^\w\"\x80-\U0010ffff]", source.columns[0])), key=source.columns[0].count)
        if marks:
            yield Doubt(source.place, message, settings={"separator": quoted(*marks[::-1][:_OFFERED])})
            return
    taken: set[str] = set()
    if missing and role == "archive" and not source.fields & set(TIME_FIELDS):
        for name in ("days_before", "snapshot_date"):
            if not taken and (found := candidates(source, name, is_hinted=True)):
                taken.update(found)
                message = f"'{found[0]}' looks like {name}. If the rows are snapshots, name it under [columns]."
                yield Doubt(source.place, message, columns={name: quoted(*found)})
    hinted = {header for name in missing for header in candidates(source, name, is_hinted=True)}
    for name in missing:
        own = candidates(source, name, is_hinted=True) or [h for h in candidates(source, name) if h not in hinted]
        found = [header for header in own if header not in taken]
        is_likely = bool(found) and (found[0] in hinted or name not in ("capacity", "flight"))
        remedy = "Name its header under [columns], or add it." if found else "Add it."
        if role == "archive":
            remedy += f" {_REMEDIES[name]}"
        columns = {name: quoted(*found[: _OFFERED * is_likely], *[""] * (name == "flight"))}
        taken.update(found[: 1 * is_likely])
        settings = {"# capacity": ["SEATS"]} if name == "capacity" and not is_likely else {}
        yield Doubt(place=source.place, message=f"no column for {name}. {remedy}", settings=settings, columns=columns)
    if missing:
        yield Doubt(source.place, f"its columns are: {', '.join(header[:60] for header in source.columns) or 'none'}.")


def load_date_doubts(source: Source, configured: Mapping[str, str]) -> Iterator[Doubt]:
    """Folders that were guessed to give the departure date, while a column of the file could give it too."""
    is_guessed = "departure_date" not in configured and "departure_date" in map(layout.field_of, source.folder_parts)
    if is_guessed and (found := candidates(source, "departure_date")):
        parts = " + ".join(source.headers[f"departure_date:{part}"] for part in ("year", "month", "day"))
        yield Doubt(
            source.place,
            f"departure_date could be '{found[0]}', or the folders' {parts}, which are often the day of the load. "
            "Name the right one under [columns].",
            columns={"departure_date": quoted(*found, parts)},
        )


def record_of_control(fields: Collection[str]) -> str:
    """What the archive and its limits file have of the airline's control: limits, available, closed,
    fare_offered or none.
    """
    if "fare_offered" in fields:
        return "fare_offered"
    if LIMIT_FIELDS & set(fields):
        return "limits"
    return next((name for name in ("available", "closed") if name in fields), "none")


def control_doubts(sources: Sequence[Source], elsewhere: Collection[str]) -> Iterator[Doubt]:
    """Files with less of the control than the others have. Read with them, they would pass for having no limits."""
    best = record_of_control({name for source in sources for name in source.fields} | set(elsewhere))
    wanted = "protection or booking_limit" if best == "limits" else best
    for source in sources:
        if record_of_control(source.fields | set(elsewhere)) != best:
            found = candidates(source, "booking_limit") if best == "limits" else []
            remedy = "Name its header under [columns]" if found else "Add it"
            message = f"no column for {wanted}, which other files have. {remedy}, or audit the file apart."
            yield Doubt(source.place, message, columns={"booking_limit": quoted(*found)})


def no_control_doubt(source: Source) -> Doubt:
    """Not an error: the audit goes on without a verdict."""
    strings = [header for header, texts in source.samples.items() if texts and all(map(_is_string, texts))]
    return Doubt(
        source.place,
        "no record of the limits (booking_limit or protection; or, by class and snapshot, available or closed). No "
        "verdict on the airline's levels is possible, and closures cannot be seen.",
        columns={"booking_limit": quoted(*candidates(source, "booking_limit", True)), "available": quoted(*strings)},
    )


def _is_string(text: str) -> bool:
    return len(seats_by_class(text)) > 1
