"""How far earlier advice was followed, from the share that was made of each of its parts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.advice.changes import Change

MOVED, _TAKEN = 0.25, 0.75  # of an advised change: less is a system's usual drift, and more gains over nine tenths
_MINOR_SHARE = 0.1  # of the whole advice: whether so small a part was made cannot be told from that drift


@dataclass(frozen=True, kw_only=True)
class Uptake:
    """The `share` of some changes that was made. Their `size` is the sum of the squares of the seats that they move."""

    changes: Sequence[Change]
    share: float
    size: float


def name_outcome(share: float) -> str:
    if share >= MOVED:
        return "taken" if share >= _TAKEN else "partly_taken"
    return "opposite" if share <= -MOVED else "not_taken"


def judge_uptake(parts: Sequence[Uptake]) -> tuple[str, list[Change]]:
    """The outcome, and the changes that were left out while others were made. Overdoing one makes up for no other."""
    sizes = np.array([part.size for part in parts])
    outcome = name_outcome(float(np.average(np.clip([part.share for part in parts], -1, 1), weights=sizes)))
    major = [part for part in parts if part.size >= _MINOR_SHARE * sizes.sum()]
    untaken = [change for part in major if part.share < MOVED for change in part.changes]
    is_split = untaken and any(part.share >= _TAKEN for part in major)
    return ("partly_taken", untaken) if is_split else (outcome, [])
