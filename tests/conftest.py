import pytest
from hypothesis import HealthCheck, settings

import monitor
from tests.support import moving_network, network

REPLAYED = ("over", "none", "under", "blind")
# These start servers, clusters or a browser, kill processes, or simulate at length. `make test-slow` runs them.
SLOW = (
    *(
        "advice/test_agreement",
        "analyst/",
        "routes/",
        "independent/test_study",
        "verdict/test_calibration",
        "verdict/test_other_worlds",
    ),
    *("archive/test_s3", "archive/test_cache", "archive/test_forms", "report/test_pages"),
    *("pipeline/test_cluster", "pipeline/test_surroundings", "pipeline/test_refit_days"),
    *("results/test_publishing", "results/test_without_links", "results/test_history"),
)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(SLOW):
        item.add_marker(pytest.mark.slow)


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
