"""The page of the trials: predicted against measured, and what to do."""

from collections import defaultdict

from monitor.report.figures import Row, percent
from monitor.report.series_pages import series_rows
from monitor.report.templates import write_page
from monitor.results.store import Results

PAGE = "trial.html"
# By outcome: the decision, and its reason.
_DECISIONS = {
    "running": ("Wait", "The departures flown so far do not settle it. Keep the arms apart."),
    "confirmed": (
        "Roll out",
        "The advised departures earned more, beyond chance. If it is still running, end it first with --end-trial.",
    ),
    "refuted": ("Stop", "The change does not earn what was predicted. Undo it."),
    "inconclusive": ("Stop, or plan a larger trial", "It has ended, and chance could explain the difference."),
    "not_followed": ("Check the loading", "The two arms were run alike, so the trial says nothing of the advice."),
    "spoilt": ("Stop, and draw again", "Cancellations or aircraft swaps fell mostly on one arm."),
}
_CLOSED = ("Closed", "It was ended before it was decided.")


def word_decision(trial: Row) -> tuple[str, str]:
    return _CLOSED if trial["outcome"] == "running" and not trial["is_running"] else _DECISIONS[trial["outcome"]]


def trial_in_words(trial: Row) -> str:
    measured = "too few to measure a gain"
    if trial["gain_pct"] is not None:
        measured = "gain {} ({} to {})".format(*(percent(trial[f"gain_pct{end}"]) for end in ("", "_low", "_high")))
    return (
        f"Trial {trial['trial']}: {trial['departures_flown']:,} of {trial['departures']:,} departures flown; "
        f"{measured}. {word_decision(trial)[0]}."
    )


def read_trials(results: Results) -> list[Row]:
    """Those that have a series of these results, the latest first."""
    trials = sorted(series_rows(results, results.table("trials")), key=lambda row: row["drawn_on"], reverse=True)
    if not trials:
        return []
    pages = dict(zip(*results.table("series", ["series_id", "page"]).to_pydict().values(), strict=True))
    members = defaultdict(list)
    for row in results.table("trial_series").to_pylist():
        members[row["trial"]].append(row | {"page": pages.get(row["series_id"])})
    return [
        row | {"decision": word_decision(row), "members": trial_series}
        for row in trials
        if (trial_series := members[row["trial"]])
    ]


def render_trials(results: Results) -> list[Row]:
    """Write the page, if there has been a trial. Returns the trials."""
    if trials := read_trials(results):
        write_page(results.folder / PAGE, PAGE, run=results.run, trials=trials)
    return trials
