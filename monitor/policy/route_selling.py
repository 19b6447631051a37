"""Sells a route's customers their seats, one at a time. A flexible one who is refused tries the other flights,
and one who compares tries them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.models.recapture.requests import NEVER, RouteRequests
from monitor.policy.rules import Inventory
from monitor.policy.selling import HALF
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.compiler import compiled


@dataclass(frozen=True, kw_only=True)
class RouteFlight:
    """`days` are by departure, and `ends` are the days before departure at which the intervals end.

    The flags are as in selling.py.
    """

    inventory: Inventory
    days: Ints
    ends: Ints
    is_fixed: bool
    is_resold: bool
    is_threshold: bool


def route_revenues(flights: Sequence[RouteFlight], requests: RouteRequests, protected: Sequence[Floats]) -> Floats:
    """[day with requests]: the whole route's, under each flight's [interval, class] protections."""
    days, timelines = np.unique(requests.day), [flight.inventory.timeline for flight in flights]
    starts = np.cumsum([0, *(len(timeline.departure) for timeline in timelines)])
    openings = np.full((len(days), len(flights)), -1)
    for number, flight in enumerate(flights):
        is_in = np.isin(flight.days, days)
        openings[np.searchsorted(days, flight.days[is_in]), number] = (
            starts[number] + timelines[number].offsets[:-1][is_in]
        )
    flown = np.zeros((*openings.shape, protected[0].shape[1]), np.int64)
    _sell(
        openings=openings,
        ends=np.concatenate([flight.ends for flight in flights]).astype(np.float64),
        is_last=np.concatenate([np.append(timeline.is_opening[1:], True) for timeline in timelines]),
        authorised=np.concatenate([timeline.authorised for timeline in timelines]).astype(np.int64),
        is_on_sale=np.concatenate([timeline.is_on_sale for timeline in timelines]),
        protected=np.concatenate(
            [levels * ~timeline.is_opening[:, None] for levels, timeline in zip(protected, timelines, strict=True)]
        ).astype(np.float64),
        kinds=np.array([(flight.is_fixed, flight.is_resold, flight.is_threshold) for flight in flights]),
        cancelled=np.zeros((starts[-1], flown.shape[2]), np.int32),
        flown=flown,
        **vars(replace(requests, day=np.searchsorted(days, requests.day))),
    )
    revenue = np.zeros(len(days))
    for number, flight in enumerate(flights):
        inventory, row = flight.inventory, np.minimum(np.searchsorted(flight.days, days), len(flight.days) - 1)
        denied = np.maximum(flown[:, number].sum(axis=1) - inventory.final[row], 0)
        revenue += (flown[:, number] * inventory.fares[row]).sum(axis=1) - inventory.denied_cost[row] * denied
    return revenue


@compiled
def _reset(
    room: Ints, held: Ints, leaving: Ints, authorised: int, protected: Floats, is_on_sale: Flags, kind: Flags
) -> None:
    """Each class's availability as an interval begins, in which the bookings `leaving` will cancel."""
    is_fixed, is_resold, is_threshold = kind[0], kind[1], kind[2]
    counted = held.sum() - is_resold * leaving.sum()
    least = authorised - counted
    for k in range(len(room)):
        if is_on_sale[k]:
            least = min(least, authorised - int(protected[k] * (k > 0) + HALF) - counted)
        room[k] = least
        if not is_threshold:
            counted -= is_fixed * held[k] - is_resold * leaving[k]


@compiled
def _sell(
    openings: Ints,
    ends: Floats,
    is_last: Flags,
    authorised: Ints,
    is_on_sale: Flags,
    protected: Floats,
    kinds: Flags,
    cancelled: Ints,
    flown: Ints,
    day: Ints,
    comes: Floats,
    leaves: Floats,
    first: Ints,
    second: Ints,
    is_flexible: Flags,
    fare_class: Ints,
    is_shopper: Flags,
    compares: Flags,
) -> None:
    """`now` is each flight's present interval, which is brought up to date when a customer tries the flight."""
    flights, classes = flown.shape[1:]
    now, held, room = np.zeros(flights, np.int64), np.zeros((flights, classes), np.int64), np.zeros_like(flown[0])
    for n in range(len(day)):
        for f in range(flights if n == 0 or day[n] != day[n - 1] else 0):
            now[f], held[f], room[f] = openings[day[n], f], 0, authorised[openings[day[n], f]]
        f, bought = -1, -1
        for attempt in range(flights + 1 if is_flexible[n] else 1):
            tried = (second[n] + attempt - 1) % flights if attempt else first[n]
            while now[tried] >= 0 and comes[n] < ends[now[tried]] and not is_last[now[tried]]:
                held[tried] -= cancelled[now[tried]]
                i = now[tried] = now[tried] + 1
                _reset(room[tried], held[tried], cancelled[i], authorised[i], protected[i], is_on_sale[i], kinds[tried])
            offer = classes - 1 if is_shopper[n] else fare_class[n]
            while offer >= fare_class[n] and not (room[tried, offer] > 0 and is_on_sale[now[tried], offer]):
                offer -= 1
            if now[tried] >= 0 and offer >= fare_class[n] and offer > bought:
                f, bought = tried, offer
            if f >= 0 and not compares[n]:
                break
        if f >= 0:
            held[f, bought] += 1
            had = 1 if kinds[f, 2] else room[f, bought]
            for k in range(classes):
                room[f, k] -= room[f, k] >= had
            i = now[f]
            while leaves[n] > NEVER and leaves[n] < ends[i] and not is_last[i]:
                i += 1
            cancelled[i, bought] += leaves[n] > NEVER
            flown[day[n], f, bought] += leaves[n] == NEVER
