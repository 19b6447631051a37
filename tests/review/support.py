"""Archives whose review can be worked out by hand."""

import json
import re

import numpy as np
import pandas as pd

LAST = pd.Timestamp("2025-06-18")  # a Wednesday, in a month in progress
FARES = {"Y": 300.0, "B": 200.0, "M": 100.0}
DAYS = np.arange(40, -1, -1)


def finals(flight, first, last=LAST, seed=0, seats=100, **columns):
    """Final counts of two classes, whose bookings and fares differ from day to day."""
    random, dates = np.random.default_rng(seed), pd.date_range(first, last)
    classes = [
        pd.DataFrame(
            {
                "departure_date": dates,
                "fare_class": name,
                "fare": fare + random.integers(0, 20, len(dates)),
                "bookings": random.integers(5, 45, len(dates)),
            }
        )
        for name, fare in (("Y", 300.0), ("M", 100.0))
    ]
    return pd.concat(classes).assign(flight=flight, capacity=seats, **columns)


def daily(date, sales=2, cheapest="M", seats=100):
    """Daily snapshots from 40 days out. Each day's `sales` are in that day's `cheapest` open class."""
    sales, cheapest = np.broadcast_to(sales, 40), np.broadcast_to(cheapest, 40)
    sold = {name: np.append(0, np.cumsum(sales * (cheapest == name))) for name in FARES}
    open_from = np.append([FARES[name] for name in cheapest], FARES[cheapest[-1]])
    classes = [
        pd.DataFrame({"days_before": DAYS, "fare_class": name, "fare": fare, "bookings": sold[name]}).assign(
            booking_limit=np.where(fare >= open_from, seats, 0)
        )
        for name, fare in FARES.items()
    ]
    return pd.concat(classes).assign(flight="ZZ1", departure_date=pd.Timestamp(date), capacity=seats)


def flight_of(odd=None, flown=63, on_sale=0):
    """Departures that sell two seats a day at the lowest fare, but for the `odd` ones, by their days from the last."""
    dates = {day: LAST + pd.Timedelta(days=day) for day in range(1 - flown, on_sale + 1)}
    rows = pd.concat(daily(date, **(odd or {}).get(day, {})) for day, date in dates.items())
    return rows[rows.departure_date - pd.to_timedelta(rows.days_before, unit="D") <= LAST]


def departure_data(page):
    return json.loads(re.search(r'id="departure-data">(.*?)</script>', page.read_text())[1])
