"""The folder of the cached routes, for `refit_days`. It is apart from their files, so that it needs no model."""

import hashlib
import shutil
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from monitor.core.settings import Settings
from monitor.support.resources import source_digest

# The settings on which no stored figure depends. Any other, and so any new one, has every route refitted.
_NOT_OF_VERDICTS = frozenset(
    [
        *("as_of", "acknowledge", "owners", "charts", "history_days", "forecast_days", "stale_days", "trial"),
        *("trial_blocks", "workers", "batch_rows", "memory_limit", "scheduler", "cache", "max_failed_share"),
        *("report_url", "end_trial"),
    ]
)


def digest_settings(settings: Settings) -> str:
    """Stands for the code and the settings."""
    relevant = {name: value for name, value in asdict(settings).items() if name not in _NOT_OF_VERDICTS}
    return hashlib.blake2b(repr((relevant, source_digest())).encode()).hexdigest()


def prune(folder: Path, routes: Collection[int]) -> None:
    """Keep only these. With none it all goes, since its verdicts would be older than those just published."""
    if not routes:
        return shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        for path in set(folder.iterdir()) - {folder / str(route) for route in routes}:
            path.unlink()
