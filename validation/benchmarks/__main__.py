"""Prints the benchmarks as the Markdown tables of docs/reference/performance.md."""

import argparse
import os
import tempfile
from functools import partial
from pathlib import Path

from validation.benchmarks import parts

PARTS = {
    "commands": parts.commands,
    "reference": parts.reference,
    "legs": parts.legs,
    "growth": parts.growth,
    "snapshots": parts.snapshots,
    "classes": parts.classes,
    "nights": parts.nights,
    "scale": parts.scale,
    "routes": parts.routes,
    "solver": parts.solver,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--part", choices=[*PARTS, "network", "release"], action="append", help="only this part; repeatable"
    )
    parser.add_argument("--size", type=float, default=1.0, help="multiplies the series of every archive")
    parser.add_argument("--against", type=lambda path: Path(path).resolve(), help="a checkout, for the part release")
    options = parser.parse_args()
    if "release" in (options.part or ()) and not options.against:
        parser.error("the part release needs --against")
    every = PARTS | {"network": parts.network, "release": partial(parts.release, checkout=options.against)}
    print(f"{os.cpu_count()} cores")
    for name in options.part or [*PARTS, *(["release"] if options.against else [])]:
        print()
        with tempfile.TemporaryDirectory() as folder:
            for number, row in enumerate(every[name](Path(folder), options.size)):
                print(
                    f"| {' | '.join(map(str, row))} |" + ("" if number else "\n" + "|---" * len(row) + "|"), flush=True
                )


if __name__ == "__main__":
    main()
