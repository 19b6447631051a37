import pytest

import monitor
from monitor.simulation.rows import as_table
from tests.support import flights, paper, with_limits


def audited(frame, **settings):
    result = monitor.audit(frame, **settings)
    return result, set(result.caveats.name)


def test_a_well_behaved_series_has_no_caveats():
    assert audited(paper(365))[1] == set()


def test_an_inverted_fare_is_reported_and_the_order_kept():
    frame = paper(100)
    frame.loc[1, "fare"] = 1200
    result, names = audited(frame)
    assert "fare_inversion" in names and result.bookings.fare[:3].tolist() == [1000, 1200, 600]


@pytest.mark.parametrize("fares", [(700.0, 1000.0, 600.0), (1000.0, 600.0, 700.0)])
@pytest.mark.parametrize(
    "form", [lambda frame: frame, with_limits, lambda frame: frame.assign(class_rank=[1, 2, 3] * 100)]
)
def test_fares_that_are_always_inverted_are_not_re_sorted(fares, form):
    result, names = audited(form(paper(100, fares=fares)))
    assert "fare_inversion" in names and result.demand.fare_class.tolist() == ["Y", "B", "M"]


def test_limits_that_do_not_nest():
    frame = paper(100, (50, 50))
    frame.loc[frame.fare_class == "B", "protection"] = 30
    result, names = audited(frame)
    assert "limits_not_nested" in names and result.bookings.protection[:2].tolist() == [50, 50]


def test_late_low_classes_show_in_snapshots_and_stop_a_theft_audit():
    orderly, mixed = (as_table(0, flights(["under"], classes=4, interleave=share)[0], True) for share in (0, 1))
    assert "late_low_classes" in audited(mixed)[1] - audited(orderly)[1]
    verdicts = [audited(table, nesting="theft")[0].series.verdict[0] for table in (orderly, mixed, paper(365, (5, 30)))]
    assert verdicts == ["under_protected", "insufficient_data", "insufficient_data"]
