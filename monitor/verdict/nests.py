"""Completes the counts of sql/evidence/nests.sql to the nests table: intervals, and what bookings hide."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from monitor.stats.proportions import wilson_interval
from monitor.support.arrays import Floats
from monitor.support.columnar import values_of

_Z_95 = 1.96
_COUNTED = (
    "series_id",
    "nest",
    "departures",
    "protection",
    "fare_ratio",
    "fill_reached",
    "last_seat_value",
    "next_fare",
)


@dataclass(frozen=True, kw_only=True)
class Imputed:
    """What the demand model supplies, per nest, for the departures on which the nest had no seat to spare.

    tie_share: of the departures that reach the level, those that do not exceed it.
    value_drop: the last seat's value less the next one's.
    first_value: the value of a first seat, where the level is 0 and there is no last seat.
    """

    tie_share: Floats
    value_drop: Floats
    first_value: Floats


def nests_table(counted: pa.Table, imputed: Imputed | None = None, inflation: Floats | float = 1.0) -> pa.Table:
    """`imputed` and `inflation`, the variance inflation by serial correlation, have a value for each row.

    Intervals are 95%, on the departures divided by the inflation. Without `imputed`, nothing is said of the next seat.
    """

    def column(name: str) -> Floats:
        return values_of(counted[name], np.nan)

    reached, last_value, count = column("fill_reached"), column("last_seat_value"), column("departures") / inflation
    margin = _Z_95 * column("last_seat_value_sd") * np.sqrt(inflation / np.maximum(column("valued_departures"), 1))
    added: dict[str, np.ndarray] = {
        "last_seat_value_low": np.maximum(last_value - margin, 0),
        "last_seat_value_high": last_value + margin,
    }
    added["fill_reached_low"], added["fill_reached_high"] = wilson_interval(reached, count, _Z_95)
    if imputed:
        least, most = column("exceeded_at_least"), column("exceeded_at_most")
        added["fill_exceeded"] = exceeded = np.clip(reached * (1 - imputed.tie_share), least, most)
        added["fill_exceeded_low"], added["fill_exceeded_high"] = wilson_interval(exceeded, count, _Z_95)
        added["ties_from"] = np.where(most > least, "demand model", "counted")
        added["next_seen_share"] = seen = column("next_seen_share")
        known = column("next_or_last_share")
        added["next_seat_value"] = np.maximum(
            known * np.nan_to_num(column("next_or_last_value"))
            - (known - seen) * imputed.value_drop
            + (1 - known) * imputed.first_value,
            0,
        )
    return pa.table(
        {name: counted[name] for name in _COUNTED}
        | {name: pa.array(values, from_pandas=True) for name, values in added.items()}
    )
