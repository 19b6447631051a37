"""A model as columns of the result tables, and back from their rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monitor.models.arrivals.curve import BookingCurve
from monitor.models.static.distributions import Distributions

StoredRows = Sequence[Mapping[str, Any]]


def load_distributions(rows: StoredRows) -> Distributions:
    """The static model, from rows of the demand table."""

    def column(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows], float)

    empirical = None if rows[0]["kaplan_meier"] is None else column("kaplan_meier")
    return Distributions(median=column("median"), spread=column("spread"), power=rows[0]["power"], empirical=empirical)


def curve_columns(curve: BookingCurve) -> dict[str, Any]:
    """Of the booking_curve table; they broadcast to [checkpoint, class]. A row is on sale for the step it begins."""
    return {
        "days_before": curve.days_before[:, None],
        "requests": curve.rates,
        "shoppers": curve.shoppers,
        "dispersion": curve.dispersion,
        "cancel_chance": curve.cancel_chance,
        "is_on_sale": np.vstack([curve.is_on_sale[1:], np.zeros(curve.rates.shape[1], bool)]),
        "is_resold": curve.is_resold,
        "early_share": curve.early_share,
        "is_threshold": curve.is_threshold,
        "multiplier_cv": curve.multiplier_shape**-0.5,
    }


def load_curve(rows: StoredRows) -> BookingCurve:
    """The arrivals model, from a series' rows of the booking_curve table."""
    classes = max(row["class_rank"] for row in rows)

    def cube(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows]).reshape(-1, classes)

    return BookingCurve(
        days_before=cube("days_before")[:, 0],
        rates=cube("requests"),
        shoppers=cube("shoppers"),
        dispersion=cube("dispersion"),
        cancel_chance=cube("cancel_chance"),
        is_on_sale=np.vstack([np.ones(classes, bool), cube("is_on_sale")[:-1]]),
        is_resold=rows[0]["is_resold"],
        early_share=rows[0]["early_share"],
        is_threshold=rows[0]["is_threshold"],
        multiplier_shape=rows[0]["multiplier_cv"] ** -2,
    )
