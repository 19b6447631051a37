"""Chooses the weekday, season, trend and step effects that a series' demand really shows, and shrinks them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import chdtri

from monitor.models.subsets import Subsets
from monitor.stats.inference import CLEAR_INFLATION, serial_inflation
from monitor.support.arrays import Floats, Ints, to_weekday

Term = str | int

_YEAR = 365.25
_SEASON_SPAN = 330  # days of history before a yearly cycle can be told from a drift
_TREND_SPAN = 1.4 * _YEAR  # and before a trend can be told from that cycle
_MIN_DEPARTURES = 21  # three of each weekday
_MOST_HARMONICS, _DEPARTURES_PER_HARMONIC = 4, 20  # the fourth follows a swing of six weeks; each has two parameters
_MIN_STEP_DEPARTURES = 14  # on either side of a step: two of each weekday
_MAX_STEPS, _MAX_SEARCH = 3, 12  # more steps would stand in for the season; the search has seven other terms to add
_STEP_LEAD = 1.2  # times what a smooth season explains, for steps in single classes within one year to be believed
_FLAT_MARGIN = 1.05  # for the noise being a little less around the richest model than around one effect
_FITTED_OUT = 1.4  # a clear serial correlation is estimated this much too low once slow effects have been fitted out
_LEAST_SIGNAL = 0.05  # share of an effect that is kept, so that its penalty stays finite
_WEEKDAY_LEVEL, _SEASON_LEVEL = 1e-3, 5e-3  # chance of admitting an effect that is not there
# The same for a step at one date. Hundreds are tried, again each night, and a false step cuts the history short.
_STEP_LEVEL = 3e-6


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """Candidate effects as centred [effect, day] arrays, for the departures and for the days to forecast."""

    days: Ints
    past: Floats
    future: Floats
    blocks: dict[str, list[int]]
    gram: Floats
    running: Floats

    @property
    def no_choice(self) -> "ChosenEffects":
        return ChosenEffects(blocks=(), steps=(), past=self.past[:0], future=self.future[:0], signal_share=np.empty(0))

    @property
    def is_one_year(self) -> bool:
        return bool(_SEASON_SPAN <= self.days[-1] - self.days[0] < _TREND_SPAN)


@dataclass(frozen=True, kw_only=True)
class ChosenEffects:
    """The effects kept, each with the share of it that is signal."""

    blocks: tuple[str, ...]
    steps: tuple[int, ...]
    past: Floats
    future: Floats
    signal_share: Floats


def build_calendar(days: Ints, future_days: Ints) -> Calendar:
    """The candidate effects for these departures. Most series of an archive fly the same days."""
    return _calendar(days.astype(np.int64).tobytes(), future_days.astype(np.int64).tobytes())


@lru_cache(maxsize=16)
def _calendar(past_bytes: bytes, future_bytes: bytes) -> Calendar:
    days = np.frombuffer(past_bytes, np.int64)
    every = np.concatenate([days, np.frombuffer(future_bytes, np.int64)])
    span = int(days[-1] - days[0])
    elapsed = (np.minimum(every, days[-1]) - days[0]) / max(span, 1)  # a trend is not carried past the data
    flown = np.unique(to_weekday(days))
    candidates: dict[str, list[np.ndarray]] = {}
    if len(days) >= _MIN_DEPARTURES:
        if len(flown) > 1:
            candidates["weekday"] = [to_weekday(every) == weekday for weekday in flown]
        if span >= _SEASON_SPAN:
            for harmonic in range(1, 1 + min(_MOST_HARMONICS, len(days) // _DEPARTURES_PER_HARMONIC)):
                angle = 2 * np.pi * harmonic * every / _YEAR
                candidates[f"season {harmonic}"] = [np.sin(angle), np.cos(angle)]
        else:
            candidates["bend"] = [(elapsed - 0.5) ** 2]
        if not _SEASON_SPAN <= span < _TREND_SPAN:
            candidates["trend"] = [elapsed]
    columns = np.array([column for block in candidates.values() for column in block], float).reshape(-1, len(every))
    columns -= columns[:, : len(days)].mean(axis=1, keepdims=True)
    numbers = iter(range(len(columns)))
    blocks = {name: [next(numbers) for _ in block] for name, block in candidates.items()}
    past = np.ascontiguousarray(columns[:, : len(days)])
    return Calendar(
        days=days,
        past=past,
        future=columns[:, len(days) :],
        blocks=blocks,
        gram=past @ past.T,
        running=np.cumsum(past, axis=1),
    )


def choose_effects(calendar: Calendar, response: Floats) -> ChosenEffects:
    """Stepwise selection for a [class, departure] response: an effect stays if it beats its chi-squared threshold."""
    if not calendar.blocks:
        return calendar.no_choice
    search = _Search(calendar, response)
    if search.is_plainly_flat():
        return calendar.no_choice
    search.measure_noise()
    selected = search.select(_MAX_STEPS)
    has_both = any(isinstance(term, int) for term in selected) and any(map(_is_season, selected))
    if has_both and calendar.is_one_year and len(response) > 1:
        # With a season seen only once, a step in single classes may be a part of its shape, and would mislead the
        # forecast. Such steps stay only if no smooth season explains nearly as much.
        smooth = search.select(0)
        if search.explained(selected) < _STEP_LEAD * search.explained(smooth):
            selected = smooth
    columns = search.columns(selected)
    past = search.subsets.design[columns]
    future = np.repeat(past[:, -1:], calendar.future.shape[1], axis=1)  # a step lasts
    for row, column in enumerate(columns):
        if column < len(calendar.future):
            future[row] = calendar.future[column]
    return ChosenEffects(
        blocks=tuple(term for term in selected if isinstance(term, str)),
        steps=tuple(sorted(term for term in selected if isinstance(term, int))),
        past=past,
        future=future,
        signal_share=np.array(
            [share for term in selected for share in [search.signal_share(term, selected)] * len(search.indices[term])]
        ),
    )


def estimate(choice: ChosenEffects, working: Floats, weight: Floats) -> Floats:
    """[class, effect]: weighted ridge regression of each row of `working`, which is already times `weight`."""
    if not len(choice.past):
        return np.zeros((len(weight), 0))
    design = np.vstack([choice.past, np.ones(weight.shape[1])])
    gram = (weight[:, None, :] * design) @ design.T
    size = np.diagonal(gram, axis1=1, axis2=2).mean(axis=0)
    # The prior is common to the classes, so one that is seldom observed is shrunk the most.
    penalty = size * (np.append(1 / choice.signal_share - 1, 0.0) + 1e-4) + 1e-6
    return np.linalg.solve(gram + np.diag(penalty), (working @ design.T)[..., None])[:, :-1, 0]


class _Search:
    """A term is a block's name, or the departure at which a step starts."""

    def __init__(self, calendar: Calendar, response: Floats) -> None:
        self.calendar, self.inflation = calendar, 1.0
        centred = response - response.mean(axis=1, keepdims=True)
        self.subsets = Subsets(calendar.past, calendar.gram, calendar.running, centred, _MAX_SEARCH + 2)
        self.subsets.weights = _precision(centred, 1)
        self.indices: dict[Term, list[int]] = dict(calendar.blocks.items())
        self._masks: dict[Term, int] = {name: sum(1 << i for i in block) for name, block in calendar.blocks.items()}

    def is_plainly_flat(self) -> bool:
        """No effect comes near its threshold by itself, which spares most series the search."""
        total = len(self.subsets.weights) * len(self.calendar.days)
        gains = {term: self.explained([term]) for term in [*self.calendar.blocks, *self.best_step([])]}
        return all(
            self.margin(term, _FLAT_MARGIN * gain / max(1 - gain / total, 1e-9)) <= 0 for term, gain in gains.items()
        )

    def measure_noise(self) -> None:
        """Around the richest model, so that real effects do not count as noise."""
        everything: list[Term] = list(self.calendar.blocks)
        columns = self.columns(everything + self.best_step(everything))
        residuals = self.subsets.fit(columns)[1]
        self.subsets.weights, self.inflation = _precision(residuals, len(columns)), serial_inflation(residuals.T)
        if self.inflation > CLEAR_INFLATION:
            self.inflation *= _FITTED_OUT

    def select(self, most_steps: int) -> list[Term]:
        selected: list[Term] = []
        for _ in range(_MAX_SEARCH):
            base = self.explained(selected)
            options: list[Term] = [block for block in self.calendar.blocks if block not in selected]
            if sum(isinstance(term, int) for term in selected) < most_steps:
                options += self.best_step(selected)
            margins = [self.margin(term, self.explained([*selected, term]) - base) for term in options]
            if not margins or max(margins) <= 0:
                break
            selected.append(options[margins.index(max(margins))])
            for term in selected[:-1]:  # the newest term may have made others needless
                if self.margin(term, self._added_by(term, selected)) <= 0:
                    selected.remove(term)
        return selected

    def columns(self, terms: list[Term]) -> list[int]:
        return [index for term in terms for index in self.indices[term]]

    def explained(self, terms: list[Term]) -> float:
        return self.subsets.explained(sum(map(self._masks.__getitem__, terms)))

    def best_step(self, terms: list[Term]) -> list[Term]:
        """The step that adds most to these terms, if there is room for one."""
        count, edge = len(self.calendar.days), _MIN_STEP_DEPARTURES
        if count < 3 * edge:
            return []
        merits = self.subsets.step_merits(sum(map(self._masks.__getitem__, terms)))
        for boundary in [0, count, *(term for term in terms if isinstance(term, int))]:
            merits[max(boundary - edge, 0) : boundary + edge - 1] = 0.0
        start = int(merits.argmax()) + 1
        if merits[start - 1] <= 0:
            return []
        if start not in self.indices:
            column = self.subsets.add_step(start)
            self.indices[start], self._masks[start] = [column], 1 << column
        return [start]

    def _statistic(self, term: Term, explained: float) -> tuple[float, int]:
        # Several classes come as differences from their mean, which takes away one class's worth of freedom.
        classes = len(self.subsets.weights)
        free = max(classes - 1, 1)
        statistic = explained * free / classes / (1.0 if term == "weekday" else self.inflation)
        return statistic, free * (len(self.indices[term]) - (term == "weekday"))

    def margin(self, term: Term, explained: float) -> float:
        statistic, freedom = self._statistic(term, explained)
        level = _STEP_LEVEL if isinstance(term, int) else _WEEKDAY_LEVEL if term == "weekday" else _SEASON_LEVEL
        return statistic - _threshold(freedom, level)

    def _added_by(self, term: Term, selected: list[Term]) -> float:
        return self.explained(selected) - self.explained([other for other in selected if other != term])

    def signal_share(self, term: Term, selected: list[Term]) -> float:
        """The James-Stein factor."""
        statistic, freedom = self._statistic(term, self._added_by(term, selected))
        return max(1 - freedom / max(statistic, 1e-9), _LEAST_SIGNAL)


def _precision(residuals: Floats, fitted: int) -> Floats:
    return 1 / (np.einsum("jd,jd->j", residuals, residuals) / max(residuals.shape[1] - fitted, 1) + 1e-6)


def _is_season(term: Term) -> bool:
    return isinstance(term, str) and term.startswith("season")


@lru_cache(maxsize=1024)
def _threshold(freedom: int, level: float) -> float:
    return float(chdtri(freedom, level))
