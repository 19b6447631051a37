"""Prints the benchmarks as the Markdown tables of docs/reference/performance.md."""

import argparse
import os
import tempfile
from pathlib import Path

from validation.benchmarks import parts

PARTS = {
    "commands": parts.commands,
    "reference": parts.reference,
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
    parser.add_argument("--part", choices=PARTS, action="append", help="only this part; repeatable")
    parser.add_argument("--size", type=float, default=1.0, help="multiplies the series of every archive")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores")
    for name in options.part or PARTS:
        print()
        with tempfile.TemporaryDirectory() as folder:
            for number, row in enumerate(PARTS[name](Path(folder), options.size)):
                print(
                    f"| {' | '.join(map(str, row))} |" + ("" if number else "\n" + "|---" * len(row) + "|"), flush=True
                )


if __name__ == "__main__":
    main()
