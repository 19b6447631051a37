"""Booking records: which still stand, what each class came to, and what was on hand at each checkpoint."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.series import joined_files
from monitor.core.labels import label_key
from monitor.support.columnar import encode, values_of, with_column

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
        doubts = [
            None if meaning else f"status '{text}' is unknown; give it as sold or cancelled under [statuses]"
            for text, meaning in zip([*texts, ""], meanings, strict=True)
        ]
        is_cancelled = np.array([meaning == "cancelled" for meaning in meanings])[codes]
        flagged, seats = values_of(rows["cancelled"], 0), values_of(rows["bookings"], 0)
        # The date of a booking that is said to stand is that of some other change, such as its check-in.
        is_unsaid = values_of(rows["cancelled"].is_null()) & (codes == len(ids))
        is_cancelled |= (flagged > 0) | (is_unsaid & values_of(rows["cancelled_days_before"].is_valid()))
        partly = pc.if_else(
            (flagged > 1) & (flagged < seats), "only a part is cancelled; give that as a negative row", None
        )
        no_seats = pc.if_else(rows["bookings"].is_null(), "bookings is empty", None)
        problem = pc.coalesce(rows["problem"], pa.array(doubts, pa.string()).take(codes), no_seats, partly)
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
