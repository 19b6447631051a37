"""Reduces one bucket of staged rows, at any grain, to cleaned series and rejects."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files.staging import load
from monitor.archive.files.typed import NO_ID
from monitor.archive.series import bad_nights, joined_files
from monitor.archive.series.completion import with_controls, without_void_classes
from monitor.archive.series.contradictions import find_contradiction, list_contradictions
from monitor.archive.series.control import classify_control, with_inventory, with_limits_read
from monitor.archive.series.finals import in_order_of_time, take_finals
from monitor.archive.series.histories import Origin, with_histories
from monitor.archive.series.inferred_limits import with_inferred_limits
from monitor.archive.series.legs import Legs, find_legs
from monitor.archive.series.nesting import nest_all
from monitor.archive.series.offered_fares import as_ladder
from monitor.archive.series.on_sale import attach_new_flights, with_departures_on_sale
from monitor.archive.series.records import Records, with_timing
from monitor.archive.series.rejects import DepartureReasons, orphaned, reject_rows
from monitor.archive.series.renumbering import Links, Renumbered
from monitor.archive.series.slips import find_slips, withhold_slips
from monitor.core.fields import LIMIT_FIELDS
from monitor.core.input_issues import InputIssue
from monitor.core.labels import Names
from monitor.core.series import Series
from monitor.support.columnar import encode, to_array
from monitor.support.database import Database
from monitor.support.errors import describe_cause

SNAPSHOT_GRAINS = ("snapshots", "intervals")


@dataclass(frozen=True, kw_only=True)
class Bucket:
    """All that a worker needs to read some whole series: those of `parts` with these `ids`, or all.

    A route's buckets have the same `batch`.
    """

    parts: Sequence[tuple[Path, int]]
    ids: Sequence[int] | None
    batch: int
    names: Mapping[int, Names]
    links: Links
    labels: Mapping[int, str]
    joined: Sequence[joined_files.JoinedPart]
    nameless: frozenset[tuple[int, int]]
    statuses: Mapping[str, str]
    first_day: int
    last_day: int
    last_flown_day: int
    last_seen_day: int
    grain: str = "classes"
    record_of_control: str
    capacity: int | None
    protection: str = "cumulative"
    control: str = "auto"
    days_count: str = "auto"
    nesting: str = "auto"
    horizon: int = 0  # days past `last_day` whose departures are wanted, as they stood on `today`
    today: int = 0

    @property
    def is_per_class(self) -> bool:
        return self.protection == "per-class"


@dataclass(frozen=True, kw_only=True)
class Counts:
    """read = used + outside_window + rejected.

    Duplicates and the rows of missed snapshots are among the used, and not_flown among those outside.
    """

    read: int = 0
    used: int = 0
    outside_window: int = 0
    rejected: int = 0
    duplicates: int = 0
    not_flown: int = 0
    missed: int = 0
    departures_used: int = 0
    departures_rejected: int = 0
    departures_not_flown: int = 0
    departures_without_records: int = 0
    departures_on_sale: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(**{name: count + getattr(other, name) for name, count in vars(self).items()})


@dataclass(frozen=True)
class Reduced:
    """`failed` has each series whose rows could not be put together, with no departures, and the cause."""

    series: list[Series]
    rejects: pa.Table
    counts: Counts
    notes: list[str]
    issues: list[InputIssue]
    failed: Sequence[tuple[Series, str]] = ()


def reduce_bucket(bucket: Bucket, database: Database) -> Reduced:
    """Every staged row ends up in a series, in the rejects, or counted as outside the window.

    If that fails, the series are read one by one, so that only those at fault are lost.
    """
    try:
        reduced = _reduce_together(bucket, database)
        return replace(reduced, series=[withhold_slips(series) for series in reduced.series])
    except Exception as error:
        cause = describe_cause(error)
        staged, groups = load(bucket.parts, bucket.ids), defaultdict(list)
        for identity in pc.unique(staged["series_id"]).to_pylist():
            groups[bucket.links.get_group(identity)].append(identity)
        if not groups.keys() - {NO_ID}:
            raise
    if len(groups) > 1:
        parts = [reduce_bucket(replace(bucket, ids=groups[key]), database) for key in sorted(groups)]
        return Reduced(
            series=sorted((series for part in parts for series in part.series), key=lambda series: series.series_id),
            rejects=pa.concat_tables([part.rejects for part in parts]),
            counts=sum((part.counts for part in parts), Counts()),
            notes=[note for part in parts for note in part.notes],
            issues=[issue for part in parts for issue in part.issues],
            failed=[failure for part in parts for failure in part.failed],
        )
    heads = sorted({bucket.links.heads.get(identity, identity) for identity in groups.popitem()[1]})
    return Reduced(
        series=[],
        rejects=reject_rows(staged.slice(0, 0), DepartureReasons(), bucket.names, bucket.labels, bucket.links),
        counts=Counts(read=len(staged), used=len(staged)),
        notes=[],
        issues=[],
        failed=[(Series.without_departures(head, bucket.names[head]), cause) for head in heads],
    )


def _reduce_together(bucket: Bucket, database: Database) -> Reduced:
    """A bucket with a bad night is read a second time, without it."""
    first = _Reduction(bucket, database, {}).run()
    bad = {
        series.series_id: nights
        for series in first.series
        if bucket.grain == "snapshots" and (nights := bad_nights.find_bad_nights(series))
    }
    if not bad:
        return first
    again, seen = _Reduction(bucket, database, bad).run(), {series.series_id: series.on_sale for series in first.series}
    series = [
        bad_nights.without_limits_from(series, bad.get(series.series_id, {}), seen.get(series.series_id))
        for series in again.series
    ]
    return replace(again, series=series, issues=[*bad_nights.report_bad_nights(first.series, bad), *again.issues])


class _Reduction:
    def __init__(self, bucket: Bucket, database: Database, bad: bad_nights.BadNights) -> None:
        self.bucket, self.database, self.bad = bucket, database, bad
        self.refused, self.unflown = DepartureReasons(), DepartureReasons()
        self.joins = joined_files.Joins(bucket.joined, bucket.labels, database)
        self.records = Records(
            joins=self.joins, labels=bucket.labels, statuses=bucket.statuses, last_day=bucket.last_day
        )
        self.snapshots: pa.Table | None = None
        self.has_protection, self.legs = False, Legs()
        self.without_records = DepartureReasons()

    def run(self) -> Reduced:
        bucket, staged = self.bucket, load(self.bucket.parts, self.bucket.ids)
        if bucket.grain in SNAPSHOT_GRAINS:
            is_joined = any(file.fields & {*LIMIT_FIELDS, "available", "closed"} for file in bucket.joined)
            has_other_control = is_joined or bucket.record_of_control == "fare_offered"
            self.legs = find_legs(staged, bucket.control, has_other_control=has_other_control)
            staged = self.legs.with_problems(staged)
        day, identity = to_array(staged["day"], -1), to_array(staged["series_id"])
        is_outside = (day >= 0) & ((day < bucket.first_day) | (day > min(bucket.last_day, bucket.last_flown_day)))
        is_stray = ~is_outside & ((day < 0) | (identity == NO_ID))
        is_future = is_outside & (day > bucket.last_flown_day)
        is_missed = bad_nights.is_of_bad_night(staged, self.bad, bucket.links.heads)
        if bucket.grain == "snapshots":
            is_missed |= bad_nights.is_blank(staged)
        is_used = ~(is_outside | is_stray | is_missed)
        rows = staged if is_used.all() else staged.take(np.flatnonzero(is_used))
        strays = staged.filter(is_stray)
        # A snapshot or a booking of a later date is of no use to today's outlook. One without a date spoils it.
        is_dated = day - np.ceil(to_array(staged["days_before"], -np.inf)) <= bucket.today
        is_on_sale = (day > bucket.last_day) & (day <= bucket.last_day + bucket.horizon) & (identity != NO_ID)
        on_sale = staged.filter(is_on_sale & ~is_missed & (is_dated | to_array(staged["days_before"].is_null())))
        timetable = pa.concat_tables([table.select(["series_id", "day", "minute"]) for table in (rows, on_sale)])
        self.followed = followed = Renumbered(bucket.links, bucket.names, timetable, bucket.last_day)
        if bucket.grain != "records" and (len(strays) or bucket.nameless):
            dateless = strays.filter(pc.field("series_id") != NO_ID)
            self.refused.add(orphaned(rows, dateless, bucket.nameless, bucket.labels))
        if bucket.grain == "records":
            rows = self.records.with_statuses(rows)
        self.refused.add_problems(rows)
        reduce = {"classes": self._classes, "records": self._records}.get(bucket.grain, self._snapshots)
        table = reduce(self.refused.without(rows))
        self.refused.add_problems(table)
        table, notes = without_void_classes(
            self.refused.without(table), bucket.is_per_class, bucket.labels, bucket.joined, self.database
        )
        series, faults = nest_all(followed.renamed(table), bucket.names, bucket.labels, bucket.is_per_class)
        self.refused.add((followed.as_flown(head, day), day, reason) for head, day, reason in faults)
        series = [usable for flight in series if len((usable := self._without_slips(flight)).days)]
        if self.snapshots is not None:
            usable = self.unflown.without(self.refused.without(self.snapshots))
            series = with_histories(series, self._renamed(usable), bucket.labels, self._origin)
        if bucket.record_of_control != "limits":
            series = [with_inferred_limits(flight, bucket.record_of_control) for flight in series]
        series = self._with_contradictions(series, rows, strays)
        series = [with_inventory(flight, bucket.nesting) for flight in series]
        series = [replace(flight, control=classify_control(flight, bucket.control)) for flight in series]
        # Snapshots of moving limits are replayed, which tells all that their timing would.
        if bucket.grain == "records" or (
            bucket.grain != "classes" and any(flight.control not in ("moving", "bid_price") for flight in series)
        ):
            dated = self.snapshots if bucket.grain == "intervals" else rows
            series = self._with_timing(series, self.unflown.without(self.refused.without(dated)))
        series = [replace(flight, lineage=followed.trace_lineage(flight.series_id)) for flight in series]
        if bucket.grain != "classes" and len(on_sale):
            series = self._with_on_sale(series, on_sale)
        if bucket.record_of_control == "fare_offered":
            series = [
                replace(as_ladder(flight), new_flights=tuple(map(as_ladder, flight.new_flights))) for flight in series
            ]
        is_ahead = (day > bucket.last_day) & (is_future if bucket.grain == "classes" else is_dated)
        ahead = set(map(followed.get_head, np.unique(identity[is_ahead]).tolist()))
        series = [
            replace(flight, has_departures_ahead=True) if flight.series_id in ahead else flight for flight in series
        ]
        is_rejected = self.refused.contains(rows)
        unflown = int((self.unflown.contains(rows) & ~is_rejected).sum())
        rejects = reject_rows(
            pa.concat_tables([strays, rows.select(strays.column_names).filter(is_rejected)]),
            self.refused,
            bucket.names,
            bucket.labels,
            bucket.links,
        )
        if "duplicates" in table.column_names:
            table = self.refused.without(table)
        counts = Counts(
            read=len(staged),
            used=int((~is_outside & ~is_stray).sum() - is_rejected.sum()) - unflown,
            missed=int((is_missed & ~is_outside & ~is_stray).sum()),
            outside_window=int(is_outside.sum()) + unflown,
            rejected=len(rejects),
            duplicates=pc.sum(table["duplicates"], min_count=0).as_py() if "duplicates" in table.column_names else 0,
            not_flown=int(is_future.sum()) + unflown,
            departures_used=sum(len(flight.days) for flight in series),
            departures_rejected=len(self.refused.reasons) + self._stray_departures(strays),
            departures_not_flown=_departures(staged.filter(is_future))
            + len(self.unflown.reasons.keys() - self.refused.reasons.keys()),
            departures_without_records=len(self.without_records.reasons.keys() - self.refused.reasons.keys()),
            departures_on_sale=_departures(on_sale) * (bucket.grain != "classes"),
        )
        issues = [issue for flight in series for issue in list_contradictions(flight)]
        return Reduced(series=series, rejects=rejects, counts=counts, notes=[*notes, *self.legs.notes], issues=issues)

    def _without_slips(self, series: Series) -> Series:
        if not (slips := find_slips(series, series)):
            return series
        self.refused.add((self.followed.as_flown(series.series_id, day), day, why) for day, why in slips.items())
        return series.take(np.flatnonzero(~np.isin(series.days, list(slips))))

    def _stray_departures(self, strays: pa.Table) -> int:
        """At least how many departures the rows without a date or flight stand for, beyond those refused."""
        if not len(strays) or self.bucket.grain == "records":
            return 0
        most = pc.max(strays.group_by("class_id").aggregate([([], "count_all")])["count_all"]).as_py()
        return max(most - len(self.refused.reasons), 0)

    def _with_contradictions(self, batch: list[Series], rows: pa.Table, strays: pa.Table) -> list[Series]:
        has_strays = self.bucket.grain == "records" and len(strays)
        lost, used = (
            Counter(map(self.followed.get_head, table["series_id"].to_pylist() if has_strays else ()))
            for table in (strays, rows)
        )
        has_totals, marked = self.bucket.grain == "snapshots", []
        for series in batch:
            contradiction = find_contradiction(
                series,
                has_totals,
                lost[series.series_id],
                used[series.series_id],
                protection=self.bucket.protection,
                days_count=self.bucket.days_count,
            )
            marked.append(
                replace(series, diagnostics=replace(series.diagnostics, contradiction=contradiction))
                if contradiction
                else series
            )
        return marked

    def _renamed(self, snapshots: pa.Table) -> pa.Table:
        return in_order_of_time(self.followed.renamed(snapshots)) if self.bucket.links.heads else snapshots

    def _completed(self, rows: pa.Table) -> pa.Table:
        bucket = self.bucket
        return with_controls(rows, bucket.record_of_control, bucket.protection, bucket.capacity, self.database)

    def _classes(self, rows: pa.Table) -> pa.Table:
        rows = self.database.query("archive/classes", staged=rows) if _has_repeats(rows) else rows
        return self._completed(self.joins.onto(rows))

    def _snapshots(self, rows: pa.Table) -> pa.Table:
        return self._finals(self._with_leg_totals(self.joins.onto(self._running_totals(rows))))

    def _with_leg_totals(self, rows: pa.Table) -> pa.Table:
        return self.legs.as_totals(rows, self.database, has_fares=self.bucket.record_of_control != "fare_offered")

    def _running_totals(self, rows: pa.Table) -> pa.Table:
        return self.database.query("archive/intervals", staged=rows) if self.bucket.grain == "intervals" else rows

    @property
    def _origin(self) -> Origin:
        return Origin(
            has_protection=self.has_protection,
            is_by_interval=self.bucket.grain == "intervals",
            has_fare_offered=self.bucket.record_of_control == "fare_offered",
        )

    def _keep(self, rows: pa.Table) -> pa.Table:
        """Keep these snapshots for the histories: in order of time, and with limits in place of protection."""
        rows = self._completed(rows)
        is_converted = pc.and_(rows["booking_limit"].is_null(), rows["protection"].is_valid())
        self.has_protection = rows["booking_limit"].null_count == len(rows) or pc.any(is_converted).as_py()
        if self.has_protection:
            rows = self.database.query(
                "archive/snapshot_limits", {"is_per_class": self.bucket.is_per_class}, staged=rows
            )
        self.snapshots = in_order_of_time(rows)
        return self.snapshots

    def _finals(self, snapshots: pa.Table) -> pa.Table:
        """Each departure as it flew."""
        rows = self._keep(snapshots)
        table = take_finals(rows, self.bucket.last_seen_day)
        waiting = table.filter(pc.field("is_unflown"))
        self.unflown.add((row["series_id"], row["day"], "") for row in waiting.select(["series_id", "day"]).to_pylist())
        return self.unflown.without(table)

    def _records(self, rows: pa.Table) -> pa.Table:
        listed = self.records.class_rows(rows)
        table = self._completed(listed)
        sold = table.group_by(["series_id", "day"], use_threads=False).aggregate([("records", "sum")])
        self.without_records.add(
            (row["series_id"], row["day"], "") for row in sold.filter(pc.field("records_sum") == 0).to_pylist()
        )
        is_by_checkpoint, undated = (
            self.records.limits and self.records.limits.is_by_checkpoint,
            rows["days_before"].null_count,
        )
        if undated == len(rows) or (undated and not is_by_checkpoint):
            return table
        self.refused.add_problems(table)
        dateless = rows.filter(pc.field("days_before").is_null()).select(["series_id", "day"]).to_pylist()
        self.refused.add((row["series_id"], row["day"], "a booking has no date") for row in dateless)
        if is_by_checkpoint:
            return self._finals(self.joins.onto(self.records.as_snapshots(rows, listed), "limits"))
        self._keep(self.records.as_snapshots(rows, listed))
        return table

    def _with_on_sale(self, series: list[Series], rows: pa.Table) -> list[Series]:
        """A departure with a row that cannot be read gets no limits. It is rejected once it has flown."""
        unreadable, is_records = DepartureReasons(), self.bucket.grain == "records"
        rows = self.records.with_statuses(rows) if is_records else rows
        unreadable.add_problems(rows)
        dateless = rows.filter(pc.field("days_before").is_null()).select(["series_id", "day"]).to_pylist()
        unreadable.add((row["series_id"], row["day"], "a row has no date") for row in dateless)
        rows = self._running_totals(unreadable.without(rows))
        if is_records:
            rows = self.records.as_snapshots(rows, self.records.class_rows(rows), self.bucket.today)
        if len(rows):
            rows = self.joins.onto(rows)
            # A fare or a limit that is only missing is not wrong: the usual one will do for a forecast.
            unreadable.add_problems(rows.filter(~pc.starts_with(pc.field("problem"), joined_files.UNMATCHED)))
            rows = self._with_leg_totals(unreadable.without(rows))
        usable = self._renamed(self._keep(rows)) if len(rows) else None
        reasons = {
            (self.followed.get_head(series_id), day): why for (series_id, day), why in unreadable.reasons.items()
        }
        selling = {flight.series_id: flight for flight in series} | self._new_flights(series)
        with_on_sale = with_departures_on_sale(
            list(selling.values()), usable, self.bucket.labels, self._origin, reasons
        )
        return attach_new_flights(
            series,
            [
                replace(flight, on_sale=flight.on_sale and with_limits_read(flight.on_sale, like=flight))
                for flight in with_on_sale
            ],
        )

    def _new_flights(self, series: list[Series]) -> dict[int, Series]:
        """Each new flight as its proxy flight's history under its own name, provided that the proxy flight has all its
        classes."""
        by_id, by_proxy = {flight.series_id: flight for flight in series}, {}
        for identity, other in self.bucket.links.proxies.items():
            if (proxy_flight := by_id.get(other)) and (
                identity not in by_id or set(by_id[identity].classes) <= set(proxy_flight.classes)
            ):
                lineage = replace(self.followed.trace_lineage(identity), proxy_flight=proxy_flight.names)
                by_proxy[identity] = replace(
                    proxy_flight, series_id=identity, names=self.bucket.names[identity], lineage=lineage
                )
        return by_proxy

    def _with_timing(self, series: list[Series], rows: pa.Table) -> list[Series]:
        sales = self.database.query(
            f"archive/{'record' if self.bucket.grain == 'records' else 'snapshot'}_sales",
            staged=self.followed.renamed(rows),
        )
        return with_timing(series, sales, self.bucket.labels)


def _departures(rows: pa.Table) -> int:
    return len(rows.group_by(["series_id", "day"], use_threads=False).aggregate([])) if len(rows) else 0


def _has_repeats(rows: pa.Table) -> bool:
    """Whether any departure has a class twice. Most archives have none, and skip a costly group-by."""
    if not len(rows):
        return False
    (series, _), (classes, distinct), day = encode(rows["series_id"]), encode(rows["class_id"]), to_array(rows["day"])
    keys = (series.astype(np.int64) * len(distinct) + classes) * (day.max() - day.min() + 1) + day
    return len(np.unique(keys, return_inverse=True)[0]) < len(keys)
