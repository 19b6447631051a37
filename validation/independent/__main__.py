"""Audits simulated airlines that share no code with the product, follows the advice, and prints what it earned."""

import argparse
import logging
from functools import partial

from loky import get_reusable_executor
from threadpoolctl import threadpool_limits

import monitor
from validation.independent import as_flown, cases, hubs, scoring, tables

NAMES = [*cases.CASES, *as_flown.STUDIES, "hubs"]
SIZE = 36  # about half an hour on two cores


def run(name, *, fresh, **options):
    logging.getLogger("monitor").setLevel(logging.ERROR)  # the simulated year is long past, so every archive is stale
    with threadpool_limits(1):
        if name in as_flown.STUDIES:
            return as_flown.STUDIES[name](audit=monitor.audit, **options)
        return scoring.score_case(cases.CASES[name], audit=monitor.audit, fresh=fresh, **options)


def run_hubs(world, *, series, seed):
    logging.getLogger("monitor").setLevel(logging.ERROR)
    with threadpool_limits(1):
        return hubs.score_world(world, audit=monitor.audit, hubs=-(-series // hubs.SERIES_A_HUB), seed=seed)


def main():
    parser = argparse.ArgumentParser(prog="python -m validation.independent", description=__doc__)
    parser.add_argument("--seed", type=int, required=True, help="those under 100 were used in development")
    parser.add_argument("--case", action="append", choices=NAMES, help="may be repeated; all by default")
    parser.add_argument("--size", type=int, default=SIZE, help="series in each case (default: %(default)s)")
    parser.add_argument("--workers", type=int, default=2, help="cases run at once (default: %(default)s)")
    parser.add_argument("--fresh", action="store_true", help="score on new customers, in the next eight weeks")
    options = parser.parse_args()

    names = [name for name in NAMES if name in (options.case or NAMES)]
    others = [name for name in names if name != "hubs"]
    each = get_reusable_executor(options.workers).map if options.workers > 1 else map
    results = each(partial(run, series=options.size, seed=options.seed, fresh=options.fresh), others)
    customers = "fresh customers in the next eight weeks" if options.fresh else "the audited year's customers"
    print(f"Seed {options.seed}, scored on {customers}. {tables.LEGEND}")
    for group, members in cases.GROUPS.items():
        if scores := [score for case in members if case.name in names for score in next(results)]:
            print(tables.report(group, scores), flush=True)
    for name in (name for name in as_flown.STUDIES if name in names):
        print(tables.measures(name, next(results)), flush=True)
    groups = {"hubs": hubs.WORLDS, "hubs that defeat the test": hubs.DEFEATING} if "hubs" in names else {}
    for title, worlds in groups.items():
        by_world = each(partial(run_hubs, series=options.size, seed=options.seed), worlds)
        print(tables.report_hubs(title, [score for scores in by_world for score in scores]), flush=True)


if __name__ == "__main__":
    main()
