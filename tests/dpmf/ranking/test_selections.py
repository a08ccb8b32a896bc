"""The forms that users, candidates and exclusions come in."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from dpmf._ranking import frames, rank

pytestmark = pytest.mark.filterwarnings("error", "ignore:the model does not know . users? ..stranger")

OWN = {7: [3, 50, 9, 3, 61, 100], "stranger": [8, 4, 77], 2: [50, 1, 2, 44], 9: []}
PAIRS = pd.DataFrame([(user, item) for user in OWN for item in OWN[user]], columns=["user", "item"])
FORMS = {
    "dict": OWN,
    "tuples": {user: tuple(items) for user, items in OWN.items()},
    "frame": PAIRS.sample(frac=1, random_state=0),
    "text": PAIRS.astype(str)[["item", "user"]].assign(price=1.5),
    "unnamed": PAIRS.set_axis([0, 1], axis=1),
    "arrow": pa.table(PAIRS.astype(str)),
    "series": pd.Series(OWN),
    "series with repeats": pd.Series([[item] for item in PAIRS["item"]], PAIRS["user"].to_numpy()),
    "arrow lists": {user: pa.array(items, pa.int64()) for user, items in OWN.items()},
    "rows": list(PAIRS.itertuples(index=False, name=None)),
    "a list a row": pl.DataFrame({"user": [*map(str, OWN)], "items": [*OWN.values()]}),
    "dict's items": OWN.items(),
    "records": PAIRS.to_dict("records"),
    "columns": PAIRS.to_dict("list"),
    "users in the index": PAIRS.set_index("user"),
    "both in the index": PAIRS.assign(price=1.5).set_index(["user", "item"])["price"],
    "lazy": pl.LazyFrame(PAIRS.astype(str).to_dict("list")),
}
USERS = [2, "stranger", 5, 7, "nobody", 9]


def rows_of(frame):
    return list(frame.itertuples(index=False, name=None))


def filtered(model, keep, n):
    whole = rows_of(model.recommend(USERS, 999))
    kept = [row for row in whole if keep(*row[:2])]
    return [row for user in USERS for row in [row for row in kept if row[0] == user][:n]]


@pytest.mark.parametrize("form", FORMS)
def test_each_user_can_have_their_own_candidates_or_exclusions(model, form, monkeypatch):
    among = filtered(model, lambda user, item: item in OWN.get(user, []), 2)
    others = filtered(model, lambda user, item: item not in OWN.get(user, []), 999)
    assert {row[0] for row in among} == {2, "stranger", 7}
    monkeypatch.setattr(rank, "_PRODUCTS_PER_CALL", 1)
    monkeypatch.setattr(rank, "_FEWEST_PER_CALL", 1)
    assert rows_of(model.recommend(USERS, 2, candidates=FORMS[form])) == among
    assert rows_of(model.recommend(USERS, 999, exclude=FORMS[form])) == others
    assert model.recommend(USERS, candidates=FORMS[form], exclude=FORMS[form]).empty


def test_without_users_those_who_have_candidates_are_asked(model):
    assert list(model.recommend(n=1, candidates=OWN)["user"]) == [7, "stranger", 2]
    assert list(model.recommend(7, 1, candidates=OWN)["user"]) == [7]


@pytest.mark.parametrize("form", [list, set, tuple, np.array, pd.Series, lambda ids: [*map(str, ids), "new"]])
def test_exclusions_for_everyone_make_room_for_the_next_best(model, form):
    best = [int(item) for item in model.recommend(USERS, 2)["item"]]
    expected = filtered(model, lambda _, item: item not in best, 3)
    assert rows_of(model.recommend(USERS, 3, exclude=form(best))) == expected


def test_one_id_can_be_excluded(model):
    first, second = model.recommend(7, 2)["item"]
    for exclude in first, {7: first}:
        assert list(model.recommend(7, 1, exclude=exclude)["item"]) == [second]


@pytest.mark.parametrize("nothing", [[], {}, {7: []}, PAIRS[:0]])
def test_empty_selections(model, nothing):
    assert model.recommend(7, exclude=nothing).equals(model.recommend(7))
    assert model.recommend(7, candidates=nothing).empty
    assert list(model.recommend(candidates=nothing)) == ["user", "item", "score"]


def test_many_users_with_shared_candidates_get_the_lists_of_one(model):
    together = model.recommend(range(40), 3, candidates=range(20, 90), exclude=[30, 31])
    apart = [model.recommend(user, 3, candidates=range(20, 90), exclude=[30, 31]) for user in range(40)]
    pd.testing.assert_frame_equal(together, pd.concat(apart, ignore_index=True), check_exact=True)


def test_a_dict_or_frame_that_is_keyed_by_items_stands_for_them(quick, train):
    model = quick().fit(train.assign(item=train["item"].map("film {}".format)))
    films = ["film 3", "film 8"]
    expected = model.recommend([1, 2], candidates=films, exclude_rated=False)
    assert len(expected) == 4
    for keyed in dict.fromkeys(films, 9.99), dict.fromkeys(films, ("drama",)), pd.DataFrame(columns=films):
        assert model.recommend([1, 2], candidates=keyed, exclude_rated=False).equals(expected)


def test_an_unknown_candidate_gets_a_warning_if_its_user_is_asked(model):
    own = {7: [3, "new"], 8: ["newer"]}
    with pytest.warns(UserWarning, match=r"1 item \('new'\)") as caught:
        assert list(model.recommend(7, candidates=own, exclude_rated=False)["item"]) == [3]
    assert caught[0].filename == __file__


def test_a_frame_without_pairs_is_refused(model):
    with pytest.raises(ValueError, match="cannot tell the users and items"):
        model.recommend(7, exclude=pd.DataFrame({"item": [1], "price": [2]}))


def test_a_new_user_has_exclusions_and_candidates_too(model):
    ratings = {3: 5, 9: 1}
    whole = list(model.recommend_new(ratings, 6)["item"])
    for best in whole[:2], {"me": whole[:2]}, pd.DataFrame({"user": "me", "item": whole[:2]}):
        assert list(model.recommend_new(ratings, 4, exclude=best)["item"]) == whole[2:]
        assert list(model.recommend_new(ratings, 4, candidates=best)["item"]) == whole[:2]
    with pytest.raises(ValueError, match="items of one user, got 3"):
        model.recommend_new(ratings, exclude=PAIRS)


@pytest.mark.parametrize("from_blocks", [True, False])
@pytest.mark.parametrize(
    "as_id",
    [int, str, lambda n: n + 0.5, lambda n: ("a", n), lambda n: datetime.datetime(2000 + n, 1, 1)],
    ids=["int", "str", "float", "tuple", "date"],
)
def test_ids_come_back_in_their_own_type(quick, as_id, from_blocks, monkeypatch):
    if not from_blocks:
        monkeypatch.setattr(frames, "create_dataframe_from_blocks", None)
    model = quick().fit([(as_id(n % 5), as_id(n % 7), n % 3) for n in range(12)])
    one = model.recommend(as_id(1), exclude=as_id(2), exclude_rated=False)
    assert set(one["item"]) == {as_id(n) for n in (0, 1, 3, 4, 5, 6)}
    assert list(one.dtypes) == [model.users_.dtype, model.items_.dtype, float]
    listed = model.recommend([as_id(1)], exclude={as_id(1): as_id(2)}, exclude_rated=False)
    pd.testing.assert_frame_equal(one, listed, check_index_type=True)


def test_changing_an_answer_changes_no_later_one(model):
    expected = model.recommend(7).copy(deep=True)
    answer = model.recommend(7)
    answer.loc[0] = [1, 1, 1.0]
    answer.columns.name = answer.index.name = "changed"
    assert list(answer.loc[0]) == [1, 1, 1]
    pd.testing.assert_frame_equal(model.recommend(7), expected)
    assert model.recommend(7).columns.name is None


@pytest.mark.parametrize(
    "catalogue",
    [
        {3: ["Comedy"], 9: [], 50: ["Drama", "War"]},
        {item: {"price": 2} for item in (3, 9, 50)},
        dict.fromkeys((3, 9, 50), ("Heat", 95)),
        pd.concat({"new": pd.Series([3, 9]), "old": pd.Series([50])}),
    ],
)
def test_items_with_their_descriptions_are_everyones_candidates(model, catalogue):
    lists = model.recommend([7, 3], candidates=catalogue, exclude_rated=False)
    assert lists.equals(model.recommend([7, 3], candidates=[3, 9, 50], exclude_rated=False))


def test_a_users_own_candidates_may_be_one_item_or_none(model):
    lists = model.recommend([7, 8, 9], candidates={7: [3], 8: 50, 9: None}, exclude_rated=False)
    assert lists[["user", "item"]].to_numpy().tolist() == [[7, 3], [8, 50]]


@pytest.mark.parametrize("argument", ["candidates", "exclude"])
@pytest.mark.parametrize("given", [pl.Series([[3], [9]]), pd.DataFrame({"id": [3, 9], "stock": [5, 6]})])
def test_what_only_looks_like_each_users_own_is_named(model, argument, given):
    with pytest.warns(UserWarning, match="are taken for"):
        model.recommend([1, 0], **{argument: given})


def test_a_catalogue_by_item_is_not_taken_for_pairs(model):
    catalogue = pd.DataFrame({"item": [3, 9], "price": [7, 8], "stock": [5, 6]}).set_index("item")
    with pytest.raises(ValueError, match="pass its items alone"):
        model.recommend(7, candidates=catalogue)
