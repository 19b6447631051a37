"""The kinds of value that a setting can have, as types for pydantic, and its complaints in the user's words."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from monitor.core.fields import FIELDS, FILE_NAME, SERIES_KEYS, classify_field
from monitor.support.errors import InputError, suggestion
from monitor.support.public_holidays import list_holidays


@dataclass(frozen=True)
class Acknowledgement:
    """A finding that someone has accepted until a date. Identifiers left out match every series."""

    until: date
    note: str
    series: Mapping[str, str]


@dataclass(frozen=True)
class SpecialDates:
    """Departure dates, from `first` to `last`, that are unlike their neighbours. Identifiers left out match all."""

    name: str
    first: date
    last: date
    series: Mapping[str, str]


@dataclass(frozen=True)
class Renumbering:
    """The flights with these identifiers continue the number `was` of their route, or if that is empty, none."""

    was: str
    series: Mapping[str, str]


def within(low: float, high: float) -> Any:
    """Bounds for a number, which may not be given as text or as true or false."""
    wanted = f"a {'whole ' * isinstance(low, int)}number from {low:,} to {high:,}"
    return Field(strict=True, ge=low, le=high, description=wanted)


def make_validator(key: str, kind: Any) -> Callable[[Any], Any]:
    """What checks a value of this type, and raises InputError if it is not one."""
    adapter = TypeAdapter(kind)

    def validate(given: Any) -> Any:
        value = _native(given)
        try:
            return adapter.validate_python(value)
        except ValidationError as error:
            complaint = error.errors()[0]
            if cause := complaint.get("ctx", {}).get("error"):
                raise InputError(str(cause).replace("{key}", key, 1)) from None
            bare = get_args(kind)[0] if get_origin(kind) is Annotated else kind
            if get_origin(bare) is Literal:
                raise InputError(f"{key} cannot be '{value}'. {suggestion(str(value), get_args(bare))}") from None
            raise InputError(f"{key} must be {_description(kind) or 'text in quotes'}, not {value!r}.") from None

    return validate


def _description(kind: Any) -> str | None:
    return getattr(kind, "description", None) or next(filter(None, map(_description, get_args(kind))), None)


def _native(value: Any) -> Any:
    """numpy's values and paths as Python's plain ones."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]")
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_native(part) for part in value]
    return str(value) if isinstance(value, Path) else value


def _separator(value: str) -> str:
    value = {"tab": "\t", "\\t": "\t", "space": " "}.get(value, value)
    if len(value) != 1 or not value.isascii() or value.isalnum() or value in '"\r\n\0':
        raise InputError(f'separator must be one ASCII mark such as ";", or "tab" or "space", not {value!r}.')
    return value


def _size(value: str) -> str:
    if not re.fullmatch(r"\d+(\.\d+)? ?[MGT]i?B", value, re.IGNORECASE):
        raise InputError(f"memory_limit must be a size such as 500MB or 2GB, not '{value}'.")
    return value


def _address(value: str) -> str:
    if re.search(r"://[^/]*@", value):
        raise InputError("{key} must not hold credentials. Put them in the environment.")
    return value


def _report_url(value: str) -> str:
    """The address of the folder, ending in a slash, whether it was given so or as that of its index."""
    if not re.fullmatch(r"(https?://[^/\s?#]+|file://)[^?#\x00-\x1f]*", _address(value), re.IGNORECASE):
        raise InputError(
            f"report_url must be the address at which --out is read, such as https://example.com/seats/, not '{value}'."
        )
    return value.removesuffix("index.html").rstrip("/") + "/"


def _known(look_up: Callable[[str], Any], example: str) -> Any:
    def check(value: str) -> str:
        try:
            look_up(value)
        except (LookupError, ValueError, OSError):
            raise InputError(f"Unknown {{key}} '{value}'. Use a name such as {example}.") from None
        return value

    return AfterValidator(check)


def _entries(read: Callable[[Any], Any]) -> Any:
    def check(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple):
            raise InputError("Write each entry under its own [[{key}]] heading.")
        return tuple(map(read, value))

    return BeforeValidator(check)


def _frat5(value: Any) -> tuple[float, ...]:
    values = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not values or not all(isinstance(value, int | float) and 1 < value <= 50 for value in values):
        raise InputError(f"frat5 must be fare ratios above 1 and up to 50, such as [1.2, 2.5], not {value!r}.")
    return tuple(map(float, values))


def _date(key: str, value: Any) -> date:
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{key} must be a date such as 2026-03-31, not '{value}'.") from None


def _table(key: str, value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping) or not all(isinstance(entry, str) for entry in value.values()):
        raise InputError(f'[{key}] must be a table of name = "text" lines.')
    words, known = (value.keys(), list(FIELDS)) if key == "columns" else (value.values(), ["sold", "cancelled"])
    for word in words:
        if word not in known:
            raise InputError(f"Unknown name '{word}' under [{key}]. {suggestion(word, known)}")
        if key == "columns" and value[word] == FILE_NAME and classify_field(word) != "date":
            raise InputError(
                f"Only a date can come from a file's name. Put each file in a folder such as {word}=VALUE."
            )
    return dict(value)


def _owners(value: Any) -> dict[str, tuple[str, ...]]:
    example = 'Under [owners], give each name its routes or flights, such as "North desk" = ["LHR-*", "ZZ412"].'
    if not isinstance(value, Mapping):
        raise InputError(example)
    owners = {
        name: tuple(patterns) if isinstance(patterns, list | tuple) else (patterns,) for name, patterns in value.items()
    }
    for name, patterns in owners.items():
        if not (isinstance(name, str) and name.strip() and all(isinstance(pattern, str) for pattern in patterns)):
            raise InputError(f"The owner '{name}' cannot be read. {example}")
    return owners


def _acknowledgement(entry: Any) -> Acknowledgement:
    if isinstance(entry, Acknowledgement):
        return entry
    _check_keys("acknowledge", entry, ["until", "note"])
    if not isinstance(entry, Mapping) or not {"until", "note"} <= set(entry) or not set(SERIES_KEYS) & set(entry):
        raise InputError("Each [[acknowledge]] needs a flight (or another identifier), `until` and `note`.")
    series = {key: str(entry[key]) for key in SERIES_KEYS if key in entry}
    return Acknowledgement(_date("until", entry["until"]), str(entry["note"]), series)


def _special_dates(entry: Any) -> SpecialDates:
    if isinstance(entry, SpecialDates):
        return entry
    _check_keys("special_dates", entry, ["name", "date", "until"])
    if not isinstance(entry, Mapping) or not {"name", "date"} <= set(entry):
        raise InputError("Each [[special_dates]] needs a `name` and a `date`. Add `until` for several days.")
    first, last = _date("date", entry["date"]), _date("until", entry.get("until", entry["date"]))
    if last < first:
        raise InputError(f"The special dates '{entry['name']}' end on {last}, before they begin. Swap date and until.")
    return SpecialDates(
        name=str(entry["name"]),
        first=first,
        last=last,
        series={key: str(entry[key]) for key in SERIES_KEYS if key in entry},
    )


def _renumbering(entry: Any) -> Renumbering:
    if isinstance(entry, Renumbering):
        return entry
    _check_keys("renumbered", entry, ["was"])
    if not isinstance(entry, Mapping) or "was" not in entry or (entry["was"] != "" and "flight" not in entry):
        raise InputError('Each [[renumbered]] needs a `flight` and the number that it `was`, or was = "" for none.')
    return Renumbering(str(entry["was"]), {key: str(entry[key]) for key in SERIES_KEYS if key in entry})


def _check_keys(heading: str, entry: Any, keys: list[str]) -> None:
    known = [*SERIES_KEYS, *keys]
    for key in entry if isinstance(entry, Mapping) else ():
        if key not in known:
            raise InputError(f"Unknown key '{key}' under [[{heading}]]. {suggestion(key, known)}")


Address = Annotated[str, AfterValidator(_address)]
ReportUrl = Annotated[str, AfterValidator(_report_url)]
Separator = Annotated[str, AfterValidator(_separator)]
Size = Annotated[str, AfterValidator(_size)]
Encoding = Annotated[str, _known(lambda name: b"text".decode(name, "ignore"), "cp1252")]
TimeZone = Annotated[str, _known(ZoneInfo, "Europe/Rome")]
Decimal = Annotated[
    Literal["auto", "point", "comma"], BeforeValidator(lambda mark: {".": "point", ",": "comma"}.get(str(mark), mark))
]
AsOf = Annotated[date, BeforeValidator(lambda value: _date("as_of", value))]
Frat5 = Annotated[tuple[float, ...], BeforeValidator(_frat5)]
ColumnsSetting = Annotated[Mapping[str, str], BeforeValidator(lambda value: _table("columns", value))]
Statuses = Annotated[Mapping[str, str], BeforeValidator(lambda value: _table("statuses", value))]
OwnersSetting = Annotated[Mapping[str, tuple[str, ...]], BeforeValidator(_owners)]
Acknowledgements = Annotated[tuple[Acknowledgement, ...], _entries(_acknowledgement)]
Renumberings = Annotated[tuple[Renumbering, ...], _entries(_renumbering)]
Country = Annotated[str, _known(list_holidays, '"GB", or "DE-BY" for a region')]
SpecialDateEntries = Annotated[tuple[SpecialDates, ...], _entries(_special_dates)]
