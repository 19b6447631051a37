"""The errors that a user can put right, and helpers for wording them."""

import difflib
import errno
import os
import re
import traceback
from collections.abc import Iterable

# How libraries say it that do not raise MemoryError.
_OUT_OF_MEMORY = re.compile(
    r"out of memory|cannot allocate|bad_alloc|failed to map segment|start new thread", re.IGNORECASE
)


class InputError(ValueError):
    """Bad input or usage. The message names the place and the remedy; the command exits with status 2."""


class RunError(RuntimeError):
    """The machine or the cluster failed, not the input. The message names the cause and the remedy; the status is 1."""


def is_disk_full(error: BaseException) -> bool:
    return any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY.search(str(error)))


def describe_cause(error: Exception) -> str:
    """What one series' failure is put down to. One that is the run's, such as a signal or a full disk, is raised."""
    link: BaseException | None = error
    while link:  # a library may have turned a signal into an error of its own
        is_signal = not isinstance(link, Exception) or "interrupt" in str(link).lower()
        if is_signal or isinstance(link, InputError | RunError) or is_disk_full(link) or is_out_of_memory(link):
            raise error
        link = link.__cause__ or link.__context__
    if os.environ.get("SEAT_MONITOR_DEBUG"):
        traceback.print_exception(error)
    return f"{type(error).__name__}: {first_line(error).rstrip('.')}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."


def first_line(error: BaseException) -> str:
    """A library's error, short enough to quote."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
