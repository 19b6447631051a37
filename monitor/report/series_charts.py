"""Works out what a series' charts show, from the stored tables, and says it in words as well."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import duckdb
import numpy as np
from markupsafe import Markup

from monitor.report import charts
from monitor.report.figures import Row, day, money, share, weekdays
from monitor.results.forecast import levels_of, price_levels
from monitor.support.columnar import values_of
from monitor.support.resources import query_text
from monitor.support.text import nest_in_words


@dataclass(frozen=True)
class Chart:
    title: str
    svg: Markup
    caption: str


def charts_of(connection: duckdb.DuckDBPyConnection, series: Row, tables: Mapping[str, Sequence[Row]]) -> list[Chart]:
    """`tables` has the series' rows; those of `policy` are one weekday's.

    With fixed limits, the first two charts follow the nest to change, or else the one furthest off.
    """
    drawn, policy, demand = [], tables["policy"], tables["demand"]
    if tables["booking_curve"]:
        drawn = [
            _booking_curve(tables["booking_curve"]),
            _adjustments(series, tables["adjustments"], policy[0]["weekday"]),
        ]
    elif len(policy) > 1 and series["control"] == "fixed":
        gaps = np.abs(levels_of(policy, "current_protection") - levels_of(policy, "protection"))[:-1]
        classes = [row["fare_class"] for row in policy]
        nest = classes.index(series["action_class"]) if series["action_class"] in classes[:-1] else int(np.argmax(gaps))
        words = nest_in_words(classes[: nest + 1])
        drawn += [
            _fill(connection, series, policy[nest]["class_rank"], words),
            _revenue(series, policy, demand, nest, words),
        ]
    sold, wanted = (sum(row[name] for row in demand) for name in ("bookings_mean", "demand_mean"))
    caption = (
        f"An average departure sold {sold:.0f} seats against an estimated demand of {wanted:.0f}. "
        "Percentages are the share of departures on which the class was shut or sold out."
    )
    return [*drawn, Chart("Bookings and demand", charts.demand_chart(demand), caption)]


def _booking_curve(curve: Sequence[Row]) -> Chart:
    classes = list(dict.fromkeys(row["fare_class"] for row in curve))
    days, bookings, demand = (
        np.array([row[name] for row in curve], float).reshape(-1, len(classes))
        for name in ("days_before", "bookings", "demand_so_far")
    )
    is_seen = ~np.isnan(bookings[:, 0])
    days, bookings, demand = days[is_seen, 0], bookings[is_seen], demand[is_seen].sum(axis=1)
    total = bookings.sum(axis=1)
    caption = (
        f"An average departure ends with {total[-1]:.0f} bookings, and has half of them "
        f"{days[np.argmax(total >= total[-1] / 2)]:.0f} days out. The dashed line adds the requests turned away."
    )
    return Chart("Booking curve", charts.booking_curve_chart(days, bookings, demand, classes), caption)


def _adjustments(series: Row, adjustments: Sequence[Row], weekday: int) -> Chart:
    by_weekday = defaultdict(list)
    for row in adjustments:
        by_weekday[row["weekday"]].append((row["adjustment_pct"], row["gain_pct"]))
    percents, gains = np.array(by_weekday[weekday]).T
    is_alike = all(own == by_weekday[weekday] for own in by_weekday.values())
    advised = series["adjustment_pct"] if is_alike else series["action_adjustment_pct"]
    caption = (
        f"What {'the departures flown' if is_alike else weekdays([weekday])} would have earned with all the system's "
        "protections turned up or down. "
    ) + (f"The advice is {advised:+.0f}%." if advised else "No such change is advised.")
    return Chart("Revenue against adjustment", charts.adjustment_chart(percents, gains, advised or 0), caption)


def _fill(connection: duckdb.DuckDBPyConnection, series: Row, nest: int, words: str) -> Chart:
    parameters = {"series_id": series["series_id"], "nest": nest}
    table = connection.sql(query_text("report/fill_over_time"), params=parameters).to_arrow_table()
    fill, ratio = values_of(table["fill_reached"]), values_of(table["fare_ratio"], np.nan)
    since = series["since"] if series["since"] > series["first_departure"] else None
    caption = (
        f"How often the seats held for {words} filled, over 28 departures at a time: lately {share(fill[-1])}, "
        f"against a fare ratio of {share(ratio[-1])}. "
    ) + (f"The levels or the demand changed on {day(since)}." if since else "No lasting change was found.")
    return Chart(
        "Fill rate over time", charts.fill_chart(table["departure_date"].to_pylist(), fill, ratio, since), caption
    )


def _revenue(series: Row, policy: Sequence[Row], demand: Sequence[Row], nest: int, words: str) -> Chart:
    """Along the line through the optimal and the current levels, so that both lie on the curve."""
    current, best, capacity = (
        levels_of(policy, "current_protection"),
        levels_of(policy, "protection"),
        policy[0]["capacity"],
    )
    gap = int(current[nest] - best[nest])
    direction = (current - best) / gap if gap else np.eye(len(best))[nest]
    margin = max(abs(gap) * 2 // 3, 3)
    ends = np.clip([min(current[nest], best[nest]) - margin, max(current[nest], best[nest]) + margin], 0, capacity)
    along = np.unique([*np.linspace(ends[0], ends[1], 40).astype(int), current[nest], best[nest]])
    levels = np.rint(best + (along - best[nest])[:, None] * direction).astype(int)
    levels[:, :nest] = np.minimum(levels[:, :nest], along[:, None])
    revenue = price_levels(policy, demand, np.maximum.accumulate(levels, axis=1))
    now, optimum, currency = policy[0]["current_revenue"], policy[0]["expected_revenue"], series["currency"]
    marks = (int(current[nest]), now), (int(best[nest]), optimum)
    caption = (
        f"{weekdays([policy[0]['weekday']])}: {money(now, currency)} per departure with {current[nest]} seats held, "
        f"and {money(optimum, currency)} with {best[nest]}. The other levels move in step."
    )
    svg = charts.revenue_chart(along, revenue, *marks, f"Seats held for {words}"[:60], currency)
    return Chart("Expected revenue against protection", svg, caption)
