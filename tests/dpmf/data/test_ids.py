import tracemalloc

import numpy as np
import pandas as pd
import pytest

from dpmf._data import id_order
from dpmf._data.ids import IdColumn, IdIndex, labels_of
from dpmf._data.inputs import as_values


@pytest.mark.parametrize("dtype", [object, "string[pyarrow]"])
@pytest.mark.parametrize("extra", [[], ["9" * 19, "-" + "9" * 30, "1" + "0" * 99, "1" + "0" * 100]])
def test_many_texts_are_ordered_as_a_few_are(dtype, extra, monkeypatch):
    random = np.random.default_rng(0)
    letters = [*"0019-ab !&('\"\\\n\0\x7fé\xa0字😀"]
    texts = {"".join(letters[at] for at in random.integers(len(letters), size=n % 5)) for n in range(9000)}
    ids = pd.Index(sorted({*texts, *extra, *map(str, range(-120, 120))}), dtype=dtype)
    assert len(ids) > id_order._FEWEST_FOR_ARROW
    vectorised = id_order.sorting_order(ids)
    monkeypatch.setattr(id_order, "_FEWEST_FOR_ARROW", np.inf)
    np.testing.assert_array_equal(vectorised, id_order.sorting_order(ids))


def test_integers_come_first_by_value():
    ids = pd.Index(["a", "10", "a b", "-3", "9", "007", "it's"])
    assert list(ids[id_order.sorting_order(ids)]) == ["-3", "9", "10", "it's", "007", "a b", "a"]


def test_categories_and_single_floats_take_no_wide_temporary():
    count = 1_000_000
    column = pd.Series(pd.Categorical.from_codes(np.arange(count) % 500 * 2, [f"u{n}" for n in range(1000)]))
    singles = pd.Series(np.ones(count, np.float32))
    tracemalloc.start()
    as_values(singles)
    index, rows = IdIndex.of(IdColumn.of(column, "user", in_any_order=True), "user")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 7 * count
    plain, plain_rows = IdIndex.of(IdColumn.of(column[:5000].astype(object), "user"), "user")
    pd.testing.assert_index_equal(index.labels, plain.labels)
    np.testing.assert_array_equal(rows[:5000], plain_rows)


def test_an_id_with_half_a_surrogate_pair_stays_as_it_is():
    assert list(labels_of(["a", "\ud800"])) == ["a", "\ud800"]


def test_two_forms_of_an_id_that_stay_apart_are_named():
    with pytest.warns(UserWarning, match="taken for two users"):
        assert len(IdIndex.of(IdColumn.of_list([7, "7.0", "8"], "user"), "user")[0]) == 3
