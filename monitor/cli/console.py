"""Messages, progress and summaries."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from monitor.core.published import HOME
from monitor.support.errors import InputError
from monitor.support.text import counted, printable

_HEADERS_SHOWN = 12
_STAGES = {
    "read": "Reading the archive",
    "trial": "Reading the trial",
    "audit": "Auditing",
    "check": "Checking",
    "report": "Writing pages",
}
_LOG_EVERY_SECONDS = 10


def say(message: str) -> None:
    """To standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def show(*lines: str) -> None:
    """To standard output."""
    for line in lines:
        print(printable(line))


@contextmanager
def progress_display() -> Iterator[Callable[[str, int, int], None]]:
    """Bars on a terminal; elsewhere a log line when a stage starts, and now and then while it lasts."""
    if not sys.stderr.isatty():
        logged: dict[str, float] = {}

        def log(stage: str, done: int, total: int) -> None:
            if stage not in logged or time.monotonic() - logged[stage] > _LOG_EVERY_SECONDS:
                logged[stage] = time.monotonic()
                say(
                    f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime())} {_STAGES[stage]}"
                    + f": {done}/{total}" * bool(done)
                )

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress, TaskID, TimeElapsedColumn

    with Progress(
        *Progress.get_default_columns()[:3], TimeElapsedColumn(), console=Console(stderr=True), refresh_per_second=4
    ) as bars:
        tasks: dict[str, TaskID] = {}

        def draw(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(_STAGES[stage])
            bars.update(tasks[stage], completed=done, total=total)

        yield draw


def input_lines(run: Mapping[str, Any], is_brief: bool) -> list[str]:
    """How the input was understood. In brief, only the headers that are not the fields' own names."""
    lines = [f"Grain: {run['grain']}, from {counted(run['files'], 'file')}"]
    if run["files_cached"]:
        lines[0] += f", {run['files_cached']:,} of them unchanged since the last run"
    if run["files_unopened"]:
        lines[0] += f" ({run['files_unopened']:,} more lie outside the window and were not opened)"
    for role, fields in run["mapping"].items():
        pairs = [
            f"{_headers(headers)} -> {name}" for name, headers in fields.items() if not is_brief or headers != [name]
        ]
        if pairs:
            lines.append(f"Columns of the {role}: {', '.join(pairs)}")
    if run["ignored_columns"]:
        lines.append(f"Columns not used: {', '.join(run['ignored_columns'])}")
    return lines + [f"Note: {note}" for note in run["notes"]]


def _headers(headers: Sequence[str]) -> str:
    return " | ".join(headers if len(headers) <= _HEADERS_SHOWN else [*headers[:2], "...", headers[-1]])


def issue_lines(run: Mapping[str, Any]) -> list[str]:
    heading = ["Lines for the config, if the columns are what they look like:"] * bool(run["config_lines"])
    return [
        *(f"Input issue: {issue}" for issue in run["doubts"]),
        *heading,
        *(f"  {line}" for line in run["config_lines"]),
    ]


def row_lines(run: Mapping[str, Any]) -> list[str]:
    rows = run["rows"]
    return [
        f"Rows: {rows['read']:,} read = {rows['used']:,} used + {rows['outside_window']:,} outside the window "
        f"+ {rows['rejected']:,} rejected",
        *(f"  rejected: {example}" for example in run["reject_examples"]),
    ]


def numbers(option: str, text: str | None) -> list[float] | None:
    """A comma-separated option."""
    try:
        return None if text is None else [float(part) for part in text.split(",") if text.strip()]
    except ValueError:
        raise InputError(f"{option} must be numbers separated by commas, not '{text}'.") from None


def new_file(path: Path, may_replace: bool = False) -> Path:
    """The path, once it is known that writing there destroys nothing."""
    if HOME in path.resolve().parts:
        raise InputError(f"{path} lies among the published results. Choose another place.")
    if path.is_dir() or (path.exists() and not may_replace):
        raise InputError(f"{path} already exists. Choose another name, or remove it first.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it first.")
    return path
