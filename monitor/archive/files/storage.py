"""Opens the files of an archive, on disk or in S3."""

import io
import os
import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any, TypeVar
from urllib.parse import unquote

from monitor.support.errors import InputError, RunError, first_line

_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")

# botocore waits a random part of 1, 2, 4, 8, 16 and then 20 seconds between attempts: about a minute in all.
_ATTEMPTS, _LONGEST_WAIT_SECONDS = 11, 20
_BLOCK_BYTES = 8 << 20
_Fetched = TypeVar("_Fetched")


class ChangedError(InputError):
    """A file was replaced or removed after the archive was listed."""


@dataclass(frozen=True)
class File:
    """`name` is for messages; `location` is absolute, so that any worker can open it.

    `version` is what tells a replacement apart: size and time on disk, and the ETag in S3. A Delta table's files have
    none, since they never change.
    """

    name: str
    location: str
    size: int
    version: str | None = None
    logged_partitions: Mapping[str, str | None] | None = None  # by a Delta table's log

    @property
    def partitions(self) -> dict[str, str | None]:
        """The key=value folders above the file. Values stay text."""
        pairs = [part.split("=", 1) for part in self.location.split("/")[:-1] if "=" in part]
        by_key = {
            unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in pairs
        }
        return by_key | dict(self.logged_partitions or {})


def slashed(path: str) -> str:
    """A local path with the separator of URLs, which Windows takes too."""
    return path.replace(os.sep, "/")


def local_version(status: os.stat_result) -> str:
    """With the time of the last change of any kind, which a copy that keeps the modification time cannot keep."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


@contextmanager
def open_file(file: File, endpoint: str | None) -> Iterator[IO[bytes]]:
    """The file's bytes, as they were when it was listed. A failure to fetch them becomes an error that names the file.

    Its version is checked afterwards, also after a failure: a file that is being replaced can look damaged.
    """
    try:
        with _opened(file, endpoint) as stream:
            yield stream
    except Exception as error:
        if not isinstance(error, RunError):
            check_version(file, endpoint)
        raise
    check_version(file, endpoint)


def _opened(file: File, endpoint: str | None) -> IO[bytes]:
    if "://" in file.location:
        return io.BufferedReader(_Object(file, endpoint), _BLOCK_BYTES)
    try:
        return open(file.location, "rb")
    except OSError as error:
        raise InputError(f"Cannot read {file.name}: {error.strerror}. Check the file and its permissions.") from None


class _Object(io.RawIOBase):
    """An object in S3. Its reads fail as S3's errors, so that no reader takes them for damage to the file."""

    def __init__(self, file: File, endpoint: str | None) -> None:
        self._file, self._system, self._position = file, s3_system(endpoint), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._file.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        end = min(self._position + len(buffer), self._file.size)
        if end <= self._position:
            return 0
        with s3_errors(self._file.name):
            data = patiently(lambda: self._system.cat_file(self._file.location, start=self._position, end=end))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def check_version(file: File, endpoint: str | None) -> None:
    if file.version is None:
        return
    now = None
    if "://" in file.location:
        with s3_errors(file.name), suppress(FileNotFoundError):
            now = s3_system(endpoint).info(file.location, refresh=True).get("ETag")
    else:
        with suppress(OSError):
            now = local_version(os.stat(file.location))
    if now != file.version:
        raise ChangedError(f"{file.name} keeps changing while it is read. Run the audit once the export has finished.")


def redact(text: str) -> str:
    """Text without the credentials that this process holds."""
    for secret in filter(None, map(os.environ.get, _SECRETS)):
        text = text.replace(secret, "***")
    return text


def s3_system(endpoint: str | None, is_patient: bool = True) -> Any:
    try:
        import s3fs
    except ImportError:
        raise InputError(
            "Reading s3:// needs the s3 extra. In the project's folder, run: pip install '.[s3]'"
        ) from None
    retries = {"total_max_attempts": _ATTEMPTS if is_patient else 1, "mode": "standard"}
    patience = {"connect_timeout": 3, "read_timeout": 30, "retries": retries}
    system = s3fs.S3FileSystem(endpoint_url=endpoint, config_kwargs=patience)
    system.retries = 2  # s3fs's own, each of which repeats all of botocore's
    return system


def patiently(transfer: Callable[[], _Fetched]) -> _Fetched:
    """Repeat a transfer that breaks off, as botocore repeats a request. Its own care ends when the body begins."""
    for attempt in range(_ATTEMPTS - 1):
        try:
            return transfer()
        except Exception as error:
            if not _is_cut_short(error):
                raise
        time.sleep(random.uniform(0, min(2**attempt, _LONGEST_WAIT_SECONDS)))
    return transfer()


def first_contact(url: str, endpoint: str | None) -> None:
    """Fail at once if nothing answers. Any answer, even an error, shows a service that is worth waiting for."""
    system = s3_system(endpoint, is_patient=False)
    from botocore import exceptions

    try:
        system.call_s3("head_bucket", Bucket=url.removeprefix("s3://").partition("/")[0])
    except exceptions.ConnectionError as error:
        raise InputError(
            f"Cannot reach {url}: {redact(first_line(error))}. Check s3_endpoint and the network."
        ) from None
    except Exception:  # the patient client will meet it again, if it lasts
        return


@contextmanager
def s3_errors(url: str) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    except PermissionError:
        raise InputError(f"Access to {url} was refused. Check the credentials and the bucket's policy.") from None
    except Exception as error:  # botocore, aiohttp and s3fs each have their own family
        reason = redact(first_line(error)).rstrip(".")
        if _is_passing(error):
            raise RunError(f"S3 kept failing on {url}: {reason}. Run again once the service has recovered.") from None
        raise InputError(f"Cannot read {url}: {reason}. Check the URL, s3_endpoint and the credentials.") from None


def _is_passing(error: BaseException) -> bool:
    """A failure of the service or the network, and not of the request."""
    from botocore import exceptions

    cause = error.__cause__ or error
    status = (getattr(cause, "response", None) or {}).get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    is_unanswered = isinstance(cause, exceptions.ConnectionError | exceptions.HTTPClientError)
    return status >= 500 or is_unanswered or _is_cut_short(error)


def _is_cut_short(error: BaseException) -> bool:
    """Which of these it is depends on how the connection ended, and on the libraries' versions."""
    import aiohttp
    from botocore import exceptions

    kinds = (
        aiohttp.ClientPayloadError,
        exceptions.IncompleteReadError,
        exceptions.ResponseStreamingError,
        ConnectionResetError,
    )
    return isinstance(error, kinds) or isinstance(error.__cause__, kinds)
