"""The index's picture of the whole network: each nest's fill probability against its fare ratio."""

from collections.abc import Mapping

from monitor.report.figures import share
from monitor.report.plot import INK, OVER, UNDER, Plot, round_ticks
from monitor.support.arrays import Floats

_MARKS = {
    "ok": ("dot", "#9aa5b5", "Other nests"),
    "over_protected": ("up", OVER, "Over"),
    "under_protected": ("down", UNDER, "Under"),
    "mixed": ("square", "#7c3aad", "Mixed"),
}


def draw_network(points: Mapping[str, Floats]) -> Plot:
    """`points` holds (fare ratio, fill probability) pairs by the nest's verdict."""
    ticks = round_ticks(0, 1, share)
    plot = Plot(
        x_range=(0, 1.02),
        y_range=(-0.02, 1.02),
        x_ticks=ticks,
        y_ticks=ticks,
        x_title="Fare ratio: fare turned away over top fare",
        height=290,
    )
    for verdict, (shape, colour, label) in _MARKS.items():
        if len(points[verdict]):
            plot.scatter(points[verdict][:, 0], points[verdict][:, 1], colour, label, shape)
    plot.line([0, 1], [0, 1], INK)
    plot.text(0.02, 0.9, "Fills too often: too few seats held", "start")
    plot.text(1, 0.05, "Fills too seldom: too many seats held", "end")
    return plot
