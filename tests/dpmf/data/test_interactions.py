"""Every column goes wherever its interaction goes."""

import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpmf._data import repeats
from dpmf._data.interactions import Interactions

IDS = Interactions.of_rows((4, 4), np.zeros(0), np.zeros(0)).ids
some_rows = st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=30)


def numbered(rows, first=0, *, events=False):
    """Each row's position, from `first`, is its weight."""
    users, items, values = np.array(rows).T
    positions = first + np.arange(len(rows))
    return Interactions.of(
        IDS, users, items, None if events else values, weights=positions.astype(np.float32)
    )


def rows_of(interactions):
    return list(zip(*interactions.columns, interactions.weights, strict=True))


@given(some_rows)
def test_ratings_are_sorted_and_all_kept(rows):
    expected = sorted((*row, position) for position, row in enumerate(rows))
    interactions = numbered(rows)
    assert rows_of(interactions) == expected
    assert rows_of(interactions[interactions.values > 1]) == [row for row in expected if row[2] > 1]


@given(some_rows)
def test_a_repeated_event_has_the_sum_of_its_weights(rows):
    pairs = sorted({row[:2] for row in rows})
    positions = [[at for at, row in enumerate(rows) if row[:2] == pair] for pair in pairs]
    events = numbered(rows, events=True)
    found = zip(events.users, events.items, events.training_values, strict=True)
    assert list(found) == [(*pair, sum(own)) for pair, own in zip(pairs, positions, strict=True)]


@given(some_rows, some_rows)
def test_an_update_replaces_the_pairs_that_it_has(old_rows, new_rows):
    old, new = numbered(old_rows), numbered(new_rows, first=100)
    kept = [row for row in rows_of(old) if row[:2] not in {row[:2] for row in new_rows}]
    assert rows_of(old.updated(new)) == sorted(kept + rows_of(new))


def test_an_update_without_the_old_columns_is_refused():
    with pytest.raises(ValueError, match="weights just where"):
        numbered([(0, 0, 1)]).updated(Interactions.of(IDS, np.ones(1), np.ones(1), np.ones(1)))


@given(some_rows)
def test_each_row_gets_the_entry_of_its_pair(rows):
    pairs = sorted({row[:2] for row in rows})
    found = repeats.for_each_row(np.arange(len(rows)), numbered(rows).repeats())
    assert found.tolist() == [pairs.index(row[:2]) for row in sorted(rows)]


@given(some_rows, st.booleans())
def test_repeats_are_settled_alike_in_chunks_of_any_size(rows, events):
    whole = numbered(rows, events=events)
    with mock.patch.object(repeats, "_CHUNK", 2):
        chunked = numbered(rows, events=events)
    for name in ("users", "items", "values", "weights"):
        np.testing.assert_array_equal(getattr(chunked, name), getattr(whole, name))


def test_the_variance_is_that_of_all_the_chunks():
    values = np.linspace(1e4, 1e4 + 5, 70_000, dtype=np.float32)
    ratings = Interactions.of_rows((70_000, 1), np.arange(70_000), np.zeros(70_000), values)
    assert ratings.variance == pytest.approx(values.var(dtype=np.float64))


@pytest.mark.parametrize("events", [False, True])
def test_sorting_many_repeats_takes_little_more_than_one_copy(events):
    count = 1_000_000
    users, items = np.random.default_rng(0).integers(1000, size=(2, count), dtype=np.int32)
    numbers = np.ones(count, np.float32)
    ids = Interactions.of_rows((1000, 1000), users[:0], items[:0]).ids
    tracemalloc.start()
    try:
        Interactions.of(ids, users, items, **{"weights" if events else "values": numbers})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20 * count
