"""The tutorial's commands run as they are written, and print what the page shows."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import run

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text()
# Each block of commands, with the block of output that follows it, if one does.
STEPS = re.findall(r"```sh\n([^`]*)```(?:\n\n```text\n([^`]*)```)?", PAGE)


def run_block(block, folder):
    """What the last command prints. A line that is indented goes on from the one before."""
    for line in re.split(r"\n(?! )", block.strip()):
        program, *arguments = shlex.split(line)
        if program == "seat-monitor":
            done = run(*arguments, cwd=folder)
        else:
            command = [sys.executable if program == "python" else program, *arguments]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, (line, done.stderr)
    return done.stdout


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The folder in which the tutorial was followed, and what each block printed."""
    folder = tmp_path_factory.mktemp("tutorial")
    return folder, [run_block(block, folder) for block, _ in STEPS]


def test_the_commands_print_what_the_page_shows(followed):
    compared = [(printed, shown) for printed, (_, shown) in zip(followed[1], STEPS, strict=True) if shown]
    assert len(compared) == PAGE.count("```text") > 0
    for printed, shown in compared:
        assert printed == shown


def test_the_sentences_quote_the_results(followed):
    folder, text = followed[0], " ".join(PAGE.split())

    def read_faulty(name):
        return pd.read_parquet(folder / "out" / "tables" / f"{name}.parquet").query("flight == 'ZZ101'")

    series, top_nest = read_faulty("series").iloc[0], read_faulty("nests").set_index("nest").loc[1]
    monday = read_faulty("policy").query("weekday == 1").set_index("fare_class")
    truth = pd.read_csv(folder / "sim" / "_truth.csv", index_col="flight").loc["ZZ101"]
    best_levels = truth.optimal_protection.replace(" ", " and ")
    assert f"loses about {series.loss_pct:.1f}% of its revenue" in text
    assert f"refuses {monday.fare.B:,.0f} in B to keep a seat for {monday.fare.Y:,.0f} in Y" in text
    assert f"{top_nest.fare_ratio:.0%} of the time. Y took all its seats on {top_nest.fill_reached:.0%}" in text
    assert f"hold {monday.protection.Y:.0f} seats for Y and {monday.protection.B:.0f} for Y and B" in text
    assert f"best levels are {best_levels}, and that the true loss is {truth.loss_pct:.1f}%" in text
    assert set(monday.purpose) == {"advice"} and len(pd.read_excel(folder / "out/limits.xlsx", "Recommended limits"))
