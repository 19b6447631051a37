"""A rolling test of the outlook on any archive of snapshots, against forecasts that an analyst can make."""

import numpy as np
import pandas as pd

import monitor

HORIZONS, WITHIN = np.array([42, 28, 14, 7]), 3  # days; a forecast counts for the horizon that it is so near
LEAST_HISTORY, ORIGINS = 42, 30  # days flown before the first forecast, and the most dates to forecast from


def rows(name, archive, history=LEAST_HISTORY):
    """Mean absolute errors in seats, by horizon. Each audit sees only what had been captured by its date."""
    archive = archive.astype({"departure_date": "datetime64[s]"})
    totals = archive.pivot_table("bookings", ["flight", "departure_date"], "days_before", "sum", observed=True)
    first, last = archive.departure_date.min() + pd.Timedelta(days=history), archive.departure_date.max()
    stride, errors = max((last - first).days // ORIGINS, 9), []
    for end in pd.date_range(first, last - pd.Timedelta(days=7), freq=f"{stride + (stride % 7 == 0)}D"):
        outlook = monitor.audit(archive, as_of=end.date(), horizon=int(HORIZONS[0] + WITHIN), workers=1).outlook
        outlook = outlook.dropna(subset="forecast_bookings").astype({"departure_date": "datetime64[s]"})
        for row in outlook.itertuples():
            horizon, own = HORIZONS[np.abs(HORIZONS - row.days_before).argmin()], totals.loc[row.flight]
            if abs(horizon - row.days_before) <= WITHIN and not np.isnan(final := own[0][row.departure_date]):
                forecasts = row.forecast_bookings, *simple(own[own.index <= end], row)
                is_covered = row.forecast_low <= final <= row.forecast_high
                errors.append((horizon, *np.abs(np.array(forecasts) - final), is_covered))
    found = pd.DataFrame(errors, columns=["days", "outlook", "line", "pickup", "covered"]).dropna().groupby("days")
    for (days, own), count in zip(found.mean().iterrows(), found.size(), strict=True):
        seats = (f"{own[key]:.2f}" for key in ("outlook", "line", "pickup"))
        yield name, days, *seats, f"{own.outlook / own.line:.2f}", f"{own.covered:.0%}", count


def simple(flown, row):
    """Least squares on the bookings on hand and the weekday, and pickup from eight same weekdays. Both are capped."""
    on_hand, final, weekday = flown[row.days_before].to_numpy(), flown[0].to_numpy(), flown.index.day_of_week
    is_known = ~np.isnan(on_hand + final)
    is_alike = is_known & (weekday == row.departure_date.day_of_week)
    if not is_alike.any():
        return np.nan, np.nan
    fitted = np.linalg.lstsq(np.column_stack([on_hand, np.eye(7)[weekday]])[is_known], final[is_known], rcond=None)[0]
    line = fitted[0] * row.bookings + fitted[1 + row.departure_date.day_of_week]
    return np.minimum([line, row.bookings + (final - on_hand)[is_alike][-8:].mean()], row.capacity)
