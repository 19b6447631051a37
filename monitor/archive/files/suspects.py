"""Columns that are not used, and look as if they would change the count of seats."""

import re
from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa

from monitor.archive.files import cells, dates
from monitor.archive.files.source import Source
from monitor.core.doubts import Doubt, quoted
from monitor.core.fields import plain

_CANCELLING = re.compile("cancel|cxl|canx|storn|annul|anula|refund|void")
# These speak of the fare's rules or of the customer's past, not of this booking.
_OTHER_MATTERS = re.compile("able|polic|fee|rule|free|previous|prior|rate|prob|deadline|allow")
_CANCELLED_WORD = re.compile("cancell?ed|cxl|refunded|void(ed)?|storniert|annul[eé]e?")
_PARTY = re.compile("(no|nb|num|number|total|n)?(of)?(pax|passengers|travell?ers|tickets|qty|quantity|seats)(count)?")


def cancellation_doubts(source: Source, configured: Mapping[str, str]) -> Iterator[Doubt]:
    """For booking records that mark no cancellation. Setting the field to "" says that the column is something else."""
    if source.fields & {"cancelled", "status", "cancellation_date"}:
        return
    for header, texts in source.samples.items():
        if (name := _cancellation_field(header, texts)) and configured.get(name) != "":
            yield Doubt(
                source.place,
                f"'{header}' looks as if it marks cancelled bookings, which would otherwise count as sold. Name it as "
                f'{name} under [columns], or set {name} = "" there if it does not.',
                columns={name: quoted(header, "")},
            )


def _cancellation_field(header: str, texts: Sequence[str]) -> str | None:
    if any(_CANCELLED_WORD.fullmatch(plain(text)) for text in texts):
        return "status"
    if not _CANCELLING.search(plain(header)) or _OTHER_MATTERS.search(plain(header)) or not texts:
        return None
    if not cells.as_flags(pa.array(texts)).is_unreadable.any():
        return "cancelled"
    return "cancellation_date" if all(map(dates.readings, texts)) else None


def party_doubts(source: Source, configured: Mapping[str, str]) -> Iterator[Doubt]:
    """For booking records without a count, each of which is taken as one seat."""
    if "bookings" in source.fields or configured.get("bookings") == "":
        return
    for header, texts in source.samples.items():
        if _PARTY.fullmatch(plain(header)) and all(map(str.isdigit, texts)) and set(texts) - {"1"}:
            yield Doubt(
                source.place,
                f"'{header}' looks like each booking's seats. Name it as bookings under [columns], or set "
                'bookings = "" there if every row is one seat.',
                columns={"bookings": quoted(header, "")},
            )
