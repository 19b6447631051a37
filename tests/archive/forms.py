"""One history, written in the forms that exports take."""

from datetime import timedelta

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


def side_files(frame, folder):
    frame[["flight", "fare_class", "fare"]].drop_duplicates().to_csv(folder / "fares.csv", index=False)
    with_limits(frame).drop(columns=["fare", "bookings"]).to_csv(folder / "limits.csv", index=False)
    return {"fares": folder / "fares.csv", "limits": folder / "limits.csv"}
