"""The fields that each kind of file must have, and the columns that could stand in for those that it lacks."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import pyarrow as pa

from monitor.archive.files import cells, dates, layout, numerals
from monitor.archive.files.availability import seats_by_class
from monitor.archive.files.source import Source
from monitor.core.fields import LEAD_TIME_HEADERS, LIMIT_FIELDS, TIME_FIELDS, plain
from monitor.core.input_issues import InputIssue, quoted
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
_CANCELLING = re.compile("cancel|cxl|canx|storn|annul|anula|refund|void")
# These speak of the fare's rules or of the customer's past, not of this booking.
_OTHER_MATTERS = re.compile("able|polic|fee|rule|free|previous|prior|rate|prob|deadline|allow")
_CANCELLED_WORD = re.compile("cancell?ed|cxl|refunded|void(ed)?|storniert|annul[eé]e?")
_PARTY = re.compile("(no|nb|num|number|total|n)?(of)?(pax|passengers|travell?ers|tickets|qty|quantity|seats)(count)?")


def _are_dates(texts: Sequence[str]) -> bool:
    return all(dates.read_date(text) and not re.fullmatch(r"[\d.]{5,7}", text) for text in texts)


def _are_numbers(texts: Sequence[str]) -> bool:
    return all(numerals.read_number(text)[0] for text in texts) and not set(texts) <= {"0", "1"}


def _are_counts(texts: Sequence[str]) -> bool:
    return all(re.fullmatch(r"-?\d{1,4}(\.0+)?", text) for text in texts) and set(texts) != {"0"}


def _are_seats(texts: Sequence[str]) -> bool:
    return _are_counts(texts) and len(texts) <= _MOST_AIRCRAFT and min(map(float, texts)) > 1


def _is_row_number(texts: Sequence[str]) -> bool:
    is_whole = len(texts) >= _SHORTEST_KEY and all(map(str.isdecimal, texts))
    return is_whole and all(int(text) == int(texts[0]) + place for place, text in enumerate(texts))


def _are_names(texts: Sequence[str]) -> bool:
    return not _are_dates(texts) and not any(numerals.read_number(text)[0] and text[0].isdigit() for text in texts)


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
    fitting = [header for header, texts in source.samples.items() if texts and fits(texts)]
    if name == "departure_date":
        fitting = [header for header in fitting if not _OF_A_REPORT.search(plain(header))]
    hinted = [header for header in fitting if re.search(hints, plain(header))]
    fitting = [header for header in fitting if not _is_row_number(source.samples[header])]
    return (hinted if hinted or is_hinted else fitting)[:_OFFERED]


def superseded(headers: Mapping[str, str], has_class_folder: bool, configured: Mapping[str, str]) -> set[str]:
    """The fields, of those that these headers give by key, for which the same table has a better source."""
    fields, spare = layout.fields_in(headers), set()
    if fields & LIMIT_FIELDS:
        spare.add("available")
    if fields & {"booking_date", "snapshot_date"} and plain(headers.get("days_before", "")) in LEAD_TIME_HEADERS:
        spare.add("days_before")
    if "bid_price" not in fields:
        spare.add("revenue")
    elif not (has_class_folder or has_classes(fields)):  # a leg's seats left say nothing of any class
        spare |= _CONTROL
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
            "fare": is_totals or "fare" in joined or bool(have & {"fare_offered", "bid_price"}),
            "capacity": bool(settings.capacity or joined & {"capacity", "booking_limit", "available"}),
        }
    return [name for name, is_met in needs.items() if not is_met]


def _is_totals(source: Source, fields: Collection[str], settings: Settings) -> bool:
    """Bookings over time with no class, and no sign of one: no limits, and no unused column that could be it."""
    if {"fare_class", "fare_offered", *_CONTROL} & set(fields) or not source.fields & set(TIME_FIELDS):
        return False
    if "bid_price" in fields:  # classes that were missed would show as rows that disagree
        return settings.columns.get("fare_class") == "" or not candidates(source, "fare_class", is_hinted=True)
    varied = [header for header, texts in source.samples.items() if len(texts) > 1 and _are_names(texts)]
    return settings.columns.get("fare_class") == "" or not (varied or candidates(source, "fare_class", is_hinted=True))


def has_classes(fields: Collection[str]) -> bool:
    return "fare_class" in fields or "fare_offered" in fields


def find_class_issues(sources: Sequence[Source], settings: Settings) -> Iterator[InputIssue]:
    """Files that would pass for totals, among files by class."""
    if any(has_classes(source.fields) for source in sources):
        for source in sources:
            if _is_totals(source, source.fields, settings) and "bid_price" not in source.fields:
                yield InputIssue(
                    source.place, "no column for fare_class, which other files have. Add it, or audit it apart."
                )


def find_missing_fields(source: Source, missing: Sequence[str], role: str) -> Iterator[InputIssue]:
    """An issue for each missing field, with only such remedies as this table allows, and one that lists its columns."""
    if len(source.columns) == 1 and source.unit == "line":
        message = f"its header is one column, '{source.columns[0][:80]}'. Set separator to the mark between its names."
        marks = sorted(set(re.findall(r"[^\w\"\x80-\U0010ffff]", source.columns[0])), key=source.columns[0].count)
        if marks:
            yield InputIssue(source.place, message, settings={"separator": quoted(*marks[::-1][:_OFFERED])})
            return
    taken: set[str] = set()
    if missing and role == "archive" and not source.fields & set(TIME_FIELDS):
        for name in ("days_before", "snapshot_date"):
            if not taken and (choices := candidates(source, name, is_hinted=True)):
                taken.update(choices)
                message = f"'{choices[0]}' looks like {name}. If the rows are snapshots, name it under [columns]."
                yield InputIssue(source.place, message, columns={name: quoted(*choices)})
    hinted = {header for name in missing for header in candidates(source, name, is_hinted=True)}
    for name in missing:
        plausible = candidates(source, name, is_hinted=True) or [h for h in candidates(source, name) if h not in hinted]
        choices = [header for header in plausible if header not in taken]
        is_likely = bool(choices) and (choices[0] in hinted or name not in ("capacity", "flight"))
        remedy = "Name its header under [columns], or add it." if choices else "Add it."
        if role == "archive":
            remedy += f" {_REMEDIES[name]}"
        columns = {name: quoted(*choices[: _OFFERED * is_likely], *[""] * (name == "flight"))}
        taken.update(choices[: 1 * is_likely])
        settings = {"# capacity": ["SEATS"]} if name == "capacity" and not is_likely else {}
        yield InputIssue(
            place=source.place, message=f"no column for {name}. {remedy}", settings=settings, columns=columns
        )
    if missing:
        yield InputIssue(
            source.place, f"its columns are: {', '.join(header[:60] for header in source.columns) or 'none'}."
        )


def find_load_date_issues(source: Source, configured: Mapping[str, str]) -> Iterator[InputIssue]:
    """Folders that were guessed to give the departure date, while a column of the file could give it too."""
    is_guessed = "departure_date" not in configured and "departure_date" in map(layout.name_field, source.folder_parts)
    if is_guessed and (date_headers := candidates(source, "departure_date")):
        parts = " + ".join(source.headers[f"departure_date:{part}"] for part in ("year", "month", "day"))
        yield InputIssue(
            source.place,
            f"departure_date could be '{date_headers[0]}', or the folders' {parts}, which are often the day of the "
            "load. Name the right one under [columns].",
            columns={"departure_date": quoted(*date_headers, parts)},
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


def find_control_issues(sources: Sequence[Source], elsewhere: Collection[str]) -> Iterator[InputIssue]:
    """Files with less of the control than the others have. Read with them, they would pass for having no limits."""
    best = record_of_control({name for source in sources for name in source.fields} | set(elsewhere))
    wanted = "protection or booking_limit" if best == "limits" else best
    for source in sources:
        if record_of_control(source.fields | set(elsewhere)) != best and "bid_price" not in source.fields:
            limit_headers = candidates(source, "booking_limit") if best == "limits" else []
            remedy = "Name its header under [columns]" if limit_headers else "Add it"
            message = f"no column for {wanted}, which other files have. {remedy}, or audit the file apart."
            yield InputIssue(source.place, message, columns={"booking_limit": quoted(*limit_headers)})


def report_no_control(source: Source) -> InputIssue:
    """Not an error: the audit goes on without a verdict."""
    strings = [header for header, texts in source.samples.items() if texts and all(map(_is_string, texts))]
    return InputIssue(
        source.place,
        "no record of the limits (booking_limit or protection; or, by class and snapshot, available or closed). No "
        "verdict on the airline's levels is possible, and closures cannot be seen.",
        columns={"booking_limit": quoted(*candidates(source, "booking_limit", True)), "available": quoted(*strings)},
    )


def _is_string(text: str) -> bool:
    return len(seats_by_class(text)) > 1


def find_cancellation_issues(source: Source, configured: Mapping[str, str]) -> Iterator[InputIssue]:
    """For booking records that mark no cancellation. Setting the field to "" says that the column is something else."""
    if source.fields & {"cancelled", "status", "cancellation_date"}:
        return
    for header, texts in source.samples.items():
        if (name := _cancellation_field(header, texts)) and configured.get(name) != "":
            yield InputIssue(
                source.place,
                f"'{header}' looks as if it marks cancelled bookings, which would otherwise count as sold. Name it as "
                f'{name} under [columns], or set {name} = "" there if it does not.',
                columns={name: quoted(header, "")},
            )


def _cancellation_field(header: str, texts: Sequence[str]) -> str | None:
    if any(_CANCELLED_WORD.fullmatch(plain(text)) for text in texts):
        return "status"
    if not _CANCELLING.search(plain(header)) or _OTHER_MATTERS.search(plain(header)) or not texts:
        return None
    if not cells.as_flags(pa.array(texts)).is_unreadable.any():
        return "cancelled"
    return "cancellation_date" if all(map(dates.read_date, texts)) else None


def find_party_issues(source: Source, configured: Mapping[str, str]) -> Iterator[InputIssue]:
    """For booking records without a count, each of which is taken as one seat."""
    if "bookings" in source.fields or configured.get("bookings") == "":
        return
    for header, texts in source.samples.items():
        if _PARTY.fullmatch(plain(header)) and all(map(str.isdigit, texts)) and set(texts) - {"1"}:
            yield InputIssue(
                source.place,
                f"'{header}' looks like each booking's seats. Name it as bookings under [columns], or set "
                'bookings = "" there if every row is one seat.',
                columns={"bookings": quoted(header, "")},
            )
