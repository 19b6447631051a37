import numpy as np
import pytest

import monitor
from monitor.simulation.rows import as_table
from tests.support import flights, history, paper, with_limits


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


def test_bookings_far_beyond_the_limits_hold_the_verdict_back():
    frame = paper(200, (10, 30)).assign(protection=[50, 95, None] * 200)
    result, names = audited(frame)
    assert "beyond_limits" in names and result.series.verdict[0] == "insufficient_data"


def test_a_lost_row_is_pointed_out():
    assert "missing_rows" in audited(paper(100).drop(index=30))[1]


def test_late_low_classes_show_in_snapshots_and_stop_a_theft_audit():
    orderly, mixed = (as_table(0, flights(["under"], classes=4, interleave=share)[0], True) for share in (0, 1))
    assert "late_low_classes" in audited(mixed)[1] - audited(orderly)[1]
    verdicts = [audited(table, nesting="theft")[0].series.verdict[0] for table in (orderly, mixed, paper(365, (5, 30)))]
    assert verdicts == ["under_protected", "insufficient_data", "insufficient_data"]


def test_cancellations_that_hide_closure_hold_the_verdict_back():
    frame = paper(365)
    result, names = audited(frame.assign(bookings=np.random.default_rng(0).binomial(frame.bookings, 0.85)))
    assert "stops_short" in names and result.series.verdict[0] == "insufficient_data"


def test_a_poor_fit_is_warned_of():
    random = np.random.default_rng(0)
    demand = random.poisson(np.column_stack([random.choice([4, 50], 365), np.full(365, 20)]))
    assert "poor_fit" in audited(history(demand, (40,), (900.0, 300.0)))[1]
