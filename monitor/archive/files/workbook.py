"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from typing import IO

import numpy as np
import pyarrow as pa

from monitor.archive.files.grid import HEADER_SEARCH_ROWS, Grid, find_header
from monitor.core.bounds import MAX_EMPTY_CELLS, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS
from monitor.support.errors import InputError, first_line, suggestion

_REMEDY = "Export the data as CSV or Parquet."
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def is_workbook(stream: IO[bytes]) -> bool:
    stream.seek(0)
    magic = stream.read(4)
    return magic == b"\xd0\xcf\x11\xe0" or (
        magic == b"PK\x03\x04" and "[Content_Types].xml" in zipfile.ZipFile(stream).namelist()
    )


def read_workbook(stream: IO[bytes], only: str | None, configured: Mapping[str, str], place: str) -> Iterator[Grid]:
    """Every sheet that has any cells, or the one named."""
    import fastexcel

    stream.seek(0)
    content = stream.read(MAX_WORKBOOK_BYTES + 1)
    _check_size(content, place)
    try:
        book = fastexcel.read_excel(content)
        if only is not None and only not in book.sheet_names:
            raise InputError(f"{place} has no sheet '{only}'. {suggestion(only, book.sheet_names)}")
        for name in book.sheet_names if only is None else [only]:
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if not sheet.height or not sheet.width:
                continue
            cells = pa.table(sheet.to_arrow())
            cells = cells.rename_columns([str(position) for position in range(cells.num_columns)])
            top = [[cell or "" for cell in row.values()] for row in cells.slice(0, HEADER_SEARCH_ROWS).to_pylist()]
            index = find_header(top, configured)[0]
            body = cells.append_column("row", pa.array(np.arange(1, len(cells) + 1))).slice(index + 1)
            yield Grid(sheet=name, headers=top[index], header_row=index + 1, separator=None, chunks=iter([body]))
    except fastexcel.FastExcelError as error:
        raise InputError(f"Cannot read the workbook {place}: {first_line(error)}. {_REMEDY}") from None


def _check_size(content: bytes, place: str) -> None:
    """The reader holds a sheet's whole rectangle in memory, so one stray far cell could exhaust it."""
    package = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    members = package.infolist() if package else []
    if max(len(content), sum(member.file_size for member in members)) > MAX_WORKBOOK_BYTES:
        raise InputError(f"{place} unpacks to more than the limit of {MAX_WORKBOOK_BYTES >> 20:,} MB. {_REMEDY}")
    for member in members:
        if package and re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
            with package.open(member) as sheet:
                rows, letters, filled = _extent(sheet)
            columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
            if rows * columns > min(MAX_WORKBOOK_CELLS, 2 * filled + MAX_EMPTY_CELLS):
                is_full = rows * columns > MAX_WORKBOOK_CELLS
                limit = f"{MAX_WORKBOOK_CELLS:,} cells" if is_full else f"{MAX_EMPTY_CELLS:,} empty cells"
                raise InputError(
                    f"{place} has a sheet that reaches to {letters.decode()}{rows}, past the limit of {limit}. "
                    f"Delete the stray cells. {_REMEDY}"
                )


def _extent(sheet: IO[bytes]) -> tuple[int, bytes, int]:
    """The last row and the last column that hold a value, and how many cells do."""
    rows, columns, filled, rest = 1, {b"A"}, 0, b""
    while block := sheet.read(1 << 22):
        whole, _, rest = (rest[-1000:] + block).rpartition(b">")
        if cells := _FILLED_CELL.findall(whole + b">"):
            letters, numbers = zip(*cells, strict=True)
            rows, columns, filled = max(rows, *map(int, set(numbers))), columns | set(letters), filled + len(cells)
    return rows, max(columns, key=lambda letters: (len(letters), letters)), filled
