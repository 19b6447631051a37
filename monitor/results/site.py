"""The output folder, changed only by one atomic step.

A run builds a new edition in DIR/_seat-monitor/, beside the published one, and then shows it (public_names.py).
Whatever else lies there is left over from a run that died, and the next run removes it.
"""

import errno
import os
import re
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from monitor.core.published import ENTRIES, HOME
from monitor.results.editions import files_in, link, own_files, sync
from monitor.results.public_names import choose_public_names
from monitor.results.store import PRODUCT, open_results
from monitor.support.errors import InputError, RunError, is_disk_full

_STALE_LOCK_SECONDS = 0.5  # time for filelock to find that a lock's owner has died, and take it


class Site:
    """An output folder that this process has locked."""

    def __init__(self, out: Path) -> None:
        self.out, self._home, self._names = out, out / HOME, choose_public_names(out)
        self._adopt_copy()
        self._shown = current = self._names.current()
        if current and len(list(self._home.glob("run-*"))) > 1:  # the last run died, perhaps while publishing
            self._names.show(current)
        self.clean()
        self.published = open_results(current) if current else None
        self.scratch = Path(tempfile.mkdtemp(prefix="work-", dir=self._home))
        self.scratch.chmod(self._home.stat().st_mode)  # a cluster's workers may run as another user

    def new_edition(self) -> Path:
        edition = self._home / f"run-{uuid.uuid4().hex[:12]}"
        for folder in ("series", "tables"):
            (edition / folder).mkdir(parents=True)
        return edition

    def carry_over(self, edition: Path, names: Collection[str], source: Path | None = None) -> None:
        """Put files of another edition, by default the published one, into a new one."""
        source = source or self._names.current()
        for name in names:
            if source and os.path.lexists(source / name):
                link(source / name, edition / name)

    def publish(self, edition: Path) -> None:
        """Make the edition the published one, keeping any files that users have put among the results."""
        ours = own_files(self.published) if self.published else set()
        theirs = files_in(self.published.folder) - ours if self.published else set()
        for name in files_in(edition) - ours:
            if name in theirs or self._names.is_in_the_way(name):
                raise InputError(f"{self.out / name} was not written by {PRODUCT}, and is in the way. Move it.")
        written = [*(edition / "tables").glob("*.parquet"), edition / "run.json"]
        self.carry_over(edition, theirs)
        for path in [*written, edition / "tables", edition]:
            sync(path)
        self._names.show(edition)
        self._shown = edition

    def clean(self) -> None:
        """Remove all scratch files, and every edition that is not published or still partly shown."""
        for path in self._home.iterdir():
            if path.name.startswith(("run-", "work-")) and path not in (self._names.current(), self._shown):
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path, ignore_errors=True)
                else:
                    path.unlink()

    def _adopt_copy(self) -> None:
        """Take over a folder that was copied with its links followed. Anything else in the way is not ours to touch."""
        strangers = [name for name in ENTRIES if os.path.lexists(self.out / name) and not self._names.is_ours(name)]
        if not strangers:
            return
        if "run.json" not in strangers or open_results(self.out).run.get("product") != PRODUCT:
            raise InputError(
                f"{self.out / strangers[0]} was not written by {PRODUCT}. Move it, or choose another --out."
            )
        edition = self._names.current()
        if edition is None:
            edition = self.new_edition()
            for name in (name for name in strangers if ENTRIES[name] == name):
                inside = (
                    [f"{name}/{file}" for file in files_in(self.out / name)] if (self.out / name).is_dir() else [name]
                )
                self.carry_over(edition, inside, self.out)
        self._names.show(edition)


@contextmanager
def open_site(out: str | Path) -> Iterator[Site]:
    """Lock the folder for one run. A failure that nothing explains is put down to a damaged table, if there is one."""
    if re.match(r"\w\w+:/", str(out)):
        raise InputError("--out must be a folder on a disk or a network share, not a URL.")
    out = Path(out).absolute()
    with _locked(out):
        site = Site(out)
        try:
            yield site
        except Exception as error:
            if (
                site.published
                and not isinstance(error, InputError | RunError | MemoryError)
                and not is_disk_full(error)
            ):
                site.published.verify()
            raise
        finally:
            site.clean()


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    """The system's lock, which dies with the process. Where there is none, a file that names its owner."""
    with warnings.catch_warnings(action="ignore"):  # that it has to fall back
        import filelock

    with ExitStack() as stack:
        try:
            (out / HOME).mkdir(parents=True, exist_ok=True)
            try:
                lock: filelock.BaseFileLock = filelock.FileLock(out / HOME / "lock", blocking=False)
                if isinstance(lock, filelock.SoftFileLock):
                    raise NotImplementedError
                stack.enter_context(lock)
            except (NotImplementedError, OSError) as error:
                if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
                    raise
                lock = filelock.SoftFileLock(out / HOME / "lock.owner", timeout=_STALE_LOCK_SECONDS)
                stack.enter_context(lock)
        except filelock.Timeout as error:
            stale = f" If none is, remove {error.lock_file}." * error.lock_file.endswith(".owner")
            raise InputError(
                f"Another run is already writing to {out}. Wait for it, or choose another --out.{stale}"
            ) from None
        except OSError as error:
            if is_disk_full(error):
                raise
            raise InputError(f"Cannot write to {out}: {error.strerror}. Choose another folder.") from None
        yield
