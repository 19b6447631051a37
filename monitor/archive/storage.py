"""Finds and opens the files of an archive, on disk or in S3."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

from monitor.support.errors import InputError, first_line

_DATA_NAME = re.compile(
    r"[^.]+|.*\.(parquet|parq|pq|csv|tsv|tab|txt|psv|xlsx|xlsm|xls|zip|gz|bz2|xz|zst)", re.IGNORECASE
)
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")


@dataclass(frozen=True)
class File:
    """`name` is for messages; `location` is absolute, so that any worker can open it."""

    name: str
    location: str
    size: int

    @property
    def partitions(self) -> dict[str, str | None]:
        """The key=value folders above the file. Values stay text."""
        pairs = [part.split("=", 1) for part in self.location.split("/")[:-1] if "=" in part]
        return {unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in pairs}


def find_files(paths: Sequence[str], endpoint: str | None, exclude: Sequence[str] = ()) -> tuple[list[File], list[str]]:
    """The data files under these files, folders, globs and URLs, each once, and the names passed over."""
    if not paths:
        raise InputError("No archive was given. Give a file, a folder, a glob or an s3:// URL.")
    files: dict[str, File] = {}
    passed_over = []
    excluded = tuple(os.path.realpath(path) + "/" if "://" not in path else path + "/" for path in exclude)
    for path in paths:
        root, listed = _list_s3(path, endpoint) if _is_remote(path) else _list_local(path.removeprefix("file://"))
        found = []
        for file in sorted(listed, key=lambda file: file.name):
            identity = file.location if "://" in file.location else os.path.realpath(file.location)
            parts = file.name[len(root) :].strip("/").split("/")
            if parts != [""]:
                if any(map(_is_leftover, parts)) or (identity + "/").startswith(excluded):
                    continue
                if not _DATA_NAME.fullmatch(parts[-1]) or parts[-1].lower().startswith("readme") or not file.size:
                    passed_over.append(file.name)
                    continue
            found.append(files.setdefault(identity, file))
        if not found:
            raise InputError(f"{path} is empty: it holds no Parquet, CSV or Excel file. Check the path.")
    return list(files.values()), passed_over


@contextmanager
def open_file(file: File, endpoint: str | None) -> Iterator[IO[bytes]]:
    """The file's bytes. A failure to fetch them becomes an error that names the file."""
    if "://" in file.location:
        with _s3_errors(file.name):
            stream = _s3(endpoint).open(file.location, "rb", size=file.size, block_size=8 << 20)
            stream.read(1)
            stream.seek(0)
    else:
        try:
            stream = open(file.location, "rb")  # noqa: SIM115
        except OSError as error:
            raise InputError(
                f"Cannot read {file.name}: {error.strerror}. Check the file and its permissions."
            ) from None
    with stream:
        yield stream


def redact(text: str) -> str:
    """Text without the credentials that this process holds."""
    for secret in filter(None, map(os.environ.get, _SECRETS)):
        text = text.replace(secret, "***")
    return text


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
    if os.path.isdir(path) and (Path(path) / "_delta_log").is_dir():
        raise InputError(f"{path} is a Delta table, whose folder keeps replaced rows too. Export it as plain Parquet.")

    def refuse(error: OSError) -> None:
        raise error

    try:
        names = [match for match in matches if not os.path.isdir(match)]
        for match in filter(os.path.isdir, matches):
            for folder, children, entries in os.walk(match, onerror=refuse, followlinks=True):
                children[:] = [child for child in children if not _is_leftover(child)]
                names += [os.path.join(folder, entry) for entry in entries if not _is_leftover(entry)]
        return root, [File(name, os.path.abspath(name), os.path.getsize(name)) for name in names]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check it and its permissions.") from None


def _list_s3(url: str, endpoint: str | None) -> tuple[str, list[File]]:
    is_pattern = glob.has_magic(url)
    with _s3_errors(url):
        system = _s3(endpoint)
        system.invalidate_cache()
        entries = system.glob(url, detail=True) if is_pattern else system.find(url, detail=True)
        for name in [name for name, entry in entries.items() if entry["type"] == "directory"]:
            entries |= system.find(name, detail=True)
    if not entries:
        raise InputError(f"Nothing found at {url}. Check the bucket, the prefix and the right to list them.")
    files = [File(f"s3://{name}", f"s3://{name}", e["size"]) for name, e in entries.items() if e["type"] == "file"]
    return (_fixed_part(url) if is_pattern else url), [file for file in files if not file.name.endswith("/")]


def _s3(endpoint: str | None) -> Any:
    try:
        import s3fs
    except ImportError:
        raise InputError(
            "Reading s3:// needs the s3 extra. In the project's folder, run: pip install '.[s3]'"
        ) from None
    patience = {"connect_timeout": 3, "read_timeout": 30, "retries": {"max_attempts": 1, "mode": "standard"}}
    system = s3fs.S3FileSystem(endpoint_url=endpoint, config_kwargs=patience)
    system.retries = 2
    return system


@contextmanager
def _s3_errors(url: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"Access to {url} was refused. Check the credentials and the bucket's policy.") from None
    except Exception as error:  # botocore, aiohttp and s3fs each have their own family
        reason = redact(first_line(error))
        raise InputError(f"Cannot read {url}: {reason}. Check the URL, s3_endpoint and the credentials.") from None
