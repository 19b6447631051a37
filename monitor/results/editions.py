"""The files of an edition: one complete set of results, in a folder of its own."""

import errno
import os
import shutil
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from monitor.core.owners import owner_files
from monitor.core.published import ENTRIES
from monitor.results.schema import CSV_COPIES, STORED
from monitor.results.store import Results


def own_files(results: Results) -> set[str]:
    """Every file of an edition that the product wrote."""
    pages = [
        page for name in ("series", "routes") for page in results.table(name, ["page"])["page"].to_pylist() if page
    ]
    pages += [
        path for names in owner_files(results.run["settings"].get("owners", ())).values() for path in astuple(names)
    ]
    files = {f"tables/{name}.parquet" for name in STORED if results.has(name)}
    files |= {f"tables/{name}.csv" for name in CSV_COPIES if results.has(name)}
    return {*ENTRIES.values(), *files, *pages} - {"series", "tables"}


def files_in(folder: Path) -> set[str]:
    """Files and links at any depth, by relative path."""
    return {
        Path(parent, name).relative_to(folder).as_posix()
        for parent, children, files in os.walk(folder)
        for name in [*files, *(child for child in children if os.path.islink(os.path.join(parent, child)))]
    }


def link(source: Path, target: Path) -> None:
    """A hard link where the file system has them, and otherwise a copy."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def sync(path: Path) -> None:
    """Windows, and some network shares, cannot do this for a folder or for a file that is only open for reading."""
    with suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EBADF, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)
