"""Compiles the inner loops."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "forceinline": True,  # or a call from another loop counts the references to each of its arrays
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp"},
}


def compiled(function: Function) -> Function:
    """Compile a loop to machine code on first use, and keep the code on disk where a folder can be written."""
    return cast(Function, update_wrapper(_Loop(function), function))


class _Loop:
    """numba takes half a second and 100 MB to load, which a process that runs no loop is spared."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._dispatcher(*arguments, **named)

    @cached_property
    def _dispatcher(self) -> Any:
        import numba

        try:
            return numba.njit(cache=True, **_OPTIONS)(self.py_func)
        except RuntimeError:
            return numba.njit(**_OPTIONS)(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """What numba asks for when one loop calls another."""
        return self._dispatcher._numba_type_
