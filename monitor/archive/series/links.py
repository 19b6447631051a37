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
from monitor.core.series import IDLE_DAYS
from monitor.core.setting_values import Renumbering
from monitor.core.special_dates import covers
from monitor.support.arrays import Ints
from monitor.support.columnar import values_of
from monitor.support.days import to_date
from monitor.support.errors import InputError

_HANDOVER_DAYS = 14  # between the last departure under one number and the first under the next: a weekly one may skip
_RETIMED_MINUTES = 90  # a flight that moves further serves another part of the day
_MINUTES_A_DAY = 15  # in choosing between handovers, each day of gap counts as this much retiming
_THIN = 2  # times min_departures: with fewer, a flight's weekdays and spread are better taken from its route
_DAY_MINUTES, _NO_TIME, _BARRED = 1440, -1, 1e9


@dataclass(frozen=True, kw_only=True)
class Links:
    """By series id: in `heads`, today's flight for each of its other numbers; in `lenders`, a thin flight's."""

    heads: Mapping[int, int] = field(default_factory=dict)
    lenders: Mapping[int, int] = field(default_factory=dict)

    def group_of(self, series_id: int) -> int:
        """The series with which this one must be read."""
        head = self.heads.get(series_id, series_id)
        return self.lenders.get(head, head)

    def within(self, ids: Mapping[int, Names]) -> "Links":
        return Links(**{name: {one: own[one] for one in ids if one in own} for name, own in vars(self).items()})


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
    routes = _by_route({one: own for one, own in names.items() if one in first_days})
    return {
        one
        for ids in routes
        if len(ids) > 1 and (has_entries or np.ptp([first_days[one] for one in ids]) > 7)
        for one in ids
    }


def links_of(bucket: tuple[Sequence[tuple[Path, int]], Mapping[int, Names]], scope: Scope) -> Links:
    """`bucket` is some staged parts, and the series to link among them."""
    parts, names = bucket
    timetables, heads, lenders = _timetables(load(parts, list(names)), scope), dict[int, int](), dict[int, int]()
    for ids in _by_route({one: names[one] for one in timetables}):
        chains = _chains({one: timetables[one] for one in ids}, names, scope.stated)
        flights = {}
        for chain in chains:
            head = max(chain, key=lambda one: _standing(timetables[one], scope.as_of))
            heads |= {one: head for one in chain if one != head}
            flights[head] = np.concatenate([timetables[one].days for one in chain])
        lenders |= dict(_lenders(flights, timetables, scope))
    return Links(heads=heads, lenders=lenders)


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
    for one in sorted(names):
        routes[route_id(names[one])].append(one)
    return list(routes.values())


def _timetables(rows: pa.Table, scope: Scope) -> dict[int, _Timetable]:
    day = values_of(rows["day"], -1)
    is_known = (day <= scope.as_of) | (day - np.ceil(values_of(rows["days_before"], np.inf)) <= scope.today)
    rows = rows.select(["series_id", "day", "minute"]).filter(
        is_known & (scope.first_day <= day) & (day <= scope.last_day)
    )
    flown = rows.group_by(["series_id", "day"], use_threads=False).aggregate([("minute", "min")]).sort_by("day")
    identity, day, minute = (
        values_of(flown["series_id"]),
        values_of(flown["day"]),
        values_of(flown["minute_min"], _NO_TIME),
    )
    return {one: _Timetable(day[identity == one], minute[identity == one]) for one in np.unique(identity).tolist()}


def _standing(timetable: _Timetable, as_of: int) -> tuple[int, int]:
    """Today's flight is the number that flew last, or if none has flown, the one that is to fly first."""
    return int(timetable.days[timetable.days <= as_of].max(initial=0)), -int(timetable.days[0])


def _covers(wanted: Mapping[str, str], names: Names) -> bool:
    return covers(wanted, dict(zip(SERIES_KEYS, names, strict=True)))


def _stated_pairs(entry: Renumbering, ids: Sequence[int], names: Mapping[int, Names]) -> Iterator[tuple[int, int]]:
    for later in (one for one in ids if _covers(entry.series, names[one])):
        yield from ((one, later) for one in ids if one != later and _covers({"flight": entry.was}, names[one]))


def _chains(
    timetables: Mapping[int, _Timetable], names: Mapping[int, Names], stated: Sequence[Renumbering]
) -> list[frozenset[int]]:
    """The route's numbers, grouped by flight. What the config says of a number takes the place of what is seen."""
    ids, chain_of = list(timetables), {one: frozenset([one]) for one in timetables}
    given = [pair for entry in stated if entry.was for pair in _stated_pairs(entry, ids, names)]
    settled = {one for one in ids for entry in stated if _covers(entry.series, names[one])}
    for earlier, later in [*given, *_handovers(timetables, ended={one for one, _ in given}, begun=settled)]:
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
    for one, own in timetables.items():
        breaks = np.flatnonzero(np.diff(own.days) > IDLE_DAYS)
        lasts += [_Edge(one, own.days[at], own.minutes[at]) for at in (*breaks, -1) if one not in ended]
        firsts += [_Edge(one, own.days[at], own.minutes[at]) for at in (0, *(breaks + 1)) if one not in begun]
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


def _lenders(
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
