"""Small files of bookings whose totals can be counted by hand."""

from datetime import date, timedelta

import pandas as pd

FIRST, DAYS = date(2025, 3, 3), 20


def tickets(pax=1, **columns):
    """Six bookings on each of twenty days: 120 seats, if each is of one."""
    rows = [
        {
            "flight": "R7",
            "departure_date": str(FIRST + timedelta(day)),
            "booking_date": str(FIRST + timedelta(day - lead)),
            "fare_class": fare_class,
            "fare": fare,
        }
        for day in range(DAYS)
        for fare_class, fare, leads in (("Y", 90, (1, 2, 2)), ("Q", 40, (9, 14, 21)))
        for lead in leads
    ]
    return pd.DataFrame(rows).assign(pax=pax, capacity=60, **columns)


def two_services(header, first, second):
    """120 seats of one service and 240 of another, which only this column tells apart."""
    return pd.concat([tickets(1, **{header: first}), tickets(2, **{header: second})], ignore_index=True)


def count_seats(result):
    """By the name of each series."""
    return {" ".join(filter(None, series.names)): int(series.bookings.sum()) for series in result.histories}
