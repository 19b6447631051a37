import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from monitor.support.short_rows import row_most, row_sums, running_least, running_most, running_sums

VALUES = arrays(np.int32, array_shapes(max_dims=3, max_side=5))


@given(VALUES, st.sampled_from([np.int32, np.float64, bool]), st.booleans())
def test_they_equal_numpys_on_any_type_and_layout_and_leave_their_input(values, kind, is_turned):
    values = values.astype(kind).T if is_turned else values.astype(kind)
    before = values.copy()
    for found, wanted in (
        (row_sums(values), values.sum(axis=-1)),
        (row_most(values), values.max(axis=-1)),
        (running_sums(values), np.cumsum(values, axis=-1)),
        (running_sums(values, is_backwards=True), np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]),
        (running_least(values), np.minimum.accumulate(values, axis=-1)),
        (running_most(values), np.maximum.accumulate(values, axis=-1)),
        (values, before),
    ):
        np.testing.assert_array_equal(found, wanted)
