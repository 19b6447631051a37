"""A nest's fill probability beside its fare ratio, for every kind of control."""

from dataclasses import dataclass

from monitor.report.figures import Row


@dataclass(frozen=True, kw_only=True)
class Fill:
    """The ratio belongs between `least` and `most`, and `low` to `high` is their 95% interval. All are 0 to 1."""

    low: float
    least: float
    most: float
    high: float
    ratio: float


def fill_of(nest: Row) -> Fill | None:
    """From a row of the nests table. With moving limits it is the seat's value over the top fare (Lemma 2)."""
    if nest["fill_exceeded"] is not None:
        values = [nest[f"fill_{name}"] for name in ("exceeded_low", "exceeded", "reached", "reached_high")]
    elif nest["last_seat_value"] is not None and min(nest["next_fare"] or 0, nest["fare_ratio"] or 0) > 0:
        top_fare = nest["next_fare"] / nest["fare_ratio"]
        values = [(nest[f"last_seat_value{end}"] or 0) / top_fare for end in ("_low", "", "", "_high")]
    else:
        return None
    low, least, most, high, ratio = (min(max(value or 0, 0), 1) for value in (*values, nest["fare_ratio"]))
    return Fill(low=low, least=least, most=most, high=max(high, most), ratio=ratio)
