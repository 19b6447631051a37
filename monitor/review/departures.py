"""The tables `flown` and `curves`: each departure beside those that sql/review/comparable.sql compares it with."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.core.series import Series
from monitor.core.setting_values import SpecialDates
from monitor.core.settings import Settings
from monitor.core.special_dates import special_names
from monitor.review.snapshots import count_sold_out_days, lay_out_snapshots
from monitor.review.wording import say_what_happened
from monitor.support.columnar import to_array
from monitor.support.database import Database
from monitor.support.days import YEAR_DAYS, to_date

RECENT_DAYS = 90  # for which a flown departure keeps its curve and its sentence
FEWEST_COMPARABLE = 3  # departures, for a median that one odd departure cannot set
_COMPARED_DAYS = 8 * 7  # how far back comparable.sql looks
_LEAST_SHORTFALL = 4  # seats: selling nothing where 8 is usual, which a Poisson rate does once in 3,000 times


def review_departures(
    batch: Sequence[Series], as_of: int, settings: Settings, database: Database
) -> dict[str, pa.Table]:
    """The rows have a `series_id`, and none of the other identifiers."""
    counted = pa.concat_tables(_count_flown(series, settings.special_dates) for series in batch).combine_chunks()
    flown = database.query(
        "review/flown",
        {"fewest": FEWEST_COMPARABLE},
        flown=counted,
        subjects=pa.concat_tables(_list_subjects(series, series.days, series, as_of) for series in batch),
        comparable="review/comparable",
    )
    is_recent = pc.greater(flown["departure_date"], to_date(as_of - RECENT_DAYS))
    tables, recent = {}, flown.filter(is_recent)
    if snapshots := [part for series in batch for part in lay_out_snapshots(series, _find_needed(series, as_of))]:
        subjects = [
            _list_subjects(series, series.days[series.days > as_of - RECENT_DAYS], series, as_of) for series in batch
        ]
        subjects += [
            _list_subjects(flight, flight.on_sale.days, series, as_of)
            for series in batch
            for flight in (series, *series.new_flights)
            if flight.on_sale
        ]
        tables["curves"] = database.query(
            "review/curves",
            {"fewest": FEWEST_COMPARABLE},
            flown=counted,
            snapshots=pa.concat_tables(snapshots).combine_chunks(),
            subjects=pa.concat_tables(subjects),
            comparable="review/comparable",
        )
        recent = database.query("review/events", {"least_shortfall": _LEAST_SHORTFALL}, flown=recent, **tables)
    currencies = {series.series_id: series.currency or settings.currency for series in batch}
    sentences = np.full(len(flown), None)
    sentences[to_array(is_recent)] = [
        say_what_happened(row, currencies[row["series_id"]]) for row in recent.to_pylist()
    ]
    return tables | {"flown": flown.append_column("what_happened", pa.array(sentences, pa.string()))}


def _count_flown(series: Series, special_dates: Sequence[SpecialDates]) -> pa.Table:
    """Totals are read with a fare of 0, which stands for no fare."""
    count, sold = len(series.days), series.nest_bookings[:, -1]
    return pa.table(
        {
            "series_id": np.full(count, series.series_id, np.int64),
            "departure_date": series.days.astype("datetime64[D]"),
            "capacity": series.physical_seats.astype(np.int32),
            "bookings": sold,
            "revenue": series.revenue.astype(float) if series.fares.any() else pa.nulls(count, pa.float64()),
            "is_sold_out": sold >= series.full_seats,
            "sold_out_days_before": pa.array(count_sold_out_days(series), from_pandas=True).cast(pa.int32()),
            "special": pa.array(special_names(series, special_dates), pa.string()),
        }
    )


def _list_subjects(series: Series, days: np.ndarray, compared: Series, as_of: int) -> pa.Table:
    return pa.table(
        {
            "series_id": np.full(len(days), series.series_id, np.int64),
            "compared_id": np.full(len(days), compared.series_id, np.int64),
            "departure_date": days.astype("datetime64[D]"),
            "known_on": np.minimum(days, as_of).astype("datetime64[D]"),
        }
    )


def _find_needed(series: Series, as_of: int) -> np.ndarray:
    """The flown departures that are shown, that are compared with those, or that flew a year before any that is."""
    last_shown = series.on_sale.days[-1] if series.on_sale else as_of
    is_year_before = (series.days + YEAR_DAYS > as_of - RECENT_DAYS) & (series.days + YEAR_DAYS <= last_shown)
    return np.flatnonzero((series.days > as_of - RECENT_DAYS - _COMPARED_DAYS) | is_year_before)
