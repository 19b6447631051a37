"""Reads a trial out, as its rows of the tables trials, trial_series and trial_departures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from monitor.advice.wording import NO_CHANGE
from monitor.core.fields import SERIES_KEYS
from monitor.core.labels import series_label
from monitor.core.trialled import ADVISED, Elasticity
from monitor.support.days import to_date
from monitor.support.text import counted, listed
from monitor.trial.design import identify_market, join_markets
from monitor.trial.estimate import LEVEL, compute_interval
from monitor.trial.measure import Followed, Measured
from monitor.trial.plan import LEARN, PROVE
from monitor.trial.response import estimate_elasticities

DECIDED = ("confirmed", "refuted")
_FOLLOWED, _FOLLOWED_Z = 0.5, 2.0  # of the change, and errors by which the arms must fall short of that
_FOLLOWED_SPREAD = 0.1  # between flights, so that no one of them makes the trial's share
_REFUTING_SHARE = 0.5  # of the predicted gain: an interval that lies below it has disproved the prediction
_SWAP_SHARE = 0.05  # of the seats, as in the outlook
_LOPSIDED = 0.002  # the chance of mishaps falling so much on one arm; small, since it is tested every night
_MISHAPS = {
    "missing": "cancelled or not in the archive, and left out",
    "swapped": "flown by another aircraft, and kept in",
}

Row = dict[str, Any]


@dataclass(frozen=True)
class Readout:
    trial: Row
    series: pd.DataFrame
    departures: pd.DataFrame


def read_out(plan: pd.DataFrame, measured: Mapping[int, Measured], as_of: int) -> Readout:
    """Departures later than any that the archive has flown are still to come, so a late feed cancels nothing."""
    flown = [day for measurement in measured.values() for day in measurement.flown.day.tolist()]
    rows = _with_outcomes(plan, measured, max(flown, default=0))
    main = rows[rows.purpose == (PROVE if (rows.purpose == PROVE).any() else LEARN)]
    checks = {key: measurement.followed for key, measurement in measured.items() if measurement.followed}
    followed = _pooled([checks[key] for key in main.series_id.unique() if key in checks])
    contrasts = {
        key: measurement.contrast
        for key, measurement in measured.items()
        if measurement.contrast and not _is_ignored(measurement.followed)
    }
    pooled, elasticities = estimate_elasticities(contrasts, {key: measured[key].way for key in contrasts})
    gain, is_spoilt = _gain(main), any(_is_lopsided(main, status) for status in _MISHAPS)
    is_over = not (rows.status == "to_come").any()
    outcome = "spoilt" if is_spoilt else _outcome(gain, followed, is_over)
    series = list(_series(rows, measured, elasticities, outcome if main.purpose.iloc[0] == PROVE else None))
    learnt = _gain(rows[rows.purpose == LEARN]) if len(main) < len(rows) else {}
    trial = {
        "series_id": int(plan.trial.iloc[0][1:], 16),
        **{name: plan[name].iloc[0] for name in ("trial", "drawn_on", "seed", "currency")},
        "purpose": main.purpose.iloc[0],
        "read_on": to_date(as_of),
        "first_departure": plan.departure_date.min(),
        "last_departure": plan.departure_date.max(),
        "departures": len(rows),
        "departures_flown": int(rows.revenue.notna().sum()),
        **gain,
        **{f"learn_{name}": value for name, value in learnt.items() if name.startswith("gain_pct")},
        **_elasticity_columns(pooled),
        "followed_share": followed and float(np.clip(followed.share, 0, 1)),
        "outcome": outcome,
        "is_running": not is_over,
        "messages": "\n".join(_messages(rows, series, followed, measured)) or None,
    }
    return Readout(trial, pd.DataFrame(series), rows)


def _with_outcomes(plan: pd.DataFrame, measured: Mapping[int, Measured], as_of: int) -> pd.DataFrame:
    rows = plan.merge(
        pd.concat([measurement.flown for measurement in measured.values()]), how="left", on=["series_id", "day"]
    )
    names = [tuple(None if pd.isna(name) else name for name in names) for names in rows[list(SERIES_KEYS)].to_numpy()]
    is_swapped = np.abs(rows.seats_flown / rows.seats.astype(float).fillna(rows.seats_usual) - 1) > _SWAP_SHARE
    return rows.assign(
        market=join_markets(list(map(identify_market, names)), [[block] for block in rows.block]),
        series=list(map(series_label, names)),
        status=np.select(
            [rows.day > as_of, rows.revenue.isna(), is_swapped], ["to_come", "missing", "swapped"], "flown"
        ),
    )


def _gain(rows: pd.DataFrame, level: float = LEVEL) -> Row:
    """In percent of what the departures flown would have earned as they were."""
    counted = rows[rows.status != "missing"].astype(
        dict.fromkeys(("expected_revenue", "expected_spread", "predicted_gain"), float)
    )
    flown, whole = counted[counted.revenue.notna()], max(counted.expected_revenue.sum(), 1e-9)
    progress = np.square(flown.expected_spread).sum() / max(np.square(counted.expected_spread).sum(), 1e-9)
    contrast = np.where(flown.arm == ADVISED, 2, -2) * (flown.revenue - flown.expected_revenue)
    contrasts, sizes = (values.groupby(flown.block).sum().to_numpy() for values in (contrast, flown.expected_revenue))
    columns: Row = {"progress": progress, "predicted_pct": 100 * counted.predicted_gain.sum() / whole}
    as_is = flown.revenue.sum() - contrasts.sum() / 2
    if as_is <= 0 or not (interval := compute_interval(contrasts, sizes, progress, level)):
        return columns
    yearly = whole * 365 / (np.ptp(rows.day.to_numpy()) + 1)
    for end, share in (("", interval.value), ("_low", interval.low), ("_high", interval.high)):
        columns |= {f"gain_pct{end}": 100 * share * sizes.sum() / as_is, f"gain_per_year{end}": share * yearly}
    return columns | {
        "earned": contrasts.sum() / 2,
        "predicted_so_far_pct": 100 * flown.predicted_gain.sum() / sizes.sum(),
    }


def _outcome(gain: Row, followed: Followed | None, is_over: bool) -> str:
    """A gain that falls short refutes the advice only if it is known to have been followed."""
    if _is_ignored(followed):
        return "not_followed"
    if "gain_pct" in gain:
        if gain["gain_pct_low"] > 0:
            return "confirmed"
        if gain["gain_pct_high"] < _REFUTING_SHARE * gain["predicted_so_far_pct"] * _is_followed(followed):
            return "refuted"
    return "inconclusive" if is_over else "running"


def _is_ignored(followed: Followed | None) -> bool:
    return followed is not None and followed.share + _FOLLOWED_Z * followed.error < _FOLLOWED


def _is_followed(followed: Followed | None) -> bool:
    return followed is not None and followed.share >= _FOLLOWED


def _pooled(checks: Sequence[Followed]) -> Followed | None:
    if not checks:
        return None
    share, error, moved = np.array([(check.share, check.error, check.as_is_moved) for check in checks]).T
    weight = 1 / (error**2 + _FOLLOWED_SPREAD**2)
    weight /= weight.sum()
    return Followed(share=weight @ share, error=float(np.linalg.norm(weight * error)), as_is_moved=weight @ moved)


def _series(
    rows: pd.DataFrame, measured: Mapping[int, Measured], elasticities: Mapping[int, Elasticity], overall: str | None
) -> Iterator[Row]:
    """A series shares the trial's outcome, unless its route alone refutes it, allowing for the number of routes.

    No route is confirmed alone, which would be a second chance to declare a gain that is not there.
    """
    markets = rows.groupby("market")
    for _, route in markets:
        shown, strict, is_over = _gain(route), _gain(route, LEVEL / len(markets)), "to_come" not in set(route.status)
        for key, series_rows in route.groupby("series_id"):
            first, seen = series_rows.iloc[0], measured.get(series_rows.series_id.iloc[0])
            followed = seen.followed if seen else None
            outcome = _outcome(strict, followed, is_over)
            if outcome == "confirmed" and first.purpose == PROVE:
                outcome = "inconclusive" if is_over else "running"
            takes_part = (
                first.purpose == PROVE and outcome in ("running", "inconclusive") and series_rows.revenue.notna().any()
            )
            if overall == "spoilt" or any(_is_lopsided(route, status) for status in _MISHAPS):
                outcome = "spoilt"
            elif takes_part and overall and overall in DECIDED and (overall == "confirmed" or _is_followed(followed)):
                outcome = overall
            changes = series_rows.change[series_rows.change != NO_CHANGE].unique()
            yield {
                **first[[*SERIES_KEYS, "series", "trial", "purpose", "verdict"]].to_dict(),
                **{name: value for name, value in shown.items() if name.startswith(("gain_pct", "predicted_pct"))},
                **_elasticity_columns(elasticities.get(first.series_id)),
                "series_id": key,
                "change": (seen.words if seen else "; ".join(changes)) if len(changes) else None,
                "departures": len(series_rows),
                "followed_share": followed and float(np.clip(followed.share, 0, 1)),
                "outcome": outcome if len(changes) else None,
            }


def _elasticity_columns(elasticity: Elasticity | None) -> Row:
    return (
        {"elasticity" + f"_{name}" * (name != "value"): value for name, value in vars(elasticity).items()}
        if elasticity
        else {}
    )


def _by_arm(rows: pd.DataFrame, status: str) -> tuple[int, int]:
    """Days of a market with such a departure, since its flights share their arm and often their fate."""
    is_advised = rows[rows.status == status].drop_duplicates(["market", "day"]).arm == ADVISED
    return int(is_advised.sum()), int((~is_advised).sum())


def _is_lopsided(rows: pd.DataFrame, status: str) -> bool:
    counts = _by_arm(rows, status)
    return bool(2 * bdtr(min(counts), sum(counts), 0.5) < _LOPSIDED)


def _messages(
    rows: pd.DataFrame, series: Sequence[Row], followed: Followed | None, measured: Mapping[int, Measured]
) -> Iterator[str]:
    if absent := sorted(set(rows.series[~rows.series_id.isin(measured)])):
        yield f"The archive has nothing of {listed(absent)}. Check that it is the one from which the plan was drawn."
    for status, words in _MISHAPS.items():
        if count := int((is_so := rows.status == status).sum()):
            advised, first = int((rows.arm[is_so] == ADVISED).sum()), rows[is_so].iloc[0]
            yield (
                f"{counted(count, 'departure')} {'was' if count == 1 else 'were'} {words}: {advised:,} advised and "
                f"{count - advised:,} as_is, such as {first.series} on {first.departure_date}."
                + " That is too one-sided for chance, so the arms cannot be compared."
                * _is_lopsided(rows, status)
            )
    if ignored := [row["series"] for row in series if row["outcome"] == "not_followed"]:
        is_both = followed is not None and _is_ignored(followed) and followed.as_is_moved > _FOLLOWED
        cause = "The as_is departures seem to have been changed too" if is_both else "Check that the change was loaded"
        yield f"The snapshots show too little difference between the arms of {listed(ignored)}. {cause}."
