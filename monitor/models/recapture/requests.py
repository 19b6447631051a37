"""Draws a route's customers, each with the flight that they wanted, given what every flight was seen to sell."""

from dataclasses import dataclass, fields, replace

import numpy as np

from monitor.models.arrivals.closing import open_time
from monitor.models.arrivals.curve import cheaper_maximum
from monitor.models.arrivals.requests import STAYS, Requests, requests_given
from monitor.models.recapture.cells import TINY, by_dearest
from monitor.models.recapture.fit import Recapture
from monitor.support.arrays import Flags, Floats, Ints

NEVER = -1e6  # days before departure: when a booking that stays is cancelled
_OPENING_DAYS = 1.0  # the length given to the time before the first snapshot, which has no limits


@dataclass(frozen=True, kw_only=True)
class RouteRequests:
    """One seat each, by day and then in order of arrival. `comes` and `leaves` are in days before departure.

    A customer tries the flight `first`. One who `is_flexible` then tries `second`, and the others after it. One
    who `compares` begins with whichever flight has the cheapest fare, and with `first` if none is cheaper.
    """

    day: Ints
    comes: Floats
    leaves: Floats
    first: Ints
    second: Ints
    is_flexible: Flags
    fare_class: Ints
    is_shopper: Flags
    compares: Flags


def route_requests(recapture: Recapture, first_day: int, random: np.random.Generator) -> RouteRequests:
    """Of the departures from `first_day` on. Under the limits as they were, these buy the seats that were sold."""
    cells, closes = recapture.cells, []
    for fit in recapture.fits:
        model, expected = fit.model, fit.usual.times(fit.multiplier[fit.intervals.departure])
        opened = open_time(
            model.sold,
            model.availability,
            fit.intervals.is_on_sale,
            expected,
            random,
            is_threshold=model.curve.is_threshold,
        )
        closes.append(opened.share)
    open_until = cells.laid_out([np.maximum(by_interval, cheaper_maximum(by_interval)) for by_interval in closes])
    demand = recapture.rates + by_dearest(recapture.shoppers)
    parts = [
        _draw_for_flight(recapture, flight, by_interval, open_until, demand, first_day, random)
        for flight, by_interval in enumerate(closes)
    ]
    day, comes = (np.concatenate([vars(part)[name] for part in parts]) for name in ("day", "comes"))
    order = np.lexsort((-comes, day))
    names = [entry.name for entry in fields(RouteRequests)]
    return RouteRequests(**{name: np.concatenate([vars(part)[name] for part in parts])[order] for name in names})


def _draw_for_flight(
    recapture: Recapture,
    flight: int,
    closes: Floats,
    open_until: Floats,
    demand: Floats,
    first_day: int,
    random: np.random.Generator,
) -> RouteRequests:
    """Its sales, some of them to customers of the flights that were then shut, and its own refused customers.

    Those of the refused who were flexible and found another flight open are left out, being among that one's sales.
    """
    fit, cell, rate = recapture.fits[flight], recapture.cells.of_interval[flight], recapture.rate.value
    intervals, is_seen = fit.intervals, fit.intervals.is_observed[:, None]
    primary = replace(
        fit.usual,
        rates=np.where(is_seen, recapture.rates[cell, flight], fit.usual.rates),
        shoppers=np.where(is_seen, recapture.shoppers[cell, flight], fit.usual.shoppers),
    )
    drawn = requests_given(fit.model.curve, intervals, primary, fit.model.sold, closes, random)
    compares = np.zeros(len(drawn.time), bool)
    if recapture.comparing:
        drawn, compares, comes_from = _find_comparers(recapture, flight, drawn, open_until, random)
    place = (cell[drawn.interval], slice(None), drawn.fare_class)
    is_open, count, flights = open_until[place] > drawn.time[:, None], len(drawn.time), len(recapture.fits)
    is_sold = is_open[:, flight]
    sent = np.cumsum(rate * demand[place] * ~is_open / np.maximum(is_open.sum(axis=1, keepdims=True), 1), axis=1)
    chosen = random.random(count) * (sent[:, -1] + demand[place][:, flight] + TINY)
    is_recaptured = is_sold & (chosen < sent[:, -1])
    is_flexible = is_recaptured | (random.random(count) < rate) | compares
    first = np.where(is_recaptured, (sent < chosen[:, None]).sum(axis=1), flight)
    if recapture.comparing:
        first, is_recaptured = (
            np.where(compares, comes_from, first),
            np.where(compares, comes_from != flight, is_recaptured),
        )
    day = fit.series.days[intervals.departure[drawn.interval]]
    is_kept = (day >= first_day) & (is_sold | ~is_flexible | ~is_open.any(axis=1) | ~is_seen[drawn.interval, 0])
    start, end = (
        fit.days_before + _OPENING_DAYS * intervals.is_opening,
        fit.model.curve.days_before[intervals.last_step],
    )
    other = (flight + random.integers(1, flights, count)) % flights
    columns = {
        "day": day.astype(np.int32),
        "comes": (start[drawn.interval] + drawn.time * (end - start)[drawn.interval]),
        "leaves": np.where(drawn.leaves == STAYS, NEVER, end[np.minimum(drawn.leaves, len(end) - 1)]).astype(
            np.float32
        ),
        "first": first.astype(np.int16),
        "second": np.where(is_recaptured, flight, other).astype(np.int16),
        "is_flexible": is_flexible,
        "fare_class": drawn.fare_class.astype(np.int8),
        "is_shopper": drawn.is_shopper,
        "compares": compares,
    }
    return RouteRequests(**{name: values[is_kept] for name, values in columns.items()})


def _find_comparers(
    recapture: Recapture, flight: int, drawn: Requests, open_until: Floats, random: np.random.Generator
) -> tuple[Requests, Flags, Ints]:
    """The requests with their kinds drawn again, those that compare flights, and the flight that each of these wanted.

    A seat that was sold went to a fenced customer, a shopper who keeps to one flight, or one who compares, each in
    proportion to the rate at which such customers were then buying it. The last buy only the route's cheapest fare.
    """
    cell, share = recapture.cells.of_interval[flight][drawn.interval], recapture.comparing
    count, rows = len(cell), np.arange(len(cell))
    cheapest = np.column_stack(
        [(open_until[cell, other] > drawn.time[:, None]).sum(axis=1) - 1 for other in range(len(recapture.fits))]
    )
    is_sold = drawn.fare_class <= cheapest[:, flight]
    bought = np.where(drawn.is_shopper & is_sold, cheapest[:, flight], drawn.fare_class)
    rates, shoppers, is_open = (
        recapture.rates[cell, :, bought],
        recapture.shoppers[cell, :, bought],
        cheapest >= bought[:, None],
    )
    passed_on = ~is_open / np.maximum(is_open.sum(axis=1, keepdims=True), 1)
    is_own = np.arange(is_open.shape[1]) == flight
    by_flight = np.cumsum(shoppers * (is_own + passed_on), axis=1)
    kinds = np.cumsum(
        [
            (rates * (is_own + recapture.rate.value * passed_on)).sum(axis=1) + TINY,
            (1 - share) * shoppers[:, flight] * (bought == cheapest[:, flight]),
            share * by_flight[:, -1] * (bought == cheapest.max(axis=1)),
        ],
        axis=0,
    )
    kind = (kinds < random.random(count) * kinds[-1]).sum(axis=0)
    is_shopper = np.where(is_sold, kind > 0, drawn.is_shopper)
    willing = recapture.shoppers.sum(axis=1)[cell]
    dearest = (willing < (random.random(count) * willing[rows, bought])[:, None]).sum(axis=1)
    comes_from = (by_flight < (random.random(count) * by_flight[:, -1])[:, None]).sum(axis=1)
    return (
        replace(drawn, is_shopper=is_shopper, fare_class=np.where(is_sold & is_shopper, dearest, bought)),
        np.where(is_sold, kind == 2, is_shopper & (random.random(count) < share)),
        np.where(is_sold, comes_from, flight),
    )
