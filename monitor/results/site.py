"""The output folder, changed only by one atomic step.

    DIR/index.html -> _seat-monitor/current/index.html      and so on for each of ENTRIES
    DIR/_seat-monitor/current -> run-XXXX                   the published edition

A run builds a new edition beside the published one and then repoints `current`. Whatever else lies in
_seat-monitor/ is left over from a run that died, and the next run removes it.
"""

import errno
import fcntl
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.core.published import ENTRIES, HOME
from monitor.results.schema import CSV_COPIES, STORED
from monitor.results.store import PRODUCT, Results, open_results
from monitor.support.errors import InputError

_WITH_OUTLOOK = ("upcoming.html", "upcoming.csv")  # these are there only while some departure has an outlook


class Site:
    """An output folder that this process has locked."""

    def __init__(self, out: Path) -> None:
        self.out, self._home = out, out / HOME
        self._current = self._home / "current"
        self._adopt_copy()
        self.clean()
        self.published = open_results(self._current.resolve()) if self._current.is_symlink() else None
        self.scratch = Path(tempfile.mkdtemp(prefix="work-", dir=self._home))
        self.scratch.chmod(self._home.stat().st_mode)  # a cluster's workers may run as another user

    def new_edition(self) -> Path:
        edition = self._home / f"run-{uuid.uuid4().hex[:12]}"
        for folder in ("series", "tables"):
            (edition / folder).mkdir(parents=True)
        return edition

    def carry_over(self, edition: Path, names: Collection[str], source: Path | None = None) -> None:
        """Put files of another edition, by default the published one, into a new one."""
        for name in names:
            if (path := (source or self._current) / name).exists():
                _link(path, edition / name)

    def publish(self, edition: Path) -> None:
        """Make the edition the published one, keeping any files that users have put among the results."""
        if self.published:
            for name in _files_in(self.published.folder) - own_files(self.published):
                if os.path.lexists(edition / name):
                    raise InputError(f"{self.out / name} was not written by {PRODUCT}, and is in the way. Move it.")
                _link(self.published.folder / name, edition / name)
        for path in [*(edition / "tables").glob("*.parquet"), edition / "run.json", edition / "tables", edition]:
            _sync(path)
        absent = [name for name in _WITH_OUTLOOK if not (edition / ENTRIES[name]).exists()]
        for name in ENTRIES:
            if name not in absent and not os.path.lexists(self.out / name):
                (self.out / name).symlink_to(_target(name))
        self._point(self._current, edition.name)
        for name in filter(self._is_linked, absent):
            (self.out / name).unlink()
        _sync(self._home)

    def clean(self) -> None:
        """Remove every edition but the published one, and all scratch files."""
        keep = os.readlink(self._current) if self._current.is_symlink() else None
        for path in self._home.iterdir():
            if path.name.startswith(("run-", "work-")) and path.name != keep:
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path, ignore_errors=True)
                else:
                    path.unlink()

    def _point(self, link: Path, target: str) -> None:
        if link.is_dir() and not link.is_symlink():
            link.rename(self._home / f"work-{uuid.uuid4().hex}")
        temporary = self._home / f"work-{uuid.uuid4().hex}"
        temporary.symlink_to(target)
        temporary.replace(link)

    def _adopt_copy(self) -> None:
        """Take over a folder that was copied with its links followed. Anything else in the way is not ours to touch."""
        strangers = [name for name in ENTRIES if os.path.lexists(self.out / name) and not self._is_linked(name)]
        if not strangers:
            return
        if "run.json" not in strangers or open_results(self.out).run.get("product") != PRODUCT:
            raise InputError(
                f"{self.out / strangers[0]} was not written by {PRODUCT}. Move it, or choose another --out."
            )
        if not self._current.is_symlink():
            edition = self.new_edition()
            for name in (name for name in strangers if ENTRIES[name] == name):
                inside = (
                    [f"{name}/{file}" for file in _files_in(self.out / name)] if (self.out / name).is_dir() else [name]
                )
                for file in inside:
                    _link(self.out / file, edition / file)
            self._point(self._current, edition.name)
        for name in strangers:
            self._point(self.out / name, _target(name))

    def _is_linked(self, name: str) -> bool:
        return (self.out / name).is_symlink() and os.readlink(self.out / name) == _target(name)


@contextmanager
def open_site(out: str | Path) -> Iterator[Site]:
    """Lock the folder for one run. The lock dies with the process, so it can never go stale."""
    if re.match(r"\w\w+:/", str(out)):
        raise InputError("--out must be a folder on a disk or a network share, not a URL.")
    out = Path(out).absolute()
    try:
        (out / HOME).mkdir(parents=True, exist_ok=True)
        lock = os.open(out / HOME / "lock", os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(f"Cannot write to {out}: {error.strerror}. Choose another folder.") from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run is already writing to {out}. Wait for it, or choose another --out."
            ) from None
        site = Site(out)
        try:
            yield site
        finally:
            site.clean()
    finally:
        os.close(lock)


def own_files(results: Results) -> set[str]:
    """Every file of an edition that the product wrote."""
    pages = results.table("series", ["page"])["page"].to_pylist()
    files = {f"tables/{name}.parquet" for name in STORED if results.has(name)}
    files |= {f"tables/{name}.csv" for name in CSV_COPIES if results.has(name)}
    return {*ENTRIES.values(), *files, *pages} - {"series", "tables"}


def _target(name: str) -> str:
    return f"{HOME}/current/{ENTRIES[name]}"


def _files_in(folder: Path) -> set[str]:
    """Files and links at any depth, by relative path."""
    return {
        os.path.relpath(os.path.join(parent, name), folder)
        for parent, children, files in os.walk(folder)
        for name in [*files, *(child for child in children if os.path.islink(os.path.join(parent, child)))]
    }


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target, follow_symlinks=False)
    except OSError:
        shutil.copy2(source, target, follow_symlinks=False)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
