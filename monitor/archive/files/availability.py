"""Availability as a reservation system shows it: "Y9 M4 Q0"."""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa

from monitor.archive.files.cells import as_text, is_textual
from monitor.core.labels import label_key
from monitor.support.columnar import encode, repeated

# In place of the seats, a letter says that the class is closed, waitlisted or on request.
_ENTRY = r"([A-Z][A-Z0-9]{0,2} ?[:=] ?|[A-Z])(\d+|[CLRWXN])"
_STRING = re.compile(rf"(?:{_ENTRY}[\s,;/|.]*+)++")


@lru_cache(maxsize=1 << 16)
def seats_by_class(text: str | None) -> dict[str, str]:
    """Each class's seats, as digits. Empty if the text is no such string."""
    text = (text or "").strip().upper()
    entries = re.findall(_ENTRY, text) if _STRING.fullmatch(text) else []
    return {label_key(name.strip(" :=")): seats if seats.isdigit() else "0" for name, seats in entries}


def by_class(table: pa.Table) -> Iterator[pa.Table]:
    """The rows with their own class's seats in place of a string. A class that the string omits is shut.

    Rows that have no class are repeated for each class that the strings name.
    """
    if "available" not in table.column_names or not is_textual(table["available"].type):
        yield table
        return
    codes, distinct = encode(table["available"])
    texts = [*as_text(distinct), None]
    strings = [seats_by_class(text) for text in texts]
    if not any(strings):
        yield table
    elif "fare_class" not in table.column_names:
        for name in dict.fromkeys(name for string in strings for name in string):
            yield from by_class(table.append_column("fare_class", repeated([name], np.zeros(len(table), np.int32))))
    else:
        class_codes, classes = encode(table["fare_class"])
        names = [label_key(text) for text in [*as_text(classes), None]]
        pairs, place = np.unique(codes.astype(np.int64) * len(names) + class_codes, return_inverse=True)
        seats = [
            strings[code].get(names[class_code], "0") if strings[code] else texts[code]
            for code, class_code in (divmod(pair, len(names)) for pair in pairs.tolist())
        ]
        yield table.drop_columns("available").append_column("available", repeated(seats, place))
