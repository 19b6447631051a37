"""The network-wide step: controls false discoveries, gives the verdicts and ranks them by money."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pyarrow as pa

from monitor.core.fields import SERIES_KEYS
from monitor.core.owners import find_owner
from monitor.core.setting_values import Acknowledgement
from monitor.core.settings import Settings
from monitor.core.special_dates import covers_flight
from monitor.stats.inference import q_values
from monitor.support.arrays import Ints
from monitor.support.columnar import to_array

_SERIOUS_PCT = 1.0  # `ok` promises that a loss of this size is ruled out, or after a full look is not even estimated
_SERIOUS_BIAS_PCT = 20.0  # in a leg's forecast: it costs a simulated hub about that, and the cost goes with its square
_ENDS = ("low", "high")
_FULL_LOOK = 300  # departures: most of a year, after which waiting would narrow the interval little
_LEAST_WAIT = 1.25  # times the departures so far: fewer more would not visibly narrow it
_BEHIND_FLAGS = ("advice", "action", "diagnosis", "remedy", "over_weekdays", "under_weekdays")  # null without a flag
_NEST_LEVEL = 0.05  # one-sided; it only says where the fault of a flagged series lies


def rank_series(summaries: pa.Table, settings: Settings, as_of: date) -> pa.Table:
    """Complete the batches' summaries, which carry `direction`: the verdict that a series would get if flagged."""
    direction = np.array(summaries["direction"].to_pylist(), object)
    count, loss, high = (to_array(summaries[name], 0) for name in ("departures_since", "loss_pct", "loss_pct_high"))
    is_held_back, is_short = to_array(summaries["is_held_back"]), count < settings.min_departures
    is_tested = ~is_held_back & ~is_short
    q_value = np.full(len(summaries), np.nan)
    q_value[is_tested] = q_values(to_array(summaries["p_value"])[is_tested])
    is_priced = to_array(summaries["loss_pct"].is_valid())
    is_material = np.where(is_priced, loss >= settings.materiality_pct, to_array(summaries["is_material"]))
    is_flagged = (q_value <= settings.false_discovery_rate) & is_material & (direction != "ok")
    serious = max(_SERIOUS_PCT, 2 * settings.materiality_pct)
    is_open = ~is_flagged & (high > serious) & ((count < _FULL_LOOK) | (loss >= serious))
    widest_bias = np.maximum(*(np.abs(to_array(summaries[f"forecast_bias_pct_{end}"], np.inf)) for end in _ENDS))
    is_bounded = is_priced | (widest_bias <= _SERIOUS_BIAS_PCT * np.sqrt(serious))  # by a model, or by a leg's prices
    is_insufficient = ~is_flagged & (~is_tested | is_open | ~is_bounded)
    verdict = np.where(is_flagged, direction, np.where(is_insufficient, "insufficient_data", "ok"))
    # The interval narrows with the root of the departures, until it clears either the bar for ok or a loss of nothing.
    reach = np.sqrt(high) - np.sqrt(loss)
    room = np.maximum(np.sqrt(serious) - np.sqrt(loss), np.sqrt(loss) / 2)
    wanted = np.where(
        is_open, np.clip(count * (reach / room) ** 2, _LEAST_WAIT * count, np.maximum(_FULL_LOOK, 2 * count)), 0
    )
    needed = np.ceil(np.maximum(wanted, settings.min_departures) - count)
    currency = np.array([text or "" for text in summaries["currency"].to_pylist()])
    tier = np.where(is_flagged, 0, np.where(is_insufficient, 1, 2))
    money = np.where(is_flagged, *(to_array(summaries[name], 0.0) for name in ("remedy_per_year", "loss_per_year")))
    # Findings without money come after those with it, and among them a leg by its bias times its size.
    revenue, seats = to_array(summaries["revenue"], 0.0), to_array(summaries["seats_sold"], 0)
    size = np.where(revenue > 0, revenue, seats) / np.maximum(to_array(summaries["departures"], 0), 1)
    weight = to_array(summaries["misforecast_share"], 0.0) * size * to_array(summaries["departures_per_year"], 0.0)
    order = np.lexsort((summaries["series"].to_pylist(), -weight, -money, currency, tier))
    notes = _acknowledged(summaries, settings.acknowledge, as_of, is_flagged)
    added = {
        "verdict": pa.array(verdict.tolist(), pa.string()),
        "q_value": pa.array(q_value, from_pandas=True),
        "departures_needed": pa.array(
            needed.astype(np.int64), mask=~is_insufficient | is_held_back | ~(is_priced | is_short)
        ),
        "rank": np.argsort(order) + 1,
        "acknowledged_until": pa.array([note and note.until for note in notes], pa.date32()),
        "acknowledgement": pa.array([note and note.note for note in notes], pa.string()),
    }
    if settings.owners:
        names = summaries.select([*SERIES_KEYS, "continues", "becomes"]).to_pylist()
        added["owner"] = pa.array([find_owner(row, settings.owners) for row in names], pa.string())
    columns = {name: summaries[name] for name in summaries.column_names} | added
    for name in summaries.column_names:
        if name.startswith(_BEHIND_FLAGS):
            columns[name] = summaries[name].take(pa.array(np.arange(len(summaries)), mask=~is_flagged))
    for name in ("adjustment_pct", "adjustment_gain_pct"):
        columns[name] = pa.array(np.where(is_flagged, to_array(summaries[name], 0.0), 0.0))
    return pa.table(columns).take(order)


def judge_nests(nests: pa.Table, verdicts: Mapping[int, str]) -> pa.Table:
    """A nest is flagged only within a flagged series, and in a direction that the series' verdict allows."""
    overall = np.array([verdicts[identity] for identity in nests["series_id"].to_pylist()], object)
    is_over = (to_array(nests["p_over"], 1.0) <= _NEST_LEVEL) & np.isin(overall, ["over_protected", "mixed"])
    is_under = (to_array(nests["p_under"], 1.0) <= _NEST_LEVEL) & np.isin(overall, ["under_protected", "mixed"])
    cases = [overall == "insufficient_data", is_over & is_under, is_over, is_under]
    verdict = np.select(cases, ["insufficient_data", "mixed", "over_protected", "under_protected"], "ok")
    return pa.table({name: nests[name] for name in nests.column_names} | {"verdict": pa.array(verdict, pa.string())})


def _acknowledged(
    summaries: pa.Table, entries: Sequence[Acknowledgement], as_of: date, is_flagged: np.ndarray
) -> list[Acknowledgement | None]:
    live = [entry for entry in entries if entry.until >= as_of]
    notes: list[Acknowledgement | None] = [None] * len(summaries)
    if live:
        flagged = np.flatnonzero(is_flagged)
        for index, row in zip(
            flagged, summaries.select([*SERIES_KEYS, "continues", "becomes"]).take(flagged).to_pylist(), strict=True
        ):
            notes[index] = next((entry for entry in live if covers_flight(entry.series, row)), None)
    return notes


def rank_departures(outlook: pa.Table, currencies: Mapping[int, str | None]) -> Ints:
    """Each row's place: those to act on first, then by currency, then by gain."""
    currency = np.array([currencies[identity] or "" for identity in outlook["series_id"].to_pylist()], str)
    gain, is_listed = to_array(outlook["gain"], 0.0), to_array(outlook["is_listed"])
    return np.argsort(np.lexsort((to_array(outlook["series_id"]), -gain, currency, ~is_listed))) + 1
