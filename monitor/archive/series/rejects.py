"""Keeps count of the departures that are left out, and of every input row that belongs to them."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files.typed import NO_ID
from monitor.archive.series.renumbering import Links
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import Names, route_id
from monitor.support.arrays import Flags
from monitor.support.columnar import encode, to_array

_NO_NAMES = (None,) * len(SERIES_KEYS)


class DepartureReasons:
    """A set of (series, day), each with the first reason given for it."""

    def __init__(self) -> None:
        self.reasons: dict[tuple[int, int], str] = {}

    def add(self, entries: Iterable[tuple[int, int, str]]) -> None:
        for series, day, reason in entries:
            self.reasons.setdefault((series, day), reason)

    def add_problems(self, rows: pa.Table) -> None:
        """The departures of the rows that have a `problem`."""
        if rows["problem"].null_count < len(rows):
            wrong = rows.select(["series_id", "day", "problem"]).drop_null()
            wrong = wrong.group_by(["series_id", "day"], use_threads=False).aggregate([("problem", "min")])
            self.add(zip(*(wrong[name].to_pylist() for name in ("series_id", "day", "problem_min")), strict=True))

    def contains(self, rows: pa.Table) -> Flags:
        if not self.reasons or not len(rows):
            return np.zeros(len(rows), bool)
        codes, ids = encode(rows["series_id"])
        code_of = {identity: code for code, identity in enumerate(ids.to_pylist())}
        keys = [code_of[series] << 20 | day for series, day in self.reasons if series in code_of]
        return np.isin(codes.astype(np.int64) << 20 | to_array(rows["day"], 0), keys)

    def without(self, rows: pa.Table) -> pa.Table:
        return rows.filter(~self.contains(rows)) if self.reasons else rows


def orphaned(
    rows: pa.Table, dateless: pa.Table, nameless: Collection[tuple[int, int]], labels: Mapping[int, str]
) -> list[tuple[int, int, str]]:
    """The departures that a row with no date or no flight was probably torn from.

    Left in, each would pass for a departure with one class fewer. Suspects lack the stray row's class. Where more
    lack it than there are stray rows, only the neighbours in the file are taken, if there are any.
    """
    orphans = []
    strays = dateless.select(["series_id", "class_id", "source", "row"]).drop_null()
    grouped = strays.group_by(["series_id", "class_id"], use_threads=False).aggregate(
        [("source", "list"), ("row", "list")]
    )
    for stray in grouped.to_pylist():
        series_rows = rows.filter(pc.field("series_id") == stray["series_id"])
        day, classes = to_array(series_rows["day"]), to_array(series_rows["class_id"], 0)
        is_lacking = ~np.isin(day, day[classes == stray["class_id"]])
        if len(np.unique(day[is_lacking])) > len(stray["row_list"]):
            places = np.array(stray["source_list"], np.int64) << 40 | np.array(stray["row_list"])
            at = to_array(series_rows["source"]).astype(np.int64) << 40 | to_array(series_rows["row"])
            is_near = is_lacking & np.isin(at, np.concatenate([places - 1, places + 1]))
            is_lacking = is_near if is_near.any() else is_lacking
        reason = f"class {labels[stray['class_id']]} is missing, and a row for it has no date"
        orphans += [(stray["series_id"], lacking_day, reason) for lacking_day in np.unique(day[is_lacking]).tolist()]
    for class_id in {class_id for _, class_id in nameless}:
        days = [day for day, other in nameless if other == class_id]
        has_class = rows.filter(pc.field("class_id") == class_id).select(["series_id", "day"])
        suspects = rows.filter(
            pc.field("day").isin(days) & pc.field("series_id").isin(pc.unique(has_class["series_id"]))
        )
        suspects = suspects.select(["series_id", "day"]).join(has_class, ["series_id", "day"], join_type="left anti")
        reason = f"class {labels[class_id]} is missing, and a row for it on that day has no flight"
        orphans += [(row["series_id"], row["day"], reason) for row in suspects.to_pylist()]
    return orphans


def reject_rows(
    rows: pa.Table, refused: DepartureReasons, names: Mapping[int, Names], labels: Mapping[int, str], links: Links
) -> pa.Table:
    """One row per input row left out. `source` stands for the file until the tables are written."""
    identity = to_array(rows["series_id"])
    routes = [route_id(names[series_id]) if series_id in names else NO_ID for series_id in identity.tolist()]
    places = np.array([identity, [links.get_group(series_id) for series_id in identity.tolist()], routes], np.int64)
    rows = rows.take(np.lexsort((to_array(rows["row"]), to_array(rows["source"]), *places)))
    series, days = rows["series_id"].to_pylist(), rows["day"].to_pylist()
    classes = [labels.get(identity) for identity in rows["class_id"].to_pylist()]

    def shared_reason(identity: int, day: int, fare_class: str | None) -> str:
        reason = refused.reasons[identity, day]
        return reason if f"for class {fare_class}," in f"{reason}," else f"its departure is left out: {reason}"

    reasons = [
        problem or shared_reason(series[at], days[at], classes[at])
        for at, problem in enumerate(rows["problem"].to_pylist())
    ]
    keys = {
        key: pa.array([names.get(identity, _NO_NAMES)[position] for identity in series], pa.string())
        for position, key in enumerate(SERIES_KEYS)
    }
    return pa.table(
        {
            "series_id": pa.array([None if identity == NO_ID else identity for identity in series], pa.int64()),
            **keys,
            "departure_date": rows["day"].cast(pa.date32()),
            "fare_class": pa.array(classes, pa.string()),
            "source": rows["source"],
            "row": rows["row"],
            "reason": pa.array(reasons, pa.string()),
        }
    )
