"""Flights, classes and other names: which spellings are the same, and which of them to show."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from monitor.support.errors import InputError

ID_BITS = 52  # exact in a double, so that an id survives JSON and pandas
Names = tuple[str | None, ...]


@lru_cache(maxsize=1 << 16)
def spelling(text: str | None) -> str | None:
    """A cell without padding. A spreadsheet's 42.0 and ="42" are 42, and short codes are upper case."""
    text = " ".join(unicodedata.normalize("NFKC", text or "").replace("\ufeff", "").replace("\u200b", "").split())
    if whole := re.fullmatch(r"""(?:'|=")?(\d+)([.,]0+|")?""", text):
        return whole[1]
    return (
        text.upper() if re.fullmatch(r"[a-zA-Z]{1,3}\d?|[a-zA-Z0-9]{0,3} ?\d{1,5}[a-zA-Z]?", text) else text
    ) or None


@lru_cache(maxsize=1 << 16)
def label_key(text: str | None) -> str:
    """What all spellings of a name share: no case, and no zeros in front of a flight number."""
    key = (spelling(text) or "").upper()
    if (flight := without_time(key)) != key:
        return label_key(flight) + key[len(flight) :]
    numbered = re.fullmatch(r"([A-Z]{2,3}|\d[A-Z])? ?0*(\d+[A-Z]?)", key)
    return (numbered[1] or "") + numbered[2] if numbered else key


def with_time(flight: str, minute: int) -> str:
    """The name of one of a flight's several departures a day."""
    return f"{flight} {minute // 60:02}:{minute % 60:02}"


def without_time(flight: str) -> str:
    return re.sub(r" \d\d:\d\d$", "", flight)


def list_numbers(row: Mapping[str, str | None]) -> list[str]:
    """Every flight number of a row of the series table, its own first."""
    others = ", ".join(filter(None, (row["continues"], row["becomes"])))
    return [row["flight"] or "", *filter(None, others.split(", "))]


def _digest(keys: Iterable[str], bits: int) -> int:
    return int.from_bytes(hashlib.blake2b("\0".join(keys).encode(), digest_size=8).digest()) >> (64 - bits)


@lru_cache(maxsize=1 << 16)
def series_id(names: Names) -> int:
    """The id of the series with these five identifiers, the same in every run."""
    return _digest(map(label_key, names), ID_BITS)


def route_id(names: Names) -> int:
    """What the series of one carrier, origin, destination and cabin share. A series without a route is its own."""
    carrier, _, origin, destination, cabin = names
    return series_id((carrier, None, origin, destination, cabin) if origin and destination else names)


def label_id(text: str) -> int:
    """The id of a class, currency or status. It is never 0, which stands for "any" in a join."""
    return _digest([label_key(text)], 30) + 1


@dataclass
class Catalogue:
    """The names behind the ids. Of several spellings it keeps the fullest, whatever order they come in."""

    series: dict[int, Names] = field(default_factory=dict)
    labels: dict[int, str] = field(default_factory=dict)

    def add_series(self, names: Names) -> int:
        identity = series_id(names)
        known = self.series.setdefault(identity, names)
        if known != names:
            self.series[identity] = tuple(a and b and _fuller(a, b) for a, b in zip(known, names, strict=True))
        return identity

    def add_label(self, text: str) -> int:
        identity = label_id(text)
        self.labels[identity] = _fuller(self.labels.get(identity, text), text)
        return identity

    def update(self, other: "Catalogue") -> None:
        for names in other.series.values():
            self.add_series(names)
        for text in other.labels.values():
            self.add_label(text)


def _fuller(label: str, other: str) -> str:
    if label_key(label) != label_key(other):
        raise InputError(
            f"The input has so many different names that '{label}' and '{other}' cannot be told apart. Check which "
            "columns are read as fare_class, status and currency, and name the right ones under [columns]."
        )
    return min(label, other, key=lambda text: (" " in text, -len(text), text))


def series_label(names: Sequence[str | None]) -> str:
    """A series as people write it, such as "ZZ412 LHR-FRA cabin Y"."""
    carrier, flight, origin, destination, cabin = (name or "" for name in names)
    number = flight if flight.upper().startswith(carrier.upper()) and not flight.isdigit() else carrier + flight
    return " ".join(filter(None, [number, name_route(origin, destination), cabin and f"cabin {cabin}"]))


def name_route(origin: str | None, destination: str | None) -> str:
    return "-".join(filter(None, [origin, destination]))
