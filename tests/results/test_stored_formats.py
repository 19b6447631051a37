"""tests/stored/format-N holds simulated results as a release wrote them. Never regenerate one: add another."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import monitor
from monitor.pipeline.redraw import redraw
from monitor.results.schema import FORMAT_VERSION, STORED, TABLES
from tests.support import paper

STORED_RESULTS = Path(__file__).parents[1] / "stored"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    return shutil.copytree(STORED_RESULTS / f"format-{request.param}", tmp_path / "out")


def test_stored_results_open_whole(stored):
    connection = monitor.connect(stored)
    for path in (stored / "tables").glob("*.parquet"):
        saved = pq.read_table(path)
        assert connection.table(path.stem).to_arrow_table().select(saved.column_names).to_pylist() == saved.to_pylist()
    assert monitor.what_if(stored, "ZZ1", [32, 80]).gain_over_current.min() > 0


def test_stored_results_render_and_take_another_night(stored):
    redraw(stored, [], lambda *_: None)
    assert "holds" in (stored / "index.html").read_text()
    result = monitor.audit(paper(120, (55, 100)), stored, as_of="2025-07-01", charts=0)
    assert (result.series.status[0], result.series.nights_flagged[0]) == ("continuing", 3)


def test_a_newer_format_is_refused(stored):
    (stored / "run.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1, "product": "seat-monitor"}))
    for use in (monitor.connect, lambda out: monitor.audit(paper(), out)):
        with pytest.raises(monitor.InputError, match=r"newer than.*Upgrade"):
            use(stored)


def test_files_have_exactly_the_described_columns(published):
    for name in STORED:
        schema = pq.read_schema(published / "tables" / f"{name}.parquet")
        assert [(field.name, field.type) for field in schema] == [
            (field.name, field.type) for field in TABLES[name].schema
        ]
