"""Delta tables are read at their latest version by every route. Other lake tables, and results, are never input."""

import glob
import json
import shutil
import sys

import deltalake
import pytest

from monitor import InputError
from monitor.archive.files.listing import find_files
from tests.archive.forms import RESTATED, restated_delta_table, seats
from tests.archive.reading import read
from tests.support import paper

ROUTES = ["lake/table", "lake", "lake/table/*/*.parquet", "**/*.parquet", "lake/table/flight=ZZ%201"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("delta")
    restated_delta_table(folder / "lake" / "table")
    return folder


@pytest.mark.parametrize("route", ROUTES)
def test_replaced_rows_of_a_delta_table_are_not_read(folder, route):
    result = read(f"{folder}/{route}")
    assert seats(result) == seats(RESTATED) and result.run["rows"]["read"] == len(RESTATED)


@pytest.mark.parametrize("pattern", ["*", "*/*.parquet"])
def test_a_pattern_that_the_shell_has_expanded(tmp_path, monkeypatch, pattern):
    deltalake.write_deltalake(tmp_path, paper(5, flight="GONE"), partition_by=["flight"])
    restated_delta_table(tmp_path)
    paths = [path for path in glob.glob(f"{tmp_path}/{pattern}") if "checkpoint" not in path]
    opened, table = [], deltalake.DeltaTable
    monkeypatch.setattr(deltalake, "DeltaTable", lambda path: opened.append(path) or table(path))
    assert seats(read(paths)) == seats(RESTATED) and len(opened) == 1
    with pytest.raises(InputError, match="latest version has no rows there"):
        read([path for path in paths if "GONE" in path])


def test_the_shell_names_working_files_too_but_an_empty_folder_is_a_mistake(tmp_path):
    for name in ("_temporary", "later"):
        (tmp_path / name).mkdir()
    for name in ("_mine.parquet", "_temporary/half.parquet"):
        paper().to_parquet(tmp_path / name)
    (tmp_path / "_SUCCESS").touch()
    [file], _ = find_files(glob.glob(f"{tmp_path}/_*"), None)
    assert file.name.endswith("_mine.parquet")
    with pytest.raises(InputError, match="later is empty"):
        find_files(glob.glob(f"{tmp_path}/*"), None)


@pytest.mark.parametrize("name", ["a%20b", "a%2Fb", "50% a#b?", "a\\b", "[ü]+&"])
def test_odd_characters_in_a_delta_tables_folder_and_partitions(tmp_path, name):
    rows = paper(flight=name)
    deltalake.write_deltalake(tmp_path / "plain", rows, partition_by=["flight"])
    (tmp_path / "plain").rename(tmp_path / name)
    (tmp_path / "link").symlink_to(name)
    for route in (name, "link", f"{glob.escape(name)}/*/*.parquet"):
        assert seats(read(f"{tmp_path}/{route}")) == seats(rows)


def test_a_missing_extra(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match="needs the delta extra"):
        read(folder)


def test_a_damaged_log_and_deletion_vectors_are_refused(tmp_path):
    restated_delta_table(tmp_path, has_checkpoint=False)
    log = tmp_path / "_delta_log"
    actions = map(json.loads, (log / f"{1:020}.json").read_text().splitlines())
    added = next(action["add"] for action in actions if "add" in action)
    vector = {
        "storageType": "u",
        "pathOrInlineDv": "ab^-aqEH.-t@S}K{vb[*k^",
        "offset": 4,
        "sizeInBytes": 40,
        "cardinality": 6,
    }
    features = dict.fromkeys(("readerFeatures", "writerFeatures"), ("deletionVectors",))
    commit = [
        {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}},
        {"remove": {"path": added["path"], "dataChange": True}},
        {"add": added | {"deletionVector": vector}},
    ]
    (log / f"{2:020}.json").write_text("\n".join(map(json.dumps, commit)))
    with pytest.raises(InputError, match="deletion vectors"):
        read(tmp_path)
    (log / f"{2:020}.json").write_text("half writ")
    with pytest.raises(InputError, match="Cannot read the log"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("marker", "kind"), [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")]
)
@pytest.mark.parametrize("route", ["", "table", "table/data", "*/data/*.parquet", "table/data/a.parquet"])
def test_iceberg_and_hudi_are_refused(tmp_path, marker, kind, route):
    for path in (tmp_path / "table" / marker, tmp_path / "table/data/a.parquet"):
        path.parent.mkdir(parents=True)
        paper().to_parquet(path)
    with pytest.raises(InputError, match=f"{kind} table"):
        read(f"{tmp_path}/{route}")


@pytest.mark.parametrize("route", ["", "**/*.parquet"])
def test_results_inside_an_archive_are_not_read(tmp_path, published, route):
    paper().to_parquet(tmp_path / "a.parquet")
    shutil.copytree(published, tmp_path / "last night", symlinks=True)
    shutil.copytree(published, tmp_path / "copy", ignore=shutil.ignore_patterns("_seat-monitor"))
    result = read(f"{tmp_path}/{route}")
    assert result.run["files"] == 1 and sum("results of an audit" in note for note in result.run["notes"]) == 2
