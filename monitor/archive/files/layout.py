"""Tables that spread a field over several columns: a column per class or per day, or a date as year, month and day.

Such a column's key is the field and the part, as in `bookings:Y` or `departure_date:month`.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files import availability, day_columns, numerals
from monitor.archive.files.cells import as_text
from monitor.core.fields import TIME_FIELDS, kind_of, plain, recognise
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


def field_of(key: str) -> str:
    return key.partition(":")[0]


def is_date_part(key: str) -> bool:
    return ":" in key and kind_of(field_of(key)) == "date"


def classes_in(keys: Collection[str]) -> list[str]:
    """The classes that have columns of their own."""
    spread = (key for key in keys if ":" in key and day_columns.MARK not in key and not is_date_part(key))
    return list(dict.fromkeys(key.partition(":")[2] for key in spread))


def fields_in(keys: Collection[str]) -> set[str]:
    implied = {"fare_class": classes_in(keys), "days_before": day_columns.days_in(keys)}
    return set(map(field_of, keys)) | {name for name, parts in implied.items() if parts}


def with_spread_fields(
    mapping: Mapping[str, int], headers: Sequence[str], configured: Mapping[str, str], has_class: bool
) -> dict[str, int]:
    """The mapping of keys to positions, with the fields that take several columns."""
    found = dict(mapping)
    for name in _DATE_STEMS:
        parts = _date_parts(name, headers, configured)
        is_whole = name in found and found[name] not in parts.values() and "+" not in configured.get(name, "")
        if parts and not is_whole:
            found = {key: at for key, at in found.items() if key != name and at not in parts.values()} | parts
    unused = {at: header for at, header in enumerate(headers) if at not in found.values()}
    by_day = day_columns.by_day(unused, configured, has_class)
    if by_day and (has_class or not _by_class({at: unused[at] for at in unused.keys() - by_day.values()}, configured)):
        return _with_days(found, by_day, has_class)
    if not has_class:
        by_class = _by_class(unused, configured)
        letters = {f"bookings:{h.strip()}": at for at, h in enumerate(headers) if re.fullmatch(r" *[A-Z] *", h)}
        if len(letters) > 1 and "bookings" not in fields_in({**found, **by_class}):
            by_class |= letters  # a pivot table of bookings, headed by the classes alone
        # A plain Sold beside Sold Y and Sold M is their total.
        found = {key: at for key, at in found.items() if key not in fields_in(by_class)} | by_class
    return found


def _with_days(found: dict[str, int], by_day: dict[str, int], has_class: bool) -> dict[str, int]:
    """A plain count is the final one. If it has a class or a date of its own, the days' columns are only extras."""
    if "bookings" not in found:
        return {key: at for key, at in found.items() if field_of(key) not in TIME_FIELDS} | by_day
    if has_class or fields_in(found) & set(TIME_FIELDS):
        return found
    final = found.pop("bookings")
    return found | {f"bookings{day_columns.MARK}0": final} | by_day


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
    found: dict[str, dict[str, int]] = {}
    for at, header in headers.items():
        words = re.findall(r"[^\W_]+", header)
        if len(words) == 1:
            words = re.sub(r"^([A-Z])(?=[A-Z][a-z])|(?<=[a-z])([A-Z])$", r" \1\2 ", words[0]).split()
        for code, rest in ((words[:1], words[1:]), (words[-1:], words[:-1])):
            field = recognise(" ".join(word for word in rest if word.lower() != "class"), configured)
            name = spelling(code[0]) if code else None
            if field and field[0] in _OF_A_CLASS and name and name.upper() not in _NOT_CLASSES:
                found.setdefault(name, {}).setdefault(field[0], at)
                break
    found = {name: own for name, own in found.items() if len(name) <= _CODE_CHARACTERS or len(own) > 1}
    return {f"{field}:{name}": at for name, own in found.items() for field, at in own.items()} if len(found) > 1 else {}


def reshaped(table: pa.Table) -> Iterator[pa.Table]:
    """The same cells with one column for each field. A class whose cells are all empty was not on that departure."""
    for name in _DATE_STEMS:
        keys = [f"{name}:{part}" for part in _DATE_PARTS]
        if keys[0] in table.column_names:
            year, month, day = (_as_written(table[key]) for key in keys)
            year = pc.replace_substring_regex(year, r"^(\d\d)$", r"20\1")  # or 25-6-10 would be 25 June 2010
            table = table.drop_columns(keys).append_column(name, pc.binary_join_element_wise(year, month, day, "-"))
    classes = classes_in(table.column_names)
    if not classes:
        for own in day_columns.snapshots_of(table) if day_columns.days_in(table.column_names) else [table]:
            yield from availability.by_class(own)
        return
    shared, zeros = table.select([key for key in table.column_names if ":" not in key]), np.zeros(len(table), np.int32)
    is_empty = {key: empty_cells(table[key]) for key in table.column_names if ":" in key}
    is_void = np.all(list(is_empty.values()), axis=0)  # kept, to be rejected
    for name in classes:
        keys = [key for key in is_empty if key.partition(":")[2] == name]
        own = shared.append_column("fare_class", repeated([name], zeros))
        for key in keys:
            own = own.append_column(field_of(key), table[key])
        if len(own := own.filter(is_void | ~np.all([is_empty[key] for key in keys], axis=0))):
            yield from availability.by_class(own)


def _as_written(column: pa.ChunkedArray) -> pa.Array:
    codes, distinct = encode(column)
    return pa.array([*map(spelling, as_text(distinct)), None], pa.string()).take(codes)


def empty_cells(column: pa.ChunkedArray, is_label: bool = False) -> Flags:
    """NA and the like stand for no number or date, but can be a name."""
    codes, distinct = encode(column)
    texts = [*as_text(distinct), None]
    is_empty = [not spelling(text) if is_label else (text or "").strip().lower() in numerals.EMPTY for text in texts]
    return np.array(is_empty)[codes]
