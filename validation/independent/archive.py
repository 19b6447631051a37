"""What the simulated airline exports: snapshots in the columns of docs/reference/input.md."""

import numpy as np
import pandas as pd

CLASS_NAMES = "YBMHKQVL"
FLIGHTS_A_ROUTE = 100  # flight numbers set aside for each


def flight_numbers(market, route):
    return [f"ZZ{(route + 1) * FLIGHTS_A_ROUTE + flight}" for flight in range(len(market.popularity))]


def export(market, sales, *, dates, route=0, control="booking_limit", as_of=None):
    """One row per departure, snapshot and class. `control` is the column that shows what was on sale:

        booking_limit    the nested limit
        closed           whether the class was shut
        fare_offered     the lowest fare on sale, with total bookings and no classes

    The last two are for ladders. With `as_of`, later snapshots are left out, so later departures are still on sale.
    """
    day, flight, checkpoint, fare_class = np.indices(sales.bookings.shape).reshape(sales.bookings.ndim, -1)
    total = sales.bookings.sum(axis=-1, keepdims=True)
    is_closed = sales.limits <= total
    rows = pd.DataFrame(
        {
            "flight": pd.Categorical.from_codes(flight, flight_numbers(market, route)),
            "origin": f"A{route:02}",
            "destination": f"B{route:02}",
            "departure_date": dates[day],
            "days_before": np.take(market.checkpoints, checkpoint),
            "capacity": market.capacity,
        }
    )
    if control == "fare_offered":
        offered = np.fmin.reduce(np.where(is_closed, np.nan, market.fares), axis=-1)
        rows = rows[fare_class == 0].assign(bookings=total.ravel(), fare_offered=offered.ravel())
    else:
        rows["fare_class"] = pd.Categorical.from_codes(fare_class, list(CLASS_NAMES[: len(market.fares)]))
        rows["fare"] = np.take(market.fares, fare_class)
        rows["bookings"] = sales.bookings.ravel()
        rows[control] = {"booking_limit": sales.limits, "closed": is_closed}[control].ravel()
        if np.any(market.advance_purchase):
            rows["advance_purchase"] = np.take(market.advance_purchase, fare_class)
        if np.any(market.cancel_chance):
            rows["cancelled"] = sales.cancelled.ravel()
    if as_of is not None:
        rows = rows[rows.departure_date - pd.to_timedelta(rows.days_before, unit="D") <= as_of]
    return rows.reset_index(drop=True)
