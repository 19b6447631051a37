"""A table of text cells, as CSV files and worksheets hold it: finding its header, and the rows that are not data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files import dates, numerals
from monitor.archive.files.layout import name_field
from monitor.core.fields import classify_field, plain, recognise
from monitor.support.arrays import Flags
from monitor.support.columnar import encode, to_array

HEADER_SEARCH_ROWS = 100
_FOOTER_ROWS = 20  # more rows than this that are unlike the table are a fault in it
_WORDS = re.compile(r"[^\W\d_]{3}|[-=*_]{3}")  # or a ruled line
_TOTAL = re.compile(
    r"\W*(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt\w*|ergebnis)\b|.* total\W*$", re.IGNORECASE
)


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Each chunk has a text column per header, named by position, then `row` and perhaps `problem`."""

    sheet: str | None
    headers: list[str]
    header_row: int
    separator: str | None
    chunks: Iterator[pa.Table]


def header_score(cells: Sequence[str], configured: Mapping[str, str]) -> int:
    """How many different fields a row names."""
    return len(
        {recognised[0] for cell in cells[:2000] if len(cell) < 200 and (recognised := recognise(cell, configured))}
    )


def find_header(rows: Sequence[Sequence[str]], configured: Mapping[str, str]) -> tuple[int, int]:
    """The index and score of the row that names most fields; failing that, of the first widest row."""
    ranked = [(header_score(row, configured), sum(bool(cell.strip()) for cell in row)) for row in rows]
    best = max(range(len(rows)), key=lambda index: (ranked[index][0], 0 if ranked[index][0] else ranked[index][1]))
    return best, ranked[best][0]


def furniture(chunk: pa.Table, grid: Grid, mapping: Mapping[str, int]) -> tuple[Flags, Flags]:
    """Which rows are blank, and which are totals, units, repeated headers or footnotes."""
    is_suspect = np.zeros(len(chunk), bool)
    for name in {"departure_date", "fare_class", "flight", "fare"} & mapping.keys():
        codes, texts = encode(chunk[str(mapping[name])])
        if name == "departure_date":
            odd = [not dates.read_date(text) for text in texts.to_pylist()]
        else:
            pattern = r"^\D*$" if name == "fare" else r"(?i)^\s*$|tota|sum|gesamt|ergebnis"
            odd = pc.match_substring_regex(texts, pattern).to_pylist()
        is_suspect |= np.array([*odd, True])[codes]
    is_blank, is_other = np.zeros(len(chunk), bool), np.zeros(len(chunk), bool)
    suspects = np.flatnonzero(is_suspect)
    if len(suspects):
        trimmed = (pc.utf8_trim_whitespace(chunk[str(at)].take(suspects)) for at in range(len(grid.headers)))
        is_blank[suspects] = np.all([to_array(pc.equal(column, ""), True) for column in trimmed], axis=0)
        suspects = suspects[~is_blank[suspects]]
    columns = [chunk[str(position)].take(suspects).to_pylist() for position in range(len(grid.headers))]
    numbers = to_array(chunk["row"])
    for index, row in zip(suspects, zip(*columns, strict=True), strict=True):
        cells = [(cell or "").strip() for cell in row]
        is_other[index] = not any(cells) or _is_furniture(cells, grid, mapping, numbers[index] == grid.header_row + 1)
    is_other[_find_footer(chunk, grid, mapping, is_blank, is_suspect)] = True
    return is_blank, is_other


def _find_footer(
    chunk: pa.Table, grid: Grid, mapping: Mapping[str, int], is_blank: Flags, is_suspect: Flags
) -> list[int]:
    """The rows after the table's last, from the first that has words and lacks some of the table's figures.

    A row with a date, a flight or a class like the table's is its own, so that a damaged last row is still rejected.
    """
    figures = [at for key, at in mapping.items() if classify_field(name_field(key)) in ("count", "money")]
    labels = [mapping[name] for name in ("flight", "fare_class") if name in mapping]

    def read_row(place: int) -> list[str]:
        return [(chunk[str(at)][place].as_py() or "").strip() for at in range(len(grid.headers))]

    def is_full(cells: list[str]) -> bool:
        return 2 * sum(bool(cells[at]) for at in mapping.values()) > len(mapping)

    def is_dated(cells: list[str], has_figure: bool) -> bool:
        if (at := mapping.get("departure_date")) is None:
            return has_figure or not figures
        is_alike = cells[at].isdigit() == (chunk[str(at)][0].as_py() or "").isdigit()  # a sum can pass for a serial
        return bool(dates.read_date(cells[at])) and (is_full(cells) or (is_alike and (has_figure or not labels)))

    def is_named(cells: list[str], place: int) -> bool:
        """A lone cell may have been cut short, or be a whole row with another separator."""
        above = {at: chunk[str(at)][:place].filter(~is_suspect[:place]) for at in labels}
        if len(filled := list(filter(None, cells))) == 1 and (start := re.split("[,;\t|]", filled[0])[0]):
            return any(pc.any(pc.starts_with(column, start)).as_py() for column in above.values())
        return any(
            cells[at] and cells[at] in map(str.strip, pc.unique(above[at]).drop_null().to_pylist()) for at in labels
        )

    tail: list[int] = []
    length = 0
    for place in np.flatnonzero(~is_blank)[::-1][: _FOOTER_ROWS + 1].tolist():
        cells = read_row(place)
        has_figures = [bool(numerals.read_number(cells[at])[0]) for at in figures]
        if is_dated(cells, any(has_figures)) or is_named(cells, place):
            return tail[:length]
        tail.append(place)
        if not (has_figures and all(has_figures)) and any(map(_WORDS.search, cells)):
            length = len(tail)
    # No row of the table is above: it is empty, or a long run of blank rows has put the footer in a chunk of its own.
    return tail[:length] if len(tail) <= _FOOTER_ROWS and not any(is_full(read_row(place)) for place in tail) else []


def _is_furniture(cells: list[str], grid: Grid, mapping: Mapping[str, int], is_under_header: bool) -> bool:
    has_date = "departure_date" in mapping and bool(dates.read_date(cells[mapping["departure_date"]]))
    fare_class = cells[mapping["fare_class"]] if "fare_class" in mapping else ""
    if _TOTAL.match(fare_class) or (not fare_class and any(map(_TOTAL.match, cells))):
        return True
    if has_date:
        return False
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and len(mapping) > 2 and (" " in filled[0] or not any(map(str.isalnum, filled[0]))):
        return True
    if all(plain(cells[position]) == plain(grid.headers[position]) for position in mapping.values()):
        return True
    is_units = is_under_header and not any(character.isdigit() for cell in cells for character in cell)
    return is_units or ("departure_date" in mapping and bool(_TOTAL.match(filled[0])))
