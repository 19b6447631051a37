import doctest
import json
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import monitor
from monitor import InputError, Settings
from monitor.cli import app
from monitor.core.fields import FIELDS
from monitor.core.settings import load_settings
from monitor.results.schema import TABLES
from tests.support import paper, run

DOCS = Path(__file__).parents[2] / "docs" / "reference"


def test_optimize_prints_json():
    done = run(
        "optimize", "--capacity", 100, "--fares", "1,0.7,0.6", "--means", "40,60,80", "--sds", "16,24,32", "--json"
    )
    printed = json.loads(done.stdout)
    assert list(printed) == ["optimal", "emsra", "emsrb"]
    assert printed["optimal"] == {
        "protection": [32, 80],
        "booking_limits": [100, 68, 20],
        "expected_revenue": pytest.approx(73.138, abs=1e-3),
    }


def test_audit_summarises_on_standard_output_and_logs_on_standard_error(tmp_path):
    frame = paper().rename(columns={"bookings": "Sold"})
    frame.loc[0, "Sold"] = -2
    frame.to_csv(tmp_path / "a.csv", index=False)
    done = run("audit", tmp_path / "a.csv", "--out", tmp_path / "out", "--charts", 0)
    assert done.returncode == 0 and "120 read = 117 used + 0 outside the window + 3 rejected" in done.stdout
    assert "Sold -> bookings" in done.stderr and "Auditing" in done.stderr and "\x1b" not in done.stderr
    assert "3 rows (1 departure) rejected" in (tmp_path / "out" / "index.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["audit", "nowhere", "--out", "out"], "nowhere does not exist"),
        (["audit", ".", "--out", "out", "--as-of", "yesterday"], "as_of must be a date"),
        (["audit", "."], "--out"),
        (["report", "."], "holds no results"),
        (["optimize", "--capacity", "9", "--fares", "a,b"], "--fares must be numbers"),
        (["simulate", "--out", "sim", "--season", "2"], "season must be"),
    ],
)
def test_bad_input_exits_with_two(tmp_path, arguments, words):
    done = run(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and words in done.stderr


def test_check_describes_and_writes_a_config_that_works(tmp_path):
    frame = paper().rename(columns={"flight": "FLT_NUM"}).assign(Remark="x")
    frame.loc[0, "fare"] = None
    frame.to_csv(tmp_path / "a.csv", index=False)
    done = run("check", "a.csv", "--write-config", "c.toml", "--rejects", "r.csv", cwd=tmp_path)
    for words in (
        "Grain: classes",
        "FLT_NUM -> flight",
        "not used: Remark",
        "2025-05-23 to 2025-06-30",
        "a.csv, line 2",
    ):
        assert words in done.stdout
    assert pd.read_csv(tmp_path / "r.csv").row.tolist() == [2, 3, 4]
    assert run("check", "a.csv", "--config", "c.toml", cwd=tmp_path).stdout == done.stdout
    assert run("check", "a.csv", "--write-config", "c.toml", cwd=tmp_path).returncode == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("windows = 30", "Did you mean 'window'"),
        ("window = '30'", "whole number"),
        ("[columns]\nflihgt = 'x'", "Did you mean 'flight'"),
        ("[[acknowledge]]\nflight = '1'\nuntill = 2026-01-01", "Did you mean 'until'"),
        ("nesting = 'thef'", "Did you mean 'theft'"),
        ("timezone = 'Mars'", "Unknown timezone"),
        ("window =", "line 1|end of document"),
    ],
)
def test_config_mistakes_name_the_file_and_the_remedy(tmp_path, text, words):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=rf"c\.toml.*({words})"):
        load_settings(tmp_path / "c.toml")


def test_help_loads_no_numerical_library():
    code = "import sys, monitor.cli; print({'numpy', 'pyarrow', 'duckdb'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_process_that_hands_out_the_work_does_not_load_the_compiler():
    code = "import sys, monitor.pipeline.audit; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_the_example_in_the_help_of_audit_runs():
    [example] = doctest.DocTestFinder().find(monitor.audit)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


def test_everything_public_is_documented():
    commands = typer.main.get_command(app).commands
    options = {
        option for command in commands.values() for one in command.params for option in one.opts if option[0] == "-"
    }
    expected = {
        "commands.md": [f"`{name}" for name in [*commands, *options]],
        "configuration.md": [entry.name for entry in fields(Settings)],
        "input.md": [f"`{name}`" for name in FIELDS],
        "output.md": [f"`{name}`" for name in TABLES],
    }
    for page, names in expected.items():
        assert [name for name in names if name not in (DOCS / page).read_text()] == []
