"""Opens the files of an archive, on disk or in S3."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any
from urllib.parse import unquote

from monitor.support.errors import InputError, first_line

_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")


@dataclass(frozen=True)
class File:
    """`name` is for messages; `location` is absolute, so that any worker can open it."""

    name: str
    location: str
    size: int
    logged_partitions: Mapping[str, str | None] | None = None  # by a Delta table's log

    @property
    def partitions(self) -> dict[str, str | None]:
        """The key=value folders above the file. Values stay text."""
        pairs = [part.split("=", 1) for part in self.location.split("/")[:-1] if "=" in part]
        found = {
            unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in pairs
        }
        return found | dict(self.logged_partitions or {})


@contextmanager
def open_file(file: File, endpoint: str | None) -> Iterator[IO[bytes]]:
    """The file's bytes. A failure to fetch them becomes an error that names the file."""
    if "://" in file.location:
        with s3_errors(file.name):
            stream = s3_system(endpoint).open(file.location, "rb", size=file.size, block_size=8 << 20)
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


def s3_system(endpoint: str | None) -> Any:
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
def s3_errors(url: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"Access to {url} was refused. Check the credentials and the bucket's policy.") from None
    except Exception as error:  # botocore, aiohttp and s3fs each have their own family
        reason = redact(first_line(error))
        raise InputError(f"Cannot read {url}: {reason}. Check the URL, s3_endpoint and the credentials.") from None
