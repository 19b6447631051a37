"""Judges the top class's limit, apart from the nests: how far to sell past the seats, by checkpoint and at departure.

It needs cancellations by date for the checkpoints, and `no_shows` for the departure. Without those, the airline's own
limit at departure stands.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from monitor.core.series import Series
from monitor.core.settings import Settings
from monitor.policy.overbooking import Shows
from monitor.support.arrays import Floats, Ints
from monitor.verdict.tables import Columns
from monitor.verdict.typical import typical_departures

_FULL_SHARE = 0.05  # of departures: a flight that reaches its limit less often has no use for a higher one
_SLACK_SHARE = 0.01  # of the seats: a limit this near the advised one is left alone
_RISK_LEVEL = 0.001  # of the test that departures are oversold more often than the risk that was set
_MOST_CORRELATION = 0.2  # a larger one comes from a few disrupted departures, which no limit should plan for


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """What a booking history adds. Arrays are by checkpoint, without the last; `authorised` is [departure, checkpoint].

    `gain_pct` prices another `authorised` by replay, with the limit at departure unchanged.
    """

    stay_probability: Floats
    authorised: Ints
    gain_pct: Callable[[Ints], float]


@dataclass(frozen=True, kw_only=True)
class Overbooking:
    """`authorised`, [departure, checkpoint], ends with the limit at departure. It is None if no change is advised."""

    authorised: Ints | None
    columns: Columns
    table: Columns


def judge_overbooking(series: Series, final: Ints, horizon: Horizon | None, settings: Settings) -> Overbooking | None:
    """`final` is each departure's limit at departure. Gives None where there is nothing to judge from."""
    has_no_shows = (series.no_shows >= 0).sum() >= settings.min_departures
    return _Judgement(series, final, horizon, settings, has_no_shows).run() if has_no_shows or horizon else None


class _Judgement:
    """Without no-shows, the airline's limit at departure stands in for the seats, and everyone is taken to show."""

    def __init__(
        self, series: Series, final: Ints, horizon: Horizon | None, settings: Settings, has_no_shows: bool
    ) -> None:
        self.series, self.final, self.horizon, self.settings = series, final, horizon, settings
        self.has_no_shows, self.sold = has_no_shows, series.nest_bookings[:, -1]
        self.is_counted = (series.no_shows >= 0) | (not has_no_shows)
        self.no_shows = np.maximum(series.no_shows, 0) * has_no_shows
        self.rate, self.correlation = _no_show_rate(self.no_shows[self.is_counted], self.sold[self.is_counted])
        self.seats = series.physical_seats if has_no_shows else final
        self.stays = np.append(horizon.stay_probability if horizon else [], 1.0)
        self.current = np.column_stack([horizon.authorised, final]) if horizon else final[:, None]
        self.usual = int(np.median(typical_departures(series)[1]))

    def run(self) -> Overbooking:
        advised, gain = self._at_departure() if self.has_no_shows else None, None
        if advised is None and self.horizon:
            advised, gain = self._by_checkpoint(self.horizon)
        limits = self.current if advised is None else advised
        change = (limits - self.current)[self.usual :]
        direction = change[:, -1].sum() or change.sum()
        beyond_seats = np.maximum(self.sold - self.no_shows - self.seats, 0)
        return Overbooking(
            authorised=advised,
            columns={
                "overbooking": "too_low" if direction > 0 else "too_high" if direction < 0 else "ok",
                "overbooking_gain_pct": gain,
                "no_show_rate": self.rate if self.has_no_shows else None,
                "denied_per_departure": float(beyond_seats[self.is_counted].mean()),
            },
            table={
                "days_before": self.series.history.days_before[-len(self.stays) :],
                "seats": np.full(len(self.stays), self.seats[self.usual]),
                "show_chance": self.stays * (1 - self.rate),
                **self._outcomes("current_", self.current[self.usual]),
                **self._outcomes("", limits[self.usual]),
            },
        )

    def _at_departure(self) -> Ints | None:
        """New limits, if the one at departure is clearly off."""
        advised = self._limits(self.seats, self.rate, self.correlation)
        change = float(np.median((advised[:, -1] - self.final)[self.usual :]))
        is_useless = change > 0 and (self.sold >= self.final).mean() < _FULL_SHARE
        return advised if abs(change) > _SLACK_SHARE * self.seats[self.usual] and not is_useless else None

    def _by_checkpoint(self, horizon: Horizon) -> tuple[Ints | None, float | None]:
        """New limits that end at the airline's own, with their gain, if they earn more or the risk set is not met."""
        advised = self._limits(self.final, 0.0, 0.0)
        gain, risk = horizon.gain_pct(advised[:, :-1]), self.settings.denied_boarding_risk
        oversold = int((self.sold > self.final).sum())
        is_too_risky = risk and oversold and bdtrc(oversold - 1, len(self.sold), risk) < _RISK_LEVEL
        return (advised, gain) if gain >= max(self.settings.materiality_pct, 1e-9) or is_too_risky else (None, None)

    def _limits(self, seats: Ints, no_show_rate: float, correlation: float) -> Ints:
        """[departure, checkpoint]"""
        fare = float(self.series.revenue.sum()) / max(int(self.sold.sum()), 1)
        cost, risk = self.settings.denied_boarding_cost, self.settings.denied_boarding_risk
        sizes, place = np.unique(seats, return_inverse=True)
        limits = [
            Shows(seats=size, probability=stay * (1 - no_show_rate), correlation=correlation).limit(
                fare=fare, cost=cost, risk=risk
            )
            for size in sizes.tolist()
            for stay in self.stays
        ]
        return np.reshape(limits, (len(sizes), -1))[place]

    def _outcomes(self, prefix: str, limits: Ints) -> Columns:
        seats = int(self.seats[self.usual])
        outcomes = [
            Shows(seats=seats, probability=stay * (1 - self.rate), correlation=self.correlation).outcome(limit)
            for stay, limit in zip(self.stays, limits.tolist(), strict=True)
        ]
        columns = {
            name: np.array([getattr(outcome, name) for outcome in outcomes])
            for name in ("oversell_chance", "denied", "spoiled")
        }
        return {prefix + name: values for name, values in (columns | {"authorised_capacity": limits}).items()}


def _no_show_rate(no_shows: Ints, sold: Ints) -> tuple[float, float]:
    """The rate p and the correlation r within a departure, by moments: the variance is n p (1 - p) (1 + (n - 1) r)."""
    rate = float(no_shows.sum() / max(sold.sum(), 1))
    binomial = sold * rate * (1 - rate)
    excess = float((np.square(no_shows - sold * rate) - binomial).sum()) / max(float(binomial @ (sold - 1)), 1e-9)
    return rate, min(max(excess, 0.0), _MOST_CORRELATION)
