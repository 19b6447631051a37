"""Printed reports: their footers, and a snapshot's date that is only in the file's name."""

from datetime import timedelta

import pandas as pd
import pytest

from monitor import InputError
from tests.archive.forms import base, running_totals, seats
from tests.archive.reading import assert_same_series, follow_remedy, read
from tests.archive.tickets import FIRST, count_seats, tickets

TOTALS = pd.DataFrame(
    {"departure_date": FIRST + timedelta(night + ahead), "bookings": 60 - 7 * ahead, "capacity": 120}
    | {"snapshot_date": FIRST + timedelta(night)}
    for night in range(12)
    for ahead in range(5)
)


@pytest.mark.parametrize(
    "footer",
    [
        "SUMROOMS,SUMREVENUE\n492,49200\n",
        "SUMREVENUE,SUMROOMS,,\n49200,492,,\n",
        "SUMA,SUMB,SUMC,SUMD\n1,2,3,4\n",
        "\nRows:,60\nFilter,Hotel\nFilter,All\n\nPage 1 of 1\n",
        "-----\nEND\n",
        "\n" * 300 + "SUMROOMS,SUMREVENUE\n492,49200\n",
    ],
)
def test_a_footer_of_several_lines_is_skipped_and_noted(tmp_path, footer):
    (tmp_path / "a.csv").write_text(TOTALS.to_csv(index=False) + footer)
    result = read(tmp_path)
    assert_same_series(result, read(TOTALS))
    lines = sum(map(bool, footer.splitlines()))
    assert result.rejects.empty and f"passed over {lines} " in " ".join(result.run["notes"])


def test_a_night_with_a_footer_and_no_rows_rejects_nothing(tmp_path):
    TOTALS.to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "b.csv").write_text(TOTALS[:0].to_csv(index=False) + "SUMROOMS,SUMREVENUE\n0,0\n")
    assert read(tmp_path).rejects.empty


def test_a_footer_with_a_date_is_no_departure(tmp_path):
    (tmp_path / "a.csv").write_text(tickets().to_csv(index=False) + "Printed,2025-03-20\nBy,JSMITH\n")
    assert count_seats(result := read(tmp_path)) == {"R7": 120} and result.rejects.empty


@pytest.mark.parametrize(
    "last", ["Express,soon,,Y,,,", "Exp", "Express;2025-03-22;2025-03-20;Y;90;1;60", "Other,soon,2025-03-20,Z,90,1,60"]
)
def test_a_damaged_last_row_is_no_footer(tmp_path, last):
    (tmp_path / "a.csv").write_text(tickets(flight="Express").to_csv(index=False) + f"{last}\nRows,121\n")
    assert read(tmp_path).rejects.row.tolist() == [122]


def test_revenue_with_a_currency_sign_is_not_taken_for_a_class():
    assert_same_series(read(TOTALS.assign(revenue=TOTALS.bookings.map("${}00".format))), read(TOTALS))


def write_nights(rows, folder, pattern):
    for day, night in rows.groupby("snapshot_date"):
        (path := folder / day.strftime(pattern)).parent.mkdir(exist_ok=True)
        night.drop(columns="snapshot_date").to_csv(path, index=False)


@pytest.mark.parametrize(
    "pattern",
    ["otb_%Y%m%d.txt", "OTB %Y-%m-%d.csv", "h12_%Y%m%d0300.csv", "%d%b%y.csv", "%d.%m.%Y.csv", "%Y_%m_%d/otb.csv"],
)
def test_totals_take_the_snapshots_date_from_the_files_name(tmp_path, pattern):
    write_nights(TOTALS, tmp_path, pattern)
    assert_same_series(read(tmp_path), read(TOTALS))


def test_snapshots_by_class_are_asked_whether_the_name_dates_them(tmp_path):
    rows = running_totals(base())
    rows["snapshot_date"] = pd.to_datetime(rows.departure_date) - pd.to_timedelta(rows.pop("days_before"), "D")
    write_nights(rows, tmp_path, "inventory_%Y%m%d.csv")
    with pytest.raises(InputError, match="snapshot of the date in its name") as caught:
        read(tmp_path)
    assert_same_series(follow_remedy(caught.value, tmp_path), read(rows))
    next(tmp_path.iterdir()).rename(tmp_path / "latest.csv")
    with pytest.raises(InputError, match=r"latest\.csv: no column for snapshot_date.*Rename it"):
        follow_remedy(caught.value, tmp_path)


def test_final_counts_that_were_exported_twice_are_not_dated_by_their_names(tmp_path):
    for name in ("20250701", "20250702"):
        base().to_csv(tmp_path / f"flown_{name}.csv", index=False)
    assert seats(result := read(tmp_path)) == seats(base()) and result.run["grain"] == "classes"
