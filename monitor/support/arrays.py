"""Array types, and the helpers that several stages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def to_weekday(days: Ints) -> Ints:
    """The weekday of days since 1970-01-01, with Monday as 0."""
    return (days + 3) % 7


def distinct_rows(*columns: np.ndarray) -> tuple[Ints, Ints]:
    """The first of each distinct row, and each row's place among those."""
    rows = np.column_stack(columns)
    if (rows == rows[0]).all():
        return np.zeros(1, np.int64), np.zeros(len(rows), np.int64)
    return np.unique(rows, axis=0, return_index=True, return_inverse=True)[1:]


def row_sums(values: np.ndarray) -> np.ndarray:
    """values.sum(axis=-1), in a form that is quick along an axis as short as that of the classes."""
    return np.einsum("...k->...", values.astype(np.float64 if values.dtype.kind == "f" else np.int64, copy=False))
