"""Chooses the weekday, season, trend and step effects that a series' demand really shows, and shrinks them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import chdtri

from monitor.arrays import Floats, Ints, serial_inflation, weekday_of

_YEAR = 365.25
_SEASON_SPAN = 330  # days of history before a yearly cycle can be told from a drift
_MIN_DEPARTURES = 21
_MIN_STEP_DEPARTURES = 14
_MIN_STEP = 0.08  # in logs
_MAX_STEPS = 3
_STEP_LEAD = 1.2
_WEEKDAY_LEVEL, _SEASON_LEVEL, _STEP_LEVEL = 1e-3, 5e-3, 3e-5  # chance of admitting an effect that is not there


@dataclass(frozen=True)
class Calendar:
    """Candidate effects as centred columns, for the departures and for the days to forecast."""

    days: Ints
    past: Floats
    future: Floats
    blocks: dict[str, list[int]]
    gram: Floats
    running: Floats

    @property
    def is_one_year(self) -> bool:
        return bool(_SEASON_SPAN <= self.days[-1] - self.days[0] < 1.4 * _YEAR)

    def freedom(self, block: str) -> int:
        return len(self.blocks[block]) - (block == "weekday")


@dataclass(frozen=True)
class Choice:
    """The effects kept, as columns, each with the share of it that is signal."""

    blocks: tuple[str, ...]
    steps: tuple[int, ...]
    past: Floats
    future: Floats
    signal_share: Floats


def calendar_of(days: Ints, future_days: Ints) -> Calendar:
    """The candidate effects for these departures. Most series of an archive fly the same days."""
    return _calendar(days.astype(np.int64).tobytes(), future_days.astype(np.int64).tobytes())


@lru_cache(maxsize=16)
def _calendar(past_bytes: bytes, future_bytes: bytes) -> Calendar:
    days = np.frombuffer(past_bytes, np.int64)
    every = np.concatenate([days, np.frombuffer(future_bytes, np.int64)])
    span = int(days[-1] - days[0])
    elapsed = (np.minimum(every, days[-1]) - days[0]) / max(span, 1)  # a trend is not carried past the data
    flown = np.unique(weekday_of(days))
    candidates: dict[str, list[np.ndarray]] = {}
    if len(days) >= _MIN_DEPARTURES:
        if len(flown) > 1:
            candidates["weekday"] = [weekday_of(every) == weekday for weekday in flown]
        if span >= _SEASON_SPAN:
            for harmonic in range(1, 1 + min(4, len(days) // 20)):
                angle = 2 * np.pi * harmonic * every / _YEAR
                candidates[f"season {harmonic}"] = [np.sin(angle), np.cos(angle)]
        else:
            candidates["bend"] = [(elapsed - 0.5) ** 2]
        if not _SEASON_SPAN <= span < 1.4 * _YEAR:  # within one year, a trend cannot be told from the season
            candidates["trend"] = [elapsed]
    columns = np.array([column for block in candidates.values() for column in block], float).reshape(-1, len(every)).T
    columns = np.ascontiguousarray(columns - columns[: len(days)].mean(axis=0))
    numbers = iter(range(columns.shape[1]))
    blocks = {name: [next(numbers) for _ in block] for name, block in candidates.items()}
    past = columns[: len(days)]
    gram = past.T @ past + 1e-6 * np.eye(past.shape[1])
    return Calendar(days, past, columns[len(days) :], blocks, gram, np.cumsum(past, axis=0))


def choose(calendar: Calendar, response: Floats) -> Choice:
    """Stepwise selection for a [departure, column] response: an effect stays if it beats its chi-squared threshold."""
    search = _Search(calendar, response)
    kept = search.select(_MAX_STEPS)
    if calendar.is_one_year and any(isinstance(term, int) for term in kept) and any(map(_is_season, kept)):
        # With a season seen only once, a step may be a part of its shape, and would mislead the forecast. The steps
        # stay only if no smooth season explains nearly as much.
        smooth = search.select(0)
        if search.explained(kept) < _STEP_LEAD * search.explained(smooth):
            kept = smooth
    kept = search.without_small_steps(kept)
    share = [search.signal_share(term, kept) for term in kept for _ in search.indices(term)]
    columns = search.columns(kept)
    return Choice(
        tuple(term for term in kept if isinstance(term, str)),
        tuple(sorted(term for term in kept if isinstance(term, int))),
        search.past[:, columns],
        search.future[:, columns],
        np.array(share),
    )


def estimate(choice: Choice, working: Floats, weight: Floats) -> Floats:
    """[column, effect]: weighted ridge regression of each column of `working` (already times `weight`)."""
    if not choice.past.shape[1]:
        return np.zeros((weight.shape[1], 0))
    design = np.column_stack([choice.past, np.ones(len(weight))])
    gram = (weight.T[:, None, :] * design.T) @ design
    size = np.diagonal(gram, axis1=1, axis2=2).mean(axis=0)
    # The prior is common to the columns, so one that is seldom observed is shrunk the most.
    penalty = size * (np.append(1 / choice.signal_share - 1, 0.0) + 1e-4) + 1e-6
    return np.linalg.solve(gram + np.diag(penalty), (working.T @ design)[..., None])[:, :-1, 0]


class _Search:
    """Least squares on subsets of the effects. A term is a block's name, or the departure at which a step starts."""

    def __init__(self, calendar: Calendar, response: Floats) -> None:
        self.calendar = calendar
        self.past, self.future, self.gram, self.running = (
            calendar.past,
            calendar.future,
            calendar.gram,
            calendar.running,
        )
        self.step_columns: dict[int, int] = {}
        self.raw = response - response.mean(axis=0)
        self.response, self.inflation = self.raw, 1.0
        self.running_response = np.cumsum(self.raw, axis=0)
        self.products = self.past.T @ self.raw
        self.known: dict[frozenset[str | int], float] = {}
        if calendar.blocks:
            self._standardise()

    def _standardise(self) -> None:
        """Measure the noise around the richest model, so that real effects do not count as noise."""
        everything: list[str | int] = list(self.calendar.blocks)
        everything += self.best_step(everything)
        columns = self.columns(everything)
        residuals = self.raw - self.past[:, columns] @ self._solve(columns)
        noise = np.sqrt(np.einsum("dj,dj->j", residuals, residuals) / max(len(residuals) - len(columns), 1)) + 1e-3
        self.inflation = serial_inflation(residuals)
        if self.inflation > 1.5:  # the estimate runs low once slow effects have been fitted out
            self.inflation *= 1.4
        self.response = self.raw / noise
        self.running_response, self.products = self.running_response / noise, self.products / noise

    def select(self, most_steps: int) -> list[str | int]:
        kept: list[str | int] = []
        for _ in range(12 if self.calendar.blocks else 0):
            base = self.explained(kept)
            options: list[str | int] = [block for block in self.calendar.blocks if block not in kept]
            if sum(isinstance(term, int) for term in kept) < most_steps:
                options += self.best_step(kept)
            margins = [self.margin(term, self.explained([*kept, term]) - base) for term in options]
            if not margins or max(margins) <= 0:
                break
            kept = self.pruned([*kept, options[int(np.argmax(margins))]])
        return kept

    def indices(self, term: str | int) -> list[int]:
        if isinstance(term, str):
            return self.calendar.blocks[term]
        if term not in self.step_columns:
            count = len(self.past)
            column = (np.arange(count) >= term) - (count - term) / count
            self.step_columns[term] = self.past.shape[1]
            self.past = np.column_stack([self.past, column])
            self.future = np.column_stack([self.future, np.full(len(self.future), column[-1])])
            self.running = np.column_stack([self.running, np.cumsum(column)])
            gram = np.empty((len(self.gram) + 1,) * 2)
            gram[:-1, :-1] = self.gram
            gram[-1] = gram[:, -1] = column @ self.past
            gram[-1, -1] += 1e-6
            self.gram, self.products = gram, np.vstack([self.products, column @ self.response])
        return [self.step_columns[term]]

    def columns(self, terms: list[str | int]) -> list[int]:
        return [index for term in terms for index in self.indices(term)]

    def _solve(self, columns: list[int]) -> Floats:
        return np.linalg.solve(self.gram[columns][:, columns], self.products[columns])

    def explained(self, terms: list[str | int]) -> float:
        key = frozenset(terms)
        if key not in self.known:
            columns = self.columns(terms)
            self.known[key] = float((self._solve(columns) * self.products[columns]).sum()) if columns else 0.0
        return self.known[key]

    def best_step(self, terms: list[str | int]) -> list[str | int]:
        """The step that adds most to these terms, if there is room for one."""
        count, edge = len(self.past), _MIN_STEP_DEPARTURES
        if count < 3 * edge:
            return []
        before = np.arange(1, count + 1)
        size, gain = before * (1 - before / count), self.running_response
        if terms:
            columns = self.columns(terms)
            overlap = self.running[:, columns]
            projected = overlap @ np.linalg.inv(self.gram[columns][:, columns])
            size, gain = size - np.einsum("dp,dp->d", projected, overlap), gain - projected @ self.products[columns]
        merit = np.einsum("dj,dj->d", gain, gain) / np.maximum(size, 1.0)
        for boundary in [0, count, *(term for term in terms if isinstance(term, int))]:
            merit[max(boundary - edge, 0) : boundary + edge - 1] = 0.0
        return [int(np.argmax(merit)) + 1] if merit.max() > 0 else []

    def _statistic(self, term: str | int, explained: float) -> tuple[float, int]:
        freedom = self.raw.shape[1] * (self.calendar.freedom(term) if isinstance(term, str) else 1)
        return explained / (1.0 if term == "weekday" else self.inflation), freedom

    def margin(self, term: str | int, explained: float) -> float:
        statistic, freedom = self._statistic(term, explained)
        level = _STEP_LEVEL if isinstance(term, int) else _WEEKDAY_LEVEL if term == "weekday" else _SEASON_LEVEL
        return statistic - _threshold(freedom, level)

    def _own(self, term: str | int, kept: list[str | int]) -> float:
        return self.explained(kept) - self.explained([other for other in kept if other != term])

    def pruned(self, kept: list[str | int]) -> list[str | int]:
        """Drop the terms that the newest has made needless."""
        for term in kept[:-1]:
            if self.margin(term, self._own(term, kept)) <= 0:
                kept = [other for other in kept if other != term]
        return kept

    def without_small_steps(self, kept: list[str | int]) -> list[str | int]:
        """A change of levels moves the censoring, which can look like a small step in demand."""
        if all(isinstance(term, str) for term in kept):
            return kept
        columns = self.columns(kept)
        sizes = np.abs(np.linalg.solve(self.gram[columns][:, columns], self.past[:, columns].T @ self.raw)).max(axis=1)
        return [t for t in kept if isinstance(t, str) or sizes[columns.index(self.step_columns[t])] >= _MIN_STEP]

    def signal_share(self, term: str | int, kept: list[str | int]) -> float:
        """The James-Stein factor."""
        statistic, freedom = self._statistic(term, self._own(term, kept))
        return max(1 - freedom / max(statistic, 1e-9), 0.05)


def _is_season(term: str | int) -> bool:
    return isinstance(term, str) and term.startswith("season")


@lru_cache(maxsize=1024)
def _threshold(freedom: int, level: float) -> float:
    return float(chdtri(freedom, level))
