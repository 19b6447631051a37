"""What the airline expects. It knows its customers' laws, and learns each day's shocks from its own sales."""

import numpy as np
from scipy.special import ndtr

TINY = 1e-9  # keeps a class that nobody wants from dividing by zero


def purchases(market, *, willingness_bias=1.0):
    """[willingness level, segment, checkpoint, cheapest open class, class]: the share of a segment that buys it then.

    A fenced customer buys their own class if it is open. A shopper buys the cheapest open class, if it is within
    their willingness to pay.
    """
    median = willingness_bias * np.outer(market.willingness_levels, market.by_segment("median_willingness"))
    would_pay = ndtr(np.log(median[..., None] / market.fares) / market.by_segment("willingness_spread")[:, None])
    own = np.diff(would_pay, prepend=0)  # both are [level, segment, class]
    classes = np.arange(len(market.fares))
    cheapest = np.minimum(classes, market.is_on_sale.sum(axis=1, keepdims=True) - 1)[..., None]
    fenced = np.einsum("wsc,toc->wstoc", own, classes <= cheapest)
    shopping = np.einsum("wsc,toc->wstoc", would_pay, classes == cheapest)
    to_come = (np.array(market.checkpoints) / market.checkpoints[0]) ** market.by_segment("earliness")[:, None]
    timing = -np.diff(to_come)[..., None, None]
    return timing * ((1 - market.shopper_share) * fenced + market.shopper_share * shopping)


def dispersion(market):
    """Variance over mean of the seats that a Poisson number of parties want: E[size^2] / E[size]."""
    return (market.party_sizes**2 @ market.party_shares) / (market.party_sizes @ market.party_shares)


def reforecast(market, *, sold, expected):
    """The mean [day, flight, segment] and covariance [day, flight, segment, segment] of the shocks, given sales.

    `sold` is [day, flight, class]. `expected` is [day, flight, segment, class], over the time that each class was
    open, so that a closure is not taken for low demand. This is the linear Bayes (credibility) estimate: with X for
    `expected`, prior covariance S, and W the inverse of the sales' compound Poisson variances,

        covariance = (I + S X W X')^-1 S        mean = 1 + covariance X W (sold - X'1)
    """
    prior = np.expm1(market.log_shock_covariance)
    total = np.einsum("dfsc->dfc", expected)
    weighted = expected / (dispersion(market) * total + TINY)[:, :, None]
    covariance = np.linalg.solve(np.eye(len(prior)) + prior @ (weighted @ expected.mT), prior)
    mean = 1 + np.einsum("dfsr,dfr->dfs", covariance, np.einsum("dfsc,dfc->dfs", weighted, sold - total))
    return np.maximum(mean, TINY), covariance
