"""The command that plans a trial."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import monitor
from monitor.cli.console import new_file, show
from monitor.cli.nightly import ResultsArgument
from monitor.support.text import counted

if TYPE_CHECKING:
    from monitor.trial.plan import TrialPlan


def trial(
    folder: ResultsArgument,
    weeks: Annotated[int, Option(help="Weeks of departures in the trial.")] = 8,
    seed: Annotated[int, Option(help="The same seed and results give the same plan.")] = 0,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="Write the plan as CSV. Without it, the trial is only sized.")
    ] = None,
    series: Annotated[
        list[str] | None, Option(metavar="NAME", help="Try only this flight or series. Repeatable.")
    ] = None,
    blocks: Annotated[
        str | None, Option(metavar="days|weeks", help="Weeks suit customers who change dates. Default: days.")
    ] = None,
    start: Annotated[
        datetime | None, Option(formats=["%Y-%m-%d"], metavar="DATE", help="First departure. Default: the next.")
    ] = None,
) -> None:
    """Plan a randomised trial of the findings, to prove their money.

    Example: seat-monitor trial out --weeks 8 --seed 1 --output trial.csv
    """
    path, first = output and new_file(output), start and start.date()
    plan = monitor.plan_trial(folder, path, weeks=weeks, seed=seed, series=series or (), blocks=blocks, start=first)
    show(*_in_words(plan, weeks))
    if output:
        show(f"Wrote {output}. Load its changes, and give it to the next audit with --trial {output}")
    else:
        show("Nothing was written. Give --output FILE to keep the plan.")


def _in_words(plan: "TrialPlan", weeks: int) -> Iterator[str]:
    from monitor.core.fields import SERIES_KEYS
    from monitor.report.figures import percent, rough, share
    from monitor.trial.plan import ENOUGH_POWER, LEARN

    rows = plan.departures
    flights = rows.drop_duplicates(list(SERIES_KEYS))
    yield (
        f"Trial {plan.trial}: {counted(len(rows), 'departure')} of {counted(len(flights), 'flight')}, "
        f"{rows.departure_date.min()} to {rows.departure_date.max()}; {(rows.arm == 'advised').sum():,} are advised"
    )
    if ladders := int(((flights.purpose == LEARN) & flights.verdict.notna()).sum()):
        yield f"To learn the response to the fare: a step up or down on {counted(ladders, 'ladder')}"
    if plan.power is not None:
        yield (
            f"Predicted gain: {percent(plan.predicted_pct)}, or {rough(plan.predicted_gain, plan.currency)} on the "
            "advised departures. Seats that are already sold cannot gain."
        )
        yield f"Chance of showing it in {counted(weeks, 'week')}: {share(min(plan.power, 0.99))}"
        yield f"Weeks for a chance of {share(ENOUGH_POWER)}: {plan.weeks_needed or 'more than a year of them'}"
    if plan.margin_pct is not None:
        yield f"Margin of error at the end: {percent(plan.margin_pct)} of revenue either way"
    yield f"The most that it could plausibly cost: {rough(plan.most_cost, plan.currency)}"
    if plan.is_too_small:
        yield "This trial is too small to learn from: it would probably end undecided. Add flights or weeks."
