"""Booking records: which still stand, what each class came to, and what was on hand at each checkpoint."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.series import joined_files
from monitor.core.labels import label_key
from monitor.core.series import Series
from monitor.support.columnar import encode, to_array, with_column

_SOLD = "CONFIRMED BOOKED SOLD TICKETED FLOWN BOARDED ACTIVE OK HK KK RR TK SS NOSHOW CHECKEDIN CHECKOUT CHECKEDOUT"
_CANCELLED = "CANCELLED CANCELED CANCEL CXL CNL CANX XX HX XL X REFUNDED VOID VOIDED WAITLISTED HL UC UN"


@dataclass(frozen=True, kw_only=True)
class Records:
    """Reads one bucket's records. Departures after `last_day` are still on sale."""

    joins: joined_files.Joins
    labels: Mapping[int, str]
    statuses: Mapping[str, str]
    last_day: int

    def with_statuses(self, rows: pa.Table) -> pa.Table:
        """The rows with `is_cancelled`, and a problem where the status is unknown."""
        known = dict.fromkeys(_SOLD.split(), "sold") | dict.fromkeys(_CANCELLED.split(), "cancelled")
        known |= {_word(status): meaning for status, meaning in self.statuses.items()}
        codes, ids = encode(rows["status_id"])
        texts = [self.labels[identity] for identity in ids.to_pylist()]
        meanings = [*(known.get(_word(text)) for text in texts), "sold"]
        issues = [
            None if meaning else f"status '{text}' is unknown; give it as sold or cancelled under [statuses]"
            for text, meaning in zip([*texts, ""], meanings, strict=True)
        ]
        is_cancelled = np.array([meaning == "cancelled" for meaning in meanings])[codes]
        flagged, seats = to_array(rows["cancelled"], 0), to_array(rows["bookings"], 0)
        # The date of a booking that is said to stand is that of some other change, such as its check-in.
        is_unsaid = to_array(rows["cancelled"].is_null()) & (codes == len(ids))
        is_cancelled |= (flagged > 0) | (is_unsaid & to_array(rows["cancelled_days_before"].is_valid()))
        partly = pc.if_else(
            (flagged > 1) & (flagged < seats), "only a part is cancelled; give that as a negative row", None
        )
        no_seats = pc.if_else(rows["bookings"].is_null(), "bookings is empty", None)
        problem = pc.coalesce(rows["problem"], pa.array(issues, pa.string()).take(codes), no_seats, partly)
        rows = with_column(rows, "problem", problem)
        return rows.append_column("is_cancelled", pa.array(is_cancelled))

    @cached_property
    def limits(self) -> joined_files.JoinedPart | None:
        """The limits file, if it lists classes."""
        return next((file for file in self.joins.joined if file.role == "limits" and "fare_class" in file.fields), None)

    @cached_property
    def _listing(self) -> dict[str, pa.Table]:
        return (
            self.joins.tables["limits"]
            if self.limits
            else joined_files.JoinedPart(
                role="limits", name="", fields=frozenset(), links=[], parts=[], places=[]
            ).tables()
        )

    def class_rows(self, records: pa.Table) -> pa.Table:
        table = self.joins.onto(self.joins.database.query("archive/records", staged=records, **self._listing), "limits")
        if self.limits:  # a listed class that this departure has neither a limit nor a record for was not on sale
            is_listed_here = pc.field("is_matched") | (pc.field("records") > 0) | ~pc.field("is_listed")
            table = table.filter(is_listed_here | (pc.field("day") > self.last_day))
        return self.joins.onto(table, "fares")

    def as_snapshots(self, records: pa.Table, finals: pa.Table, today: int | None = None) -> pa.Table:
        """The records counted at each checkpoint. With `today`, the last one is that day and not the departure."""
        limits = self.limits
        options = {
            "by_day": bool(limits and "departure_date" in limits.fields),
            "by_checkpoint": bool(limits and limits.is_by_checkpoint),
        }
        wanted = self.joins.database.query("archive/record_checkpoints", options, finals=finals, **self._listing)
        rows = self.joins.database.query(
            "archive/record_snapshots", {"today": today}, staged=records, finals=finals, wanted=wanted
        )
        return rows if options["by_checkpoint"] else rows.drop_columns(["bookings_by_night", "cancelled_by_night"])


def _word(status: str) -> str:
    return "".join(filter(str.isalnum, label_key(status)))


def with_timing(series: list[Series], sales: pa.Table, labels: Mapping[int, str]) -> list[Series]:
    """Fill in each series' `late` and `cancelled` shares from its seats sold per class and day before departure."""
    identity, before = to_array(sales["series_id"]), to_array(sales["days_before"], np.nan)
    sold, cancelled, undated = (to_array(sales[name]) for name in ("sold", "cancelled", "undated"))
    names = np.array([labels[label] for label in sales["class_id"].to_pylist()], object)
    timed = []
    for flight in series:
        is_flight = identity == flight.series_id
        is_flight[is_flight] = np.isin(names[is_flight], flight.classes)
        dated = is_flight & ~np.isnan(before)
        times, moment = np.unique(-before[dated], return_inverse=True)
        seats = np.zeros((len(flight.classes), len(times)))
        np.add.at(seats, (np.array([flight.classes.index(name) for name in names[dated]], int), moment), sold[dated])
        dearer = np.cumsum(seats, axis=0) - seats
        so_far = np.cumsum(dearer, axis=1)
        late = (seats * (so_far - dearer)).sum()
        early = (seats * (dearer.sum(axis=1, keepdims=True) - so_far)).sum()
        diagnostics = replace(
            flight.diagnostics,
            late=float(late / (late + early)) if late + early else None,
            cancelled=float(cancelled[is_flight].sum() / max(sold[is_flight].sum(), 1)),
            undated=float(undated[is_flight].sum() / max(sold[is_flight].sum(), 1)),
        )
        timed.append(replace(flight, diagnostics=diagnostics))
    return timed
