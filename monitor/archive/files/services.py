"""Looks in a sample of the rows for an unused column that tells two services apart, which would be added together."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files import layout, meanings, numerals, times
from monitor.archive.files.cells import as_minutes, as_text, ordinary
from monitor.archive.files.meanings import speaks_of
from monitor.archive.files.slots import RETIMED_MINUTES
from monitor.archive.files.source import Source
from monitor.core.fields import LEAD_TIME_HEADERS, SERIES_KEYS, plain
from monitor.core.input_issues import InputIssue, quoted
from monitor.support.columnar import encode

_DATES = 14  # whose rows are compared: two of each weekday
_MOST_ROWS = 20_000  # of those dates, from one block of a file
_SNAPSHOT_ROWS = 1000  # will do for snapshots, where the question only explains rows that would be rejected
_SHARED = 0.1  # of a flight's rows: a second service is there at least weekly, and a diversion is rarer
# A timetable repeats, and the times or numbers of sales do not.
_RECURRING = 0.25  # of a flight's dates, on which its average value occurs
_FEWEST_DATES = 2  # on which it does
_MOST_TIMES = 100  # of one flight: a service every quarter of an hour
_KEPT = 20  # departures of each file, by which to compare it with the others
_TIME_HEADER = re.compile("time|hour|zeit|heure|hora|tm$|^(std|(sched(uled)?)?dep(arture)?|abfahrt|abflug)$")
_PLACE_HEADER = re.compile(
    "(orig(in)?|dest(ination)?|dst|src|source|from|to|von|nach|ziel|board(ing)?|alight(ing)?|off|point|dep(arture)?"
    "|arr(ival)?|station|stn|airport|port|stop|city|route|leg|sector|hotel|property|resort|name|code|cd|id|iata)+"
)
_ENDS = ("origin", "destination")
_SNAPSHOT_FIELDS = ["snapshot_date", "days_before"]
_KEYS = ["series", "date", "others"]  # the last is the time, the class and the snapshot


@dataclass(frozen=True)
class Suspect:
    """The field that a column could be. `is_named` if its header says so, and `is_sure` if it may stop the run."""

    field: str
    is_named: bool = False
    is_sure: bool = True


def _suspect(source: Source, header: str, configured: Mapping[str, str]) -> Suspect | None:
    texts, topics = source.samples[header], meanings.list_topics(header)
    if not texts or topics & {"sale", "report", "quote", "outcome"}:
        return None
    is_name, is_clock = meanings.are_names(texts), not any(numerals.read_number(text)[0] for text in texts)
    if (is_clock or _TIME_HEADER.search(plain(header)) or meanings.are_dates(texts)) and meanings.are_times(texts):
        return _suspect_time(source, topics)
    if not (is_name or all(map(str.isdecimal, texts))) or "sum" in topics:
        return None
    lacks_flight = "flight" not in source.fields and "flight" not in configured
    if lacks_flight and header in meanings.candidates(source, "flight", is_hinted=True):
        return None  # it is asked about by its header alone
    ends = [name for name in _ENDS if name not in source.fields]
    named = [name for name in _ENDS if name in topics] or (ends if "place" in topics else [])
    is_only_a_place = bool(_PLACE_HEADER.fullmatch(plain(header)))
    if (field := next((name for name in named if name in ends), None)) and is_only_a_place:
        return Suspect(field, is_named=True)
    if topics & {"customer", "extent"}:
        return None
    if lacks_flight and not source.fields >= {"origin", "departure_time"}:  # which identify a service as well
        return Suspect("flight")
    if is_name and (field or len(ends) == 1):  # it may be of a passenger's whole journey, or no place at all
        return Suspect(field or ends[0], is_sure=False)
    return None


def _suspect_time(source: Source, topics: frozenset[str]) -> Suspect | None:
    is_hotel = speaks_of(source.get_header("departure_date"), "arrival")  # whose guests come and go at all hours
    if "departure_time" in source.fields or is_hotel or ("extent" in topics and "departure" not in topics):
        return None
    is_sure = not topics & {"arrival", "end", "customer", "itinerary"}
    return Suspect("departure_time", is_named=is_sure and "departure" in topics, is_sure=is_sure)


class ServiceSample:
    """The rows of a table's first dates, in the columns that identify a departure and in those that might."""

    def __init__(self, source: Source, configured: Mapping[str, str], role: str) -> None:
        self._source, self._tables = source, list[pa.Table]()
        self._first_dates: pa.Array | None = None
        # With the column that will be offered as the date, one run can ask for both.
        likely_date = [] if "departure_date" in source.fields else meanings.candidates(source, "departure_date")[:1]
        self._suspects = {
            header: suspect
            for header in source.samples
            if role == "archive" and ("departure_date" in source.fields or likely_date)
            if (suspect := _suspect(source, header, configured))
            if configured.get(suspect.field) != ""
        }
        moments = ["snapshot_date"] if source.is_headed("days_before", LEAD_TIME_HEADERS) else _SNAPSHOT_FIELDS
        self._date = likely_date or self._list_headers(["departure_date"])
        others = self._list_headers(["departure_time", "fare_class", *moments])
        self._keys = dict(zip(_KEYS, (self._list_headers(SERIES_KEYS), self._date, others), strict=True))
        self.headers = list(dict.fromkeys(chain(*self._keys.values(), self._suspects)))
        # Snapshots of two services disagree, and are rejected. Only records are added up without a sign.
        self.needs_every_block = not source.fields & set(moments)

    @property
    def wants_rows(self) -> bool:
        return bool(self._suspects) and (self.needs_every_block or not self._tables)

    def _list_headers(self, names: Sequence[str]) -> list[str]:
        return [header for key, header in self._source.own_headers.items() if layout.name_field(key) in names]

    def add(self, block: pa.Table) -> None:
        """Take in some rows, with a column for each of `headers`."""
        block = block if self.needs_every_block else block[:_SNAPSHOT_ROWS]
        block = pa.table({header: ordinary(block[header], block.field(header)) for header in self.headers})
        if self._date:
            day = layout.as_written(block[self._date[-1]])
            if self._first_dates is None:
                self._first_dates = pc.unique(day)[:_DATES]
            block = block.filter(pc.is_in(day, self._first_dates))
        if len(block):
            self._tables.append(pa.table({header: _to_texts(block[header][:_MOST_ROWS]) for header in self.headers}))

    def conclude(self, blocks: Iterable[pa.RecordBatch] = ()) -> None:
        """Give the source an issue or a note for each field that some column seems to be, after any further rows."""
        for block in blocks if self.wants_rows else ():
            self.add(pa.table(block))
            if not self.wants_rows:
                break
        if not self._tables:
            return
        source, texts, asked = self._source, pa.concat_tables(self._tables), set()
        blank = pa.repeat("", len(texts))
        keys = {
            key: pc.binary_join_element_wise(blank, *(texts[header] for header in headers), " ")
            for key, headers in self._keys.items()
        }
        for header, suspect in sorted(self._suspects.items(), key=lambda pair: not pair[1].is_sure):
            is_time = suspect.field == "departure_time"
            values = _to_minutes(texts[header], source.samples[header]) if is_time else pc.utf8_upper(texts[header])
            rows = pa.table(keys | {"value": values, "text": texts[header]})
            rows = rows.filter(pc.field("value").is_valid() & (pc.field("text") != ""))
            if suspect.is_named and self.needs_every_block:
                source.services[header] = suspect.field, self._pick_departures(rows)
            if suspect.field in asked or not (pair := _find_two_services(rows, suspect)):
                continue
            asked.add(suspect.field)
            issue = _question(source.place, header, suspect.field, pair)
            if suspect.field == "flight":
                source.possible_flights.append(header)
            elif suspect.is_sure:
                source.issues.append(issue)
            else:
                source.notes.append(f"{source.place}: {issue.message}")

    def _pick_departures(self, rows: pa.Table) -> dict[str, str]:
        """The values on the first few, in an order that other files share."""
        folders = [*(value for _, value in self._source.folders.values()), *self._source.folder_parts.values()]
        departures = _group(rows, _KEYS, ("text", "min")).sort_by([(key, "ascending") for key in _KEYS])[:_KEPT]
        return {repr([*folders, *map(row.get, _KEYS)]): row["text_min"] for row in departures.to_pylist()}


def _to_texts(column: pa.ChunkedArray) -> pa.Array:
    """Each cell as text, which is "" if it is empty."""
    codes, distinct = encode(column)
    return pa.array([*((text or "").strip() for text in as_text(distinct)), ""]).take(codes)


def _to_minutes(texts: pa.ChunkedArray, sample: Sequence[str]) -> pa.Array:
    return pa.array(as_minutes(texts, times.list_formats(times.pick_clues(sample))[0], None).values, from_pandas=True)


def _group(rows: pa.Table, keys: Sequence[str], *aggregates: tuple[str, str]) -> pa.Table:
    return rows.group_by(keys, use_threads=False).aggregate(list(aggregates))


def _find_two_services(rows: pa.Table, suspect: Suspect) -> tuple[str, str] | None:
    """Two texts that one departure has, if its flight often has several. `value` is a minute, or a name."""
    departures = _group(rows, _KEYS, ("value", "min"), ("value", "max"), ("text", "min"), ("text", "max"))
    low, high, is_time = pc.field("value_min"), pc.field("value_max"), suspect.field == "departure_time"
    mixed = departures.filter(high - low >= RETIMED_MINUTES if is_time else high != low)
    if not len(mixed):
        return None
    pairs = _group(rows, ["series", "date", "value"])
    counts = _group(pairs, ["series"], ("date", "count"), ("date", "count_distinct"), ("value", "count_distinct"))
    counts = counts.join(_group(departures, ["series"], ("others", "count")), "series", use_threads=False)
    examples = _group(mixed, ["series"], ("text_min", "count"), ("text_min", "first"), ("text_max", "first"))
    for flight in counts.join(examples, "series", join_type="inner", use_threads=False).sort_by("series").to_pylist():
        dates_each = flight["date_count"] / flight["value_count_distinct"]
        is_recurring = dates_each >= max(_RECURRING * flight["date_count_distinct"], _FEWEST_DATES)
        is_timetable = is_recurring and not (is_time and flight["value_count_distinct"] > _MOST_TIMES)
        if flight["text_min_count"] >= _SHARED * flight["others_count"] and (suspect.is_named or is_timetable):
            return flight["text_min_first"], flight["text_max_first"]
    return None


def _are_apart(one: str, other: str, field: str) -> bool:
    if field != "departure_time":
        return one.upper() != other.upper()
    minutes = _to_minutes(pa.chunked_array([[one, other]]), [one, other]).drop_null().to_pylist()
    return bool(minutes) and max(minutes) - min(minutes) >= RETIMED_MINUTES


def find_service_issues(sources: Sequence[Source]) -> Iterator[InputIssue]:
    """The same between files, as when each route has its own."""
    seen: dict[tuple[str, str], str] = {}
    for source in sources:
        for header, (field, kept) in source.services.items():
            shared = [(seen[header, key], value) for key, value in kept.items() if (header, key) in seen]
            mixed = [pair for pair in shared if pair[0] != pair[1] and _are_apart(*pair, field)]
            if len(mixed) > len(shared) / 2 and not source.issues:  # fewer are departures that were restated
                yield _question(source.place, header, field, mixed[0])
                return
            seen |= {(header, key): value for key, value in kept.items()}


def _question(place: str, header: str, field: str, pair: tuple[str, str]) -> InputIssue:
    message = (
        f"rows of one departure differ in '{header}' ('{pair[0][:40]}' and '{pair[1][:40]}'), which is not used. If "
        f'they are different services, name it as {field} under [columns]. If they are one, set {field} = "" there.'
    )
    return InputIssue(place, message, columns={field: quoted(header, "")})
