"""The small simulated airline that `demo` audits."""

from pathlib import Path

from monitor.simulation.archive import Simulated, simulate


def simulate_demo(out: Path) -> Simulated:
    """16 series with seasons and weekdays, of which 12 have moving limits. Half have a fault, of every kind."""
    faults = ("under", "over", "blind", "weekdays", "stale", "mended", "over", "weekdays")
    return simulate(
        out,
        series=16,
        departures=365,
        faulty=0.5,
        faults=faults,
        seed=1,
        season=0.15,
        weekdays=0.1,
        moving=0.75,
        future=56,
    )
