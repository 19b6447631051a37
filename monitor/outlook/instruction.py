"""The one instruction of each departure on sale, with its limits and its gain.

A departure follows its flight's advice, or in a trial the plan. It gets the programme's limits for itself alone if its
aircraft calls for them, or if they clearly gain and it is booking unusually or its flight has no advice.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.advice.wording import describe, in_lower_case
from monitor.core.intervals import compute_availability
from monitor.core.series import Series
from monitor.outlook.advised import Advised
from monitor.outlook.forecast import Forecast, Gains
from monitor.outlook.gate import LimitCheck
from monitor.outlook.position import BookingPosition
from monitor.support.arrays import Flags, Floats, Ints
from monitor.support.text import counted
from monitor.verdict.tables import Columns

_LISTED_SHARE = 0.01  # of a full departure's revenue: a change worth less in a week is not worth a manager's time
_LISTED_Z = 2.0  # of the gain against the error of its simulation


@dataclass(frozen=True, kw_only=True)
class Instructions:
    """`limits` are [departure, class], and `columns` are those of the outlook table."""

    limits: Ints
    columns: Columns


@dataclass(frozen=True, kw_only=True)
class Options:
    """The departures of one series that have a forecast. `limit_check` is of these alone."""

    flown: Series
    position: BookingPosition
    forecast: Forecast
    limit_check: LimitCheck
    alerts: Sequence[str | None]
    is_ordinary: Flags
    is_in_trial: bool

    @property
    def programme_limits(self) -> Ints:
        """On a special date they are those in force."""
        return self._passed(np.where(self.is_ordinary[:, None], self.forecast.limits, self.limit_check.in_force))

    @property
    def programme_gain(self) -> Floats:
        return self._gain(self.programme_limits, self.forecast.programme_gains)

    def instruct(self, advised: Advised | None) -> Instructions:
        """`advised` is None for a flight that is not flagged, and in no trial."""
        forecast, in_force, own_gain = self.forecast, self.limit_check.in_force, self.programme_gain
        has_alert = np.array([alert is not None for alert in self.alerts])
        is_advised, advice_limits, gains = np.zeros(len(in_force), bool), in_force, forecast.advice_gains
        is_by_programme = is_advised
        if advised:
            is_advised = np.array([bool(changes) for changes in advised.changes]) & self.is_ordinary
            is_by_programme = advised.is_by_programme & is_advised
            advice_limits = self._passed(np.where(is_advised[:, None], advised.limits, in_force))
        advice_gain = np.maximum(gains.mean, 0) * is_advised
        is_worth = self._is_worth(own_gain, forecast.programme_gains) & (has_alert | (not advised))
        is_own = is_worth | np.array(self.limit_check.alerts, bool) | (not self.flown.shows_limits)
        is_own &= self.is_ordinary & ~is_by_programme & ~(is_advised & self.is_in_trial)
        is_optimal = is_own | is_by_programme
        limits = np.where(is_optimal[:, None], self.programme_limits, self._passed(advice_limits))
        gain = np.where(is_optimal, own_gain, np.where(np.isnan(own_gain), np.nan, advice_gain))
        error = np.where(is_optimal, forecast.programme_gains.error, gains.error)
        source = np.select([is_own, is_advised], ["programme", "trial" if self.is_in_trial else "advice"], "in_force")
        now, then = (self._cheapest(each) for each in (in_force, limits))
        nothing = np.full(len(gain), None)
        columns: Columns = {
            "limits_from": np.where(self._is_cleared, source, nothing),
            "gain": gain,
            "is_listed": self._is_worth(gain, Gains(mean=gain, error=error)),
            "cheapest_advised": np.where(self._is_cleared, np.array(then, object), nothing),
            "instruction": nothing,
        }
        for row in np.flatnonzero(self._is_cleared & (is_own | is_advised)).tolist():
            words = _word_limits(now[row], then[row]) if self.flown.shows_limits else "Load these limits"
            if advised and not is_own[row]:
                words = describe(advised.changes[row], self.flown.classes)
            columns["instruction"][row] = words
        for row in np.flatnonzero(is_advised & self._is_withheld_as("ladder")).tolist():
            if advised and (step := advised.cheapest_open(row)) and step[0] != step[1]:
                columns["cheapest_advised"][row] = self.flown.classes[step[1]]
                columns["instruction"][row] = _word_step(self.position.original, row, *step)
        for row in np.flatnonzero(self.limit_check.blocked).tolist():
            columns["instruction"][row] = self._word_blocked(row, columns["instruction"][row])
        return Instructions(limits=limits, columns=columns)

    @property
    def cheapest_open(self) -> list[str | None]:
        return self._cheapest(self.limit_check.in_force * (self.flown.control != "unknown"))

    @property
    def _is_cleared(self) -> Flags:
        return np.array([why is None for why in self.limit_check.withheld])

    def _is_withheld_as(self, code: str) -> Flags:
        return np.array([why is not None and why.code == code for why in self.limit_check.withheld])

    def _passed(self, limits: Ints) -> Ints:
        return self.limit_check.passed(limits, self.position.original.is_present)

    def _available(self, limits: Ints) -> Ints:
        position = self.position
        is_on_sale = position.intervals.is_on_sale[position.now]
        return (
            compute_availability(limits, position.original.bookings, is_on_sale, position.curve.is_threshold)
            * is_on_sale
        )

    def _cheapest(self, limits: Ints) -> list[str | None]:
        classes = self.flown.classes
        return [classes[np.flatnonzero(row)[-1]] if row.any() else None for row in self._available(limits)]

    def _gain(self, limits: Ints, gains: Gains) -> Floats:
        """Limits that leave the same seats as those in force gain nothing. If those are unknown, so is the gain."""
        differs = (self._available(limits) != self._available(self.limit_check.in_force)).any(axis=1)
        gain = np.maximum(gains.mean, 0) * self.is_ordinary * differs
        return np.where(self._is_cleared & self.flown.shows_limits, gain, np.nan)

    def _is_worth(self, gain: Floats, gains: Gains) -> Flags:
        on_sale = self.position.original
        whole = self.forecast.revenue + (on_sale.bookings * on_sale.fares).sum(axis=1)
        return (gain > _LISTED_SHARE * whole) & (gain > _LISTED_Z * gains.error)

    def _word_blocked(self, row: int, then: str | None) -> str:
        """The audit never raises a top limit itself, since the airline may be holding those seats on purpose."""
        top, blocked = self.limit_check.in_force[row].max(), int(self.limit_check.blocked[row])
        seats = counted(blocked, "seat")
        words = f"{seats} cannot be sold under its top limit of {top}: raise that to {top + blocked} first"
        return f"{words}. If it is to stay, {in_lower_case(then)}" if then else words


def _word_limits(now: str | None, then: str | None) -> str:
    """From the cheapest class open now, and under the limits to load."""
    if now == then:
        return f"Keep {now} as the cheapest class open, and change the limits" if now else "Keep it shut"
    if not then:
        return f"Stop selling; {now} is open"
    return f"Make {then} the cheapest class open, not {now}" if now else f"Open down to {then}; nothing is on sale"


def _word_step(on_sale: Series, row: int, now: int, then: int) -> str:
    now_words, then_words = (
        f"{on_sale.classes[k]} at {on_sale.fares[row, k]:,.2f}".removesuffix(".00") for k in (now, then)
    )
    if then > now:
        return f"Open {then_words}, below {now_words}"
    return f"Shut {now_words}, so that the cheapest is {then_words}"
