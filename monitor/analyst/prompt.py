"""The interactive SQL prompt."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import duckdb

from monitor.analyst.answers import answer
from monitor.analyst.investigations import investigation, investigations
from monitor.results.schema import TABLES
from monitor.support.errors import InputError, suggestion
from monitor.support.text import table_lines

_HELP = """End a query with a semicolon.
.tables                      list the tables
.describe TABLE              its columns and what they mean
.list                        list the ready-made investigations
.run NAME [NAME=VALUE ...]   run one
.quit                        leave (or Ctrl-D)"""


def investigation_lines() -> list[str]:
    lines = []
    for entry in investigations().values():
        parameters = " ".join(f"{name}={default or ''}" for name, default in entry.defaults.items())
        lines += [f"{entry.name}: {entry.description}", *([f"    {parameters}"] if parameters else [])]
    return lines


def run_prompt(connection: duckdb.DuckDBPyConnection, form: str) -> None:
    """Read and answer until the end of input. History is kept in the user's state folder, not with the results."""
    keep_history = _line_editing()
    print(_HELP)
    text = ""
    while True:
        try:
            text += input("...> " if text else "sql> ") + "\n"
            with suppress(OSError):
                keep_history()
            if text.strip().rstrip(";") in (".quit", ".exit", "quit", "exit"):
                return
            if text.lstrip().startswith("."):
                _command(connection, text.replace(";", " ").split(), form)
            elif text.strip() and not (text.rstrip().endswith(";") and _is_outside_quotes(text)):
                continue
            elif text.strip():
                answer(connection, text, form, sys.stdout.buffer)
        except InputError as error:
            print(error, file=sys.stderr)
        except KeyboardInterrupt:
            print()
        except EOFError:
            print()
            return
        sys.stdout.flush()
        text = ""


def _line_editing() -> Callable[[], None]:
    """Turn it on where Python has it, which is not on Windows. Returns what saves the history."""
    try:
        import readline
    except ImportError:
        return lambda: None
    history = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "seat-monitor" / "sql_history"
    with suppress(OSError):
        history.parent.mkdir(parents=True, exist_ok=True)
        readline.read_history_file(history)
    readline.set_history_length(1000)
    return lambda: readline.write_history_file(history)


def _is_outside_quotes(text: str) -> bool:
    tokens = duckdb.tokenize(text)
    return bool(tokens) and text.encode()[tokens[-1][0] :].strip() == b";"


def _command(connection: duckdb.DuckDBPyConnection, words: list[str], form: str) -> None:
    match words:
        case [".tables"]:
            print(*table_lines(["table", "rows"], [(name, t.description) for name, t in TABLES.items()]), sep="\n")
        case [".describe", name]:
            if name not in TABLES:
                raise InputError(f"There is no table '{name}'. {suggestion(name, TABLES)}")
            print(*table_lines(["column", "meaning"], list(TABLES[name].columns.items())), sep="\n")
        case [".list"]:
            print(*investigation_lines(), sep="\n")
        case [".run", name, *assignments]:
            chosen = investigation(name)
            answer(connection, chosen.text, form, sys.stdout.buffer, chosen.bind(assignments))
        case _:
            print(_HELP)
