"""Says what happened to a flown departure. Counts show weak demand and not a wrong price, so no cause is given."""

import math
from collections.abc import Mapping
from typing import Any

from monitor.core.money import money
from monitor.support.text import counted

_Row = Mapping[str, Any]
_OTHER_AIRCRAFT = 0.05  # of the seats: a smaller difference is a few blocked seats


def say_what_happened(departure: _Row, currency: str | None) -> str:
    """From a row of sql/review/events.sql, or of flown.sql if there are no snapshots."""
    course = _say_sold_out(departure, currency) or _say_stalled(departure, currency) or _say_pace(departure)
    seats, usual, usual_seats = departure["capacity"], departure["usual_bookings"], departure["usual_capacity"]
    result = f"{departure['bookings']} of {counted(seats, 'seat')} booked"
    if usual is not None:
        result += f", against a usual {usual:.0f}"
        if abs(seats - usual_seats) > _OTHER_AIRCRAFT * usual_seats:
            result += f" of {usual_seats:.0f}"
    return f"{course}. It flew with {result}." if course else f"Flew with {result}."


def _say_sold_out(departure: _Row, currency: str | None) -> str | None:
    if not (days := departure["sold_out_days_before"]):
        return None
    words = f"Sold out {counted(days, 'day')} early"
    if (seats := round(departure.get("last_seats_at_lowest") or 0)) > 0:
        return f"{words}, with the last {counted(seats, 'seat') if seats > 1 else 'seat'} at the lowest fare"
    if fare := departure.get("last_fare"):
        return f"{words}, and the last fare seen open was {money(fare, currency)}"
    return words


def _say_stalled(departure: _Row, currency: str | None) -> str | None:
    """A stall is not the story of one that filled all the same, or that ended with its usual bookings."""
    if departure.get("stalled_from_days") is None or departure["is_sold_out"]:
        return None
    if departure["bookings"] >= (departure["usual_bookings"] or math.inf):
        return None
    first, last = round(departure["stalled_from_seats"]), round(departure["stalled_to_seats"])
    start, end = departure["stalled_from_days"], departure["stalled_to_days"]
    when = f"from {start} to {counted(end, 'day')} out" if end else f"from {counted(start, 'day')} out to departure"
    if first == last:
        words = f"Stalled at {counted(first, 'seat')} {when}"
    else:
        words = f"{'Gained only' if last > first else 'Lost'} {counted(abs(last - first), 'booking')} {when}"
        words += f", when it usually gains {departure['usual_pickup']:.0f}"
    if departure["stalled_at_lowest"]:
        return f"{words}, already at the lowest fare"
    fare, usual = departure["stalled_fare"], departure["stalled_usual_fare"]
    if not fare or not usual:
        return words
    if fare == usual:
        return f"{words}, at the usual fare of {money(fare, currency)}"
    return f"{words}, at a fare of {money(fare, currency)} against a usual {money(usual, currency)}"


def _say_pace(departure: _Row) -> str | None:
    side, days = departure.get("last_side"), departure.get("side_from_days")
    if not side or not days:
        return None
    return f"Was {'ahead of' if side > 0 else 'behind'} every comparable departure from {counted(days, 'day')} out"
