"""Buckets that chance has overfilled are cut into batches of whole routes."""

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import monitor
from monitor.archive.files.staging import EVERY_ID, group_batches, id_ranges
from monitor.core.labels import series_id
from monitor.pipeline import routes
from tests.support import assert_same_tables, moving_network, paper

SIZES = st.dictionaries(st.integers(1, EVERY_ID.stop - 1), st.integers(1, 5000), max_size=30)


@given(SIZES, st.integers(100, 10_000))
def test_every_id_is_in_one_batch_and_no_batch_is_a_series_over_its_size(rows, batch_rows):
    spans = id_ranges(rows, batch_rows)
    assert [span.start for span in spans] + [EVERY_ID.stop] == [0] + [span.stop for span in spans]
    for span in spans if rows else ():
        sizes = [size for identity, size in rows.items() if identity in span]
        assert 0 < sum(sizes) <= 1.3 * batch_rows + max(sizes)


def test_long_series_are_audited_alone_and_a_bucket_near_its_size_stays_whole():
    assert id_ranges({5: 500, 9: 500, 20: 500}, 300) == [range(9), range(9, 20), range(20, EVERY_ID.stop)]
    assert id_ranges({5: 100, 9: 100, 20: 150}, 300) == [EVERY_ID]


@given(st.lists(st.tuples(st.sampled_from([None, "AMS", "BCN", "CPH"]), st.integers(1, 5000)), min_size=1, max_size=30))
def test_a_route_is_never_parted_between_batches_and_no_slice_is_a_series_over_its_size(flights):
    names = [(None, str(number), "LHR", to, None) for number, (to, _) in enumerate(flights)]
    rows = {series_id(own): size for own, (_, size) in zip(names, flights, strict=True)}
    batches = group_batches({series_id(own): own for own in names}, rows, 3000, get_group=lambda one: one)
    batch_of = {one: number for number, batch in enumerate(batches) for ids in batch for one in ids}
    assert sum(len(ids) for batch in batches for ids in batch) == len(batch_of) == len(names)
    for to in ("AMS", "BCN", "CPH"):
        assert len({batch_of[series_id(own)] for own in names if own[3] == to}) <= 1
    for ids in (ids for batch in batches for ids in batch):
        assert 0 < sum(rows[one] for one in ids) <= 1.3 * 3000 + max(rows[one] for one in ids)


def test_a_workers_share_makes_smaller_batches_but_parts_no_route():
    names = {series_id(own): own for own in [(None, str(n), "LHR", f"X{n // 2}", None) for n in range(6)]}
    rows = dict.fromkeys(names, 50_000)
    whole, shared = (group_batches(names, rows, 300_000, lambda one: one, share) for share in (300_000, 1))
    assert [[len(ids) for ids in batch] for batch in (*whole, *shared)] == [[6], [2], [2], [2]]


def test_the_evidence_does_not_depend_on_the_parts_in_which_it_is_queried(monkeypatch):
    rows = moving_network(["over", "none"], departures=60)
    whole = monitor.audit(rows)
    monkeypatch.setattr("monitor.evidence.seat_values._QUERY_ROWS", 2500)
    assert_same_tables(whole, monitor.audit(rows), ("nests", "checkpoints", "series"))


def test_each_route_is_fitted_whole_and_the_tables_do_not_depend_on_the_batches(monkeypatch):
    frame = pd.concat(
        paper(seed=n, flight=f"ZZ{n}").assign(origin="LHR", destination="AMS" if n < 5 else f"X{n % 2}")
        for n in range(9)
    )
    frame.iloc[::130, frame.columns.get_loc("bookings")] = -1
    whole, sizes, fit_route = monitor.audit(frame), [], routes.fit_route
    monkeypatch.setattr(routes, "fit_route", lambda route, *rest: sizes.append(len(route)) or fit_route(route, *rest))
    assert_same_tables(monitor.audit(frame, batch_rows=100), whole, list(whole))
    assert sorted(sizes) == [2, 2, 5] and len(whole.rejects) == 27
