"""Draws a route's customers once, with every choice that they will make, so that they can come again."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

DAYS_A_YEAR = 365.25


@dataclass(frozen=True, kw_only=True, eq=False)
class Days:
    """What the airline knows of each day before sales open. An archive shows only the date."""

    dates: pd.DatetimeIndex
    seats: np.ndarray  # [day, flight, segment] expected to be wanted
    willingness: np.ndarray  # [day] index into the market's willingness levels
    is_peak: np.ndarray  # [day]


class Parties(NamedTuple):
    """One entry per party that would pay some fare. A named tuple, because numba takes no dataclass."""

    day: np.ndarray
    flight: np.ndarray  # its first choice
    seats: np.ndarray
    dearest: np.ndarray  # the dearest class that it would pay for
    is_shopper: np.ndarray
    detour: np.ndarray  # when refused it tries each later flight (1), each earlier one (-1), or none (0)
    cancel_draw: np.ndarray  # it cancels if this is under the chance of the class that it books


class Events(NamedTuple):
    """Requests, and the cancellations that may follow them, in order of time."""

    days_before: np.ndarray
    party: np.ndarray
    is_cancellation: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Customers:
    days: Days
    parties: Parties
    events: Events


def draw(market, *, dates, seed):
    """Parties arrive in a Poisson process whose rate is itself random (a Cox process)."""
    random = np.random.default_rng(seed)
    days = _days(market, dates, random)
    expected = days.seats * _shocks(market, len(dates), random)[:, None] / (market.party_sizes @ market.party_shares)
    cells = np.repeat(np.arange(expected.size), random.poisson(expected).ravel())
    day, flight, segment = np.unravel_index(cells, expected.shape)

    median = (
        market.by_segment("median_willingness")[segment] * np.take(market.willingness_levels, days.willingness)[day]
    )
    willingness = median * np.exp(market.by_segment("willingness_spread")[segment] * random.normal(size=len(day)))
    dearest = np.searchsorted(-np.array(market.fares), -willingness)
    pays = dearest < len(market.fares)
    count = pays.sum()
    parties = Parties(
        day=day[pays],
        flight=flight[pays],
        seats=random.choice(market.party_sizes, size=count, p=market.party_shares),
        dearest=dearest[pays],
        is_shopper=random.random(count) < market.shopper_share,
        detour=random.choice([-1, 1], size=count) * (random.random(count) < market.recapture),
        cancel_draw=random.random(count),
    )

    comes = market.checkpoints[0] * random.random(count) ** (1 / market.by_segment("earliness")[segment[pays]])
    may_cancel = np.flatnonzero(parties.cancel_draw < np.max(market.cancel_chance))
    times = np.concatenate([comes, comes[may_cancel] * random.random(len(may_cancel))])
    order = np.argsort(-times)
    party = np.concatenate([np.arange(count), may_cancel])
    events = Events(days_before=times[order], party=party[order], is_cancellation=order >= count)
    return Customers(days=days, parties=parties, events=events)


def _days(market, dates, random):
    season = 1 + market.season * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - market.season_peak) / DAYS_A_YEAR)
    foreseen = random.lognormal(-(market.foreseen_spread**2) / 2, market.foreseen_spread, len(dates))
    is_peak = random.random(len(dates)) < market.peak_share
    size = season * foreseen * np.where(is_peak, market.peak_size, 1)
    by_weekday = market.by_segment("weekdays").T * market.by_segment("seats")  # [weekday, segment]
    return Days(
        dates=dates,
        seats=np.einsum("d,f,ds->dfs", size, market.popularity, by_weekday[dates.day_of_week]),
        willingness=random.integers(len(market.willingness_levels), size=len(dates)),
        is_peak=is_peak,
    )


def _shocks(market, count, random):
    """[day, segment], shared by the route's flights. The log is a stationary AR(1)."""
    noise = random.multivariate_normal(np.zeros(len(market.segments)), market.log_shock_covariance, size=count)
    noise[1:] *= np.sqrt(1 - market.shock_persistence**2)
    return np.exp(lfilter([1], [1, -market.shock_persistence], noise, axis=0) - market.shock_spread**2 / 2)
