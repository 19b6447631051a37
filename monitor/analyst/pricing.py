"""Rebuilds a weekday's problem from the stored tables, so that any levels can be priced afterwards."""

import numpy as np

from monitor.core.intervals import Timeline
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.requests import draw_requests
from monitor.models.stored import load_distributions
from monitor.policy.rules import Inventory, by_programme, learning_rule
from monitor.policy.selling import Rule
from monitor.policy.solver import Legs
from monitor.results.levels import Rows, read_levels
from monitor.support.arrays import Floats, Ints

_SIMULATED = 2000  # departures, which price a difference to about 0.1%


def price_levels(policy: Rows, demand: Rows, levels: Ints) -> Floats:
    """The expected revenue of each row of `levels`, given one weekday's policy rows and the series' demand rows."""
    by_rank = {row["class_rank"]: row for row in demand}

    fares, scale, widening = (
        np.array([[row[name] for row in policy]], float) for name in ("fare", "demand_scale", "demand_widening")
    )
    capacity = policy[0]["capacity"]
    survival = load_distributions([by_rank[row["class_rank"]] for row in policy]).survival(scale, capacity, widening)
    return Legs(fares, survival, np.array([capacity])).repeat(0, len(levels)).price(levels).revenue


def fixed_share(policy: Rows, schedule: Rows, curve: BookingCurve, levels: Ints, denied_cost: float | None) -> float:
    """What fixed `levels` would earn on one weekday, over what the advice would, on the same simulated requests.

    The advice is the programme if there is a schedule, and otherwise the policy's own levels. A denied boarding costs
    `denied_cost`, or else the top fare.
    """
    ranks, classes = [row["class_rank"] - 1 for row in policy], curve.rates.shape[1]
    fares, scale = np.zeros((2, classes))
    fares[ranks], scale[ranks] = ([row[name] for row in policy] for name in ("fare", "demand_scale"))
    by_checkpoint = [row["authorised_capacity"] for row in schedule if row["class_rank"] == policy[0]["class_rank"]]
    by_step = [by_checkpoint[0], *by_checkpoint] if schedule else [policy[0]["capacity"]] * len(curve.rates)
    authorised = np.tile(by_step, (_SIMULATED, 1))
    timeline = Timeline.regular(curve.is_on_sale & (scale > 0), authorised)
    inventory = Inventory(
        timeline=timeline,
        fares=np.tile(fares, (_SIMULATED, 1)),
        scale=np.tile(scale, (_SIMULATED, 1)),
        final=authorised[:, -1],
        denied_cost=np.full(_SIMULATED, fares.max() if denied_cost is None else denied_cost),
    )
    departures, requests = (
        inventory.for_sale(curve),
        draw_requests(curve, timeline, inventory.scale, np.random.default_rng(0)),
    )

    def held(chosen: Ints) -> Rule:
        protected = np.zeros(classes)
        protected[ranks[1:]] = chosen[:-1]
        return Rule.given(np.tile(protected, (authorised.size, 1)), is_fixed=True)

    rules = (
        held(levels),
        learning_rule(by_programme, curve, inventory) if schedule else held(read_levels(policy, "protection")),
    )
    fixed, best = (departures.sell(requests, rule).revenue.sum() for rule in rules)
    return float(fixed / max(best, 1e-9))
