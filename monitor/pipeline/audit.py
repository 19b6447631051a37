"""The nightly job, from the archive to the published report."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

import monitor
from monitor.archive.reader import open_archive
from monitor.core.published import CACHE, ENTRIES, HOME, ROUTE_CACHE
from monitor.core.settings import Settings
from monitor.core.special_dates import public_holidays
from monitor.core.trialled import Trialled
from monitor.core.verdicts import FLAGGED, VERDICTS
from monitor.pipeline import health, route_cache_folder
from monitor.pipeline.account import Account
from monitor.pipeline.batch import Batch, audit_batch
from monitor.pipeline.placement import open_workers
from monitor.pipeline.redraw import price_stored
from monitor.pipeline.review import complete_review
from monitor.pipeline.trials import open_trials, read_out_trials, write_ledger
from monitor.pipeline.workers import Progress, Workers
from monitor.report.render import render_report
from monitor.results import history
from monitor.results.advice_columns import AdviceBySeries, read_advised, with_advice
from monitor.results.editions import own_files
from monitor.results.routes import routes_table
from monitor.results.schema import FORMAT_VERSION, STORED, TABLES
from monitor.results.site import Site, open_site
from monitor.results.store import PRODUCT, Results, open_results
from monitor.results.writer import TableWriter, write_csv_copies, write_run, write_table
from monitor.support.columnar import read_scratch, with_column, with_columns
from monitor.support.days import to_date
from monitor.support.frames import make_folder
from monitor.support.text import listed
from monitor.trial import ledger
from monitor.verdict.ranking import judge_nests, rank_departures, rank_series

# These depend on the series' verdicts.
_NEST_TABLES = ("nests", "nests_now", "checkpoints")
_AFTER_RANKING = (*_NEST_TABLES, "advice", "policy", "schedule", "adjustments", "fare_steps", "upcoming")
_SNAPSHOT_COST = 5  # a dated row takes at least this many times as long to audit as a final count
_PERSISTENT = ("history", "forecasts")  # from night to night
_WHOLE = ("series", "routes", "outlook", "past_forecasts", "pace", "scorecard", *_PERSISTENT, *ledger.LEDGER_TABLES)
_STREAMED = [name for name in STORED if name not in (*_WHOLE, *_AFTER_RANKING)]


@dataclass(frozen=True)
class NightResults:
    """This night's results. A backfill's are not published: only its verdicts join the history."""

    results: Results
    is_backfill: bool


@contextmanager
def run_audit(
    inputs: Sequence[str] | pa.Table, out: str | Path, settings: Settings, progress: Progress, with_report: bool = True
) -> Iterator[NightResults]:
    """Audit and publish. The outcome's files can be read until the block ends."""
    with open_site(out) as site:
        with open_workers(settings, site.scratch, progress) as workers:
            outcome = _NightlyJob(site, settings, workers).run(inputs, with_report)
        yield outcome


class _NightlyJob:
    def __init__(self, site: Site, settings: Settings, workers: Workers) -> None:
        self.site, self.settings, self.workers = site, settings, workers
        self.edition, self.route_cache = site.new_edition(), site.out / HOME / ROUTE_CACHE
        self.settings_digest = route_cache_folder.digest_settings(settings) if settings.refit_days > 1 else None
        self.timings: dict[str, float] = {}
        self.batch_seconds: Counter[str] = Counter()
        self.by_day: Counter[int] = Counter()
        self.unreviewed: list[str] = []
        self.waiting: list[tuple[str, Path]] = []

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        self.workers.stage, started = name, time.perf_counter()
        yield
        self.timings[name] = round(time.perf_counter() - started, 3)

    def run(self, inputs: Sequence[str] | pa.Table, with_report: bool) -> NightResults:
        site, settings, previous = self.site, self.settings, self.site.published
        stored, plan, of_plan = open_trials(previous, settings)
        with self._stage("read"):
            ours = [str(site.out / name) for name in (HOME, *ENTRIES)]
            cache, workers = site.out / HOME / CACHE, self.workers
            account = Account(open_archive(inputs, settings, site.scratch, workers.map, ours, cache, workers.count))
        as_of, heads = to_date(account.archive.as_of), account.archive.heads
        if settings.country:
            holidays = public_holidays(
                settings.country, account.archive.first_day, account.archive.as_of + settings.horizon
            )
            self.settings = settings = replace(settings, special_dates=(*settings.special_dates, *holidays))
        with self._stage("trial") if settings.trial or ledger.running_names(stored) else nullcontext():
            trials, of_trials = read_out_trials(stored, plan, account.archive, self.workers.map, settings)
            write_ledger(self.edition, trials)
        is_backfill = bool(previous and self._is_backfill(account.archive.as_of, previous))
        if is_backfill:  # it is judged afresh, and nothing of it may pass for a later night's
            self.settings_digest = None
        with self._stage("audit"):
            summaries = self._audit(account, ledger.summarise_trials(trials))
        failures = health.failures(summaries, settings)
        health.refuse_if_unusable(account.counts, as_of, settings, account.commonest_rejects())
        with self._stage("rank"):
            series = rank_series(summaries, settings, as_of)
            series = history.record_night(
                previous, heads, series, as_of, settings, self.edition, site.scratch / "spill"
            )
            self._finish_tables(series)
            tonight = Results(self.edition, {"format_version": FORMAT_VERSION})
            history.record_forecasts(previous, heads, tonight, as_of, settings, site.scratch / "spill")
        run = self._describe(account, series, tonight, failures + of_plan + of_trials)
        write_run(self.edition, run)
        if previous and is_backfill:
            merged = site.new_edition()
            route_cache = {f"tables/{name}.parquet" for name in _PERSISTENT if previous.has(name)}
            site.carry_over(merged, own_files(previous) - route_cache)
            site.carry_over(merged, route_cache, self.edition)
            site.publish(merged)
            return NightResults(open_results(self.edition), is_backfill=True)
        if with_report:
            with self._stage("report"):
                run["warnings"] += render_report(open_results(self.edition), self.workers.map, price_stored)
            write_run(self.edition, run)
        route_cache_folder.prune(self.route_cache, series["route_id"].to_pylist() if self.settings_digest else ())
        site.publish(self.edition)
        return NightResults(open_results(self.edition), is_backfill=False)

    def _is_backfill(self, as_of: int, previous: Results) -> bool:
        """An --as-of date past the archive's end must not shut out the ordinary nights that follow it."""
        covered = None if self.settings.as_of else max(health.read_coverage(previous.run), default=None)
        return as_of < covered if covered else to_date(as_of).isoformat() < previous.run["as_of"]

    def _audit(self, account: Account, trialled: Mapping[int, Trialled]) -> pa.Table:
        """Run the batches, appending each one's tables as it arrives."""
        archive = account.archive
        given = history.open_recommendations(self.site.published, archive.heads, to_date(archive.as_of))
        since = history.open_findings(self.site.published, archive.heads, to_date(archive.as_of))
        if self.settings_digest:
            make_folder(self.route_cache)
        batches = []
        for _, group in groupby(archive.buckets, key=lambda bucket: bucket.batch):
            buckets = list(group)
            ids = [key for bucket in buckets for key in bucket.names]
            batches.append(
                Batch(
                    buckets=buckets,
                    today=archive.today,
                    recommendations={key: given[key] for key in ids if key in given},
                    open_since={key: since[key] for key in ids if key in since},
                    trialled={key: trialled[key] for key in ids if key in trialled},
                    settings=self.settings,
                    scratch=self.site.scratch,
                    route_cache=(self.route_cache, self.settings_digest) if self.settings_digest else None,
                )
            )
        summaries = []
        with ExitStack() as stack:
            writers = {name: stack.enter_context(TableWriter(self.edition, name)) for name in _STREAMED}
            for summary in self.workers.map(
                audit_batch, batches, archive.rows * (1 if archive.grain == "classes" else _SNAPSHOT_COST)
            ):
                summaries.append(summary.series)
                account.add(summary.counts, summary.notes, summary.issues)
                self.unreviewed += summary.unreviewed
                self.by_day.update(summary.departures_by_day)
                self.batch_seconds.update(summary.seconds)
                for name, path in summary.parts:
                    if name in writers:
                        table = read_scratch(path)
                        writers[name].add(account.located(table) if name == "rejects" else table)
                        path.unlink()
                    else:
                        self.waiting.append((name, path))
                pa.default_memory_pool().release_unused()
        return pa.concat_tables(summaries).combine_chunks()

    def _finish_tables(self, series: pa.Table) -> None:
        write_table(self.edition, "series", series)
        write_table(self.edition, "routes", routes_table(series))
        verdicts = dict(zip(series["series_id"].to_pylist(), series["verdict"].to_pylist(), strict=True))
        advised = read_advised(series)
        for name in _AFTER_RANKING:
            with TableWriter(self.edition, name) as writer:
                for rows in (read_scratch(path) for table, path in self.waiting if table == name):
                    writer.add(
                        with_advice(name, judge_nests(rows, verdicts) if name in _NEST_TABLES else rows, advised)
                    )
        outlook, past_forecasts = (self._gather(name, advised) for name in ("outlook", "past_forecasts"))
        ranks = rank_departures(outlook, dict(zip(verdicts, series["currency"].to_pylist(), strict=True)))
        outlook = with_column(outlook, "rank", pa.array(ranks))
        complete_review(self.edition, outlook, past_forecasts, self.settings.memory_limit, self.site.scratch / "spill")
        write_csv_copies(self.edition)

    def _gather(self, name: str, advised: AdviceBySeries) -> pa.Table:
        schema = TABLES[name].schema
        parts = (with_advice(name, read_scratch(path), advised) for table, path in self.waiting if table == name)
        return pa.concat_tables([schema.empty_table(), *(with_columns(part, schema) for part in parts)])

    def _describe(self, account: Account, series: pa.Table, tonight: Results, failures: list[str]) -> dict[str, Any]:
        settings, archive = self.settings, account.archive
        previous = self.site.published.run if self.site.published else None
        verdicts = Counter(series["verdict"].to_pylist())
        described = account.describe()
        stale = health.stale_feed(self.by_day, archive.as_of, settings)
        stale += health.stale_snapshots(tonight, archive.today, settings)
        warnings = stale + failures + described["doubts"]
        is_all_read = not len(series.filter(pc.field("failure").is_valid() & (pc.field("departures") == 0)))
        compared = previous if is_all_read else None  # or a series that could not be read would pass for lost files
        warnings += health.archive_warnings(self.by_day, archive.first_day, archive.as_of, settings, compared)
        if settings.demand_model != "parametric" and (replayed := sum(series["is_replayed"].to_pylist())):
            warnings.append(f"demand_model does not apply to the {replayed:,} series that are audited by replay.")
        if self.unreviewed:
            warnings.append(f"The review failed for these series, and its totals lack them: {listed(self.unreviewed)}.")
        warnings += health.unmatched_entries(series, settings, archive.as_of)
        flagged = sum(verdicts[verdict] for verdict in FLAGGED)
        return {
            "format_version": FORMAT_VERSION,
            "product": PRODUCT,
            "product_version": monitor.__version__,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            **described,
            "warnings": warnings,
            "stale": stale,
            "series": len(series),
            "series_refitted": series["judged_on"].to_pylist().count(to_date(archive.as_of)),
            "verdicts": {verdict: verdicts[verdict] for verdict in VERDICTS},
            "open_flags": flagged - (len(series) - series["acknowledged_until"].null_count),
            "settings": asdict(settings),
            "timings": self.timings,
            "batch_cpu_seconds": {name: round(seconds, 3) for name, seconds in self.batch_seconds.items()},
            "coverage": health.summarise_coverage(self.by_day),
        }
