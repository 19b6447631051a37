"""One history, written in the forms that exports take."""

from datetime import timedelta

import numpy as np
import pandas as pd

from tests.support import paper, with_limits

FARES = (1483.6, 798.5, 415.25)


def base(departures=20):
    one = paper(departures, fares=FARES, flight="0042")
    return pd.concat([one, paper(departures, (40, 100), 1, fares=FARES, flight="0815")], ignore_index=True)


def snapshots(frame):
    """Each class sells in its own interval, after which an advance-purchase rule sets its limit to 0."""
    rows = []
    for row in with_limits(frame).itertuples(index=False):
        done = {"M": 60, "B": 10, "Y": -1}[row.fare_class]
        for before in (90, 60, 10, -1):
            limit = 0 if before <= done and row.fare_class != "Y" else row.booking_limit
            rows.append(
                row._asdict() | {"DTD": before, "bookings": row.bookings * (before <= done), "booking_limit": limit}
            )
    return pd.DataFrame(rows)


def records(frame, with_status=False):
    """One row a booking, and one booking more per class that is cancelled again."""
    rows = []
    for row in frame.itertuples():
        booked = row.departure_date - timedelta(days={"M": 70, "B": 30, "Y": 2}[row.fare_class])
        entries = [(1, "HK")] * row.bookings + ([(1, "CANCELLED")] if with_status else [(1, ""), (-1, "")]) * bool(
            row.bookings
        )
        rows += [(row.flight, row.departure_date, booked, row.fare_class, *entry) for entry in entries]
    table = pd.DataFrame(rows, columns=["flight", "departure_date", "booking_date", "fare_class", "pax", "status"])
    return table.drop(columns="pax" if with_status else "status")


def own_files(frame, folder):
    frame[["flight", "fare_class", "fare"]].drop_duplicates().to_csv(folder / "fares.csv", index=False)
    with_limits(frame).drop(columns=["fare", "bookings"]).to_csv(folder / "limits.csv", index=False)
    return {"fares": folder / "fares.csv", "limits": folder / "limits.csv"}


def pickups(frame):
    """Each class sells over four intervals, and a row has the sales of its own."""
    rows, random = [], np.random.default_rng(0)
    for row in with_limits(frame).to_dict("records"):
        sales = random.multinomial(row["bookings"], [0.25] * 4)
        rows += [row | {"days_before": days, "bookings": own} for days, own in zip((28, 14, 7, 0), sales, strict=True)]
    return pd.DataFrame(rows)


def running_totals(frame):
    rows = pickups(frame)
    return rows.assign(bookings=rows.groupby(["flight", "departure_date", "fare_class"]).bookings.cumsum())


def wide(frame, pattern):
    """A column for each class and field, headed by the pattern."""
    rows = with_limits(frame).rename(columns={"bookings": "Sold", "booking_limit": "AU", "fare": "Fare"})
    table = rows.pivot(index=["flight", "departure_date", "capacity"], columns="fare_class")
    table.columns = [pattern.format(field=field, fare_class=fare_class) for field, fare_class in table.columns]
    return table.reset_index()


def seats(result):
    """Bookings by flight, date and class."""
    rows = result if isinstance(result, pd.DataFrame) else result.bookings
    return rows.set_index(["flight", "departure_date", "fare_class"]).bookings.sort_index().to_dict()


RESTATED = paper(20, seed=1, flight="ZZ 1")


def restated_delta_table(folder, has_checkpoint=True):
    """A table whose first version has been overwritten with RESTATED."""
    import deltalake

    for rows in (paper(25, flight="ZZ 1"), RESTATED):
        deltalake.write_deltalake(folder, rows, partition_by=["flight"], mode="overwrite")
    if has_checkpoint:
        deltalake.DeltaTable(folder).create_checkpoint()
