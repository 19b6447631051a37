"""What booking dates show about the order of arrivals and about cancellations."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from monitor.core.series import Series
from monitor.support.columnar import values_of


def with_timing(series: list[Series], sales: pa.Table, labels: Mapping[int, str]) -> list[Series]:
    """Fill in each series' `late` and `cancelled` shares from its seats sold per class and day before departure."""
    identity, before = values_of(sales["series_id"]), values_of(sales["days_before"], np.nan)
    sold, cancelled, undated = (values_of(sales[name]) for name in ("sold", "cancelled", "undated"))
    names = np.array([labels[label] for label in sales["class_id"].to_pylist()], object)
    timed = []
    for one in series:
        own = identity == one.series_id
        own[own] = np.isin(names[own], one.classes)
        dated = own & ~np.isnan(before)
        times, moment = np.unique(-before[dated], return_inverse=True)
        seats = np.zeros((len(one.classes), len(times)))
        np.add.at(seats, (np.array([one.classes.index(name) for name in names[dated]], int), moment), sold[dated])
        dearer = np.cumsum(seats, axis=0) - seats
        so_far = np.cumsum(dearer, axis=1)
        late = (seats * (so_far - dearer)).sum()
        early = (seats * (dearer.sum(axis=1, keepdims=True) - so_far)).sum()
        diagnostics = replace(
            one.diagnostics,
            late=float(late / (late + early)) if late + early else None,
            cancelled=float(cancelled[own].sum() / max(sold[own].sum(), 1)),
            undated=float(undated[own].sum() / max(sold[own].sum(), 1)),
        )
        timed.append(replace(one, diagnostics=diagnostics))
    return timed
