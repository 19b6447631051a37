"""Compiles the inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a loop to machine code on first use, and keep the code on disk where a folder can be written."""
    options: dict[str, Any] = {
        "nogil": True,
        "forceinline": True,  # or a call from another loop counts the references to each of its arrays
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "arcp"},
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
