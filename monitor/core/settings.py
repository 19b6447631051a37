"""Every setting, with its default, and the TOML file that can hold them."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from monitor.core.bounds import MAX_SEATS
from monitor.core.fields import FIELDS, SERIES_KEYS
from monitor.support.errors import InputError, first_line, suggestion
from monitor.support.text import decoded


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
class Settings:
    """Field names are the config file's keys. docs/configuration.md describes each."""

    as_of: date | None = None
    window: int = 730
    fares: str | None = None
    limits: str | None = None
    false_discovery_rate: float = 0.05
    materiality_pct: float = 0.25
    min_departures: int = 28
    demand_model: str = "parametric"
    max_reject_share: float = 0.1
    grain: str = "auto"
    protection: str = "auto"
    nesting: str = "standard"
    date_order: str = "auto"
    decimal: str = "auto"
    encoding: str | None = None
    timezone: str | None = None
    sheet: str | None = None
    currency: str | None = None
    charts: int | None = None
    stale_days: int = 3
    history_days: int = 730
    workers: int = 0
    batch_rows: int = 300_000
    memory_limit: str = "1GB"
    scheduler: str | None = None
    s3_endpoint: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)
    acknowledge: tuple[Acknowledgement, ...] = ()
    control: str = "auto"
    frat5: tuple[float, ...] = (1.2, 2.5)  # the cautious end of the trade's curves
    denied_boarding_cost: float | None = None
    denied_boarding_risk: float | None = None
    horizon: int = 90
    forecast_days: int = 56
    special_dates: tuple[SpecialDates, ...] = ()
    separator: str | None = None
    days_count: str = "auto"
    departure_times: str = "auto"
    capacity: int | None = None


_CHOICES = {
    "demand_model": ("parametric", "kaplan-meier"),
    "grain": ("auto", "classes", "snapshots", "intervals", "records"),
    "protection": ("auto", "cumulative", "per-class", "limits"),
    "days_count": ("auto", "down", "up"),
    "departure_times": ("auto", "apart", "together"),
    "control": ("auto", "fixed", "moving", "final_only", "unknown"),
    "nesting": ("standard", "theft"),
    "date_order": ("auto", "day-first", "month-first"),
    "decimal": ("auto", "point", "comma"),
}
_RANGES: dict[str, tuple[float, float]] = {
    "window": (1, 36_500),
    "false_discovery_rate": (1e-9, 0.5),
    "materiality_pct": (0.0, 100.0),
    "min_departures": (5, 100_000),
    "max_reject_share": (0.0, 1.0),
    "denied_boarding_cost": (0.0, 1e12),
    "denied_boarding_risk": (1e-6, 0.5),
    "horizon": (0, 730),
    "capacity": (1, MAX_SEATS),
    "forecast_days": (0, 36_500),
    "charts": (0, 1_000_000),
    "stale_days": (0, 36_500),
    "history_days": (1, 36_500),
    "workers": (0, 1024),
    "batch_rows": (100, 1_000_000_000),
}
_NAMES = [entry.name for entry in fields(Settings)]


def load_settings(config: str | Path | None = None, **overrides: Any) -> Settings:
    """The defaults, then the config file, then the overrides that are not None."""
    values = _read(Path(config)) if config is not None else {}
    values |= {key: _checked(key, value) for key, value in overrides.items() if value is not None}
    if {"denied_boarding_cost", "denied_boarding_risk"} <= values.keys():
        raise InputError("Set denied_boarding_cost or denied_boarding_risk, not both.")
    return Settings(**values)


def _read(path: Path) -> dict[str, Any]:
    try:
        document = tomllib.loads(decoded(path.read_bytes()))
        values = {key: _checked(key, value) for key, value in document.items()}
    except OSError as error:
        raise InputError(f"Cannot read the config file {path}: {error.strerror}. Check --config.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not valid UTF-8 TOML: {first_line(error)}. Correct it there.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for key in ("fares", "limits"):
        if key in values and "://" not in values[key]:
            values[key] = str(path.parent / values[key])
    return values


def _checked(key: str, value: Any) -> Any:
    if key not in _NAMES:
        raise InputError(f"Unknown setting '{key}'. {suggestion(key, _NAMES)}")
    if key == "as_of":
        return _date(key, value)
    if key in ("acknowledge", "special_dates"):
        if not isinstance(value, list | tuple):
            raise InputError(f"Write each entry under its own [[{key}]] heading.")
        return tuple(map(_acknowledgement if key == "acknowledge" else _special_dates, value))
    if key == "frat5":
        return _frat5(value)
    if key in ("columns", "statuses"):
        return _table(key, value)
    if key in _RANGES:
        low, high = _RANGES[key]
        is_whole = isinstance(low, int)
        if (
            isinstance(value, bool)
            or not isinstance(value, int if is_whole else int | float)
            or not low <= value <= high
        ):
            raise InputError(f"{key} must be a {'whole ' * is_whole}number from {low:,} to {high:,}, not {value!r}.")
        return value
    if not isinstance(value, str | Path):
        raise InputError(f"{key} must be text in quotes, not {value!r}.")
    return _text(key, str(value))


def _text(key: str, value: str) -> str:
    if key == "decimal":
        value = {".": "point", ",": "comma"}.get(value, value)
    if key in _CHOICES and value not in _CHOICES[key]:
        raise InputError(f"{key} cannot be '{value}'. {suggestion(value, _CHOICES[key])}")
    if key == "separator":
        value = {"tab": "\t", "\\t": "\t", "space": " "}.get(value, value)
        if len(value) != 1 or not value.isascii() or value.isalnum() or value in '"\r\n\0':
            raise InputError(f'separator must be one ASCII mark such as ";", or "tab" or "space", not {value!r}.')
    if key == "memory_limit" and not re.fullmatch(r"\d+(\.\d+)? ?[MGT]i?B", value, re.IGNORECASE):
        raise InputError(f"memory_limit must be a size such as 500MB or 2GB, not '{value}'.")
    if key in ("s3_endpoint", "scheduler", "fares", "limits") and re.search(r"://[^/]*@", value):
        raise InputError(f"{key} must not hold credentials. Put them in the environment.")
    try:
        if key == "timezone":
            ZoneInfo(value)
        if key == "encoding":
            b"text".decode(value, "ignore")
    except (LookupError, ValueError, OSError):
        example = "Europe/Rome" if key == "timezone" else "cp1252"
        raise InputError(f"Unknown {key} '{value}'. Use a name such as {example}.") from None
    return value


def _frat5(value: Any) -> tuple[float, ...]:
    values = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not values or not all(isinstance(one, int | float) and 1 < one <= 50 for one in values):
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
    return dict(value)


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
    return SpecialDates(str(entry["name"]), first, last, {key: str(entry[key]) for key in SERIES_KEYS if key in entry})


def _check_keys(heading: str, entry: Any, own: list[str]) -> None:
    known = [*SERIES_KEYS, *own]
    for key in entry if isinstance(entry, Mapping) else ():
        if key not in known:
            raise InputError(f"Unknown key '{key}' under [[{heading}]]. {suggestion(key, known)}")
