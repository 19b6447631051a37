"""Takes a rejected model's estimates out of the tables. What was counted stays."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from monitor.support.columnar import to_array, with_column
from monitor.verdict.finding import Finding

_ESTIMATES = {
    "bookings": ("estimated_demand",),
    "demand": (
        *("demand_mean", "family", "power", "median", "spread"),
        *("fitted_mean", "kaplan_meier_mean", "kaplan_meier", "misfit"),
    ),
}
# Where customers shop, a seat's value is in fares that the model has adjusted.
_ADJUSTED = {"intervals": ("adjusted_fare",)}
_FROM_ADJUSTED = ("nests", "nests_now", "weekdays", "checkpoints")


def without_rejected_models(tables: Mapping[str, pa.Table], findings: Sequence[Finding]) -> dict[str, pa.Table]:
    rejected = [finding for finding in findings if not finding.opportunity]
    ids = [finding.series.series_id for finding in rejected]
    shoppers = [finding.series.series_id for finding in rejected if finding.basis == "modelled"]
    blanked = dict(tables)
    for name, table in tables.items() if rejected else ():
        is_rejected, is_shopped = (np.isin(to_array(table["series_id"]), keys) for keys in (ids, shoppers))
        table = _blank(_blank(table, _ESTIMATES.get(name, ()), is_rejected), _ADJUSTED.get(name, ()), is_shopped)
        if name == "booking_curve":
            table = table.filter(~is_rejected)
        blanked[name] = table.filter(~is_shopped) if name in _FROM_ADJUSTED else table
    return blanked


def _blank(table: pa.Table, columns: Sequence[str], is_blank: np.ndarray) -> pa.Table:
    for name in set(columns) & set(table.column_names):
        table = with_column(table, name, table[name].take(pa.array(np.arange(len(table)), mask=is_blank)))
    return table
