"""The fields that each kind of file must have, and the signs that a file is being read without one that it has."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import pyarrow as pa

from monitor.archive.files import cells, dates, layout
from monitor.archive.files.availability import seats_by_class
from monitor.archive.files.meanings import are_names, candidates, speaks_of
from monitor.archive.files.source import Source
from monitor.core.fields import FILE_NAME, LEAD_TIME_HEADERS, LIMIT_FIELDS, STAY_FIELDS, TIME_FIELDS, plain
from monitor.core.input_issues import InputIssue, quoted
from monitor.core.settings import Settings

_CONTROL = frozenset({*LIMIT_FIELDS, "available", "closed"})
_BY_CLASS = {"fare", *_CONTROL, "cancelled", "no_shows", "group_bookings", "demand", "advance_purchase", "class_rank"}
_CANCELLING = re.compile("cancel|cxl|canx|storn|annul|anula|refund|void")
# These speak of the fare's rules or of the customer's past, not of this booking.
_OTHER_MATTERS = re.compile("able|polic|fee|rule|free|previous|prior|rate|prob|deadline|allow")
_CANCELLED_WORD = re.compile("cancell?ed|cxl|refunded|void(ed)?|storniert|annul[eé]e?")
_PARTY = re.compile("(no|nb|num|number|total|n)?(of)?(pax|passengers|travell?ers|tickets|qty|quantity|seats)(count)?")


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
        is_undated = settings.columns.get("fare_class") == "" and _lacks_snapshot_date(source, settings)
        is_totals = is_undated or _is_totals(source, joined, settings)
        needs = {
            "flight": "flight" in have or settings.columns.get("flight") == "",
            "departure_date": "departure_date" in have,
            "snapshot_date": not is_undated,
            "fare_class": is_totals or bool(have & {"fare_class", "fare_offered"}),
            "bookings": is_records or bool(have & {"bookings", "booking_date", "status", *STAY_FIELDS}),
            "fare": is_totals or "fare" in joined or bool(have & {"fare_offered", "bid_price"}),
            "capacity": bool(settings.capacity or joined & {"capacity", "booking_limit", "available"}),
        }
        # A column that is another missing field also varies within a departure, so it is no sign of flights yet.
        is_varied = source.possible_flights and sum(not is_met for is_met in needs.values()) == 1
        is_expected = "flight" in settings.columns or "flight" in elsewhere
        needs["flight"] |= not (is_expected or is_varied or candidates(source, "flight", is_hinted=True))
        needs |= {name: name in have for name, header in settings.columns.items() if header == FILE_NAME}
    return [name for name, is_met in needs.items() if not is_met]


def find_snapshot_date(source: Source, settings: Settings) -> str | None:
    """The date in the name of a file that lacks one, unless that is its departure's, or a column may give it."""
    if not _lacks_snapshot_date(source, settings) or FILE_NAME in settings.columns.values():
        return None
    may_be_dated = any(speaks_of(header, "report", "sale") and "date" in plain(header) for header in source.samples)
    may_count_days = any(re.search("days|dba|dcp", plain(header)) for header in source.samples)
    return None if may_be_dated or may_count_days else dates.find_date(source.file.location)


def _lacks_snapshot_date(source: Source, settings: Settings) -> bool:
    """Whether a table can only be snapshots, as bookings with no class are, and has nothing to date them."""
    if source.fields & {*TIME_FIELDS, *STAY_FIELDS} or "bookings" not in source.fields:
        return False
    is_classless = not source.fields & {"fare_class", "available"} and settings.grain in ("auto", "snapshots")
    return "snapshot_date" not in settings.columns and (is_classless or settings.grain in ("snapshots", "intervals"))


def _is_totals(source: Source, fields: Collection[str], settings: Settings) -> bool:
    """Bookings over time with no class, and no sign of one: no limits, and no unused column that could be it."""
    if {"fare_class", "fare_offered", *_CONTROL} & set(fields) or not source.fields & set(TIME_FIELDS):
        return False
    if "bid_price" in fields:  # classes that were missed would show as rows that disagree
        return settings.columns.get("fare_class") == "" or not candidates(source, "fare_class", is_hinted=True)
    varied = [header for header, texts in source.samples.items() if len(texts) > 1 and are_names(texts)]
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


def find_flight_issues(sources: Sequence[Source], settings: Settings, are_records: bool) -> Iterator[InputIssue]:
    """Files with no flight are one series, unless others have one, or each may be the records of its own flight."""
    without = [source for source in sources if "flight" not in source.fields and "flight" not in settings.columns]
    if len(without) < len(sources) or (are_records and len(without) > 1):
        for source in without:
            message = (
                "no column for flight. If the files are of different flights, add it, or put each in a folder such as "
                'flight=ZZ412. If those without it are all one series, set flight = "" under [columns].'
            )
            yield InputIssue(source.place, message, columns={"flight": quoted("")})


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
