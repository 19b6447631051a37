"""Signs that the data are not what they are read as. A series that shows one gets no finding."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.core.input_issues import InputIssue
from monitor.core.labels import series_label
from monitor.core.series import Series

_FALLING_SHARE = 0.08  # of the seats held, from one snapshot to the next; 40% cancelling over 12 snapshots is 0.03
_OVERFLOW_SHARE = 0.05  # of departures: oversold ones aside, sales per interval add up to no more than the seats
_FULL_SHARE, _FEWEST_FULL = 0.05, 3  # of departures: running totals add up to just the seats only by chance
_BACKWARDS = 3  # times as many seats lost as gained: no airline's customers cancel so
_FAR_BEYOND = 1.5  # times the seats: no airline overbooks so
_STRAY_SHARE = 0.02  # of booking records; with fewer lost, a full class seldom looks open


@dataclass(frozen=True, kw_only=True)
class Steps:
    """How a count moves between snapshots: the seats held before each step, and those gained and lost in it.

    Added up over all its snapshots, a departure's count passes its capacity (overflow) or just meets it (full).
    """

    held_seats: int
    rise_seats: int
    fall_seats: int
    departure_count: int
    overflow_count: int
    full_count: int

    @property
    def fit_the_cabin(self) -> bool:
        return self.overflow_count <= _OVERFLOW_SHARE * self.departure_count

    @property
    def add_up_to_the_cabin(self) -> bool:
        is_often_full = self.full_count >= max(
            _FULL_SHARE * self.departure_count, _FEWEST_FULL, 3 * self.overflow_count
        )
        return self.fit_the_cabin and is_often_full

    @property
    def are_like_intervals(self) -> bool:
        return self.add_up_to_the_cabin or (self.fit_the_cabin and self.fall_seats > _FALLING_SHARE * self.held_seats)

    @property
    def are_like_totals(self) -> bool:
        """Added up they would not fit, and each keeps nearly all of the one before, however many cancel in the end."""
        return not self.fit_the_cabin and self.fall_seats < min(self.rise_seats, _FALLING_SHARE * self.held_seats)

    @property
    def run_backwards(self) -> bool:
        return self.fall_seats > max(_BACKWARDS * self.rise_seats, _FALLING_SHARE * self.held_seats)


def is_upside_down(series: Series) -> bool:
    """Whether most classes cost more than the one above them, and the lowest more than the top one."""
    fares = series.fares.mean(axis=0)
    return bool(fares[-1] > fares[0] and (np.diff(fares) > 0).mean() > 0.5)


def find_contradiction(
    series: Series, has_running_totals: bool, stray_records: int, records: int, *, protection: str, days_count: str
) -> str | None:
    """What speaks against the reading, with the remedy. Stray records are the series' that have no departure date.

    `protection` and `days_count` are the readings in force, and the remedy is the other one.
    """
    if is_upside_down(series):
        holds, setting = ("protection levels", "cumulative") if protection == "limits" else ("booking limits", "limits")
        return (
            f"As read, the nest is upside down, with the cheap {series.classes[0]} on top. If the protection column "
            f'holds {holds}, set protection = "{setting}"; if the limit column holds protection levels, name it as '
            "protection under [columns]; and class_rank must be 1 on top."
        )
    if stray_records > _STRAY_SHARE * (stray_records + records):
        return (
            f"{stray_records:,} of the flight's booking records have no departure date, so its departures are "
            "undercounted. Correct the rows in the rejects table."
        )
    if has_running_totals and len(series.history.days_before) > 1:
        steps = _cut_steps(series)
        if steps.are_like_intervals:
            return (
                "Bookings are read as running totals, but behave like the sales of each interval. If they are, set "
                'grain = "intervals".'
            )
        if steps.run_backwards:
            way = "down" if days_count == "up" else "up"
            return f'Bookings fall as departure nears. If the days count {way}wards, set days_count = "{way}".'
    return None


def list_contradictions(series: Series) -> Iterator[InputIssue]:
    """Its contradiction, and bookings that the aircraft could not hold."""
    if text := series.diagnostics.contradiction:
        yield InputIssue(series_label(series.names), text)
    booked = np.concatenate(
        [part.bookings.sum(axis=1) / part.physical_seats for part in (series, series.on_sale) if part]
    )
    if booked.max() > _FAR_BEYOND:
        yield InputIssue(
            series_label(series.names),
            f"Some departures have over {_FAR_BEYOND:g} times as many bookings as seats. Check the capacity, and that "
            "no count is a total of others or loaded twice.",
        )


def _cut_steps(series: Series) -> Steps:
    history = series.history
    is_observed = (history.is_seen[:, 1:] & history.is_seen[:, :-1])[..., None]
    held, step = history.bookings[:, :-1] * is_observed, np.diff(history.bookings, axis=1) * is_observed
    summed = history.bookings.sum(axis=(1, 2))
    return Steps(
        held_seats=int(held.sum()),
        rise_seats=int(np.maximum(step, 0).sum()),
        fall_seats=int(np.maximum(-step, 0).sum()),
        departure_count=len(summed),
        overflow_count=int((summed > series.capacity).sum()),
        full_count=int(((summed == series.capacity) & held.any(axis=(1, 2))).sum()),
    )
