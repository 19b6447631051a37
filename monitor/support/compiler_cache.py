"""numba's cache of compiled loops, made safe to rely on every night.

numba raises an error if a cached file is damaged or cannot be written, and it sees a change only in the file that
defines a loop. Here such a loop is compiled again, and so is one whose `stamp` has changed.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class LoopCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFile(self.cache_path, self._impl.filename_base, stamp)


class _CheckedFile(IndexDataCacheFile):
    """The code is stored with a checksum, since damaged machine code may load and then crash."""

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise nearly anything
            stored_key, checksum, code = super().load(key)
            if (stored_key, checksum) == (key, zlib.crc32(code)):
                return pickle.loads(code)
        return None

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        entry = (key, zlib.crc32(code), code)
        try:
            super().save(key, entry)
        except Exception:
            with suppress(OSError):  # the index was damaged, or else nothing can be written here
                self.flush()
                super().save(key, entry)
