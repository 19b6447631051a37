"""The cases with fixed limits and one row per departure and class."""

from monitor.simulation.market import World
from validation.study.trial import Trial, run

HALF_FAULTY = ("none", "over", "none", "under")
SEASONAL = World(season=0.25, weekdays=0.25)
BROKEN_ASSUMPTIONS = {
    "none": (World(), False),
    "half of requests interleaved": (World(interleave=0.5), False),
    "all requests interleaved": (World(interleave=1), False),
    "all interleaved, with snapshots": (World(interleave=1), True),
    "classes correlated 0.4": (World(correlation=0.4), False),
    "the same, shocks lasting days (0.8)": (World(correlation=0.4, persistence=0.8), False),
    "15% cancel": (World(cancellations=0.15), False),
    "15% cancel, with snapshots": (World(cancellations=0.15), True),
    "20% buy up": (World(buy_up=0.2), False),
}


def targets(series, seed):
    """Yields (case, measure, result, the target as a comparison and a bound, series counted)."""
    frame = run(Trial(World(), HALF_FAULTY), 2 * series, [seed, 0])
    healthy, costly = frame[frame.fault == "none"], frame[frame.true_loss >= 1]
    yield "run optimally, 365 departures", "flagged", 100 * healthy.flagged.mean(), ("<=", 2), len(healthy)
    yield "", "not `ok`", 100 * (healthy.verdict != "ok").mean(), None, len(healthy)
    yield from detection("true loss of 1% or more", costly, (">=", 95), (">=", 85))
    yield "recommended levels", "revenue given up, median", frame.regret.median(), ("<=", 0.05), len(frame)
    yield "", "mean", frame.regret.mean(), ("<=", 0.25), len(frame)
    yield "EMSR-b on raw bookings", "revenue given up, median", frame.baseline_regret.median(), None, len(frame)
    yield "", "mean", frame.baseline_regret.mean(), None, len(frame)

    frame = run(Trial(SEASONAL, HALF_FAULTY, 730), 2 * series, [seed, 1])
    healthy = frame[frame.fault == "none"]
    yield (
        "season and weekdays of ±25%, optimal each day, 730 departures",
        "flagged",
        100 * healthy.flagged.mean(),
        ("<=", 2),
        len(healthy),
    )
    yield "", "median loss claimed", healthy.loss_pct.median(), ("<=", 0.25), len(healthy)
    yield from detection("the same, true loss of 1% or more", frame[frame.true_loss >= 1], None, None)
    yield "", "recommended levels give up, mean", frame.regret.mean(), None, len(frame)
    yield "", "EMSR-b on raw bookings gives up, mean", frame.baseline_regret.mean(), None, len(frame)

    frame = run(Trial(World(), ("stale", "mended", "weekdays", "none")), 4 * series, [seed, 2])
    stale, mended, weekly = (
        frame[(frame.fault == "stale") & (frame.true_loss >= 2)],
        frame[frame.fault == "mended"],
        frame[frame.fault == "weekdays"],
    )
    yield (
        "demand up 40% for 56 days, costing 2% or more",
        "flagged `under_protected`",
        100 * (stale.verdict == "under_protected").mean(),
        (">=", 80),
        len(stale),
    )
    yield "", "`since` within 7 days", 100 * ((stale.departures_since - 56).abs() <= 7).mean(), None, len(stale)
    yield (
        "wrong for nine months, then optimal for 90 days",
        "still flagged",
        100 * mended.flagged.mean(),
        ("<=", 10),
        len(mended),
    )
    yield "", "`ok`", 100 * (mended.verdict == "ok").mean(), None, len(mended)
    named = (weekly.over_weekdays == "Tuesday") | (weekly.under_weekdays == "Friday")
    yield (
        "levels +50% on Tuesdays, -50% on Fridays",
        "flagged, naming one of those days",
        100 * named.mean(),
        None,
        len(weekly),
    )
    yield "", "`mixed`", 100 * (weekly.verdict == "mixed").mean(), None, len(weekly)

    frame = run(Trial(SEASONAL, ("stale", "mended")), series, [seed, 5])
    stale, mended = frame[(frame.fault == "stale") & (frame.true_loss >= 2)], frame[frame.fault == "mended"]
    under = 100 * (stale.verdict == "under_protected").mean()
    yield "with season and weekdays: demand up 40%", "flagged `under_protected`", under, None, len(stale)
    yield "with season and weekdays: mended", "still flagged", 100 * mended.flagged.mean(), None, len(mended)

    for case, trial in (
        ("20% aircraft swaps", Trial(World(swaps=0.2), HALF_FAULTY)),
        ("90 departures", Trial(World(), HALF_FAULTY, 90)),
    ):
        frame = run(trial, series, [seed, 3])
        healthy = frame[frame.fault == "none"]
        yield f"{case}, run optimally", "flagged", 100 * healthy.flagged.mean(), None, len(healthy)
        yield from detection(f"{case}, true loss of 1% or more", frame[frame.true_loss >= 1], None, None)


def detection(case, costly, power, coverage):
    yield (
        case,
        "flagged in the right direction",
        100 * (costly.verdict == costly.true_verdict).mean(),
        power,
        len(costly),
    )
    covered = costly.true_loss.between(costly.loss_pct_low, costly.loss_pct_high)
    yield "", "90% interval covers the truth", 100 * covered.mean(), coverage, len(costly)


def broken_assumptions(series, seed):
    yield (
        "assumption broken",
        "healthy flagged",
        "faulty flagged",
        "warned",
        "gain claimed",
        "gain made",
        "advice loses",
        "recommended",
        "EMSR-b on raw bookings",
    )
    for number, (name, (world, snapshots)) in enumerate(BROKEN_ASSUMPTIONS.items()):
        count = series // 5 if snapshots and world.cancellations else series  # these are replayed, which is slow
        frame = run(Trial(world, HALF_FAULTY, snapshots=snapshots), count, [seed, 4, number])
        flagged = frame[frame.flagged]
        gain = flagged.current_regret - flagged.regret
        warned = frame.warned.map(lambda names: bool(names - {"borrowed_demand"})).mean()
        shares = frame[frame.fault == "none"].flagged.mean(), frame[frame.true_loss >= 1].flagged.mean(), warned
        cells = [
            *(f"{share:.1%}" for share in shares),
            f"{flagged.loss_pct.mean():.1f}%",
            f"{gain.mean():.1f}%",
            f"{(gain < -0.1).mean():.1%}",
            f"{100 - frame.regret.mean():.2f}%",
            f"{100 - frame.baseline_regret.mean():.2f}%",
        ]
        yield name, *cells
