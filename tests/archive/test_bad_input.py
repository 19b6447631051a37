import gzip
from datetime import timedelta

import numpy as np
import openpyxl
import pytest

import monitor
from monitor import InputError
from tests.archive.reading import read
from tests.support import paper
from validation.textbook import END


def as_csv(tmp_path, frame, edit=lambda text: text, **options):
    path = tmp_path / "history.csv"
    path.write_text(edit(frame.to_csv(index=False, **options)), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("bookings", -1, "negative"),
        ("bookings", 2.5, "not a whole number"),
        ("bookings", None, "bookings is empty"),
        ("departure_date", None, "date"),
        ("departure_date", "2025-02-30", "date"),
        ("flight", None, "flight"),
        ("fare_class", "", "fare_class is empty"),
        ("protection", "lots", "'lots' is not a number"),
        ("protection", None, "protection is empty"),
        ("fare", -5, "negative"),
        ("fare", "inf", "not a number"),
        ("capacity", 99, "capacity differs"),
        ("capacity", 10**12, "above the limit"),
    ],
)
def test_an_impossible_row_takes_its_whole_departure_to_the_rejects(tmp_path, column, value, reason):
    frame = paper(40).astype(object)
    frame.loc[100, column] = value
    result = read(as_csv(tmp_path, frame), window=30)
    assert sorted(result.rejects.row) == [101, 102, 103] and set(result.rejects.file) == {str(tmp_path / "history.csv")}
    assert result.rejects.reason.str.contains(reason).all()
    rows = result.run["rows"]
    assert (rows["read"], rows["used"], rows["outside_window"], rows["rejected"]) == (120, 87, 30, 3)
    assert len(result.bookings) == 87 and result.run["departures"]["rejected"] == 1


def test_a_row_with_too_many_cells_is_rejected_by_its_line(tmp_path):
    path = as_csv(tmp_path, paper(40), lambda text: "Title\n\n" + text.replace("700.0", "700,0", 1))
    rejects = read(path).rejects
    assert rejects.row.tolist() == [4, 5, 6] and "8 cells" in rejects.reason[1]


@pytest.mark.parametrize("column", ["departure_date", "fare_class", "fare", "capacity", "bookings"])
def test_a_missing_column_is_named(tmp_path, column):
    paper().drop(columns=column).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(InputError, match=rf"a\.parquet: no column for {column}"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.parquet", b"PAR1 half written", "Cannot read"),
        ("a.csv", b"", "is empty"),
        ("a.csv.gz", gzip.compress(paper().to_csv().encode())[:-30], "Cannot read"),
        ("a.xlsx", b"PK\x03\x04 broken", "Cannot read"),
        ("a.csv", b"\x89PNG\r\n\x1a\n\0\0 and so on and so on", "not a Parquet, CSV or Excel"),
        ("a.csv", b"x" * (2 << 20), "longer than the limit"),
        ("a.csv", paper().to_csv(index=False).replace("ZZ1", '"ZZ1', 1).encode(), "line 2: a quote"),
        ("a.csv", paper().assign(origin="Köln").to_csv().encode().replace("ö".encode(), b"\xff", 1), "line 2: a byte"),
    ],
    ids=range(8),
)
def test_an_unreadable_file_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path / name)
    assert name in str(caught.value)


def test_an_empty_archive(tmp_path):
    with pytest.raises(InputError, match="is empty"):
        read(tmp_path)
    paper()[:0].to_parquet(tmp_path / "a.parquet")
    with pytest.raises(InputError, match="is empty"):
        read(tmp_path)
    with pytest.raises(InputError, match="no flown departure in the 730 days up to 2020-01-01"):
        read(paper(), as_of="2020-01-01")


def test_ambiguous_dates_are_refused_unless_the_setting_or_another_file_decides(tmp_path):
    frame = paper(30)
    frame["departure_date"] = [day.strftime("%d/%m/%Y") for day in frame.departure_date]
    path = as_csv(tmp_path, frame[:36])
    with pytest.raises(InputError, match=r"'01/06/2025'.*date_order"):
        monitor.audit(path)
    assert monitor.audit(path, date_order="month-first").run["as_of"] == "2025-12-06"
    frame[36:].to_csv(tmp_path / "later.csv", index=False)
    assert monitor.audit(tmp_path).series.first_departure[0] == END - timedelta(days=29)


@pytest.mark.parametrize("separator", [";", ","])
def test_an_ambiguous_thousands_mark_is_refused(tmp_path, separator):
    path = as_csv(tmp_path, paper(5).assign(fare=["1.200", "700", "600"] * 5), sep=separator)
    with pytest.raises(InputError, match=r"'1\.200'.*decimal ="):
        read(path)
    assert read(path, decimal="comma").bookings.fare[0] == 1200


def test_two_candidate_columns_are_asked_about():
    with pytest.raises(InputError, match="both 'Sold' and 'Bkd' could be bookings"):
        read(paper().rename(columns={"bookings": "Sold"}).assign(Bkd=1))


def test_too_many_classes_and_too_large_a_sheet_are_refused(tmp_path):
    with pytest.raises(InputError, match="past the limit of 100"):
        read(paper().assign(fare_class=[f"C{number}" for number in range(120)]))
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "flight", 1
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="past the limit of 50,000,000 cells"):
        read(tmp_path / "wide.xlsx")


def test_partitions_outside_the_window_are_never_opened(tmp_path):
    paper(30).to_parquet(tmp_path, partition_cols=["departure_date"])
    for day in ("2025-06-02", "2025-06-30"):
        next((tmp_path / f"departure_date={day}").iterdir()).write_bytes(b"damaged")
    run = read(tmp_path, as_of="2025-06-25", window=10).run
    assert (run["rows"]["used"], run["files_unopened"]) == (30, 20)


def test_a_class_column_of_countless_labels_is_refused():
    rows = paper(1).sample(120_000, replace=True, random_state=0).assign(fare_class=np.arange(120_000))
    with pytest.raises(InputError, match="fare_class has 120,000 different values"):
        read(rows)


@pytest.mark.parametrize("blank", ["\n", " \t\n", ",,,,,,\n"])
def test_runs_of_blank_lines_keep_the_line_numbers(tmp_path, blank):
    lines = paper(40).assign(fare=[1000, 700, 600] * 39 + [1000, 700, -1]).to_csv(index=False).splitlines(keepends=True)
    (tmp_path / "a.csv").write_text("".join([*lines[:60], blank * 100_000, *lines[60:], blank * 300]))
    result = read(tmp_path)
    assert result.run["rows"]["read"] == 120 and result.rejects.row.tolist() == [100_119, 100_120, 100_121]


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_countless_copies_of_a_row_are_refused(tmp_path, form):
    getattr(paper(1).iloc[[0] * 30_000], f"to_{form}")(tmp_path / f"a.{form}", index=False)
    with pytest.raises(InputError, match=rf"a\.{form}.*thousands of copies"):
        read(tmp_path)


def test_a_stray_far_cell_is_named(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["AW999001"] = "flight", "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="reaches to AW999001"):
        read(tmp_path)
