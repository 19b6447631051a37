"""Reads the legs that are run by bid prices. Whatever classes they have, they become totals with a price."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.archive.files.typed import UNREADABLE
from monitor.core.bounds import NO_LIMIT
from monitor.core.fields import ALL_CLASSES
from monitor.core.labels import label_id
from monitor.support.columnar import to_array, with_column, with_columns
from monitor.support.database import Database

ALL_CLASSES_ID = label_id(ALL_CLASSES)
_ROUNDING = 0.011  # prices that differ by no more than a cent are one price
_SNAPSHOT = ["series_id", "day", "days_before"]
_CLASS_CONTROLS = ("booking_limit", "protection", "available", "closed")
_WITH_CONTROLS = (
    "Series that have both bid_price and limits, availability or a fare on offer are judged by the latter. If the bid "
    'prices decide what is sold, set control = "bid_price".'
)
_NO_NUMBERS = "Series whose bid_price is never a number are not judged by it. Export one price for each snapshot."


@dataclass(frozen=True)
class Legs:
    """The series ids of a bucket's legs, and notes on the series whose prices are passed over."""

    ids: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()

    def _is_leg(self, rows: pa.Table) -> np.ndarray:
        return np.isin(to_array(rows["series_id"]), self.ids)

    def with_problems(self, rows: pa.Table) -> pa.Table:
        """The staged rows, with a `problem` where a leg's price or revenue cannot be true. Other series lose both."""
        if rows["bid_price"].null_count == len(rows):
            return rows
        is_leg, problems = self._is_leg(rows), np.array(rows["problem"].to_pylist(), object)
        price, revenue = (np.where(is_leg, to_array(rows[name], np.nan), np.nan) for name in ("bid_price", "revenue"))
        faults = {
            "bid_price is not a number; leave it empty where the leg is sold out": price == UNREADABLE,
            "bid_price is negative; a seat's price is 0 or more, or empty where the leg is sold out": price < 0,
            "revenue is not a number": revenue == UNREADABLE,
            "revenue is negative": revenue < 0,
            "bid_price differs between the rows of a snapshot; export the leg's one price, and not each class's fare": (
                _measure_spread(rows, price) > _ROUNDING
            ),
        }
        for words, is_wrong in faults.items():
            problems[is_wrong & np.equal(problems, np.array(None))] = words
        rows = with_column(rows, "bid_price", pa.array(price, from_pandas=True))
        return with_column(rows, "problem", pa.array(problems, pa.string()))

    def as_totals(self, rows: pa.Table, database: Database, *, has_fares: bool) -> pa.Table:
        """Snapshots of running totals, with each leg's classes added up. Without `has_fares`, only revenue is money."""
        if not (is_leg := self._is_leg(rows)).any():
            return rows
        legs = rows.filter(is_leg)
        legs = legs if has_fares else with_column(legs, "fare", pa.nulls(len(legs), pa.float64()))
        constants = {"all_classes": ALL_CLASSES_ID, "no_limit": NO_LIMIT}
        totals = database.query("archive/leg_totals", constants, staged=legs)
        return pa.concat_tables([rows.filter(~is_leg), with_columns(totals, rows.schema)])


def find_legs(rows: pa.Table, control: str, *, has_other_control: bool) -> Legs:
    """The series with a price and no class controls, or with the setting `control` at bid_price, all with a price.

    `has_other_control` says that a joined file, or the fare on offer, gives every series such controls.
    """
    if rows["bid_price"].null_count == len(rows) or control == "unknown":
        return Legs()

    def ids_where(condition: pa.ChunkedArray) -> set[int]:
        return set(pc.unique(rows["series_id"].filter(condition)).to_pylist())

    given, priced = ids_where(rows["bid_price"].is_valid()), ids_where(pc.greater(rows["bid_price"], UNREADABLE))
    controlled = set().union(*(ids_where(rows[name].is_valid()) for name in _CLASS_CONTROLS))
    passed_over = set() if control == "bid_price" else priced if has_other_control else priced & controlled
    notes = {_WITH_CONTROLS: passed_over, _NO_NUMBERS: given - priced}
    return Legs(tuple(sorted(priced - passed_over)), tuple(note for note, ids in notes.items() if ids))


def _measure_spread(rows: pa.Table, price: np.ndarray) -> np.ndarray:
    """By row: the highest price of its snapshot less the lowest."""
    keys = rows.select(_SNAPSHOT).append_column("price", pa.array(np.minimum(price, 1e15), from_pandas=True))
    keys = keys.append_column("place", pa.array(np.arange(len(rows)))).drop_null()
    groups = keys.group_by(_SNAPSHOT, use_threads=False).aggregate(
        [("price", "min"), ("price", "max"), ("place", "list")]
    )
    spread, places = np.zeros(len(rows)), groups["place_list"].combine_chunks()
    widths = to_array(groups["price_max"]) - to_array(groups["price_min"])
    spread[to_array(places.flatten())] = widths[to_array(pc.list_parent_indices(places))]
    return spread
