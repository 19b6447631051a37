"""CSV and TSV, compressed or not, in any usual encoding."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from monitor.archive.files.grid import HEADER_SEARCH_ROWS, Grid, find_header
from monitor.core.bounds import MAX_COPIES, MAX_LINE_BYTES
from monitor.core.fields import recognise
from monitor.support.errors import InputError

_BLOCK_CHARACTERS = 8 << 20
_SEPARATORS = ",;\t|"
_RARE_SEPARATORS = "^~\x01\x1f: "  # \x01 is Hive's
_BLANK_RUN = 200  # characters of blank rows that are cut out, and never parsed
_CODE_PAGES = (
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Borrowed(io.RawIOBase):
    """Reads a stream without owning it, so that the file can be read again in another encoding."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def unpacked(stream: IO[bytes], place: str) -> IO[bytes]:
    """The file's content from its start, whatever its first bytes say that it is compressed with."""
    stream.seek(0)
    magic = stream.read(6)
    stream.seek(0)
    content: Any = stream
    if magic.startswith(b"\x1f\x8b"):
        content = gzip.GzipFile(fileobj=stream, mode="rb")
    elif re.match(rb"BZh\d", magic):
        content = bz2.BZ2File(stream)
    elif magic.startswith(b"\xfd7zXZ"):
        content = lzma.LZMAFile(stream)  # noqa: SIM115
    elif magic.startswith(b"\x28\xb5\x2f\xfd"):
        content = pa.CompressedInputStream(pa.PythonFile(_Borrowed(stream), mode="r"), "zstd")
    elif magic.startswith(b"PK\x03\x04"):
        package = zipfile.ZipFile(stream)
        members = [name for name in package.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if len(members) != 1:
            raise InputError(f"{place} packs {len(members)} files. Unpack it and give the folder.")
        content = package.open(members[0])
    return io.BufferedReader(_Borrowed(content), 1 << 20)


def marked_encoding(stream: IO[bytes], place: str) -> str | None:
    """The encoding that the first bytes give away."""
    start = unpacked(stream, place).read(200)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[1::2].count(0) > len(start) / 3:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 3 else None


def guessed_encoding(stream: IO[bytes], place: str) -> str:
    """A legacy code page for a file that is not UTF-8. Accents within Latin words are taken as Western European."""
    from charset_normalizer import from_bytes

    foreign, utf8_lead, first_bad = [], 0, 0
    for number, line in enumerate(iter(partial(unpacked(stream, place).readline, 1 << 16), b""), start=1):
        if not line.isascii():
            is_valid = line.decode("utf-8", "ignore").encode() == line
            first_bad, utf8_lead = first_bad or (0 if is_valid else number), utf8_lead + (1 if is_valid else -1)
            foreign += [] if is_valid else [line]
            if len(foreign) >= 500:
                break
    if utf8_lead > 0:
        raise InputError(f"{place}, line {first_bad}: a byte that is not UTF-8, in a UTF-8 file. Correct the line.")
    sample = b"".join(foreign)
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=0.5).best()
    if best is None:
        raise InputError(f"{place}, line {first_bad}: not UTF-8, nor a usual code page. Set encoding in the config.")
    return best.encoding


def read_delimited(
    stream: IO[bytes], encoding: str, separator: str | None, configured: Mapping[str, str], place: str
) -> Grid:
    """Find the separator and the header, and hand over the rows in chunks."""
    text = io.TextIOWrapper(unpacked(stream, place), encoding, newline=None)
    lines: list[str] = []
    while len(lines) < HEADER_SEARCH_ROWS and (line := text.readline(MAX_LINE_BYTES + 1)):
        if "\0" in line:
            raise InputError(
                f"{place}, line {len(lines) + 1}: a NUL byte, so this is not a Parquet, CSV or Excel file, or it is "
                "damaged. Export it again, or remove it from the archive."
            )
        lines.append(_checked(line, len(lines) + 1, place))
    if not any(line.strip() for line in lines):
        extent = f" in its first {len(lines)} lines" * (len(lines) == HEADER_SEARCH_ROWS)
        raise InputError(f"{place} is empty{extent}. Export it again, or remove it from the archive.")
    csv.field_size_limit(MAX_LINE_BYTES)
    separator = separator or _detect_separator(lines, configured)
    rows = [_cells(line, separator) for line in lines]
    index = find_header(rows, configured)[0]
    headers = rows[index]
    # Exports often stop a row early where the last cells are empty, as the lowest class's protection is.
    needed = len(headers)
    while needed and (not headers[needed - 1].strip() or _is_protection(headers[needed - 1], configured)):
        needed -= 1

    def chunks(separator: str) -> Iterator[pa.Table]:
        for start, block in _blocks(text, "".join(lines[index + 1 :]), index + 2, place):
            for first, piece in _without_blank_runs(block, start, separator):
                _refuse_copies(piece, first, lines[index], separator, place)
                yield _parse(piece, first, separator, len(headers), needed, place)

    return Grid(sheet=None, headers=headers, header_row=index + 1, separator=separator, chunks=chunks(separator))


def _detect_separator(lines: list[str], configured: Mapping[str, str]) -> str:
    """The mark under which a line names most fields. Names hold the rare ones too, so those must also cut the next
    line into as many cells."""

    def merit(mark: str) -> tuple[bool, int, bool, int]:
        rows = [_cells(line, mark) for line in lines if line.strip()]
        index, score = find_header(rows, configured)
        width, is_usual = len(rows[index]), mark in _SEPARATORS
        is_even = is_usual or all(len(row) in (width, width - 1) for row in rows[index + 1 : index + 2])
        return width > 1 and is_even, score, is_usual, width

    return max(_SEPARATORS + _RARE_SEPARATORS, key=merit)


def _without_blank_runs(block: str, first: int, separator: str) -> Iterator[tuple[int, str]]:
    """The stretches between long runs of blank rows, each with the number of its first line."""
    blanks, start = f" \t\n{separator}", 0
    for run in [*re.finditer(f"\n[{re.escape(blanks)}]{{{_BLANK_RUN},}}", block), None]:
        piece = block[start : run.start() + 1 if run else None]
        if run and piece.count('"') % 2:
            continue
        if piece.strip(blanks):
            yield first, piece
        if run:
            end = block.rfind("\n", 0, run.end()) + 1
            first, start = first + block.count("\n", start, end), end


def _is_protection(header: str, configured: Mapping[str, str]) -> bool:
    recognised = recognise(header, configured)
    return recognised is not None and recognised[0] == "protection"


def _cells(line: str, separator: str) -> list[str]:
    return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])


def _checked(line: str, number: int, place: str) -> str:
    if len(line) > MAX_LINE_BYTES:
        raise InputError(
            f"{place}, line {number}: longer than the limit of {MAX_LINE_BYTES:,} characters. Is it a CSV?"
        )
    return line


def _blocks(text: IO[str], block: str, first: int, place: str) -> Iterator[tuple[int, str]]:
    """Whole records at a time, with the number of their first line."""
    while block := block + text.read(_BLOCK_CHARACTERS):
        pieces, quotes = [block], block.count('"')
        while len(pieces) < 1000 and (quotes % 2 or not pieces[-1].endswith("\n")):
            if not (line := text.readline(MAX_LINE_BYTES + 1)):
                break
            pieces.append(line)
            quotes += line.count('"')
            if len(line) > MAX_LINE_BYTES:
                break
        block = "".join(pieces)
        for probe in range(0, len(block), MAX_LINE_BYTES // 2):
            start, end = block.rfind("\n", 0, probe) + 1, block.find("\n", probe)
            if (end if end >= 0 else len(block)) - start > MAX_LINE_BYTES:
                _checked(block[start:], first + block.count("\n", 0, start), place)
        yield first, block if block.endswith("\n") else block + "\n"
        first, block = first + block.count("\n"), ""


def _refuse_copies(block: str, first: int, header: str, separator: str, place: str) -> None:
    """A packed file can hold millions of copies of a line in a few kilobytes. The middle line is the one tried."""
    start = block.rfind("\n", 0, len(block) // 2) + 1
    line = block[start : block.find("\n", start) + 1]
    # Of copies that follow each other, every second is counted. A blank line may repeat, and so may a header.
    if 2 * block.count("\n" + line) > MAX_COPIES and line.strip(f" \t\n{separator}") and line != header:
        number = first + block.count("\n", 0, start)
        raise InputError(
            f"{place}, line {number}: this row has thousands of copies, more than any departure has seats. Check the "
            "export, for a join that multiplies its rows."
        )


def _parse(block: str, first: int, separator: str, width: int, needed: int, place: str) -> pa.Table:
    """Arrow reads a regular block quickly. Any other goes through the csv module, which keeps line numbers."""
    names = [str(position) for position in range(width)]
    if ' "' not in block and block.count('"') % 2 == 0:
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(block.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * MAX_LINE_BYTES),
                pyarrow.csv.ParseOptions(delimiter=separator),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
            if len(table) == block.count("\n"):
                return table.append_column("row", pa.array(np.arange(first, first + len(table))))
        except pa.ArrowInvalid:
            pass
    reader = csv.reader(chain(io.StringIO(block), ["\n"]), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    numbers, problems, line = [], [], first
    try:
        for cells in reader:
            last = first + reader.line_num - 1
            if not cells and rows:
                line = last + 1
                continue
            if last > line and any(cell.count(separator) >= width - 1 and "\n" in cell for cell in cells):
                raise csv.Error
            is_ragged = len(cells) < needed or any(cell.strip() for cell in cells[width:])
            problems.append(f"the row has {len(cells)} cells, but the header has {width}" if is_ragged else None)
            rows.append(
                (cells + [""] * width)[:width] if any(cells[:width]) else [" ".join(cells)] + [""] * (width - 1)
            )
            numbers.append(line)
            line = last + 1
    except csv.Error:
        raise InputError(f"{place}, line {line}: a quote is never closed. Close it, or remove it.") from None
    columns = {name: pa.array(cells, pa.string()) for name, cells in zip(names, zip(*rows, strict=True), strict=True)}
    return pa.table(columns | {"row": pa.array(numbers), "problem": pa.array(problems, pa.string())})
