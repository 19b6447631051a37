"""The command line. It parses and prints; the libraries are imported only by the command that needs them."""

import errno
import os
import signal
import sys
import traceback
from typing import Annotated

import typer

import monitor
from monitor.cli import analysis, nightly, planning
from monitor.cli.console import say
from monitor.support.errors import InputError, first_line

app = typer.Typer(
    help="Find the flights that protect too many or too few seats, what that costs, and the right levels.",
    epilog="Start with: seat-monitor demo\n\n"
    "Exit status: 0 done, 1 internal failure, 2 bad input or usage, 3 flags raised.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    nightly.audit,
    nightly.check,
    nightly.report,
    analysis.sql,
    analysis.what_if,
    planning.optimize,
    planning.simulate,
    planning.demo,
):
    app.command()(command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"seat-monitor {monitor.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run a command, turning every failure into a message and the documented exit status."""
    # The work is spread over processes, each of which should keep to one core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="seat-monitor")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except Exception as error:
        from monitor.archive.storage import redact

        if os.environ.get("SEAT_MONITOR_DEBUG"):
            say(redact(traceback.format_exc()))
        if any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)):
            say(f"Error: the disk is full ({first_line(error)}). Published results are untouched. Free some space.")
        else:
            say(
                f"Internal error: {type(error).__name__}: {redact(first_line(error))}. "
                "Published results are untouched. Set SEAT_MONITOR_DEBUG=1 to see where."
            )
        sys.exit(1)
