"""Array types, and the helpers that several stages share."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def weekday_of(days: Ints) -> Ints:
    """The weekday of days since 1970-01-01, with Monday as 0."""
    return (days + 3) % 7


def compact(codes: Ints) -> tuple[Ints, Ints]:
    """np.unique with its inverse, without a sort where the integers lie close together."""
    least, most = codes.min(), codes.max()
    if most - least > 20 * len(codes):
        return np.unique(codes, return_inverse=True)
    offsets = np.subtract(codes, least, dtype=np.intp)
    is_used = np.zeros(most - least + 1, bool)
    is_used[offsets] = True
    distinct = np.flatnonzero(is_used)
    if len(distinct) == len(is_used):
        return distinct + least, offsets
    places = np.empty(len(is_used), np.intp)
    places[distinct] = np.arange(len(distinct))
    return distinct + least, places[offsets]


def distinct_rows(*columns: np.ndarray) -> tuple[Ints, Ints]:
    """The first of each distinct row, and each row's place among those."""
    rows = np.column_stack(columns)
    if (rows == rows[0]).all():
        return np.zeros(1, np.int64), np.zeros(len(rows), np.int64)
    mixed = (rows * _mixing_weights(rows.shape[1])).sum(axis=1)  # sorting one number is far faster than sorting rows
    return np.unique(mixed, return_index=True, return_inverse=True)[1:]


@cache
def _mixing_weights(count: int) -> Floats:
    return np.random.default_rng(0).uniform(1, 2, count)
