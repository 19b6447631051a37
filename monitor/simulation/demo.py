"""The small simulated airline that `demo` audits."""

from pathlib import Path

from monitor.simulation.archive import Simulated, simulate


def simulate_demo(out: Path) -> Simulated:
    """24 series with seasons and weekdays. A third have a fault, and each kind of fault occurs."""
    faults = ("under", "over", "weekdays", "stale", "over", "mended")
    return simulate(out, series=24, faulty=1 / 3, faults=faults, seed=1, season=0.15, weekdays=0.1)
