import pickle

import numpy as np
import pytest
from dask.sizeof import sizeof

from dpmf._native.passes import SharedRows

ROWS = np.random.default_rng(0).integers(256, size=(100, 24), dtype=np.uint8)


def sent(rows, offset):
    """The pickle, and its one buffer at so many bytes past a cache line."""
    buffers = []
    header = pickle.dumps(SharedRows(rows), protocol=5, buffer_callback=buffers.append)
    (original,) = (np.frombuffer(buffer, np.uint8) for buffer in buffers)
    room = np.empty(original.size + 128, np.uint8)
    arrived = room[-room.ctypes.data % 64 + offset :][: original.size]
    arrived[:] = original
    return header, arrived


def test_rows_are_aligned_within_the_buffer_that_they_arrive_in():
    for offset in range(64):
        header, buffer = sent(ROWS, offset)
        once, twice = (pickle.loads(header, buffers=[buffer]) for _ in range(2))
        for shared in (once, twice):
            np.testing.assert_array_equal(shared.rows, ROWS)
            assert shared.rows.ctypes.data % 64 == 0
            assert np.shares_memory(shared.rows, buffer)


@pytest.mark.parametrize("rows", [ROWS, ROWS[:0]])
def test_a_buffer_that_cannot_be_written_is_left_as_it_is(rows):
    header, buffer = sent(rows, 5)
    before, buffer.flags.writeable = buffer.copy(), False
    np.testing.assert_array_equal(pickle.loads(header, buffers=[buffer]).rows, rows, strict=True)
    np.testing.assert_array_equal(buffer, before)


def test_dask_counts_their_bytes():
    assert sizeof([SharedRows(ROWS)]) > ROWS.size
