"""Works out what a series' charts show, from the stored tables, and says it in words as well."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.core.money import money
from monitor.report.figures import Row, day, share, weekdays
from monitor.report.plot import GOOD, INK, MUTED, OVER, PALE, UNDER, Plot, horizon_plot, padded, round_ticks
from monitor.results.levels import Pricer, read_levels
from monitor.support.days import to_date, to_day
from monitor.support.text import counted, nest_in_words

_LABELLED_CLASSES = 13  # with more, there is no room for a figure over each bar


@dataclass(frozen=True)
class Chart:
    title: str
    plot: Plot
    caption: str
    is_evidence: bool = False  # it shows the finding, and not only the demand


def charted_nest(series: Row, policy: Sequence[Row]) -> int | None:
    """The place among one weekday's policy rows of the nest to change, or else of the one furthest off."""
    if len(policy) < 2 or series["is_replayed"] or series["control"] != "fixed":
        return None
    gaps = np.abs(read_levels(policy, "current_protection") - read_levels(policy, "protection"))[:-1]
    classes = [row["fare_class"] for row in policy[:-1]]
    return classes.index(series["action_class"]) if series["action_class"] in classes else int(np.argmax(gaps))


def draw_charts(series: Row, tables: Mapping[str, Sequence[Row]], price: Pricer) -> list[Chart]:
    """`tables` has the series' rows. Those of `policy` are one weekday's, and `fills` are of the charted nest."""
    drawn, policy, demand = [], tables["policy"], tables["demand"]
    if tables["booking_curve"]:
        drawn = [_booking_curve(tables["booking_curve"])]
        if any(row["gain_pct"] for row in tables["adjustments"]):
            drawn.append(_adjustments(tables["adjustments"], policy[0]["weekday"]))
    elif (nest := charted_nest(series, policy)) is not None:
        words = nest_in_words([row["fare_class"] for row in policy[: nest + 1]])
        drawn = [_fill(series, tables["fills"], words), _revenue(series, policy, demand, nest, words, price)]
    return [*drawn, _demand(demand)]


def draw_prices(prices: Sequence[Row], currency: str | None) -> Chart | None:
    """A leg's mean bid price, from its first counted checkpoint to its last. Later, the dearest have sold out."""
    used = [place for place, row in enumerate(prices) if row["departures_counted"]] or [0, len(prices) - 1]
    rows = prices[used[0] : used[-1] + 1]
    if not rows:
        return None
    days = [*(row["days_before"] for row in rows), rows[-1]["next_days_before"]]
    means = [*(row["bid_price"] for row in rows), rows[-1]["next_bid_price"]]
    plot, place = horizon_plot(days, 1.1 * max(means))
    plot.line(place, [means[0]] * len(days), INK, "Level, as it should be", "dashed")
    plot.line(place, means, UNDER, "Mean bid price")
    caption = (
        f"The mean price goes from {money(means[0], currency)} at {counted(days[0], 'day')} out to "
        f"{money(means[-1], currency)} at {days[-1]}."
    )
    return Chart("Mean bid price", plot, caption)


def _booking_curve(curve: Sequence[Row]) -> Chart:
    """The cheapest class lies at the bottom."""
    classes = list(dict.fromkeys(row["fare_class"] for row in curve))[::-1]
    days, bookings, demand = (
        np.array([row[name] for row in curve], float).reshape(-1, len(classes))
        for name in ("days_before", "bookings", "demand_so_far")
    )
    is_seen = ~np.isnan(bookings[:, 0])
    days, demand = days[is_seen, 0], demand[is_seen].sum(axis=1)
    stacked = np.cumsum(np.pad(bookings[is_seen, ::-1], ((0, 0), (1, 0))), axis=1).T
    total = stacked[-1]
    plot, place = horizon_plot(days, max(demand.max(), total.max()))
    for k, name in enumerate(classes):
        colour = f"hsl(215 55% {86 - 60 * k / max(len(classes) - 1, 1):.0f}%)"
        plot.band(place, stacked[k], stacked[k + 1], colour, "Bookings by class" * (k == len(classes) // 2))
        if stacked[k + 1, -1] - stacked[k, -1] > 0.05 * plot.y_range[1]:
            plot.text(place[-1], stacked[k : k + 2, -1].mean(), name[:2], "start", 3)
    plot.line(place, demand, OVER, "Demand", "dashed")
    caption = (
        f"An average departure ends with {total[-1]:.0f} bookings, and has half of them "
        f"{days[np.argmax(total >= total[-1] / 2)]:.0f} days out. The dashed line adds the requests turned away."
    )
    return Chart("Booking curve", plot, caption)


def _adjustments(adjustments: Sequence[Row], weekday: int) -> Chart:
    by_weekday = defaultdict(list)
    for row in adjustments:
        by_weekday[row["weekday"]].append((row["adjustment_pct"], row["gain_pct"]))
    is_alike = all(rows == by_weekday[weekday] for rows in by_weekday.values())
    advised = next(row["advised_pct"] for row in adjustments if row["weekday"] == weekday) or 0
    percents, gains = np.array(
        [pair for pair in by_weekday[weekday] if min(advised - 25, -31) <= pair[0] <= max(advised + 60, 44)]
    ).T

    def signed(value: float) -> str:
        return f"{value:+g}%" if value else "0"

    x_range, y_range = padded(percents, 0.03), padded(gains)
    plot = Plot(
        x_range=x_range,
        y_range=y_range,
        x_ticks=round_ticks(*x_range, signed),
        y_ticks=round_ticks(*y_range, signed),
        x_title="Change to all protections",
    )
    plot.line(percents, gains, MUTED)
    if advised:
        plot.dot(advised, float(np.interp(advised, percents, gains)), GOOD, "Advised")
    plot.dot(0, 0, OVER, "As run", "square")
    caption = (
        f"What {'the departures flown' if is_alike else weekdays([weekday])} would have earned with all the "
        "protections turned up or down. "
    ) + (f"The advice is {advised:+.0f}%." if advised else "No such change is advised.")
    return Chart("Revenue against adjustment", plot, caption, is_evidence=True)


def _fill(series: Row, fills: Sequence[Row], words: str) -> Chart:
    days = np.array([to_day(row["departure_date"]) for row in fills])
    fill, ratio = (np.array([row[name] for row in fills], float) for name in ("fill_reached", "fare_ratio"))
    since = series["since"] if series["since"] > series["first_departure"] else None
    form = "%Y-%m" if days[-1] - days[0] > 150 else "%m-%d"
    plot = Plot(
        x_range=(days[0] - 3, days[-1] + 3),
        y_range=(-0.02, 1.02),
        x_ticks=[
            (day, to_date(day).strftime(form)) for day in np.unique(np.linspace(days[0], days[-1], 9)[1::2].astype(int))
        ],
        y_ticks=round_ticks(0, 1, share),
    )
    plot.line(days, fill, UNDER, "Fill rate")
    plot.line(days, ratio, INK, "Fare ratio", "dashed")
    plot.dot(days[-1], fill[-1], UNDER, kind="square")
    if since:
        plot.line([to_day(since)] * 2, [0, 1], OVER, "Change", "dashed")
    caption = (
        f"How often the seats held for {words} filled, over 28 departures at a time: lately {share(fill[-1])}, "
        f"against a fare ratio of {share(fills[-1]['fare_ratio'])}. "
    ) + (f"The levels or the demand changed on {day(since)}." if since else "No lasting change was found.")
    return Chart("Fill rate over time", plot, caption, is_evidence=True)


def _revenue(series: Row, policy: Sequence[Row], demand: Sequence[Row], nest: int, words: str, price: Pricer) -> Chart:
    """Along the line through the optimal and the current levels, so that both lie on the curve."""
    current, best, capacity = (
        read_levels(policy, "current_protection"),
        read_levels(policy, "protection"),
        policy[0]["capacity"],
    )
    gap = int(current[nest] - best[nest])
    direction = (current - best) / gap if gap else np.eye(len(best))[nest]
    margin = max(abs(gap) * 2 // 3, 3)
    ends = np.clip([min(current[nest], best[nest]) - margin, max(current[nest], best[nest]) + margin], 0, capacity)
    along = np.unique([*np.linspace(ends[0], ends[1], 40).astype(int), current[nest], best[nest]])
    levels = np.rint(best + (along - best[nest])[:, None] * direction).astype(int)
    levels[:, :nest] = np.minimum(levels[:, :nest], along[:, None])
    revenue = price(policy, demand, np.maximum.accumulate(levels, axis=1))
    now, optimum, currency = policy[0]["current_revenue"], policy[0]["expected_revenue"], series["currency"]
    caption = (
        f"{weekdays([policy[0]['weekday']])}: {money(now, currency)} per departure with {current[nest]} seats held, "
        f"and {money(optimum, currency)} with {best[nest]}. The other levels move in step."
    )
    x_range, y_range = padded(along, 0.03), padded([*revenue, now, optimum])
    plot = Plot(
        x_range=x_range,
        y_range=y_range,
        x_ticks=round_ticks(*x_range, "{:g}".format, 1),
        y_ticks=round_ticks(*y_range, lambda amount: money(amount, currency)),
        x_title=f"Seats held for {words}"[:50],
    )
    plot.line(along, revenue, MUTED)
    plot.dot(best[nest], optimum, GOOD, f"Optimal: {best[nest]}")
    plot.dot(current[nest], now, OVER, f"Current: {current[nest]}", "square")
    return Chart("Expected revenue against protection", plot, caption, is_evidence=True)


def _demand(demand: Sequence[Row]) -> Chart:
    sold, wanted = (np.array([row[name] for row in demand]) for name in ("bookings_mean", "demand_mean"))
    top, step = 1.12 * max(wanted.max(), 1), -(-len(demand) // 26)
    plot = Plot(
        x_range=(-0.6, len(demand) - 0.4),
        y_range=(0, top),
        x_ticks=[(place, row["fare_class"][:8]) for place, row in enumerate(demand)][::step],
        y_ticks=round_ticks(0, top, "{:g}".format),
        x_title="Class",
    )
    for place, row in enumerate(demand):
        sides = [place - 0.34, place + 0.34]
        plot.band(sides, [0, 0], [sold[place]] * 2, INK, "Booked" * (not place))
        plot.band(sides, [sold[place]] * 2, [wanted[place]] * 2, PALE, "Turned away (estimated)" * (not place))
        if len(demand) <= _LABELLED_CLASSES:
            plot.text(place, wanted[place] + 0.04 * top, share(row["censored_share"]))
    caption = (
        f"An average departure sold {sold.sum():.0f} seats against an estimated demand of {wanted.sum():.0f}. "
        "Percentages are the share of departures on which the class was shut or sold out."
    )
    return Chart("Bookings and demand", plot, caption)
