"""A flight as it is flown: the same departure of the day, whatever its number."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from monitor.core.labels import Names


@dataclass(frozen=True, kw_only=True)
class Lineage:
    """`earlier` are the series whose flown departures it inherits, the latest first.

    `numbers` has, by day, the flight number of each departure that has another than the series' own, flown or on sale.
    `lender` is the route's flight whose model serves for its outlook, while it has too little history for its own.
    `minute` is its latest time of departure, where the archive has that.
    """

    earlier: tuple[Names, ...] = ()
    numbers: Mapping[int, str] = field(default_factory=dict)
    lender: Names | None = None
    minute: int | None = None
