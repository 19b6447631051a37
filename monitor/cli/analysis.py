"""The analyst's commands: sql and what-if."""

import os
import sys
import uuid
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from monitor.cli.console import new_file, numbers, say, show
from monitor.cli.nightly import ResultsArgument
from monitor.support.errors import InputError, suggestion
from monitor.support.text import decoded, table_lines


def sql(
    folder: ResultsArgument,
    query: Annotated[str | None, Argument(help="SQL, or - for standard input. Without it, a prompt opens.")] = None,
    file: Annotated[Path | None, Option(metavar="FILE", help="Read the SQL from a file.")] = None,
    run: Annotated[str | None, Option(metavar="NAME", help="Run a ready-made investigation.")] = None,
    param: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Its parameter. Repeatable.")] = None,
    list_them: Annotated[bool, Option("--list", help="List the investigations.")] = False,
    form: Annotated[str, Option("--format", metavar="table|csv|json|parquet", help="Default: table.")] = "table",
    output: Annotated[Path | None, Option(metavar="FILE", help="Write the answer to a file.")] = None,
    export: Annotated[Path | None, Option(metavar="FILE.duckdb", help="Write a self-contained database.")] = None,
    force: Annotated[bool, Option("--force", help="Let --output or --export replace a file.")] = False,
) -> None:
    """Query the results.

    Example: seat-monitor sql out "select series, verdict, loss_pct from series limit 5"
    """
    from monitor.analyst import answers, connection, investigations, prompt

    if form not in answers.FORMATS:
        raise InputError(f"Unknown format '{form}'. {suggestion(form, answers.FORMATS)}")
    if sum(map(bool, (query is not None, file, run, list_them, export))) > 1 or (param and not run):
        raise InputError("Give one of QUERY, --file, --run (with any --param), --list and --export.")
    if list_them:
        return show(*prompt.investigation_lines())
    if export:
        connection.export_database(folder, new_file(export, force))
        return say(f"Wrote {export}")
    if form == "parquet" and not output and sys.stdout.isatty():
        raise InputError("Parquet is not for a terminal. Add --output FILE.")
    with connection.connect_guarded(folder) as database:
        parameters: dict[str, Any] | None = None
        if run:
            chosen = investigations.investigation(run)
            query, parameters = chosen.text, chosen.bind(param or [])
        elif query is None and not file and sys.stdin.isatty():
            return prompt.run_prompt(database, form)
        elif query in (None, "-"):
            query = _read(file)
        assert query is not None
        if not output:
            return answers.answer(database, query, form, sys.stdout.buffer, parameters)
        partial = new_file(output, force).with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with partial.open("wb") as stream:
                answers.answer(database, query, form, stream, parameters)
            os.replace(partial, output)
        finally:
            partial.unlink(missing_ok=True)


def what_if(
    folder: ResultsArgument,
    series: Annotated[str, Option(metavar="NAME", help="A flight, or a series' full label.")],
    protection: Annotated[str | None, Option(help="Levels for nests 1 to K-1, such as 30,80.")] = None,
    booking_limits: Annotated[str | None, Option(help="Or limits for classes 1 to K, such as 100,70,20.")] = None,
    adjustment: Annotated[
        float | None, Option(metavar="PCT", help="Or a change to all protections, such as -15.")
    ] = None,
    weekday: Annotated[int | None, Option(help="Only this ISO weekday, Monday being 1.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Price your own levels, or an adjustment, against the current and the optimal ones.

    Example: seat-monitor what-if out --series ZZ412 --protection 30,80
    """
    from monitor.analyst.whatif import what_if as price

    priced = price(
        folder,
        series,
        numbers("--protection", protection),
        numbers("--booking-limits", booking_limits),
        weekday,
        adjustment,
    )
    if as_json:
        return show(priced.to_json(orient="records"))
    show(*table_lines(list(priced.columns), priced.round(2).to_numpy().tolist()))


def _read(file: Path | None) -> str:
    try:
        return decoded(file.read_bytes() if file else sys.stdin.buffer.read())
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check --file.") from None
    except UnicodeError:
        raise InputError(f"{file or 'Standard input'} is not UTF-8 text. Save it as UTF-8.") from None
