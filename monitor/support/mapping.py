"""The type of a function that spreads work."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

# Calls a function on each item, perhaps elsewhere, and yields the results in order. The last argument is the
# number of input rows involved, from which it can judge whether other processes are worth starting.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any], int], Iterable[Any]]
