"""Protection levels from stored rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monitor.support.arrays import Ints

Rows = Sequence[Mapping[str, Any]]


def levels_of(policy: Rows, column: str) -> Ints:
    """One weekday's levels from its policy rows, with the capacity on the lowest class."""
    return np.array([row["capacity"] if row[column] is None else row[column] for row in policy])
