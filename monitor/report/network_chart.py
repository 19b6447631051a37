"""The index's picture of the whole network, by matplotlib, as SVG to inline."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from monitor.report.plot import INK, MUTED, OVER, UNDER
from monitor.support.arrays import Floats

_GRID, _MIXED = "#e4e8ee", "#7c3aad"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "seat-monitor",
    "text.parse_math": False,  # a $ in a name or a currency is text
    "font.size": 10.2,
    "font.family": "DejaVu Sans",
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#aab3c0",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": _GRID,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "ytick.major.size": 0,
    "legend.frameon": False,
}
_MARKS = {
    "ok": ("o", "#9aa5b5", "Other nests"),
    "over_protected": ("^", OVER, "Over"),
    "under_protected": ("v", UNDER, "Under"),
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
        axes.plot([0, 1], [0, 1], color=INK, linewidth=1, zorder=3)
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
        axes.text(0.02, 0.78, "Fills too often:\ntoo few seats held", color=MUTED, va="top")
        axes.text(0.99, 0.04, "Fills too seldom:\ntoo many seats held", color=MUTED, ha="right")
        axes.set(
            xlim=(0, 1.02),
            ylim=(-0.02, 1.02),
            xlabel="Fare ratio: fare turned away over top fare",
            ylabel="Fill probability, or seat's value over top fare",
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1, 0))
    return drawing.svg
