"""Whatever `check` accepts is published whole, however little is in it."""

import tempfile
from datetime import timedelta
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import monitor
from monitor.core.settings import Settings
from monitor.pipeline.check import check_archive
from monitor.pipeline.health import refuse_if_unusable
from monitor.pipeline.redraw import redraw
from tests import ladders
from tests.archive import forms
from tests.support import moving_network, paper
from validation.textbook import END

pytestmark = pytest.mark.slow

ARCHIVES = {
    "classes": lambda: paper(60, (10, 30)),
    "records": lambda: forms.records(paper(45)).assign(fare=lambda rows: rows.fare_class.map(FARES), capacity=100),
    "intervals": lambda: forms.pickups(paper(45)).rename(columns={"bookings": "pickup"}),
    "snapshots": lambda: moving_network(["over"], departures=45, future=5).to_pandas(),
    "totals": lambda: (
        rows_of("snapshots")
        .groupby(["flight", "departure_date", "days_before", "capacity"], as_index=False)
        .bookings.sum()
    ),
    "ladder": lambda: ladders.history("one-fare"),
}
FARES = {"Y": 1000.0, "B": 700.0, "M": 600.0}
CHANGES = {
    "as it is": lambda rows: rows,
    "nothing sold": lambda rows: rows.assign(bookings=0),
    "no limits": lambda rows: rows.drop(columns=["protection", "booking_limit", "closed"], errors="ignore"),
    "no fares": lambda rows: rows.assign(fare=0.0),
    "one class": lambda rows: rows[rows.fare_class == rows.fare_class.iloc[0]] if "fare_class" in rows else rows,
    "a route": lambda rows: pd.concat([rows, rows.assign(flight="ZZ9")]).assign(origin="A", destination="B"),
}


@cache
def rows_of(name):
    rows = ARCHIVES[name]()
    return rows.assign(departure_date=pd.to_datetime(rows.departure_date).dt.date)


@settings(max_examples=40)
@example("ladder", 20, 0, "as it is")
@given(
    st.sampled_from(list(ARCHIVES)),
    st.sampled_from([1, 2, 8, 20, 45]),
    st.sampled_from([0, 3, 60]),
    st.sampled_from(list(CHANGES)),
)
def test_whatever_check_accepts_is_published_with_every_page(name, departures, days_on_sale, change):
    rows = rows_of(name)
    last = rows.departure_date.max() if name == "ladder" else END
    rows = CHANGES[change](rows[rows.departure_date > last - timedelta(departures)])
    as_of = last - timedelta(min(days_on_sale, departures - 1))
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder) / "rows.parquet", Path(folder) / "out"
        rows.to_parquet(path)
        try:
            checked = check_archive([str(path)], Settings(as_of=as_of), lambda *_: None)
            refuse_if_unusable(checked.counts, as_of, Settings(), [])
        except monitor.InputError:
            return
        result = monitor.audit(path, out, as_of=as_of)
        assert result.series.failure.isna().all() and len(result.series) >= len(checked.series) > 0
        assert not [warning for warning in result.run["warnings"] if "could not be" in warning]
        assert all((out / page).exists() for page in ("index.html", "digest.html", "limits.xlsx", *result.series.page))
        assert redraw(out, [str(result.series.series_id[0])], lambda *_: None)[1] == []
