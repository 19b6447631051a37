"""What a column that is not used could be, by the words of its header and by a sample of its values."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import median

import numpy as np

from monitor.archive.files import dates, numerals, times
from monitor.archive.files.cells import Column
from monitor.archive.files.layout import name_field
from monitor.archive.files.source import Source
from monitor.core.fields import classify_field, plain, recognise
from monitor.support.columnar import encode

MOST_OFFERED = 4  # columns, for one field
_MOST_AIRCRAFT = 20  # different capacities in a file's first rows
_SHORTEST_KEY = 10  # rows, for it to mean something that they count up one by one, or that none repeats
_MOST_SMALL_COUNT = 31  # whole numbers that never pass this are days, hours or people sooner than fares

# What a header speaks of. Each pattern is of the start of a word, or with $ of a whole one.
_TOPICS = {
    "sale": "book bkg purchas sale$ sold$ order issu transac pay paid creat reserv confirm pnr$ locator kauf buchung "
    "achat compra",
    "report": "report snap captur extract export load as.?of$ updat modif process run$",
    "quote": "search quot scrap crawl quer observ insert collect remain left$ offer lowest",
    "customer": "customer client guest passenger pax$ member loyal home birth gender e?mail countr nation pos$ agen "
    "compan channel market segment source$ type$ status meal [a-z]*card$ ticket user",
    "itinerary": "true$ final$ itin connect inbound outbound onward return via$ prev next$ original",
    "outcome": "actual act$ estim est$ [ae]t[ad]$ delay real$ ist$ wheels boarded cancel refund",
    "extent": "nights?$ nts$ los$ length duration elapsed distance miles km$ hours?$ minutes days?$ lead week month "
    "year age$ adult child bab infant stops$",
    "key": "id$",
    "sum": "revenue rev$ total tax fees?$ charge amount price fare cost rate$ adr$",
    "origin": "orig from$ board.?point boarding.(st|po) src$ source.(city|air|st) von$ "
    "dep[a-z]*.(st[ano]|air|city|port)",
    "destination": "dest dst$ to$ off.?point alight ziel nach$ arr[a-z]*.(st[ano]|air|city|port)",
    "place": "station airport port$ stop$ route leg$ sector od$ city.?pair hotel property resort",
    "departure": "dep$ dept$ depart deptime leav std$ abfahrt abflug salida partenza",
    "arrival": "arr$ arriv sta$ ankunft anreise check.?in",
    "end": "check.?out abreise end$ until expir",
    "journey": "journey trip travel stay$ flight flt$ sail",
    "nights": "nights?$ nts$ los$ length.?of.?stay stay.?length n(ä|ae)chte nuits noches",
}
_PATTERNS = {
    topic: re.compile(r"\b(" + "|".join(words.replace("$", r"\b").split()) + ")") for topic, words in _TOPICS.items()
}


@lru_cache(maxsize=1 << 12)
def list_topics(header: str) -> frozenset[str]:
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))
    return frozenset(topic for topic, pattern in _PATTERNS.items() if pattern.search(words))


def speaks_of(header: str, *topics: str) -> bool:
    return not list_topics(header).isdisjoint(topics)


def are_dates(texts: Sequence[str]) -> bool:
    return all(dates.read_date(text) and not re.fullmatch(r"[\d.]{5,7}", text) for text in texts)


def are_times(texts: Sequence[str]) -> bool:
    """Times of day, or dates that have them. Bare numbers pass too, so the header has to bear them out."""
    return all(map(times.read_time, texts)) and any(any(times.read_time(text).values()) for text in texts)


def are_counts(texts: Sequence[str]) -> bool:
    return all(re.fullmatch(r"-?\d{1,4}(\.0+)?", text) for text in texts) and set(texts) != {"0"}


def are_names(texts: Sequence[str]) -> bool:
    """A code such as LHR1 reads as money too, but $5600 is no name."""
    return not are_dates(texts) and not any(numerals.read_number(text)[0] and not text[0].isalpha() for text in texts)


def are_small_counts(texts: Sequence[str]) -> bool:
    return are_counts(texts) and max(map(float, texts)) <= _MOST_SMALL_COUNT


def _are_fares(texts: Sequence[str]) -> bool:
    return all(numerals.read_number(text)[0] for text in texts) and not set(texts) <= {"0", "1"}


def _are_seats(texts: Sequence[str]) -> bool:
    return are_counts(texts) and len(texts) <= _MOST_AIRCRAFT and min(map(float, texts)) > 1


def _is_row_number(texts: Sequence[str]) -> bool:
    is_whole = len(texts) >= _SHORTEST_KEY and all(map(str.isdecimal, texts))
    return is_whole and all(int(text) == int(texts[0]) + place for place, text in enumerate(texts))


# What a field's values look like, and words in a header that make the column likelier.
_SIGNS: dict[str, tuple[Callable[[Sequence[str]], bool], str]] = {
    "flight": (
        lambda texts: (are_names(texts) and not are_times(texts)) or are_counts(texts),
        "fl(?!ag|ex|oor|own|eet)|^vol(?!u)|vuelo|hotel|train|service|route|^leg|trip|^bus(?!i)|ship|vessel|zug",
    ),
    "departure_date": (are_dates, "dep|leav|fl|travel|journey|trip|service|sail|arriv|abflug|stay|checkin"),
    "fare_class": (are_names, "[ck]las|rbd|bucket|segment|tarif|fare|band|rate|tickettype"),
    "bookings": (are_counts, "book|sold|sale|pax|passeng|seat|qty|quantity|verkauf|count|otb|onhand"),
    "fare": (_are_fares, "fare|pri[cx]|preis|tarif|^adr$|rate|amount|yield"),
    "capacity": (_are_seats, "[ck]ap|seat|room|sitz"),
    "booking_limit": (are_counts, "lim|auth|^au|alloc|kontingent|quota"),
    "days_before": (are_counts, "days|dba|dcp|daysout|tage"),
    "snapshot_date": (are_dates, "report|snap|captur|extract|asof"),
    "booking_date": (are_dates, "book|purchas|sale|sold|order|issu|transac|kauf|buchung"),
}
# A header that speaks of these is not the field, whatever else it hints at.
_NEVER = {
    "flight": ("extent", "sum", "customer", "origin", "destination"),
    "departure_date": ("sale", "report", "quote", "end"),
    "bookings": ("quote",),
    "capacity": ("quote",),
    "days_before": ("nights",),
}


def candidates(source: Source, name: str, is_hinted: bool = False) -> list[str]:
    """The unused columns whose values would do for a field; only those whose header hints at it, if any does.

    Without a hint, a column is offered only if nothing says that it is something else.
    """
    fits, hints = _SIGNS.get(name, (are_dates, "^$"))
    fitting = [
        header
        for header, texts in source.samples.items()
        if texts and not speaks_of(header, *_NEVER.get(name, ())) and fits(texts)
    ]
    if name == "departure_date":  # of two dates, the journey's is the later
        fitting.sort(key=lambda header: (speaks_of(header, "outcome", "itinerary"), -_median_day(source, header)))
    elif name == "fare_class":
        fitting.sort(key=lambda header: len(source.samples[header]) == 1)
    hinted = [header for header in fitting if re.search(hints, plain(header))]
    if hinted or is_hinted:
        return hinted[:MOST_OFFERED]
    return [header for header in fitting if not _is_something_else(header, source.samples[header], name)][:MOST_OFFERED]


def is_price_list(source: Source, head: Callable[[str], Column]) -> bool:
    """Whether the first rows give each departure and class once on each date, as a search for fares does."""
    keys = [h for key, h in source.own_headers.items() if classify_field(name_field(key)) not in ("count", "money")]
    keys += [header for header, texts in source.samples.items() if texts and are_dates(texts)]
    codes = np.array([encode(head(header))[0] for header in keys])
    return bool(keys) and codes.shape[1] >= _SHORTEST_KEY and np.unique(codes, axis=1).shape == codes.shape


def _median_day(source: Source, header: str) -> float:
    return median(min(dates.read_date(text).values()) for text in source.samples[header])


def _is_something_else(header: str, texts: Sequence[str], name: str) -> bool:
    known = recognise(header, {})
    is_other_number = are_counts(texts) and speaks_of(header, "extent", "key") and name != "days_before"
    is_too_small = name == "fare" and are_small_counts(texts)
    return bool(known and known[0] != name) or is_other_number or is_too_small or _is_row_number(texts)
