"""Routes from the independent simulator, with three weeks still on sale."""

from dataclasses import replace
from functools import cache

import pandas as pd

from validation.independent import archive, cases
from validation.independent.selling import sell

DATES = pd.date_range("2025-01-01", periods=171)
AS_OF = DATES[149]
WELL_RUN, TOO_HIGH = 0, 1  # numbers of routes


@cache
def name_route(number, **market):
    return cases.route(cases.Case(name="route", market=replace(cases.FENCED, **market)), number=number, seed=3)


@cache
def _rows(number, dates, **market):
    route, dates = name_route(number, **market), pd.DatetimeIndex(dates)
    sales = sell(route.market, route.airline, route.customers(dates))
    return archive.export(route.market, sales, dates=dates, route=number).astype({"flight": str, "fare_class": str})


def rows_of(number=WELL_RUN, *, dates=DATES, as_of=AS_OF, **market):
    rows = _rows(number, tuple(dates), **market)
    return rows[rows.departure_date - pd.to_timedelta(rows.days_before, unit="D") <= as_of].copy()
