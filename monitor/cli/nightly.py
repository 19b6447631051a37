"""The operator's commands: audit, check and report."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from monitor.cli.console import input_lines, issue_lines, new_file, progress_display, row_lines, say, show
from monitor.support.text import counted, table_lines

if TYPE_CHECKING:
    from monitor.core.settings import Settings

ArchiveArgument = Annotated[list[str], Argument(metavar="ARCHIVE...", help="Files, folders, globs or s3:// URLs.")]
AsOfOption = Annotated[
    str | None, Option(metavar="DATE", help="Last departure date to use. Default: the latest flown.")
]
Window = Annotated[int | None, Option(metavar="DAYS", help="Days of history. Default: 730.")]
Fares = Annotated[str | None, Option(metavar="FILE", help="Fares in their own file.")]
Limits = Annotated[str | None, Option(metavar="FILE", help="Limits and capacity in their own file.")]
Config = Annotated[Path | None, Option(metavar="FILE", help="Settings in TOML. Options override them.")]
RejectShare = Annotated[float | None, Option(help="Fail past this share of rejected departures or rows. Default: 0.1.")]
Endpoint = Annotated[str | None, Option(metavar="URL", help="S3 endpoint, if it is not AWS's.")]
Charts = Annotated[int | None, Option(min=0, help="Draw charts for only this many series. Default: all flagged.")]
Currency = Annotated[str | None, Option(help="Currency to show where the input names none.")]
ResultsArgument = Annotated[Path, Argument(metavar="DIR", help="The --out folder of an audit.")]

_NOT_SETTINGS = ("archive", "out", "fail_on_flag", "fail_on_stale")
_FINDINGS_SHOWN = 3
_SERIES_SHOWN = 20


def audit(
    archive: ArchiveArgument,
    out: Annotated[Path, Option(metavar="DIR", help="Where to publish. Use the same folder every night.")],
    as_of: AsOfOption = None,
    window: Window = None,
    fares: Fares = None,
    limits: Limits = None,
    config: Config = None,
    fail_on_flag: Annotated[
        bool, Option("--fail-on-flag", help="Exit with 3 if an unacknowledged flag is raised.")
    ] = False,
    fail_on_stale: Annotated[bool, Option("--fail-on-stale", help="Exit with 4 if the feed is stale.")] = False,
    false_discovery_rate: Annotated[float | None, Option(help="Across the network. Default: 0.05.")] = None,
    materiality_pct: Annotated[float | None, Option(help="Least loss to flag, in percent. Default: 0.25.")] = None,
    max_reject_share: RejectShare = None,
    horizon: Annotated[int | None, Option(metavar="DAYS", help="How far ahead the outlook goes. Default: 90.")] = None,
    charts: Charts = None,
    currency: Currency = None,
    workers: Annotated[int | None, Option(help="Processes to use. Default: one per core, up to 8.")] = None,
    memory_limit: Annotated[
        str | None, Option(metavar="SIZE", help="DuckDB spills past this, per process. Default: 1GB.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="local|ADDRESS", help="Run on a Dask cluster.")] = None,
    s3_endpoint: Endpoint = None,
    cache: Annotated[
        bool | None, Option("--cache/--no-cache", help="Read only files that are new or changed. Default: on.")
    ] = None,
    trial: Annotated[
        str | None, Option(metavar="FILE", help="Start a trial from its plan. It then runs until it ends.")
    ] = None,
    end_trial: Annotated[str | None, Option(metavar="NAME", help="End this trial before its last departure.")] = None,
    report_url: Annotated[
        str | None, Option(metavar="URL", help="Where --out is read, for the links of the mailed digest.")
    ] = None,
    refit_days: Annotated[
        int | None, Option(metavar="N", help="Judge each route every N nights, or when it changes. Default: 1.")
    ] = None,
) -> None:
    """Audit a booking history and publish the report.

    Example: seat-monitor audit bookings/ --out out --fail-on-flag
    """
    options = {key: value for key, value in locals().items() if key not in _NOT_SETTINGS}
    from monitor.core.settings import load_settings

    run = audit_and_summarise(archive, out, load_settings(**options))
    if run["stale"] and fail_on_stale:
        raise typer.Exit(4)
    if run["open_flags"] and fail_on_flag:
        raise typer.Exit(3)


def audit_and_summarise(archive: list[str], out: Path, settings: "Settings") -> dict[str, Any]:
    """Returns the content of run.json."""
    from monitor.core.verdicts import FLAGGED, NEED_NO_LIMITS, REASONS
    from monitor.pipeline.audit import run_audit
    from monitor.report.figures import sentence, stakes_in_words
    from monitor.report.terminal import describe_series
    from monitor.report.trial_page import trial_in_words

    with progress_display() as progress, run_audit(archive, out, settings, progress) as outcome:
        run, series = outcome.results.run, outcome.results.table("series")
        on_sale = outcome.results.table("outlook", ["is_listed", "withheld"]).to_pydict()
        trials = outcome.results.table("trials").to_pylist()
        flagged = series.slice(0, sum(run["verdicts"][verdict] for verdict in FLAGGED)).to_pylist()
        evidence = list(describe_series(outcome.results))
    for line in input_lines(run, is_brief=True) + [f"Warning: {warning}" for warning in run["warnings"]]:
        say(line)
    verdicts = ", ".join(f"{count:,} {verdict}" for verdict, count in run["verdicts"].items() if count)
    seconds = sum(run["timings"].values())
    show(f"Audited {run['series']:,} series as of {run['as_of']} in {seconds:.1f} s: {verdicts or 'none'}")
    if cached := run["series"] - run["series_refitted"]:
        show(f"Refitted {run['series_refitted']:,}; {cached:,} keep the verdict of an earlier night")
    show(*row_lines(run))
    show(*evidence)
    statuses = series["status"].to_pylist()
    if any(statuses):
        show(
            "Findings: "
            + ", ".join(f"{statuses.count(status):,} {status}" for status in ("new", "continuing", "resolved"))
        )
    if flagged:
        show(
            f"At stake per year: {stakes_in_words(flagged)}",
            *(f"  {sentence(row)}" for row in flagged[:_FINDINGS_SHOWN]),
        )
    if is_listed := on_sale["is_listed"]:
        show(f"On sale: {counted(len(is_listed), 'departure')}, of which {sum(is_listed):,} to act on")
    if withheld := Counter(filter(None, on_sale["withheld"])):
        words = {code: f"withheld ({title.lower()})" for code, (title, _) in REASONS.items()} | NEED_NO_LIMITS
        show("No limits to load: " + ", ".join(f"{count:,} {words[code]}" for code, count in withheld.most_common()))
    show(*(trial_in_words(row) for row in trials if run["as_of"] in (str(row["read_on"]), str(row["ended_on"]))))
    if outcome.is_backfill:
        say(f"Warning: {run['as_of']} is earlier than the published report, which stays. Only the history was updated.")
    else:
        show(f"Open {out / 'index.html'}")
    return run


def check(
    archive: ArchiveArgument,
    as_of: AsOfOption = None,
    window: Window = None,
    fares: Fares = None,
    limits: Limits = None,
    config: Config = None,
    max_reject_share: RejectShare = None,
    s3_endpoint: Endpoint = None,
    write_config: Annotated[Path | None, Option(metavar="FILE", help="Write a starter config.")] = None,
    rejects: Annotated[Path | None, Option(metavar="FILE", help="Write every rejected row as CSV.")] = None,
) -> None:
    """Show how an archive is understood, without auditing it.

    Example: seat-monitor check export.csv --fares fares.csv --write-config monitor.toml
    """
    options = {key: value for key, value in locals().items() if key not in ("archive", "write_config", "rejects")}
    from monitor.core.settings import load_settings
    from monitor.pipeline.check import check_archive, starter_config
    from monitor.pipeline.health import refuse_if_unusable
    from monitor.results.writer import write_csv

    settings = load_settings(**options)
    for path in filter(None, (write_config, rejects)):
        new_file(path)
    with progress_display() as progress:
        checked = check_archive(archive, settings, progress)
    series = checked.series
    show(*input_lines(checked.description, is_brief=False), *row_lines(checked.description))
    if series:
        first, last = min(line["first"] for line in series), max(line["last"] for line in series)
        show(
            f"Found {len(series):,} series with {counted(checked.counts.departures_used, 'departure')}, "
            f"{first} to {last}",
            "",
        )
        show(*table_lines(list(series[0]), [list(line.values()) for line in series[:_SERIES_SHOWN]]))
        show(*[f"and {len(series) - _SERIES_SHOWN:,} more"] * (len(series) > _SERIES_SHOWN))
    show(*issue_lines(checked.description))
    if write_config:
        write_config.write_text(starter_config(checked.description, settings), encoding="utf-8")
        say(f"Wrote {write_config}")
    if rejects:
        write_csv(rejects, checked.rejects.column_names, checked.rejects.to_batches())
        say(f"Wrote {rejects}")
    refuse_if_unusable(checked.counts, checked.description["as_of"], settings, [])


def report(
    folder: ResultsArgument,
    series: Annotated[
        list[str] | None, Option(metavar="NAME", help="Draw only this flight or series. Repeatable.")
    ] = None,
    charts: Charts = None,
    currency: Currency = None,
) -> None:
    """Render the report again from the stored results.

    Example: seat-monitor report out --series ZZ412
    """
    from monitor.pipeline.redraw import redraw

    with progress_display() as progress:
        pages, warnings = redraw(folder, series or [], progress, charts, currency)
    for warning in warnings:
        say(f"Warning: {warning}")
    show(*(f"Open {page}" for page in pages))
