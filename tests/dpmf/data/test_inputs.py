import uuid

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import dpmf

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
    "csr": lambda r: (sparse.csr_array((r["rating"], (r["user"], r["item"]))),),
    "csc": lambda r: (sparse.csc_matrix((r["rating"], (r["user"], r["item"]))),),
}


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
        (("ratings.csv",), "read_ratings"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dpmf.MatrixFactorization().fit(*arguments)
