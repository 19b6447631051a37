"""Buckets that chance has overfilled are cut into batches of whole series."""

from hypothesis import given
from hypothesis import strategies as st

from monitor.archive.files.staging import EVERY_ID, id_ranges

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
