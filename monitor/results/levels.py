"""Protection levels from stored rows."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from monitor.support.arrays import Floats, Ints

Rows = Sequence[Mapping[str, Any]]
# From one weekday's policy rows, the series' demand rows and [case, class] levels, each case's expected revenue.
Pricer = Callable[[Rows, Rows, Ints], Floats]


def read_levels(policy: Rows, column: str) -> Ints:
    """One weekday's levels from its policy rows, with the capacity on the lowest class."""
    return np.array([row["capacity"] if row[column] is None else row[column] for row in policy])
