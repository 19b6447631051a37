"""Follows each flight through its changes of number, and finds a flight from which each new one can borrow.

One number hands over to another of the same route if it stops just as that one starts, at about the same time of day,
and the two never fly on the same date. Without times, that is believed only where no other number stops or starts then.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np
import pyarrow as pa

from monitor.archive.files.staging import load
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import Names, route_id, series_label
from monitor.core.series import IDLE_DAYS, Lineage
from monitor.core.setting_values import Renumbering
from monitor.core.special_dates import covers
from monitor.support.arrays import Ints
from monitor.support.columnar import encode, to_array, with_column
from monitor.support.days import to_date
from monitor.support.errors import InputError

_HANDOVER_DAYS = 14  # between the last departure under one number and the first under the next: a weekly one may skip
_RETIMED_MINUTES = 90  # a flight that moves further serves another part of the day
_MINUTES_A_DAY = 15  # in choosing between handovers, each day of gap counts as this much retiming
_THIN = 2  # times min_departures: with fewer, a flight's weekdays and spread are better taken from its route
_DAY_MINUTES, _NO_TIME, _BARRED = 1440, -1, 1e9
_DAY_BITS = 20


@dataclass(frozen=True, kw_only=True)
class Links:
    """By series id: in `heads`, today's flight for each of its other numbers; in `proxies`, a thin flight's."""

    heads: Mapping[int, int] = field(default_factory=dict)
    proxies: Mapping[int, int] = field(default_factory=dict)

    def get_group(self, series_id: int) -> int:
        """The series with which this one must be read."""
        head = self.heads.get(series_id, series_id)
        return self.proxies.get(head, head)

    def within(self, ids: Mapping[int, Names]) -> "Links":
        return Links(
            **{
                name: {series_id: mapping[series_id] for series_id in ids if series_id in mapping}
                for name, mapping in vars(self).items()
            }
        )


@dataclass(frozen=True, kw_only=True)
class Scope:
    """The departures from `first_day` to `last_day`, as they were known on `today`. Those to `as_of` have flown."""

    first_day: int
    as_of: int
    last_day: int
    today: int
    min_departures: int
    stated: Sequence[Renumbering]


@dataclass(frozen=True)
class _Timetable:
    days: Ints
    minutes: Ints


@dataclass(frozen=True)
class _Edge:
    """The first or last departure of an unbroken run under one number."""

    series: int
    day: int
    minute: int


def routes_to_link(names: Mapping[int, Names], first_days: Mapping[int, int], has_entries: bool) -> set[int]:
    """The series of the routes on which some number began over a week after another. Most archives have few."""
    routes = _by_route({series_id: identifiers for series_id, identifiers in names.items() if series_id in first_days})
    return {
        series_id
        for ids in routes
        if len(ids) > 1 and (has_entries or np.ptp([first_days[series_id] for series_id in ids]) > 7)
        for series_id in ids
    }


def link_flights(bucket: tuple[Sequence[tuple[Path, int]], Mapping[int, Names]], scope: Scope) -> Links:
    """`bucket` is some staged parts, and the series to link among them."""
    parts, names = bucket
    timetables, heads, proxies = _timetables(load(parts, list(names)), scope), dict[int, int](), dict[int, int]()
    for ids in _by_route({timetable: names[timetable] for timetable in timetables}):
        chains = _chains({series_id: timetables[series_id] for series_id in ids}, names, scope.stated)
        flights = {}
        for chain in chains:
            head = max(chain, key=lambda series_id: _standing(timetables[series_id], scope.as_of))
            heads |= {series_id: head for series_id in chain if series_id != head}
            flights[head] = np.concatenate([timetables[series_id].days for series_id in chain])
        proxies |= dict(_choose_proxies(flights, timetables, scope))
    return Links(heads=heads, proxies=proxies)


def unmatched(stated: Sequence[Renumbering], names: Mapping[int, Names]) -> Iterator[str]:
    """A note on each stated link that names no two numbers of one route."""
    for entry in stated:
        if entry.was and not any(any(_stated_pairs(entry, ids, names)) for ids in _by_route(names)):
            yield (
                f"[[renumbered]] says that {entry.series['flight']} was {entry.was}, but no route of the archive has "
                "both, so they are not linked. A link needs origin and destination."
            )


def _by_route(names: Mapping[int, Names]) -> list[list[int]]:
    routes = defaultdict(list)
    for series_id in sorted(names):
        routes[route_id(names[series_id])].append(series_id)
    return list(routes.values())


def _timetables(rows: pa.Table, scope: Scope) -> dict[int, _Timetable]:
    day = to_array(rows["day"], -1)
    is_known = (day <= scope.as_of) | (day - np.ceil(to_array(rows["days_before"], np.inf)) <= scope.today)
    rows = rows.select(["series_id", "day", "minute"]).filter(
        is_known & (scope.first_day <= day) & (day <= scope.last_day)
    )
    flown = rows.group_by(["series_id", "day"], use_threads=False).aggregate([("minute", "min")]).sort_by("day")
    identity, day, minute = (
        to_array(flown["series_id"]),
        to_array(flown["day"]),
        to_array(flown["minute_min"], _NO_TIME),
    )
    return {
        series_id: _Timetable(day[identity == series_id], minute[identity == series_id])
        for series_id in np.unique(identity).tolist()
    }


def _standing(timetable: _Timetable, as_of: int) -> tuple[int, int]:
    """Today's flight is the number that flew last, or if none has flown, the one that is to fly first."""
    return int(timetable.days[timetable.days <= as_of].max(initial=0)), -int(timetable.days[0])


def _covers(wanted: Mapping[str, str], names: Names) -> bool:
    return covers(wanted, dict(zip(SERIES_KEYS, names, strict=True)))


def _stated_pairs(entry: Renumbering, ids: Sequence[int], names: Mapping[int, Names]) -> Iterator[tuple[int, int]]:
    for later in (series_id for series_id in ids if _covers(entry.series, names[series_id])):
        yield from (
            (series_id, later)
            for series_id in ids
            if series_id != later and _covers({"flight": entry.was}, names[series_id])
        )


def _chains(
    timetables: Mapping[int, _Timetable], names: Mapping[int, Names], stated: Sequence[Renumbering]
) -> list[frozenset[int]]:
    """The route's numbers, grouped by flight. What the config says of a number takes the place of what is seen."""
    ids, chain_of = list(timetables), {timetable: frozenset([timetable]) for timetable in timetables}
    given = [pair for entry in stated if entry.was for pair in _stated_pairs(entry, ids, names)]
    settled = {series_id for series_id in ids for entry in stated if _covers(entry.series, names[series_id])}
    for earlier, later in [*given, *_handovers(timetables, ended={series_id for series_id, _ in given}, begun=settled)]:
        joined = chain_of[earlier] | chain_of[later]
        clashes = [
            day for a, b in combinations(joined, 2) for day in np.intersect1d(timetables[a].days, timetables[b].days)
        ]
        if not clashes:
            chain_of |= dict.fromkeys(joined, joined)
        elif (earlier, later) in given:
            raise InputError(
                f"[[renumbered]] says that {series_label(names[later])} was {names[earlier][1]}, but that would give "
                f"it two departures on {to_date(min(clashes))}. Correct the entry, or remove it."
            )
    return list(dict.fromkeys(chain_of.values()))


def _handovers(timetables: Mapping[int, _Timetable], *, ended: set[int], begun: set[int]) -> list[tuple[int, int]]:
    """The pairs that retime least in all, by date. None follows the `ended`, or comes before the `begun`."""
    lasts, firsts = [], []
    for series_id, timetable in timetables.items():
        breaks = np.flatnonzero(np.diff(timetable.days) > IDLE_DAYS)
        lasts += [
            _Edge(series_id, timetable.days[at], timetable.minutes[at])
            for at in (*breaks, -1)
            if series_id not in ended
        ]
        firsts += [
            _Edge(series_id, timetable.days[at], timetable.minutes[at])
            for at in (0, *(breaks + 1))
            if series_id not in begun
        ]
    cost = np.array([[_cost(last, first) for first in firsts] for last in lasts]).reshape(len(lasts), len(firsts))
    if not (is_possible := cost < _BARRED).any():
        return []
    from scipy.optimize import linear_sum_assignment  # which is slow to import, and most nights do not need

    pairs = [
        (firsts[j].day, lasts[i].series, firsts[j].series)
        for i, j in zip(*linear_sum_assignment(cost), strict=True)
        if is_possible[i, j]
        and (
            _NO_TIME not in (lasts[i].minute, firsts[j].minute) or is_possible[i].sum() == is_possible[:, j].sum() == 1
        )
    ]
    return [(earlier, later) for _, earlier, later in sorted(pairs)]


def _cost(last: _Edge, first: _Edge) -> float:
    """Squared, so that flights which are retimed together keep their order."""
    gap, moved = first.day - last.day, _apart(last.minute, first.minute)
    if not 0 < gap <= _HANDOVER_DAYS or moved > _RETIMED_MINUTES:
        return _BARRED
    return float(moved**2 + (_MINUTES_A_DAY * (gap - 1)) ** 2)


def _apart(minute: int, other: int) -> int:
    return (
        0 if _NO_TIME in (minute, other) else int(min((minute - other) % _DAY_MINUTES, (other - minute) % _DAY_MINUTES))
    )


def _choose_proxies(
    flights: Mapping[int, Ints], timetables: Mapping[int, _Timetable], scope: Scope
) -> Iterator[tuple[int, int]]:
    """Of the flights with twice the history, one that still flies, and then the nearest in time of day."""
    flown = {head: int((days <= scope.as_of).sum()) for head, days in flights.items()}
    is_thin = {head: count < _THIN * scope.min_departures for head, count in flown.items()}
    for head in (head for head, days in flights.items() if is_thin[head] and days.max() > scope.as_of):
        ranked = [
            (
                flights[other].max() < scope.as_of - IDLE_DAYS,
                _apart(timetables[head].minutes[-1], timetables[other].minutes[-1]),
                -flown[other],
                other,
            )
            for other in flights
            if not is_thin[other] and flown[other] >= _THIN * flown[head]
        ]
        if ranked:
            yield head, min(ranked)[-1]


class Renumbered:
    """`rows` are the staged ones that are of use, flown or on sale. Those up to `as_of` have flown."""

    def __init__(self, links: Links, names: Mapping[int, Names], rows: pa.Table, as_of: int) -> None:
        self._links, self._names, self._as_of = links, names, as_of
        self._numbers: dict[int, dict[int, int]] = defaultdict(dict)  # by head and day: the series that flies it
        self._minutes: dict[int, int] = {}
        if links.heads or rows["minute"].null_count < len(rows):
            flown = rows.group_by(["series_id", "day"], use_threads=False).aggregate([("minute", "min")])
            for series_id, day, minute in zip(*flown.sort_by("day").to_pydict().values(), strict=True):
                head = self.get_head(series_id)
                self._numbers[head][day] = series_id
                if minute is not None and (day <= as_of or head not in self._minutes):
                    self._minutes[head] = minute

    def get_head(self, series_id: int) -> int:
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
            for code, series_id in enumerate(ids.to_pylist())
            for day, other in self._numbers[self.get_head(series_id)].items()
            if other != series_id
        ]
        heads = np.array([self.get_head(series_id) for series_id in ids.to_pylist()], np.int64)[codes]
        is_ceded = np.isin(codes.astype(np.int64) << _DAY_BITS | to_array(rows["day"]), ceded)
        return with_column(rows, "series_id", pa.array(heads)).filter(~is_ceded)

    def trace_lineage(self, head: int) -> Lineage:
        others = {day: series_id for day, series_id in self._numbers[head].items() if series_id != head}
        earlier = dict.fromkeys(series_id for day, series_id in reversed(others.items()) if day <= self._as_of)
        return Lineage(
            earlier=tuple(self._names[series_id] for series_id in earlier),
            numbers={day: self._names[series_id][1] or "" for day, series_id in others.items()},
            minute=self._minutes.get(head),
        )
