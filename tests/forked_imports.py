"""What the server of tests/forked.py loads before it forks. Nothing here may start a thread or open a database."""

from importlib import import_module

import numpy as np

from monitor.policy.programme import solve_in_periods

for name in (
    "pandas",
    "tests.forked",
    "monitor.pipeline.audit",
    "monitor.pipeline.routes",
    "monitor.report.network_chart",
):
    import_module(name)
solve_in_periods(np.ones((1, 2)), np.ones((1, 2)), capacity=1, periods=1)  # sets numba up
