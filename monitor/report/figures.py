"""Numbers and findings as a reader wants them: rounded, totalled and in words."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import pyarrow as pa

from monitor.core.money import with_currency
from monitor.results.store import Results
from monitor.support.days import WEEKDAYS

Row = Mapping[str, Any]
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# What money of each basis stands on, surest first.
BASES = {"trialled": "proven by a trial", "counted": "by a replay", "modelled": "resting on a response to the fare"}


@dataclass(frozen=True)
class MoneyAtStake:
    """What the remedies gain in a year, in one currency and basis. The range adds the ends, as if all erred alike."""

    currency: str | None
    basis: str
    amount: float
    low: float
    high: float


def series_rows(results: Results, table: pa.Table) -> list[dict[str, Any]]:
    """Rows of the series table, with the report's currency where they have none."""
    return [row | {"currency": row["currency"] or results.run["settings"]["currency"]} for row in table.to_pylist()]


def total_stakes(flagged: Iterable[Row]) -> list[MoneyAtStake]:
    groups = defaultdict(list)
    for row in (row for row in flagged if row["remedy_per_year"] is not None):
        groups[row["basis"] or "counted", row["currency"]].append(row)
    return [
        MoneyAtStake(
            currency=currency,
            basis=basis,
            amount=sum(row["remedy_per_year"] for row in rows),
            low=sum(row["remedy_per_year_low"] for row in rows),
            high=sum(row["remedy_per_year_high"] for row in rows),
        )
        for (basis, currency), rows in sorted(groups.items(), key=lambda group: list(BASES).index(group[0][0]))
    ]


def stakes_in_words(flagged: Iterable[Row]) -> str:
    return (
        "; ".join(
            f"about {rough(s.amount, s.currency)} ({rough(s.low, s.currency)} to {rough(s.high, s.currency)})"
            + f" {BASES[s.basis]}" * (s.basis != "counted")
            for s in total_stakes(flagged)
        )
        or "not known"
    )


def sentence(row: Row) -> str:
    """A flagged series' line on the worklist."""
    if row["remedy_per_year"] is None:
        return f"{row['series']}: {instruction(row)}. The gain is not known"
    gain = rough(row["remedy_per_year"], row["currency"])
    basis = "proven by a trial" if row["basis"] == "trialled" else "by a replay"
    return f"{row['series']}: {instruction(row)}. About {gain} a year, {basis}{'; trial it first' * needs_trial(row)}"


def is_believed(row: Row) -> bool:
    """Whether anything may be said on the strength of a series' model."""
    if row["spill_per_departure"] is None:
        return False
    return row["loss_pct"] is not None or not (row["is_ladder"] or row["model_check"] == "failed")  # before format 5


def instruction(row: Row) -> str:
    """Results of an earlier release have only the action, with its reasons."""
    return str(row["trial_instruction"] or row["action_brief"] or f"It {row['action']}")


def needs_trial(row: Row) -> bool:
    """Whether a flagged series' advice rests on a response to the fare, and is not yet being tried."""
    return row["basis"] == "modelled" and not row["trial_instruction"]


def rough(amount: float | None, currency: str | None = None) -> str:
    """Two significant figures: an estimate should not look exact."""
    if amount is None:
        return "not known"
    if abs(amount) < 1:
        return with_currency("0", 0, currency)
    amount = round(amount, 1 - math.floor(math.log10(abs(amount))))
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(amount) >= size:
            return with_currency(f"{abs(amount) / size:,.{int(abs(amount) < 10 * size)}f} {word}", amount, currency)
    return with_currency(f"{abs(amount):,.0f}", amount, currency)


def compact(amount: float | None, currency: str | None = None) -> str:
    """A counted sum in a few characters: whole up to 10,000, then in thousands (k) or millions (m) to three figures."""
    if amount is None:
        return "\u2013"
    rounded = float(f"{abs(amount):.3g}")
    for size, letter in ((1e6, "m"), (1e3, "k")):
        if rounded >= max(size, 1e4):
            decimals = max(2 - math.floor(math.log10(rounded / size)), 0)
            return with_currency(f"{abs(amount) / size:,.{decimals}f}{letter}", amount, currency)
    return with_currency(f"{abs(amount):,.0f}", round(amount), currency)


def percent(value: float | None) -> str:
    """A figure that is already in percent."""
    if value is None:
        return "\u2013"
    return f"{value + 0.0:.{2 if abs(value) < 1 else 1}f}%".replace("-0.00", "0.00").replace("-", "\u2212")


def at_most(value: float) -> str:
    """An upper bound in percent, which is never given as 0."""
    return f"up to {percent(value)}" if round(value, 2) else "under 0.01%"


def chance(value: float) -> str:
    """A p-value."""
    return "under 1 in 1,000" if value < 0.001 else f"about 1 in {1 / value:,.0f}" if value < 0.1 else "over 1 in 10"


def date_ranges(dates: Sequence[date]) -> str:
    """Every one of these dates, which are in order, with each run of three or more days as its ends."""
    runs = [[day(one) for _, one in run] for _, run in groupby(enumerate(dates), lambda at: at[1].toordinal() - at[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs)


def share(value: float | None) -> str:
    return "\u2013" if value is None else f"{value:.0%}".replace("-", "\u2212")


def day(value: date | str) -> str:
    """A date that reads the same in every country and locale."""
    value = date.fromisoformat(value) if isinstance(value, str) else value
    return f"{value.day}\u00a0{_MONTHS[value.month - 1]}\u00a0{value.year}"


def month(value: date) -> str:
    return f"{_MONTHS[value.month - 1]}\u00a0{value.year}"


def is_month_end(value: date) -> bool:
    return (value + timedelta(days=1)).day == 1


def weekday(value: date) -> str:
    return WEEKDAYS[value.weekday()][:3]


def weekdays(numbers: Sequence[int]) -> str:
    """ISO weekdays in words."""
    if len(numbers) == 1:
        return f"{WEEKDAYS[numbers[0] - 1]}s"
    return "Every day" if len(numbers) == 7 else ", ".join(WEEKDAYS[number - 1][:3] for number in numbers)
