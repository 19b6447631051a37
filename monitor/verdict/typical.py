"""The aircraft and fares that each weekday is taken to have in the coming weeks."""

import numpy as np

from monitor.advice.changes import Change, set_limits
from monitor.core.bounds import MAX_CLASSES
from monitor.core.series import HORIZON_DAYS, Series
from monitor.support.arrays import Floats, Ints

_LATEST = 5  # departures of a weekday: two swaps of aircraft do not outvote them, and three make a new schedule
_FEWEST_AVERAGED = 3  # departures, before fares that all differ are taken to move every day
_APART_Z = 2.5  # for a weekday to get its own mean fares; seven are tried in each class


def typical_departures(series: Series) -> tuple[Ints, Ints, Floats]:
    """The weekdays flown in the series' last eight weeks, a typical departure of each, and its fares."""
    recent = int(np.searchsorted(series.days, series.days[-1] - HORIZON_DAYS + 1))
    weekdays = np.unique(series.weekdays[recent:])
    by_weekday = [recent + np.flatnonzero(series.weekdays[recent:] == weekday) for weekday in weekdays]
    kind = series.capacity * (MAX_CLASSES + 1) + series.is_present.sum(axis=1)
    rows = np.array([_typical(kind, day_rows) for day_rows in by_weekday])
    fares = series.fares[rows]
    if (series.fares[recent:] != fares[0]).any():
        fares = np.array(
            [_fares(series, recent, day_rows, row) for day_rows, row in zip(by_weekday, rows, strict=True)]
        )
    return weekdays, rows, fares


def advise_limits(series: Series, weekdays: Ints, rows: Ints, protection: Ints) -> list[Change]:
    """The advice to load these [weekday, class] levels on the typical departures' aircraft and classes."""
    limits = series.capacity[rows, None] - np.pad(protection[:, :-1], ((0, 0), (1, 0)))
    return set_limits(
        {
            int(weekday) + 1: {int(place) + 1: int(limit[place]) for place in np.flatnonzero(series.is_present[row])}
            for weekday, row, limit in zip(weekdays, rows, limits, strict=True)
        }
    )


def _typical(kind: Ints, rows: Ints) -> int:
    """The latest departure with the commonest aircraft and number of classes of the last few."""
    kinds = kind[rows[-_LATEST:]].tolist()[::-1]
    return int(rows[-1 - kinds.index(max(kinds, key=kinds.count))])


def _fares(series: Series, recent: int, day_rows: Ints, row: int) -> Floats:
    """Filed fares stay put between changes, so the latest hold. Fares that move every day are averaged."""
    fares = series.fares[recent:][(series.is_present[recent:] == series.is_present[row]).all(axis=1)]
    if len(fares) < _FEWEST_AVERAGED or (fares == series.fares[row]).all(axis=1).sum() > 1:
        return series.fares[row]
    alike = series.fares[day_rows][(series.is_present[day_rows] == series.is_present[row]).all(axis=1)]
    is_apart = (
        np.abs(alike.mean(axis=0) - fares.mean(axis=0)) > _APART_Z * fares.std(axis=0) / np.sqrt(len(alike)) + 1e-9
    )
    return (alike if is_apart.any() else fares).mean(axis=0)
