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

OVERBOOKING_COLUMNS = ("overbooking", "overbooking_gain_pct", "no_show_rate", "denied_per_departure")  # of `series`
_FULL_SHARE = 0.05  # of departures: a flight that reaches its limit less often has no use for a higher one
_SLACK_SHARE = 0.01  # of the seats: a limit this near the advised one is left alone
_RISK_LEVEL = 0.001  # of the test that departures are oversold more often than the risk that was set
_MOST_CORRELATION = 0.2


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """What a booking history adds. Arrays are by checkpoint, without the last; `authorised` is [departure, checkpoint].

    `gain_pct` prices another `authorised` by replay, with the limit at departure unchanged.
    """

    days_before: Ints
    stay_chance: Floats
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
    is_counted = series.no_shows >= 0
    has_no_shows = is_counted.sum() >= settings.min_departures
    if not has_no_shows and horizon is None:
        return None
    sold = series.nest_bookings[:, -1]
    fare = float(np.vdot(series.bookings, series.fares)) / max(int(sold.sum()), 1)
    rate, correlation = _no_show_rate(series.no_shows[is_counted], sold[is_counted]) if has_no_shows else (0.0, 0.0)
    stays = np.append(horizon.stay_chance if horizon else [], 1.0)
    current = np.column_stack([horizon.authorised, final]) if horizon else final[:, None]

    def shows(seats: int, stay: float, show_rate: float) -> Shows:
        return Shows(seats=seats, chance=stay * show_rate, correlation=correlation if show_rate < 1 else 0.0)

    def limits(seats: Ints, show_rate: float) -> Ints:
        distinct, place = np.unique(seats, return_inverse=True)
        cost, risk = settings.denied_boarding_cost, settings.denied_boarding_risk
        by_size = [
            [shows(size, stay, show_rate).limit(fare=fare, cost=cost, risk=risk) for stay in stays]
            for size in distinct.tolist()
        ]
        return np.array(by_size)[place]

    seats = series.physical_seats if has_no_shows else final
    advised, row = limits(seats, 1 - rate), int(np.median(typical_departures(series)[1]))
    gain, change = None, 0.0
    if has_no_shows:
        change = float(np.median((advised[:, -1] - final)[row:]))
        is_useless = change > 0 and (sold >= final).mean() < _FULL_SHARE
        change *= not is_useless and abs(change) > _SLACK_SHARE * seats[row]
    if horizon and not change:
        advised = limits(final, 1.0)
        gain = horizon.gain_pct(advised[:, :-1])
        risk, oversold = settings.denied_boarding_risk, int((sold > final).sum())
        is_too_risky = bool(risk and oversold and bdtrc(oversold - 1, len(sold), risk) < _RISK_LEVEL)
        if gain >= max(settings.materiality_pct, 1e-9) or is_too_risky:
            change = -1 if is_too_risky else float((advised - current).sum())
    kept = advised if change else current
    now, then = (
        [
            shows(int(seats[row]), stay, 1 - rate).outcome(int(limit))
            for stay, limit in zip(stays, own[row], strict=True)
        ]
        for own in (current, kept)
    )
    boarding = (sold - np.maximum(series.no_shows, 0) - seats)[is_counted | (not has_no_shows)]
    return Overbooking(
        authorised=advised if change else None,
        columns={
            "overbooking": "too_low" if change > 0 else "too_high" if change < 0 else "ok",
            "overbooking_gain_pct": gain if change else None,
            "no_show_rate": rate if has_no_shows else None,
            "denied_per_departure": float(np.maximum(boarding, 0).mean()),
        },
        table={
            "days_before": np.append(horizon.days_before if horizon else [], series.history.days_before[-1]).astype(
                int
            ),
            "seats": np.full(len(stays), seats[row]),
            "show_chance": stays * (1 - rate),
            "current_authorised_capacity": current[row],
            "authorised_capacity": kept[row],
        }
        | {
            f"{prefix}{name}": np.array([getattr(one, name) for one in outcomes])
            for prefix, outcomes in (("current_", now), ("", then))
            for name in ("oversell_chance", "denied", "spoiled")
        },
    )


def _no_show_rate(no_shows: Ints, sold: Ints) -> tuple[float, float]:
    """The rate p and the correlation r within a departure, by moments: the variance is n p (1 - p) (1 + (n - 1) r)."""
    rate = float(no_shows.sum() / max(sold.sum(), 1))
    binomial = sold * rate * (1 - rate)
    excess = float((np.square(no_shows - sold * rate) - binomial).sum()) / max(float(binomial @ (sold - 1)), 1e-9)
    return rate, min(max(excess, 0.0), _MOST_CORRELATION)
