"""The columns that an archive can have, and the headers that stand for them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from monitor.support.errors import InputError

SERIES_KEYS = ("carrier", "flight", "origin", "destination", "cabin")

# field: (kind, other headers, likeliest first). Headers are compared without case, spaces or punctuation.
FIELDS = {
    "carrier": ("label", "airline carriercode airlinecode aln alncd cxr"),
    "flight": ("label", "flightnumber flightno flightnum fltnum fltno fltnbr flightnbr flt"),
    "origin": ("label", "orig origcd origincode departurestation boardpoint"),
    "destination": ("label", "dest destcd destinationcode arrivalstation offpoint"),
    "cabin": ("label", "compartment cabclass cabinclass cabincode cmp"),
    "departure_date": ("date", "depdate depdt departuredt flightdate fltdate fltdt std dd departure date"),
    "fare_class": ("label", "rbd bookingclass bkgclass classofservice coscd classcode segclasscode cos class"),
    "fare": ("money", "fareamount avgfare averagefare price"),
    "currency": ("label", "currencycode ccy curr"),
    "bookings": (
        "count",
        "sold bkd booked classsold seatssold passbk cumbookings pax paxcnt paxcount passengers seats",
    ),
    "capacity": ("count", "saleablecapacity adjustedcapacity lid cap"),
    "protection": ("count", "prot protectionlevel protected"),
    "booking_limit": ("count", "au classau auth authorization authorisation limit"),
    "class_rank": ("count", "nestingorder rank"),
    "closed": ("flag", "isclosed"),
    "advance_purchase": ("count", "apdays advancepurchasedays advpurchase"),
    "cancelled": ("count", "canceled cancellations cumcancelled cxl iscancelled iscanceled"),
    "no_shows": ("count", "noshow nosho"),
    "group_bookings": ("count", "groups groupseats grpbkd groupsold"),
    "demand": ("count", "truedemand"),
    "snapshot_date": ("date", "snapdate snapshotdt capturedate"),
    "days_before": ("number", "dtd daysprior daysbeforedeparture daystodeparture ndo"),
    "booking_date": ("date", "bkgdate credate createdutc createddate creationdate"),
    "cancellation_date": ("date", "canceldate cancelleddate canceleddate cxldate cancelledon"),
    "status": ("label", "bookingstatus statuscode segmentstatus"),
    "valid_from": ("date", "effectivefrom effectivedate effdate startdate"),
    "valid_to": ("date", "validuntil effectiveto discontinuedate discdate enddate"),
}
TIME_FIELDS = ("days_before", "snapshot_date", "booking_date")
PASSENGER_HEADERS = ("pax", "paxcnt", "paxcount", "passengers", "seats")
_GUESSWORK = ("date", "departure", "class", "seats", "price", "limit", "rank", "cap", "std", "dd")


def plain(header: str) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


_KNOWN = {
    header: (name, rank)
    for name, (_, others) in FIELDS.items()
    for rank, header in enumerate([plain(name), *others.split()], start=1)
}


def kind_of(name: str) -> str:
    return FIELDS[name][0]


def recognise(header: str, configured: Mapping[str, str]) -> tuple[str, int] | None:
    """The field that a header stands for, and how surely: 0 by the config, 1 by its own name, then synonyms."""
    key = plain(header)
    for name, given in configured.items():
        if key and plain(given) == key:
            return name, 0
    found = _KNOWN.get(key) or _KNOWN.get(plain(re.sub(r"[(\[]\s*(\w{3}|seats|local|\W)\s*[)\]]\s*$", "", header)))
    return None if found and configured.get(found[0]) == "" else found


def map_headers(headers: Sequence[str], configured: Mapping[str, str], place: str) -> dict[str, int]:
    """Each field's position among the headers."""
    rivals: dict[str, list[tuple[int, int]]] = {}
    for position, header in enumerate(headers):
        if found := recognise(header, configured):
            rivals.setdefault(found[0], []).append((found[1], position))
    for name, candidates in rivals.items():
        candidates.sort()
        if len(candidates) > 1:
            (rank, first), (next_rank, second) = candidates[:2]
            is_toss_up = rank > 1 and kind_of(name) != "date" and plain(headers[second]) not in _GUESSWORK
            if rank == next_rank or is_toss_up:
                raise InputError(
                    f"{place}: both '{headers[first]}' and '{headers[second]}' could be {name}. Rename one, or name "
                    f'the right one in the config: [columns] {name} = "{headers[first]}".'
                )
    return {name: candidates[0][1] for name, candidates in rivals.items()}


def missing_fields(found: Iterable[str], role: str, has_fares: bool, has_limits: bool) -> list[str]:
    """What a file of this role (archive, fares or limits) must have and lacks."""
    have = set(found)
    needs: dict[str, bool] = {}
    if role == "archive":
        needs = {name: name in have for name in ("flight", "departure_date", "fare_class")}
        needs["bookings"] = bool(have & {"bookings", "booking_date", "status"})
        needs["fare"] = has_fares or "fare" in have
        needs["capacity"] = has_limits or bool(have & {"capacity", "booking_limit"})
        needs["protection or booking_limit"] = has_limits or bool(have & {"protection", "booking_limit"})
    elif role == "fares":
        needs = {name: name in have for name in ("fare_class", "fare")}
    else:
        needs["protection or booking_limit"] = bool(have & {"protection", "booking_limit", "capacity"})
        needs["fare_class"] = "fare_class" in have or not have & {"protection", "booking_limit"}
    return [name for name, is_met in needs.items() if not is_met]


def missing_error(place: str, missing: Sequence[str], headers: Sequence[str], role: str) -> InputError:
    """One message that says what to add."""
    seen = ", ".join(header.strip()[:40] for header in headers[:30] if header.strip()) or "none"
    remedy = f'Add it, or name its header in the config: [columns] {missing[0].split()[0]} = "HEADER".'
    if role == "archive" and "fare" in missing:
        remedy += " Fares can come from their own file with --fares."
    if role == "archive" and {"capacity", "protection or booking_limit"} & set(missing):
        remedy += " Limits and capacity can come from their own file with --limits."
    return InputError(f"{place}: no column for {'; '.join(missing)}. Its columns are: {seen}. {remedy}")
