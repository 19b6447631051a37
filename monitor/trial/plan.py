"""Plans a trial from an audit's tables, and says beforehand what it can show and what it may cost."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from monitor.advice.changes import FARE_STEP, SCALE_FORECAST, Advice, Change, on_weekday
from monitor.advice.plan_cells import EMPTY_CELLS, write_cells
from monitor.core.fields import SERIES_KEYS
from monitor.core.trialled import ADVISED, AS_IS
from monitor.core.verdicts import FLAGGED
from monitor.support.arrays import Floats, to_weekday
from monitor.support.days import to_date
from monitor.trial.design import assign_blocks, identify_market, join_markets, lot
from monitor.trial.estimate import FEWEST_BLOCKS, boundary, compute_power
from monitor.trial.expectation import expect_revenue
from monitor.trial.plan_file import COLUMNS, fingerprint, typed

PROVE, LEARN = "prove", "learn"
MOST_WEEKS = 52
ENOUGH_POWER, _LEAST_POWER = 0.8, 0.5
_WIDEST_MARGIN_PCT = 3.0  # a step moves revenue by a few percent, which a wider margin cannot show
_LATELY_DAYS = 28  # the weekdays flown in these are taken to be the timetable
_STEP_COST = 0.1  # of the revenue still to come: about the most that a wrong step costs in the independent study
_FORECAST_COST = 0.025  # the same for a forecast that was right and is scaled by a quarter, in the simulated hubs
_FULL_LOAD = 0.8  # a ladder that flies emptier, and whose customers seem to mind the fare, tries a lower one
_GONE = ("cancelled", "stopped")

Row = Mapping[Any, Any]
# Gives the tables of some series, with a `day` in place of each date.
Loader = Callable[[Sequence[int]], Mapping[str, pd.DataFrame]]


@dataclass(frozen=True, kw_only=True)
class Draw:
    """`today` is the last day whose snapshots the audit had. The trial's departures begin on `first_day`."""

    today: int
    first_day: int
    weeks: int
    seed: int
    blocks: str


@dataclass(frozen=True, kw_only=True, eq=False)
class TrialPlan:
    """`departures` has the rows of the plan's file. The figures are for the routes that have advice to prove.

    If there is none, they are for those that get a step to learn from, and nothing is predicted. Nor is anything
    for legs that are run by bid prices. `margin_pct` is half the width expected of the final interval, `power` the
    chance that it lies above 0, and `weeks_needed` is None if a year would not give four chances in five. `most_cost`
    is what all the changes lose if they are as wrong as they are thought to be right.
    """

    departures: pd.DataFrame
    trial: str
    currency: str | None
    predicted_pct: float | None
    predicted_gain: float
    margin_pct: float | None
    power: float | None
    weeks_needed: int | None
    most_cost: float

    @property
    def is_too_small(self) -> bool:
        if self.power is not None:
            return self.power < _LEAST_POWER
        return self.margin_pct is None or self.margin_pct > _WIDEST_MARGIN_PCT


def is_candidate(finding: Row, is_chosen: bool) -> bool:
    """A remedy is advice to prove. A ladder that has no verdict, or is asked for, has a response to learn."""
    if finding["verdict"] in FLAGGED:
        is_measurable = finding["remedy"] == SCALE_FORECAST and finding["revenue"] > 0
        return is_measurable or (finding["remedy"] is not None and finding["remedy_per_year"] is not None)
    is_unknown = finding["verdict"] == "insufficient_data" and finding["trial_outcome"] != "refuted"
    return bool(finding["is_ladder"] and not finding["is_discontinued"] and (is_unknown or is_chosen))


def draw_plan(findings: Sequence[Row], chosen: Collection[int], load: Loader, draw: Draw) -> TrialPlan | None:
    """`findings` are all the rows of the series table. None if the `chosen` series have no departure in those weeks."""
    markets, flying = defaultdict(list), [row for row in findings if row["departures"] and not row["is_discontinued"]]
    routes = [identify_market(tuple(finding[key] for key in SERIES_KEYS)) for finding in flying]
    for finding, market in zip(flying, join_markets(routes, list(map(_list_connections, flying))), strict=True):
        markets[market].append(finding)
    parts, growths = [], defaultdict(list)
    for market, members in sorted(markets.items()):
        if chosen_members := [series for series in members if series["series_id"] in chosen]:
            purpose = PROVE if any(series["verdict"] in FLAGGED for series in chosen_members) else LEARN
            changed = {
                series["series_id"] for series in chosen_members if purpose == LEARN or series["verdict"] in FLAGGED
            }
            expected_year = list(_load_year(members, changed, load([series["series_id"] for series in members]), draw))
            if expected_year:
                year = pd.concat([rows for rows, _ in expected_year], ignore_index=True)
                growths[purpose].append(_growth(year, np.vstack([errors for _, errors in expected_year])))
                parts.append(_drawn(year[year.week < draw.weeks], market, draw).assign(purpose=purpose))
    if not sum(map(len, parts)):
        return None
    rows = pd.concat(parts, ignore_index=True)
    rows["block"] = rows.groupby(["market", "block"]).ngroup() + 1
    departures = typed(rows[list(COLUMNS)].round())
    departures["trial"] = fingerprint(departures)
    revenue, gain, variance, blocks = np.sum(growths.get(PROVE) or growths[LEARN], axis=0)
    powers = [compute_power(*figures) for figures in zip(gain, np.sqrt(variance), blocks.astype(int), strict=True)]
    end, is_proof = draw.weeks - 1, PROVE in growths and gain[-1] > 0
    margin = boundary(int(blocks[end])) * np.sqrt(variance[end]) / max(revenue[end], 1e-9)
    return TrialPlan(
        departures=departures,
        trial=departures.trial[0],
        currency=findings[0]["currency"],
        predicted_pct=100 * gain[end] / max(revenue[end], 1e-9) if is_proof else None,
        predicted_gain=float(rows.predicted_gain[rows.arm == ADVISED].sum()),
        margin_pct=100 * margin if blocks[end] >= FEWEST_BLOCKS else None,
        power=powers[end] if is_proof else None,
        weeks_needed=next((week + 1 for week, power in enumerate(powers) if power >= ENOUGH_POWER), None),
        most_cost=float(rows.cost[rows.arm == ADVISED].sum()),
    )


def _list_connections(finding: Row) -> list[str | None]:
    """The airports at which a leg that is run by bid prices may share passengers. Unnamed ones are all the same."""
    return [finding["origin"], finding["destination"]] if finding["control"] == "bid_price" else []


def _load_year(
    members: Sequence[Row], changed: Collection[int], tables: Mapping[str, pd.DataFrame], draw: Draw
) -> Iterator[tuple[pd.DataFrame, Floats]]:
    """Each flight's departures over the longest trial, with the change that each would get, and their past errors."""
    for finding in members:
        series_tables = {name: table[table.series_id == finding["series_id"]] for name, table in tables.items()}
        flown = series_tables["bookings"][series_tables["bookings"].special.isna()]
        rows = _timetable(finding, series_tables["bookings"], series_tables["outlook"], draw)
        if not len(rows):
            continue
        on_hand = series_tables["intervals"].groupby(["day", "days_before"]).bookings.sum(min_count=1).unstack()
        revenue = (flown.fare * flown.bookings).groupby(flown.day).sum()
        expected = expect_revenue(revenue, on_hand, rows, draw.first_day, draw.today)
        advice: Advice = ()
        gain, cost = 0.0, 0.0
        if finding["series_id"] in changed and finding["verdict"] in FLAGGED:
            advice = [Change.from_row(row) for row in series_tables["advice"].to_dict("records")]
            cost = _FORECAST_COST * revenue.mean()
            if finding["remedy_per_year"] is not None:
                gain, cost = (
                    finding[f"remedy_per_year{end}"] / finding["departures_per_year"] for end in ("", "_high")
                )
        elif finding["series_id"] in changed:
            advice, cost = _step_to_learn(finding), _STEP_COST * revenue.mean()
        block, side = assign_blocks(rows.day.to_numpy() - draw.first_day, draw.blocks)
        cells = [
            write_cells(on_weekday(advice, day), series_tables["demand"].fare_class.tolist()) for day in range(1, 8)
        ]
        rows = rows.join(pd.DataFrame(cells).iloc[to_weekday(rows.day.to_numpy())].reset_index(drop=True))
        yield (
            rows.assign(
                **{key: finding[key] for key in (*SERIES_KEYS, "currency") if key != "flight"},
                verdict=finding["verdict"] if finding["series_id"] in changed else None,
                expected_revenue=expected.revenue,
                expected_spread=expected.spread,
                predicted_gain=gain * expected.open_share,
                cost=cost * expected.open_share,
                week=(rows.day - draw.first_day) // 7,
                block=block,
                side=side,
            ),
            expected.errors,
        )


def _step_to_learn(finding: Row) -> Advice:
    """By which a ladder's response to the fare is learnt."""
    way = -1 if finding["load_factor"] < _FULL_LOAD and finding["elasticity_low"] > 1 else 1
    return [Change(kind=FARE_STEP, value=way)]


def _timetable(finding: Row, bookings: pd.DataFrame, outlook: pd.DataFrame, draw: Draw) -> pd.DataFrame:
    """The departures on sale, and beyond the last of them the weekdays lately flown. Special dates are left out."""
    days = draw.first_day + np.arange(7 * MOST_WEEKS)
    lately = bookings.day[bookings.day > bookings.day.max() - _LATELY_DAYS].to_numpy()
    is_beyond = days > outlook.day.to_numpy().max(initial=0)
    usable = outlook[outlook.special.isna() & ~outlook.withheld.isin(_GONE)]
    days = days[np.where(is_beyond, np.isin(days % 7, lately % 7), np.isin(days, usable.day))]
    rows = usable.set_index("day").reindex(days)[["flight", "days_before", "bookings", "capacity"]]
    rows["flight"] = rows.flight.ffill().fillna(finding["flight"])
    return rows.rename(columns={"capacity": "seats"}).reset_index(names="day")


def _growth(year: pd.DataFrame, errors: Floats) -> Floats:
    """By a trial's length: a market's revenue, its predicted gain, the variance of its estimate, and its blocks."""
    week, block, weeks = year.week.to_numpy(), year.block.to_numpy(), np.arange(MOST_WEEKS)
    contrasts = np.zeros((MOST_WEEKS, block.max() + 1, errors.shape[1]))
    np.add.at(contrasts, (week, block), 2 * year.side.to_numpy()[:, None] * errors)
    variance = np.square(np.cumsum(contrasts, axis=0)).mean(axis=2).sum(axis=1)
    totals = [np.bincount(week, year[name], MOST_WEEKS).cumsum() for name in ("expected_revenue", "predicted_gain")]
    return np.array([*totals, variance, (year.groupby("block").week.min().to_numpy() <= weeks[:, None]).sum(axis=1)])


def _drawn(rows: pd.DataFrame, market: int, draw: Draw) -> pd.DataFrame:
    """An as_is row shows no change, so that a loader cannot apply one."""
    is_advised = rows.side * [lot(draw.seed, market, block) for block in rows.block] > 0
    rows = rows.assign(
        arm=np.where(is_advised, ADVISED, AS_IS),
        departure_date=[to_date(day) for day in rows.day],
        market=market,
        seed=draw.seed,
        drawn_on=to_date(draw.today),
    )
    return rows.assign(**{name: rows[name].where(is_advised, value) for name, value in EMPTY_CELLS.items()})
