"""Frames of side information, as the matrix that the solvers get."""

import numpy as np
import pandas as pd
import pytest

from dpmf._data.interactions import Interactions

pytestmark = pytest.mark.filterwarnings("error")

COUNT = 60
RATINGS = Interactions.of_rows((1, COUNT), np.zeros(COUNT), np.arange(COUNT), np.ones(COUNT))
NUMBERS = np.arange(COUNT)
TAGS = [["a", "b"], ["b"], ["a", "c d"], []] * 15


def matrix_of(frame, ratings=RATINGS):
    with_features = ratings.with_features(None, frame)
    return with_features.features[1].dense(np.arange(with_features.shape[1]))


def column(cells, **keywords):
    return matrix_of(pd.DataFrame({"x": pd.Series(cells, **keywords)}))


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        set,
        np.array,
        "|".join,
        ", ".join,
        ";".join,
        str,
        lambda tags: str(np.array(tags)),
        lambda tags: str(tags).replace("'", '"'),
        lambda tags: tags + tags or None,
    ],
)
def test_every_way_to_write_tags_gives_one_matrix(form):
    half = 0.5**0.5
    expected = [
        [0, half, half, 0],
        [0, 0, 1, 0],
        [0, half, 0, half],
        [1, 0, 0, 0],
    ] * 15  # a gap, a, b and c d
    np.testing.assert_allclose(column([form(tags) for tags in TAGS]), expected, rtol=1e-6)


@pytest.mark.parametrize("dtype", ["Float64", "Int64", "int64[pyarrow]", object, "string"])
def test_every_type_of_numbers_with_gaps_gives_one_matrix(dtype):
    cells = [None if number % 7 == 0 else int(number) for number in NUMBERS]
    expected = column(cells, dtype=float)
    np.testing.assert_array_equal(column(cells, dtype=dtype), expected)
    assert np.corrcoef(expected[NUMBERS % 7 > 0, 0], NUMBERS[NUMBERS % 7 > 0])[0, 1] == pytest.approx(1)
    np.testing.assert_array_equal(expected[::7, :2], [[0, 1]] * 9)


def test_units_do_not_matter_and_dates_and_embeddings_are_numbers():
    expected, dates = column(NUMBERS + 0.5), pd.date_range("2020-01-01", periods=COUNT)
    texts = map(
        dates.strftime, (" %Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y")
    )
    ancient = np.datetime64("1500-01-01", "s") + NUMBERS * np.timedelta64(1, "D")
    for cells in 1e12 + 1000.0 * NUMBERS, dates, dates - dates[0], dates.date, ancient, *texts:
        np.testing.assert_allclose(column(cells), expected, atol=1e-5)
    vectors = np.random.default_rng(0).normal(size=(COUNT, 3))
    np.testing.assert_array_equal(column(list(vectors)), matrix_of(pd.DataFrame(vectors)))


def test_one_wild_number_leaves_the_others_apart():
    assert column([*NUMBERS[1:], 1e9])[:-1, 0].std() > 0.1


def test_small_whole_numbers_are_also_categories_and_categories_are_never_numbers():
    assert column(NUMBERS % 5).shape[1] == 1 + 5
    assert column(np.arange(200) % 40 + 100).shape[1] == 1 + 40 + 6
    np.testing.assert_array_equal(column(["True", "false"] * 30), column([True, False] * 30))
    np.testing.assert_array_equal(column(NUMBERS % 5, dtype="category"), np.eye(5)[NUMBERS % 5])


def test_only_the_commonest_levels_are_kept():
    ratings = Interactions.of_rows((1, 1), np.zeros(1), np.zeros(1), np.ones(1))
    levels = [f"level {number % 1500}" for number in range(4000)]
    assert sorted(set(matrix_of(pd.DataFrame({"x": levels}), ratings).sum(axis=0))) == [2, 3]
    assert matrix_of(pd.DataFrame({"x": levels}), ratings).shape[1] == 1024


def test_rows_are_matched_by_id_in_any_order_and_form():
    frame = pd.DataFrame({"x": NUMBERS**2.0})
    shuffled = frame.sample(frac=1, random_state=0)
    for other in (
        shuffled,
        shuffled["x"],
        shuffled.set_axis(shuffled.index.astype(str)),
        shuffled.reset_index(names="movieId"),  # with row numbers that would match too
        shuffled.reset_index(names="id"),
        shuffled.reset_index(names="sku"),
    ):
        np.testing.assert_array_equal(matrix_of(other), matrix_of(frame))


def test_later_rows_take_the_same_code_and_replace_their_own():
    first = RATINGS.with_features(None, pd.DataFrame({"x": NUMBERS, "tags": TAGS}))
    later = pd.DataFrame({"tags": ["b", ["a", "b", "new"]], "x": [1, 0], "other": 1}, index=[99, 5])
    before, after = first.features[1].dense(NUMBERS), matrix_of(later, first)
    np.testing.assert_array_equal(after, before[[0, 1, 2, 3, 4, 0, *range(6, COUNT), 1]])
    with pytest.raises(ValueError, match="item_features lacks 'tags'"):
        matrix_of(later[["x"]], first)
    with pytest.raises(ValueError, match="'x' has numbers, but 'soon' for the id '99'"):
        matrix_of(later.assign(x=["soon", None]), first)
    with pytest.warns(UserWarning, match="'tags' has no value that the model knows, such as 'B'"):
        matrix_of(later.assign(tags="B"), first)


@pytest.mark.parametrize("name", ["item", "sku", "mid"])
def test_later_ids_are_found_where_the_first_were_although_all_are_new(name):
    frame = pd.DataFrame({name: range(COUNT + 4), "artist": [1, 2, 3, 4] * 16})
    first = RATINGS.with_features(None, frame[:COUNT].set_index(name))
    for later in frame[COUNT:].reset_index(drop=True), frame[COUNT:].set_index(name):
        np.testing.assert_array_equal(
            matrix_of(later, first), np.tile(first.features[1].dense(range(4)), (16, 1))
        )


def test_later_cells_mean_what_they_did_whatever_their_neighbours_are():
    vectors = [[0.5 * number, 1] for number in NUMBERS]
    first = RATINGS.with_features(None, pd.DataFrame({"size": ["01", "02", "true", "XL"] * 15, "v": vectors}))
    later = matrix_of(
        pd.DataFrame({"size": [2.0, 2.0], "v": [[1, 1], None]}, index=[COUNT, COUNT + 1]), first
    )
    np.testing.assert_array_equal(later[COUNT], [*later[1, :4], *later[2, 4:]])
    alone = matrix_of(pd.DataFrame({"size": ["02"], "v": [None]}, index=[COUNT]), first)
    np.testing.assert_array_equal(alone[COUNT], later[COUNT + 1])


def test_vectors_of_zeros_and_ones_are_no_tags():
    vectors = np.eye(4, dtype=int)[NUMBERS % 4]
    for cells in vectors.tolist(), list(vectors > 0):
        np.testing.assert_array_equal(column(cells), matrix_of(pd.DataFrame(vectors)))


def test_common_tags_count_among_many_rare_ones():
    cells = [[f"genre {number % 4}", f"a{number}", f"b{number}"] for number in NUMBERS]
    np.testing.assert_array_equal(column(cells), np.eye(4)[NUMBERS % 4])


TITLES = [f"Film {number}, The" for number in NUMBERS]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"x": [1, 2]}, index=["a", "b"]), "no id of item_features matches.*'a', 'b'.*'0', '1'"),
        (pd.DataFrame({"x": [1, 2, 3]}, index=[4, 7, "4"]), r"1 repeated id \('4'\)"),
        (pd.DataFrame({"x": [1, 2]}, index=[1, None]), "in item_features, 1 item id.* missing"),
        (pd.DataFrame({"plot": TITLES}), "free text in 'plot'"),
        (pd.DataFrame({"x": 1, "y": None, "z": "a"}, index=NUMBERS), "no column whose values differ"),
        (pd.DataFrame({"x": [*NUMBERS[1:], np.inf]}), "'inf' for the id '59'"),
        (pd.DataFrame({"x": [[0.5] * (1 + number % 2) for number in NUMBERS]}), "one length"),
        (pd.DataFrame(np.eye(COUNT, 2), columns=["x", "x"]), "two columns named 'x'"),
        (pd.DataFrame({"mid": NUMBERS, "x": TAGS}, index=NUMBERS + 1), "'mid' looks like the ids"),
        (pd.DataFrame({"x": []}), "no rows"),
        (np.eye(COUNT), "must be a pandas DataFrame"),
    ],
)
def test_a_bad_frame_is_refused(frame, message):
    with pytest.raises((ValueError, TypeError), match=message):
        matrix_of(frame)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"plot": TITLES, "x": NUMBERS}), "free text in 'plot'.*left out"),
        (pd.DataFrame({"x": [*NUMBERS[1:], "19x5"]}), "'19x5' for the id '59': 1 such cell taken for gaps"),
        (pd.DataFrame({"x": [f"03/04/{1950 + n}" for n in NUMBERS]}), "'03/04/1950', whose month is taken"),
        (pd.DataFrame({"rank": NUMBERS[::-1]}), "'rank' looks like the ids.*The index is used"),
        (pd.DataFrame({"x": NUMBERS}, index=NUMBERS + 59), "matches only 1 of 60 items"),
    ],
)
def test_a_doubtful_frame_gets_a_warning(frame, message):
    with pytest.warns(UserWarning, match=message):
        assert matrix_of(frame).any()
