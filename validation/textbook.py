"""Histories of fixed levels, sold as in the paper and apart from the product."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

END = date(2025, 6, 30)


def sold_in_turn(demand, protection, capacity):
    """Equations (8) and (9) for one departure, written apart from the product."""
    left, sold = capacity, []
    for k in reversed(range(len(demand))):
        sold.insert(0, min(demand[k], max(left - (protection[k - 1] if k else 0), 0)))
        left -= sold[0]
    return sold


def history(demand, protection, fares=(1000.0, 700.0, 600.0), capacity=100, flight="ZZ1", end=END, classes="YBMHKQ"):
    """Rows in the documented columns for [departure, class] demand. Levels may be given per departure."""
    levels = np.broadcast_to(protection, (len(demand), len(fares) - 1)).astype(int).tolist()
    rows = [
        (
            flight,
            end - timedelta(days=len(demand) - 1 - day),
            classes[k],
            fares[k],
            capacity,
            [*levels[day], None][k],
            sold,
        )
        for day, wanted in enumerate(np.asarray(demand).tolist())
        for k, sold in enumerate(sold_in_turn(wanted, levels[day], capacity))
    ]
    columns = ["flight", "departure_date", "fare_class", "fare", "capacity", "protection", "bookings"]
    return pd.DataFrame(rows, columns=columns).astype({"protection": "Int64"})
