"""What key=value folders give, and when a file's own columns come first."""

import pandas as pd
import pytest

import monitor
from tests.archive.forms import seats
from tests.support import paper


def write(frame, folder, form="parquet"):
    folder.mkdir(parents=True, exist_ok=True)
    getattr(frame, f"to_{form}")(folder / f"a.{form}", index=False)


@pytest.mark.parametrize("form", ["parquet", "csv"])
@pytest.mark.parametrize("cells", [[None], [""], [None, "own"], ["own", " ", ""]])
def test_empty_cabins_take_their_folders(tmp_path, form, cells):
    frames = {"J": paper(6), "Y": paper(6, seed=1)}
    for cabin, frame in frames.items():
        column = [cabin if cell == "own" else cell for cell in cells] * (len(frame) // len(cells))
        write(frame.assign(cabin=pd.array(column, "string")), tmp_path / f"cabin={cabin}", form)
    found = monitor.audit(tmp_path).bookings
    assert {cabin: seats(rows) for cabin, rows in found.groupby("cabin", dropna=False)} == {
        cabin: seats(frame) for cabin, frame in frames.items()
    }


def test_empty_dates_and_counts_take_their_folders_and_filled_ones_do_not(tmp_path):
    frame = paper(6)
    for day, rows in frame.groupby("departure_date"):
        rows = rows.assign(departure_date=[day, None, day], capacity=[None, 100, None], carrier="NA")
        write(rows, tmp_path / f"carrier=ZZ/capacity=100/departure_date={day}")
    result = monitor.audit(tmp_path)
    assert seats(result) == seats(frame) and result.series.carrier.tolist() == ["NA"]


def test_the_day_of_the_load_is_not_given_to_a_row_without_a_date(tmp_path):
    frame = paper(30)
    frame.loc[0, "departure_date"] = None
    write(frame, tmp_path / "date=2025-07-01")
    result = monitor.audit(tmp_path)
    assert result.run["as_of"] == "2025-06-30" and "departure_date is empty" in set(result.rejects.reason)
