"""Archives of fare ladders, from the independent simulator."""

from dataclasses import replace
from functools import cache

from validation.independent import archive, cases
from validation.independent.selling import sell

WELL_RUN, TOO_DEAR, TOO_CHEAP = 0, 1, 3  # numbers of routes
DAYS = cases.YEAR[-150:]


@cache
def _sales(name, number, willingness):
    route = cases.route(cases.CASES[name], number=number, seed=2)
    segments = [replace(one, median_willingness=one.median_willingness * willingness) for one in route.market.segments]
    customers = replace(route, market=replace(route.market, segments=tuple(segments))).customers(DAYS)
    return route.market, sell(route.market, route.airline, customers)


def history(name, number=WELL_RUN, *, control=None, as_of=None, willingness=1):
    """`willingness` multiplies what the customers would pay, without the airline's knowing."""
    control = control or cases.CASES[name].control
    return archive.export(*_sales(name, number, willingness), dates=DAYS, route=number, control=control, as_of=as_of)
