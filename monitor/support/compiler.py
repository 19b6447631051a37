"""Compiles the inner loops."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

import monitor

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

        from monitor.support.compiler_cache import LoopCache

        dispatcher = numba.njit(**_OPTIONS)(self.py_func)
        with suppress(RuntimeError, OSError):  # no folder can be written, or the source is not on disk
            dispatcher._cache = LoopCache(self.py_func, self._stamp)
        return dispatcher

    @cached_property
    def _stamp(self) -> str:
        """Stands for all that is compiled into the loop: the package's version, the loop's own file, and the other
        loops and the constants that it uses. Those may be in other files, and may change between two versions."""
        digest = hashlib.blake2b(monitor.__version__.encode() + Path(self.py_func.__code__.co_filename).read_bytes())
        for name in self.py_func.__code__.co_names:
            used = self.py_func.__globals__.get(name)
            if isinstance(used, _Loop) and used is not self:
                digest.update(used._stamp.encode())
            elif isinstance(used, int | float | tuple | np.generic | np.ndarray):
                digest.update(pickle.dumps(used))
        return digest.hexdigest()

    @property
    def _numba_type_(self) -> Any:
        """What numba asks for when one loop calls another."""
        return self._dispatcher._numba_type_
