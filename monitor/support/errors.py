"""The errors that a user can put right, and helpers for wording them."""

import difflib
import errno
import os
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or usage. The message names the place and the remedy; the command exits with status 2."""


class RunError(RuntimeError):
    """The machine or the cluster failed, not the input. The message names the cause and the remedy; the status is 1."""


def is_disk_full(error: BaseException) -> bool:
    return any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."


def first_line(error: BaseException) -> str:
    """A library's error, short enough to quote."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
