"""Tables that spread a field over several columns: a column per class or per day, or a date as year, month and day.

Such a column's key is the field and the part, as in `bookings:Y` or `departure_date:month`.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files import availability, numerals
from monitor.archive.files.cells import as_text
from monitor.core.fields import TIME_FIELDS, classify_field, plain, recognise
from monitor.core.labels import spelling
from monitor.support.arrays import Flags
from monitor.support.columnar import encode, repeated

_OF_A_CLASS = frozenset(
    [
        "bookings",
        "booking_limit",
        "protection",
        "available",
        "closed",
        "fare",
        "cancelled",
        "no_shows",
        "group_bookings",
        "demand",
        "advance_purchase",
        "class_rank",
    ]
)
# Beside a field's name these are a sum, a comparison or a unit, and no class.
_NOT_CLASSES = frozenset(
    [
        "TOT",
        "TTL",
        "TOTAL",
        "ALL",
        "SUM",
        "NET",
        "GROSS",
        "AVG",
        "MEAN",
        "MIN",
        "MAX",
        "LY",
        "PY",
        "YOY",
        "CUM",
        "GRP",
        "GROUP",
        "PCT",
        "ID",
        "NO",
        "NUM",
        "EUR",
        "USD",
        "GBP",
    ]
)
_CODE_CHARACTERS = 3  # a longer name, such as Flex, is a class only if it comes with two fields
_DATE_PARTS = {"year": "year|yyyy|yr", "month": "month|mm", "day": "dayofmonth|day|dd"}
# What is left of the header without the part, likeliest first. A hotel's arrival is its departure date.
_DATE_STEMS = {
    "departure_date": ("departure", "dep", "flight", "flt", "travel", "", "arrival"),
    "booking_date": ("booking", "bkg", "created"),
    "snapshot_date": ("snapshot", "snap", "capture"),
}
MARK = ":@"
_DAY_WORDS = r"d|j|t|dcp|dtd|ndo|days?(?: ?(?:out|before|prior))?"
_DAY = rf"(?:(?P<before>{_DAY_WORDS}) ?)?(?P<days>\d{{1,3}})(?: ?(?P<after>{_DAY_WORDS}))?"
_ORDERS = (re.compile(rf"(?:(?P<field>.+?) )??{_DAY}"), re.compile(rf"{_DAY} (?P<field>.+)"))
_MOST_CLASSES = 26  # that are numbered: an airline has no more than the alphabet


def name_field(key: str) -> str:
    return key.partition(":")[0]


def is_date_part(key: str) -> bool:
    return ":" in key and classify_field(name_field(key)) == "date"


def classes_in(keys: Collection[str]) -> list[str]:
    """The classes that have columns of their own."""
    spread = (key for key in keys if ":" in key and MARK not in key and not is_date_part(key))
    return list(dict.fromkeys(key.partition(":")[2] for key in spread))


def fields_in(keys: Collection[str]) -> set[str]:
    implied = {"fare_class": classes_in(keys), "days_before": days_in(keys)}
    return set(map(name_field, keys)) | {name for name, parts in implied.items() if parts}


def with_spread_fields(
    mapping: Mapping[str, int], headers: Sequence[str], configured: Mapping[str, str], has_class: bool
) -> dict[str, int]:
    """The mapping of keys to positions, with the fields that take several columns."""
    places = dict(mapping)
    for name in _DATE_STEMS:
        parts = _date_parts(name, headers, configured)
        is_whole = name in places and places[name] not in parts.values() and "+" not in configured.get(name, "")
        if parts and not is_whole:
            places = {key: at for key, at in places.items() if key != name and at not in parts.values()} | parts
    unused = {at: header for at, header in enumerate(headers) if at not in places.values()}
    by_day = _find_day_columns(unused, configured, has_class)
    if by_day and (has_class or not _by_class({at: unused[at] for at in unused.keys() - by_day.values()}, configured)):
        return _with_days(places, by_day, has_class)
    if not has_class:
        by_class = _by_class(unused, configured)
        letters = {f"bookings:{h.strip()}": at for at, h in enumerate(headers) if re.fullmatch(r" *[A-Z] *", h)}
        if len(letters) > 1 and "bookings" not in fields_in({**places, **by_class}):
            by_class |= letters  # a pivot table of bookings, headed by the classes alone
        # A plain Sold beside Sold Y and Sold M is their total.
        places = {key: at for key, at in places.items() if key not in fields_in(by_class)} | by_class
    return places


def _with_days(places: dict[str, int], by_day: dict[str, int], has_class: bool) -> dict[str, int]:
    """A plain count is the final one. If it has a class or a date of its own, the days' columns are only extras."""
    if "bookings" not in places:
        return {key: at for key, at in places.items() if name_field(key) not in TIME_FIELDS} | by_day
    if has_class or fields_in(places) & set(TIME_FIELDS):
        return places
    final = places.pop("bookings")
    return places | {f"bookings{MARK}0": final} | by_day


def dates_in_parts(headers: Sequence[str], configured: Mapping[str, str], guessed: Collection[str]) -> dict[str, int]:
    """The positions of the parts of those dates that the config names, and of those that may be `guessed`."""
    names = [name for name in _DATE_STEMS if name in configured or name in guessed]
    return {key: at for name in names for key, at in _date_parts(name, headers, configured).items()}


def _date_parts(name: str, headers: Sequence[str], configured: Mapping[str, str]) -> dict[str, int]:
    """By the config's "year + month + day", or else by three headers that differ only in those words."""
    keys = [plain(header) for header in headers]
    if name in configured:
        given = [plain(header) for header in configured[name].split("+")]
        is_found = len(given) == len(_DATE_PARTS) and set(given) <= set(keys)
        return {f"{name}:{p}": keys.index(key) for p, key in zip(_DATE_PARTS, given, strict=True)} if is_found else {}
    for stem in _DATE_STEMS[name]:
        parts: dict[str, int] = {}
        for part, words in _DATE_PARTS.items():
            for word in words.split("|"):
                for at, key in enumerate(keys):
                    if re.fullmatch(f"{stem}(date)?{word}|{word}(of)?{stem}", key):
                        parts.setdefault(f"{name}:{part}", at)
        if len(parts) == len(_DATE_PARTS):
            return parts
    return {}


def _by_class(headers: Mapping[int, str], configured: Mapping[str, str]) -> dict[str, int]:
    """Headers such as Y_AU, AU Y, Sold (Y) and SoldY, if two classes or more have them."""
    by_class: dict[str, dict[str, int]] = {}
    for at, header in headers.items():
        words = re.findall(r"[^\W_]+", header)
        if len(words) == 1:
            words = re.sub(r"^([A-Z])(?=[A-Z][a-z])|(?<=[a-z])([A-Z])$", r" \1\2 ", words[0]).split()
        for code, rest in ((words[:1], words[1:]), (words[-1:], words[:-1])):
            field = recognise(" ".join(word for word in rest if word.lower() != "class"), configured)
            name = spelling(code[0]) if code else None
            if field and field[0] in _OF_A_CLASS and name and name.upper() not in _NOT_CLASSES:
                by_class.setdefault(name, {}).setdefault(field[0], at)
                break
    by_class = {
        name: class_columns
        for name, class_columns in by_class.items()
        if len(name) <= _CODE_CHARACTERS or len(class_columns) > 1
    }
    return (
        {f"{field}:{name}": at for name, class_columns in by_class.items() for field, at in class_columns.items()}
        if len(by_class) > 1
        else {}
    )


def reshaped(table: pa.Table) -> Iterator[pa.Table]:
    """The same cells with one column for each field. A class whose cells are all empty was not on that departure."""
    for name in _DATE_STEMS:
        keys = [f"{name}:{part}" for part in _DATE_PARTS]
        if keys[0] in table.column_names:
            year, month, day = (as_written(table[key]) for key in keys)
            year = pc.replace_substring_regex(year, r"^(\d\d)$", r"20\1")  # or 25-6-10 would be 25 June 2010
            table = table.drop_columns(keys).append_column(name, pc.binary_join_element_wise(year, month, day, "-"))
    classes = classes_in(table.column_names)
    if not classes:
        for piece in unpivot_snapshots(table) if days_in(table.column_names) else [table]:
            yield from availability.by_class(piece)
        return
    shared, zeros = table.select([key for key in table.column_names if ":" not in key]), np.zeros(len(table), np.int32)
    is_empty = {key: empty_cells(table[key]) for key in table.column_names if ":" in key}
    is_void = np.all(list(is_empty.values()), axis=0)  # kept, to be rejected
    for name in classes:
        keys = [key for key in is_empty if key.partition(":")[2] == name]
        piece = shared.append_column("fare_class", repeated([name], zeros))
        for key in keys:
            piece = piece.append_column(name_field(key), table[key])
        if len(piece := piece.filter(is_void | ~np.all([is_empty[key] for key in keys], axis=0))):
            yield from availability.by_class(piece)


def as_written(column: pa.ChunkedArray) -> pa.Array:
    codes, distinct = encode(column)
    return pa.array([*map(spelling, as_text(distinct)), None], pa.string()).take(codes)


def empty_cells(column: pa.ChunkedArray, is_label: bool = False) -> Flags:
    """NA and the like stand for no number or date, but can be a name."""
    codes, distinct = encode(column)
    texts = [*as_text(distinct), None]
    is_empty = [not spelling(text) if is_label else (text or "").strip().lower() in numerals.EMPTY for text in texts]
    return np.array(is_empty)[codes]


def _find_day_columns(headers: Mapping[int, str], configured: Mapping[str, str], has_class: bool) -> dict[str, int]:
    """The keys and positions of such headers, if two days or more have bookings. A day alone heads its bookings."""
    keys_by_day: dict[tuple[str, int], int] = {}
    is_marked = False
    for at, header in headers.items():
        words = " ".join(re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))
        for match in filter(None, (order.fullmatch(words) for order in _ORDERS)):
            field = recognise(match["field"], configured) if match["field"] else ("bookings", 0)
            if field and classify_field(field[0]) in ("count", "money", "flag"):
                keys_by_day.setdefault((field[0], int(match["days"])), at)
                is_marked |= bool(match["before"] or match["after"])
                break
    days = sorted(day for name, day in keys_by_day if name == "bookings")
    if len(days) < 2 or not (is_marked or has_class or _are_days(days, has_other_fields=len(keys_by_day) > len(days))):
        return {}
    return {f"{name}{MARK}{day}": at for (name, day), at in keys_by_day.items()}


def _are_days(numbers: list[int], has_other_fields: bool) -> bool:
    """Bare numbers could be classes, which count up from 1 or are named after their fares."""
    is_run = numbers[-1] - numbers[0] < len(numbers)
    if len(numbers) > _MOST_CLASSES or (numbers[0] == 0 and not is_run):
        return True
    return not has_other_fields and (numbers[0] == 0 or not is_run)


def days_in(keys: Collection[str]) -> list[int]:
    """The days that have a column of bookings, furthest first."""
    return sorted((int(key.partition(MARK)[2]) for key in keys if key.startswith(f"bookings{MARK}")), reverse=True)


def unpivot_snapshots(table: pa.Table) -> Iterator[pa.Table]:
    """A table for each day. A field that has no column for that day takes its plain column, or is empty."""
    spread = {key.partition(MARK)[0] for key in table.column_names if MARK in key}
    shared = table.select([key for key in table.column_names if key.partition(MARK)[0] not in spread])
    for day in days_in(table.column_names):
        snapshot = shared.append_column("days_before", pa.array(np.full(len(table), day)))
        for name in sorted(spread):
            key = next((key for key in (f"{name}{MARK}{day}", name) if key in table.column_names), None)
            snapshot = snapshot.append_column(name, table[key] if key else pa.nulls(len(table), pa.string()))
        yield snapshot
