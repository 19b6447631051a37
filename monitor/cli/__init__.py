"""The command line. It parses and prints; the libraries are imported only by the command that needs them."""

import gc
import os
import signal
import sys
import threading
import traceback
from typing import Annotated

import typer

import monitor
from monitor.cli import analysis, nightly, planning, trial
from monitor.cli.console import say
from monitor.support.errors import InputError, RunError, first_line, is_disk_full, is_out_of_memory
from monitor.support.garbage import collect_seldom

_EXIT_SECONDS = 0.5  # after a signal, for the libraries to close; some would wait for workers that are gone

app = typer.Typer(
    help="Find the flights that protect too many or too few seats, what that costs, and the right levels.",
    epilog="Start with: seat-monitor demo\n\n"
    "Exit status: 0 done, 1 failure of the run, 2 bad input or usage, 3 flags raised, 4 stale feed.",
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
    trial.trial,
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
    collect_seldom()
    stops: list[int] = []

    def stop(number: int, _: object) -> None:
        """Later signals are ignored: the cleaning up is brief, and cutting it short could leave workers behind."""
        for later in (signal.SIGINT, signal.SIGTERM):
            signal.signal(later, signal.SIG_IGN)
        stops.append(number)
        sys.exit(128 + number)

    signal.signal(signal.SIGTERM, stop)
    if sys.argv[1:2] != ["sql"]:  # whose prompt goes on after Ctrl-C
        signal.signal(signal.SIGINT, stop)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="seat-monitor")
    except BaseException as error:
        if stops:  # a library may have turned the signal into an error of its own
            say("Stopped. What is published is whole.")
            deadline = threading.Timer(_EXIT_SECONDS, os._exit, [128 + stops[0]])
            deadline.daemon = True
            deadline.start()
            sys.exit(128 + stops[0])
        if not isinstance(error, Exception):
            raise
        say(_explained(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # or Python searches all the libraries' objects for cycles as it exits


def _explained(error: Exception) -> str:
    if isinstance(error, InputError):
        return f"Error: {error}"
    from monitor.archive.files.storage import redact

    if os.environ.get("SEAT_MONITOR_DEBUG"):
        say(redact(traceback.format_exc()))
    reason, untouched = redact(first_line(error)), "Published results are untouched."
    if isinstance(error, RunError):
        return f"Error: {error} {untouched}"
    if is_disk_full(error):
        return f"Error: the disk is full ({reason}). {untouched} Free some space."
    if is_out_of_memory(error):
        return f"Error: out of memory ({reason}). {untouched} Give the job more, or lower --workers and batch_rows."
    return f"Internal error: {type(error).__name__}: {reason}. {untouched} Set SEAT_MONITOR_DEBUG=1 to see where."
