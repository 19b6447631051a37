"""A night that uses the cache against a run from nothing, after each kind of change."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import monitor
from monitor.archive.files import cache, cleaning, survey
from tests.archive.forms import base
from tests.support import COMMAND, assert_same_tables, run

pytestmark = pytest.mark.slow

TABLES = ("bookings", "nests", "policy", "demand", "rejects", "caveats")


class Nights:
    """An archive of daily files, every third of them Parquet, that has been audited once without its last day."""

    def __init__(self, folder, monkeypatch):
        self.archive, self.out, self.opened = folder / "archive", folder / "out", set()
        self.cache = self.out / "_seat-monitor" / "cache"
        self.archive.mkdir()
        self.days = [rows for _, rows in base(12).assign(passenger="Ada Lovelace").groupby("departure_date")]
        self.paths = [self.write(number, rows) for number, rows in enumerate(self.days[:-1])]
        for module in (survey, cleaning):
            monkeypatch.setattr(module, "open_file", self._watched(module.open_file))
        monitor.audit(self.archive, self.out, charts=0)

    def _watched(self, function):
        def watched(file, endpoint):
            self.opened.add(Path(file.name).name)
            return function(file, endpoint)

        return watched

    def write(self, number, rows):
        path = self.archive / f"{number:02}.{'csv' if number % 3 else 'parquet'}"
        rows.to_csv(path, index=False) if number % 3 else rows.to_parquet(path, index=False)
        return path

    def read_tonight(self, **settings):
        """The files opened by an audit that is found to equal one from nothing."""
        fresh = monitor.audit(self.archive, **settings)
        self.opened.clear()
        tonight = monitor.audit(self.archive, self.out, charts=0, **settings)
        assert_same_tables(tonight, fresh, TABLES)
        for key in ("rows", "departures", "notes", "mapping", "doubts", "ignored_columns", "inputs"):
            assert tonight.run[key] == fresh.run[key]
        assert tonight.run["files_cached"] == tonight.run["files"] - len(self.opened)
        return sorted(self.opened)


@pytest.fixture
def nights(tmp_path, monkeypatch):
    return Nights(tmp_path, monkeypatch)


def test_only_new_and_restated_files_are_read(nights):
    nights.write(11, nights.days[11])
    assert nights.read_tonight() == ["11.csv"]
    before = nights.paths[4].stat()
    nights.write(4, nights.days[4].replace({"fare": {798.5: 797.5}}))
    os.utime(nights.paths[4], ns=(before.st_atime_ns, before.st_mtime_ns))  # the same size and time, as by cp -p
    nights.write(6, nights.days[6].assign(bookings=-1))
    assert nights.read_tonight() == ["04.csv", "06.parquet"]
    nights.write(1, nights.days[1])  # so that the rejects of a cached file must still name it
    assert nights.read_tonight() == ["01.csv"]


def test_a_deleted_file_takes_its_rows_its_spellings_and_its_cache_along(nights):
    nights.write(1, nights.days[1].replace({"flight": {"0042": "00042"}}))
    nights.write(2, nights.days[2])
    assert nights.read_tonight() == ["01.csv", "02.csv"]
    kept = len(list(nights.cache.iterdir()))
    nights.paths[1].unlink()
    assert nights.read_tonight() == [] and len(list(nights.cache.iterdir())) == kept - 1


def test_only_settings_that_bear_on_reading_have_all_read_again(nights):
    assert nights.read_tonight(window=5, materiality_pct=1.0, batch_rows=100) == []
    assert len(nights.read_tonight(columns={"capacity": ""}, capacity=120)) == 11


def test_no_setting_that_the_reader_uses_is_overlooked():
    folder = Path(cache.__file__).parent
    texts = [path.read_text() for path in folder.glob("*.py") if path.name != "intake.py"]  # which picks the files
    assert not {name for text in texts for name in re.findall(r"settings\.(\w+)", text)} & cache.NOT_OF_READING


def test_a_new_file_that_settles_the_dates_of_the_others(tmp_path):
    def write(name, *dates):
        days = [rows for _, rows in base(len(dates)).groupby("departure_date")]
        frame = pd.concat(rows.assign(departure_date=date) for rows, date in zip(days, dates, strict=True))
        frame.to_csv(tmp_path / "archive" / name, index=False)

    (tmp_path / "archive").mkdir()
    write("a.csv", "01.02.2025", "03.02.2025")
    assert str(monitor.audit(tmp_path / "archive", tmp_path / "out").bookings.departure_date.min()) == "2025-02-01"
    write("b.csv", "04.25.2025")
    assert str(monitor.audit(tmp_path / "archive", tmp_path / "out").bookings.departure_date.min()) == "2025-01-02"


def test_an_upgrade_has_all_read_again(nights, monkeypatch):
    monkeypatch.setattr(cache, "source_digest", lambda: "another release")
    assert len(nights.read_tonight()) == 11 and len(list(nights.cache.iterdir())) == 11 + 1


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("harm", [flip, lambda path: path.write_bytes(path.read_bytes()[:-12]), Path.unlink])
def test_a_damaged_cache_is_made_again(nights, harm):
    for name in ("index", min(path.name for path in nights.cache.iterdir())):
        harm(nights.cache / name)
        assert nights.read_tonight()
    assert nights.read_tonight() == []


def test_the_cache_can_be_deleted_during_a_run(nights, monkeypatch):
    stored_rows = cleaning.stored_rows

    def deleting(path):
        shutil.rmtree(nights.cache)
        return stored_rows(path)

    monkeypatch.setattr(cleaning, "stored_rows", deleting)
    assert len(nights.read_tonight()) == 11


def test_a_kill_while_the_cache_is_written(nights):
    for number in range(1, 11):
        nights.write(number, nights.days[number].assign(fare=lambda rows: rows.fare + 1))
    before = set(os.listdir(nights.cache))
    with subprocess.Popen([*COMMAND, "audit", nights.archive, "--out", nights.out]) as process:
        while process.poll() is None and set(os.listdir(nights.cache)) == before:
            pass
        process.kill()
    nights.read_tonight()
    assert len(os.listdir(nights.cache)) == len(before)


def test_it_can_be_turned_off_and_keeps_no_unused_column(nights, tmp_path):
    assert not any(b"Lovelace" in path.read_bytes() for path in nights.cache.iterdir())
    assert len(nights.read_tonight(cache=False)) == 11
    assert run("audit", nights.archive, "--out", tmp_path / "other", "--no-cache").returncode == 0
    assert not (tmp_path / "other" / "_seat-monitor" / "cache").exists()
