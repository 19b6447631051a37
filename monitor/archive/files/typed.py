"""Raw columns of any type to cleaned rows. A row that cannot be true gets a `problem`.

Cleaned rows depend on their own file alone, so they can be kept from night to night. Their names are still text.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from monitor.archive.files import cells, numerals
from monitor.archive.files.stays import MOST_NIGHTS, spread_over_nights
from monitor.archive.files.times import DAY_MINUTES
from monitor.core.bounds import MAX_FARE, MAX_LABEL_CHARACTERS, MAX_LABELS, MAX_SEATS, NO_LIMIT
from monitor.core.fields import ALL_CLASSES, SERIES_KEYS, STAY_FIELDS, TIME_FIELDS
from monitor.core.labels import spelling
from monitor.core.settings import Settings
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.columnar import encode, repeated, to_array
from monitor.support.errors import InputError

NO_ID = 0
NAME_SEPARATOR = "\x1f"  # between the identifiers of a series; spelling() takes it for a space
_MOST_DAYS_BEFORE = 10_000
_COUNTS = (
    "bookings",
    "capacity",
    "protection",
    "booking_limit",
    "available",
    "class_rank",
    "demand",
    "advance_purchase",
    "cancelled",
    "no_shows",
    "group_bookings",
)
ROWS = pa.schema(
    {
        "series_id": pa.int64(),
        "day": pa.int32(),
        "minute": pa.int32(),
        "class_id": pa.int32(),
        "days_before": pa.float64(),
        "cancelled_days_before": pa.float64(),
        "fare": pa.float64(),
        "bid_price": pa.float64(),
        "revenue": pa.float64(),
        "currency_id": pa.int32(),
        "status_id": pa.int32(),
        **dict.fromkeys(_COUNTS, pa.int32()),
        "closed": pa.bool_(),
        "valid_from": pa.int32(),
        "valid_to": pa.int32(),
        "source": pa.int32(),
        "row": pa.int64(),
        "problem": pa.string(),
    }
)
_YES_OR_COUNT = ("cancelled", "no_shows", "group_bookings")  # a booking record may say yes or no
_MOST = dict.fromkeys(("booking_limit", "protection", "available", "class_rank"), NO_LIMIT) | {
    "demand": 100_000,
    "nights": MOST_NIGHTS,
}
UNREADABLE = -np.inf  # a bid_price or revenue that is no number. It is a problem only in a series that needs it
ONE_SERIES = "ALL"  # the flight of an archive that has none


@dataclass(frozen=True, kw_only=True)
class Style:
    """How a source's open dates, times and numbers are read, and the currency that its fare header names.

    `departure_count` is the value at departure of a days_before that counts upwards. `replaced` are the fields that a
    joined file gives, so that a bad value of one is only a missing one.
    """

    date_order: str | None
    decimal: str | None
    currency: str | None
    time_format: str | None = None
    departure_count: float | None = None
    replaced: tuple[str, ...] = ()


def header_currency(header: str) -> str | None:
    """The currency in a header such as "Fare (EUR)"."""
    mark = re.search(r"[(\[]\s*([A-Z]{3}|[$€£¥])\s*[)\]]", header)
    return numerals.currency_code(mark[1]) if mark else None


def to_rows(raws: Sequence[pa.Table], style: Style, role: str, settings: Settings) -> list[pa.Table]:
    """The cleaned rows of each table. They are typed together, since parsing costs per distinct value.

    They have the columns of ROWS that this input has, with `series`, `fare_class`, `status` and `currency` for the ids.
    """
    starts = np.cumsum([0, *map(len, raws)])
    rows = _Converter(pa.concat_tables(raws), starts, style, settings).convert(role)
    tables = [rows.slice(start, end - start) for start, end in pairwise(starts)]
    return list(map(spread_over_nights, tables)) if "nights" in rows.column_names else tables


class _Converter:
    def __init__(self, raw: pa.Table, starts: Ints, style: Style, settings: Settings) -> None:
        self.raw, self.starts, self.style, self.settings = raw, starts, style, settings
        self.names = set(raw.column_names)
        self.problems: dict[int, str] = {}
        if "problem" in self.names:
            wrong = np.flatnonzero(to_array(raw["problem"].is_valid()))
            self.problems = dict(zip(wrong.tolist(), raw["problem"].take(wrong).to_pylist(), strict=True))

    def convert(self, role: str) -> pa.Table:
        out = {"series": self._series(role), "row": self.raw["row"]}
        if "departure_date" in self.names:
            moment = self._days("departure_date", is_required=True)
            day = np.floor(moment)
            out["day"] = _whole(day)
            is_stay = self.names & STAY_FIELDS and role == "archive"  # a guest's hour of arrival is no departure's
            out |= {"nights": self._nights(day)} if is_stay else self._times(moment - day)
        time = next((name for name in TIME_FIELDS if name in self.names and role != "fares"), None)
        if time == "days_before":
            count, end = self._number(time, -_MOST_DAYS_BEFORE, _MOST_DAYS_BEFORE), self.style.departure_count
            out["days_before"] = pa.array(count if end is None else end - count, from_pandas=True)
        elif time and "day" in out:
            out["days_before"] = pa.array(day - self._days(time), from_pandas=True)
        for name in ("cancellation_date", "status_date"):
            if name in self.names and "day" in out:
                out["cancelled_days_before"] = pa.array(day - self._days(name), from_pandas=True)
        if "fare_class" in self.names:
            out["fare_class"] = self._labels("fare_class")
            self._fault(to_array(out["fare_class"].is_null()), "fare_class", "is empty")
        if "status" in self.names:
            out["status"] = self._labels("status")
        if "fare" in self.names:
            out["fare"] = self._fares("fare")
        if "fare_offered" in self.names and role == "archive":  # one class, whose fare is 0 while nothing is on sale
            out["fare_class"] = repeated([ALL_CLASSES], np.zeros(len(self.raw), np.int32))
            out["fare"] = self._fares("fare_offered").fill_null(0.0)
        elif "fare_class" not in self.names and role == "archive":  # totals, whose outlook needs no fare
            out["fare_class"] = repeated([ALL_CLASSES], np.zeros(len(self.raw), np.int32))
            out.setdefault("fare", pa.array(np.zeros(len(self.raw))))
        for name in ("bid_price", "revenue"):
            if name in self.names:
                parsed = cells.as_numbers(self.raw[name], self.style.decimal, self.settings.decimal != "auto", True)
                out[name] = pa.array(np.where(parsed.is_unreadable, UNREADABLE, parsed.values), from_pandas=True)
        if (currency := self._currency()) is not None:
            out["currency"] = currency
        for name in _COUNTS:
            if name in self.names:
                out[name] = self._count(name)
        if "bookings" not in self.names and role == "archive":
            out["bookings"] = pa.array(np.ones(len(self.raw), np.int32))
        if "closed" in self.names:
            flags = cells.as_flags(self.raw["closed"])
            self._fault(flags.is_unreadable, "closed", "is not yes or no")
            out["closed"] = pa.array(flags.values == 1, mask=np.isnan(flags.values))
        for name in ("valid_from", "valid_to"):
            if name in self.names and role != "archive":
                out[name] = _whole(np.floor(self._days(name)))
        if self.problems:
            codes = np.full(len(self.raw), -1)
            codes[list(self.problems)] = np.arange(len(self.problems))
            out["problem"] = pa.array(list(self.problems.values())).take(pa.array(codes, mask=codes < 0))
        return pa.table(out)

    def _fault(self, is_wrong: Flags, name: str, complaint: str) -> None:
        if name not in self.style.replaced and is_wrong.any():
            rows = np.flatnonzero(is_wrong)
            for row, text in zip(rows.tolist(), cells.as_text(self.raw[name].take(rows)), strict=True):
                shown = f" '{text.strip()[:40]}'" if text and text.strip() else ""
                self.problems.setdefault(row, f"{name}{shown} {complaint}")

    def _spellings(self, name: str) -> tuple[Ints, list[str | None]]:
        codes, distinct = encode(self.raw[name])
        if len(distinct) > MAX_LABELS and name not in SERIES_KEYS:
            raise InputError(
                f"the column read as {name} has {len(distinct):,} different values, past the limit of {MAX_LABELS:,}. "
                "Name the right one under [columns]."
            )
        texts = [*cells.as_text(distinct), None]
        is_long = np.array([len(text or "") > MAX_LABEL_CHARACTERS for text in texts])
        if is_long.any():
            self._fault(is_long[codes], name, f"is longer than {MAX_LABEL_CHARACTERS} characters")
        return codes, [spelling(text and text[:MAX_LABEL_CHARACTERS]) for text in texts]

    def _series(self, role: str) -> pa.Array:
        # Combining one column at a time keeps the codes small, and Python sees each series only once.
        codes: Ints = np.zeros(len(self.raw), np.int64)
        combinations: list[tuple[str | None, ...]] = [()]
        for name in SERIES_KEYS:
            if name not in self.names:
                combinations = [
                    (*names, ONE_SERIES if (name, role) == ("flight", "archive") else None) for names in combinations
                ]
                continue
            name_codes, texts = self._spellings(name)
            pairs, codes = np.unique(codes * len(texts) + name_codes, return_inverse=True)
            combinations = [(*combinations[pair // len(texts)], texts[pair % len(texts)]) for pair in pairs.tolist()]
        if role == "archive" and not all(names[1] for names in combinations):
            self._fault(np.array([not names[1] for names in combinations])[codes], "flight", "is empty")
        return repeated([NAME_SEPARATOR.join([name or "" for name in names]) for names in combinations], codes)

    def _labels(self, name: str) -> pa.Array:
        codes, texts = self._spellings(name)
        return repeated(texts, codes)

    def _times(self, time_of_day: Floats) -> dict[str, pa.Array]:
        """The `minute` of departure, from its own column or the date's. Null in a table where neither has a time.

        A row whose own column gives none has that cell's text as `untimed`. Whether it needs one depends on its flight.
        """
        minutes, columns = np.floor(DAY_MINUTES * time_of_day + 1e-3), {}
        if "departure_time" in self.names:
            cell = self.raw["departure_time"]
            stated = cells.as_minutes(cell, self.style.time_format, self.settings.timezone)
            minutes = np.where(np.isnan(stated.values) & (minutes > 0), minutes, stated.values)
            if (is_untimed := np.isnan(minutes)).any():
                codes, distinct = encode(cell)
                texts = pa.array([*((text or "").strip()[:40] for text in cells.as_text(distinct)), ""])
                columns["untimed"] = texts.take(
                    pa.array(np.where(stated.is_unreadable, codes, len(distinct)), mask=~is_untimed)
                )
        is_timed = np.logical_or.reduceat(minutes > 0, self.starts[:-1])
        if is_timed.any():
            columns["minute"] = _whole(np.where(np.repeat(is_timed, np.diff(self.starts)), minutes, np.nan))
        return columns

    def _nights(self, arrival: Floats) -> pa.Array:
        if "nights" in self.names:
            nights = self._count("nights")
            self._fault(to_array(nights.is_null()), "nights", "is empty")
            return nights
        days = np.floor(self._days("check_out", is_required=True)) - arrival
        is_wrong = (days < 0) | (days > MOST_NIGHTS)
        self._fault(is_wrong, "check_out", f"is not within {MOST_NIGHTS} days after the arrival")
        return _whole(np.where(is_wrong, np.nan, days))

    def _currency(self) -> pa.Array | None:
        if "currency" in self.names:
            codes, texts = self._spellings("currency")
            return repeated([text and numerals.currency_code(text) for text in texts], codes)
        money = next((name for name in ("fare", "revenue") if name in self.names), None)
        if money and cells.is_textual(self.raw[money].type):
            codes, distinct = encode(self.raw[money])
            marks = [numerals.read_number(text or "")[1] or self.style.currency for text in cells.as_text(distinct)]
            return repeated([*marks, None], codes) if any(marks) else None
        return repeated([self.style.currency], np.zeros(len(self.raw), np.int32)) if self.style.currency else None

    def _days(self, name: str, is_required: bool = False) -> Floats:
        is_forced = self.settings.date_order != "auto"
        parsed = cells.as_days(self.raw[name], self.style.date_order, is_forced, self.settings.timezone)
        if name == "valid_to" and parsed.is_unreadable.any():  # 9999-12-31 and the like mean "until further notice"
            texts = cells.as_text(self.raw[name])
            is_open = np.array([bool(re.search(r"(^|\D)(2[2-9]\d\d|[3-9]\d{3})(\D|$|1231)", t or "")) for t in texts])
            parsed = cells.Parsed(parsed.values, parsed.is_unreadable & ~is_open)
        self._fault(parsed.is_unreadable, name, "is not a date")
        if is_required:
            self._fault(np.isnan(parsed.values), name, "is empty")
        return parsed.values

    def _number(self, name: str, least: float, most: float) -> Floats:
        is_forced = self.settings.decimal != "auto"
        parsed = cells.as_numbers(self.raw[name], self.style.decimal, is_forced, allows_currency=name == "fare")
        if name in _YES_OR_COUNT and parsed.is_unreadable.any():
            flags = cells.as_flags(self.raw[name])
            values = np.where(parsed.is_unreadable, flags.values, parsed.values)
            parsed = cells.Parsed(values, parsed.is_unreadable & flags.is_unreadable)
        self._fault(parsed.is_unreadable, name, "is not a number")
        is_low, is_high = parsed.values < least, parsed.values > most
        self._fault(is_low, name, "is negative" if least == 0 else f"is below the limit of {least:,}")
        self._fault(is_high, name, f"is above the limit of {most:,.0f}")
        return np.where(is_low | is_high, np.nan, parsed.values) if is_low.any() or is_high.any() else parsed.values

    def _fares(self, name: str) -> pa.Array:
        fares = self._number(name, -MAX_FARE, MAX_FARE)
        if (is_negative := fares < 0).any():  # a cancellation may carry its refund
            is_refund = "bookings" in self.names and self._number("bookings", -MAX_SEATS, MAX_SEATS) < 0
            self._fault(is_negative & np.logical_not(is_refund), name, "is negative")
            fares = np.where(is_negative & np.logical_not(is_refund), np.nan, np.abs(fares))
        return pa.array(fares, from_pandas=True)

    def _count(self, name: str) -> pa.Array:
        # Whether bookings may be negative depends on the grain, which is not known yet. Oversold seats are.
        least = -MAX_SEATS if name in ("bookings", "available") else 0
        values = self._number(name, least, _MOST.get(name, MAX_SEATS))
        if not pa.types.is_integer(self.raw[name].type):
            is_fraction = np.abs(values - np.rint(values)) > 1e-6
            self._fault(is_fraction, name, "is not a whole number")
            values = np.where(is_fraction, np.nan, np.rint(values))
        return _whole(values)


def _whole(values: Floats) -> pa.Array:
    is_missing = np.isnan(values)
    if not is_missing.any():
        return pa.array(values.astype(np.int32))
    return pa.array(np.where(is_missing, 0, values).astype(np.int32), mask=is_missing)
