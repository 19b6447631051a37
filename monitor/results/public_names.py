"""The two ways in which the public names of an output folder show its published edition."""

import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from monitor.core.published import ENTRIES, HOME, POINTER
from monitor.results.editions import files_in, link, own_files, sync
from monitor.results.store import open_results
from monitor.support.errors import InputError


class PublicNames(Protocol):
    def current(self) -> Path | None:
        """The published edition."""

    def is_ours(self, name: str) -> bool:
        """Whether this public name is one that the product has set up."""

    def is_in_the_way(self, name: str) -> bool:
        """Whether the user has a file outside the editions where this file of an edition would show."""

    def show(self, edition: Path) -> None:
        """Publish the edition in one step. Safe to repeat."""


def choose_public_names(out: Path) -> PublicNames:
    """Links where the file system allows them. A folder that was once published by copies stays so."""
    if not (out / HOME / POINTER).exists():
        with suppress(OSError, NotImplementedError, AttributeError):
            (trial := _spare_name(out)).symlink_to("lock")
            trial.unlink()
            return SymbolicLinks(out)
    return Copies(out)


def _spare_name(out: Path) -> Path:
    return out / HOME / f"work-{uuid.uuid4().hex}"


class SymbolicLinks:
    """DIR/index.html -> _seat-monitor/current/index.html, and so on; DIR/_seat-monitor/current -> run-XXXX."""

    def __init__(self, out: Path) -> None:
        self._out, self._current = out, out / HOME / "current"

    def current(self) -> Path | None:
        return self._current.with_name(os.readlink(self._current)) if self._current.is_symlink() else None

    def is_ours(self, name: str) -> bool:
        return (self._out / name).is_symlink() and os.readlink(self._out / name) == self._target(name)

    def is_in_the_way(self, name: str) -> bool:
        return False

    def show(self, edition: Path) -> None:
        present = [name for name in ENTRIES if (edition / ENTRIES[name]).exists()]
        for name in (name for name in present if not os.path.lexists(self._out / name)):
            (self._out / name).symlink_to(self._target(name))
        self._point(self._current, edition.name)
        for name in ENTRIES:
            if name in present and not self.is_ours(name):
                self._point(self._out / name, self._target(name))
            elif name not in present and self.is_ours(name):
                (self._out / name).unlink()
        sync(self._current.parent)

    def _point(self, path: Path, target: str) -> None:
        if path.is_dir() and not path.is_symlink():
            path.rename(_spare_name(self._out))
        (temporary := _spare_name(self._out)).symlink_to(target)
        temporary.replace(path)

    @staticmethod
    def _target(name: str) -> str:
        return f"{HOME}/current/{ENTRIES[name]}"


class Copies:
    """A text file names the published edition, and the public names are copies, each replaced whole.

    The product's own readers follow the text file, and the index's links lead into its own edition, so neither ever
    meets two nights at once. A run that died among the copies is made good by the next.
    """

    def __init__(self, out: Path) -> None:
        self._out, self._pointer, self._links = out, out / HOME / POINTER, SymbolicLinks(out)

    def current(self) -> Path | None:
        if not self._pointer.exists():
            return self._links.current()
        return self._pointer.with_name(Path(self._pointer.read_text(encoding="utf-8").strip()).name)

    def is_ours(self, name: str) -> bool:
        return self._pointer.exists() or self._links.is_ours(name)

    def is_in_the_way(self, name: str) -> bool:
        return os.path.lexists(self._out / name)

    def show(self, edition: Path) -> None:
        self._write(self._pointer, edition.name.encode())
        for name in filter(self._links.is_ours, ENTRIES):
            (self._out / name).unlink()
        shown = _names_shown(files_in(edition))
        for name in sorted(shown, key=lambda name: (name == "run.json", name == "index.html")):
            if name == "index.html":
                base = f'<head>\n<base href="{HOME}/{edition.name}/">'.encode()
                page = (edition / name).read_bytes().replace(b"<head>", base, 1)
                self._write(self._out / name, page.replace(b'href="policy.csv"', b'href="tables/policy.csv"'))
            else:
                link(edition / shown[name], temporary := _spare_name(self._out))
                (self._out / name).parent.mkdir(parents=True, exist_ok=True)
                temporary.replace(self._out / name)
        for earlier in set((self._out / HOME).glob("run-*")) - {edition}:
            with suppress(InputError):  # one that was never finished was never shown
                for name in _names_shown(own_files(open_results(earlier))).keys() - shown.keys():
                    (self._out / name).unlink(missing_ok=True)

    def _write(self, path: Path, content: bytes) -> None:
        (temporary := _spare_name(self._out)).write_bytes(content)
        sync(temporary)
        temporary.replace(path)


def _names_shown(files: set[str]) -> dict[str, str]:
    """Each name under which a file of an edition shows, and that file."""
    return {name: name for name in files} | {name: file for name, file in ENTRIES.items() if file in files}
