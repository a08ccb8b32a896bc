import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

pytestmark = pytest.mark.filterwarnings("error")

IDS = [8, 5, 2]
FORMS = {
    "tuple": lambda _: tuple(IDS),
    "generator": lambda _: iter(IDS),
    "range": lambda _: range(8, 0, -3),
    "keys": lambda _: dict.fromkeys(IDS).keys(),
    "numpy scalars": lambda _: [np.uint8(8), np.int32(5), np.int64(2)],
    "n by 1": lambda _: np.array(IDS)[:, None],
    "cursor": lambda _: [(id_,) for id_ in IDS],
    "records": lambda role: [{role: id_} for id_ in IDS],
    "one column": lambda _: pd.DataFrame({"id": IDS}),
    "in the index": lambda role: pd.DataFrame({"age": 1}, pd.Index(IDS, name=role)),
    "nullable": lambda _: pd.array(IDS, "UInt16"),
    "categorical": lambda _: pd.Categorical(IDS, range(9)),
    "arrow dtype": lambda _: pd.Series(IDS, dtype="int64[pyarrow]"),
    "arrow": lambda _: pa.array(IDS),
    "arrow scalars": lambda _: list(pa.array(IDS)),
    "chunks": lambda _: pa.chunked_array([IDS[:1], IDS[1:]]),
    "table": lambda role: pa.table({role: IDS}),
    "polars": lambda _: pl.Series(IDS),
    "lazy": lambda role: pl.LazyFrame({role: IDS}),
}
CALLS = [
    ("user", lambda model, ids: model.recommend(ids)),
    ("user", lambda model, ids: model.similar_users(ids)),
    ("user", lambda model, ids: model.recommend_users(1, candidates=ids, exclude_rated=False)),
    ("item", lambda model, ids: model.recommend(1, candidates=ids, exclude_rated=False)),
    ("item", lambda model, ids: model.recommend(1, 999, exclude=ids, exclude_rated=False)),
    ("item", lambda model, ids: model.recommend(1, 999, exclude={1: ids}, exclude_rated=False)),
    ("item", lambda model, ids: model.recommend_new([1], 999, exclude=ids)),
    ("item", lambda model, ids: model.similar_items(ids)),
]


@pytest.mark.parametrize("form", FORMS)
def test_ids_in_any_container_are_as_a_list(event_model, form):
    for role, call in CALLS:
        pd.testing.assert_frame_equal(call(event_model, FORMS[form](role)), call(event_model, IDS))
    if form != "in the index":
        assert event_model.recommend_new(FORMS[form]("item")).equals(event_model.recommend_new(IDS))


@pytest.mark.parametrize("one", [np.int16(5), np.array(5), pa.scalar(5), (5,), pl.Series([5])], ids=type)
def test_one_id_in_any_form(model, one):
    assert model.explain(one, one).equals(model.explain(5, 5))


def test_a_tuple_is_one_id_where_the_model_has_such(quick):
    model = quick().fit([(("a", n % 3), n, n % 4) for n in range(9)])
    assert set(model.recommend(("a", 1))["user"]) == {("a", 1)}
    assert set(model.recommend((("a", 1), ("a", 2)))["user"]) == {("a", 1), ("a", 2)}
    with pytest.warns(UserWarning, match="does not know 1 user"):
        model.recommend(("a", 7))


@pytest.mark.parametrize(
    ("users", "message"),
    [
        (np.array([True, False]), "True or False"),
        (np.ma.masked_equal([1, 2], 2), "missing"),
        (pa.array([1, None]), "missing"),
        (np.ones((2, 2)), "one column"),
        (pd.DataFrame({"a": [1], "b": [2]}), "cannot tell the users"),
    ],
)
def test_what_is_no_list_of_ids_is_refused(model, users, message):
    with pytest.raises(ValueError, match=message):
        model.recommend(users)


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        (pd.Series([4, 4, 9], name="item").value_counts(), "its index is named like them"),
        (pd.Series([4, 9], pd.Index([1, 2], name="user"), name="item"), "count for every user"),
        ([(4, 0.5), (9, 0.25)], "no such user is asked about"),
        ({1: 4, 2: 9}, "keys are taken for the items"),
    ],
)
def test_a_doubtful_reading_is_named(model, candidates, message):
    with pytest.warns(UserWarning, match=message):
        model.recommend([1, 2], candidates=candidates)


def test_candidates_for_each_list_are_not_taken_for_shared_ones(model):
    with pytest.warns(UserWarning, match="share their candidates"):
        model.similar_items([1, 2], candidates={1: [3, 4], 2: [5]})
    with pytest.raises(ValueError, match="share their candidates"):
        model.recommend_users(1, candidates=pd.DataFrame({"user": [3], "item": [1]}))
    with pytest.raises(ValueError, match="list of lists"):
        model.recommend([1, 2], exclude=[[3, 4], [5, 6]])
