"""A series' evidence and recomputed policy as lines of text, for an archive of so few series that they fit a screen."""

from collections.abc import Iterator

from monitor.core.money import money
from monitor.report.figures import Row, percent, series_rows, share, weekdays
from monitor.report.fills import read_fill
from monitor.results.store import Results
from monitor.support.text import nest_in_words, table_lines

MOST_SERIES = 4


def describe_series(results: Results) -> Iterator[str]:
    """Each series after a blank line, if there are no more than MOST_SERIES."""
    if results.run["series"] > MOST_SERIES:
        return
    for series in series_rows(results, results.table("series")):
        nests, policy = (results.table(name, ids=[series["series_id"]]).to_pylist() for name in ("nests_now", "policy"))
        yield from ("", f"{series['series']}: {series['verdict']}{_word_size(series)}")
        if policy and nests and series["control"] != "final_only":
            yield from _tabulate(series, nests, policy)
    yield ""


def _word_size(series: Row) -> str:
    for name, words in (("loss_pct", "loss"), ("forecast_bias_pct", "forecast bias")):
        if series[name] is not None:
            value, low, high = (percent(series[name + end]) for end in ("", "_low", "_high"))
            return f", {words} {value} ({low} to {high})"
    return ""


def _tabulate(series: Row, nests: list[Row], policy: list[Row]) -> Iterator[str]:
    """The levels are those of the weekday that the advice quotes, or else of the first."""
    weekday = series["action_weekday"] or policy[0]["weekday"]
    levels = {row["class_rank"]: row for row in policy if row["weekday"] == weekday}
    classes, rows = {row["class_rank"]: row["fare_class"] for row in policy}, []
    for nest in nests:
        fill, level = read_fill(nest), levels.get(nest["nest"], {})
        rows.append(
            [
                nest_in_words([name for rank, name in sorted(classes.items()) if rank <= nest["nest"]]),
                money(nest["next_fare"], series["currency"]),
                fill and " to ".join(dict.fromkeys([share(fill.least), share(fill.most)])),
                fill and share(fill.ratio),
                level.get("current_protection") if series["control"] != "unknown" else None,
                level.get("protection"),
            ]
        )
    headers = ["seats held for", "next fare", "fill probability", "fare ratio", "held now", "optimal"]
    yield from table_lines(headers, rows)
    when = " at the first checkpoint" if series["control"] == "moving" else ""
    yield f"The levels are for {weekdays([weekday])}{when}. The series' page has the rest."
