"""Puts the rows of a flight's other numbers under today's, once they have met their own fares and limits."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from monitor.archive.series.links import Links
from monitor.core.labels import Names
from monitor.core.lineage import Lineage
from monitor.support.columnar import encode, values_of, with_column

_DAY_BITS = 20


class Followed:
    """`rows` are the staged ones that are of use, flown or on sale. Those up to `as_of` have flown."""

    def __init__(self, links: Links, names: Mapping[int, Names], rows: pa.Table, as_of: int) -> None:
        self._links, self._names, self._as_of = links, names, as_of
        self._numbers: dict[int, dict[int, int]] = defaultdict(dict)  # by head and day: the series that flies it
        self._minutes: dict[int, int] = {}
        if links.heads or rows["minute"].null_count < len(rows):
            flown = rows.group_by(["series_id", "day"], use_threads=False).aggregate([("minute", "min")])
            for one, day, minute in zip(*flown.sort_by("day").to_pydict().values(), strict=True):
                head = self.head_of(one)
                self._numbers[head][day] = one
                if minute is not None and (day <= as_of or head not in self._minutes):
                    self._minutes[head] = minute

    def head_of(self, series_id: int) -> int:
        return self._links.heads.get(series_id, series_id)

    def as_flown(self, head: int, day: int) -> int:
        return self._numbers[head].get(day, head)

    def renamed(self, rows: pa.Table) -> pa.Table:
        """A limits file may go on listing a number that has stopped. Its rows give way to the one that flew."""
        if not self._links.heads or not len(rows):
            return rows
        codes, ids = encode(rows["series_id"])
        ceded = [
            code << _DAY_BITS | day
            for code, one in enumerate(ids.to_pylist())
            for day, other in self._numbers[self.head_of(one)].items()
            if other != one
        ]
        heads = np.array([self.head_of(one) for one in ids.to_pylist()], np.int64)[codes]
        is_ceded = np.isin(codes.astype(np.int64) << _DAY_BITS | values_of(rows["day"]), ceded)
        return with_column(rows, "series_id", pa.array(heads)).filter(~is_ceded)

    def lineage_of(self, head: int) -> Lineage:
        others = {day: one for day, one in self._numbers[head].items() if one != head}
        earlier = dict.fromkeys(one for day, one in reversed(others.items()) if day <= self._as_of)
        return Lineage(
            earlier=tuple(self._names[one] for one in earlier),
            numbers={day: self._names[one][1] or "" for day, one in others.items()},
            minute=self._minutes.get(head),
        )
