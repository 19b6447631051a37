"""Plain text, in and out."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

_WHOLE_MONEY = 20  # from here on, cents say nothing


def decoded(raw: bytes) -> str:
    """A file that someone typed: UTF-8, or UTF-16 with its byte-order mark."""
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def printable(text: str) -> str:
    """Text whose control characters cannot drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun == 'series' else 's'}"


def format_amount(amount: float) -> str:
    """Whole units, or cents for small amounts."""
    return f"{amount:,.0f}" if abs(amount) >= _WHOLE_MONEY or not amount else f"{amount:.2f}"


def in_words(names: Sequence[str]) -> str:
    """Such as "Y, B and M"."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def nest_in_words(classes: Sequence[str]) -> str:
    return in_words(classes) if len(classes) <= 3 else f"{classes[0]} to {classes[-1]}"


def table_lines(headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    """Aligned columns, with numbers to the right. Nothing is cut short."""
    places = [_decimals([row[column] for row in rows]) for column in range(len(headers))]
    cells = [[_cell(*pair) for pair in zip(row, places, strict=True)] for row in [headers, *rows]]
    widths = [max(len(row[column]) for row in cells) for column in range(len(headers))]
    is_number = [any(isinstance(row[column], int | float | Decimal) for row in rows) for column in range(len(headers))]
    cells.insert(1, ["-" * width for width in widths])
    return [
        "  ".join(
            c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, is_number, strict=True)
        ).rstrip()
        for row in cells
    ]


def _decimals(values: Sequence[Any]) -> int:
    """As many decimals as a column needs, up to a sensible number for its size."""
    numbers = [value for value in values if isinstance(value, float) and abs(value) < 1e15]
    most = 3 if any(abs(number) >= 10 for number in numbers) else 6
    return next((n for n in range(most) if all(round(number, n) == number for number in numbers)), most)


def _cell(value: Any, decimals: int) -> str:
    if isinstance(value, float):
        return f"{value:.{decimals}f}" if not value or 10.0**-decimals <= abs(value) < 1e15 else f"{value:.3g}"
    return "" if value is None else printable(str(value)).replace("\n", "\\n")


def listed(items: Iterable[str], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    items = list(items)
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
