"""A table of text cells, as CSV files and worksheets hold it: finding its header, and the rows that are not data."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files import dates
from monitor.core.fields import plain, recognise
from monitor.support.arrays import Flags
from monitor.support.columnar import encode, to_array

HEADER_SEARCH_ROWS = 100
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
    return is_blank, is_other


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
