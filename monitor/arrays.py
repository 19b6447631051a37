"""Array types and the compiler for the inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a loop to machine code on first use, and keep the code on disk where a folder can be written."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def weekday_of(days: Ints) -> Ints:
    """The weekday of days since 1970-01-01, with Monday as 0."""
    return (days + 3) % 7


def serial_inflation(residuals: Floats, span: int = 14) -> float:
    """How much serial correlation widens the variance of a mean: Bartlett's estimate, pooled over the columns."""
    count = len(residuals)
    span = min(span, count // 8)
    energy = np.einsum("dj,dj->j", residuals, residuals)
    moving = energy > 1e-12
    if span < 2 or not moving.any():
        return 1.0
    running = np.cumsum(residuals, axis=0)
    sums = running[span:] - running[:-span]
    ratio = np.einsum("dj,dj->j", sums, sums)[moving] / energy[moving] * count / (span * len(sums))
    return max(1.0, float(ratio.mean()))
