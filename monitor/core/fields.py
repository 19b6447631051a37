"""The columns that an archive can have, and the headers that stand for them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from monitor.core.input_issues import InputIssue, quoted

SERIES_KEYS = ("carrier", "flight", "origin", "destination", "cabin")

# field: (kind, other headers, likeliest first). Headers are compared without case, spaces or punctuation.
FIELDS = {
    "carrier": ("label", "airline carriercode airlinecode aln alncd cxr"),
    "flight": ("label", "flightnumber flightno flightnum fltnum fltno fltnbr flightnbr flt"),
    "origin": ("label", "orig origcd origincode departurestation boardpoint"),
    "destination": ("label", "dest destcd destinationcode arrivalstation offpoint"),
    "cabin": ("label", "compartment cabclass cabinclass cabincode cmp"),
    "departure_date": (
        "date",
        "depdate depdt departuredt flightdate fltdate fltdt departuredatetime traveldate std dd departure date",
    ),
    "departure_time": ("time", "deptime scheduleddeparturetime flighttime"),
    "fare_class": ("label", "rbd bookingclass bkgclass classofservice coscd classcode segclasscode cos class"),
    "fare": ("money", "fareamount avgfare averagefare price"),
    "fare_offered": ("money", "offeredfare lowestfare lowestavailablefare sellingfare"),
    "bid_price": (
        "money",
        "legbidprice currentbidprice bidprc bidprices bid bp hurdlerate hurdleprice shadowprice lastroomvalue",
    ),
    "revenue": ("money", "legrevenue proratedrevenue bookedrevenue cumrevenue totalrevenue rev"),
    "currency": ("label", "currencycode ccy curr"),
    "bookings": (
        "count",
        "sold bkd booked classsold seatssold passbk cumbookings pax paxcnt paxcount passengers seats "
        "pickup newbookings numpassengers numpax partysize",
    ),
    "capacity": ("count", "saleablecapacity adjustedcapacity lid cap"),
    "protection": ("count", "prot protectionlevel protected"),
    "booking_limit": ("count", "au classau auth authorization authorisation limit"),
    "available": ("count", "sa seatsavailable avail availability availableseats classavailability avl"),
    "class_rank": ("count", "nestingorder rank"),
    "closed": ("flag", "isclosed"),
    "advance_purchase": ("count", "apdays advancepurchasedays advpurchase"),
    "cancelled": (
        "count",
        "canceled cancellations cumcancelled cxl iscancelled iscanceled cancelflag cancelledflag canceledflag",
    ),
    "no_shows": ("count", "noshow nosho"),
    "group_bookings": ("count", "groups groupseats grpbkd groupsold"),
    "demand": ("count", "truedemand"),
    "snapshot_date": ("date", "snapdate snapshotdt capturedate"),
    "days_before": (
        "number",
        "dtd daysprior daysbeforedeparture daystodeparture ndo leadtime leaddays purchaselead daysinadvance",
    ),
    "booking_date": ("date", "bkgdate credate createdutc createddate creationdate"),
    "cancellation_date": ("date", "canceldate cancelleddate canceleddate cxldate cancelledon"),
    "status": ("label", "bookingstatus statuscode segmentstatus reservationstatus"),
    "status_date": ("date", "reservationstatusdate"),
    "nights": ("count", ""),
    "check_out": ("date", ""),
    "valid_from": ("date", "effectivefrom effectivedate effdate startdate"),
    "valid_to": ("date", "validuntil effectiveto discontinuedate discdate enddate"),
}
ALL_CLASSES = "ALL"  # the class of an archive that has none
TIME_FIELDS = ("days_before", "snapshot_date", "booking_date")
LIMIT_FIELDS = frozenset({"protection", "booking_limit"})
STAY_FIELDS = frozenset({"nights", "check_out"})  # read only if the config names them: an airline's files have them too
FILE_NAME = "<file name>"  # under [columns], in place of a date's header
PASSENGER_HEADERS = ("pax", "paxcnt", "paxcount", "passengers", "seats", "numpassengers", "numpax", "partysize")
PICKUP_HEADERS = ("pickup", "newbookings")  # sales per interval
LEAD_TIME_HEADERS = ("leadtime", "leaddays", "purchaselead", "daysinadvance")  # these date a booking, not a snapshot
# A header that gives way to any other for the same field, without a question.
_GUESSWORK = (
    *("date", "departure", "class", "seats", "price", "limit", "rank", "cap", "std", "dd", "reservationstatus"),
    *("numpassengers", "numpax", "partysize", *PICKUP_HEADERS, *LEAD_TIME_HEADERS),
)


@lru_cache(maxsize=1 << 14)
def plain(header: str) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


_KNOWN = {
    header: (name, rank)
    for name, (_, others) in FIELDS.items()
    if name not in STAY_FIELDS
    for rank, header in enumerate([plain(name), *others.split()], start=1)
}


def classify_field(name: str) -> str:
    return FIELDS[name][0]


def _list_configured(header: str, configured: Mapping[str, str]) -> list[str]:
    key = plain(header)
    return [name for name, given in configured.items() if key and plain(given) == key and given != FILE_NAME]


def recognise(header: str, configured: Mapping[str, str]) -> tuple[str, int] | None:
    """The field that a header stands for, and how surely: 0 by the config, 1 by its own name, then synonyms."""
    if names := _list_configured(header, configured):
        return names[0], 0
    key = plain(header)
    known = _KNOWN.get(key) or _KNOWN.get(plain(re.sub(r"[(\[]\s*(\w{3}|seats|local|\W)\s*[)\]]\s*$", "", header)))
    return None if known and configured.get(known[0]) in ("", FILE_NAME) else known


def map_headers(
    headers: Sequence[str], configured: Mapping[str, str], place: str
) -> tuple[dict[str, int], dict[str, InputIssue]]:
    """Each field's position among the headers, and an issue for each field that two of them could be."""
    rivals: dict[str, list[tuple[int, int]]] = {}
    for position, header in enumerate(headers):
        if recognised := recognise(header, configured):
            for name in _list_configured(header, configured) or recognised[:1]:  # one column may be several fields
                rivals.setdefault(name, []).append((recognised[1], position))
    issues = {}
    for name, candidates in rivals.items():
        candidates.sort()
        if len(candidates) > 1:
            (rank, first), (next_rank, second) = candidates[:2]
            first_header, other = headers[first], headers[second]
            if rank == next_rank:  # the config could not tell them apart either
                issues[name] = InputIssue(place, f"both '{first_header}' and '{other}' could be {name}. Rename one.")
            elif rank > 1 and classify_field(name) not in ("date", "time") and plain(other) not in _GUESSWORK:
                message = f"both '{first_header}' and '{other}' could be {name}. Name the right one under [columns]."
                issues[name] = InputIssue(place, message, columns={name: quoted(first_header, other)})
    return {name: candidates[0][1] for name, candidates in rivals.items()}, issues
