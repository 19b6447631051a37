"""Control of false discoveries."""

import numpy as np

from monitor.support.arrays import Floats


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg: the least false discovery rate at which each test is a discovery.

    It equals scipy's `false_discovery_control`, whose import would add a tenth to the audit of one flight.
    """
    order = np.argsort(p_values, kind="stable")
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1.0)
    return adjusted
