import tracemalloc
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import dpmf


def _with_unused_entries(ids):
    return pd.arrays.ArrowExtensionArray(pa.DictionaryArray.from_arrays(ids.to_numpy(), np.arange(999)))


FORMS = {
    "shuffled rows": lambda r: (r.sample(frac=1, random_state=1),),
    "other names and order": lambda r: (
        r.set_axis(["userId", "movieId", "Stars"], axis=1).assign(timestamp=7).iloc[:, ::-1],
    ),
    "no names": lambda r: (r.set_axis([0, 1, 2], axis=1),),
    "ids as text": lambda r: (r.astype({"user": str, "item": str}),),
    "categories": lambda r: (r.astype({"user": "category", "item": "category"}),),
    "nullable": lambda r: (r.convert_dtypes(),),
    "one array": lambda r: (r.to_numpy(),),
    "fortran order": lambda r: (np.asfortranarray(r[["user", "item"]]), r["rating"].to_numpy()),
    "strided": lambda r: (r[["item", "user"]].to_numpy(np.uint16)[::-1, ::-1], r["rating"].to_numpy()[::-1]),
    "column y": lambda r: (r[["user", "item"]], r[["rating"]]),
    "records": lambda r: (r.to_records(index=False),),
    "tuples": lambda r: (list(r.itertuples(index=False, name=None)),),
    "dict": lambda r: (r.to_dict("list"),),
    "dicts": lambda r: (r.to_dict("records"),),
    "named tuples": lambda r: (r[["rating", "item", "user"]].itertuples(),),
    "itertuples of odd names": lambda r: (r.set_axis(list("abc"), axis=1).itertuples(),),
    "set": lambda r: (set(r.itertuples(index=False, name=None)),),
    "generators": lambda r: (zip(r["user"], r["item"], strict=True), iter(r["rating"])),
    "dict by pair": lambda r: (r.set_index(["user", "item"])["rating"].to_dict(),),
    "series by pair": lambda r: (r.set_index(["item", "user"])["rating"].rename(None),),
    "users in the index": lambda r: (r.set_index("user"),),
    "odd names in the index": lambda r: (r.set_axis(list("abc"), axis=1).set_index(["a", "b"]),),
    "index and y": lambda r: (pd.MultiIndex.from_frame(r[["user", "item"]]), dict(r["rating"]).values()),
    "nothing masked": lambda r: (np.ma.masked_less(r.to_numpy(), -99),),
    "numbers and their text": lambda r: (
        r.assign(user=[str(u) if at % 2 else u for at, u in r["user"].items()]),
    ),
    "unused categories": lambda r: (
        r.assign(user=pd.Categorical(r["user"].astype(str), map(str, range(999)))),
    ),
    "singles": lambda r: (r.astype({"rating": np.float32}),),
    "arrow dtypes": lambda r: (r.convert_dtypes(dtype_backend="pyarrow"),),
    "arrow dictionary": lambda r: (r.assign(item=_with_unused_entries(r["item"])),),
    "arrow batch": lambda r: (pa.RecordBatch.from_pandas(r),),
    "arrow stream": lambda r: (pa.table(r[["user", "item"]]).to_reader(), pa.chunked_array([r["rating"]])),
    "arrow scalars": lambda r: (list(zip(*pa.table(r[["user", "item"]]).columns, strict=True)), r["rating"]),
    "polars": lambda r: (pl.from_pandas(r[["user", "item"]]), pl.Series(r["rating"])),
    "polars categories": lambda r: (pl.from_pandas(r).cast({"user": str}).cast({"user": pl.Categorical}),),
    "polars lazy": lambda r: (pl.from_pandas(r).lazy().cast({"user": pl.Int128}),),
    "csr": lambda r: (sparse.csr_array((r["rating"], (r["user"], r["item"]))),),
    "csc": lambda r: (sparse.csc_matrix((r["rating"], (r["user"], r["item"]))),),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_the_same_ratings_in_another_form_give_the_same_model(form, quick, train, held):
    expected = quick().fit(train).predict(held)
    np.testing.assert_array_equal(quick().fit(*FORMS[form](train)).predict(held), expected)


@pytest.mark.parametrize(
    "rename",
    [
        lambda n: f"ü {n}",
        lambda n: -n,
        lambda n: 2**63 + n,
        lambda n: n + 0.5,
        lambda n: ("shop", n),
        lambda n: uuid.UUID(int=n),
        lambda n: pd.Timestamp("2020-01-01") + pd.Timedelta(days=n),
        lambda n: n if n % 2 else f"x{n}",
    ],
)
def test_ids_of_any_kind_come_back_as_they_were_and_survive_saving(rename, quick, train, tmp_path):
    rows = [(rename(user), rename(item), rating) for user, item, rating in train.itertuples(index=False)]
    quick().fit(rows).save(tmp_path / "model")
    model = dpmf.load(tmp_path / "model")
    lists = model.recommend(rename(5), n=200)
    assert set(lists["user"]) == {rename(5)}
    unrated = set(range(120)) - set(train["item"][train["user"] == 5])
    assert set(lists["item"]) == set(map(rename, unrated))
    assert dpmf.rmse(train["rating"], model.predict(rows)) < 0.8


def test_ids_that_differ_only_in_leading_zeros_stay_apart(quick):
    model = quick().fit([("7", "a", 1), ("007", "a", 5), ("07", "b", 3)])
    assert sorted(model.users_) == ["007", "07", "7"]


def test_a_number_is_not_taken_for_an_id_with_leading_zeros(quick):
    with pytest.raises(ValueError, match="knows '007'"):
        quick().fit([("007", "a", 1), ("008", "a", 5)]).recommend(7)


def test_a_stored_zero_is_a_rating(quick):
    matrix = sparse.coo_array(([0.0, 4.0], ([0, 0], [0, 2])), shape=(3, 3))
    assert list(quick().fit(matrix).items_) == [0, 2]


def test_a_fit_keeps_no_copy_of_a_sparse_matrix(quick):
    matrix = sparse.csr_array(np.random.default_rng(0).integers(1, 6, (500, 400)))

    def bytes_in_training(X):
        held = []
        tracemalloc.start()
        try:
            quick(epochs=1).fit(X, callback=lambda _: held.append(tracemalloc.get_traced_memory()[0]))
        finally:
            tracemalloc.stop()
        return held[0]

    quick(epochs=1).fit(matrix)  # so that no first import is measured
    assert bytes_in_training(matrix) < bytes_in_training(matrix.tocoo()) + 2 * matrix.nnz


def test_the_input_is_left_as_it_was(quick, train):
    array = train.to_numpy()
    before = array.copy()
    quick().fit(array)
    np.testing.assert_array_equal(array, before)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "empty"),
        (([(1, 2, np.nan)],), "missing, infinite"),
        (([(1, 2, "good")],), "must be numbers"),
        (([(1, 2, 3), (None, 2, 3)],), "user id.* missing, the first at position 1"),
        (([(1, 2), (2, 3)], [4]), "2 rows but y has 1"),
        ((np.ones((5, 7)),), "sparse matrix"),
        ((np.array([[2.0**60, 1, 3]]),), "lose digits"),
        ((pd.DataFrame({"user": [1], "item": [2], "price": [3]}),), "no column is named like a rating"),
        ((np.ma.masked_equal([[1, 2, 3], [1, 3, 0]], 0),), "missing, infinite"),
        (([(1, 2), (2, 3)], np.ma.masked_equal([4, 0], 0)), "missing, infinite"),
        (([(1, 2), (2, 3)], {4, 5}), "in order, got set"),
        ((pl.DataFrame({"user": [2**60, None], "item": [1, 2]}),), "user id.* missing"),
        ((pd.DataFrame({"user": pd.Categorical(["a", None], ["z", "a"]), "item": 1}),), "user id.* missing"),
        (({7: [1, 2], 8: [3, 4]},), "for items by user"),
        (([{1, 2}],), "expected rows"),
        ((pd.DataFrame(np.eye(3)).rename_axis(index="user", columns="item"),), "users-by-items"),
        (("ratings.csv",), "read_ratings"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dpmf.MatrixFactorization().fit(*arguments)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"ann": [1, 2], "bob": [3, 4]}, "taken for such columns"),
        (pd.DataFrame({"a": [1, 2], "b": [3, 4]}, pd.Index([9, 9], name="kunde")), "'kunde' is ignored"),
        ((np.array([1, 2]), np.array([3, 4])), "taken for a row"),
        (pd.DataFrame([[1, 2, 3]], pd.Index([9], name="user")), "'user' is ignored"),
        ([(7, 1), ("007", 2)], "7 and '007' are taken for two users"),
    ],
)
def test_a_doubtful_reading_is_named(quick, rows, message):
    with pytest.warns(UserWarning, match=message):
        quick().fit(rows)


def test_a_number_and_its_text_are_one_id_among_other_text(quick):
    model = quick().fit([(1, 7, 1), (2, "7", 2), (2, "7A", 3), (1, np.int64(8), 4)])
    assert list(model.items_) == ["7", "8", "7A"]


def test_large_integers_keep_their_digits(quick):
    users = [2**63 + 1, 2**63 + 2]
    frame = pl.DataFrame({"user": pl.Series(users, dtype=pl.UInt64), "item": [1, 2], "rating": [1.0, 2.0]})
    model = quick().fit(frame)
    assert list(model.recommend(frame["user"])["user"]) == list(model.users_) == users


def test_a_series_of_lists_by_user_holds_events(quick):
    baskets = pd.Series([[1, 2], [], [2, 3]], pd.Index([7, 8, 9], name="user"))
    model = quick().fit(baskets)
    assert (list(model.users_), list(model.items_)) == ([7, 9], [1, 2, 3])


def test_validation_can_be_a_tuple_of_two_rows(quick, train):
    assert quick().fit(train, validation=((1, 2, 3.0), (2, 3, 4.0))).holdout_["ratings"] == 2


@pytest.mark.parametrize(
    "form",
    [
        pl.from_pandas,
        pa.table,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.to_dict("records"),
        lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    ],
)
def test_features_in_another_container_give_the_same_rows(form, train):
    items = np.arange(130)[::-1]
    films = pd.DataFrame({"year": items * 1.5, "item": items, "tags": [["a", f"t{i % 3}"] for i in items]})

    def rows(features):
        model = dpmf.MatrixFactorization(solver="gibbs", factors=2, epochs=2)
        return model.fit(train[:600], item_features=features).item_factors_

    np.testing.assert_array_equal(rows(form(films)), rows(films))
    if not isinstance(nameless := form(films[["tags"]]), pd.DataFrame):
        with pytest.raises((ValueError, TypeError), match="column of ids"):
            rows(nameless)


def test_an_index_that_only_labels_pairs_is_not_their_user(quick, events):
    pairs = pd.DataFrame(np.asarray(events), columns=["who", "what"]).rename_axis("session")
    with pytest.warns(UserWarning, match="index 'session' is ignored"):
        assert len(quick(epochs=1).fit(pairs).users_) == 400


def test_named_columns_in_a_list_are_not_taken_for_rows_in_silence(model):
    with pytest.warns(UserWarning, match="if they are columns"):
        model.predict([pl.Series("user", [1, 2, 3]), pl.Series("item", [4, 5, 6])])


def test_the_advice_on_ratings_by_user_keeps_the_ratings(quick):
    rated = {user: {1: 4.0, 2: user + 1.0} for user in range(4)}
    with pytest.raises(ValueError, match="for ratings by user") as refusal:
        quick().fit(rated)
    rows = eval(str(refusal.value).partition("pass ")[2], {"rated": rated})
    assert not quick().fit(rows).implicit_


def test_one_row_as_a_dict_is_told_to_come_in_a_list(model):
    row = {"user": 1, "item": 2}
    with pytest.raises(ValueError, match="pass it in a list"):
        model.predict(row)
    assert model.predict([row]) == model.predict([(1, 2)])
