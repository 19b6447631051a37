"""The matplotlib charts, as SVG to inline."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any

import matplotlib
import matplotlib.dates
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from monitor.report.figures import Row, money
from monitor.support.arrays import Floats, Ints

_INK, _MUTED, _GRID, _OVER, _UNDER, _GOOD, _MIXED = (
    "#16233a",
    "#5d6a7e",
    "#e4e8ee",
    "#b45309",
    "#1d5fd1",
    "#177a52",
    "#7c3aad",
)
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "seat-monitor",
    "text.parse_math": False,  # a $ in a name or a currency is text
    "timezone": "UTC",
    "font.size": 10.2,
    "font.family": "DejaVu Sans",
    "text.color": _INK,
    "axes.labelcolor": _MUTED,
    "axes.edgecolor": "#aab3c0",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": _GRID,
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "ytick.major.size": 0,
    "legend.frameon": False,
}
_MARKS = {
    "ok": ("o", "#9aa5b5", "Other nests"),
    "over_protected": ("^", _OVER, "Over"),
    "under_protected": ("v", _UNDER, "Under"),
    "mixed": ("D", _MIXED, "Mixed"),
}


@dataclass
class _Drawing:
    axes: Axes
    svg: Markup = Markup()  # noqa: RUF009


@contextmanager
def _drawing(name: str, height: float = 3.0, left: float = 0.13) -> Iterator[_Drawing]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, in its own fonts
        figure = Figure(figsize=(5.0, height))
        drawing = _Drawing(figure.add_axes((left, 0.5 / height, 0.96 - left, 1 - 0.86 / height)))
        yield drawing
        if drawing.axes.get_legend_handles_labels()[0]:
            drawing.axes.legend(
                loc="lower left",
                bbox_to_anchor=(-0.02, 1),
                ncols=4,
                handlelength=1.4,
                columnspacing=1,
                handletextpad=0.4,
            )
        buffer = io.StringIO()
        figure.savefig(
            buffer, format="svg", transparent=True, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )

    def tidy(tag: re.Match[str]) -> str:  # ids must be unique on the page, and the page's font applies
        text = re.sub(r'( id="|href="#|url\(#)', rf"\1{name}-", tag[0].replace("xlink:href", "href"))
        return re.sub(r"font-family: '[^']*';? ?", "", text)

    svg = buffer.getvalue()
    body = re.sub(r"<style.*?</style>", "", svg[svg.index(">", svg.index("<svg")) + 1 :], count=1, flags=re.DOTALL)
    body = re.sub(r">\s+<", "><", re.sub(r"<[^>]+>", tidy, body))
    drawing.svg = Markup(f'<svg viewBox="0 0 360 {72 * height:g}" aria-hidden="true">{body}')


def network_chart(points: dict[str, Floats]) -> Markup:
    """`points` holds (fare ratio, fill probability) pairs by the nest's verdict."""
    with _drawing("network", height=4.3, left=0.15) as drawing:
        axes, size = drawing.axes, 4.5 if sum(map(len, points.values())) < 500 else 2.5
        axes.plot([0, 1], [0, 1], color=_INK, linewidth=1, zorder=3)
        for verdict, (marker, colour, label) in _MARKS.items():
            if len(points[verdict]):
                axes.plot(
                    *points[verdict].T,
                    marker,
                    color=colour,
                    markersize=size,
                    markeredgewidth=0,
                    alpha=0.75,
                    label=label,
                )
        axes.text(0.02, 0.78, "Fills too often:\ntoo few seats held", color=_MUTED, va="top")
        axes.text(0.99, 0.04, "Fills too seldom:\ntoo many seats held", color=_MUTED, ha="right")
        axes.set(
            xlim=(0, 1.02),
            ylim=(-0.02, 1.02),
            xlabel="Fare ratio: fare turned away over top fare",
            ylabel="Fill probability, or seat's value over top fare",
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1, 0))
    return drawing.svg


def fill_chart(days: Sequence[date], fill: Floats, ratio: Floats, since: date | None) -> Markup:
    with _drawing("fill") as drawing:
        axes, times = drawing.axes, matplotlib.dates.date2num(days)
        axes.plot(times, fill, color=_UNDER, linewidth=1.3, label="Fill rate", marker="o" if len(days) < 10 else "")
        axes.plot(times, ratio, color=_INK, linewidth=1.1, linestyle="--", label="Fare ratio")
        if since:
            axes.axvline(matplotlib.dates.date2num(since), color=_OVER, linestyle=":", linewidth=1.6, label="Change")
        axes.set(ylim=(-0.02, 1.02), xlim=(times[0] - 3, times[-1] + 3))
        axes.xaxis.set_major_locator(matplotlib.dates.AutoDateLocator(minticks=3, maxticks=6, interval_multiples=False))
        axes.xaxis.set_major_formatter(
            matplotlib.dates.DateFormatter("%Y-%m" if times[-1] - times[0] > 150 else "%m-%d")
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    return drawing.svg


def revenue_chart(
    levels: Ints, revenue: Floats, current: tuple[int, float], best: tuple[int, float], label: str, currency: str | None
) -> Markup:
    with _drawing("revenue", left=0.08 + 0.018 * len(money(revenue.max(), currency))) as drawing:
        axes = drawing.axes
        axes.plot(levels, revenue, color=_MUTED, linewidth=1.4)
        axes.plot(*best, "o", color=_GOOD, markersize=9, label=f"Optimal: {best[0]}")
        axes.plot(*current, "s", color=_OVER, markersize=6, label=f"Current: {current[0]}")
        axes.set(xlabel=label)
        axes.margins(y=0.1)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: money(value, currency)))
    return drawing.svg


def booking_curve_chart(days: Floats, bookings: Floats, demand: Floats, classes: Sequence[str]) -> Markup:
    """`bookings` is [checkpoint, class], and is stacked with the cheapest class at the bottom."""
    with _drawing("curve") as drawing:
        axes, place = drawing.axes, -np.sqrt(np.maximum(days, 0))  # the last days, when most happens, get more room
        colours = matplotlib.colormaps["Blues"](np.linspace(0.25, 0.95, len(classes)))
        axes.stackplot(place, bookings.T[::-1], colors=colours, edgecolor="white", linewidth=0.4)
        axes.plot(place, demand, color=_OVER, linestyle="--", linewidth=1.4, label="Demand")
        axes.plot([], [], "s", color=colours[len(classes) // 2], markersize=8, label="Bookings by class")
        top, final = max(demand.max(), bookings[-1].sum(), 1), bookings[-1, ::-1]
        for name, seats, above in zip(classes[::-1], final, np.cumsum(final), strict=True):
            if seats > 0.045 * top:
                axes.text(place[-1] + 0.1, above - seats / 2, name[:3], va="center", size=8.5, color=_MUTED)
        ticks = [day for day in (360, 180, 90, 42, 21, 7, 2, 0) if days[-1] <= day <= days[0]]
        axes.set_xticks(-np.sqrt(ticks), map(str, ticks))
        axes.set(
            xlim=(place[0] - 0.01, place[-1] - 0.05 * place[0]),
            ylim=(0, 1.05 * top),
            xlabel="Days before departure",
            ylabel="Seats",
        )
        axes.yaxis.set_major_locator(MaxNLocator(5))
    return drawing.svg


def adjustment_chart(percents: Floats, gains: Floats, advised: float) -> Markup:
    with _drawing("adjustment", left=0.15) as drawing:
        axes = drawing.axes
        is_near = (percents >= min(advised - 25, -31)) & (percents <= max(advised + 50, 44))
        axes.plot(percents[is_near], gains[is_near], color=_MUTED, linewidth=1.4)
        if advised:
            axes.plot(advised, np.interp(advised, percents, gains), "o", color=_GOOD, markersize=9, label="Advised")
        axes.plot(0, 0, "s", color=_OVER, markersize=6, label="As run")
        axes.set(xlabel="Change to all protections")
        axes.margins(y=0.1)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(
                FuncFormatter(lambda value, _: f"{round(value, 6):+g}%" if round(value, 6) else "0")
            )
    return drawing.svg


def demand_chart(demand: Sequence[Row]) -> Markup:
    with _drawing("demand") as drawing:
        axes, places = drawing.axes, np.arange(len(demand))
        sold, wanted = (np.array([row[name] for row in demand]) for name in ("bookings_mean", "demand_mean"))
        axes.vlines(places, 0, wanted, color="#b9cdf0", linewidth=min(200 / len(demand), 36), label="_")
        axes.vlines(places, 0, sold, color=_INK, linewidth=min(200 / len(demand), 36), label="_")
        for colour, label in ((_INK, "Booked"), ("#b9cdf0", "Turned away (estimated)")):
            axes.plot([], [], "s", color=colour, markersize=8, label=label)
        if len(demand) <= 13:
            for place, row in zip(places, demand, strict=True):
                axes.text(
                    float(place),
                    row["demand_mean"] + 0.02 * wanted.max(),
                    f"{row['censored_share']:.0%}",
                    ha="center",
                    size=8.5,
                    color=_MUTED,
                )
        step = -(-len(demand) // 26)
        axes.set_xticks(places[::step], [row["fare_class"][:8] for row in demand[::step]])
        axes.set(
            ylim=(0, 1.12 * max(wanted.max(), 1)),
            xlim=(-0.7, len(demand) - 0.3),
            ylabel="Seats per departure",
            xlabel="Class",
        )
        axes.yaxis.set_major_locator(MaxNLocator(5))
    return drawing.svg
