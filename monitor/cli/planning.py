"""The commands that need no archive: optimize, simulate and demo."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import monitor
from monitor.cli.console import numbers, say, show
from monitor.cli.nightly import audit_and_summarise
from monitor.support.errors import InputError
from monitor.support.text import table_lines


def optimize(
    capacity: Annotated[int, Option(help="Seats on sale.")],
    fares: Annotated[str, Option(help="Fares, dearest first, such as 1,0.7,0.6.")],
    means: Annotated[str | None, Option(help="Mean demand of each class.")] = None,
    sds: Annotated[str | None, Option(help="Its standard deviation. Poisson and exponential need none.")] = None,
    distribution: Annotated[
        str, Option(help="normal, truncated-normal, poisson, negative-binomial, exponential or empirical.")
    ] = "normal",
    samples: Annotated[
        list[str] | None, Option(help="For empirical: a class's observed demands. Give one per class.")
    ] = None,
    dynamic: Annotated[
        bool, Option("--dynamic", help="Add the programme for Poisson requests in mixed order.")
    ] = False,
    arrivals: Annotated[
        list[str] | None, Option(help="For it: a class's shares by interval. Give one per class. Default: even.")
    ] = None,
    periods: Annotated[
        int | None, Option(help="For it: periods of at most one request. Default: continuous time.")
    ] = None,
    buy_up: Annotated[float | None, Option(help="Share of demand that takes the cheapest class open.")] = None,
    frat5: Annotated[float | None, Option(help="The fare, over the lowest, that half of those will pay.")] = None,
    no_shows: Annotated[float | None, Option(help="Each booking's chance of not showing. Adds overbooking.")] = None,
    denied_boarding_cost: Annotated[float | None, Option(help="For it: paid on top of the refund.")] = None,
    denied_boarding_risk: Annotated[float | None, Option(help="Or the chance of overselling. Default: 0.05.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Solve one leg exactly, beside EMSR-a and EMSR-b.

    Example: seat-monitor optimize --capacity 100 --fares 1,0.7,0.6 --means 40,60,80 --sds 16,24,32
    """
    prices = numbers("--fares", fares) or []
    solution = monitor.optimize(
        capacity,
        prices,
        numbers("--means", means),
        numbers("--sds", sds),
        distribution,
        _lists("--samples", samples),
        dynamic=dynamic,
        arrivals=_lists("--arrivals", arrivals),
        periods=periods,
        buy_up=buy_up,
        frat5=frat5,
        no_shows=no_shows,
        denied_boarding_cost=denied_boarding_cost,
        denied_boarding_risk=denied_boarding_risk,
    )
    if as_json:
        return show(json.dumps(solution.to_dict()))
    rows = [
        (
            name,
            " ".join(map(str, policy.protection)),
            " ".join(map(str, policy.booking_limits)),
            policy.expected_revenue,
        )
        for name, policy in (("optimal", solution.optimal), ("EMSR-a", solution.emsra), ("EMSR-b", solution.emsrb))
    ]
    rows += [("no control", "", "", solution.no_control_revenue), ("hindsight", "", "", solution.hindsight_revenue)]
    show(*table_lines(["policy", "protection", "booking limits", "expected revenue"], rows))
    if adjusted := solution.transformation:
        classes = list(zip(prices, adjusted.adjusted_fares, adjusted.adjusted_means, strict=True))
        show("", *table_lines(["fare", "adjusted fare", "demand added"], classes))
    if overbooking := solution.overbooking:
        show(
            "", *table_lines([name.replace("_", " ") for name in vars(overbooking)], [list(vars(overbooking).values())])
        )
    if programme := solution.programme:
        show("", f"The dynamic programme earns {programme.expected_revenue:.3f}. Of the seats unsold, it protects:")
        steps = [(number, " ".join(map(str, levels))) for number, levels in enumerate(programme.protection, start=1)]
        show(*table_lines(["from interval", "protection"], steps))


def _lists(option: str, texts: list[str] | None) -> list[list[float]] | None:
    """An option given once per class, or once with the classes parted by semicolons."""
    return [numbers(option, part) or [] for text in texts for part in text.split(";")] if texts else None


def simulate(
    out: Annotated[Path, Option(metavar="DIR", help="Gets archive/ and _truth.csv.")],
    series: Annotated[int, Option(help="Number of series.")] = 40,
    departures: Annotated[int, Option(help="Daily departures of each.")] = 730,
    classes: Annotated[int, Option(help="Classes of each; 0 draws 3 to 12.")] = 0,
    faulty: Annotated[float, Option(help="Share of series with a planted fault.")] = 0.2,
    faults: Annotated[
        str, Option(help="Which, in turn: over, under, weekdays, stale, mended, blind, erratic, spiral.")
    ] = "over,under",
    seed: Annotated[int, Option(help="The same seed gives the same airline.")] = 0,
    end: Annotated[
        datetime | None, Option(formats=["%Y-%m-%d"], metavar="DATE", help="Last departure. Default: yesterday.")
    ] = None,
    layout: Annotated[str, Option(help="Partitioning: single, flight or date.")] = "single",
    snapshots: Annotated[bool, Option("--snapshots", help="Write five snapshots per departure.")] = False,
    family: Annotated[str, Option(help="Demand: negbin, normal, lognormal or mixed.")] = "mixed",
    season: Annotated[float, Option(help="Yearly swing of demand, such as 0.25.")] = 0.0,
    weekdays: Annotated[float, Option(help="Weekly swing of demand.")] = 0.0,
    shift: Annotated[float, Option(help="Late change in demand that the levels do not follow.")] = 0.0,
    shift_days: Annotated[int, Option(help="Days since that change.")] = 56,
    correlation: Annotated[float, Option(help="Between the classes' demands.")] = 0.0,
    persistence: Annotated[float, Option(help="Of their shared shock, from day to day.")] = 0.0,
    interleave: Annotated[float, Option(help="Share of requests that come out of turn.")] = 0.0,
    cancellations: Annotated[float, Option(help="Share of bookings cancelled.")] = 0.0,
    buy_up: Annotated[float, Option(help="Share of refused customers who try the next class up.")] = 0.0,
    swaps: Annotated[float, Option(help="Share of departures on another aircraft.")] = 0.0,
    moving: Annotated[float, Option(help="Share of series whose limits are reset at checkpoints.")] = 0.0,
    system: Annotated[str, Option(help="What resets them: emsrb, programme or mixed; fixed holds them.")] = "mixed",
    resale: Annotated[bool, Option("--resale", help="Sell their cancelled seats again at once.")] = False,
    checkpoints: Annotated[int, Option(help="How many, in the 180 days before departure.")] = 12,
    future: Annotated[int, Option(help="Their departures still on sale, after the last flown.")] = 0,
    dispersion: Annotated[float, Option(help="Of their requests: variance over mean, less 1.")] = 0.0,
) -> None:
    """Write a simulated archive, with the truth beside it.

    Example: seat-monitor simulate --out sim --series 200 --season 0.25
    """
    options: dict[str, Any] = locals() | {"end": end and end.date(), "faults": faults.split(",")}
    made = monitor.simulate(**options)
    show(f"Wrote {made.rows:,} simulated rows to {made.archive}, and the truth to {made.truth}")


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Gets the archive and the report.")] = Path("demo"),
    weeks_ago: Annotated[int, Option(min=0, max=520, help="Audit it as it stood then, to leave time for a trial.")] = 0,
    trial: Annotated[str | None, Option(metavar="FILE", help="Fly this plan, drawn from the demo's results.")] = None,
) -> None:
    """Simulate a small airline with planted faults, and audit it.

    Example: seat-monitor demo --out demo
    """
    from monitor.core.settings import Settings
    from monitor.pipeline.warm_up import compiling_meanwhile
    from monitor.simulation.demo import OWNERS, TRIAL_DAYS, simulate_demo
    from monitor.support.days import to_date, to_day, yesterday
    from monitor.trial.plan_file import read_plan

    now, plan = yesterday() - 7 * weeks_ago, read_plan(trial) if trial else None
    if plan is not None:
        if now <= (drawn_on := to_day(plan.drawn_on[0])):
            raise InputError(f"No departure of {trial} has flown by then. Draw it from `demo --weeks-ago 8`.")
        now = min(now, drawn_on + TRIAL_DAYS)
    with compiling_meanwhile():
        made = simulate_demo(out, now, plan)
    say(f"Simulated an airline in {made.archive}. What was planted is in {made.truth}.")
    as_of = to_date(now) if now < yesterday() else None
    audit_and_summarise([str(made.archive)], out, Settings(currency="EUR", owners=OWNERS, trial=trial, as_of=as_of))
