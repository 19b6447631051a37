"""Finds the files of an archive, on disk or in S3."""

import glob
import os
import re
from collections.abc import Sequence

from monitor.archive.files.lakes import DeltaLogs, Folders, current_files
from monitor.archive.files.storage import File, first_contact, local_version, s3_errors, s3_system, slashed
from monitor.support.errors import InputError
from monitor.support.text import listed

_DATA_NAME = re.compile(
    r"[^.]+|.*\.(parquet|parq|pq|csv|tsv|tab|txt|psv|xlsx|xlsm|xls|zip|gz|bz2|xz|zst)", re.IGNORECASE
)
# What a shell's lake/* names beside the data. Any other name that the user gives is read, even one that starts with _.
_WORKING_NAME = re.compile(r"_(SUCCESS|temporary|delta_log|(common_)?metadata|(started|committed)_\w+)")


def find_files(paths: Sequence[str], endpoint: str | None, exclude: Sequence[str] = ()) -> tuple[list[File], list[str]]:
    """The data files under these files, folders, globs and URLs, each once, and notes on those passed over."""
    if not paths:
        raise InputError("No archive was given. Give a file, a folder, a glob or an s3:// URL.")
    files: dict[str, File] = {}
    logs: DeltaLogs = {}
    passed_over, notes = [], []
    excluded = tuple(slashed(os.path.realpath(path)) + "/" if "://" not in path else path + "/" for path in exclude)
    for path in [path for path in paths if not _WORKING_NAME.fullmatch(os.path.basename(path))] or paths:
        is_remote = _is_remote(path)
        path = slashed(path.removeprefix("file://"))
        root, every = _list_s3(path, endpoint) if is_remote else _list_local(path)
        folders = Folders(root, every if is_remote else None, endpoint, is_whole=root == path)
        matches = []
        for file in sorted(every, key=lambda file: file.name):
            parts = file.name[len(root) :].strip("/").split("/")
            if parts != [""]:
                if any(map(_is_leftover, parts)) or (_identity(file) + "/").startswith(excluded):
                    continue
                if results := folders.results_holding(file):
                    notes.append(f"Passed over the results of an audit in {results}.")
                    continue
                if not _DATA_NAME.fullmatch(parts[-1]) or parts[-1].lower().startswith("readme") or not file.size:
                    passed_over.append(file.name)
                    continue
            matches.append(file)
        if not matches:
            raise InputError(f"{path} is empty: it holds no Parquet, CSV or Excel file to read. Check the path.")
        for file in current_files(matches, folders, logs, notes):
            files.setdefault(_identity(file), file)
    if not files:  # not of each path, since a shell's table/*.parquet names the replaced files one by one
        raise InputError(
            f"{listed(paths, 3)}: the Delta table's latest version has no rows there. Give the table's own folder, or "
            "check the export."
        )
    if passed_over:
        notes.append(f"Passed over files that are empty or not tables: {listed(passed_over)}.")
    return list(files.values()), notes


def _identity(file: File) -> str:
    return file.location if "://" in file.location else slashed(os.path.realpath(file.location))


def _is_leftover(name: str) -> bool:
    """Spark's and Excel's working files, such as _SUCCESS, _temporary/, .crc and ~$book.xlsx."""
    return (
        name.startswith((".", "~$"))
        or (name.startswith("_") and "=" not in name)
        or name.endswith((".crc", "$folder$"))
    )


def _is_remote(path: str) -> bool:
    scheme = re.match(r"(\w+)://", path)
    if not scheme or scheme[1] == "file":
        return False
    if scheme[1] != "s3":
        raise InputError(f"{scheme[1]}:// URLs are not supported. Give a local path or an s3:// URL.")
    if "@" in path or re.search(r"\?.*=", path):
        raise InputError("An s3:// URL must not hold credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.")
    return True


def _fixed_part(pattern: str) -> str:
    return re.split(r"[*?\[]", pattern)[0].rpartition("/")[0]


def _list_local(path: str) -> tuple[str, list[File]]:
    exists = os.path.lexists(path)
    matches = [path] if exists else glob.glob(path, recursive=True)
    if not matches:
        raise InputError(f"{path} does not exist. Give a file, a folder, a glob or an s3:// URL.")
    root = path if exists else _fixed_part(path)

    def refuse(error: OSError) -> None:
        raise error

    try:
        names = [match for match in matches if not os.path.isdir(match)]
        for match in filter(os.path.isdir, matches):
            for folder, children, entries in os.walk(match, onerror=refuse, followlinks=True):
                children[:] = [child for child in children if not _is_leftover(child)]
                names += [os.path.join(folder, entry) for entry in entries if not _is_leftover(entry)]
        return root, [_local_file(name) for name in names]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check it and its permissions.") from None


def _local_file(name: str) -> File:
    status = os.stat(name)
    return File(
        name=slashed(name), location=slashed(os.path.abspath(name)), size=status.st_size, version=local_version(status)
    )


def _list_s3(url: str, endpoint: str | None) -> tuple[str, list[File]]:
    is_pattern = glob.has_magic(url)
    first_contact(url, endpoint)
    with s3_errors(url):
        system = s3_system(endpoint)
        system.invalidate_cache()
        entries = system.glob(url, detail=True) if is_pattern else system.find(url, detail=True)
        for name in [name for name, entry in entries.items() if entry["type"] == "directory"]:
            entries |= system.find(name, detail=True)
    if not entries:
        raise InputError(f"Nothing found at {url}. Check the bucket, the prefix and the right to list them.")
    files = [
        File(name=f"s3://{name}", location=f"s3://{name}", size=e["size"], version=e.get("ETag"))
        for name, e in entries.items()
        if e["type"] == "file"
    ]
    return (_fixed_part(url) if is_pattern else url), [file for file in files if not file.name.endswith("/")]
