"""Measures the trials on the independent simulator: python -m validation.study.randomised --seed N

Each network is audited, planned for, flown and read out once through the public functions. The simulator also gives
what every departure would have earned in the other arm, so the lots can then be drawn again many times over.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import monitor
from monitor.trial.estimate import compute_interval
from validation.independent import advice, cases
from validation.independent.trials import DATES, LASTING, Flown

ROUTES, LADDERS, LOTS = 27, 80, 200
SMALL_TRIALS = (2, 4)  # routes


def tried(network, folder, series=(), **options):
    """The audit at the draw and its workbook, the plan, and the audit after the last departure."""
    before = monitor.audit(pd.concat(one.rows() for one in network), folder, workers=1, charts=0)
    sheets = advice.open_workbook(folder)
    plan = monitor.plan_trial(folder, folder / "trial.csv", series=series, **options)
    rows = pd.concat(one.rows(one.changes(sheets, plan.departures), DATES[-1]) for one in network)
    return before, sheets, plan, monitor.audit(rows, workers=1, trial=str(folder / "trial.csv"))


def both_arms(network, sheets, plan):
    """Each planned departure's revenue as it is, and advised."""
    parts = []
    for one in network:
        index = pd.MultiIndex.from_product([DATES.date, one.flights], names=["departure_date", "flight"])
        arms = {"as_is": one.sales(), "advised": one.sales(one.changes(sheets, plan, is_everywhere=True))}
        parts.append(pd.DataFrame({arm: sales.revenue.ravel() for arm, sales in arms.items()}, index))
    return pd.concat(parts)


def redrawn(plan, revenues, random):
    """Over fresh lots: how often a gain is ever declared, and the final interval's cover and width."""
    rows = plan.join(revenues, on=["departure_date", "flight"])
    day, block = (np.unique(rows[name].to_numpy(), return_inverse=True)[1] for name in ("departure_date", "block"))
    expected, spread = (rows[name].to_numpy(float) for name in ("expected_revenue", "expected_spread"))

    def so_far(values):
        cells = np.zeros((day.max() + 1, block.max() + 1))
        np.add.at(cells, (day, block), values)
        return cells.cumsum(axis=0)

    sizes, progress = so_far(expected), so_far(spread**2).sum(axis=1) / (spread**2).sum()
    truth, found = (rows.advised - rows.as_is).sum() / expected.sum(), []
    for _ in range(LOTS):
        sign = np.where(rows.arm == "advised", 1, -1) * random.choice([-1, 1], block.max() + 1)[block]
        contrasts = so_far(2 * sign * (np.where(sign > 0, rows.advised, rows.as_is) - expected))
        looks = [compute_interval(c[s > 0], s[s > 0], f) for c, s, f in zip(contrasts, sizes, progress, strict=True)]
        last = looks[-1]
        found.append((any(one and one.low > 0 for one in looks), last.low <= truth <= last.high, last.high - last.low))
    return dict(zip(("declared", "covered", "width"), 100 * np.mean(found, axis=0), strict=True)) | {
        "true": 100 * truth
    }


def fenced(seed, folder):
    network = [Flown(LASTING, cases.route(LASTING, number=2 * n + 1, seed=seed)) for n in range(ROUTES)]
    before, sheets, plan, after = tried(network, folder, seed=seed)
    revenues, random = both_arms(network, sheets, plan.departures), np.random.default_rng(seed)
    print(after.trials.iloc[0].dropna().to_string(), after.trial_series.outcome.value_counts().to_string(), sep="\n")
    print(pd.concat([one.series.verdict.value_counts() for one in (before, after)], axis=1, keys=["before", "after"]))
    print("Regimes that begin after the draw:", (after.series.since > plan.departures.drawn_on[0]).sum())
    flagged = before.series[before.series.remedy.notna()].groupby("origin").flight.agg(list).tolist()
    plans = {"all": [plan]}
    for size in SMALL_TRIALS:
        groups = [np.concatenate(flagged[at : at + size]).tolist() for at in range(0, len(flagged) - size + 1, size)]
        plans[size] = [monitor.plan_trial(folder, seed=seed, series=group) for group in groups]
    lines = [
        {
            "routes": size,
            "flights": one.departures.flight.nunique(),
            "predicted": one.predicted_pct,
            "promised power": 100 * one.power,
            "promised width": 2 * one.margin_pct,
            **redrawn(one.departures, revenues, random),
            "declared of nothing": redrawn(one.departures, revenues.assign(advised=revenues.as_is), random)["declared"],
        }
        for size, own in plans.items()
        for one in own
    ]
    print(pd.DataFrame(lines).groupby("routes", sort=False).mean().round(2).to_string())


def ladders(seed, folder):
    kinds = [cases.CASES[f"{name}-knows-more"] for name in ("one-fare", "threshold")]
    for case in kinds:
        network = [Flown(case, cases.route(case, number=number, seed=seed)) for number in range(LADDERS)]
        flights = [one.flights[0] for one in network]
        before, _, _, after = tried(network, folder / case.name, series=flights, seed=seed)
        truth = np.array([one.elasticity() for one in network])
        print(case.name, after.trials.iloc[0].dropna().to_string(), sep="\n")
        print(f"The trial's elasticity over the true mean: {after.trials.elasticity[0] / truth.mean():.2f}")
        for name, result in (("before", before), ("after", after)):
            ratio = (
                result.series.set_index("flight").loc[flights, ["elasticity_low", "elasticity_high"]] / truth[:, None]
            )
            print(name, "over the truth:", ratio.mean().round(2).to_dict(), end=", ")
            print(f"both within 15%: {(ratio - 1).abs().max(axis=1).le(0.15).mean():.0%}", end=", ")
            print(f"their mean: {(ratio.mean(axis=1) - 1).abs().le(0.15).mean():.0%}", flush=True)


def main():
    parts = {"fenced": fenced, "ladders": ladders}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, required=True, help="those under 100 were used in development")
    parser.add_argument("--part", choices=parts, action="append")
    options = parser.parse_args()
    logging.getLogger("monitor").setLevel(logging.ERROR)
    for name in options.part or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options.seed, Path(folder))


if __name__ == "__main__":
    main()
