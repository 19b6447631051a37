"""Rebuilds a weekday's problem from the stored tables, so that any levels can be priced afterwards."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monitor.demand.shape import Shape
from monitor.policy.solver import Legs
from monitor.support.arrays import Floats, Ints

Rows = Sequence[Mapping[str, Any]]


def levels_of(policy: Rows, column: str) -> Ints:
    """One weekday's levels from its policy rows, with the capacity on the lowest class."""
    return np.array([row["capacity"] if row[column] is None else row[column] for row in policy])


def price_levels(policy: Rows, demand: Rows, levels: Ints) -> Floats:
    """The expected revenue of each row of `levels`, given one weekday's policy rows and the series' demand rows."""
    by_rank = {row["class_rank"]: row for row in demand}
    curves = [by_rank[row["class_rank"]] for row in policy]

    def column(rows: Rows, name: str) -> Floats:
        return np.array([row[name] for row in rows], float)

    empirical = column(curves, "kaplan_meier") if curves[0]["kaplan_meier"] is not None else None
    shape = Shape(column(curves, "median"), column(curves, "spread"), curves[0]["power"], empirical)
    capacity = policy[0]["capacity"]
    survival = shape.survival(column(policy, "demand_scale")[None], capacity, column(policy, "demand_widening")[None])
    return (
        Legs(column(policy, "fare")[None], survival, np.array([capacity])).repeat(0, len(levels)).price(levels).revenue
    )
