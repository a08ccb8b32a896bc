"""Rows get the same checks whichever call brings them in."""

import copy

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.model_selection import KFold, cross_val_score

import dpmf

pytestmark = pytest.mark.filterwarnings("error")

FIXED = {"factors": 4, "l2": 0.05, "epochs": 5}


@pytest.fixture(scope="module")
def parts():
    random = np.random.default_rng(1)
    scores = 3 + random.normal(size=(300, 2)) @ random.normal(size=(2, 60)) / 2
    user, item = np.nonzero(random.random(scores.shape) < 0.3)
    stars = (scores[user, item] + random.normal(0, 0.7, len(user))).round().clip(1, 5)
    return dpmf.split(
        pd.DataFrame({"user": user.astype(str), "item": [f"é{at}" for at in item], "rating": stars})
    )


@pytest.fixture(scope="module", params=[dpmf.Recommender, dpmf.MatrixFactorization])
def model(request, parts):
    return request.param(**FIXED).fit(parts[0])


@pytest.fixture
def doors(model, parts):
    return {
        "partial_fit": copy.deepcopy(model).partial_fit,
        "validation": lambda rows: type(model)(**FIXED).fit(parts[0], validation=rows),
        "evaluate": lambda rows: dpmf.evaluate(model, rows),
        "score": model.score,
        "recommend_new": lambda rows: model.recommend_new(rows.assign(user="new")[:5]),
        "fit": type(model)(**FIXED).fit,
        "split": dpmf.split,
    }


def said(door, rows):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        door(rows)
    return " ".join(str(warning.message) for warning in caught)


def with_first(rows, **cells):
    return pd.concat([rows[:1].assign(**cells), rows[1:]])


def test_good_rows_pass_every_door_in_silence(doors, parts):
    for door in doors.values():
        assert door(parts[1]) is not None


@pytest.mark.parametrize("door", ["partial_fit", "validation", "evaluate", "score", "recommend_new"])
@pytest.mark.parametrize("rating", [0, 10, -1])
def test_a_rating_off_the_scale(doors, parts, door, rating):
    expected = f"the rating {rating} is outside the model's scale of 1 to 5"
    assert expected in said(doors[door], with_first(parts[1], rating=rating))


@pytest.mark.parametrize("door", ["partial_fit", "validation", "evaluate"])
@pytest.mark.parametrize(
    "cells", [{"user": "7.0"}, {"user": "007"}, {"user": "7 "}, {"item": "É7"}, {"item": "e\u03017"}], ids=str
)
def test_a_known_id_written_another_way(doors, parts, door, cells):
    assert "write the new ids as the earlier ones" in said(doors[door], with_first(parts[1], **cells))


@pytest.mark.parametrize("door", ["fit", "partial_fit", "validation", "evaluate", "score", "split"])
@pytest.mark.parametrize(("user", "remark"), [("nan", "may stand for a missing value"), (" 7", "look alike")])
def test_an_id_that_the_file_reader_would_name(doors, parts, door, user, remark):
    assert remark in said(doors[door], with_first(parts[0 if door == "split" else 1], user=user))


@pytest.mark.parametrize("door", ["fit", "partial_fit", "validation"])
def test_repeated_ratings(doors, parts, door):
    assert "3 rows with the user and item of another" in said(
        doors[door], pd.concat([parts[1], parts[1][:3]])
    )


def test_rows_that_were_read_are_checked_again_once_they_repeat(parts, tmp_path):
    parts[0].to_csv(tmp_path / "in.csv", index=False)
    part = dpmf.read_ratings(tmp_path / "in.csv")[:2000]
    assert "9 rows with the user" in said(dpmf.MatrixFactorization(**FIXED).fit, pd.concat([part, part[:9]]))


def test_a_score_on_some_training_rows(doors, parts):
    assert "trained on 2 of these" in said(doors["score"], pd.concat([parts[0][:2], parts[1]]))
    assert doors["score"](parts[0]) > doors["score"](parts[1])


def test_a_visitor_who_rated_an_item_twice(doors, parts):
    assert "1 row with the user and item" in said(doors["recommend_new"], parts[1].iloc[[0, 0, 1]])


def test_a_validation_set_with_training_pairs(doors, parts):
    assert "trained on 2 pairs of the validation" in said(
        doors["validation"], pd.concat([parts[0][:2], parts[1]])
    )


@pytest.mark.parametrize("door", ["evaluate", "score"])
@pytest.mark.parametrize("role", ["user", "item"])
def test_many_unknown_test_ids(doors, parts, door, role):
    test = parts[1][:1000].copy()
    test.loc[test.index[:400], role] = "new-" + test[role][:400]
    assert f"{role}s ('new-" in (message := said(doors[door], test))
    assert "in 40% of the test rows" in message
    assert doors[door](with_first(parts[1], **{role: "new"})) is not None


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("unit", [1000, 10**9])
def test_times_in_two_units(parts, share, unit):
    seconds = 1_700_000_000 + np.arange(len(parts[0]))
    log = parts[0].assign(time=np.where(seconds % 10 < 10 * share, seconds * unit, seconds))
    for by in ("time", "last"):
        with pytest.raises(ValueError, match=r"seconds at position \d+ and \w+seconds at position 0"):
            dpmf.split(log, by=by)
    assert "use one unit" in said(dpmf.Recommender(**FIXED).fit, log)


def test_large_numbers_that_are_no_unix_times_give_an_order(parts):
    log = parts[0].assign(time=np.geomspace(1e6, 1e18, len(parts[0])))
    train, test = dpmf.split(log, by="time")
    assert train["time"].max() < test["time"].min()


def test_a_bots_repeats_do_not_flatter_the_hold_out(parts):
    train, test = parts
    bot = pd.DataFrame(
        {"user": "bot", "item": np.resize(train["item"].unique(), 2 * len(train)), "rating": 5}
    )
    said((model := dpmf.MatrixFactorization(factors=4)).fit, pd.concat([train, bot]))
    assert model.holdout_["model"] == pytest.approx(dpmf.rmse(test["rating"], model.predict(test)), rel=0.1)


def test_copies_of_the_last_event_do_not_give_it_away(parts):
    log = parts[0][["user", "item"]].assign(time=1.7e9 + np.arange(len(parts[0])))
    train, test = dpmf.split(twice := pd.concat([log, log]), by="last")
    assert (len(test), len(train.merge(test))) == (600, 0)
    assert "next_with_repeats" not in dpmf.Recommender(**FIXED).fit(twice).list_holdout_["lists"]


@pytest.mark.parametrize("folds", [2, 5])
def test_scikit_learn_renumbers_the_rows_of_a_sparse_matrix(parts, folds):
    rows = parts[0]
    matrix = scipy.sparse.csr_matrix(
        (rows["rating"], (rows["user"].astype(int), rows["item"].factorize()[0]))
    )
    model = dpmf.MatrixFactorization(**FIXED)
    assert "sparse matrix" in said(lambda X: cross_val_score(model, X, cv=KFold(folds)), matrix)
    train, test = dpmf.split(matrix)
    assert model.fit(train).score(train) > model.score(test) > 0
