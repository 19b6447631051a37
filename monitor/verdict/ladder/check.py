"""The model check of a ladder: its foreseen story, fitted on the earlier departures."""

import numpy as np

from monitor.models.arrivals.curve import Expected, cheapest_share
from monitor.models.ladder.fit import LadderFit
from monitor.models.ladder.stories import NO_OWN_CUSTOMERS, fit_story
from monitor.verdict.finding import Comparison
from monitor.verdict.model_check import compare
from monitor.verdict.replayed.check import Later


def check_ladder(fit: LadderFit, count: int) -> list[Comparison]:
    """The level of demand is not fitted again: how much sells at the fares on offer is what this model claims."""
    total = len(fit.series.days)
    story, _ = fit_story(fit.sales.between(0, total - count), fit.covariates[:-count])
    later = fit.sales.between(total - count, total)
    shoppers = story.shoppers(later, fit.covariates[-count:]) + NO_OWN_CUSTOMERS
    so_far, _ = story.multipliers(later, shoppers * cheapest_share(later.open_share(shoppers, story.inflation)))
    usual = Expected(rates=0 * shoppers, shoppers=shoppers, dispersion=np.full(shoppers.shape, story.inflation - 1))
    checked = Later.of(fit, count, so_far)
    return compare(checked.observed, checked.predict(usual))
