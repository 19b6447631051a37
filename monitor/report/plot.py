"""Small charts as geometry for reports/plot.html. A plotting library takes a tenth of a second for a figure, which is
too long to give every flagged series its own."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Numbers = Sequence[float] | np.ndarray
Ticks = Sequence[tuple[float, str]]

INK, MUTED, OVER, UNDER, GOOD, PALE = "#16233a", "#5d6a7e", "#b45309", "#1d5fd1", "#177a52", "#b9cdf0"
# SVG paths from a mark's centre.
_SHAPES = {
    "dot": "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0",
    "up": "m0-3l3 5h-6z",
    "down": "m0 3l3-5h-6z",
    "square": "m-2-2h4v4h-4z",
}
_WIDTH, _TOP, _RIGHT, _BOTTOM, _LETTER = 360, 8, 16, 34, 6.2


def round_ticks(low: float, high: float, words: Callable[[float], str], least_step: float = 0.0) -> Ticks:
    """About five multiples of 1, 2 or 5 times a power of ten."""
    rough = max((high - low) / 6, least_step, 1e-9)
    step = next(size for size in 10 ** math.floor(math.log10(rough)) * np.array([1, 2, 5, 10]) if size >= rough)
    return [(n * step, words(round(n * step, 9))) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def padded(values: Numbers, share: float = 0.08) -> tuple[float, float]:
    low, high = float(np.min(values)), float(np.max(values))
    margin = share * (high - low) or max(abs(high) * share, 1e-3)
    return low - margin, high + margin


@dataclass(kw_only=True)
class Plot:
    """Marks are given in the data's units and kept in the picture's. `legend` is (words, colour, kind)."""

    x_range: tuple[float, float]
    y_range: tuple[float, float]
    x_ticks: Ticks
    y_ticks: Ticks
    x_title: str = ""
    height: int = 200
    marks: list[dict[str, Any]] = field(default_factory=list)
    legend: list[tuple[str, str, str]] = field(default_factory=list)

    @property
    def frame(self) -> tuple[float, float, float, float]:
        """Left, right, top and bottom."""
        left = 10 + _LETTER * max((len(words) for _, words in self.y_ticks), default=1)
        return round(left), _WIDTH - _RIGHT, _TOP, self.height - _BOTTOM

    def x(self, value: Any) -> Any:
        return np.round(np.interp(value, self.x_range, self.frame[:2]), 1)

    def y(self, value: Any) -> Any:
        return np.round(np.interp(value, self.y_range, self.frame[:1:-1]), 1)

    def line(self, xs: Numbers, ys: Numbers, colour: str, label: str = "", kind: str = "line") -> None:
        """`kind` is line, dashed or area. Points with no value are passed over."""
        is_known = ~np.isnan(np.asarray(ys, float))
        pairs: Iterable[Any] = zip(
            self.x(np.asarray(xs)[is_known]).tolist(), self.y(np.asarray(ys, float)[is_known]).tolist(), strict=True
        )
        if is_known.any():
            self._add(kind, colour, label, points=" ".join(f"{x:g},{y:g}" for x, y in pairs))

    def band(self, xs: Numbers, low: Numbers, high: Numbers, colour: str, label: str = "") -> None:
        self.line([*xs, *xs[::-1]], [*high, *low[::-1]], colour, label, "area")

    def dot(self, x: float, y: float, colour: str, label: str = "", kind: str = "dot") -> None:
        """`kind` is dot or square."""
        self._add(kind, colour, label, x=self.x(x), y=self.y(y))

    def scatter(self, xs: Numbers, ys: Numbers, colour: str, label: str, shape: str) -> None:
        """Many small marks as one path. `shape` is dot, up, down or square."""
        centres = zip(self.x(xs).tolist(), self.y(ys).tolist(), strict=True)
        self._add("scatter", colour, "", path="".join(f"M{x:g} {y:g}{_SHAPES[shape]}" for x, y in centres))
        self.legend.append((label, colour, shape))

    def text(self, x: float, y: float, words: str, anchor: str = "middle", shift: float = 0.0) -> None:
        self._add("text", MUTED, "", x=self.x(x) + shift, y=self.y(y), words=words, anchor=anchor)

    def _add(self, kind: str, colour: str, label: str, **geometry: Any) -> None:
        self.marks.append({"kind": kind, "colour": colour, **geometry})
        if label:
            self.legend.append((label, colour, kind))


def horizon_plot(days_before: Numbers, top: float, height: int = 200) -> tuple[Plot, np.ndarray]:
    """Seats against days before departure, and each checkpoint's place. The busy last days get more room."""
    place = -np.sqrt(np.maximum(days_before, 0))
    days = [day for day in (360, 180, 90, 42, 21, 7, 2, 0) if days_before[-1] <= day <= days_before[0]]
    plot = Plot(
        x_range=(place[0] - 1e-6, place[-1]),
        y_range=(0, 1.05 * max(top, 1)),
        x_ticks=[(-math.sqrt(day), str(day)) for day in days],
        y_ticks=round_ticks(0, 1.05 * max(top, 1), "{:g}".format, 1),
        x_title="Days before departure",
        height=height,
    )
    return plot, place
