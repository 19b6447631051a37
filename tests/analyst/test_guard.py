"""Nothing typed at the command line changes the results, and no name drives the terminal."""

import io
import json
import shutil

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from monitor.analyst.answers import answer
from monitor.analyst.connection import connect_guarded
from tests.support import run

pytestmark = pytest.mark.slow

WRITES = [
    "explain analyze copy (select 1) to '{path}'",
    "copy (select 1) to '{path}' (use_tmp_file false)",
    "copy (select 1 as a, 2 as b) to '{folder}' (partition_by a, overwrite)",
    "export database '{folder}'",
    "attach '{folder}/new.duckdb'",
    "set enable_external_access = true",
    "set temp_directory = '{folder}'",
    "set profiling_output = '{folder}/profile.json'; pragma enable_profiling = 'json'; select 1",
]


@pytest.fixture(scope="module")
def out(published, tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "mine").mkdir()
    (folder / "mine" / "routes.csv").write_text("flight,region\nZZ100,north\n")
    (folder / "mine" / "shortcut").symlink_to(folder / "out" / "tables")
    return shutil.copytree(published, folder / "out", symlinks=True)


@pytest.mark.parametrize(
    "route", ["{out}/tables", "{out}/../mine/shortcut", "{out.parent}/mine/../out/tables", "results:/"]
)
def test_the_connection_refuses_every_write(out, route):
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    folder = route.format(out=out)
    for statement in WRITES[: 2 if folder == "results:/" else None]:
        with connect_guarded(out) as connection, pytest.raises(duckdb.Error):
            connection.execute(
                statement.format(folder=folder, path=f"{folder}/history{'.parquet' * (':' not in folder)}")
            )
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


def test_the_command_refuses_it_too_and_still_reads_other_files(out):
    done = run("sql", out, WRITES[0].format(path=out / "tables" / "history.parquet"))
    assert done.returncode == 2 and "query the tables by their names" in done.stderr
    assert "north" in run("sql", out, "from history join 'mine/routes.csv' using (flight)", cwd=out.parent).stdout


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_control_characters_stay_text(form):
    name, written = "\x1b[2J\x9b1m", io.BytesIO()
    answer(
        duckdb.connect(), f"select '{name}' as \"{name}\", ['{name}'] as nested, encode('{name}') as raw", form, written
    )
    text = written.getvalue().decode()
    assert "[2J" in text and not {"\x1b", "\x9b"} & set(text)
    assert form != "json" or json.loads(text)[0][name] == name


def test_many_threads_read_a_table_of_many_row_groups(published, tmp_path):
    out = shutil.copytree(published, tmp_path / "out")
    rows = pa.concat_tables([pq.read_table(out / "tables" / "bookings.parquet")] * 30)
    pq.write_table(rows, out / "tables" / "bookings.parquet", row_group_size=500)
    with connect_guarded(out) as connection:
        connection.execute("set threads = 8")
        [found] = connection.sql("select sum(bookings)::bigint as seats from bookings").to_arrow_table().to_pylist()
    assert found["seats"] == sum(rows["bookings"].to_pylist())
