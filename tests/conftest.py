import pytest
from hypothesis import HealthCheck, settings

import monitor
from tests.support import moving_network, network

REPLAYED = ("over", "none", "under", "blind")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    """A published audit of six simulated series, for tests that only read it."""
    out = tmp_path_factory.mktemp("published") / "out"
    monitor.audit(
        network(["over", "none", "under", "none", "weekdays", "none"], classes=4), out, currency="EUR", charts=2
    )
    return out


@pytest.fixture(scope="session")
def replayed(tmp_path_factory):
    """The same for four series with moving limits, and their departures still on sale."""
    out = tmp_path_factory.mktemp("replayed") / "out"
    monitor.audit(moving_network(REPLAYED, future=42), out, currency="EUR")
    return out


@pytest.fixture(scope="module")
def browser():
    from tests.report.browser import CHROMIUM, chromium  # playwright is slow to import

    if not CHROMIUM:
        pytest.skip("chromium is not on PATH")
    with chromium() as launched:
        yield launched
